"""A restricted problem: some problems of a batch, with only the rows and columns of a working set.

It can be written in two forms with the same solution. `dense_form` eliminates the states, and
`sparse_form` keeps them. This module holds what they share.
"""

from abc import ABC, abstractmethod

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.kernels.layout import Place
from oflow.solver.newton.sparsity import positions
from oflow.solver.problem import Matrix, Problem, sum_by
from oflow.solver.recourse import objective_at
from oflow.solver.solution import Point, Solution
from oflow.solver.working_set.passes import Passes
from oflow.solver.working_set.sets import WorkingSet
from oflow.solver.working_set.whole import Whole


class Restricted(ABC):
    """A restricted `problem`, and the way from its solution to the columns of the whole one."""

    problem: Problem
    first_place: Ints  # where each column of the first stage stands in it, or -1

    def __init__(self, whole: Whole, problems: Ints, chosen: WorkingSet, passes: Passes) -> None:
        self.whole, self.passes, blocks = whole, passes, passes.blocks
        self.links = np.flatnonzero(chosen.columns[whole.columns :])
        self.owner = np.searchsorted(problems, whole.owner[blocks])
        self.weight = whole.stages.weight[blocks] if whole.stages else np.ones(len(blocks))
        self.resting_links = np.zeros((len(blocks), 0))
        if whole.stages is None:
            return
        self.first = first = whole.stages.first.select(problems)
        self.window = np.searchsorted(whole.windows, whole.stages.window[blocks])
        self.is_resting, at_upper = np.zeros((2, first.columns), bool)
        self.is_resting[whole.seen] = ~chosen.columns[whole.columns :]
        at_upper[whole.seen] = chosen.rest[whole.columns :] == Place.UPPER
        x = np.where(self.is_resting, np.where(at_upper, first.upper, first.lower), 0.0)
        self.resting_first = np.broadcast_to(x, (first.count, first.columns))
        self.resting_links = self.link_x(self.resting_first)

    def link_x(self, first_x: Floats) -> Floats:
        """Return what each block sees of the first stage."""
        return first_x[self.owner[:, None], self.whole.seen[self.window]]

    def to_first_stage(self, by_link: Floats) -> Floats:
        """Return the weighted sum of the blocks' values for each column of the first stage."""
        cells = self.owner[:, None] * self.first.columns + self.whole.seen[self.window]
        values = self.weight[:, None] * by_link
        total = sum_by(cells.ravel(), values.ravel(), self.resting_first.size)
        return total.reshape(self.resting_first.shape)

    @abstractmethod
    def block_point(self, solution: Solution) -> Point:
        """Return the values and multipliers of the working rows and columns alone."""

    def first_point(self, solution: Solution) -> Point:
        """Return the whole first stage. The multipliers of its resting columns are left at zero."""
        point, columns = solution.first, np.flatnonzero(~self.is_resting)
        assert point is not None
        x, column_dual = self.resting_first.copy(), np.zeros(self.resting_first.shape)
        x[:, columns] = point.x[:, self.first_place[columns]]
        column_dual[:, columns] = point.column_dual[:, self.first_place[columns]]
        row_dual = point.row_dual[:, point.row_dual.shape[1] - self.first.rows :]
        return Point(x, row_dual, column_dual, objective_at(self.first, x))

    def relief(self, solution: Solution) -> Floats:
        """Return, for each block, the most by which elastic columns relieve one of its rows."""
        return np.zeros(len(self.owner))


def submatrix(matrix: Matrix, rows: Ints, columns: Ints) -> Matrix:
    """Return some rows and columns of a matrix, in the order given."""
    row = positions(rows, matrix.shape[0])[matrix.row]
    column = positions(columns, matrix.shape[1])[matrix.col]
    keep = np.flatnonzero((row >= 0) & (column >= 0))
    return Matrix((len(rows), len(columns)), row[keep], column[keep], matrix.value[..., keep])
