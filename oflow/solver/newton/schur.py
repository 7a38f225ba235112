"""Ties the blocks to their first stage through a Schur complement. No extensive matrix is formed.

Eliminating the blocks leaves, for each problem, the first stage's own Newton matrix plus the
weighted sum of T' K^-1 T over its blocks. The blocks of one window add to one dense square.
"""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.solver.kernels.layout import LANES, PANEL, Skyline
from oflow.solver.kernels.table import Arena, Table
from oflow.solver.newton.sparsity import starts
from oflow.solver.newton.workspace import Workers, Workspace


class Schur:
    def __init__(
        self, first: Workspace, second: Workspace, window: Ints, arena: Arena, workers: Workers
    ) -> None:
        self.first, self.second, self._workers = first, second, workers
        own, links = first.form.structure, second.form.structure.links
        owner, window = second.owner, window[second.block]
        is_new = np.append(True, (np.diff(owner) != 0) | (np.diff(window) != 0))
        group = np.cumsum(is_new) - 1
        # Each group's link columns, as columns and slots of the first stage; -1 where fixed.
        column = own.entry_of[window[is_new, None] + second.form.structure.link_order]
        slot = np.append(own.column_slot, -1)[column]
        self._pulled = int(column.max(initial=-1)) + 1
        self._is_live = None if (column >= 0).all() else self._in_lanes(column[group] >= 0)
        self._column = {
            length: self._flat_index(owner, column[group], length)
            for length in {own.entries, own.columns, self._pulled}
        }
        self._slot = self._flat_index(owner, slot[group], own.nodes)
        self._pull = arena.take(first.chunks, self._pulled, LANES)
        first.bind(pulled=self._pulled, outer_pull=self._pull)

        self._block_weight = second.weight.reshape(-1, LANES).copy()
        self._running, self._floor = np.ones(first.count, np.int32), np.zeros(first.count)
        self._noise = np.zeros(first.count)
        self._is_factored = False
        table = self._skyline_table(slot, arena)
        self._shares = workers.shares(first.count, self._length * 8)
        self._tables = [
            table.extended({name: arena.take(size) for name, size in self._scratch.items()})
            for _ in self._shares
        ]
        # Each thread sums into squares of its own, so that the result never depends on timing.
        self._sums = []
        second.bind(block_weight=self._block_weight, block_group=group.reshape(-1, LANES))
        for chunks, (start, stop) in zip(second.tables, second.shares, strict=True):
            groups = slice(group[start * LANES], group[stop * LANES - 1] + 1)
            squares = arena.take(len(slot[groups]) * -(-links // PANEL) * links * PANEL)
            chunks.update({"schur": squares, "first_group": groups.start})
            places = {"group_problem": owner[is_new][groups], "group_node": slot[groups].ravel()}
            self._sums.append(
                (squares, len(slot[groups]), table.extended(places | {"schur": squares}))
            )

    @staticmethod
    def _in_lanes(by_lane: np.ndarray) -> np.ndarray:
        chunks = by_lane.reshape(len(by_lane) // LANES, LANES, by_lane.shape[1])
        return np.ascontiguousarray(chunks.transpose(0, 2, 1))

    def _flat_index(self, owner: Ints, item: Ints, length: int) -> Ints:
        """Return where each lane finds its items in a first-stage array with `length` items."""
        chunk, lane = np.divmod(owner[:, None], LANES)
        return self._in_lanes((chunk * length + np.maximum(item, 0)) * LANES + lane)

    def _skyline_table(self, slot: Ints, arena: Arena) -> Table:
        first, own = self.first, self.first.form.structure
        panels = -(-own.nodes // LANES)
        reach = np.arange(panels * LANES)  # each row's first column
        np.minimum.at(reach, own.l_row, own.l_column)
        lowest = np.where(slot >= 0, slot, own.nodes).min(axis=1, initial=own.nodes)
        group, link = np.nonzero(slot >= 0)
        np.minimum.at(reach, slot[group, link], lowest[group])
        first_column = reach.reshape(panels, LANES).min(axis=1) // LANES * LANES
        start = starts(LANES * np.arange(1, panels + 1) - first_column)
        if start[-1] * LANES >= 2**31:
            raise MemoryError("the first stage is too large")
        origin = start[:-1] - first_column
        self._length = int(start[-1])
        self._scratch = {"scaled_panel": panels * LANES * LANES, "solution": panels * LANES}
        row_panel, row_lane = np.divmod(own.l_row, LANES)
        return Table(
            Skyline,
            {
                "size": own.nodes,
                "panels": panels,
                "first": first_column,
                "origin": origin,
                "length": self._length,
                "sign": np.append(own.node_sign, np.ones(panels * LANES - own.nodes)),
                "running": self._running,
                "floor": self._floor,
                "noise": self._noise,
                "matrix": arena.take(first.count, self._length * LANES),
                "inverse_pivot": arena.take(first.count, panels * LANES),
                "own_entries": len(own.l_row),
                "own_target": (origin[row_panel] + own.l_column) * LANES + row_lane,
                "own_matrix": first.arrays["factor"].reshape(-1),
                "own_rhs": first.arrays["reduced"].reshape(-1),
                "links": self.second.form.structure.links,
            },
        )

    def send(self, name: str) -> None:
        """Give each block its part of the first stage's `x`, `dx` or `reduced` solution."""
        if not self._pulled:
            self.second.arrays["link_x"][:] = 0.0
            return
        source, target = self.first.arrays[name], self.second.arrays["link_x"]
        index = self._slot if name == "reduced" else self._column[source.shape[1]]
        source.reshape(-1).take(index, out=target, mode="clip")
        if self._is_live is not None:
            target *= self._is_live

    def collect(self) -> None:
        """Sum the blocks' `link_y`, weighted, into the first stage's `outer_pull`."""
        if not self._pulled:
            return
        pulls = self.second.arrays["link_y"] * self.second.weight.reshape(-1, 1, LANES)
        if self._is_live is not None:
            pulls *= self._is_live
        index = self._column[self._pulled].ravel()
        self._pull.reshape(-1)[:] = np.bincount(index, pulls.ravel(), self._pull.size)

    def restart(self, running: Bools, least_pivot: Floats, noise: float) -> None:
        """Call before the blocks add their complements."""
        self._running[:], self._floor[:], self._noise[:] = running, least_pivot, noise
        self._block_weight.reshape(-1)[:] = self.second.weight * running[self.second.owner]
        for squares, _, _ in self._sums:
            squares[:] = 0.0
        self._is_factored = False

    def solve(self) -> None:
        """Replace the first stage's reduced right-hand side by the solution."""
        if not self._is_factored:
            self._workers.call("load_skylines", self._tables, self._shares, 0)
            for _, groups, table in self._sums:
                table.call("add_to_skylines", 0, groups)
        self._workers.call("solve_skylines", self._tables, self._shares, not self._is_factored)
        self._is_factored = True
