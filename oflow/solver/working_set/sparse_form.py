"""A restricted problem that keeps the network's own equations.

This suits a working set that is too large for a dense matrix, as under a price on losses. Most of
the saving lies in the Schur complement, which spans only the working columns of the first stage.
"""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.kernels.layout import Place
from oflow.solver.newton.sparsity import positions
from oflow.solver.problem import Blocks, Kind, Matrix, TwoStage
from oflow.solver.recourse import offsets
from oflow.solver.solution import Point, Solution
from oflow.solver.working_set.passes import Passes
from oflow.solver.working_set.restricted import Restricted, submatrix
from oflow.solver.working_set.sets import WorkingSet
from oflow.solver.working_set.whole import Whole, pick


class SparseForm(Restricted):
    """A network with the working rows and columns first, followed by all the pairs."""

    def __init__(self, whole: Whole, problems: Ints, chosen: WorkingSet, passes: Passes) -> None:
        super().__init__(whole, problems, chosen, passes)
        given, blocks = whole.blocks, passes.blocks
        assert given.pivots is not None
        pair_columns = given.pivots[~chosen.columns[given.pivots[:, 0]], 0]
        columns = np.append(passes.columns, pair_columns)
        rows = np.append(passes.rows, given.pivots[~chosen.rows[given.pivots[:, 1]], 1])
        column_at, row_at = positions(columns, given.columns), positions(rows, given.rows)
        resting = np.flatnonzero(column_at < 0)
        at_upper = chosen.rest[resting] == Place.UPPER
        x = np.where(
            at_upper, pick(given.upper, blocks, resting), pick(given.lower, blocks, resting)
        )
        moves = np.atleast_2d(x).any(axis=0) & (chosen.rest[resting] != Place.ZERO)
        resting, x = resting[moves], x[..., moves]
        seen = np.arange(whole.links) + whole.columns
        activity = submatrix(whole.matrix, rows, resting).times(x)
        if whole.links:
            activity = activity + submatrix(whole.matrix, rows, seen).times(self.resting_links)
        quadratic = (given.quadratic or Matrix.empty(whole.columns, whole.columns)).select(blocks)
        slope = (
            pick(given.cost, blocks, resting) + submatrix(quadratic, resting, resting).times(x) / 2
        )
        self.problem = second = Blocks(
            len(blocks),
            pick(given.cost, blocks, columns) + submatrix(quadratic, columns, resting).times(x),
            pick(given.lower, blocks, columns),
            pick(given.upper, blocks, columns),
            submatrix(whole.matrix, rows, columns),
            pick(given.row_lower, blocks, rows) - activity,
            pick(given.row_upper, blocks, rows) - activity,
            given.quadratic and submatrix(quadratic, columns, columns),
            offsets(given)[blocks] + (slope * x).sum(axis=-1),
            None if given.log_weight is None else pick(given.log_weight, blocks, columns),
            kind=Kind.NETWORK,
            pivots=np.stack([column_at[given.pivots[:, 0]], row_at[given.pivots[:, 1]]], axis=1),
        )
        if whole.stages:
            link = submatrix(whole.matrix, rows, seen[self.links])
            stages = self._first_stage(), second, link
            self.problem = TwoStage(*stages, self.weight, self.owner, whole.windows[self.window])

    def _first_stage(self) -> Blocks:
        """Fix the resting columns, and move them to the end of their window, out of sight."""
        first, seen = self.first, self.whole.seen
        order = np.arange(first.columns)
        order[seen] = np.hstack([seen[:, self.links], np.delete(seen, self.links, axis=1)])
        self.first_place = positions(order, first.columns)

        def bound(values: Floats) -> Floats:
            return np.where(self.is_resting, self.resting_first, values)[:, order]

        return replace(
            first,
            cost=first.cost[..., order],
            lower=bound(first.lower),
            upper=bound(first.upper),
            matrix=submatrix(first.matrix, np.arange(first.rows), order),
            quadratic=first.quadratic and submatrix(first.quadratic, order, order),
            log_weight=None if first.log_weight is None else first.log_weight[..., order],
        )

    def block_point(self, solution: Solution) -> Point:
        point, rows, columns = solution.blocks, len(self.passes.rows), len(self.passes.columns)
        x, column_dual = point.x[:, :columns], point.column_dual[:, :columns]
        return Point(x, point.row_dual[:, :rows], column_dual, point.objective)
