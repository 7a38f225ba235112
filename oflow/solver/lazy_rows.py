"""Leaves out the row limits that are not expected to bind, and checks them afterwards.

Without some limits a problem is a relaxation, so a solution that meets them all is optimal. A
problem whose solution breaks one is solved again with more of them, and at last with all.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.solver.merging import blocks_of, merge
from oflow.solver.newton.sparsity import positions
from oflow.solver.newton.structure import in_all
from oflow.solver.problem import Blocks, Matrix, Problem, select
from oflow.solver.solution import Solution, Status

ROUNDS = 2
CHECKED_AT_ONCE = 10_000  # entries of the matrix, over all blocks
NEAR = 0.3  # a limit is taken in when less than this share of its size is left


def solve_with_lazy_rows(
    problem: Problem, solve: Callable[[Problem], Solution], rounds: int = ROUNDS
) -> Solution:
    blocks = problem if isinstance(problem, Blocks) else problem.second
    if blocks.lazy_rows is None or not blocks.lazy_rows.any() or not rounds:
        return solve(problem)
    relaxed, kept = _relaxed(problem, blocks, blocks.lazy_rows)
    solution = solve(relaxed)
    row_dual = np.zeros((blocks.count, blocks.rows))
    row_dual[:, kept] = solution.blocks.row_dual
    row_dual[np.isnan(solution.blocks.objective)] = np.nan
    solution = replace(solution, blocks=replace(solution.blocks, row_dual=row_dual))

    is_broken = _is_broken(blocks, blocks.lazy_rows, solution.blocks.x)
    again = (solution.status == Status.UNBOUNDED) | (solution.status == Status.NOT_CONVERGED)
    rounds_left = 0 if again.any() else rounds - 1
    again[is_broken if isinstance(problem, Blocks) else problem.owner[is_broken]] = True
    if not again.any():
        return solution
    problems = np.flatnonzero(again)
    rest = problem.select(problems)
    few = rest if isinstance(rest, Blocks) else rest.second
    activity = few.matrix.times(solution.blocks.x[blocks_of(problem, problems)])
    sides = ((activity - few.row_lower, few.row_lower), (few.row_upper - activity, few.row_upper))
    is_near = np.stack([(room < NEAR * np.abs(limit)).any(axis=0) for room, limit in sides])
    rest = _with_blocks(rest, replace(few, lazy_rows=blocks.lazy_rows & ~is_near))
    merge(problem, solution, problems, solve_with_lazy_rows(rest, solve, rounds_left))
    return solution


def _is_broken(blocks: Blocks, lazy_rows: Bools, x: Floats) -> Bools:
    """Return which blocks break a lazy limit, checking a few at a time to stay in cache."""
    is_checked = lazy_rows.any(axis=0)
    matrix = _rows_of(blocks.matrix, np.where(is_checked, np.arange(blocks.rows), -1), blocks.rows)
    is_broken = np.empty(blocks.count, bool)
    step = max(1, CHECKED_AT_ONCE // max(len(matrix.row), 1))
    for some in (slice(first, first + step) for first in range(0, blocks.count, step)):
        activity = matrix.select(some).times(x[some])
        is_outside = lazy_rows[0] & (activity < select(blocks.row_lower, some))
        is_outside |= lazy_rows[1] & (activity > select(blocks.row_upper, some))
        is_broken[some] = is_outside.any(axis=1)
    return is_broken


def _with_blocks(problem: Problem, blocks: Blocks) -> Problem:
    return blocks if isinstance(problem, Blocks) else replace(problem, second=blocks)


def _relaxed(problem: Problem, blocks: Blocks, lazy_rows: Bools) -> tuple[Problem, Ints]:
    """Return the problem without its lazy limits, and the rows that it keeps."""
    kept = np.flatnonzero(~lazy_rows.all(axis=0))
    row = positions(kept, blocks.rows)
    matrix = _rows_of(blocks.matrix, row, len(kept))
    # A column that served only to relieve the rows that are gone stays at its lower bound.
    is_idle = np.zeros(blocks.columns, bool)
    if blocks.log_weight is not None:
        is_idle = in_all((blocks.log_weight > 0) & (blocks.cost >= 0))
        is_idle[matrix.col] = is_idle[blocks.quadratic.col if blocks.quadratic else []] = False
    pivots = blocks.pivots
    relaxed = replace(
        blocks,
        upper=np.where(is_idle, blocks.lower, blocks.upper) if is_idle.any() else blocks.upper,
        matrix=matrix,
        row_lower=np.where(lazy_rows[0, kept], -np.inf, blocks.row_lower.take(kept, axis=-1)),
        row_upper=np.where(lazy_rows[1, kept], np.inf, blocks.row_upper.take(kept, axis=-1)),
        pivots=None if pivots is None else np.stack([pivots[:, 0], row[pivots[:, 1]]], axis=1),
        lazy_rows=None,
    )
    if isinstance(problem, Blocks):
        return relaxed, kept
    if lazy_rows[:, problem.link.row].any():
        raise ValueError("a row that is linked to the first stage cannot be lazy")
    return replace(problem, second=relaxed, link=_rows_of(problem.link, row, len(kept))), kept


def _rows_of(matrix: Matrix, new_row: Ints, rows: int) -> Matrix:
    entries = np.flatnonzero(new_row[matrix.row] >= 0)
    triplets = new_row[matrix.row[entries]], matrix.col[entries], matrix.value[..., entries]
    return Matrix((rows, matrix.shape[1]), *triplets)
