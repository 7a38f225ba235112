"""The costs and bounds of some restricted problems' nodes, taken from the whole problem.

Each dense row gets two elastic columns, so that a poor set still has multipliers to improve it by.
The check of the whole problem does not know them, so no solution that uses one is accepted.
"""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.kernels.restricted_record import NO_BOUND
from oflow.solver.kernels.table import Arena
from oflow.solver.newton.sparsity import ranges
from oflow.solver.newton.standard import HAIR
from oflow.solver.problem import Blocks, Matrix, sum_by
from oflow.solver.recourse import offsets
from oflow.solver.scaling import largest_by
from oflow.solver.working_set.nodes import DENSE_ROWS, ELASTIC, RUNS, Items, Nodes
from oflow.solver.working_set.passes import Passes
from oflow.solver.working_set.whole import pick


class NodeData:
    """The arrays by node of `kernels.restricted_record`, scaled, and a few numbers by problem."""

    def __init__(self, nodes: Nodes, passes: Passes, arena: Arena) -> None:
        self._nodes, self._scale, size = nodes, nodes.whole.cost_scale, nodes.size
        roots = np.ones(len(nodes.counts))
        roots[nodes.part] = nodes.root
        self.root = np.repeat(roots, np.diff(nodes.run_start[::RUNS]))
        self.sign, self.quadratic, self.cost, self.charge = (arena.take(size) for _ in range(4))
        self.sign[:] = self.quadratic[:] = 1.0  # padding is a column that stays at zero
        self.cost[:] = self.charge[:] = 0.0
        self.bounds = np.full((2, size), NO_BOUND)  # the lower ones, and minus the upper ones
        self._load(passes)
        self._add_elastic_columns()
        if nodes.whole.is_low_rank:
            stage = nodes.stage_part
            self.sign[ranges(nodes.start(DENSE_ROWS)[stage], nodes.counts[stage, DENSE_ROWS])] = -1

    def _load(self, passes: Passes) -> None:
        """Linearise the whole problem where the working columns are zero, and the others rest."""
        nodes, whole, count = self._nodes, self._nodes.whole, len(self._nodes.problems)
        base, blocks = passes.linearise(), nodes.blocks
        slope, activity = base.by_node[nodes.columns.node], base.by_node[nodes.rows.node]
        self._add_columns(nodes.columns, blocks, whole.blocks, whole.own_quadratic, slope)
        self._add_rows(nodes.rows, blocks, whole.blocks, activity)
        offset = whole.weight[blocks] * (base.objective + offsets(whole.blocks)[blocks])
        offset = sum_by(nodes.owner, offset, count)
        dual_size = largest_by(nodes.owner, base.dual_size, count)
        if whole.stages:
            first, x = whole.first.select(nodes.problems), passes.resting_first
            square = first.quadratic or Matrix.empty(first.columns, first.columns)
            gradient = first.cost + square.times(x)
            slope = gradient + passes.to_first_stage(base.link_slope)
            columns, rows, members = nodes.first_columns, nodes.first_rows, np.arange(count)
            self._add_columns(columns, members, first, square, slope[columns.member, columns.item])
            self._add_rows(rows, members, first, first.matrix.times(x)[rows.member, rows.item])
            offset += offsets(first) + ((first.cost + gradient) * x).sum(axis=1) / 2
            dual_size = np.maximum(dual_size, np.abs(gradient).max(axis=1, initial=0.0))
        self.numbers = {
            "offset": self._scale * offset,
            "primal_size": largest_by(nodes.owner, base.primal_size, count),
            "dual_size": self._scale * dual_size,
        }

    def _add_columns(
        self, columns: Items, members: Ints, given: Blocks, square: Matrix, slope: Floats
    ) -> None:
        node, at = columns.node, (members[columns.member], columns.item)
        root, on_diagonal = self.root[node], np.flatnonzero(square.row == square.col)
        self.cost[node] = self._scale * root * slope
        diagonal = sum_by(square.row[on_diagonal], square.value[..., on_diagonal], given.columns)
        self.quadratic[node] = self._scale * pick(diagonal, *at)
        self._set_bounds(node, root * pick(given.lower, *at), root * pick(given.upper, *at))
        if given.log_weight is not None:
            self.charge[node] = self._scale * root**2 * pick(given.log_weight, *at)

    def _add_rows(self, rows: Items, members: Ints, given: Blocks, activity: Floats) -> None:
        node, at, root = rows.node, (members[rows.member], rows.item), self.root[rows.node]
        lower, upper = (pick(v, *at) - activity for v in (given.row_lower, given.row_upper))
        is_equation = upper - lower <= HAIR
        self.sign[node], self.quadratic[node] = -1.0, 0.0
        self.cost[node] = root * np.where(is_equation, lower, 0.0)
        lower[is_equation], upper[is_equation] = -np.inf, np.inf
        self._set_bounds(node, root * lower, root * upper)

    def _set_bounds(self, node: Ints, lower: Floats, upper: Floats) -> None:
        self.bounds[0, node] = np.maximum(lower, NO_BOUND)
        self.bounds[1, node] = np.maximum(-upper, NO_BOUND)

    def _add_elastic_columns(self) -> None:
        nodes, rows = self._nodes, self._nodes.dense_rows
        part = nodes.part[rows.member]
        up = nodes.start(ELASTIC)[part] + rows.node - nodes.start(DENSE_ROWS)[part]
        self.elastic = node = np.array([up, up + nodes.counts[part, ELASTIC] // 2])
        # A small coefficient in place of a large cost leaves the scale of the costs as it is.
        self.cost[node] = self._scale * nodes.whole.dearest * self.root[up]
        self.quadratic[node] = self.bounds[0, node] = 0.0
