"""The problems that the engine takes.

A block is the convex program

    minimise    offset + cost'x + x'Qx/2 - sum log_weight * ln((upper - x) / (upper - lower))
    subject to  row_lower <= A x <= row_upper,   lower <= x <= upper

A batch of blocks shares one sparsity pattern. Any array may have a leading block axis, and is
shared by all blocks if it has none. A bound is finite in all blocks or in none.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Matrix:
    """A sparse matrix as triplets. Repeated entries add up."""

    shape: tuple[int, int]
    row: Ints
    col: Ints
    value: Floats  # (entry,) or (block, entry)

    @classmethod
    def empty(cls, rows: int, cols: int) -> Self:
        return cls((rows, cols), np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

    @classmethod
    def diagonal(cls, value: Floats) -> Self:
        size = value.shape[-1]
        return cls((size, size), np.arange(size), np.arange(size), value)

    @classmethod
    def from_dense(cls, dense: Any) -> Self:
        """From a (row, col) or (block, row, col) array."""
        array = np.asarray(dense, dtype=float)
        row, col = np.nonzero(array if array.ndim == 2 else np.any(array != 0, axis=0))
        return cls((array.shape[-2], array.shape[-1]), row, col, array[..., row, col])

    @property
    def transposed(self) -> "Matrix":
        return Matrix((self.shape[1], self.shape[0]), self.col, self.row, self.value)

    def times(self, x: Floats) -> Floats:
        """The product with a vector, or with one vector for each block."""
        return sum_by(self.row, self.value * x.take(self.col, axis=-1), self.shape[0])

    def select(self, blocks: Ints | slice) -> "Matrix":
        return replace(self, value=select(self.value, blocks))


@dataclass(frozen=True)
class Blocks:
    count: int
    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    quadratic: Matrix | None = None  # Q, with both triangles
    offset: Floats | float = 0.0  # one number, or (block,)
    log_weight: Floats | None = None  # where positive, both bounds must be finite
    # (pair, 2): a free column and the equality row that determines it. Each pair is factored
    # as one 2 x 2 pivot. Giving pairs also says that the problem is well scaled as it stands.
    pivots: Ints | None = None
    # (2, row): lower and upper row limits that are not expected to bind. The engine leaves them
    # out until a solution breaks one, so a wrong guess costs time and nothing else.
    dormant: Bools | None = None

    @property
    def columns(self) -> int:
        return self.matrix.shape[1]

    @property
    def rows(self) -> int:
        return self.matrix.shape[0]

    def select(self, blocks: Ints | slice) -> "Blocks":
        count = len(range(self.count)[blocks] if isinstance(blocks, slice) else blocks)
        return Blocks(
            count,
            select(self.cost, blocks),
            select(self.lower, blocks),
            select(self.upper, blocks),
            self.matrix.select(blocks),
            select(self.row_lower, blocks),
            select(self.row_upper, blocks),
            None if self.quadratic is None else self.quadratic.select(blocks),
            self.offset[blocks] if isinstance(self.offset, np.ndarray) else self.offset,
            None if self.log_weight is None else select(self.log_weight, blocks),
            self.pivots,
            self.dormant,
        )


@dataclass(frozen=True)
class TwoStage:
    """Independent two-stage problems, one for each block of `first`.

    Each minimises its first block's objective plus the weighted objectives of the `second`
    blocks that it owns. The rows of a second block read

        row_lower <= A x + link @ first_x[window : window + link.shape[1]] <= row_upper

    Two windows are equal or do not overlap: the hours of a coupled day each have their own.
    """

    first: Blocks
    second: Blocks
    link: Matrix
    weight: Floats  # (second block,), positive: usually its probability
    owner: Ints  # (second block,), ascending
    window: Ints  # (second block,)

    @classmethod
    def single(cls, first: Blocks, second: Blocks, link: Matrix, weight: Floats) -> Self:
        """One problem, in which every scenario sees the first stage from its column 0."""
        zeros = np.zeros(second.count, np.int64)
        return cls(first, second, link, weight, zeros, zeros)

    def is_owned_by(self, problems: Ints) -> Bools:
        """By second block."""
        return np.bincount(problems, minlength=self.first.count)[self.owner] > 0

    def select(self, problems: Ints) -> "TwoStage":
        """The given problems, which must be in ascending order."""
        blocks = np.flatnonzero(self.is_owned_by(problems))
        return TwoStage(
            self.first.select(problems),
            self.second.select(blocks),
            self.link.select(blocks),
            self.weight[blocks],
            np.searchsorted(problems, self.owner[blocks]),
            self.window[blocks],
        )


Problem = Blocks | TwoStage


def select(values: Floats, blocks: Ints | slice) -> Floats:
    """Some blocks of an array that may be shared by all."""
    return values[blocks] if values.ndim == 2 else values


def joined(*parts: Floats) -> Floats:
    """End to end along the last axis, with a block axis if any part has one."""
    leading = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return np.concatenate([np.broadcast_to(p, (*leading, p.shape[-1])) for p in parts], axis=-1)


def sum_by(group: Ints, values: Floats, groups: int) -> Floats:
    """Sum the last axis of `values` into `groups` bins."""
    if values.ndim == 1:
        return np.bincount(group, values, groups).astype(float, copy=False)
    count = len(values)
    if count == 1:
        return sum_by(group, values[0], groups)[None]
    bins = (np.arange(count)[:, None] * groups + group).ravel()
    total = np.bincount(bins, values.ravel(), count * groups)
    return total.astype(float, copy=False).reshape(count, groups)
