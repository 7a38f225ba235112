"""Equilibration, and the scale of the objective. Powers of two, so that scaling is exact."""

from dataclasses import replace
from typing import Self

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver.problem import Blocks, Kind, Matrix
from oflow.solver.solution import Point

RUIZ_ROUNDS = 8
WIDEST = 2.0**13


@frozen
class Scaling:
    """The scaled matrix is diag(row) A diag(column), and the scaled objective is `cost` times."""

    row: Floats
    column: Floats
    cost: float = 1.0

    @classmethod
    def none(cls, blocks: Blocks) -> Self:
        return cls(np.ones(blocks.rows), np.ones(blocks.columns))

    def apply(self, blocks: Blocks) -> Blocks:
        quadratic = blocks.quadratic
        return replace(
            blocks,
            cost=blocks.cost * (self.cost * self.column),
            lower=_times(blocks.lower, 1 / self.column),
            upper=_times(blocks.upper, 1 / self.column),
            matrix=scaled(blocks.matrix, self.row, self.column),
            row_lower=_times(blocks.row_lower, self.row),
            row_upper=_times(blocks.row_upper, self.row),
            quadratic=quadratic and scaled(quadratic, self.cost * self.column, self.column),
            offset=blocks.offset * self.cost,
            log_weight=None if blocks.log_weight is None else blocks.log_weight * self.cost,
        )

    def undo(self, point: Point) -> Point:
        return Point(
            _times(point.x, self.column),
            point.row_dual * (self.row / self.cost),
            point.column_dual / (self.column * self.cost),
            point.objective / self.cost,
        )


def scaled(matrix: Matrix, row: Floats, column: Floats) -> Matrix:
    if (row == 1).all() and (column == 1).all():
        return matrix
    return replace(matrix, value=_times(matrix.value, row[matrix.row] * column[matrix.col]))


def largest_by(index: Ints, values: Floats, size: int) -> Floats:
    largest = np.zeros(size)
    np.maximum.at(largest, index, values)
    return largest


def magnitudes(values: Floats) -> Floats:
    """Return the largest size that each value has in any block."""
    return np.abs(values).max(axis=0) if values.ndim == 2 else np.abs(values)


def equilibrate(matrix: Matrix, given: Floats | None = None) -> tuple[Floats, Floats]:
    """Return Ruiz's row and column scales. Columns keep a `given` scale that is not NaN."""
    rows, columns = matrix.shape
    given = np.full(columns, np.nan) if given is None else given
    is_free = np.isnan(given)
    size = magnitudes(matrix.value)
    row, column = np.ones(rows), np.where(is_free, 1.0, given)
    for _ in range(RUIZ_ROUNDS):
        current = size * row[matrix.row] * column[matrix.col]
        by_row = largest_by(matrix.row, current, rows)
        by_column = largest_by(matrix.col, current, columns)
        row /= np.sqrt(np.where(by_row > 0, by_row, 1.0))
        column /= np.sqrt(np.where(is_free & (by_column > 0), by_column, 1.0))
        # Beyond this, the scale would serve entries that are only rounding noise.
        row, column = np.clip(row, 1 / WIDEST, WIDEST), np.clip(column, 1 / WIDEST, WIDEST)
    return _power_of_two(row), _power_of_two(column)


def cost_scale(*stages: tuple[Blocks, Scaling]) -> float:
    """Return the factor that brings a typical cost coefficient to 1."""
    sizes = []
    for blocks, scaling in stages:
        size = magnitudes(blocks.cost) * scaling.column
        if blocks.quadratic is not None and blocks.kind is Kind.GENERAL:
            quadratic = scaled(blocks.quadratic, scaling.column, scaling.column)
            size += largest_by(quadratic.row, magnitudes(quadratic.value), blocks.columns)
        sizes.append(size)
    size = np.concatenate(sizes)
    size = size[size > 1e-6 * size.max(initial=0.0)]
    return float(2.0 ** -np.round(np.log2(size).mean())) if len(size) else 1.0


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(values)))


def _times(values: Floats, factors: Floats) -> Floats:
    return values if (factors == 1).all() else values * factors
