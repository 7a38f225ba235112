"""Notices a study whose units cannot all stay on, because their minimum outputs exceed the load."""

import numpy as np

from oflow.model.plants import output_limits
from oflow.model.system import System
from oflow.results.views import hours
from oflow.scenarios.scenarios import Scenarios

SURPLUS = "The generators' minimum outputs exceed the load"


def surplus_advice(system: System, scenarios: Scenarios) -> str | None:
    """Return the advice to commit the units, if that could remove a surplus of power."""
    grid, periods, generators = system.grid, scenarios.periods, system.grid.generators
    if system.settings.committed is not None:
        return None
    steady = np.delete(np.arange(len(generators)), system.series.plants)
    least = output_limits(grid, system.settings, system.idle_points(len(periods)), steady)[0]
    load = system.series.total_load_mw(scenarios.value) + grid.buses.shunt_mw.sum()
    lowest = np.where(scenarios.probability > 0, load, np.inf).min(axis=1)
    excess = least.sum(axis=-1) - lowest - grid.dc_lines.loss_mw.sum()
    is_over = (excess > 1e-6) & (least[..., ~generators.is_hydro[steady]] > 0).any(axis=-1)
    if not is_over.any():
        return None
    when = hours(np.unique(periods.hour[is_over] + 1).tolist())
    return (
        f"{SURPLUS}{f' in {when}' * (len(periods) > 1)}, by up to {excess[is_over].max():,.1f} MW, "
        "since every unit is kept on. Choose which units run with `oflow commit`, or add "
        "`committed: auto` to the study."
    )
