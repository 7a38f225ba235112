"""A working set: how it is first guessed, and how it grows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.solver.experience import Sample
from oflow.solver.kernels.layout import Place
from oflow.solver.problem import Matrix, sum_by
from oflow.solver.working_set.whole import Columns, Whole, pick

ROOM = 0.02  # a row is guessed to bind if a sample left less than this share of its size
TIE = 1e-4  # a cost this near to a price, as a share of itself, is taken to equal it
NEAR_PRICE = 0.2  # further than this from any price, a column is never taken in as a spare
SPARE_COLUMNS = 20, 0.2  # taken in beyond those that seem needed: a number, plus a share
SPARE_SUPPLY = 0.03  # of the demand, by which the working columns can exceed or undercut it
NEW_ROWS = 40  # in a round, unless the set has more than that already
NEW_COLUMNS = 40


@dataclass
class WorkingSet:
    """The rows and columns of a restricted problem, and where the other columns rest."""

    rows: Bools
    columns: Bools
    rest: Ints  # by column, a `Place`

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
    whole: Whole, blocks: Ints, samples: Sequence[Sample], ahead: Sequence[Sample]
) -> WorkingSet:
    """Return a working set for some blocks, from the optima of blocks like them.

    `ahead` are the samples that price the first stage. Without samples, the set is the merit order.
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
    spare = _spare(int(columns.sum()))
    columns[_least(np.where(columns, np.inf, relative), NEAR_PRICE, spare)] = True
    rows = whole.is_equality & ~whole.equations.is_paired
    if samples:
        near = np.sort(np.concatenate([sample.rows[sample.room < ROOM] for sample in samples]))
        prints = whole.equations.fingerprint
        rows |= np.append(near, np.nan)[np.searchsorted(near, prints)] == prints
    chosen = WorkingSet(rows, columns, rest)
    for block, sign in ((heaviest, 1.0), (lightest, -1.0)):
        _cover_demand(whole, chosen, block, sign, distance)
    _add_broken_sparse_rows(whole, chosen, heaviest, data)
    chosen.close(whole)
    return chosen


def grow(whole: Whole, chosen: WorkingSet, room: Floats, gain: Floats, tolerance: float) -> bool:
    """Take in the worst of the broken rows and wrongly priced columns, and some near to that.

    `room` is each row's least, and `gain` each column's most, over the blocks, both relative.
    Returns whether anything was broken or wrongly priced.
    """
    room, loss = np.where(chosen.rows, np.inf, room), np.where(chosen.columns, np.inf, -gain)
    loss[~whole.is_control] = np.inf
    wrong = int((loss < -tolerance).sum())
    if not wrong and not (room < 0).any():
        return False
    is_dense = whole.equations.is_dense
    most = max(NEW_ROWS, int((chosen.rows & is_dense).sum()))
    chosen.rows[_least(np.where(is_dense, room, np.inf), ROOM, most)] = True
    chosen.rows |= ~is_dense & (room < 0)
    most = min(wrong + _spare(wrong), max(NEW_COLUMNS, int(chosen.columns.sum()) // 2))
    chosen.columns[_least(loss, NEAR_PRICE, most)] = True
    chosen.close(whole)
    return True


def _spare(needed: int) -> int:
    return int(SPARE_COLUMNS[0] + SPARE_COLUMNS[1] * needed)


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
