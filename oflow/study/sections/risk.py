"""The `risk` section: minimise a blend of the mean cost and its CVaR."""

from pydantic import Field

from oflow.solver.risk import Risk
from oflow.study.sections.base import Section


class RiskSection(Section):
    """This section makes the schedule minimise a blend of the mean cost and its conditional value
    at risk (CVaR), which is the mean cost of the worst scenarios.
    """

    cvar: float = Field(
        default=0.95,
        ge=0,
        lt=1,
        description="The quantile beyond which CVaR averages the cost. 0.95 takes the worst 5%.",
    )
    weight: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="The weight of CVaR, from 0 to 1. The mean cost has the rest.",
    )

    def measure(self) -> Risk:
        return Risk(self.cvar, self.weight)
