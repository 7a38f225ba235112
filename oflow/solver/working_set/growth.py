"""How working sets change after a round, from the flows and prices of the whole problem."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Flags, Floats, Ints, Reals
from oflow.solver.kernels.layout import Place
from oflow.solver.solution import Solution
from oflow.solver.working_set.passes import NearRows
from oflow.solver.working_set.sets import BINDS, Margins, WorkingSets, least
from oflow.solver.working_set.whole import roughly

NEAR_PRICE = 0.25  # a column may come along if its reduced cost is within this share of its cost
NEAR_CAPPED = 0.02  # the same, for one that a row bounds
FAR_PRICE, CROWD = 0.05, 30  # see `shrink`: a share of a column's cost, and a number of columns


def grow(
    sets: WorkingSets,
    problems: Ints,
    solution: Solution,
    near: NearRows,
    tolerance: float,
    is_sparse: bool,
) -> tuple[Bools, Bools]:
    """Take in the worst of the broken rows and wrongly priced columns, and some near to that.

    The sparse form takes all of them, since the size of its set matters less than a round.
    Returns which of the problems lacked a row, and which a column.
    """
    whole, blocks = sets.whole, sets.whole.blocks_of(problems)
    margins = replace(sets.margins, new_columns=whole.width) if is_sparse else sets.margins
    lacked_row, lacked_column = np.zeros((2, whole.count), bool)
    lacked_row[whole.owner[_grow_rows(sets, near, is_sparse)]] = True
    own, caps, place = whole.controls[: whole.own], whole.caps, sets.place[blocks]
    slope = roughly(solution.blocks.column_dual, blocks, own)
    slope += whole.log_slope[own].astype(np.float32)
    # The check has moved a capped column's gain to its cap.
    slope[:, caps.control] += solution.blocks.row_dual[blocks[:, None], caps.row]
    slope /= whole.cost_size[own].astype(np.float32)
    capped, slope[:, caps.control] = slope[:, caps.control], np.inf
    is_wrong = _take_in(place, slope, whole.is_fixed_in(blocks), tolerance, margins)
    sets.place[blocks] = place
    if not sets.is_tied.all():
        place, slope = sets.first_place[problems], _first_slope(sets, problems, solution)
        is_fixed = sets.first_is_fixed[problems]
        lacked_column[problems] |= _take_in(place, slope, is_fixed, tolerance, margins)
        sets.first_place[problems] = place
    if len(caps.control):
        is_wrong |= sets.add_capped(blocks, capped, NEAR_CAPPED) < -tolerance
    lacked_column[whole.owner[blocks[is_wrong]]] = True
    return lacked_row[problems], lacked_column[problems]


def shrink(sets: WorkingSets, problems: Ints, solution: Solution, near: NearRows) -> None:
    """Let go of what is far from binding or moving, where it is dear to carry.

    Otherwise that costs more rounds than it saves work: the optima of nearly equal sets can differ
    widely, since many costs nearly tie.
    """
    if sets.whole.is_low_rank:
        _drop_rows(sets, problems, near)
    elif sets.whole.is_curved:
        _drop_columns(sets, problems, solution)


def _drop_rows(sets: WorkingSets, problems: Ints, near: NearRows) -> None:
    whole, blocks = sets.whole, sets.whole.blocks_of(problems)
    was_working = sets.rows[near.block, near.row]
    sets.rows[blocks] &= ~whole.equations.is_dense | whole.is_ever_equality | sets.known_to_bind
    sets.rows[near.block, near.row] = was_working


def _drop_columns(sets: WorkingSets, problems: Ints, solution: Solution) -> None:
    whole, blocks, caps = sets.whole, sets.whole.blocks_of(problems), sets.whole.caps
    member, control = sets.controls_of(blocks)
    block, column = blocks[member], whole.controls[control]
    slope = solution.blocks.column_dual[block, column] / whole.cost_size[column]
    leaves = np.abs(slope) > FAR_PRICE
    leaves &= np.bincount(member, leaves)[member] > CROWD
    sets.place[block[leaves], control[leaves]] = np.where(slope < 0, Place.UPPER, Place.LOWER)[
        leaves
    ]
    is_working = sets.place[blocks[:, None], caps.control] == Place.WORKING
    sets.rows[blocks[:, None], caps.row] &= is_working
    if not sets.is_tied.all():
        place, slope = sets.first_place[problems], _first_slope(sets, problems, solution)
        leaves = (place == Place.WORKING) & (np.abs(slope) > FAR_PRICE)
        leaves &= leaves.sum(axis=1, keepdims=True) > CROWD
        rest = np.where(slope < 0, Place.UPPER, Place.LOWER)
        sets.first_place[problems] = np.where(leaves, rest, place)


def _first_slope(sets: WorkingSets, problems: Ints, solution: Solution) -> Floats:
    assert solution.first is not None
    size = np.abs(sets.whole.first.select(problems).cost) + sets.whole.least_cost
    return solution.first.column_dual[problems] / size


def _grow_rows(sets: WorkingSets, near: NearRows, takes_all: bool) -> Ints:
    """Take in the limits with least room, and return the blocks that lacked a broken one."""
    whole, (block, row, room) = sets.whole, near
    is_dense, is_working = whole.equations.is_dense[row], sets.rows[block, row]
    is_broken = ~is_working & (room < 0)
    is_taken = (is_broken & ~is_dense) | (is_dense & takes_all)
    sets.rows[block[is_taken], row[is_taken]] = True
    # A limit that binds in one scenario may well come to bind in the next.
    key = whole.owner[block] * whole.blocks.rows + row
    binding = np.append(np.sort(key[room < BINDS]), -1)
    is_known = sets.known_to_bind[row] | (binding[np.searchsorted(binding[:-1], key)] == key)
    is_near = room < np.where(is_known, sets.margins.known_room, sets.margins.room)
    wanted = np.flatnonzero(~is_working & is_dense & is_near)
    wanted = wanted[np.lexsort((room[wanted], block[wanted]))]
    rank = np.arange(len(wanted)) - np.searchsorted(block[wanted], block[wanted])
    present = np.bincount(block[is_working & is_dense], minlength=len(sets.rows))
    wanted = wanted[rank < np.maximum(sets.margins.new_rows, present // 2)[block[wanted]]]
    sets.rows[block[wanted], row[wanted]] = True
    return block[is_broken]


def _take_in(
    place: Flags, slope: Reals, is_fixed: Bools, tolerance: float, margins: Margins
) -> Bools:
    """Grow `place`, by (member, column), from relative reduced costs. Say where any was wrong."""
    is_working = place == Place.WORKING
    loss = np.where(place == Place.UPPER, -slope, slope)
    np.copyto(loss, np.inf, where=is_working | is_fixed)
    wrong = np.count_nonzero(loss < -tolerance, axis=1)
    some = np.flatnonzero(wrong)
    most = np.maximum(margins.new_columns, np.count_nonzero(is_working[some], axis=1) // 2)
    most = np.minimum(most, wrong[some] + margins.spares(wrong[some]))
    member, column = least(loss[some], NEAR_PRICE, most)
    place[some[member], column] = Place.WORKING
    return wrong > 0
