"""The `solver` section."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal

from pydantic import Field, field_validator

from oflow.errors import InputError
from oflow.solver.decomposition.names import (
    DECOMPOSITIONS,
    INTERIOR_POINT,
    METHODS,
    check_method,
    is_exact,
)
from oflow.solver.options import Options, deadline_after
from oflow.study.executor import threads_for
from oflow.study.sections.base import Section

if TYPE_CHECKING:
    from oflow.model.day import TwoStageSolver
    from oflow.solver.risk import Risk
    from oflow.study.inputs import Inputs


class SolverSection(Section):
    method: str = Field(
        default="pc",
        description="Predictor-corrector, path-following, or a decomposition of RP.",
        json_schema_extra={"enum": list(METHODS)},
    )
    barrier: Literal["classical", "modified"] = Field(
        default="classical", description="The logarithmic barrier, or Polyak's."
    )
    tolerance: float = Field(
        default=1e-8, gt=0, le=1e-2, description="On the relative residuals and gap."
    )
    max_iterations: int = Field(default=200, ge=1, le=100_000, description="For each problem.")
    threads: int | None = Field(
        default=None, ge=1, le=1024, description="By default every core, or a worker's share."
    )
    sigma: float | None = Field(default=None, gt=0, lt=1, description="The centring of sc.")
    time_limit: float | None = Field(
        default=None, gt=0, description="Seconds of solving after which the study fails."
    )

    @field_validator("method")
    @classmethod
    def _known_method(cls, name: str) -> str:
        try:
            return check_method(name)
        except InputError as error:
            raise ValueError(str(error)) from None

    def apply(self, inputs: "Inputs") -> "Inputs":
        """Refuse a decomposition that would be wrong for this study."""
        if self.method in INTERIOR_POINT:
            return inputs
        if inputs.scenarios.factor.shape[1] == 1 or not inputs.grid.generators.is_hydro.any():
            text = "Without both hydro and scenarios there is nothing to decompose: pc is used."
            return replace(inputs, warnings=(*inputs.warnings, text))
        from oflow.model.probe import hour_problem
        from oflow.solver.decomposition.oracles import choose_oracle

        factor, probability = inputs.scenarios.factor, inputs.scenarios.probability
        hour = (probability > 0).sum(axis=1).argmax()
        problem = hour_problem(inputs.grid, inputs.settings, factor[hour], probability[hour])
        choose_oracle(problem, DECOMPOSITIONS[self.method])
        if is_exact(self.method):
            return inputs
        text = (
            f"{self.method} is inexact: RP is the true cost of a schedule that may not be the "
            "best, so VSS may be understated. /solver/RP/gap bounds the error."
        )
        return replace(inputs, warnings=(*inputs.warnings, text))

    def two_stage_solver(self, risk: "Risk | None" = None) -> "TwoStageSolver":
        """What solves RP."""
        if risk is None and self.method in INTERIOR_POINT:
            from oflow.solver.engine import solve

            return solve
        from oflow.solver.decomposition.driver import solve_two_stage

        return partial(solve_two_stage, method=self.method, risk=risk)

    def options(self) -> Options:
        """The engine's options. The time limit starts now, so call this where the solve runs."""
        return Options(
            method="sc" if self.method == "sc" else "pc",
            barrier=self.barrier,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
            threads=threads_for(self.threads),
            sigma=self.sigma,
            deadline=deadline_after(self.time_limit),
        )
