"""The `recourse` section: the prices of shedding load and of spilling water."""

import numpy as np
from pydantic import Field

from oflow.grid.grid import Grid
from oflow.grid.topology import finite_pmax, highest_marginal_cost, live_generators, marginal_costs
from oflow.grid.wording import generator_label
from oflow.model.settings import Recourse
from oflow.study.sections.base import Section

SHEDDING_MULTIPLE = 20
_NO_LIMIT_MW = (999, 9999, 99999, 999999)  # what case files write for a pmax that has no limit
_INFLATED = 1.25  # a pmax that cannot bind is reported if it raises the prices by this factor
_OUTLIER = 5  # a unit is reported if it is more than this many times as dear as any other


class RecourseSection(Section):
    """When a schedule meets a scenario that the other units cannot balance, load is shed or
    scheduled output is spilled, at these prices.

    `recourse: none` forbids both.
    """

    shedding_cost: float | None = Field(
        default=None,
        ge=0,
        lt=1e15,
        description="The price of each MWh of load that is not served. By default it is 20 "
        "times the default of `spill_cost`.",
    )
    spill_cost: float | None = Field(
        default=None,
        ge=0,
        lt=1e15,
        description="The price of each MWh that is scheduled and cannot be used. By default it "
        "is the highest marginal cost at pmax in the case, or 1 if there is none.",
    )

    def prices(self, grid: Grid) -> Recourse:
        """Return the section's prices, with the grid's defaults for those that it leaves out."""
        highest = highest_marginal_cost(grid)
        return Recourse(
            SHEDDING_MULTIPLE * highest if self.shedding_cost is None else self.shedding_cost,
            highest if self.spill_cost is None else self.spill_cost,
        )


def default_price_warnings(section: RecourseSection, grid: Grid, peak_load_mw: float) -> list[str]:
    """Return a warning if a default price comes from one unit's placeholder pmax or extreme cost.

    `section` is the one that the user wrote, before its defaults are filled in. `peak_load_mw` is
    the highest total load of any period and scenario.
    """
    keys = [key for key in ("shedding_cost", "spill_cost") if getattr(section, key) is None]
    generators, live, pmax = grid.generators, live_generators(grid), finite_pmax(grid)
    marginal = np.where(live, np.nan_to_num(marginal_costs(grid, pmax)), 0.0)
    if not keys or marginal.max(initial=0.0) <= 0:
        return []
    unit = int(marginal.argmax())
    is_other = live & (np.arange(len(pmax)) != unit)

    # No unit produces more than the load. One with no limit is taken to be like the largest other.
    is_placeholder = np.isin(np.floor(pmax), _NO_LIMIT_MW)
    largest = pmax[live & ~is_placeholder].max(initial=0.0) or peak_load_mw
    usable = np.minimum(np.where(is_placeholder, np.minimum(pmax, largest), pmax), peak_load_mw)
    realistic = marginal_costs(grid, np.maximum(usable, generators.pmin))[live].max()

    next_dearest = marginal[is_other].max(initial=0.0)
    # It is normal for the only thermal unit, or one that the peak needs, to be much the dearest.
    is_spare = pmax[is_other].sum() >= peak_load_mw
    has_peers = (marginal[is_other & ~generators.is_hydro] > 0).any()

    if np.isfinite(generators.pmax[unit]) and marginal[unit] > _INFLATED * realistic > 0:
        cause = (
            f"at its pmax of {pmax[unit]:,.6g} MW, which looks like a stand-in for no limit. At "
            f"a realistic output, no unit costs more than {realistic:,.6g}"
        )
        remedy = "Give it its true pmax, or set"
    elif is_spare and has_peers and marginal[unit] > _OUTLIER * next_dearest:
        cause = f"at its pmax, while no other unit costs more than {next_dearest:,.6g}"
        remedy = "Check its cost, or set"
    else:
        return []
    prices = " and ".join(key.removesuffix("_cost") for key in keys)
    return [
        f"One unit sets the default price of {prices}: {generator_label(grid, unit)} costs "
        f"{marginal[unit]:,.6g} a MWh {cause}. This can inflate EEV and VSS. "
        f"{remedy} {' and '.join(f'recourse.{key}' for key in keys)}."
    ]
