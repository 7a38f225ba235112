"""Numbers the working columns and rows of some problems, as `kernels.restricted_record` asks."""

from typing import NamedTuple

import numpy as np

from oflow.arrays import Bools, Floats, Indices, Ints
from oflow.solver.kernels.layout import LANES, NO_ITEM, Place
from oflow.solver.newton.sparsity import distinct, starts
from oflow.solver.working_set.patterns import Pattern, Patterns
from oflow.solver.working_set.sets import WorkingSets
from oflow.solver.working_set.whole import Whole, pick

ELASTIC, SPARSE, DENSE_COLUMNS, DENSE_ROWS, RUNS = range(5)  # the runs of a part's nodes


class Items(NamedTuple):
    """Some columns or rows, with the block, problem or window that has each, within the batch."""

    member: Ints
    item: Ints
    node: Ints

    def select(self, keep: Bools) -> "Items":
        return Items(self.member[keep], self.item[keep], self.node[keep])


def padded(counts: Ints) -> Ints:
    return -(-counts // LANES) * LANES


class Nodes:
    """The nodes of some problems, and the sparse entries between them.

    The items are first numbered as they are listed, since the entries decide the room that a first
    stage of low rank needs. Then they get their places in their parts.
    """

    def __init__(self, whole: Whole, patterns: Patterns, sets: WorkingSets, problems: Ints) -> None:
        self.whole, self.problems = whole, problems
        self.blocks = blocks = whole.blocks_of(problems)
        self.owner = np.searchsorted(problems, whole.owner[blocks])
        self.part = np.arange(len(blocks)) + self.owner  # of each block
        self.stage_part = np.bincount(self.owner).cumsum() + np.arange(len(problems))
        self.root = np.sqrt(whole.weight[blocks])
        keys, self.window = distinct(self.owner * len(whole.seen) + whole.window[blocks])
        self.window_owner, seen = np.divmod(keys, len(whole.seen))

        self._list(sets)
        in_first = np.full((len(problems), whole.first.columns), -1)
        in_first[self.first_columns.member, self.first_columns.item] = self.first_columns.node
        by_window = in_first[self.window_owner[:, None], whole.seen[seen]]
        window, link = np.nonzero(by_window >= 0)
        self.links = Items(window, link, by_window[window, link])
        one, other, value = self._block_entries(patterns.block, by_window)
        self.rank = self._ranks(one, other) if whole.is_low_rank else np.zeros(len(keys), np.int64)
        more = self._first_entries(patterns.first)

        node = self._number(patterns)
        for name in ("columns", "rows", "dense_rows", "first_columns", "first_rows", "links"):
            items = getattr(self, name)
            setattr(self, name, items._replace(node=node[items.node]))
        one, other = np.append(one, more[0]), np.append(other, more[1])
        self.entries = node[one], node[other], np.append(value, more[2])

    def _list(self, sets: WorkingSets) -> None:
        whole, problems = self.whole, self.problems
        member, control = sets.controls_of(self.blocks)
        has_rows = np.broadcast_to(whole.first_is_bounded, (len(problems), whole.first.rows))
        lists = [
            (member, whole.controls[control]),
            sets.rows_of(self.blocks),
            np.nonzero(sets.first_place[problems] == Place.WORKING),
            np.nonzero(has_rows),
        ]
        ends = starts(np.array([len(item) for _, item in lists]))
        self.columns, self.rows, self.first_columns, self.first_rows = (
            Items(member, item, np.arange(ends[at], ends[at + 1]))
            for at, (member, item) in enumerate(lists)
        )
        self.dense_rows = self.rows.select(whole.equations.is_dense[self.rows.item])
        self._listed = int(ends[-1])

    def _block_entries(self, pattern: Pattern, links: Ints) -> tuple[Indices, Indices, Floats]:
        """Return the ends and values of the blocks' entries, given the (window, link) numbers."""
        whole = self.whole
        index, is_used = _index(pattern, len(self.blocks), self.columns, self.rows, whole.width)
        is_link = (pattern.items >= whole.columns) & (pattern.items < whole.width)
        if is_used.any():
            index[:, is_link] = links[:, pattern.items[is_link] - whole.columns][self.window]
        if whole.is_curved:  # what joins two dense nodes is in the dense matrix
            is_used &= ~np.append(whole.injects, np.zeros(whole.blocks.rows, bool))[pattern.items]
        member, one, other, entry = pattern.among(index, is_used)
        scale = np.where(is_link[pattern.later[entry]], self.root[member], 1.0)
        return one, other, scale * pattern.value[entry]

    def _first_entries(self, pattern: Pattern) -> tuple[Indices, Indices, Floats]:
        count, width = len(self.problems), self.whole.first.columns
        index, is_used = _index(pattern, count, self.first_columns, self.first_rows, width)
        member, one, other, entry = pattern.among(index, is_used)
        return one, other, pick(pattern.value, self.problems[member], entry)

    def _ranks(self, one: Indices, other: Indices) -> Ints:
        """Return a bound on the rank of what each window's blocks add to the first stage.

        Blocks with the same dense rows add the same directions, and one more for each link that an
        entry joins to them. A block with many such links is better counted by its rows.
        """
        windows, size, rows = len(self.window_owner), self.whole.blocks.rows, self.dense_rows
        count = np.bincount(rows.member, minlength=len(self.blocks))
        different = distinct(self.window[rows.member] * size + rows.item)[0] // size
        window_of = np.full(self._listed, -1)
        window_of[self.links.node] = self.links.member
        is_join = window_of[other] >= 0
        block, link = np.append(self.columns.member, self.rows.member)[one[is_join]], other[is_join]
        joins = np.bincount(block, minlength=len(count))
        bounds = [np.bincount(self.window, count), np.bincount(self.links.member, None, windows)]
        for most in (0, 2, 4, 8, np.inf):
            shared = window_of[np.flatnonzero(np.bincount(link[joins[block] <= most]))]
            directions = np.bincount(np.append(different, shared), minlength=windows)
            bounds.append(directions + np.bincount(self.window, count * (joins > most)))
        return np.min(bounds, axis=0).astype(np.int64)

    def _number(self, patterns: Patterns) -> Ints:
        """Return the node of each listed item, and note where each run of each part starts."""
        whole, columns, rows = self.whole, self.columns, self.rows
        first_columns, first_rows = self.first_columns, self.first_rows
        run = np.full(self._listed, SPARSE)
        run[self.dense_rows.node] = DENSE_ROWS
        if whole.is_curved:
            run[columns.node[whole.injects[columns.item]]] = DENSE_COLUMNS
        for items, start in ((first_columns, 0), (first_rows, whole.first.columns)):
            run[items.node[patterns.is_dense_in_first[start + items.item]]] = DENSE_COLUMNS
        parts = [self.part[columns.member], self.part[rows.member]]
        parts += [self.stage_part[first_columns.member], self.stage_part[first_rows.member]]
        key = np.concatenate(parts) * RUNS + run
        listed = np.bincount(key, minlength=(len(self.blocks) + len(self.problems)) * RUNS)
        self.counts = counts = listed.reshape(-1, RUNS).copy()
        counts[:, ELASTIC] = 2 * padded(counts[:, DENSE_ROWS])
        counts[self.stage_part, DENSE_ROWS] = np.bincount(self.window_owner, self.rank)
        self.run_start = starts(padded(counts).ravel())
        block, first = patterns.block.rank, patterns.first.rank
        rank = [block[columns.item], block[whole.width + rows.item]]
        rank += [first[first_columns.item], first[whole.first.columns + first_rows.item]]
        order = np.argsort((key << 32) + np.concatenate(rank) + 1, kind="stable")
        node = np.empty(len(key), np.int64)
        node[order] = np.arange(len(key)) + (self.run_start - starts(listed))[key[order]]
        return node

    @property
    def size(self) -> int:
        return int(self.run_start[-1])

    def start(self, run: int) -> Ints:
        """Return the first node of one run in each part."""
        return self.run_start[run : run + len(self.run_start) - 1 : RUNS]

    def items(self) -> Indices:
        """Return what each node of a block is in the whole problem, as `Network.node_item`."""
        items = np.full(self.size, NO_ITEM, np.int32)
        items[self.columns.node], items[self.rows.node] = self.columns.item, -2 - self.rows.item
        return items

    def part_of(self, node: Ints) -> Ints:
        return np.searchsorted(self.run_start[::RUNS], node, "right") - 1


def _index(
    pattern: Pattern, members: int, columns: Items, rows: Items, width: int
) -> tuple[Indices, Bools]:
    """Return each listed item's number by (member, rank), and which ranks any member has."""
    member, number = np.append(columns.member, rows.member), np.append(columns.node, rows.node)
    rank = pattern.rank[np.append(columns.item, width + rows.item)]
    index, is_ranked = np.full((members, len(pattern.items)), -1, np.int32), rank >= 0
    index[member[is_ranked], rank[is_ranked]] = number[is_ranked]
    return index, np.bincount(rank[is_ranked], minlength=len(pattern.items)) > 0
