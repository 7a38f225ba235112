"""Estimates the work of an iteration, to choose the form of a restricted problem and its size.

The unit is one multiplication in the dense kernels. The constants were fitted to days on PGLib's
grids of 1,000 to 10,000 buses. Only speed depends on them.
"""

from typing import NamedTuple

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.solver.kernels.layout import LANES, Place
from oflow.solver.working_set.sets import WorkingSets
from oflow.solver.working_set.whole import Whole

PER_NODE = 400  # for the passes over a column or a row, and its bounds
PER_ENTRY = 30  # of a dense matrix, for its products and solves
PER_PAIR = 2500  # to factor and solve the network's equations
PER_CHECKED_ROW = 200  # for the passes over the whole network in a round
LINKS_PER_DOUBLING = 130  # of the sparse form's work, by the Schur complement
ANALYSIS = 4  # of the sparse form, in blocks
# The dense iterations to expect for each sparse one. With curvature, a large set goes on growing.
DENSE_ROUNDS = {False: 0.7, True: 2.0}
MORE_WITH_A_FIRST_STAGE = 2.0
ITERATIONS = 12  # of a round, with no first stage
# The share of a check's work that spare columns may cost. With a first stage, one block that lacks
# a column costs all the others a round.
SPARE_WORK = {False: 0.1, True: 0.6}


class Estimate(NamedTuple):
    """For each of some problems, the work of an iteration in either form, and more."""

    dense: Floats
    sparse: Floats
    check: Floats  # the work of a round's passes over the whole network
    numbers: Floats  # that the dense form stores

    def select(self, which: np.ndarray) -> "Estimate":
        return Estimate(*(each[which] for each in self))


def estimate(sets: WorkingSets, problems: Ints) -> Estimate:
    whole, blocks = sets.whole, sets.whole.blocks_of(problems)
    member, row = sets.rows_of(blocks)
    rows = np.bincount(member, whole.equations.is_dense[row], len(blocks))
    sparse_rows = np.bincount(member, minlength=len(blocks)) - rows
    columns = np.count_nonzero(sets.place[blocks] == Place.WORKING, axis=1)
    links = np.count_nonzero(sets.first_place[sets.links_of(blocks)] == Place.WORKING, axis=1)
    dense = rows + 4 + columns * whole.is_curved  # with its padding
    tails = sparse_rows + columns * (not whole.is_curved)
    nodes, entries = tails + dense + 2 * rows, dense * (tails + dense + links)
    work = PER_NODE * nodes + PER_ENTRY * entries + dense**2 * (tails + dense / 3 + links) / 2

    owner, windows = np.searchsorted(problems, whole.owner[blocks]), len(whole.seen)
    count = np.bincount(owner)
    first = np.count_nonzero(sets.first_place[problems] == Place.WORKING, axis=1) + whole.first.rows
    mean_links = np.bincount(owner, links) / count
    if whole.is_low_rank:
        size = np.minimum(np.bincount(owner, rows), 2 * np.bincount(owner, rows) / count * windows)
        own = size**3 / 6 + size * (PER_ENTRY * first + size * mean_links / 2)
    else:
        size, work = mean_links * windows, work + dense * links**2 / 2
        own = size**3 / 6
    pairs = len(whole.equations.state_row)
    by_block = PER_PAIR * pairs * (1 + mean_links / LINKS_PER_DOUBLING) + PER_NODE / 4 * whole.own
    return Estimate(
        np.bincount(owner, work) + PER_NODE * first + own,
        count * by_block + windows * (first / windows) ** 3 / 6,
        PER_CHECKED_ROW * whole.blocks.rows * count.astype(float),
        np.bincount(owner, 30 * nodes + 2 * entries) + 30 * first + 2 * size**2,
    )


def prefers_sparse(whole: Whole, problems: Ints, cost: Estimate) -> Bools:
    """Return which problems are better solved in the sparse form, as one group or several."""
    rounds = DENSE_ROUNDS[whole.is_curved] * (MORE_WITH_A_FIRST_STAGE if whole.stages else 1)
    saving = rounds * cost.dense - cost.sparse
    # Its kernels take eight blocks at once, and each set has an analysis of its own.
    idle = -len(whole.blocks_of(problems[saving > 0])) % LANES + ANALYSIS
    return (saving > 0) & (saving[saving > 0].sum() > idle * PER_PAIR * len(whole.pair_rows))


def cheap_columns(whole: Whole, rows: Ints) -> Ints:
    """Return how many spare columns cost blocks with this many rows less than another round."""
    if whole.is_curved:
        return np.zeros(len(rows), np.int64)
    each = ITERATIONS * (PER_NODE + PER_ENTRY * rows + rows**2 / 2)
    share = SPARE_WORK[whole.stages is not None]
    return (share * PER_CHECKED_ROW * whole.blocks.rows / each).astype(np.int64)
