"""Small problems for the engine's tests, and a check of the optimality conditions."""

import numpy as np

from benchmarks.peers import program_of
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix, TwoStage
from oflow.solver.working_set import costs, driver, growth, guess, sets

INF = np.inf
COMBINATIONS = [Options(m, b) for m in ("pc", "sc") for b in ("classical", "modified")]


def name_of(options):
    return f"{options.method}-{options.barrier}"


def choose_form(patch, is_dense):
    patch.setattr(driver, "prefers_sparse", lambda _, some, __: np.full(len(some), not is_dense))


def without_margins(patch):
    """Make working sets as small as can be. On small networks they would take in everything."""
    for margins in ("MARGINS", "JOINED_MARGINS"):
        patch.setattr(sets, margins, sets.Margins(0.001, 0.001, (0, 0.0), 2, 3, 1))
    patch.setattr(guess, "FEW_CONTROLS", 0)
    patch.setattr(costs, "SPARE_WORK", {False: 0, True: 0})
    patch.setattr(growth, "CROWD", 1)


def dense(cost, lower, upper, rows, row_lower, row_upper, quadratic=None, count=1):
    arrays = [np.array(values, float) for values in (cost, lower, upper, row_lower, row_upper)]
    matrix = Matrix.from_dense(np.array(rows, float).reshape(-1, arrays[0].shape[-1]))
    square = None if quadratic is None else Matrix.from_dense(quadratic)
    return Blocks(count, *arrays[:3], matrix, *arrays[3:], square)


def _around(rng, values, kinds):
    """Bounds that the values meet: lower, upper, both, none or equal, often with no room."""
    below, above = rng.choice([0.0, 0.5, 2.0], (2, *values.shape))
    lower = np.where(np.isin(kinds, (1, 3)), -INF, values - below * (kinds != 4))
    upper = np.where(np.isin(kinds, (0, 3)), INF, values + above * (kinds != 4))
    return lower, upper


def _multipliers(rng, kinds, count):
    size = rng.choice([0.0, 1.0, 5.0], (count, len(kinds)))
    return size * np.choose(kinds, [1, -1, rng.choice([-1, 1], len(kinds)), 0, 1])


def random_blocks(rng, count, columns, rows, quadratic, added=0.0):
    """Feasible, since the bounds hold a point, and bounded, since the costs have a dual."""
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.5)
    x = rng.integers(-3, 4, (count, columns)).astype(float)
    column_kinds, row_kinds = rng.integers(0, 5, columns), rng.integers(0, 5, rows)
    y = _multipliers(rng, row_kinds, count)
    cost = y @ matrix + _multipliers(rng, column_kinds, count)
    root = rng.integers(-2, 3, (columns // 2, columns)) * (rng.random(columns) < 0.6)
    square = root.T @ root if quadratic and root.any() else None
    bounds = *_around(rng, x, column_kinds), matrix, *_around(rng, x @ matrix.T + added, row_kinds)
    return dense(cost, *bounds, square, count)


def random_two_stage(rng, problems, quadratic):
    """Each first stage is boxed, has one row, and owns a few scenarios."""
    seen, rows = rng.integers(1, 20), rng.integers(1, 6)
    owner = np.repeat(np.arange(problems), rng.integers(1, 12, problems))
    w = rng.integers(-2, 3, (problems, seen)).astype(float)
    link = rng.integers(-2, 3, (len(owner), rows, seen)) * (rng.random((rows, seen)) < 0.5)
    added = np.einsum("brs,bs->br", link, w[owner])
    second = random_blocks(rng, len(owner), rng.integers(2, 8), rows, quadratic, added)
    total, room = w.sum(axis=1, keepdims=True), rng.integers(0, 3, seen)
    cost = rng.normal(size=(problems, seen))
    first = dense(cost, w - room, w + room, np.ones(seen), total - 1, total + 1, count=problems)
    weight = rng.uniform(0.1, 1, len(owner))
    return TwoStage(first, second, Matrix.from_dense(link), weight, owner, 0 * owner)


def assert_optimal(problem, solution, index, tolerance=1e-6):
    """The returned point is feasible, its multipliers are, and the two objectives agree."""
    program, blocks = program_of(problem, index), solution.blocks
    if isinstance(problem, TwoStage):
        own, weight = problem.owner == index, problem.weight[problem.owner == index, None]
        x = np.append(solution.first.x[index], blocks.x[own])
        y = np.append(solution.first.row_dual[index], weight * blocks.row_dual[own])
        z = np.append(solution.first.column_dual[index], weight * blocks.column_dual[own])
    else:
        x, y, z = blocks.x[index], blocks.row_dual[index], blocks.column_dual[index]
    curved = program.quadratic @ x
    objective = program.offset + x @ (program.cost + curved / 2)
    scale = 1 + abs(objective)
    assert abs(solution.objective[index] - objective) <= tolerance * scale
    size = 1 + np.abs(program.cost).max() + np.abs(curved).max()
    assert np.abs(program.cost + curved - program.matrix.T @ y - z).max() <= tolerance * size
    sides, gap = (x, z, program.lower, program.upper), 0.0
    for value, dual, lower, upper in (
        sides,
        (program.matrix @ x, y, program.row_lower, program.row_upper),
    ):
        room = tolerance * (1 + np.abs(value))
        assert (value >= lower - room).all() and (value <= upper + room).all()
        slack = np.where(dual > 0, value - lower, upper - value)
        assert (np.abs(dual[np.isinf(slack)]) <= tolerance * size).all()
        slack = np.nan_to_num(slack, posinf=0)
        # An equality has no complementarity to meet. Its residual counts in the duality gap.
        assert np.abs(dual * slack)[lower < upper].sum() <= tolerance * scale
        gap += np.abs(dual) @ slack
    assert abs(gap) <= tolerance * scale
