"""A mixed-integer program, put together row by row and given to `scipy.optimize.milp`."""

import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import partial
from threading import Lock, Thread
from typing import Any

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.solver.builder import Builder
from oflow.solver.problem import Blocks

Values = np.ndarray | float  # numbers or flags, which broadcast
Term = tuple[Ints, Values]  # columns and their coefficients
_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = 0, 1, 2
_REDIRECTING = Lock()
# HiGHS's options, chosen by measurement. The masters come with a tight relaxation, and polishing
# finds commitments faster than HiGHS's heuristics do.
_TUNING = {
    "presolve": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_pool_age_limit": 1,
}
_WITH_CUTOFF = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@frozen
class Found:
    x: Floats | None  # None if there is no solution, or none was found in time
    bound: float  # inf if there is proved to be none


class IntegerProgram:
    """A program whose columns and rows are added in arrays of any shape."""

    def __init__(self) -> None:
        self._builder = Builder(1)

    def columns(
        self,
        shape: tuple[int, ...],
        lower: Values = -np.inf,
        upper: Values = np.inf,
        cost: Values = 0.0,
    ) -> Ints:
        flat = (np.broadcast_to(values, shape).ravel() for values in (lower, upper, cost))
        return self._builder.add_columns(math.prod(shape), *flat).reshape(shape)

    def rows(self, shape: tuple[int, ...], lower: Values, upper: Values, *terms: Term) -> Ints:
        """Add rows of the given shape.

        A term that has more axes is summed over the last of them.
        """
        flat = (np.broadcast_to(values, shape).ravel() for values in (lower, upper))
        rows = self._builder.add_rows(math.prod(shape), *flat).reshape(shape)
        for columns, values in terms:
            is_summed = max(columns.ndim, np.ndim(values)) > len(shape)
            self.add(rows[..., None] if is_summed else rows, columns, values)
        return rows

    def add(self, rows: Ints, columns: Ints, values: Values) -> None:
        rows, columns, entries = np.broadcast_arrays(rows, columns, values)
        used = entries != 0
        self._builder.matrix.add(rows[used], columns[used], entries[used].astype(float))

    def solve(self, integers: Ints, gap: float, seconds: float, cutoff: float = np.inf) -> Found:
        """Solve to a gap. Values above `cutoff` are not explored, so the bound may stop there."""
        from scipy.optimize import Bounds, LinearConstraint, OptimizeWarning, milp
        from scipy.sparse import csc_array

        problem = self.problem()
        entries = problem.matrix
        matrix = csc_array((entries.value, (entries.row, entries.col)), entries.shape)
        integrality = np.zeros(problem.columns)
        integrality[integers] = 1
        options = {"mip_rel_gap": gap, "time_limit": max(seconds, 0.0), **_TUNING}
        if cutoff < np.inf:
            options |= {"objective_bound": cutoff, **_WITH_CUTOFF}
        call = partial(
            milp,
            problem.cost,
            integrality=integrality,
            bounds=Bounds(problem.lower, problem.upper),
            constraints=LinearConstraint(matrix, problem.row_lower, problem.row_upper),
            options=options,
        )
        with warnings.catch_warnings(), _native_output_dropped():
            warnings.filterwarnings("ignore", "Unrecognized options")  # it passes them to HiGHS
            warnings.simplefilter("ignore", OptimizeWarning)  # an older HiGHS lacks some
            answer = _interruptibly(call)
        # SciPy gives a model that HiGHS refuses the same status as an infeasible one.
        if answer.status == _INFEASIBLE and "infeasible" in answer.message:
            return Found(None, cutoff)
        if answer.status not in (_OPTIMAL, _OUT_OF_TIME):
            raise NotConvergedError(
                f"the master problem could not be solved: {answer.message}\n"
                "Check for costs or limits of extreme size."
            )
        bound = answer.mip_dual_bound
        if not len(integers):
            bound = answer.fun if answer.status == _OPTIMAL else None
        return Found(answer.x, -np.inf if bound is None else min(float(bound), cutoff))

    def problem(self) -> Blocks:
        return self._builder.blocks()


def _interruptibly(call: Callable[[], Any]) -> Any:
    """Make a call on a thread, since the main one handles no signal while in native code."""
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    Thread(target=work, daemon=True).start()
    return outcome.result()


@contextmanager
def _native_output_dropped() -> Iterator[None]:
    """Drop the stray lines that HiGHS prints, which would spoil --json, and keep Python's."""
    if sys.__stdout__ is None or not _REDIRECTING.acquire(blocking=False):
        yield
        return
    with ExitStack() as undo:
        undo.callback(_REDIRECTING.release)
        sys.__stdout__.flush()
        kept = undo.enter_context(open(os.dup(1), "w", 1, sys.__stdout__.encoding))
        undo.callback(os.dup2, kept.fileno(), 1)
        os.dup2(undo.enter_context(open(os.devnull, "w")).fileno(), 1)
        if sys.stdout is sys.__stdout__:
            undo.enter_context(redirect_stdout(kept))
        yield
