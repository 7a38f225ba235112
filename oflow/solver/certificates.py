"""Decides whether a problem is infeasible or unbounded, by solving one that is neither."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.solver.problem import Blocks, Matrix, Problem, TwoStage, joined
from oflow.solver.solution import Solution, Status

Solve = Callable[[Problem], Solution]
MARGIN = 10  # a proof must exceed the errors of its own solve by this factor


def has_crossed_bounds(problem: Problem) -> Bools:
    def crossed(blocks: Blocks) -> Bools:
        pairs = ((blocks.lower, blocks.upper), (blocks.row_lower, blocks.row_upper))
        column, row = (((lo > hi) | (lo == np.inf) | (hi == -np.inf)).any(-1) for lo, hi in pairs)
        return np.broadcast_to(column | row, blocks.count)

    if isinstance(problem, Blocks):
        return crossed(problem)
    in_second = np.bincount(problem.owner, crossed(problem.second), problem.first.count) > 0
    return crossed(problem.first) | in_second


def lies_above(level: float, objective: Floats, dual_objective: Floats) -> Bools:
    return dual_objective > level + MARGIN * np.abs(objective - dual_objective)


def feasibility(problem: Problem, solve: Solve, tolerance: float) -> tuple[Bools, Bools]:
    """Return which problems are proved feasible, and which infeasible, by their least violation."""
    solution = solve(elastic(problem))
    solved = solution.status == Status.OPTIMAL
    infeasible = solved & lies_above(tolerance, solution.objective, solution.dual_objective)
    return solved & ~infeasible, infeasible


def has_descent_ray(problem: Problem, solve: Solve, tolerance: float) -> Bools:
    """Return which problems have a direction that lowers the cost for ever."""
    solution = solve(recession(problem))
    error = np.abs(solution.objective - solution.dual_objective)
    stages = [problem] if isinstance(problem, Blocks) else [problem.first, problem.second]
    largest_cost = max(np.abs(stage.cost).max(initial=0.0) for stage in stages)
    descent = -solution.objective - MARGIN * error
    return (solution.status == Status.OPTIMAL) & (descent > MARGIN * tolerance * largest_cost)


def elastic(problem: Problem) -> Problem:
    """Minimise the total violation of the rows, with two new columns for each."""
    if isinstance(problem, TwoStage):
        counts = np.bincount(problem.owner)
        return replace(
            problem,
            first=_elastic(problem.first),
            second=_elastic(problem.second),
            weight=np.maximum(problem.weight, 1 / counts[problem.owner]),
        )
    return _elastic(problem)


def _elastic(blocks: Blocks) -> Blocks:
    matrix, added = blocks.matrix, 2 * blocks.rows
    rows = np.repeat(np.arange(blocks.rows), 2)
    return replace(
        blocks,
        cost=np.concatenate([np.zeros(blocks.columns), np.ones(added)]),
        lower=joined(blocks.lower, np.zeros(added)),
        upper=joined(blocks.upper, np.full(added, np.inf)),
        matrix=Matrix(
            (blocks.rows, blocks.columns + added),
            np.concatenate([matrix.row, rows]),
            np.concatenate([matrix.col, blocks.columns + np.arange(added)]),
            joined(matrix.value, np.tile([1.0, -1.0], blocks.rows)),
        ),
        quadratic=None,
        offset=0.0,
        log_weight=None,
        lazy_rows=None,
        generator=None,
    )


def recession(problem: Problem) -> Problem:
    """Minimise the cost over directions in the unit box that no bound stops, with Q d = 0."""
    if isinstance(problem, TwoStage):
        first, second = _recession(problem.first), _recession(problem.second)
        link = replace(problem.link, shape=(second.rows, problem.link.shape[1]))
        return replace(problem, first=first, second=second, link=link)
    return _recession(problem)


def _recession(blocks: Blocks) -> Blocks:
    matrix, flat = blocks.matrix, blocks.quadratic or Matrix.empty(0, blocks.columns)
    added = np.zeros(flat.shape[0])
    return Blocks(
        blocks.count,
        blocks.cost,
        np.where(np.isfinite(blocks.lower), 0.0, -1.0),
        np.where(np.isfinite(blocks.upper), 0.0, 1.0),
        Matrix(
            (blocks.rows + len(added), blocks.columns),
            np.concatenate([matrix.row, blocks.rows + flat.row]),
            np.concatenate([matrix.col, flat.col]),
            joined(matrix.value, flat.value),
        ),
        joined(np.where(np.isfinite(blocks.row_lower), 0.0, -np.inf), added),
        joined(np.where(np.isfinite(blocks.row_upper), 0.0, np.inf), added),
    )
