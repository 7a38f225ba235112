"""What `oflow optimize` is asked to do, and how it says that there is no optimum."""

from pathlib import Path

from oflow.errors import InfeasibleError, NotConvergedError, OflowError
from oflow.frozen import frozen
from oflow.solver.options import Options
from oflow.solver.solution import Status


@frozen
class Request:
    path: Path
    method: str = "pc"
    relax: bool = False
    samples: int | None = None  # scenarios in a sample; under sddp, paths in a simulation
    seed: int = 0
    gap: float | None = None  # at which sddp stops


class NoOptimum(Exception):
    """The problem is infeasible or unbounded, or its solve did not converge."""

    def __init__(self, status: Status, iterations: int, error: OflowError) -> None:
        super().__init__(str(error))
        self.status, self.iterations, self.error = status, iterations, error


def no_optimum(status: Status, iterations: int, request: Request, options: Options) -> NoOptimum:
    is_sampled = request.samples and request.method != "sddp"
    where = f"{request.path}: {'a sample of ' if is_sampled else ''}the problem"
    error: OflowError
    if status == Status.INFEASIBLE:
        error = InfeasibleError(f"{where} is infeasible: no point meets all its rows and bounds")
    elif status == Status.UNBOUNDED:
        error = InfeasibleError(f"{where} is unbounded: its objective improves without limit")
    else:
        at_limit = iterations >= options.max_iterations
        error = NotConvergedError(
            f"{where} did not converge to {options.tolerance:g} in {iterations} iterations\n"
            f"{'Raise --max-iterations' if at_limit else 'Loosen --tolerance'}, or try another "
            "--method."
        )
    return NoOptimum(status, iterations, error)
