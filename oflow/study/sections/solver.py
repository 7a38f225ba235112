"""The `solver` section."""

import time
from typing import Literal

from pydantic import Field

from oflow.solver.options import Options
from oflow.study.executor import threads_for
from oflow.study.sections.base import Section


class SolverSection(Section):
    method: Literal["pc", "sc"] = Field(
        default="pc", description="Predictor-corrector, or path-following."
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

    def options(self) -> Options:
        """The engine's options. The time limit starts now, so call this where the solve runs."""
        return Options(
            method="sc" if self.method == "sc" else "pc",
            barrier=self.barrier,
            tolerance=self.tolerance,
            max_iterations=self.max_iterations,
            threads=threads_for(self.threads),
            sigma=self.sigma,
            deadline=None if self.time_limit is None else time.monotonic() + self.time_limit,
        )
