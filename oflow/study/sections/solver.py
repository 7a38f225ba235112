"""The `solver` section."""

from typing import Literal

from pydantic import Field, field_validator

from oflow.errors import InputError
from oflow.solver.decomposition.names import (
    METHODS,
    check_method,
)
from oflow.solver.options import Options, deadline_after
from oflow.study.executor import threads_for
from oflow.study.sections.base import Section


class SolverSection(Section):
    method: str = Field(
        default="pc",
        description="Predictor-corrector, path-following, or a decomposition of RP.",
        json_schema_extra={"enum": list(METHODS)},
    )
    barrier: Literal["classical", "modified"] = Field(
        default="classical", description="The logarithmic barrier, or Polyak's."
    )
    formulation: Literal["auto", "network", "working_set"] = Field(
        default="auto",
        description="Solve the whole network at once, or only what can bind, in rounds.",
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

    def options(self) -> Options:
        """The engine's options. The time limit starts now, so call this where the solve runs."""
        return Options(
            method="sc" if self.method == "sc" else "pc",
            barrier=self.barrier,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
            threads=threads_for(self.threads),
            sigma=self.sigma,
            formulation=self.formulation,
            deadline=deadline_after(self.time_limit),
        )
