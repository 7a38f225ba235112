"""Solves restricted problems that keep the network's own equations, and share one working set.

This suits a set that is too large for a dense matrix, as where load is shed far and wide under a
price on losses. It saves on the limits, and on a Schur complement that spans only working links.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.batch import attempt
from oflow.solver.ipm.tuning import Tuning
from oflow.solver.kernels.layout import Place
from oflow.solver.newton.sparsity import positions
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Kind, Matrix, Problem, TwoStage
from oflow.solver.recourse import offsets
from oflow.solver.solution import Status
from oflow.solver.working_set.nodes import Nodes
from oflow.solver.working_set.passes import Passes
from oflow.solver.working_set.sets import WorkingSets
from oflow.solver.working_set.verdict import Found
from oflow.solver.working_set.whole import pick


class SparseForm:
    """A network with its pairs, and with the rows and columns that any of its blocks works on."""

    def __init__(self, nodes: Nodes, passes: Passes, sets: WorkingSets) -> None:
        self._nodes, whole, given = nodes, nodes.whole, nodes.whole.blocks
        assert given.pivots is not None
        columns, rows, links = (
            np.flatnonzero(np.bincount(np.append(*items)))
            for items in (
                (nodes.columns.item, given.pivots[:, 0]),
                (nodes.rows.item, given.pivots[:, 1]),
                (nodes.links.item, nodes.links.item),
            )
        )
        self._column_at, self._row_at = (
            positions(columns, given.columns),
            positions(rows, given.rows),
        )
        blocks, resting = nodes.blocks[:, None], np.flatnonzero(self._column_at < 0)
        x = np.broadcast_to(pick(given.lower, blocks, resting), (len(blocks), len(resting))).copy()
        movable = np.flatnonzero(whole.is_control[resting])
        member, at = np.nonzero(
            sets.place[blocks, whole.control_of[resting[movable]]] == Place.UPPER
        )
        x[member, movable[at]] = pick(given.upper, nodes.blocks[member], resting[movable[at]])
        resting, x = resting[x.any(axis=0)], x[:, x.any(axis=0)]
        activity = _part(whole.matrix, rows, resting).times(x)
        if len(idle := np.delete(np.arange(whole.links), links)):
            idle_x = passes.seen(passes.resting_first)[:, idle]
            activity = activity + _part(whole.matrix, rows, whole.columns + idle).times(idle_x)
        square = (given.quadratic or Matrix.empty(whole.columns, whole.columns)).select(
            nodes.blocks
        )
        slope = pick(given.cost, blocks, resting) + _part(square, resting, resting).times(x) / 2
        pivots = self._column_at[given.pivots[:, 0]], self._row_at[given.pivots[:, 1]]
        self._problem: Problem = Blocks(
            len(blocks),
            _less(pick(given.cost, blocks, columns), -_part(square, columns, resting).times(x)),
            pick(given.lower, blocks, columns),
            pick(given.upper, blocks, columns),
            _part(whole.matrix, rows, columns),
            _less(pick(given.row_lower, blocks, rows), activity),
            _less(pick(given.row_upper, blocks, rows), activity),
            given.quadratic and _part(square, columns, columns),
            offsets(given)[nodes.blocks] + (slope * x).sum(axis=-1),
            None if given.log_weight is None else pick(given.log_weight, blocks, columns),
            kind=Kind.NETWORK,
            pivots=np.stack(pivots, axis=1),
        )
        if whole.stages:
            link = _part(whole.matrix, rows, whole.columns + links)
            stages = self._first_stage(passes, links), self._problem, link
            window = whole.stages.window[nodes.blocks]
            self._problem = TwoStage(*stages, whole.weight[nodes.blocks], nodes.owner, window)

    def _first_stage(self, passes: Passes, links: Ints) -> Blocks:
        """Fix the resting columns, and move the idle links to the end of their window."""
        first, seen = self._nodes.whole.first.select(self._nodes.problems), self._nodes.whole.seen
        order = np.arange(first.columns)
        order[seen] = np.hstack([seen[:, links], np.delete(seen, links, axis=1)])
        self._first_at = positions(order, first.columns)

        def bound(values: Floats) -> Floats:
            return np.where(passes.is_resting, passes.resting_first, values)[:, order]

        return replace(
            first,
            cost=first.cost[..., order],
            lower=bound(first.lower),
            upper=bound(first.upper),
            matrix=_part(first.matrix, np.arange(first.rows), order),
            quadratic=first.quadratic and _part(first.quadratic, order, order),
            log_weight=None if first.log_weight is None else first.log_weight[..., order],
        )

    def solve(self, options: Options, tuning: Tuning, interrupt: Callable[[], None]) -> Found:
        nodes, solution = self._nodes, attempt(self._problem, options, tuning, interrupt)
        x, dual = np.zeros((2, nodes.size))
        parts = [(solution.blocks, nodes.columns, self._column_at, nodes.rows, self._row_at)]
        if solution.first is not None:
            every_row = np.arange(nodes.whole.first.rows)
            columns, rows = nodes.first_columns, nodes.first_rows
            parts.append((solution.first, columns, self._first_at, rows, every_row))
        for point, columns, column_at, rows, row_at in parts:
            x[columns.node] = point.x[columns.member, column_at[columns.item]]
            dual[columns.node] = point.column_dual[columns.member, column_at[columns.item]]
            dual[rows.node] = point.row_dual[rows.member, row_at[rows.item]]
        return Found(
            x,
            dual,
            solution.primal_residual,
            solution.dual_residual,
            solution.gap,
            solution.dual_objective,
            solution.iterations,
            solution.status == Status.OPTIMAL,
            np.zeros(len(nodes.problems)),
        )


def _less(values: Floats, by_block: Floats) -> Floats:
    """Return a difference, which stays shared by the blocks if nothing is taken off."""
    return values - by_block if by_block.any() else values


def _part(matrix: Matrix, rows: Ints, columns: Ints) -> Matrix:
    """Return some rows and columns of a matrix, in the order given."""
    row = positions(rows, matrix.shape[0])[matrix.row]
    column = positions(columns, matrix.shape[1])[matrix.col]
    keep = np.flatnonzero((row >= 0) & (column >= 0))
    return Matrix((len(rows), len(columns)), row[keep], column[keep], matrix.value[..., keep])
