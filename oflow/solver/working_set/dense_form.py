"""A restricted problem with the states eliminated, whose Newton system is small and dense.

A block has the working rows, dense ones first, over its working columns. Three things are added:

- Each dense row has elastic columns, so that a poor set still has multipliers to improve it by.
  The check of the whole problem does not know them, so no solution that uses one is accepted.
- A cost on the states, such as losses, is a dense Hessian R'R among the working columns. It
  enters as rows t = R u with the cost t't / 2, which keeps every column's own Hessian diagonal.
- The first stage sums what its columns add to each dense row in one column of its own, and the
  blocks see only those sums. The Schur complement is then as small as the set of rows.
"""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.builder import Builder, Triplets
from oflow.solver.problem import Blocks, Kind, Matrix, TwoStage
from oflow.solver.recourse import objective_at, offsets
from oflow.solver.solution import Point, Solution
from oflow.solver.working_set.passes import Passes
from oflow.solver.working_set.restricted import Restricted, submatrix
from oflow.solver.working_set.sets import WorkingSet
from oflow.solver.working_set.whole import Whole, pick

JITTER = 1e-13  # of its diagonal, added to a Hessian that may be singular


class DenseForm(Restricted):
    """A restricted problem of `Kind.DENSE`. Elastic columns cost `penalty` times the dearest."""

    def __init__(
        self, whole: Whole, problems: Ints, chosen: WorkingSet, passes: Passes, penalty: float
    ) -> None:
        super().__init__(whole, problems, chosen, passes)
        self._dense, self._penalty = int(whole.equations.is_dense[passes.rows].sum()), penalty
        self._base = passes.linearise(self.resting_links)
        columns, own = np.append(passes.columns, whole.columns + self.links), len(passes.columns)
        dense = whole.reduced_rows(passes.rows[: self._dense], columns, passes.table)
        root = (
            _root(whole.reduced_hessian(columns, passes.table) / whole.least_cost)
            if whole.is_curved
            else dense[:0]
        )
        in_blocks = root[:, :own].any(axis=1)
        dense = np.vstack([dense, root[in_blocks]])
        self._curved = len(dense) - self._dense
        sparse = submatrix(whole.equations.direct, passes.rows[self._dense :], columns)
        self.problem = second = self._blocks(dense[:, :own], sparse, penalty)
        if whole.stages:
            self.problem = self._two_stage(second, dense[:, own:], sparse, root[~in_blocks, own:])

    def _blocks(self, dense: Floats, sparse: Matrix, penalty: float) -> Blocks:
        whole, passes, base = self.whole, self.passes, self._base
        given, blocks, columns = whole.blocks, passes.blocks, passes.columns
        builder = Builder(len(blocks))
        lower, upper = (pick(v, blocks, columns) for v in (given.lower, given.upper))
        log_weight = 0.0 if given.log_weight is None else pick(given.log_weight, blocks, columns)
        builder.add_columns(len(columns), lower, upper, base.slope, log_weight)
        builder.offset = base.objective + offsets(given)[blocks]
        own = submatrix(whole.own_quadratic.select(blocks), columns, columns)
        builder.quadratic.add(own.row, own.col, own.value)

        ends = [
            pick(v, blocks, passes.rows) - base.activity for v in (given.row_lower, given.row_upper)
        ]
        limits = builder.add_rows(self._dense, *(end[:, : self._dense] for end in ends))
        curved = builder.add_rows(self._curved, 0.0, 0.0)
        others = builder.add_rows(sparse.shape[0], *(end[:, self._dense :] for end in ends))
        _add_dense(builder.matrix, np.arange(len(dense)), np.arange(len(columns)), dense)
        inside = sparse.col < len(columns)
        builder.matrix.add(others[sparse.row[inside]], sparse.col[inside], sparse.value[inside])

        # A small coefficient in place of a large cost leaves the scale of the costs as it is.
        self._elastic = elastic = builder.add_columns(2 * len(limits), 0.0, np.inf, whole.dearest)
        builder.matrix.add(
            np.tile(limits, 2), elastic, np.repeat([1.0, -1.0], len(limits)) / penalty
        )
        t = builder.add_columns(len(curved), -np.inf, np.inf)
        builder.matrix.add(curved, t, -1.0)
        builder.quadratic.add(t, t, whole.least_cost)
        return replace(builder.blocks(), kind=Kind.DENSE, dense_rows=len(dense))

    def _two_stage(self, second: Blocks, dense: Floats, sparse: Matrix, root: Floats) -> TwoStage:
        whole, first, sums = self.whole, self.first, len(dense)
        windows, own = len(whole.windows), len(self.passes.columns)
        linked = np.flatnonzero(sparse.col >= own)
        in_view, view_column = np.unique(sparse.col[linked] - own, return_inverse=True)
        width = sums + len(in_view)
        link = Triplets()
        link.add(np.arange(sums), np.arange(sums), 1.0)
        link.add(sums + sparse.row[linked], sums + view_column, sparse.value[linked])

        # Each window has its sums, then the columns that sparse rows see. The others come last.
        working = whole.seen[:, self.links]
        in_windows = np.hstack([np.full((windows, sums), -1), working[:, in_view]])
        is_later = ~self.is_resting
        is_later[working[:, in_view]] = False
        order = np.append(in_windows, np.flatnonzero(is_later))
        self.first_place = place = np.full(first.columns, -1)
        place[order[order >= 0]] = np.flatnonzero(order >= 0)

        def ordered(values: Floats, for_sums: float) -> Floats:
            return np.where(order >= 0, values[..., order], for_sums)

        builder, cost = (
            Builder(first.count),
            first.cost + self.to_first_stage(self._base.link_slope),
        )
        log_weight = 0.0 if first.log_weight is None else ordered(first.log_weight, 0.0)
        bounds = ordered(first.lower, -np.inf), ordered(first.upper, np.inf)
        builder.add_columns(len(order), *bounds, ordered(cost, 0.0), log_weight)
        builder.offset = objective_at(replace(first, log_weight=None), self.resting_first)
        mass = np.zeros((first.count, windows))
        np.add.at(mass, (self.owner, self.window), self.weight)
        mass = mass[0] if np.ptp(mass, axis=0).max() < 1e-13 else mass
        hessian = whole.least_cost * (root.T @ root)
        for window, columns in enumerate(place[working]):
            rows = builder.add_rows(sums, 0.0, 0.0)
            builder.matrix.add(rows, window * width + np.arange(sums), -1.0)
            _add_dense(builder.matrix, rows, columns, dense)
            _add_dense(builder.quadratic, columns, columns, hessian, mass[..., window, None])
        rows = builder.add_rows(first.rows, first.row_lower, first.row_upper)
        builder.matrix.add(rows[first.matrix.row], place[first.matrix.col], first.matrix.value)
        if (q := first.quadratic) is not None:
            live = place[q.row] >= 0
            builder.quadratic.add(place[q.row[live]], place[q.col[live]], q.value[..., live])
        stage = replace(builder.blocks(), kind=Kind.DENSE, dense_rows=windows * sums)
        joins = link.matrix(second.rows, width)
        return TwoStage(stage, second, joins, self.weight, self.owner, self.window * width)

    def block_point(self, solution: Solution) -> Point:
        point, own = solution.blocks, len(self.passes.columns)
        row_dual = np.delete(
            point.row_dual, np.s_[self._dense : self._dense + self._curved], axis=1
        )
        return Point(point.x[:, :own], row_dual, point.column_dual[:, :own], point.objective)

    def relief(self, solution: Solution) -> Floats:
        return solution.blocks.x[:, self._elastic].max(axis=1, initial=0.0) / self._penalty


def _root(hessian: Floats) -> Floats:
    """Return an upper triangular R, without its rows of zeros, such that R'R is the Hessian."""
    diagonal = hessian.diagonal()
    live = np.flatnonzero(diagonal > JITTER * diagonal.max(initial=0.0))
    part, root = hessian[live[:, None], live], np.zeros((len(live), len(hessian)))
    jitter = JITTER
    while True:
        try:
            root[:, live] = np.linalg.cholesky(part + np.diag(jitter * diagonal[live])).T
            return root
        except np.linalg.LinAlgError:
            if jitter > 1:
                raise
            jitter *= 10


def _add_dense(
    to: Triplets, rows: Ints, columns: Ints, values: Floats, scale: Floats | float = 1.0
) -> None:
    row, column = np.nonzero(values)
    to.add(rows[row], columns[column], scale * values[row, column])
