"""A batch of blocks in the kernels' standard form, and the way back to the user's terms."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.solver.kernels.layout import LANES, Chunk
from oflow.solver.kernels.table import Arena, Split, Table, from_lanes, to_lanes
from oflow.solver.newton.structure import Kinds, analyse, in_all
from oflow.solver.problem import Blocks, Matrix, joined
from oflow.solver.scaling import Scaling, largest_by, magnitudes
from oflow.solver.solution import Point

HAIR = 1e-11  # relative: far below any tolerance, and far above rounding
NARROW = 1.0  # a range that is wider needs no closer look


class StandardForm:
    """What all the blocks of a batch have in common. `load` adds the values of some of them."""

    def __init__(
        self,
        blocks: Blocks,
        scaling: Scaling,
        link: Matrix | None = None,
        stage: Ints | None = None,
    ) -> None:
        """Take the blocks unscaled and the link scaled. See `Structure` for `stage`."""
        self.scaling = scaling
        self.link = link or Matrix.empty(blocks.rows, 0)
        self.kinds = Kinds.of(blocks)
        self.structure = analyse(blocks, self.kinds, self.link, stage)
        self.blocks = _with_interior(scaling.apply(blocks), self.kinds)
        self.fixed = np.flatnonzero(self.kinds.fixed)
        self.quadratic = self.blocks.quadratic or Matrix.empty(blocks.columns, blocks.columns)
        self._list_bounds()
        self._shared_matrices: dict[str, Any] | None = None
        self.table = Table(Chunk, self.structure.indices() | self._shared_fields())

    @property
    def bounds(self) -> int:
        return len(self.bound_entry)

    @cached_property
    def dearest(self) -> float:
        """Return the largest cost, or the mean weight of the logarithmic terms if that is more."""
        cost, weight = np.abs(self.blocks.cost).max(initial=0.0), self.blocks.log_weight
        if weight is None or not self.log_bounds:
            return float(cost)
        return float(max(cost, weight[weight > 0].mean()))

    @property
    def chunk_size(self) -> int:
        """Return about how many vectors a chunk works on."""
        structure = self.structure
        factor = len(structure.l_row) * (4 if structure.paired else 1)
        return factor + 4 * self.bounds + 5 * structure.entries + 6 * structure.rows + 40

    def _list_bounds(self) -> None:
        """List the logarithmic bounds, their opposites, those all blocks share, then the rest."""
        blocks, origin = self.blocks, self.structure.origin
        is_log = np.zeros(blocks.columns + blocks.rows, bool)
        if blocks.log_weight is not None:
            is_log[: blocks.columns] = magnitudes(blocks.log_weight) > 0
        varies_lower = np.concatenate([_varies(blocks.lower), _varies(blocks.row_lower)])
        varies_upper = np.concatenate([_varies(blocks.upper), _varies(blocks.row_upper)])
        if self._fixed_activity(blocks) is not None:
            varies_lower[blocks.columns :] = varies_upper[blocks.columns :] = True
        present = np.stack([self.kinds.has_lower[origin], self.kinds.has_upper[origin]], axis=1)
        entry, is_upper = np.nonzero(present)
        varies = np.where(is_upper, varies_upper[origin[entry]], varies_lower[origin[entry]])
        order = np.argsort(np.where(is_log[origin[entry]], 1 - is_upper, 2 + varies), kind="stable")
        self.bound_entry, self.bound_sign = entry[order], 1.0 - 2.0 * is_upper[order]
        self.log_bounds = int(is_log[origin].sum())
        self._shared_bounds = int(np.argmax(np.append(varies[order], True)))

    def _shared_fields(self) -> dict[str, Any]:
        structure, scaling = self.structure, self.scaling
        entry_scale = np.concatenate([scaling.column, 1 / scaling.row])[structure.origin]
        row_unscale = 1 / scaling.row[structure.row_origin]
        a = structure.a
        size = np.abs(a.values(self._with_slacks(magnitudes(self.blocks.matrix.value))))
        column_size = largest_by(a.minor, size * row_unscale[a.major], structure.columns)
        row_size = largest_by(a.major, size / entry_scale[a.minor], structure.rows)
        return {
            "bounds": self.bounds,
            "log_bounds": self.log_bounds,
            "bound_entry": self.bound_entry,
            "bound_sign": self.bound_sign,
            "entry_scale": entry_scale,
            "entry_unscale": 1 / entry_scale,
            "row_unscale": row_unscale,
            "column_size": column_size,
            "row_size": row_size,
        }

    def _with_slacks(self, values: Floats) -> Floats:
        return joined(values, np.full(len(self.structure.slack_rows), -1.0))

    def _fixed_values(self, blocks: Blocks) -> Floats | None:
        """Return x with zeros for all but the fixed columns, or None if that is all zeros."""
        if not blocks.lower[..., self.fixed].any():
            return None
        lower = blocks.lower
        if not _varies(lower[..., self.fixed]).any():
            lower = lower[0] if lower.ndim == 2 else lower
        return np.where(self.kinds.fixed, lower, 0.0)

    def _fixed_activity(self, blocks: Blocks) -> Floats | None:
        """Return what the fixed columns add to each row, if they add to a condensed one."""
        structure, x = self.structure, self._fixed_values(blocks)
        if x is None:
            return None
        condensed = structure.origin[structure.columns :] - blocks.columns
        activity = np.zeros((blocks.count, blocks.rows))
        activity[:, condensed] = self._of_fixed(blocks.matrix).times(x)[..., condensed]
        return activity if activity.any() else None

    def _of_fixed(self, matrix: Matrix) -> Matrix:
        entries = np.flatnonzero(self.kinds.fixed[matrix.col])
        return Matrix(
            matrix.shape, matrix.row[entries], matrix.col[entries], matrix.value[..., entries]
        )

    def load(self, members: slice, linked_activity: Floats | None, arena: Arena) -> dict[str, Any]:
        """Return the kernels' operands for some blocks.

        `linked_activity` is what the fixed columns of the first stage add to each row.
        """
        blocks, structure = self.blocks.select(members), self.structure
        rows = structure.row_origin
        rhs = np.where(self.kinds.equality[rows], blocks.row_lower[..., rows], 0.0)
        cost, offset = blocks.cost, np.asarray(blocks.offset)
        if linked_activity is not None:
            rhs = rhs - linked_activity[..., rows]
        if (x := self._fixed_values(blocks)) is not None:
            rhs = rhs - self._of_fixed(blocks.matrix).times(x)[..., rows]
            curved = self._of_fixed(self.quadratic.select(members)).times(x)
            offset, cost = offset + (x * (cost + curved / 2)).sum(axis=-1), cost + curved
        if (activity := self._fixed_activity(blocks)) is not None:
            blocks = replace(
                blocks, row_lower=blocks.row_lower - activity, row_upper=blocks.row_upper - activity
            )
        own_columns = structure.origin[: structure.columns - len(structure.slack_rows)]
        values = self._matrix_values(members) | {
            "cost": joined(cost[..., own_columns], np.zeros(len(structure.slack_rows))),
            "offset": offset[..., None],
            "rhs": rhs,
        }
        if blocks.log_weight is not None:
            log_columns = structure.origin[self.bound_entry[: self.log_bounds]]
            values["log_weight"] = blocks.log_weight[..., log_columns]
        operands = {name: _operand(value, arena) for name, value in values.items()}
        head = self._bound_values(blocks.select(slice(1)), slice(self._shared_bounds))
        tail = self._bound_values(blocks, slice(self._shared_bounds, None))
        return operands | {"bound": Split(head[0], _operand(tail, arena).varying)}

    def _matrix_values(self, members: slice) -> dict[str, Floats]:
        if self._shared_matrices is not None:
            return self._shared_matrices
        structure = self.structure
        triplets = self._with_slacks(self.blocks.matrix.select(members).value)
        a, r, e = (packed.values(triplets) for packed in (structure.a, structure.r, structure.e))
        q = structure.q.values(self.quadratic.select(members).value)
        factors = joined(np.ones(1), a, r, e, q)
        diagonal = np.flatnonzero(structure.q.major >= structure.kept)
        curvature = np.zeros((*q.shape[:-1], structure.columns - structure.kept))
        curvature[..., structure.q.major[diagonal] - structure.kept] = q[..., diagonal]
        values = {
            "a_value": a,
            "r_value": r,
            "e_value": e,
            "q_value": q,
            "e_curvature": curvature,
            "t_value": structure.t.values(self.link.select(members).value),
            "term_value": factors[..., structure.term_left] * factors[..., structure.term_right],
        }
        if all(value.ndim == 1 for value in values.values()):
            self._shared_matrices = values
        return values

    def _bound_values(self, blocks: Blocks, which: slice) -> Floats:
        origin, sign = self.structure.origin[self.bound_entry[which]], self.bound_sign[which]
        values = np.empty((blocks.count, len(origin)))
        is_row, is_lower = origin >= blocks.columns, sign > 0
        for source, chosen, first in (
            (blocks.lower, ~is_row & is_lower, 0),
            (blocks.upper, ~is_row & ~is_lower, 0),
            (blocks.row_lower, is_row & is_lower, blocks.columns),
            (blocks.row_upper, is_row & ~is_lower, blocks.columns),
        ):
            values[:, chosen] = source[..., origin[chosen] - first]
        return values * sign

    def recover(self, members: slice, x: Floats, y: Floats, z: Floats, objective: Floats) -> Point:
        """Return the scaled point of some blocks, from their lanes."""
        blocks, structure = self.blocks.select(members), self.structure
        n, count = blocks.columns, blocks.count
        by_origin = np.zeros((len(x), n + blocks.rows, LANES))
        origin = structure.origin[self.bound_entry]
        is_lower = self.bound_sign > 0
        by_origin[:, origin[is_lower]] = z[:, is_lower]
        by_origin[:, origin[~is_lower]] -= z[:, ~is_lower]
        by_origin[:, n + structure.row_origin] = y
        duals = from_lanes(by_origin, count)
        column_dual, row_dual = duals[:, :n], duals[:, n:]
        values = np.empty((count, n))
        own = structure.columns - len(structure.slack_rows)
        values[:, structure.origin[:own]] = from_lanes(x[:, :own], count)
        values[:, self.fixed] = blocks.lower[..., self.fixed]
        if len(self.fixed):
            reduced_cost = (
                blocks.cost
                + self._of_fixed(self.quadratic.select(members)).transposed.times(values)
                - self._of_fixed(blocks.matrix).transposed.times(row_dual)
            )
            column_dual[:, self.fixed] = reduced_cost[:, self.fixed]
        return Point(values, row_dual, column_dual, objective)


def _with_interior(blocks: Blocks, kinds: Kinds) -> Blocks:
    """Give a hair's width to columns and rows that are fixed, or nearly, in only some blocks."""

    def widened(lower: Floats, upper: Floats, is_fixed: Bools) -> Floats:
        if not ((upper - lower < NARROW) & ~is_fixed).any():
            return upper
        least = lower + HAIR * (1 + np.abs(np.nan_to_num(lower, neginf=0.0)))
        narrow = (upper < least) & ~is_fixed
        return np.where(narrow, least, upper) if narrow.any() else upper

    upper = widened(blocks.lower, blocks.upper, kinds.fixed)
    row_upper = widened(blocks.row_lower, blocks.row_upper, kinds.equality)
    return replace(blocks, upper=upper, row_upper=row_upper)


def _varies(values: Floats) -> Any:
    return ~in_all(values == values[0]) if values.ndim == 2 else np.zeros(len(values), bool)


def _operand(values: Floats, arena: Arena) -> Split:
    if values.ndim == 1:
        return Split(np.ascontiguousarray(values, float))
    lanes = arena.take(-(-len(values) // LANES), values.shape[1], LANES)
    return Split(np.zeros(0), to_lanes(values, lanes))
