"""What the engine returns."""

from dataclasses import KW_ONLY
from enum import IntEnum

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen


class Status(IntEnum):
    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    NOT_CONVERGED = 3

    @property
    def label(self) -> str:
        return self.name.lower()


@frozen
class Point:
    """Values and multipliers of a batch of blocks; NaN where the problem is not optimal.

    A multiplier is the change in the block's own (unweighted) objective for each unit that the
    binding bound rises: positive at a lower bound, negative at an upper one.
    """

    x: Floats  # (block, column)
    row_dual: Floats  # (block, row)
    column_dual: Floats  # (block, column)
    objective: Floats  # (block,), unweighted

    def select(self, blocks: Ints | slice) -> "Point":
        return Point(*(values[blocks] for values in vars(self).values()))


@frozen
class Added:
    """The rows and columns that a generator added to the blocks, in order of arrival."""

    row_labels: Ints
    column_labels: Ints
    x: Floats  # (block, added column)
    row_dual: Floats  # (block, added row)


@frozen
class Solution:
    """The outcome of a solve. Each array has one entry for each independent problem."""

    status: Ints  # values of Status
    objective: Floats  # inf if infeasible, -inf if unbounded, NaN if not converged
    dual_objective: Floats  # a lower bound on the optimum, to the dual residual
    iterations: Ints
    primal_residual: Floats  # relative, on the unscaled problem
    dual_residual: Floats
    gap: Floats  # relative
    seconds: Floats  # the problem's share of its batch's time
    blocks: Point  # the blocks, or the second stage
    first: Point | None = None
    _: KW_ONLY
    rounds: Ints  # restricted problems that were solved for it; `iterations` counts all of theirs
    on_working_set: Bools  # whether the last of those gave its solution
    added: Added | None = None  # if the blocks have a generator

    @property
    def all_optimal(self) -> bool:
        return bool(np.all(self.status == Status.OPTIMAL))
