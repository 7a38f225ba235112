"""The problems that the engine takes.

A block is the convex program

    minimise    offset + cost'x + x'Qx/2 - sum log_weight * ln((upper - x) / (upper - lower))
    subject to  row_lower <= A x <= row_upper,   lower <= x <= upper

A batch of blocks shares one sparsity pattern. Any array may have a leading block axis, and is
shared by all blocks if it has none. A bound is finite in all blocks or in none.
"""

from dataclasses import replace
from enum import Enum
from typing import Any, Protocol, Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.solver.experience import Experience
from oflow.solver.solution import Added, Point


@frozen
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
        """Return the nonzero entries of a (row, col) or (block, row, col) array."""
        array = np.asarray(dense, dtype=float)
        row, col = np.nonzero(array if array.ndim == 2 else np.any(array != 0, axis=0))
        return cls((array.shape[-2], array.shape[-1]), row, col, array[..., row, col])

    @property
    def transposed(self) -> "Matrix":
        return Matrix((self.shape[1], self.shape[0]), self.col, self.row, self.value)

    def times(self, x: Floats) -> Floats:
        """Return the product with a vector, or with one vector for each block."""
        return sum_by(self.row, self.value * x.take(self.col, axis=-1), self.shape[0])

    def select(self, blocks: Ints | slice) -> "Matrix":
        return replace(self, value=select(self.value, blocks))


class Kind(Enum):
    """What sort of problem a batch is. This decides its scaling and its numerical settings."""

    GENERAL = "general"  # the engine equilibrates it
    SCALED = "scaled"  # its author has scaled it, and the engine leaves it so
    NETWORK = "network"  # well scaled, with `pivots` that pair the network's equations


@frozen
class Extension:
    """Rows and columns to append to all the blocks of a batch.

    Values are shared by the blocks, or have a leading axis over all blocks of the batch. A new
    column is zero or more, and is taken to be zero in the blocks that do not need the extension.
    """

    needed: Bools  # for each block that was shown: whether its point is no longer optimal
    # New entries, numbered as in the extended blocks: the given rows and columns, then those of
    # earlier extensions, then these. Each entry lies in a new row or a new column.
    matrix: Matrix
    row_labels: Ints  # the generator's own name for each new row
    row_lower: Floats
    row_upper: Floats
    column_labels: Ints
    cost: Floats
    upper: Floats


class Generator(Protocol):
    """Supplies rows and columns that are too many to build. See `oflow.solver.generation`."""

    def extend(self, blocks: Ints, point: Point, added: Added) -> Extension | None:
        """Return what the optimal `point` of these blocks calls for, or None if nothing.

        `added` lists what this solve has been given so far, none of which may come again.
        """

    def select(self, blocks: Ints | slice) -> "Generator":
        """Return the generator of a batch that has only these blocks."""


@frozen
class Blocks:
    """A batch of convex programs with one sparsity pattern."""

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
    kind: Kind = Kind.GENERAL
    # (pair, 2), for a network: a free column and the equality row that determines it, such as
    # a bus's angle and its balance. Each pair is factored as one 2 x 2 pivot.
    pivots: Ints | None = None
    # (2, row): lower and upper row limits that are not expected to bind. The engine leaves them
    # out until a solution breaks one, so a wrong guess costs time and nothing else.
    lazy_rows: Bools | None = None
    # For a network: what earlier solves found to bind. Only speed depends on it.
    experience: Experience | None = None
    generator: Generator | None = None  # of further rows and columns; not in a first stage

    def __post_init__(self) -> None:
        if (self.pivots is not None) != (self.kind is Kind.NETWORK):
            raise ValueError("a network, and no other kind of problem, must state its pivots")

    @property
    def columns(self) -> int:
        return self.matrix.shape[1]

    @property
    def rows(self) -> int:
        return self.matrix.shape[0]

    def select(self, blocks: Ints | slice) -> "Blocks":
        count = len(range(self.count)[blocks] if isinstance(blocks, slice) else blocks)
        return replace(
            self,
            count=count,
            cost=select(self.cost, blocks),
            lower=select(self.lower, blocks),
            upper=select(self.upper, blocks),
            matrix=self.matrix.select(blocks),
            row_lower=select(self.row_lower, blocks),
            row_upper=select(self.row_upper, blocks),
            quadratic=None if self.quadratic is None else self.quadratic.select(blocks),
            offset=self.offset[blocks] if isinstance(self.offset, np.ndarray) else self.offset,
            log_weight=None if self.log_weight is None else select(self.log_weight, blocks),
            generator=None if self.generator is None else self.generator.select(blocks),
        )


@frozen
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
        """Return one problem, in which every scenario sees the first stage from its column 0."""
        zeros = np.zeros(second.count, np.int64)
        return cls(first, second, link, weight, zeros, zeros)

    def is_owned_by(self, problems: Ints) -> Bools:
        """Return, for each second-stage block, whether one of these problems owns it."""
        return np.bincount(problems, minlength=self.first.count)[self.owner] > 0

    def select(self, problems: Ints) -> "TwoStage":
        """Return the given problems, which must be in ascending order."""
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


def second_stage(problem: Problem) -> Blocks:
    """Return the second stage of a problem, or its blocks if it has only one stage."""
    return problem if isinstance(problem, Blocks) else problem.second


def select(values: Floats, blocks: Ints | slice) -> Floats:
    """Return some blocks of an array that may be shared by all."""
    return values[blocks] if values.ndim == 2 else values


def joined(*parts: Floats) -> Floats:
    """Join arrays along the last axis, with a block axis if any part has one."""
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
