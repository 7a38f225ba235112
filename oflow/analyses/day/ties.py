"""Signs that EV has many optimal schedules, which differ once they meet the scenarios.

An interior-point solution lies amid the optimal ones, so it is off every limit that any is off.
"""

import numpy as np

from oflow.arrays import Bools
from oflow.grid.wording import count, some
from oflow.model.components.cascade.component import Reservoirs
from oflow.model.components.targets import EnergyTargets
from oflow.model.outcome import Day, Optimum
from oflow.study.inputs import Inputs

NOTABLE_MW = 0.05


def tie_warnings(inputs: Inputs, day: Day) -> tuple[str, ...]:
    if "EV" not in day.optima or inputs.scenarios.count == 1:
        return ()
    ev, horizon = day.optima["EV"], inputs.system.component(EnergyTargets)
    assert horizon is not None
    rows, warnings = inputs.grid.generators.row[np.flatnonzero(inputs.grid.generators.is_hydro)], []

    def named(plants: Bools) -> str:
        return f"{count(int(plants.sum()), 'generator')} (row {some(rows[plants])})"

    spilled = ev.dispatch.spill[:, 0].sum(axis=0)
    if (is_forced := (spilled > NOTABLE_MW) & np.isfinite(horizon.energy_mwh)).any():
        warnings.append(
            f"Even at mean demand, the grid cannot take {spilled[is_forced].sum():,.1f} MWh of the "
            f"targets of {named(is_forced)}, which is spilled. EV may spill it in other hours at "
            "the same cost, and EEV and VSS depend on that choice."
        )
    if (is_free := _meets_flat_prices(inputs, horizon, ev)).any():
        warnings.append(
            f"Costs are linear, so EV may move the water of {named(is_free)} between hours at "
            "the same cost, and EEV and VSS depend on that choice. Set objective.loss_price to "
            "break the tie."
        )
    return tuple(warnings)


def _meets_flat_prices(inputs: Inputs, horizon: EnergyTargets, ev: Optimum) -> Bools:
    """Which plants can trade water between two hours against thermal units of linear cost."""
    generators, output = inputs.grid.generators, ev.dispatch.generation[:, 0]
    hydro = np.flatnonzero(inputs.grid.generators.is_hydro)
    if inputs.settings.loss_price > 0 and (inputs.grid.branches.resistance > 0).any():
        return np.zeros(len(hydro), bool)
    room = np.minimum(output - generators.pmin, generators.pmax - output)
    is_marginal = (room > NOTABLE_MW) & (generators.cost[:, 0] == 0)
    is_flat = is_marginal[:, ~generators.is_hydro].any(axis=1)
    step = np.abs(np.diff(output[:, hydro], axis=0, prepend=horizon.ramps.initial_mw[None, hydro]))
    is_held = (
        step > horizon.ramps.ramp_mw[hydro] - NOTABLE_MW
    )  # on the way into each hour, and then out of it
    is_held[:-1] |= is_held[1:]
    has_water = np.isfinite(horizon.energy_mwh)
    if rivers := inputs.system.component(Reservoirs):
        has_water |= rivers.drives @ ~rivers.cascade.has_varying_head
    return has_water & ((is_marginal[:, hydro] & ~is_held)[is_flat].sum(axis=0) >= 2)
