"""The engine's short path for a small stage whose outcomes change only right-hand sides."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import NotConvergedError
from oflow.solver.batch import thread_count
from oflow.solver.kernels.dense_record import Dense
from oflow.solver.kernels.layout import LANES
from oflow.solver.kernels.table import Table, aligned
from oflow.solver.multistage.problem import Stage
from oflow.solver.multistage.stage_problems import Planes
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, sum_by
from oflow.solver.recourse import objective_at
from oflow.solver.solution import Point

MOST_ROWS = 150
MOST_ITERATIONS = 60  # a block that needs more is left to the general path
CHUNKS_A_THREAD = 8  # fewer are not worth starting a thread for
START_PRODUCT = 0.1  # as a share of a typical cost times a typical right-hand side


class DenseStage:
    """A stage in the form of the kernel `dense`.

    Two kinds of column are taken out, since their values are known before the solve: those that
    are fixed, and *copies*, which are free and alone in a row of their own, like a lagged inflow.
    """

    @classmethod
    def of(cls, stage: Stage) -> Self | None:
        """Return None if the stage does not have this form."""
        blocks, square = stage.blocks, stage.blocks.quadratic
        shared = [blocks.cost, blocks.lower, blocks.upper, blocks.matrix.value]
        if square is not None:
            shared.append(square.value)
        if (
            any(values.ndim > 1 for values in shared)
            or not 0 < blocks.rows - len(stage.state) <= MOST_ROWS
            or (blocks.row_lower != blocks.row_upper).any()
            or (blocks.lower > blocks.upper).any()
            or (square is not None and (square.row != square.col).any())
        ):
            return None
        form = cls(stage)
        is_free = np.isinf(blocks.lower) & np.isinf(blocks.upper)
        return None if is_free[form._kept].any() else form

    def __init__(self, stage: Stage) -> None:
        blocks, square = stage.blocks, stage.blocks.quadratic
        lower, upper, size = blocks.lower, blocks.upper, blocks.columns
        self._matrix = a = np.zeros(blocks.matrix.shape)
        np.add.at(a, (blocks.matrix.row, blocks.matrix.col), blocks.matrix.value)
        self._curvature = (
            np.zeros(size) if square is None else sum_by(square.col, square.value, size)
        )

        is_alone = (a != 0) & ((a != 0).sum(axis=0) == 1) & ((a != 0).sum(axis=1) == 1)[:, None]
        is_idle = np.isinf(lower) & np.isinf(upper) & (blocks.cost == 0) & (self._curvature == 0)
        self._copy_row, self._copies = np.nonzero(is_alone & is_idle)
        self._fixed = np.flatnonzero(lower == upper)
        self._rows = np.setdiff1d(np.arange(blocks.rows), self._copy_row)
        self._is_known = np.isin(stage.state, [*self._fixed, *self._copies])
        self._known, coupled = stage.state[self._is_known], stage.state[~self._is_known]
        others = np.setdiff1d(np.arange(size), [*self._fixed, *self._copies, *coupled])
        self._kept = kept = np.concatenate([coupled, others])

        # The kernel's column 0 is the future cost.
        column, row = np.nonzero(a[self._rows][:, kept].T)
        low, high = np.append(-np.inf, lower[kept]), np.append(np.inf, upper[kept])
        below, above = np.flatnonzero(np.isfinite(low)), np.flatnonzero(np.isfinite(high))
        self._limit = np.concatenate([low[below], -high[above]])
        self._cost = blocks.cost[kept]
        typical = float(np.abs(blocks.row_lower).max()) or 1.0
        reach = np.minimum(high - low, 2 * typical)
        self._price = float(np.abs(self._cost + self._curvature[kept] * reach[1:]).mean())
        self._typical = typical
        self._table = Table(
            Dense,
            {
                "columns": len(kept) + 1,
                "coupled": len(coupled) + 1,
                "rows": len(self._rows),
                "bounds": len(self._limit),
                "knowns": len(self._known),
                "curvature": np.append(0.0, self._curvature[kept]),
                "start": np.where(np.isfinite(low), low + reach / 2, high - reach / 2),
                "reach": np.append(0.0, reach[1:]),
                "column_start": np.searchsorted(column + 1, np.arange(len(kept) + 2)),
                "entry_row": row,
                "entry_value": a[self._rows[row], kept[column]],
                "bound_column": np.concatenate([below, above]),
                "bound_sign": np.repeat([1.0, -1.0], [len(below), len(above)]),
            },
        )

    def solve(
        self, blocks: Blocks, cuts: Planes | None, discount: float, options: Options
    ) -> tuple[Point, Floats, Bools]:
        """Solve the stage's `blocks`, into which the state has entered, under the same cuts.

        Return the solution with the stage's own cost, the dual objective with the future's, and
        which blocks converged. The numbers of the others mean nothing.
        """
        if options.deadline is not None and time.monotonic() > options.deadline:
            raise NotConvergedError("The time limit was reached before the solve ended. Raise it.")
        intercept, slope = cuts or (np.zeros(1), np.zeros((1, len(self._is_known))))
        a, fixed, kept, rows = self._matrix, self._fixed, self._kept, self._rows
        sides = np.broadcast_to(blocks.row_lower, (blocks.count, blocks.rows))
        x = np.zeros((blocks.count, blocks.columns))
        x[:, fixed] = blocks.lower[fixed]
        constant = objective_at(blocks, x[0])
        x[:, self._copies] = sides[:, self._copy_row] / a[self._copy_row, self._copies]
        left = sides[:, rows] - (a[:, fixed] * blocks.lower[fixed]).sum(axis=1)[rows]
        answer = self._run(
            np.hstack([left, x[:, self._known]]), intercept, slope, discount, options
        )

        ends = np.cumsum([len(kept) + 1, len(rows), len(kept) + 1, len(self._known)])
        values, prices, bound_prices, by_cuts, rest = np.split(answer, ends, axis=1)
        row_dual, column_dual = np.zeros(sides.shape), np.zeros(x.shape)
        x[:, kept], column_dual[:, kept] = values[:, 1:], bound_prices[:, 1:]
        row_dual[:, rows], column_dual[:, self._known] = prices, -by_cuts
        with np.errstate(all="ignore"):  # a block that did not converge may have overflowed
            column_dual[:, fixed] += (blocks.cost + self._curvature * x[0])[fixed]
            column_dual[:, fixed] -= row_dual @ a[:, fixed]
            through = a[self._copy_row, self._copies]
            row_dual[:, self._copy_row] = column_dual[:, self._copies] / through
            column_dual[:, self._copies] = 0.0
            point = Point(x, row_dual, column_dual, objective_at(blocks, x))
        return point, rest[:, 0] + constant, rest[:, 1] > 0

    def _run(
        self, given: Floats, intercept: Floats, slope: Floats, discount: float, options: Options
    ) -> Floats:
        count, cuts, chunks = len(given), len(intercept), -(-len(given) // LANES)
        threads = max(1, min(thread_count(options), chunks // CHUNKS_A_THREAD))
        cut_matrix = np.column_stack([np.ones(cuts), -slope[:, ~self._is_known]])
        columns, rows, inequalities = len(self._kept) + 1, len(self._rows), len(self._limit) + cuts
        reduced = rows + cut_matrix.shape[1]
        answer = np.empty((count, 2 * columns + given.shape[1] + 2))
        price = self._price + float(np.abs(slope).mean() if slope.size else 0.0)
        product = START_PRODUCT * (price or 1.0) * self._typical
        sizes = {
            "own_given": given.shape[1],
            "own_answer": answer.shape[1],
            "matrix": reduced**2,
            **dict.fromkeys(("x", "gradient", "diagonal", "dx"), columns),
            **dict.fromkeys(("y", "shortfall", "reduced", "mean_cut", "scratch"), reduced),
            **dict.fromkeys(("slack", "dual", "inverse_slack"), inequalities),
            **dict.fromkeys(("pull", "d_slack", "d_dual"), inequalities),
        }
        table = self._table.extended(
            {
                "blocks": count,
                "cuts": cuts,
                "most_iterations": min(MOST_ITERATIONS, options.max_iterations),
                "settings": [options.tolerance, product, self._curvature.any()],
                "cost": np.append(discount, self._cost),
                "limit": np.concatenate([self._limit, intercept]),
                "cut_matrix": cut_matrix.ravel(),
                "cut_known": -slope[:, self._is_known].ravel(),
                "given": given.ravel(),
                "answer": answer.reshape(-1),
                **{name: aligned(threads, size, LANES) for name, size in sizes.items()},
            }
        )

        def run(thread: int) -> int:
            first, last = chunks * thread // threads, chunks * (thread + 1) // threads
            return table.call("solve_dense", first, last, thread)

        if threads == 1:
            run(0)
        else:
            with ThreadPoolExecutor(threads - 1) as pool:
                others = pool.map(run, range(1, threads))
                run(0)
                list(others)
        return answer
