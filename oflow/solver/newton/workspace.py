"""The working arrays of some blocks, and the running of kernels over them.

A *chunk* is eight blocks, which one vector instruction serves. Each has one *lane* of the vector.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, wait
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver.kernels.layout import LANES, PANEL, Chunk, fields
from oflow.solver.kernels.table import Arena, Table, aligned, from_lanes
from oflow.solver.newton.standard import StandardForm
from oflow.solver.solution import Point

LANE_FIELDS = [name for name, (_, kind) in fields(Chunk).items() if kind == "lanes"]
LANE_ROW = {name: row for row, name in enumerate(LANE_FIELDS)}
DIRECTION = ("dx", "dy", "ds", "dz")
# Handing a share to another thread takes as long as a pass over about this many vectors.
WORTH_A_THREAD = 60_000


@cache
def _lane_rows(names: tuple[str, ...]) -> Ints:
    return np.array([LANE_ROW[name] for name in names])


@frozen
class Workers:
    """The threads that one batch may use, its own included."""

    count: int = 1
    pool: Executor | None = None

    def shares(self, items: int, size_of_each: float) -> list[tuple[int, int]]:
        parts = int(max(1, min(self.count, items, items * size_of_each // WORTH_A_THREAD)))
        return list(pairwise(items * part // parts for part in range(parts + 1)))

    def call(
        self, name: str, tables: Sequence[Table], shares: Sequence[tuple[int, int]], argument: int
    ) -> None:
        if len(shares) == 1 or self.pool is None:
            tables[0].call(name, *shares[0], argument)
            return
        others = [
            self.pool.submit(table.call, name, *share, argument)
            for table, share in zip(tables[1:], shares[1:], strict=True)
        ]
        try:
            tables[0].call(name, *shares[0], argument)
        finally:
            wait(others)  # they write to memory that must outlive them
        for other in others:
            other.result()


class Workspace:
    """Some blocks of a standard form, and the problem that each belongs to."""

    def __init__(
        self,
        form: StandardForm,
        members: slice,
        arena: Arena,
        workers: Workers,
        owner: Ints | None = None,
        weight: Floats | None = None,
        linked_activity: Floats | None = None,
    ) -> None:
        self.form, self.members, self._workers = form, members, workers
        self.count = members.stop - members.start
        self.chunks = -(-self.count // LANES)
        self.block = np.minimum(np.arange(self.chunks * LANES), self.count - 1)  # by lane
        self.owner = self.block if owner is None else owner[self.block]
        self.weight = np.zeros(len(self.block))
        self.weight[: self.count] = 1.0 if weight is None else weight
        self._first_lanes = None if owner is None else np.flatnonzero(np.diff(owner, prepend=-1))

        self.cost_scale, self.dearest = form.scaling.cost, form.dearest
        self.is_quadratic = bool(len(form.structure.q))
        self.pairs = self._total(np.full(len(self.block), float(form.bounds - form.log_bounds)))

        structure, width = form.structure, 2 if form.structure.paired else 1
        entries, rows, bounds = structure.entries, structure.rows, form.bounds
        lengths = {
            "weight": entries + 2,
            "factor": len(structure.l_row) * width * width,
            "reduced": structure.nodes * width,
            **dict.fromkeys(("x", "column_rhs"), entries),
            **dict.fromkeys(("dx", "dual_residual"), structure.columns),
            **dict.fromkeys(("y", "dy", "primal_residual"), rows),
            **dict.fromkeys(("s", "z", "ds", "dz"), bounds),
            **dict.fromkeys(("link_x", "link_y"), structure.links),
        }
        self.arrays = {name: arena.take(self.chunks, n, LANES) for name, n in lengths.items()}
        self._lanes = arena.take(len(LANE_FIELDS), len(self.block))
        self._lanes[:] = 0.0
        by_name = dict(zip(LANE_FIELDS, self._lanes.reshape(-1, self.chunks, LANES), strict=True))
        self.operands = form.load(members, linked_activity, arena)
        table = form.table.extended(self.arrays | by_name | self.operands)
        self.shares = workers.shares(self.chunks, form.chunk_size)
        self.tables = [table.extended(self._scratch(arena)) for _ in self.shares]

    def _scratch(self, arena: Arena) -> dict[str, np.ndarray]:
        structure, width = self.form.structure, 2 if self.form.structure.paired else 1
        longest_column = int(np.diff(structure.reach_start).max(initial=0)) * width * width
        work = max(structure.entries, structure.rows, longest_column, len(structure.t))
        unpacked = int(structure.reach_start[-1]) * width * width + len(structure.t)
        return {
            "work": arena.take(work * LANES),
            "link_work": arena.take(structure.nodes * width * LANES if structure.links else 0),
            "position": np.empty(structure.nodes, np.int32),
            "reach_factor": arena.take(unpacked * LANES),
            "reach_solution": arena.take(len(structure.reach) * width * PANEL),
        }

    @cached_property
    def estimates(self) -> Floats:
        """Return the modified barrier's multiplier estimates. Asking turns that barrier on."""
        estimates = aligned(*self.arrays["z"].shape)
        self.bind(shifted=1, estimate=estimates)
        return estimates

    def bind(self, **values: object) -> None:
        for table in self.tables:
            table.update(values)

    def run(self, passes: int) -> None:
        self._workers.call("run_passes", self.tables, self.shares, passes)

    def set(self, by_name: Mapping[str, np.ndarray | float]) -> None:
        for name, value in by_name.items():
            self._lanes[LANE_ROW[name]] = (
                value[self.owner] if isinstance(value, np.ndarray) else value
            )

    def by_block(self, name: str) -> Floats:
        return self._lanes[LANE_ROW[name], : self.count]

    def totals(self, names: tuple[str, ...]) -> Floats:
        """Return the weighted sums of these reports of the kernels, by (name, problem)."""
        return self._total(self._lanes.take(_lane_rows(names), axis=0))

    def _total(self, by_lane: Floats) -> Floats:
        if self._first_lanes is None:
            return by_lane[..., : self.count].copy()
        weighted = by_lane[..., : self.count] * self.weight[: self.count]
        return np.add.reduceat(weighted, self._first_lanes, axis=-1)

    def maxima(self, names: tuple[str, ...]) -> Floats:
        """Return the largest values of these reports of the kernels, by (name, problem)."""
        reports = self._lanes.take(_lane_rows(names), axis=0)[:, : self.count]
        if self._first_lanes is None:
            return reports
        return np.maximum.reduceat(reports, self._first_lanes, axis=1)

    def by_problem(self, combine: np.ufunc, array: Floats) -> Floats:
        """Reduce one of the working arrays, from 0, to a number for each problem."""
        by_block = combine.reduce(array, axis=1, initial=0.0).ravel()[: self.count]
        return (
            by_block if self._first_lanes is None else combine.reduceat(by_block, self._first_lanes)
        )

    def spread(self, by_problem: np.ndarray, like: Floats) -> np.ndarray:
        """Return values by problem in a shape that broadcasts against a working array."""
        return by_problem[self.owner].reshape(self.chunks, 1, LANES)

    def log_charge(self) -> Floats:
        """Return each block's logarithmic terms, too slow to compute at every iteration."""
        count, blocks = self.form.log_bounds, self.form.blocks.select(self.members)
        assert blocks.log_weight is not None
        entry = self.form.bound_entry[:count]
        column = self.form.structure.origin[entry]
        x = from_lanes(self.arrays["x"][:, entry], self.count)
        lower, upper = blocks.lower[..., column], blocks.upper[..., column]
        weight = blocks.log_weight[..., column]
        used = np.minimum((x - lower) / (upper - lower), np.nextafter(1, 0))
        return -np.where(weight > 0, weight * np.log1p(-used), 0.0).sum(axis=1)

    def point(self) -> Point:
        x, y, z = (self.arrays[name] for name in "xyz")
        return self.form.recover(self.members, x, y, z, self.by_block("objective").copy())
