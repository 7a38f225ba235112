"""Puts a batch of blocks together, piece by piece."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.problem import Blocks, Kind, Matrix, joined

Values = Floats | float  # one number, (item,) or (block, item)


class Triplets:
    def __init__(self) -> None:
        self._rows: list[Ints] = [np.zeros(0, np.int64)]
        self._columns: list[Ints] = [np.zeros(0, np.int64)]
        self._values: list[Floats] = [np.zeros(0)]

    def add(self, row: Ints, column: Ints, value: Values) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._values.append(_spread(value, len(row)))

    def matrix(self, rows: int, columns: int) -> Matrix:
        row, column = np.concatenate(self._rows), np.concatenate(self._columns)
        return Matrix((rows, columns), row, column, joined(*self._values))


class Builder:
    """Collects the columns and rows of a batch. Each `add_` method returns the new indices."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.columns = self.rows = 0
        self.matrix = Triplets()
        self.quadratic = Triplets()  # Q of x'Qx/2: give both triangles
        self.linear = Triplets()  # row 0 holds what is added to columns' costs
        self.offset: Values = 0.0
        self._by_column: list[list[Floats]] = [[np.zeros(0)] for _ in range(4)]
        self._by_row: list[list[Floats]] = [[np.zeros(0)] for _ in range(2)]

    def add_columns(
        self, size: int, lower: Values, upper: Values, cost: Values = 0.0, log_weight: Values = 0.0
    ) -> Ints:
        for parts, values in zip(self._by_column, (cost, lower, upper, log_weight), strict=True):
            parts.append(_spread(values, size))
        self.columns += size
        return np.arange(self.columns - size, self.columns)

    def add_rows(self, size: int, lower: Values, upper: Values) -> Ints:
        for parts, values in zip(self._by_row, (lower, upper), strict=True):
            parts.append(_spread(values, size))
        self.rows += size
        return np.arange(self.rows - size, self.rows)

    def add_cost(self, column: Ints, cost: Values) -> None:
        self.linear.add(np.zeros(len(column), np.int64), column, cost)

    def blocks(self, pivots: Ints | None = None) -> Blocks:
        """Return what has been built. With `pivots`, its kind is a network."""
        cost, lower, upper, log_weight = (joined(*parts) for parts in self._by_column)
        row_lower, row_upper = (joined(*parts) for parts in self._by_row)
        quadratic = self.quadratic.matrix(self.columns, self.columns)
        return Blocks(
            self.count,
            cost + self.linear.matrix(1, self.columns).transposed.times(np.ones(1)),
            lower,
            upper,
            self.matrix.matrix(self.rows, self.columns),
            row_lower,
            row_upper,
            quadratic=quadratic if quadratic.value.any() else None,
            offset=self.offset if np.ndim(self.offset) else float(self.offset),
            log_weight=log_weight if log_weight.any() else None,
            kind=Kind.GENERAL if pivots is None else Kind.NETWORK,
            pivots=pivots,
        )


def _spread(values: Values, size: int) -> Floats:
    """Return values for `size` items.

    An empty piece has no block axis, so that it does not force one on the others.
    """
    array = np.asarray(values, float)
    return np.broadcast_to(array, (*array.shape[:-1], size)) if size else np.zeros(0)
