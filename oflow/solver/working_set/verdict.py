"""Measures the solution of a restricted problem against the whole one.

The residuals and the gap are those of the network form, relative to the same sizes. A column that
rests at a bound with a reduced cost of the wrong sign adds to the gap all that it could gain.
"""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.solver.problem import sum_by
from oflow.solver.recourse import objective_at, offsets
from oflow.solver.scaling import largest_by
from oflow.solver.solution import Point, Solution
from oflow.solver.working_set.nodes import Nodes
from oflow.solver.working_set.passes import Passes
from oflow.solver.working_set.whole import pick

SUMS = ("objective", "residual_cost", "missed_gain")
MAXIMA = ("primal_error", "primal_size", "dual_error", "dual_size")


@frozen
class Found:
    """Where a solve left some restricted problems. Residuals and gap are relative."""

    x: Floats  # by node
    dual: Floats
    primal_residual: Floats  # by problem
    dual_residual: Floats
    gap: Floats
    dual_objective: Floats
    iterations: Ints
    converged: Bools
    relief: Floats  # the most by which an elastic column relieves a row


@frozen
class Verdict:
    """How each problem stands. Residuals and gap are relative."""

    objective: Floats
    primal_residual: Floats
    dual_residual: Floats
    gap: Floats
    lacks_much: Bools  # whether its set, and not the accuracy of the solve, is what errs most

    @property
    def error(self) -> Floats:
        return np.max([self.primal_residual, self.dual_residual, self.gap], axis=0)


def check(
    nodes: Nodes, passes: Passes, found: Found, solution: Solution, tolerance: float
) -> Verdict:
    """Complete the restricted solutions, store them in `solution`, and judge them."""
    whole, count, x, dual = nodes.whole, len(nodes.problems), found.x, found.dual
    first = _first_point(nodes, passes, x, dual)
    link_slope = passes.check(x, dual, first.x)
    reports = {name: passes.report(name) for name in (*SUMS, *MAXIMA)}
    reports["objective"] += offsets(whole.blocks)[nodes.blocks] + _log_charge(nodes, x)
    solution.blocks.objective[nodes.blocks] = reports["objective"]
    weight = whole.weight[nodes.blocks]
    total = {name: sum_by(nodes.owner, weight * reports[name], count) for name in SUMS}
    total |= {name: largest_by(nodes.owner, reports[name], count) for name in MAXIMA}
    if solution.first is not None:
        _add_first_stage(total, nodes, passes, first, link_slope, tolerance)
        for name, values in vars(first).items():
            getattr(solution.first, name)[nodes.problems] = values
    # The working rows and columns have the complementarity that the restricted problem has.
    unit = min(whole.dearest, 1.0)
    outside = total["missed_gain"] + np.abs(total["residual_cost"])
    size, violation = (
        unit + np.abs(total["objective"]),
        total["primal_error"] / (1 + total["primal_size"]),
    )
    return Verdict(
        total["objective"],
        np.maximum(violation, found.primal_residual),
        np.maximum(total["dual_error"] / (unit + total["dual_size"]), found.dual_residual),
        found.gap + outside / size,
        (violation > 10 * found.primal_residual + tolerance)
        | (total["missed_gain"] > found.gap * size),
    )


def _first_point(nodes: Nodes, passes: Passes, x: Floats, dual: Floats) -> Point:
    """Return the whole first stage. The multipliers of its resting columns are left at zero."""
    stage, columns, rows = (
        nodes.whole.first.select(nodes.problems),
        nodes.first_columns,
        nodes.first_rows,
    )
    values, column_dual = passes.resting_first.copy(), np.zeros(passes.resting_first.shape)
    values[columns.member, columns.item] = x[columns.node]
    column_dual[columns.member, columns.item] = dual[columns.node]
    row_dual = np.zeros((stage.count, stage.rows))
    row_dual[rows.member, rows.item] = dual[rows.node]
    return Point(values, row_dual, column_dual, objective_at(stage, values))


def _add_first_stage(
    total: dict[str, Floats],
    nodes: Nodes,
    passes: Passes,
    first: Point,
    link_slope: Floats,
    tolerance: float,
) -> None:
    """Do for the first stage what `kernels.network.check_columns` does for a block.

    This fills in its resting columns' multipliers too.
    """
    stage, resting = nodes.whole.first.select(nodes.problems), passes.is_resting
    gradient = stage.cost + (stage.quadratic.times(first.x) if stage.quadratic else 0.0)
    slope = gradient + passes.to_first_stage(link_slope)
    slope -= stage.matrix.transposed.times(first.row_dual)
    above, below = stage.upper - first.x, first.x - stage.lower
    gain = np.maximum(np.where(above > 0, -slope, -np.inf), np.where(below > 0, slope, -np.inf))
    size = np.abs(stage.cost) + nodes.whole.least_cost
    is_beyond = resting & (gain > tolerance * size)
    residual = np.where(resting, 0.0, slope - first.column_dual)
    error = np.where(resting & ~is_beyond, gain, np.abs(residual))
    first.column_dual[resting] = slope[resting]
    total["objective"] += first.objective
    total["residual_cost"] += (first.x * residual).sum(axis=1)
    total["missed_gain"] += np.where(is_beyond, gain * np.where(slope > 0, below, above), 0).sum(1)
    for name, values in (("dual_error", error), ("dual_size", np.abs(gradient))):
        total[name] = np.maximum(total[name], values.max(axis=-1, initial=0.0))


def _log_charge(nodes: Nodes, x: Floats) -> Floats | float:
    """Return each block's logarithmic terms. Those of the resting columns are zero."""
    given, columns = nodes.whole.blocks, nodes.columns
    if given.log_weight is None:
        return 0.0
    at = nodes.blocks[columns.member], columns.item
    lower, upper, weight = (pick(v, *at) for v in (given.lower, given.upper, given.log_weight))
    used = np.minimum((x[columns.node] - lower) / (upper - lower), np.nextafter(1, 0))
    terms = -np.where(weight > 0, weight * np.log1p(-used), 0.0)
    return sum_by(columns.member, terms, len(nodes.blocks))
