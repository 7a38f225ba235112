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
    """This section chooses the method of solution and its limits."""

    method: str = Field(
        default="pc",
        description="`pc` is the predictor-corrector interior-point method, and `sc` is the "
        "path-following one. The name of a decomposition, such as `proximal`, solves RP by that "
        "method.",
        json_schema_extra={"enum": list(METHODS)},
    )
    barrier: Literal["classical", "modified"] = Field(
        default="classical",
        description="`classical` is the logarithmic barrier, and `modified` is Polyak's. Both "
        "end on the same optimum.",
    )
    formulation: Literal["auto", "network", "working_set"] = Field(
        default="auto",
        description="`network` solves the whole grid at once. `working_set` solves only the "
        "limits and plants that can matter, in rounds, and passes what it cannot solve to the "
        "network form. `auto` uses working sets for days from 1,000 buses up.",
    )
    tolerance: float = Field(
        default=1e-8,
        gt=0,
        le=1e-2,
        description="The largest relative residual and duality gap of a solution. It may be at "
        "most 0.01.",
    )
    max_iterations: int = Field(
        default=200,
        ge=1,
        le=100_000,
        description="The most iterations for each problem, or for each of its rounds.",
    )
    threads: int | None = Field(
        default=None,
        ge=1,
        le=1024,
        description="The number of threads. By default it is every core. On a cluster it is "
        "one, or with `--workers` a worker's share of the cores, and it can be raised to the "
        "host's cores divided by its Dask threads.",
    )
    sigma: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        description="The centring parameter of `sc`, between 0 and 1. By default the engine "
        "chooses it.",
    )
    time_limit: float | None = Field(
        default=None,
        gt=0,
        description="The seconds of solving after which the study ends with exit code 4. By "
        "default there is no limit.",
    )

    @field_validator("method")
    @classmethod
    def _known_method(cls, name: str) -> str:
        try:
            return check_method(name)
        except InputError as error:
            raise ValueError(str(error)) from None

    def options(self) -> Options:
        """Return the engine's options.

        The time limit starts now, so call this where the solve runs.
        """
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
