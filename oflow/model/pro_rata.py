"""Of several optimal schedules, the one that loads tied units equally.

Units of equal cost can trade output for nothing at mean demand, but the schedules that result cost
different amounts in the scenarios. The pro rata schedule is unique, so VSS depends neither on the
solution method nor on the order of the generators. It minimises the sum of
(decision - origin)^2 / range over the optimal face: the points that keep every limit that has a
multiplier, and every column whose cost is curved.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Self, cast

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.model.formulation import Formulation
from oflow.model.generated import RowGenerator, row_generator
from oflow.model.plants import unreachable_mw
from oflow.solver.generation import solve_with_generator
from oflow.solver.problem import Blocks, Extension, Matrix, Problem, joined, second_stage, sum_by
from oflow.solver.recourse import seen
from oflow.solver.solution import Added, Point, Solution, Status

STIFFNESS = 1e7  # the curvature that holds the flows whose losses are priced
SAME_PRICE = 1e-5  # relative
SLACK = 10  # times the tolerance: the rise in cost that rounding can explain


def pro_rata(
    model: Formulation,
    problem: Problem,
    solution: Solution,
    solve: Callable[[Problem], Solution],
    tolerance: float,
) -> tuple[Solution, Bools]:
    """Return the solution moved to its pro rata point, and the problems for which that failed.

    `problem` has one scenario in each period. The multipliers hold at every optimum, so they stay.
    """
    chosen, failed = (
        np.flatnonzero(solution.status == Status.OPTIMAL),
        np.zeros(len(solution.gap), bool),
    )
    if not len(chosen):
        return solution, failed
    weight, origin = _objective(model)
    far = 2 * unreachable_mw(model.grid, 1.0) / model.base
    allowed = SLACK * tolerance * (1 + np.abs(solution.objective[chosen]))

    def solve_face(face: Problem, shown: Ints | slice) -> Solution:
        """Solve for the step, with the generated rows that were found and any that it needs."""
        if (generator := row_generator(problem)) is None or (added := solution.added) is None:
            return solve(face)
        steps = _StepRows(
            cast(RowGenerator, generator.select(shown)), solution.blocks.x[shown], far
        )
        blocks = replace(second_stage(face), generator=steps)
        known = steps.of(steps.generator.rows(added.row_labels, blocks.rows), added.row_dual[shown])
        face = blocks if isinstance(face, Blocks) else replace(face, second=blocks)
        return solve_with_generator(face, solve, known)

    if isinstance(problem, Blocks):
        blocks, point, x = (
            problem.select(chosen),
            solution.blocks.select(chosen),
            solution.blocks.x.copy(),
        )
        face = _face(blocks, point, 0.0, far)
        if face.quadratic is not None:
            face = _without_lone_injections(face, point, far)
        if _may_move(face, weight):
            step = solve_face(_spreading(face, point, weight, origin), chosen).blocks.x
            failed[chosen] = ~(_rise(blocks, point.x, step) <= allowed)
            x[chosen] += np.where(failed[chosen, None], 0.0, step)
        return replace(solution, blocks=replace(solution.blocks, x=x)), failed

    first, second = solution.first, solution.blocks
    assert first is not None
    weight, origin = (model.stages.in_first_stage(each) for each in (weight, origin))
    if not _may_move(face := _face(problem.first, first, 0.0, far), weight):
        return solution, failed
    later = _face(problem.second, second, problem.link.times(seen(problem, first.x[0])), far)
    # The gap is measured against the day's whole sum. Against its change, rounding would stall it.
    whole_sum = (weight * (first.x - origin) ** 2).sum(axis=1)
    earlier = replace(_spreading(face, first, weight, origin), offset=whole_sum)
    both = replace(problem, first=earlier, second=later)
    step_to = solve_face(both, slice(None))
    assert step_to.first is not None
    rise = problem.weight @ _rise(problem.second, second.x, step_to.blocks.x)
    if not rise + _rise(problem.first, first.x, step_to.first.x) <= allowed:
        return solution, ~failed
    first, second = (
        replace(first, x=first.x + step_to.first.x),
        replace(second, x=second.x + step_to.blocks.x),
    )
    return replace(solution, first=first, blocks=second), failed


@frozen
class _StepRows:
    """A generator's rows, for a problem whose columns are steps away from `origin`."""

    generator: RowGenerator
    origin: Floats  # (block, column)
    far: float

    def select(self, blocks: Ints | slice) -> Self:
        generator = cast(RowGenerator, self.generator.select(blocks))
        return replace(self, generator=generator, origin=self.origin[blocks])

    def extend(self, blocks: Ints, point: Point, added: Added) -> Extension | None:
        reached = replace(point, x=self.origin[blocks] + point.x)
        found = self.generator.extend(blocks, reached, added)
        return found and self.of(found, np.zeros(len(found.row_labels)))

    def of(self, rows: Extension, dual: Floats) -> Extension:
        """Return some rows as limits on the step. Those whose multiplier shows it stay binding."""
        activity = rows.matrix.times(self.origin)[:, rows.matrix.shape[0] - len(rows.row_labels) :]
        room = rows.row_lower - activity, rows.row_upper - activity
        lower, upper = _room(*room, dual, np.zeros(activity.shape, bool), self.far)
        return replace(rows, row_lower=lower, row_upper=upper)


def _may_move(face: Blocks, weight: Floats) -> bool:
    return bool(((face.lower < face.upper) & (weight > 0)).any())


def _objective(model: Formulation) -> tuple[Floats, Floats]:
    """Return the weight and the origin of each column ahead, in per unit."""
    weight, origin = np.zeros((2, model.stages.ahead.columns))
    far = unreachable_mw(model.grid, 1.0)
    for decision in model.decisions.values():
        span = np.minimum(decision.range_mw, far) / model.base
        weight[decision.columns] += np.divide(1, span, out=np.zeros(len(span)), where=span > 0)
        origin[decision.columns] = np.maximum(decision.origin_mw, -far) / model.base
    return weight, origin


def _face(blocks: Blocks, point: Point, linked: Floats | float, far: float) -> Blocks:
    """Return the optimal face with no cost. Its columns are steps away from `point`."""
    is_curved, stiff = np.zeros(blocks.columns, bool), None
    if blocks.log_weight is not None:
        is_curved |= np.atleast_2d(blocks.log_weight).any(axis=0)
    is_curved = np.broadcast_to(is_curved, point.x.shape)
    if (square := blocks.quadratic) is not None:
        # Losses curve the cost in differences of angles, which no bound can hold.
        is_angle = np.isin(square.row, square.row[square.row != square.col])
        is_curved = is_curved | (sum_by(square.row, square.value * ~is_angle, blocks.columns) > 0)
        if is_angle.any():
            value = square.value[..., is_angle]
            sizes = np.sort(np.abs(value[value != 0]))
            scale = STIFFNESS / sizes[len(sizes) // 2]  # np.median has a slow import
            stiff = Matrix(square.shape, square.row[is_angle], square.col[is_angle], scale * value)
    activity = blocks.matrix.times(point.x) + linked
    lower, upper = _room(
        blocks.lower - point.x, blocks.upper - point.x, point.column_dual, is_curved, far
    )
    is_equation = blocks.row_lower == blocks.row_upper
    row_lower, row_upper = _room(
        blocks.row_lower - activity, blocks.row_upper - activity, point.row_dual, is_equation, far
    )
    return replace(
        blocks,
        cost=np.zeros(blocks.columns),
        lower=lower,
        upper=upper,
        row_lower=row_lower,
        row_upper=row_upper,
        quadratic=stiff,
        offset=0.0,
        log_weight=None,
        experience=None,  # its multipliers are no prices
    )


def _without_lone_injections(face: Blocks, point: Point, far: float) -> Blocks:
    """Hold each injection that has no other at its price to trade with.

    Where losses are priced, power moves for nothing only between buses of one price. Holding the
    rest by their bounds spares the solve most of its stiff terms, and often the solve itself.
    """
    assert face.pivots is not None
    matrix, (states, balances) = face.matrix, face.pivots.T
    entries = np.flatnonzero(np.isin(matrix.row, balances) & ~np.isin(matrix.col, states))
    column, row = matrix.col[entries], matrix.row[entries]
    is_held = face.lower == face.upper
    for block, held in enumerate(is_held):
        free = np.flatnonzero(~held[column])
        free = free[np.argsort(point.row_dual[block, row[free]])]
        price = point.row_dual[block, row[free]]
        is_tied = np.diff(price) <= SAME_PRICE * (1 + np.abs(price[1:]))
        held[column] = True
        held[column[np.append(free[1:][is_tied], free[:-1][is_tied])]] = False
    lower, upper = (np.where(is_held, 0.0, bound) for bound in (face.lower, face.upper))
    reach = np.where(is_held.any(axis=0), far, np.inf)  # as in `_room`
    return replace(face, lower=np.maximum(lower, -reach), upper=np.minimum(upper, reach))


def _room(
    down: Floats, up: Floats, dual: Floats, is_held: Bools, far: float
) -> tuple[Floats, Floats]:
    """Return how far each column or row may move, which is not at all if its limit binds.

    At an interior-point solution, a limit binds if its multiplier is larger than its slack.
    """
    is_held = is_held | (dual > np.maximum(-down, 0)) | (-dual > np.maximum(up, 0)) | (up <= down)
    reach = np.where(is_held.any(axis=0), far, np.inf)  # a bound is finite in all blocks or in none
    return (
        np.where(is_held, 0.0, np.clip(down, -reach, 0.0)),
        np.where(is_held, 0.0, np.clip(up, 0.0, reach)),
    )


def _spreading(face: Blocks, point: Point, weight: Floats, origin: Floats) -> Blocks:
    """Return the face with the pro rata sum as its objective."""
    own, stiff = np.flatnonzero(weight), face.quadratic or Matrix.empty(face.columns, face.columns)
    places = np.append(stiff.row, own), np.append(stiff.col, own)
    square = Matrix(stiff.shape, *places, joined(stiff.value, 2 * weight[own]))
    return replace(face, cost=2 * weight * (point.x - origin), quadratic=square)


def _rise(blocks: Blocks, x: Floats, step: Floats) -> Floats:
    """Return what a step adds to each block's cost. It moves no column with a logarithmic cost."""
    slope = (
        blocks.cost
        if blocks.quadratic is None
        else blocks.cost + blocks.quadratic.times(x + step / 2)
    )
    return (slope * step).sum(axis=1)
