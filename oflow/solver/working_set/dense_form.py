"""Solves restricted problems with the states eliminated, so that their Newton systems are dense."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.solver.ipm.loop import interior_point
from oflow.solver.ipm.tuning import Tuning
from oflow.solver.kernels.layout import LANES, Pass
from oflow.solver.kernels.restricted_record import IN_USE, NO_BOUND
from oflow.solver.kernels.table import Arena
from oflow.solver.newton.system import KernelSystem
from oflow.solver.options import Options
from oflow.solver.problem import sum_by
from oflow.solver.scaling import largest_by
from oflow.solver.solution import Solution
from oflow.solver.working_set.node_data import NodeData
from oflow.solver.working_set.nodes import Nodes
from oflow.solver.working_set.passes import Passes
from oflow.solver.working_set.responses import Responses
from oflow.solver.working_set.restricted import RestrictedSpace, by_side
from oflow.solver.working_set.verdict import Found

DENSE_NOISE = 2e-14  # as `Tuning.schur_noise`, for a block's dense rows


class DenseForm:
    """Some restricted problems and their iterates. A solve goes on where the last ended."""

    def __init__(
        self, nodes: Nodes, passes: Passes, responses: Responses, penalty: Floats, arena: Arena
    ) -> None:
        """Take each problem's `penalty`: its elastic columns' price, over the dearest cost."""
        self._nodes, self._penalty, self._data = nodes, penalty, NodeData(nodes, passes, arena)
        self._space = RestrictedSpace(nodes, self._data, responses, arena)
        self._space.set({"relief": 1 / penalty, "dense_noise": DENSE_NOISE})
        self._has_iterate, self._iterations = False, np.zeros(len(penalty), np.int64)
        self._converged = np.zeros(len(penalty), bool)

    def start_near(self, solution: Solution, gap: Floats) -> None:
        """Start from the problems' last points, moved off their bounds to this relative gap.

        Each slack and its multiplier rise by the same amount. The columns stay where they are.
        """
        nodes, data, space, arrays = self._nodes, self._data, self._space, self._space.arrays
        x, dual = np.zeros((2, nodes.size))
        for point, members, columns, rows in (
            (solution.blocks, nodes.blocks, nodes.columns, nodes.rows),
            (solution.first, nodes.problems, nodes.first_columns, nodes.first_rows),
        ):
            if point is not None:
                x[columns.node] = point.x[members[columns.member], columns.item]
                dual[columns.node] = point.column_dual[members[columns.member], columns.item]
                dual[rows.node] = point.row_dual[members[rows.member], rows.item]
        dual *= data.root * space.cost_scale
        dual[data.elastic] = data.cost[data.elastic]
        is_row, is_bounded = data.sign < 0, data.bounds > NO_BOUND
        arrays["x"][:], arrays["y"][:], arrays["z"][:] = x * data.root, dual * is_row, 0.0
        space.set({"active": 1.0})
        space.run(Pass.MEASURE)
        arrays["x"] -= arrays["residual"] * (is_row & is_bounded.any(axis=0))  # the activities

        sign = np.array([[1.0], [-1.0]])
        s = np.where(is_bounded, np.maximum(sign * arrays["x"] - data.bounds, 0), 1)
        z = np.maximum(sign * dual, 0)
        size = 1 + space.cost_scale * np.abs(solution.objective[nodes.problems])
        product = space.spread(gap * size / np.maximum(space.pairs, 1), x) * data.root**2
        product = product + data.charge * (sign < 0)
        rise = 2 * np.maximum(product - s * z, 0) / (s + z + np.sqrt((s - z) ** 2 + 4 * product))
        by_side(arrays["s"])[:] = (s + rise * is_bounded).reshape(2, -1, LANES)
        by_side(arrays["z"])[:] = ((z + rise) * is_bounded).reshape(2, -1, LANES)
        self._has_iterate = True

    def solve(
        self, options: Options, tuning: Tuning, wanted: Bools, interrupt: Callable[[], None]
    ) -> Found:
        """Iterate on the `wanted` problems, and return where all of them stand."""
        nodes, data, space = self._nodes, self._data, self._space
        tuning = replace(tuning, start="given") if self._has_iterate else tuning
        space.set({"schur_noise": tuning.schur_noise})
        system = KernelSystem(space, None, options.tolerance, tuning)
        system.keep_running(wanted)
        left = options.max_iterations - int(self._iterations[wanted].max())
        result = interior_point(system, replace(options, max_iterations=left), interrupt)
        self._has_iterate, self._iterations = True, self._iterations + result.iterations
        self._converged = np.where(wanted, result.converged, self._converged)
        state, (x, y, z) = result.state, (space.arrays[name] for name in "xyz")
        lower, upper = by_side(z)
        x, dual = x / data.root, np.where(data.sign > 0, (lower - upper).ravel(), y)
        is_used = dual[data.elastic] <= IN_USE * data.cost[data.elastic]
        owner = nodes.owner[nodes.dense_rows.member]
        # The whole problem is not charged for relief, so its cost is part of the gap.
        used = x[data.elastic] * is_used
        charge = sum_by(owner, used.sum(axis=0) * data.root[data.elastic[0]] ** 2, space.count)
        size = min(nodes.whole.dearest, 1.0) + np.abs(state.objective)
        return Found(
            x,
            dual / (data.root * space.cost_scale),
            state.primal_residual,
            state.dual_residual,
            state.gap + nodes.whole.dearest * charge / size,
            state.dual_objective,
            self._iterations,
            self._converged,
            largest_by(owner, used.max(axis=0), space.count) / self._penalty,
        )
