"""The `recourse` section: the prices of shedding load and of spilling water."""

from pydantic import Field

from oflow.grid.grid import Grid
from oflow.grid.topology import highest_marginal_cost
from oflow.model.settings import Recourse
from oflow.study.sections.base import Section

SHEDDING_MULTIPLE = 20


class RecourseSection(Section):
    shedding_cost: float | None = Field(
        default=None,
        ge=0,
        lt=1e15,
        description="Per MWh. By default 20 times the highest marginal cost in the case.",
    )
    spill_cost: float | None = Field(
        default=None,
        ge=0,
        lt=1e15,
        description="Per MWh. By default the highest marginal cost in the case.",
    )

    def prices(self, grid: Grid) -> Recourse:
        highest = highest_marginal_cost(grid)
        return Recourse(
            SHEDDING_MULTIPLE * highest if self.shedding_cost is None else self.shedding_cost,
            highest if self.spill_cost is None else self.spill_cost,
        )
