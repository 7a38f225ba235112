"""Small two-stage problems, and what an outside solver makes of them."""

from dataclasses import replace

import clarabel
import numpy as np
from scipy import sparse

from benchmarks.peers import program_of
from oflow.solver.problem import Blocks, Matrix, TwoStage


def random_problem(seed, *, curved=False, complete=True, random=(), count=24):
    """Bounded and feasible. `random` adds "cost", "link" or "matrix" to the sides and bounds."""
    generator = np.random.default_rng(seed)

    def draw(name, *shape):
        noise = 0.2 * generator.normal(size=(count, *shape)) if name in random else 0.0
        return generator.normal(size=shape) + noise

    x, y = generator.uniform(0.2, 0.8, 3), generator.uniform(0.5, 1.5, (count, 5))
    link, matrix = draw("link", 3, 3), draw("matrix", 3, 5)
    sides = link @ x + (matrix @ y[..., None])[..., 0]
    cost, upper = draw("cost", 5), y + generator.uniform(0.1, 1, (count, 5))
    if complete:
        slacks = np.broadcast_to(np.hstack([np.eye(3), -np.eye(3)]), (*matrix.shape[:-1], 6))
        matrix = np.concatenate([matrix, slacks], axis=-1)
        cost = np.concatenate([cost, np.full((*cost.shape[:-1], 6), 4.0)], axis=-1)
        upper = np.hstack([upper, np.full((count, 6), np.inf)])
    size, budget = cost.shape[-1], (Matrix.from_dense([[1, 1, 1]]), np.zeros(1), np.full(1, 3.0))
    first = Blocks(1, draw("", 3), np.zeros(3), np.array([1, np.inf, np.inf]), *budget, offset=2.0)
    rows = Matrix.from_dense(matrix), sides, sides + np.array([0, 0.5, np.inf])
    second = Blocks(count, cost, np.zeros(size), upper, *rows, offset=generator.normal(size=count))
    if curved:
        first = replace(first, quadratic=Matrix.from_dense([[2, 1, 0], [1, 1, 0], [0, 0, 0]]))
        second = replace(second, quadratic=Matrix.diagonal(generator.uniform(0.5, 2, size)))
    weight = generator.dirichlet(np.full(count, 5.0))
    return TwoStage.single(first, second, Matrix.from_dense(link), weight)


def degenerate_problem(seed, count=12):
    """Small whole numbers in odd units: ties, flat directions and often no optimum."""
    generator = np.random.default_rng(seed)
    size, price = 10.0 ** generator.choice([0, 2, 4]), 10.0 ** generator.choice([-2, 0, 3])
    matrix = generator.integers(-4, 5, (3, 9)) * (generator.random((3, 9)) < 0.6)
    x = generator.integers(0, 5, 9) * size
    cost, zero = generator.integers(-3, 8, 9) * price, np.zeros(9)
    upper = np.where(generator.random(9) < 0.6, x + generator.integers(0, 6, 9) * size, np.inf)
    sides = matrix @ x + generator.integers(-2, 3, (count, 3)) * size * np.array([1, 0, 1])
    first = Blocks(1, cost[:4], zero[:4], upper[:4], Matrix.empty(0, 4), zero[:0], zero[:0])
    rows = Matrix.from_dense(matrix[:, 4:]), sides, sides + np.array([0, 0, np.inf])
    second = Blocks(count, cost[4:], zero[4:], upper[4:], *rows)
    weight = generator.dirichlet(np.ones(count))
    return TwoStage.single(first, second, Matrix.from_dense(matrix[:, :4]), weight)


def conic_mean_cvar(problem, risk):
    """Clarabel on the extensive form, with each scenario's cost under a second-order cone."""
    whole, count, size = program_of(problem), problem.second.count, problem.second.columns
    first, p = program_of(problem.first), problem.weight
    own = problem.first.columns
    # After the extensive form's columns: each scenario's cost, its excess, and the value at risk.
    pick = sparse.eye_array(len(whole.cost) + 2 * count + 1, format="csr")
    x, cost, excess = (
        pick[: len(whole.cost)],
        pick[-2 * count - 1 : -count - 1],
        pick[-count - 1 : -1],
    )
    threshold = pick[np.full(count, -1)]
    rows = sparse.vstack([whole.matrix @ x, x, excess, excess + threshold - cost], "csr")
    lower = np.concatenate([whole.row_lower, whole.lower, np.zeros(2 * count)])
    upper = np.concatenate([whole.row_upper, whole.upper, np.full(2 * count, np.inf)])
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    parts, sides = (
        [rows[equal], rows[below], -rows[above]],
        [upper[equal], upper[below], -lower[above]],
    )
    cones = [
        clarabel.ZeroConeT(int(equal.sum())),
        clarabel.NonnegativeConeT(int(below.sum() + above.sum())),
    ]
    unit = max(np.abs(first.cost).max(), 1.0)
    for s in range(count):
        second, y = program_of(problem.second, s), x[own + s * size : own + (s + 1) * size]
        values, vectors = np.linalg.eigh(second.quadratic.toarray() / unit)
        root = sparse.csr_array((vectors * np.sqrt(values.clip(0)))[:, values > 1e-12].T)
        # |root y|^2 / 2 <= room, as |(room - 1/2, root y)| <= room + 1/2.
        room, constant = (
            cost[[s]] - sparse.csr_array(second.cost[None] / unit) @ y,
            second.offset / unit,
        )
        parts += [-room, -room, -root @ y]
        sides += [[0.5 - constant, -0.5 - constant], np.zeros(root.shape[0])]
        cones.append(clarabel.SecondOrderConeT(2 + root.shape[0]))
    linear = first.cost / unit @ x[:own] + (1 - risk.weight) * p @ cost
    linear += risk.weight * (p @ threshold + p @ excess / (1 - risk.level))
    square = sparse.triu(x[:own].T @ first.quadratic @ x[:own] / unit)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    matrix = sparse.csc_matrix(sparse.vstack(parts))
    result = clarabel.DefaultSolver(
        sparse.csc_matrix(square), linear, matrix, np.concatenate(sides), cones, settings
    ).solve()
    assert str(result.status) in ("Solved", "AlmostSolved")
    return unit * result.obj_val + first.offset
