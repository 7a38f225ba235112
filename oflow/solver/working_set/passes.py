"""Runs the kernels that pass over the whole network, for the blocks of some restricted problems."""

from typing import NamedTuple

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.solver.kernels.layout import LANES, NEAR_LIMIT, Place
from oflow.solver.kernels.table import Arena, from_lanes, to_lanes
from oflow.solver.problem import sum_by
from oflow.solver.solution import Point
from oflow.solver.working_set.nodes import ELASTIC, SPARSE, Nodes
from oflow.solver.working_set.sets import WorkingSets

MOST_LISTED = 4096  # rows near a limit, in eight blocks
REPORTS = (
    "objective",
    "primal_error",
    "primal_size",
    "dual_error",
    "dual_size",
    "residual_cost",
    "missed_gain",
)


@frozen
class Linearised:
    """The blocks where the working columns are zero, and the others rest."""

    by_node: Floats  # a working row's activity, and the reduced gradient in a working column
    link_slope: Floats  # (block, link): the same gradient in the links
    objective: Floats
    primal_size: Floats  # what the residuals are measured against
    dual_size: Floats


class NearRows(NamedTuple):
    """The limits that are near to binding, block by block."""

    block: Ints
    row: Ints
    room: Floats  # as a share of its size; negative where it is broken

    def of(self, is_wanted: Bools) -> "NearRows":
        """Return those of the blocks that a mask selects."""
        keep = is_wanted[self.block]
        return NearRows(self.block[keep], self.row[keep], self.room[keep])


class Passes:
    """One round's passes. The complete solution of each block is written to `whole_point`."""

    def __init__(
        self, nodes: Nodes, sets: WorkingSets, whole_point: Point, tolerance: float, arena: Arena
    ) -> None:
        self._nodes, whole, count = nodes, nodes.whole, len(nodes.blocks)
        first, place = whole.first.select(nodes.problems), sets.first_place[nodes.problems]
        self.is_resting = place != Place.WORKING  # (problem, column of the first stage)
        at_bound = np.where(place == Place.UPPER, first.upper, first.lower)
        self.resting_first = np.where(self.is_resting, at_bound, 0.0)
        self._cells = nodes.owner[:, None] * first.columns + whole.seen[whole.window[nodes.blocks]]

        self._chunks = chunks = -(-count // LANES)
        limits = min(2 * whole.blocks.rows, MOST_LISTED)
        sizes = {"link_x": whole.links, "link_slope": whole.links}
        self._lanes = {name: arena.take(chunks, size, LANES) for name, size in sizes.items()}
        self._lanes |= {
            name: arena.take(chunks, LANES) for name in (*REPORTS, "tolerance", "least_cost")
        }
        self._lanes["tolerance"][:], self._lanes["least_cost"][:] = tolerance, whole.least_cost
        self._near_room = arena.take(chunks, limits, LANES)
        self._near_row = np.empty((chunks, limits), np.int32)
        self._listed = np.empty((chunks, 1), np.int32)
        lane = np.minimum(np.arange(chunks * LANES), count - 1).reshape(chunks, LANES)
        self._table = whole.table.extended(
            whole.scratch(arena)
            | self._lanes
            | {
                "solution_x": whole_point.x.reshape(-1),
                "row_dual": whole_point.row_dual.reshape(-1),
                "column_dual": whole_point.column_dual.reshape(-1),
                "near_room": self._near_room,
                "near_row": self._near_row,
                "listed": self._listed,
                "most_listed": limits,
                "block": nodes.blocks[lane],
                "place": sets.place.reshape(-1),
                "first_node": nodes.start(SPARSE)[nodes.part[lane]],
                "last_node": nodes.start(ELASTIC)[nodes.part[lane] + 1],
                "node_item": nodes.items(),
            }
        )

    def report(self, name: str) -> Floats:
        return self._lanes[name].ravel()[: len(self._cells)].copy()

    def seen(self, first_x: Floats) -> Floats:
        """Return what each block sees of its first stage, by (block, link)."""
        return first_x.ravel()[self._cells]

    def to_first_stage(self, by_link: Floats) -> Floats:
        """Return the weighted sum of the blocks' values for each column of the first stage."""
        values = self._nodes.root[:, None] ** 2 * by_link
        total = sum_by(self._cells.ravel(), values.ravel(), self.resting_first.size)
        return total.reshape(self.resting_first.shape)

    def linearise(self) -> Linearised:
        x, by_node = np.zeros((2, self._nodes.size))
        link_slope = self._evaluate(x, by_node, self.resting_first, is_solved=False)
        reports = map(self.report, ("objective", "primal_size", "dual_size"))
        return Linearised(by_node, link_slope, *reports)

    def check(self, x: Floats, dual: Floats, first_x: Floats) -> Floats:
        """Complete and store a point that is given by node. Returns the links' reduced costs."""
        return self._evaluate(x, dual, first_x, is_solved=True)

    def _evaluate(self, x: Floats, dual: Floats, first_x: Floats, is_solved: bool) -> Floats:
        to_lanes(self.seen(first_x), self._lanes["link_x"])
        self._table.update({"node_x": x, "node_dual": dual})
        self._table.call("evaluate_network", 0, self._chunks, is_solved)
        return from_lanes(self._lanes["link_slope"], len(self._cells))

    def near_rows(self) -> NearRows:
        """Return what the last check found. Blocks are counted within the batch."""
        longest = int(self._listed.max())
        room = self._near_room[:, :longest].transpose(0, 2, 1)
        is_near = (room < NEAR_LIMIT) & (np.arange(longest) < self._listed)[:, None]
        block, at = np.nonzero(is_near.reshape(self._chunks * LANES, longest)[: len(self._cells)])
        chunk, lane = np.divmod(block, LANES)
        return NearRows(block, self._near_row[chunk, at].astype(np.int64), room[chunk, lane, at])
