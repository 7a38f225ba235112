"""The working sets of a batch: one for each block, and one for each first stage."""

import numpy as np

from oflow.arrays import Bools, Ints, Reals
from oflow.frozen import frozen
from oflow.solver.kernels.layout import Place
from oflow.solver.newton.sparsity import Packed, ranges
from oflow.solver.scaling import magnitudes
from oflow.solver.working_set.whole import Whole, pick


@frozen
class Margins:
    """How much is taken in beyond what seems needed, to spare a round."""

    room: float  # a limit is taken in if less than this share of its size is left
    known_room: float  # the same, for one that is known to bind elsewhere
    spare_columns: tuple[int, float]  # a number, plus a share of those that seem needed
    new_rows: int  # the most in a round, unless that is less than half the set
    new_columns: int
    capped: int  # the most new columns that a row of their own bounds, unless the set has more

    def spares(self, needed: Ints) -> Ints:
        return (self.spare_columns[0] + self.spare_columns[1] * needed).astype(np.int64)


MARGINS = Margins(0.005, 0.04, (20, 0.3), 30, 60, 30)
# Where periods are joined, each row of any period adds to one dense matrix.
JOINED_MARGINS = Margins(0.005, 0.04, (20, 0.3), 5, 60, 30)
BINDS = 1e-4  # a limit with less than this share of its size left is taken to bind
SIZE_BONUS = 1e-2  # at most, off the relative loss of a capped control with much room
MOST_OF_LINKS, ROWS_PER_LINK = 0.6, 30  # see `unite`


class WorkingSets:
    """Which columns and rows each block and each first stage has, and where the others rest."""

    def __init__(self, whole: Whole) -> None:
        self.whole, first = whole, whole.first
        self.margins = JOINED_MARGINS if whole.is_low_rank else MARGINS
        self.place = np.zeros((whole.blocks.count, whole.own), np.int8)  # by control, a `Place`
        self.first_place = np.zeros((whole.count, first.columns), np.int8)
        self.rows = np.zeros((whole.blocks.count, whole.blocks.rows), bool)
        self.known_to_bind = np.zeros(whole.blocks.rows, bool)  # in some earlier solution
        self.first_is_fixed = np.broadcast_to(whole.first_is_fixed, self.first_place.shape)
        # A first-stage column may rest at a bound only if nothing else there involves it.
        self.is_tied = np.ones(first.columns, bool)
        self.is_tied[whole.seen] = False
        self.is_tied[first.matrix.col] = True
        self.is_tied |= ~np.isfinite(np.atleast_2d(first.upper - first.lower)).all(axis=0)
        if first.quadratic:
            self.is_tied[first.quadratic.row[first.quadratic.row != first.quadratic.col]] = True
        if first.log_weight is not None:
            self.is_tied |= magnitudes(first.log_weight) > 0

        # A sparse row comes with its columns, and a block's column with its sparse rows. A limit on
        # flows comes with its columns of excess. The columns of a network's own balance come in by
        # their prices instead, and so does the link of a cap: at rest, it makes the cap a bound.
        direct, is_dense = whole.equations.direct, whole.equations.is_dense
        control = np.where(whole.is_bounded[direct.row], whole.control_of[direct.col], -1)
        is_cap = np.bincount(whole.caps.row, minlength=len(is_dense)) > 0
        follows_row = ~(is_dense & whole.is_equality)[direct.row]
        follows_row &= (control < whole.own) | ~is_cap[direct.row]
        follows_column = ~is_dense[direct.row] & (control < whole.own)
        self._by_row = Packed.of(direct.row, np.where(follows_row, control, -1), whole.blocks.rows)
        self._by_control = Packed.of(np.where(follows_column, control, -1), direct.row, whole.own)

    def rows_of(self, blocks: Ints) -> tuple[Ints, Ints]:
        """Return the working rows of some blocks, each with its block's place among those."""
        return np.divmod(np.flatnonzero(self.rows[blocks]), self.rows.shape[1])

    def controls_of(self, blocks: Ints) -> tuple[Ints, Ints]:
        """Return the working controls of some blocks, in the same way."""
        working = np.flatnonzero(self.place[blocks] == Place.WORKING)
        return np.divmod(working, max(self.whole.own, 1))

    def links_of(self, blocks: Ints) -> tuple[Ints, Ints]:
        """Return the index into `first_place` of what some blocks see, by (block, link)."""
        return self.whole.owner[blocks, None], self.whole.seen[self.whole.window[blocks]]

    def close(self, problems: Ints) -> None:
        """Take in what a working row or column cannot do without, and rest what is fixed."""
        whole, blocks = self.whole, self.whole.blocks_of(problems)
        self.place[blocks] *= ~whole.is_fixed_in(blocks)
        if len(self._by_row):
            (member, row), (holder, control) = self.rows_of(blocks), self.controls_of(blocks)
            more = self._add_rows(*_follow(self._by_control, blocks[holder], control))
            block, row = np.append(blocks[member], more[0]), np.append(row, more[1])
            while len(row):
                block, control = self._add_controls(*_follow(self._by_row, block, row))
                block, row = self._add_rows(*_follow(self._by_control, block, control))
        first = np.where(self.is_tied, Place.WORKING, self.first_place[problems])
        self.first_place[problems] = first * ~self.first_is_fixed[problems]

    def add_levers(self, problems: Ints, rows: Ints, controls: Ints) -> None:
        """Take in these controls wherever their rows are working, and close the sets."""
        blocks = self.whole.blocks_of(problems)
        member, lever = np.nonzero(self.rows[blocks[:, None], rows])
        self._add_controls(blocks[member], controls[lever])
        self.close(problems)

    def add_capped(self, blocks: Ints, loss: Reals, below: float) -> Reals:
        """Take in the capped controls whose relative (block, cap) loss is least, if `below` this.

        They tie in great numbers, so of equals those are taken that have most room. Returns each
        block's least loss among those that were resting with any room.
        """
        whole, caps = self.whole, self.whole.caps
        at = blocks[:, None], caps.control
        is_working = self.place[at] == Place.WORKING
        loss, bonus = np.where(is_working | pick(whole.is_fixed, *at), np.inf, loss), 0.0
        if whole.links:
            owner, seen = self.links_of(blocks)
            at, is_linked = (owner, seen[:, caps.link]), caps.link >= 0
            lower, upper = pick(whole.first.lower, *at), pick(whole.first.upper, *at)
            room = np.where(self.first_place[at] == Place.LOWER, lower, upper)
            loss[is_linked & (room <= 0)] = np.inf
            bonus = SIZE_BONUS * is_linked * (1 - 1 / (1 + np.maximum(room, 0)))
        most = np.maximum(self.margins.capped, np.count_nonzero(is_working, axis=1))
        member, cap = least(np.where(loss < below, loss - bonus, np.inf), below, most)
        self.place[blocks[member], caps.control[cap]] = Place.WORKING
        return loss.min(axis=1, initial=np.inf)

    def unite(self, problems: Ints) -> None:
        """Give some problems one set, with all that costs the sparse form less than a round would.

        That is every injection of a block that no resting link caps, every limit that is known to
        bind, and all of the first stage if they have most of it.
        """
        whole, blocks = self.whole, self.whole.blocks_of(problems)
        is_plain = whole.injects[whole.controls[: whole.own]]
        is_working = (self.first_place[problems] == Place.WORKING)[:, whole.seen].any(axis=(0, 1))
        is_working |= is_working.sum() > MOST_OF_LINKS * whole.links
        self.first_place[problems[:, None], whole.seen[:, is_working].ravel()] = Place.WORKING
        is_plain[whole.caps.control] = np.append(is_working, True)[whole.caps.link]
        if is_working.sum() * ROWS_PER_LINK > whole.blocks.rows:  # the links then outweigh all rows
            self.rows[blocks] |= whole.is_bounded & whole.equations.is_dense & ~whole.is_equality
        self.rows[blocks] |= self.known_to_bind
        for _ in range(2):  # closing one block's set may add to the union
            is_working = is_plain | (self.place[blocks] == Place.WORKING).any(axis=0)
            self.place[blocks[:, None], np.flatnonzero(is_working)] = Place.WORKING
            self.rows[blocks] = self.rows[blocks].any(axis=0)
            self.close(problems)

    def _add_rows(self, block: Ints, row: Ints) -> tuple[Ints, Ints]:
        is_new = ~self.rows[block, row]
        self.rows[block, row] = True
        return block[is_new], row[is_new]

    def _add_controls(self, block: Ints, control: Ints) -> tuple[Ints, Ints]:
        whole, is_link = self.whole, control >= self.whole.own
        column = whole.seen[whole.window[block[is_link]], control[is_link] - whole.own]
        self.first_place[whole.owner[block[is_link]], column] = Place.WORKING
        block, control = block[~is_link], control[~is_link]
        is_new = self.place[block, control] != Place.WORKING
        is_new &= ~pick(whole.is_fixed, block, control)
        self.place[block[is_new], control[is_new]] = Place.WORKING
        return block[is_new], control[is_new]


def _follow(entries: Packed, block: Ints, major: Ints) -> tuple[Ints, Ints]:
    counts = entries.start[major + 1] - entries.start[major]
    return np.repeat(block, counts), entries.minor[ranges(entries.start[major], counts)]


def least(values: Reals, below: float, most: Ints) -> tuple[Ints, Ints]:
    """Return where each row's `most` least values are, of those that lie `below` a level."""
    columns = np.flatnonzero(np.fmin.reduce(values, axis=0, initial=np.inf) < below)
    values = values.take(columns, axis=1)
    order = np.argsort(values, axis=1)[:, : most.max(initial=0)]
    is_taken: Bools = np.take_along_axis(values, order, axis=1) < below
    row, rank = np.nonzero(is_taken & (np.arange(order.shape[1]) < most[:, None]))
    return row, columns[order[row, rank]]
