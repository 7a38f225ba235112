"""The symbolic analysis: from a block's pattern to the index arrays that the kernels follow.

Fixed columns and free rows are dropped. A ranged row is *condensed* if all its columns are
paired, so that its barrier term goes straight into the Hessian; any other gets a slack column.
A column that only the diagonal of Q touches is eliminated in closed form. For a network, that
leaves one 2 x 2 pivot for each bus.
"""

from typing import Any, Self

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.frozen import frozen
from oflow.solver.newton.sparsity import (
    FactorPattern,
    Packed,
    PatternCache,
    factor_pattern,
    positions,
    ranges,
    starts,
)
from oflow.solver.problem import Blocks, Kind, Matrix


def in_all(condition: Bools) -> Bools:
    return np.asarray(condition.all(axis=0)) if condition.ndim == 2 else condition


@frozen
class Kinds:
    """What each column and row is, in all the blocks of a batch."""

    fixed: Bools
    has_lower: Bools  # columns, then rows
    has_upper: Bools
    equality: Bools

    @classmethod
    def of(cls, blocks: Blocks) -> Self:
        def finite(*bounds: Any) -> Bools:
            masks = [np.isfinite(bound) for bound in bounds]
            if any((mask != in_all(mask)).any() for mask in masks):
                raise ValueError("a bound must be finite in all blocks of a batch or in none")
            return np.concatenate([in_all(mask) for mask in masks])

        return cls(
            in_all(blocks.lower == blocks.upper),
            finite(blocks.lower, blocks.row_lower),
            finite(blocks.upper, blocks.row_upper),
            in_all(blocks.row_lower == blocks.row_upper),
        )


class Structure:
    """The index arrays of one sparsity pattern.

    An *origin* says what an entry stands for: column j as j, and row i as `columns + i`.
    """

    def __init__(self, blocks: Blocks, kinds: Kinds, link: Matrix, stage: Ints | None) -> None:
        """Analyse the pattern.

        For a first stage, `stage` gives the window that sees each column, or -1 for none.
        """
        self.paired = blocks.kind in (Kind.NETWORK, Kind.SCALED) and stage is None
        quadratic = blocks.quadratic or Matrix.empty(blocks.columns, blocks.columns)
        pivots = blocks.pivots if self.paired else None
        pivots = np.zeros((0, 2), np.int64) if pivots is None else pivots
        self._choose_entries(blocks, quadratic, kinds, link, pivots[:, 0], stage)
        self._pack(blocks, quadratic)
        if stage is None:
            self._assign_slots(*self._pair_up(pivots))
        else:
            self._assign_slots(self._staged_slots(stage), None)
        self._trace_link(link)

    def _choose_entries(
        self,
        blocks: Blocks,
        quadratic: Matrix,
        kinds: Kinds,
        link: Matrix,
        paired_columns: Ints,
        stage: Ints | None,
    ) -> None:
        matrix, n, m = blocks.matrix, blocks.columns, blocks.rows
        is_bounded, is_live = kinds.has_lower | kinds.has_upper, ~kinds.fixed
        is_paired = np.zeros(n, bool)
        is_paired[paired_columns] = True
        is_ranged = is_bounded[n:] & ~kinds.equality
        is_condensed = is_ranged & self.paired
        is_condensed[matrix.row[(is_live & ~is_paired)[matrix.col]]] = False
        is_condensed[link.row] = False
        self.row_origin = np.flatnonzero(is_bounded[n:] & ~is_condensed)
        self.slack_rows = np.flatnonzero(is_ranged & ~is_condensed)

        # Eliminating a column joins all its rows, and divides by its curvature.
        length = np.bincount(matrix.col, minlength=n)
        is_dense = length > max(30, 3 * np.sqrt(len(self.row_origin)))
        is_kept = is_paired | is_dense | (~is_bounded[:n] & (not self.paired))
        is_kept[quadratic.row[quadratic.row != quadratic.col]] = True
        if stage is not None:
            is_kept |= stage >= 0
        kept = np.flatnonzero(is_live & is_kept)
        if stage is not None:  # the kernels want linked columns first
            kept = kept[np.argsort(stage[kept] < 0, kind="stable")]
        eliminated = np.flatnonzero(is_live & ~is_kept)
        self.origin = np.concatenate(
            [kept, eliminated, n + self.slack_rows, n + np.flatnonzero(is_condensed)]
        )
        self.entry_of = positions(self.origin, n + m)
        self.row_of = positions(self.row_origin, m)
        self.kept, self.entries, self.rows = len(kept), len(self.origin), len(self.row_origin)
        self.columns = len(kept) + len(eliminated) + len(self.slack_rows)

    def _pack(self, blocks: Blocks, quadratic: Matrix) -> None:
        """Pack the triplets of the matrix, followed by a -1 for each slack, and those of Q."""
        n = blocks.columns
        row = np.concatenate([blocks.matrix.row, self.slack_rows])
        column = self.entry_of[np.concatenate([blocks.matrix.col, n + self.slack_rows])]
        self.a = Packed.of(self.row_of[row], column, self.rows)
        self.r = Packed.of(
            self.entry_of[n + row] - self.columns, column, self.entries - self.columns
        )
        self.e = Packed.of(column - self.kept, self.row_of[row], self.columns - self.kept)
        q_row, q_column = self.entry_of[quadratic.row], self.entry_of[quadratic.col]
        self.q = Packed.of(q_row, q_column, self.columns)

        # Terms of the reduced matrix, between *unknowns*: kept columns, then rows. Each is the
        # product of two of the values (1, A, R, E, Q), times a weight.
        at_a, at_r, at_e, at_q = 1 + starts(np.array([len(self.a), len(self.r), len(self.e)]))
        one, minus_delta = self.entries, self.entries + 1
        kept, rows = np.arange(self.kept), self.kept + np.arange(self.rows)
        a, q = np.flatnonzero(self.a.minor < self.kept), np.flatnonzero(self.q.major < self.kept)
        a_row, a_column = self.kept + self.a.major[a], self.a.minor[a]
        (r1, r2), (e1, e2) = self.r.entry_pairs(), self.e.entry_pairs()
        e_row = self.kept + self.e.minor
        terms: list[tuple[Any, ...]] = [
            (kept, kept, 0, 0, kept),
            (rows, rows, 0, 0, minus_delta),
            (a_row, a_column, at_a + a, 0, one),
            (a_column, a_row, at_a + a, 0, one),
            (self.q.major[q], self.q.minor[q], at_q + q, 0, one),
            (
                self.r.minor[r1],
                self.r.minor[r2],
                at_r + r1,
                at_r + r2,
                self.columns + self.r.major[r1],
            ),
            (e_row[e1], e_row[e2], at_e + e1, at_e + e2, self.kept + self.e.major[e1]),
        ]
        self._terms = np.concatenate([np.broadcast_arrays(*term) for term in terms], axis=1)

    def _pair_up(self, pivots: Ints) -> tuple[Ints, FactorPattern]:
        """Put the unknowns into nodes, and the nodes in order. Returns each unknown's slot."""
        unknowns = self.kept + self.rows
        column, row = self.entry_of[pivots[:, 0]], self.row_of[pivots[:, 1]]
        whole = (column >= 0) & (row >= 0)
        leader = np.arange(unknowns)
        leader[self.kept + row[whole]] = column[whole]
        leaders = np.flatnonzero(leader == np.arange(unknowns))
        node = positions(leaders, unknowns)[leader]
        # A row whose column is fixed has no pivot of its own until all else is eliminated.
        goes_last = np.zeros(len(leaders), bool)
        goes_last[node[self.kept + row[(column < 0) & (row >= 0)]]] = True
        factor = factor_pattern(len(leaders), node[self._terms[0]], node[self._terms[1]], goes_last)
        rank = factor.rank[node]
        return (2 * rank + (np.arange(unknowns) >= self.kept) if self.paired else rank), factor

    def _staged_slots(self, stage: Ints) -> Ints:
        """Order a first stage window by window, each row after the last column that it has."""
        never = stage.max(initial=0) + 1
        in_kept = self.a.minor < self.kept
        row, column = self.a.major[in_kept], self.a.minor[in_kept]
        column_key = stage[self.origin[: self.kept]]
        row_key = np.full(self.rows, -1)
        np.maximum.at(row_key, row, column_key[column])
        # A row that no window sees, such as a reservoir's balance, joins those it has columns of.
        neighbour_key, shared_key = np.full(self.rows, -1), np.full(self.columns, -1)
        np.maximum.at(shared_key, self.a.minor, row_key[self.a.major])
        np.maximum.at(neighbour_key, self.a.major, shared_key[self.a.minor])
        row_key = np.where(row_key < 0, neighbour_key, row_key)
        row_key[row_key < 0] = never
        first_use = np.full(self.kept, never)
        np.minimum.at(first_use, column, row_key[row])
        keys = np.concatenate([np.where(column_key < 0, first_use, column_key), row_key])
        return positions(np.argsort(keys, kind="stable"), len(keys))

    def _assign_slots(self, slot: Ints, factor: FactorPattern | None) -> None:
        """Give each entry its place in the factor, or without one in the assembled matrix."""
        width = 2 if self.paired else 1
        self.factor = factor
        self.nodes = len(slot) if factor is None else len(factor.rank)
        self.column_slot, self.row_slot = slot[: self.kept], slot[self.kept :]
        self.node_sign = np.ones(self.nodes)
        self.node_sign[self.row_slot // width] = -1.0

        unused = np.flatnonzero(positions(slot, width * self.nodes) < 0)  # half of a lone node
        padding = np.broadcast_arrays(unused, unused, 0, 0, self.entries)
        terms = np.concatenate([np.vstack([slot[self._terms[:2]], self._terms[2:]]), padding], 1)
        terms = terms[:, terms[0] >= terms[1]]
        terms = terms[:, np.argsort(terms[1] // width, kind="stable")]
        row, column, self.term_left, self.term_right, self.term_weight = terms
        del self._terms

        if factor is None:
            assembled = Packed.of(column, row, self.nodes)
            self.l_start, self.l_row = assembled.start, assembled.minor
        else:
            self.l_start, self.l_row = factor.start, factor.row
        self.l_column = np.repeat(np.arange(self.nodes), np.diff(self.l_start))
        entry = np.searchsorted(
            self.l_column * self.nodes + self.l_row, column // width * self.nodes + row // width
        )
        self.term_target = (entry * width + row % width) * width + column % width
        self.term_start = starts(np.bincount(column // width, minlength=self.nodes))

    def _trace_link(self, link: Matrix) -> None:
        """Sort the link's columns along the elimination tree, and find the nodes they reach."""
        width, self.links = 2 if self.paired else 1, link.shape[1]
        row = self.row_of[link.row]
        highest = np.full(self.links, -1)
        np.maximum.at(highest, link.col[row >= 0], self.row_slot[row[row >= 0]])
        self.link_order = np.argsort(highest, kind="stable")
        self.t = Packed.of(positions(self.link_order, self.links)[link.col], row, self.links)
        slot = self.row_slot[self.t.minor]
        first, last = np.full(self.nodes, self.links), np.full(self.nodes, -1)
        np.minimum.at(first, slot // width, self.t.major)
        np.maximum.at(last, slot // width, self.t.major)
        if self.factor is not None and len(self.t):
            first, last = _spread_to_ancestors(self.factor.parent, first, last)
        self.reach = np.flatnonzero(last >= 0)
        self.reach_first_link, self.reach_last_link = first[self.reach], last[self.reach]
        in_reach = positions(self.reach, self.nodes)
        counts = np.diff(self.l_start)[self.reach]
        self.reach_start = starts(counts)
        self.reach_row = in_reach[self.l_row[ranges(self.l_start[self.reach], counts)]]
        self.t_reach_slot = in_reach[slot // width] * width + slot % width

    def indices(self) -> dict[str, Any]:
        """Return the fields of a `Chunk` that depend on the pattern alone."""
        same_name = (
            "columns kept entries rows nodes paired links column_slot row_slot node_sign "
            "term_start term_target term_weight l_start l_row t_reach_slot "
            "reach reach_start reach_row reach_first_link reach_last_link"
        )
        fields = {name: getattr(self, name) for name in same_name.split()}
        for name, packed in (("a", self.a), ("r", self.r), ("q", self.q)):
            fields |= {f"{name}_start": packed.start, f"{name}_column": packed.minor}
        if self.factor is not None:
            for name in ("update_start", "update_entry", "update_node"):
                fields[name] = getattr(self.factor, name)
        return fields | {
            "e_start": self.e.start,
            "e_slot": self.row_slot[self.e.minor],
            "t_start": self.t.start,
            "t_row": self.t.minor,
            "reach_size": len(self.reach),
        }


def _spread_to_ancestors(parent: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints]:
    low, high = first.tolist(), last.tolist()
    for node, above in enumerate(parent.tolist()):
        if above >= 0 and high[node] >= 0:
            low[above], high[above] = min(low[above], low[node]), max(high[above], high[node])
    return np.array(low), np.array(high)


_structures: PatternCache[Structure] = PatternCache()


def analyse(blocks: Blocks, kinds: Kinds, link: Matrix, stage: Ints | None) -> Structure:
    matrices = (blocks.matrix, link, blocks.quadratic or Matrix.empty(0, 0))
    patterns = [part for m in matrices for part in (m.shape, m.row, m.col)]
    key = (*patterns, *vars(kinds).values(), blocks.pivots, stage, blocks.kind is Kind.GENERAL)
    return _structures.get(key, lambda: Structure(blocks, kinds, link, stage))
