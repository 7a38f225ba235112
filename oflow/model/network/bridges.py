"""The branches whose loss splits the grid."""

from collections.abc import Sequence
from itertools import compress
from typing import Self

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.topology import components, references


@frozen
class Bridges:
    """From a depth-first search out of each reference bus, in which a subtree is a run of buses."""

    far_end: Ints  # (branch,): a bridge's bus away from the reference; -1 for any other branch
    visit: Ints  # (bus,): its place in the search
    leave: Ints  # (bus,): the place after its subtree
    island: Ints  # (bus,)

    @classmethod
    def of(cls, grid: Grid, on: Bools | None = None, anchors: Sequence[int] = ()) -> Self:
        """Search the branches that are `on`. An island with no reference starts at its anchor."""
        branches, size = grid.branches, len(grid.buses)
        neighbours: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        ends = zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)
        on = np.ones(len(branches), bool) if on is None else on
        for branch, (one, other) in compress(enumerate(ends), on):
            neighbours[one].append((branch, other))
            neighbours[other].append((branch, one))
        far_end, clock = np.full(len(branches), -1), 0
        visit, leave, earliest = [-1] * size, [0] * size, [0] * size
        for root in (*references(grid).tolist(), *anchors, *range(size)):
            path = [(-1, root)] if visit[root] < 0 else []
            while path:
                entry, bus = path[-1]
                if visit[bus] < 0:
                    visit[bus] = earliest[bus] = clock
                    clock += 1
                if neighbours[bus]:
                    branch, other = neighbours[bus].pop()
                    if visit[other] < 0:
                        path.append((branch, other))
                    elif branch != entry:
                        earliest[bus] = min(earliest[bus], visit[other])
                    continue
                path.pop()
                leave[bus] = clock
                if path:
                    parent = path[-1][1]
                    earliest[parent] = min(earliest[parent], earliest[bus])
                    if earliest[bus] > visit[parent]:  # nothing below leads back past this branch
                        far_end[entry] = bus
        island = components(size, branches.from_bus[on], branches.to_bus[on])
        return cls(far_end, np.array(visit), np.array(leave), island)

    @property
    def splits(self) -> Bools:
        return self.far_end >= 0

    def sides(self, branch: int) -> tuple[Bools, Bools]:
        """Return the buses beyond a bridge, and the rest of their island."""
        top = self.far_end[branch]
        far = (self.visit >= self.visit[top]) & (self.visit < self.leave[top])
        return far, (self.island == self.island[top]) & ~far
