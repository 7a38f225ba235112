"""The `risk` section: minimise a blend of the mean cost and its CVaR."""

from pydantic import Field

from oflow.solver.risk import Risk
from oflow.study.sections.base import Section


class RiskSection(Section):
    cvar: float = Field(
        default=0.95, ge=0, lt=1, description="CVaR is the mean cost beyond this quantile."
    )
    weight: float = Field(default=0.5, ge=0, le=1, description="Of CVaR; the mean has the rest.")

    def measure(self) -> Risk:
        return Risk(self.cvar, self.weight)
