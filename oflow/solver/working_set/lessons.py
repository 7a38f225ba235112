"""Turns the optima that a round found into samples, which guide the guesses of later sets."""

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.solver.experience import Lesson, Samples
from oflow.solver.newton.sparsity import distinct
from oflow.solver.scaling import largest_by
from oflow.solver.working_set.nodes import Nodes
from oflow.solver.working_set.passes import NearRows
from oflow.solver.working_set.whole import roughly


def lesson(
    nodes: Nodes, row_dual: Floats, is_solved: Bools, near: NearRows, most_room: float
) -> Lesson:
    """Return the samples of the blocks that are solved, from the whole batch's multipliers."""
    whole, rows = nodes.whole, nodes.dense_rows
    blocks, (member, row, room) = nodes.blocks[is_solved], near.of(is_solved)
    multipliers = np.abs(row_dual[nodes.blocks[rows.member], rows.item])
    largest = largest_by(rows.member, multipliers, len(is_solved))[is_solved]
    is_kept = whole.equations.is_dense[row] & (room < most_room)
    prints, column = distinct(whole.equations.fingerprint[row[is_kept]])
    rooms = np.full((len(blocks), len(prints)), np.inf, np.float32)
    rooms[(is_solved.cumsum() - 1)[member[is_kept]], column] = room[is_kept]
    prices = roughly(row_dual, blocks, whole.pair_rows)
    demands = whole.demand[blocks], whole.net_demand[blocks]
    samples = Samples(*demands, largest, prices, prints, rooms)
    if whole.stages is None:
        return Lesson(samples, None)
    demand, net_demand, multiplier, price = (
        whole.mean_by_window(blocks, values)[0] for values in (*demands, largest, prices)
    )
    no_rows = prints[:0], rooms[: len(demand), :0]
    return Lesson(samples, Samples(demand, net_demand, multiplier, price, *no_rows))
