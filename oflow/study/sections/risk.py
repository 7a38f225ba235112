"""The `risk` section: minimise a blend of each hour's mean cost and its CVaR."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from oflow.analyses.day.record import HOUR
from oflow.errors import InputError
from oflow.model.outcome import Day
from oflow.results.result import MONEY, Result, Variable
from oflow.solver.options import Options
from oflow.solver.risk import Risk
from oflow.study.inputs import Inputs
from oflow.study.sections.base import Section
from oflow.study.work import Progress


class RiskSection(Section):
    cvar: float = Field(
        default=0.95, ge=0, lt=1, description="CVaR is the mean cost beyond this quantile."
    )
    weight: float = Field(default=0.5, ge=0, le=1, description="Of CVaR; the mean has the rest.")

    def apply(self, inputs: Inputs) -> Inputs:
        if inputs.study.is_plain:
            remedy = "Add demand and scenarios, or remove risk."
            raise InputError("one plain OPF has no uncertainty to hedge", remedy, key=("risk",))
        if inputs.coupled:
            problem = "a coupled day has no joint scenarios, so its cost has no CVaR"
            coupling = [name for name in ("reservoirs", "horizon") if name in inputs.study.sections]
            remedy = f"Remove risk, or {' and '.join(coupling)}."
            raise InputError(problem, remedy, key=("risk",))
        note = (
            f"Each hour minimises {1 - self.weight:g} x mean + {self.weight:g} x CVaR, the mean of "
            f"the dearest {100 * (1 - self.cvar):.6g}% of outcomes."
        )
        recorders, notes = (*inputs.recorders, self.record), (*inputs.notes, note)
        return replace(inputs, solver=self.solve, recorders=recorders, notes=notes)

    def solve(
        self, inputs: Inputs, options: Options, progress: Progress | None, measures: tuple[str, ...]
    ) -> Day:
        from oflow.model.averse import solve_averse_day

        risk, model = Risk(self.cvar, self.weight), (inputs.grid, inputs.scenarios, inputs.settings)
        solver = inputs.study.solver.two_stage_solver(risk)
        return solve_averse_day(*model, options, progress, measures, risk, solver)

    def record(self, inputs: Inputs, day: Day, result: Result) -> Result:
        from oflow.model.averse import AverseDay

        assert isinstance(day, AverseDay) and day.neutral is not None
        averse, neutral = day.averse, day.neutral
        hourly = {
            "expected_cost": (averse.mean, "Mean cost of RP's schedule"),
            "cvar": (averse.cvar, "CVaR of RP's schedule"),
            "neutral_expected_cost": (neutral.mean, "The least mean cost of any schedule"),
            "neutral_cvar": (neutral.cvar, "CVaR of the schedule with the least mean cost"),
            "insurance": (averse.mean - neutral.mean, "What the hedge adds to the mean cost"),
        }
        variables = {f"risk/{k}": Variable(v, HOUR, MONEY, text) for k, (v, text) in hourly.items()}
        meaning = "RP is the expectation under these weights"
        variables["risk/weights"] = Variable(averse.weights, ("hour", "scenario"), "1", meaning)
        lost = "The risk-neutral solve did not converge, so the price of the insurance is unknown."
        warnings = (lost,) if np.isnan(neutral.mean).any() else ()
        return result.adding(
            variables, warnings=warnings, risk_cvar=self.cvar, risk_weight=self.weight
        )
