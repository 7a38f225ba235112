"""The batches that decompositions give the engine: one stage, with cuts for all that follows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.problem import Blocks, Matrix, joined
from oflow.solver.recourse import placed

# Each of these is a list of planes in the state: intercepts (plane,) and slopes (plane, entry).
# Where blocks differ in their planes, both arrays have a leading block axis.
Planes = tuple[Floats, Floats]


def side_by_side(planes: Sequence[Planes], which: Ints) -> Planes:
    """Give block i the list `planes[which[i]]`, padded with planes that cannot bind.

    A list that is empty gets the plane -1, which suits feasibility cuts.
    """
    if len(planes) == 1:
        return planes[0]
    most, size = max(len(intercept) for intercept, _ in planes), planes[0][1].shape[1]
    intercepts, slopes = np.full((len(planes), most), -1.0), np.zeros((len(planes), most, size))
    for at, (intercept, slope) in enumerate(planes):
        if count := len(intercept):
            intercepts[at], slopes[at] = intercept[-1] - 1 - abs(intercept[-1]), slope[-1]
            intercepts[at, :count], slopes[at, :count] = intercept, slope
    return intercepts[which], slopes[which]


def with_future_cost(blocks: Blocks, state: Ints, cuts: Planes, discount: float) -> Blocks:
    """Add a last column that lies above every cut, and costs `discount` times the cuts' money.

    The column counts in units of the steepest slope, so that it is as large as the state is.
    """
    intercept, slope = cuts
    unit = float(2.0 ** np.round(np.log2(np.abs(slope).max(initial=0.0) or 1.0)))
    return _below_new_column(blocks, state, (intercept / unit, slope / unit), discount * unit)


def with_feasibility_cuts(blocks: Blocks, state: Ints, cuts: Planes, penalty: float) -> Blocks:
    """Ask that no cut be positive. A last column, charged at `penalty`, is the largest excess."""
    return _below_new_column(blocks, state, cuts, penalty, least=0.0)


def with_slacks(blocks: Blocks, rows: Ints, penalty: float) -> Blocks:
    """Let the given rows be violated, through last columns that are charged at `penalty`."""
    short, over = (
        rows[np.isfinite(np.atleast_2d(limit)[0, rows])]
        for limit in (blocks.row_lower, blocks.row_upper)
    )
    count, sign = len(short) + len(over), np.repeat([1.0, -1.0], [len(short), len(over)])
    slacks = Matrix((blocks.rows, count), np.concatenate([short, over]), np.arange(count), sign)
    parts = [(0, blocks.columns, slacks)]
    return _extended(blocks, np.full(count, penalty), 0.0, np.zeros(0), parts)


def boxed(blocks: Blocks, columns: Ints, radius: float) -> Blocks:
    """Give the columns the bounds -`radius` and `radius` where they have none."""
    is_boxed = np.isin(np.arange(blocks.columns), columns)
    return replace(
        blocks,
        lower=np.where(is_boxed & np.isinf(blocks.lower), -radius, blocks.lower),
        upper=np.where(is_boxed & np.isinf(blocks.upper), radius, blocks.upper),
    )


def without_cost(blocks: Blocks) -> Blocks:
    return replace(blocks, cost=np.zeros(blocks.columns), quadratic=None, offset=0.0)


def _below_new_column(
    blocks: Blocks, state: Ints, planes: Planes, cost: float, least: float = -np.inf
) -> Blocks:
    intercept, slope = planes
    count = intercept.shape[-1]
    used = np.flatnonzero(slope.any(axis=tuple(range(slope.ndim - 1))))
    value = joined(-slope[..., used], np.ones(1)).reshape(*slope.shape[:-2], -1)
    row = np.repeat(np.arange(count), len(used) + 1)
    column = np.tile(np.append(state[used], blocks.columns), count)
    rows = Matrix((count, blocks.columns + 1), row, column, value)
    return _extended(blocks, np.array([cost]), least, intercept, [(blocks.rows, 0, rows)])


def _extended(
    blocks: Blocks,
    cost: Floats,
    lower: float,
    row_lower: Floats,
    parts: list[tuple[int, int, Matrix]],
) -> Blocks:
    """Add columns and rows that have no upper bounds, with the `parts` of the matrix they bring."""
    columns, rows = blocks.columns + len(cost), blocks.rows + row_lower.shape[-1]
    square = blocks.quadratic
    return replace(
        blocks,
        cost=joined(blocks.cost, cost),
        lower=joined(blocks.lower, np.full(len(cost), lower)),
        upper=joined(blocks.upper, np.full(len(cost), np.inf)),
        matrix=placed((rows, columns), [(0, 0, blocks.matrix), *parts]),
        row_lower=joined(blocks.row_lower, row_lower),
        row_upper=joined(blocks.row_upper, np.full(rows - blocks.rows, np.inf)),
        quadratic=square and replace(square, shape=(columns, columns)),
    )
