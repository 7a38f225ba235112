"""A working set: how it is first guessed, and how it grows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.solver.experience import Sample
from oflow.solver.kernels.layout import Place
from oflow.solver.kernels.table import Table
from oflow.solver.problem import Matrix, sum_by
from oflow.solver.working_set.whole import Columns, Whole, pick

TIE = 1e-4  # a cost this near to a price, as a share of itself, is taken to equal it
NEAR_PRICE = 0.25  # further than this from any price, a column is never taken in as a spare
SPARE_SUPPLY = 0.03  # of the demand, by which the working columns can exceed or undercut it
FEW_CONTROLS = 600  # up to this many, all are taken in where nothing is known of the prices
LEVERS, LEAST_LEVERAGE = 4, 0.02  # see `add_levers`; the second is a shift factor
MOST_OF_LINKS, ROWS_PER_LINK = 0.6, 30  # see `widen`
NEAR_LIMIT = 0.02  # with the broken rows come those that have less than this share left
SLACK = 0.1  # a working row with more than this share of its size left may leave, once


@dataclass(frozen=True)
class Margins:
    """How much is taken in beyond what seems needed, to spare a round."""

    room: float  # a row is taken in if less than this share of its size is left
    spare_columns: tuple[int, float]  # a number, plus a share of those that seem needed
    new_rows: int  # the most in a round, unless that is less than half the set
    new_columns: int
    capped: int  # the most new columns that a row of their own bounds
    crowded: float = np.inf  # the number of dense rows beyond which the slack ones leave


# A row is dear in the dense form, and a column too if it is curved. The sparse form hardly minds.
TIGHT = Margins(0.003, (20, 0.3), 40, 60, 40, crowded=80)
WIDE = Margins(0.2, (60, 0.5), 2000, 400, 150)


@dataclass
class WorkingSet:
    """The rows and columns of a restricted problem, and where the other columns rest."""

    rows: Bools
    columns: Bools
    rest: Ints  # by column, a `Place`
    has_left: Bools  # the rows that were once dropped, and must stay if they come back

    def close(self, whole: Whole) -> None:
        """Take in what a working row or column cannot do without.

        A sparse row, such as a plant's cap on its spill, comes with all its columns, and a column
        with all its sparse rows. A limit on flows comes with its own columns of excess.
        """
        direct, is_dense = whole.equations.direct, whole.equations.is_dense
        # The columns of a network's own balance come in by their prices instead.
        follows_row = whole.is_control[direct.col] & ~(is_dense & whole.is_equality)[direct.row]
        follows_column = ~is_dense[direct.row] & (direct.col < whole.columns)
        size = -1
        while size < (size := int(self.rows.sum() + self.columns.sum())):
            self.rows[direct.row[follows_column & self.columns[direct.col]]] = True
            self.columns[direct.col[follows_row & self.rows[direct.row]]] = True
        self.rows &= whole.is_bounded


def guess(
    whole: Whole,
    blocks: Ints,
    samples: Sequence[Sample],
    ahead: Sequence[Sample],
    for_rows: Sequence[Sample],
    margins: Margins,
) -> WorkingSet:
    """Return a working set for some blocks, from the optima of blocks like them.

    `samples` price the blocks' own columns, `ahead` those of the first stage, and `for_rows` show
    which limits bind. Without samples, the set is the merit order.
    """
    lightest, heaviest = blocks[np.argsort(whole.net_demand[blocks])[[0, -1]]]
    data = whole.columns_of(heaviest)
    low, high = _value_range(whole, samples)
    if whole.links:
        for ends, others in zip((low, high), _value_range(whole, ahead), strict=True):
            ends[whole.columns :] = others[whole.columns :]
    has_lower, has_upper = np.isfinite(data.lower), np.isfinite(data.upper)
    at_lower = data.cost + data.curvature * np.where(has_lower, data.lower, 0) + whole.log_slope
    at_upper = data.cost + data.curvature * np.where(has_upper, data.upper, 0)
    too_dear = np.where(has_lower, at_lower - high, -np.inf)
    too_cheap = np.where(has_upper & (whole.log_slope == 0), low - at_upper, -np.inf)
    distance = np.maximum(too_dear, too_cheap)
    rest = np.where(whole.is_control & (too_cheap > too_dear), Place.UPPER, Place.LOWER)
    rest[~has_lower & ~has_upper] = Place.ZERO
    rest[whole.equations.is_state] = Place.STATE

    relative = np.where(whole.is_control, distance / (np.abs(data.cost) + whole.least_cost), np.inf)
    columns = (relative <= TIE) | whole.always_working
    # Where each block has curved costs of its own, as in a projection, no price is a guide.
    is_projection = (
        whole.blocks.cost.ndim == 2
        and whole.blocks.experience is None
        and (data.curvature[whole.controls] > 0).mean() > 0.5
    )
    if is_projection or (not samples and len(whole.controls) <= FEW_CONTROLS):
        columns |= whole.is_control
    for part in (np.s_[: whole.columns], np.s_[whole.columns :]):
        others = np.where(columns[part], np.inf, relative[part])
        columns[part][_least(others, NEAR_PRICE, _spare(int(columns[part].sum()), margins))] = True
    # Columns that only a row bounds, such as spill, are dear to carry and tie in great numbers.
    capped = np.flatnonzero(columns & whole.is_capped_by_row)
    columns[capped[np.argsort(relative[capped], kind="stable")[margins.capped :]]] = False
    rows = whole.is_ever_equality & ~whole.equations.is_paired
    if for_rows:
        near = np.sort(np.concatenate([one.rows[one.room < margins.room] for one in for_rows]))
        prints = whole.equations.fingerprint
        rows |= np.append(near, np.nan)[np.searchsorted(near, prints)] == prints
    chosen = WorkingSet(rows, columns, rest, np.zeros(len(rows), bool))
    for block, sign in ((heaviest, 1.0), (lightest, -1.0)):
        _cover_demand(whole, chosen, block, sign, distance)
    _add_broken_sparse_rows(whole, chosen, heaviest, data)
    chosen.close(whole)
    return chosen


def grow(
    whole: Whole, chosen: WorkingSet, room: Floats, gain: Floats, tolerance: float, margins: Margins
) -> bool:
    """Take in the worst of the broken rows and wrongly priced columns, and some near to that.

    `room` is each row's least, and `gain` each column's most, over the blocks, both relative.
    Returns whether anything was broken or wrongly priced.
    """
    is_slack = (
        chosen.rows & ~whole.is_ever_equality & ~chosen.has_left & (room > SLACK + margins.room)
    )
    room, loss = np.where(chosen.rows, np.inf, room), np.where(chosen.columns, np.inf, -gain)
    loss[~whole.is_control] = np.inf
    wrong = int((loss < -tolerance).sum())
    if not wrong and not (room < 0).any():
        return False
    is_dense = whole.equations.is_dense
    is_slack &= (chosen.rows & is_dense).sum() > margins.crowded
    chosen.has_left |= is_slack & is_dense
    chosen.rows &= ~(is_slack & is_dense)
    most = max(margins.new_rows, int((chosen.rows & is_dense).sum()) // 2)
    chosen.rows[_least(np.where(is_dense, room, np.inf), max(margins.room, NEAR_LIMIT), most)] = (
        True
    )
    chosen.rows |= ~is_dense & (room < 0)
    most = max(margins.new_columns, int(chosen.columns.sum()) // 3)
    most = min(wrong + _spare(wrong, margins), most)
    capped = _least(np.where(whole.is_capped_by_row, loss, np.inf), NEAR_PRICE, whole.width)
    loss[capped[max(margins.capped, int((chosen.columns & whole.is_capped_by_row).sum())) :]] = (
        np.inf
    )
    chosen.columns[_least(loss, NEAR_PRICE, most)] = True
    chosen.close(whole)
    return True


def widen(whole: Whole, chosen: WorkingSet, is_first: bool) -> None:
    """Take in what costs the sparse form less than another round would.

    That is every plain injection of a block. If a first guess has most of the first stage, it is
    every column. If the Schur complement then outweighs all the rows, it is those too.
    """
    links, free = (int(mask[whole.columns :].sum()) for mask in (chosen.columns, whole.is_control))
    if is_first and links > MOST_OF_LINKS * free:
        chosen.columns |= whole.is_control
        if free * ROWS_PER_LINK > len(chosen.rows):
            chosen.rows[:] = ~whole.equations.is_paired
    is_plain = whole.is_control & (whole.injection != 0) & ~whole.is_capped_by_row
    chosen.columns[: whole.columns] |= is_plain[: whole.columns]
    chosen.close(whole)


def add_levers(whole: Whole, chosen: WorkingSet, table: Table) -> None:
    """Give each limit that no working column can move the few columns that move it most.

    Such a limit, as on a line to one plant at full output, would have an arbitrary multiplier.
    """
    rows = np.flatnonzero(chosen.rows & whole.equations.is_dense & ~whole.is_equality)
    injects = (whole.injection != 0) & whole.is_control & ~whole.is_capped_by_row
    working, others = (np.flatnonzero(injects & mask) for mask in (chosen.columns, ~chosen.columns))
    if not len(working) or len(others) <= LEVERS:
        return
    factors = whole.reduced_rows(rows, working, table) / whole.injection[working]
    is_stuck = np.ptp(factors, axis=1) < LEAST_LEVERAGE
    leverage = whole.reduced_rows(rows[is_stuck], others, table) / whole.injection[others]
    for each in np.abs(leverage - factors[is_stuck, :1]):
        chosen.columns[others[_least(-each.round(6), -LEAST_LEVERAGE, LEVERS)]] = True
    chosen.close(whole)


def _spare(needed: int, margins: Margins) -> int:
    return int(margins.spare_columns[0] + margins.spare_columns[1] * needed)


def _least(values: Floats, below: float, most: int) -> Ints:
    """Return where the `most` least values are, of those that lie `below` a level."""
    candidates = np.flatnonzero(values < below)
    return candidates[np.argsort(values[candidates], kind="stable")[:most]]


def _value_range(whole: Whole, samples: Sequence[Sample]) -> tuple[Floats, Floats]:
    """Return the least and the most that a unit of each column was worth at the samples' prices."""
    if not samples:
        return np.zeros(whole.width), np.zeros(whole.width)
    entries, prices = whole.equations.injections, np.array([sample.prices for sample in samples])
    ends = entries.value * np.array([prices.min(axis=0), prices.max(axis=0)])[:, entries.row]
    low, high = (
        sum_by(entries.col, end, whole.width) for end in (ends.min(axis=0), ends.max(axis=0))
    )
    return low, high


def _resting(chosen: WorkingSet, data: Columns) -> Floats:
    at_lower = np.where(chosen.rest == Place.LOWER, data.lower, 0.0)
    return np.where(chosen.rest == Place.UPPER, data.upper, at_lower)


def _cover_demand(
    whole: Whole, chosen: WorkingSet, block: int, sign: float, distance: Floats
) -> None:
    """Take in columns, in merit order, until supply can rise above demand, or fall below it."""
    data, which = whole.columns_of(block), np.flatnonzero(whole.injection)
    injection, is_working = sign * whole.injection[which], chosen.columns[which]
    best = injection * np.where(injection > 0, data.upper[which], data.lower[which])
    resting = injection * _resting(chosen, data)[which]
    demand = whole.demand[block]
    short = sign * demand + SPARE_SUPPLY * abs(demand) - np.where(is_working, best, resting).sum()
    if short > 0:
        helps = np.flatnonzero(~is_working & (best > resting))
        helps = helps[np.argsort(distance[which[helps]], kind="stable")]
        enough = np.searchsorted(np.cumsum((best - resting)[helps]), short) + 1
        chosen.columns[which[helps[:enough]]] = True


def _add_broken_sparse_rows(whole: Whole, chosen: WorkingSet, block: int, data: Columns) -> None:
    direct: Matrix = whole.equations.direct
    rows = np.flatnonzero(~whole.equations.is_dense & ~chosen.rows)
    activity, one = direct.times(_resting(chosen, data))[rows], np.array([block])
    lower, upper = (pick(v, one, rows) for v in (whole.blocks.row_lower, whole.blocks.row_upper))
    chosen.rows[rows[((activity < lower) | (activity > upper)).ravel()]] = True
