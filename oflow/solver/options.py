"""The settings of a solve."""

import time
from collections.abc import Callable
from typing import Literal

from oflow.frozen import frozen

Method = Literal["sc", "pc"]
Barrier = Literal["classical", "modified"]
Formulation = Literal["auto", "network", "working_set"]


@frozen
class Iteration:
    """One line of the iteration log, for the first problem of a batch."""

    number: int
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    primal_step: float
    dual_step: float


@frozen
class Options:
    method: Method = "pc"
    barrier: Barrier = "classical"
    tolerance: float = 1e-8
    max_iterations: int = 200
    threads: int | None = None  # None: every core that this process may use
    sigma: float | None = None  # SC's centring parameter; None for the default
    deadline: float | None = None  # time.monotonic() past which NotConvergedError is raised
    log: Callable[[Iteration], None] | None = None
    on_solved: Callable[[int], None] | None = None  # told how many more blocks are solved
    formulation: Formulation = "auto"  # of a network; see `oflow.solver.working_set`
    # If not, nothing is proved infeasible or unbounded, and `max_iterations` covers both forms.
    explains_failures: bool = True


def deadline_after(seconds: float | None) -> float | None:
    """Return the time at which solving must stop.

    The clock starts once the kernels are there, so that a first run does not fail for compiling.
    """
    if seconds is None:
        return None
    from oflow.solver.kernels.loader import entry

    entry("run_passes")
    return time.monotonic() + seconds
