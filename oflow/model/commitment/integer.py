"""A mixed-integer program, put together row by row and given to `scipy.optimize.milp`."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import NotConvergedError
from oflow.solver.builder import Builder, Values

Term = tuple[Ints, Values]  # columns and their coefficients
_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = 0, 1, 2


@dataclass(frozen=True)
class Found:
    x: Floats | None  # None if there is no solution, or none was found in time
    bound: float  # inf if there is proved to be none


class IntegerProgram:
    """Columns and rows come in arrays of any shape."""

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
        """A term that has more axes than `shape` is summed over the last of them."""
        flat = (np.broadcast_to(values, shape).ravel() for values in (lower, upper))
        rows = self._builder.add_rows(math.prod(shape), *flat).reshape(shape)
        for columns, values in terms:
            is_summed = max(columns.ndim, np.ndim(values)) > len(shape)
            self.add(rows[..., None] if is_summed else rows, columns, values)
        return rows

    def add(self, rows: Ints, columns: Ints, values: Values) -> None:
        rows, columns, entries = np.broadcast_arrays(rows, columns, values)
        used = entries != 0
        self._builder.matrix.add(rows[used], columns[used], entries[used])

    def solve(
        self, integers: Ints, gap: float, seconds: float, cutoff: float | None = None
    ) -> Found:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csc_array

        problem = self._builder.blocks()
        entries = problem.matrix
        matrix = csc_array((entries.value, (entries.row, entries.col)), entries.shape)
        integrality = np.zeros(problem.columns)
        integrality[integers] = 1
        options = {"mip_rel_gap": gap, "time_limit": max(seconds, 0.0)}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Unrecognized options")  # it passes them to HiGHS
            answer = milp(
                problem.cost,
                integrality=integrality,
                bounds=Bounds(problem.lower, problem.upper),
                constraints=LinearConstraint(matrix, problem.row_lower, problem.row_upper),
                options=options if cutoff is None else {**options, "objective_bound": cutoff},
            )
        ceiling = np.inf if cutoff is None else cutoff
        if answer.status == _INFEASIBLE:
            return Found(None, ceiling)
        if answer.status not in (_OPTIMAL, _OUT_OF_TIME):
            raise NotConvergedError(
                f"the master problem could not be solved: {answer.message}\n"
                "Check for costs or limits of extreme size."
            )
        bound = answer.mip_dual_bound
        return Found(answer.x, -np.inf if bound is None else min(float(bound), ceiling))
