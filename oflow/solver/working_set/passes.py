"""Runs the kernels that pass over the whole network, for some blocks and their working set."""

from dataclasses import dataclass

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.solver.kernels.layout import LANES
from oflow.solver.kernels.table import Arena, Table, from_lanes, to_lanes
from oflow.solver.newton.sparsity import positions
from oflow.solver.solution import Point
from oflow.solver.working_set.sets import WorkingSet
from oflow.solver.working_set.whole import Whole

REPORTS = (
    "objective",
    "primal_error",
    "primal_size",
    "dual_error",
    "dual_size",
    "residual_cost",
    "missed_gain",
)
_arena = Arena()


@dataclass(frozen=True)
class Linearised:
    """The blocks where the working columns are zero, and the others rest. By (block, item)."""

    objective: Floats
    activity: Floats  # of the working rows
    slope: Floats  # the objective's reduced gradient in the working columns
    link_slope: Floats  # the same in all the links


class Passes:
    """One round's passes. Its arrays last until the thread makes the next `Passes`."""

    def __init__(
        self, whole: Whole, table: Table, blocks: Ints, chosen: WorkingSet, tolerance: float
    ) -> None:
        self._whole, self.blocks = whole, blocks
        rows, is_dense = np.flatnonzero(chosen.rows), whole.equations.is_dense
        self.rows = np.append(rows[is_dense[rows]], rows[~is_dense[rows]])
        self.columns = np.flatnonzero(chosen.columns[: whole.columns])
        self._chunks = chunks = -(-len(blocks) // LANES)
        place = chosen.rest[: whole.columns].copy()
        place[self.columns] = np.arange(len(self.columns))
        _arena.reset()
        sizes = {
            "working_x": len(self.columns),
            "working_z": len(self.columns),
            "working_y": len(self.rows),
            "link_x": whole.links,
            "link_slope": whole.links,
            "near_room": int((~whole.is_equality).sum()),
            "near_gain": len(whole.controls),
        }
        self._lanes = {name: _arena.take(chunks, size, LANES) for name, size in sizes.items()}
        self._lanes |= {
            name: _arena.take(chunks, LANES) for name in (*REPORTS, "tolerance", "least_cost")
        }
        self._lanes["tolerance"][:], self._lanes["least_cost"][:] = tolerance, whole.least_cost
        self._lists = {
            name: np.empty((chunks, size), np.int32)
            for name, size in (
                ("near_row", sizes["near_room"]),
                ("near_column", sizes["near_gain"]),
                ("listed", 2),
            )
        }
        lane = np.minimum(np.arange(chunks * LANES), len(blocks) - 1).reshape(chunks, LANES)
        fields = {
            "block": blocks[lane],
            "place": place,
            "row_place": positions(self.rows, whole.blocks.rows),
            "working_rows": len(self.rows),
            "working_row": self.rows,
        }
        self.table = table.extended(self._lanes | self._lists | fields)

    def _by_block(self, name: str) -> Floats:
        return np.array(from_lanes(self._lanes[name], len(self.blocks)))

    def report(self, name: str) -> Floats:
        return self._lanes[name].ravel()[: len(self.blocks)].copy()

    def linearise(self, link_x: Floats) -> Linearised:
        self._lanes["working_x"][:] = 0.0
        to_lanes(link_x, self._lanes["link_x"])
        self.table.call("evaluate_network", 0, self._chunks, False)
        parts = map(self._by_block, ("working_y", "working_z", "link_slope"))
        return Linearised(self.report("objective"), *parts)

    def check(self, point: Point, link_x: Floats) -> Floats:
        """Complete and store the restricted problem's point. Returns the links' reduced costs."""
        given = {"working_x": point.x, "working_y": point.row_dual, "working_z": point.column_dual}
        for name, values in (given | {"link_x": link_x}).items():
            to_lanes(values, self._lanes[name])
        self.table.call("evaluate_network", 0, self._chunks, True)
        return self._by_block("link_slope")

    def near_rows(self, block: int) -> tuple[Ints, Floats]:
        """Return the rows near a limit in a block's chunk, and their room in that block."""
        chunk, lane = divmod(block, LANES)
        count = self._lists["listed"][chunk, 0]
        rows = self._lists["near_row"][chunk, :count].astype(np.int64)
        return rows, self._lanes["near_room"][chunk, :count, lane]

    def least_room(self, among: Bools) -> Floats:
        """Return each row's least relative room in some blocks; inf if it is not near a limit."""
        return -self._largest("near_row", "near_room", 0, -1.0, among, self._whole.blocks.rows)

    def most_gain(self, among: Bools) -> Floats:
        """Return each column's largest relative gain in some blocks; -inf if far from any."""
        return self._largest("near_column", "near_gain", 1, 1.0, among, self._whole.width)

    def _largest(
        self, items: str, name: str, which: int, sign: float, among: Bools, size: int
    ) -> Floats:
        largest = np.full(size, -np.inf)
        for chunk, count in enumerate(self._lists["listed"][:, which]):
            lanes = np.flatnonzero(among[chunk * LANES : (chunk + 1) * LANES])
            if len(lanes):
                listed = self._lists[items][chunk, :count]
                values = (sign * self._lanes[name][chunk, :count].T[lanes]).max(axis=0)
                largest[listed] = np.fmax(largest[listed], values)
        return largest
