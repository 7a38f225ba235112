"""The sparse part of the Newton matrix, analysed once for all the working sets of a batch.

It joins the columns and rows of one plant: a cap on its spill, its reserve band, its ramps. An
order of elimination for all of them serves any working set too, with no entry that is not here.
"""

from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats, Indices, Ints
from oflow.frozen import frozen
from oflow.solver.newton.sparsity import factor_pattern, positions
from oflow.solver.newton.structure import in_all
from oflow.solver.problem import Matrix, joined, sum_by
from oflow.solver.working_set.whole import Whole


@frozen
class Pattern:
    """The factor's entries among some *items*, which are the columns and then the rows."""

    rank: Ints  # by item: its place in the order of elimination, or -1 if it has no entries
    items: Ints  # the reverse
    earlier: Ints  # by entry: the ranks of its two ends
    later: Ints
    value: Floats  # (entry,) or (problem, entry); zero where the entry is only fill

    @classmethod
    def of(cls, entries: Matrix, goes_last: Bools) -> Self:
        """Analyse one triangle of a symmetric matrix, given without its diagonal."""
        has_entries = np.bincount(np.append(entries.row, entries.col), minlength=len(goes_last)) > 0
        items = np.flatnonzero(has_entries)
        if not (size := len(items)):
            return cls(positions(items, len(goes_last)), items, items, items, np.zeros(0))
        items = items[np.argsort(goes_last[items], kind="stable")]
        node = positions(items, len(goes_last))
        factor = factor_pattern(size, node[entries.row], node[entries.col], goes_last[items])
        items = items[np.argsort(factor.rank)]
        rank = positions(items, len(goes_last))
        column = np.repeat(np.arange(size), np.diff(factor.start))
        earlier, later = column[column != factor.row], factor.row[column != factor.row]
        one, other = rank[entries.row], rank[entries.col]
        keys = np.minimum(one, other) * size + np.maximum(one, other)
        place = np.searchsorted(earlier * size + later, keys)
        return cls(rank, items, earlier, later, sum_by(place, entries.value, len(earlier)))

    def among(self, index: Indices, is_used: Bools) -> tuple[Ints, Indices, Indices, Ints]:
        """Return the member, both ends and the number of each entry that some members have.

        `index` numbers the items by (member, rank), with -1 for those that a member lacks.
        Only the entries whose earlier end `is_used` are looked at.
        """
        entries = np.flatnonzero(is_used[self.earlier])
        one, other = index[:, self.earlier[entries]], index[:, self.later[entries]]
        member, at = found = np.nonzero((one >= 0) & (other >= 0))
        return member, one[found], other[found], entries[at]


class Patterns:
    """The patterns of a block, with its links among the columns, and of the first stage."""

    def __init__(self, whole: Whole) -> None:
        direct, first, width = whole.equations.direct, whole.first, whole.width
        keep = ~whole.equations.is_dense[direct.row] & whole.is_control[direct.col]
        size = width + whole.blocks.rows
        entries = width + direct.row[keep], direct.col[keep], direct.value[keep]
        is_link = np.zeros(size, bool)
        is_link[whole.columns : width] = True
        goes_last = is_link.copy()
        goes_last[:width] |= whole.injects & whole.is_curved
        self.block = block = Pattern.of(Matrix((size, size), *entries), goes_last)

        # Eliminating a block may join two of its links, such as the ends of a reserve band.
        ends = block.items[np.array([block.earlier, block.later])]
        one, other = (whole.seen[:, end - whole.columns] for end in ends[:, is_link[ends].all(0)])
        square = first.quadratic or Matrix.empty(first.columns, first.columns)
        upper, size = square.row < square.col, first.columns + first.rows
        edges = Matrix(
            (size, size),
            np.concatenate([first.columns + first.matrix.row, square.row[upper], one.ravel()]),
            np.concatenate([first.matrix.col, square.col[upper], other.ravel()]),
            joined(
                first.matrix.value, whole.cost_scale * square.value[..., upper], np.zeros(one.size)
            ),
        )
        # The links are dense. An equation among them alone has no pivot until they are eliminated.
        self.is_dense_in_first = is_dense = np.zeros(size, bool)
        if not whole.is_low_rank:
            is_dense[whole.seen] = True
            is_dense[first.columns :] = ~in_all(first.row_lower < first.row_upper)
            is_dense[first.columns + first.matrix.row[~is_dense[first.matrix.col]]] = False
        self.first = Pattern.of(edges, is_dense)
