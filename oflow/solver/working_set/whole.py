"""A network problem with its states eliminated: what all its working sets have in common."""

from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from oflow.arrays import Bools, Floats, Ints, Reals
from oflow.solver.kernels.layout import LANES
from oflow.solver.kernels.table import Arena
from oflow.solver.newton.sparsity import Packed, PatternCache, distinct, positions
from oflow.solver.newton.standard import HAIR
from oflow.solver.newton.structure import in_all
from oflow.solver.problem import Blocks, Matrix, Problem, TwoStage, second_stage, sum_by
from oflow.solver.scaling import largest_by, magnitudes
from oflow.solver.working_set.factor import factorise

T = TypeVar("T", bound=np.generic)


class Unsuited(Exception):
    """The working-set method cannot take this problem. The message says why."""


def shared(values: Floats, what: str) -> Floats:
    """Return values that must be the same in all blocks, without a block axis."""
    if values.ndim == 2 and not (values == values[0]).all():
        raise Unsuited(f"{what} differs between blocks")
    return values[0] if values.ndim == 2 else values


def pick(values: NDArray[T], blocks: Ints, items: Ints) -> NDArray[T]:
    """Return items of blocks from an array that all blocks may share. The indices broadcast."""
    return values[items] if values.ndim == 1 else values[blocks, items]


def roughly(values: Floats, blocks: Ints, items: Ints) -> Reals:
    """Return the same items of each of some blocks, in the single precision that a guess needs."""
    taken = np.empty((len(blocks), len(items)), np.float32)
    if values.ndim == 1:
        taken[:] = values[items]
    else:
        for member, block in enumerate(blocks.tolist()):  # faster than indexing both axes at once
            taken[member] = values[block].take(items)
    return taken


class Equations:
    """The matrix of a block and its link side by side, with the factor of its paired part."""

    def __init__(self, matrix: Matrix, pivots: Ints, is_live: Bools) -> None:
        rows, width = matrix.shape
        column, row = pivots[is_live].T
        at_row, at_column = positions(row, rows)[matrix.row], positions(column, width)[matrix.col]
        inside = (at_row >= 0) & (at_column >= 0)
        self.factor = factorise(len(row), at_row[inside], at_column[inside], matrix.value[inside])
        by_node = np.argsort(self.factor.rank)
        self.state_row, self.state_column = row[by_node], column[by_node]
        row_node, column_node = positions(self.state_row, rows), positions(self.state_column, width)
        self.is_state, self.is_paired = column_node >= 0, row_node >= 0

        packed = Packed.of(matrix.row, matrix.col, rows)
        value = packed.values(matrix.value)
        row, column, on_state = packed.major, packed.minor, self.is_state[packed.minor]
        self.is_dense = np.bincount(row[on_state], minlength=rows) > 0
        # A row keeps this number in any problem on the same network, whatever its index there.
        weights = np.sin(1.0 + column_node[column[on_state]].astype(float) ** 2)
        self.fingerprint = sum_by(row[on_state], value[on_state] * weights, rows)

        def part(keep: Bools, rows: Ints) -> Matrix:
            return Matrix(matrix.shape, rows[keep], column[keep], value[keep])

        pair = positions(pivots[:, 1], rows)[row]
        self.injections = part(~on_state & (pair >= 0), pair)  # its rows are numbered by pair
        self.direct = part(~on_state & ~self.is_paired[row], row)  # the controls in other rows
        self.table = self.factor.table.extended(
            {
                "rows": rows,
                "state_row": self.state_row,
                "state_column": self.state_column,
                "row_node": row_node,
                "is_state": self.is_state,
                "a_start": packed.start,
                "a_column": column,
                "a_value": value,
                "row_size": largest_by(row, np.abs(value), rows),
                "column_size": largest_by(column, np.abs(value), width),
            }
        )


_equations: PatternCache[Equations] = PatternCache()


class Caps(NamedTuple):
    """Own controls, the rows that cap them, and the link in each of those rows or -1."""

    control: Ints
    row: Ints
    link: Ints


class Whole:
    """A batch of network blocks, with or without a first stage.

    Masks by column cover a block's own columns and then its `links`: the positions in a window
    of the first stage. The `controls` are its own columns that are neither states nor fixed in
    all blocks, of which there are `own`, and then all the links.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.blocks = problem, second_stage(problem)
        blocks, self.stages = self.blocks, problem if isinstance(problem, TwoStage) else None
        assert blocks.pivots is not None
        link = self.stages.link if self.stages else Matrix.empty(blocks.rows, 0)
        self.columns, self.links = blocks.columns, link.shape[1]
        self.width = self.columns + self.links
        self.count = self.stages.first.count if self.stages else blocks.count
        nothing, empty = np.zeros(0), Matrix.empty(0, 0)
        none = Blocks(self.count, nothing, nothing, nothing, empty, nothing, nothing)
        self.first = self.stages.first if self.stages else none
        self.first_is_fixed = self.first.upper - self.first.lower <= HAIR
        self.pair_rows = np.ascontiguousarray(blocks.pivots[:, 1])
        self.first_is_bounded = _is_bounded(self.first)
        self.owner = self.stages.owner if self.stages else np.arange(blocks.count)
        is_equation = np.atleast_2d(blocks.row_lower == blocks.row_upper)
        self.is_equality, self.is_ever_equality = in_all(is_equation), ~in_all(~is_equation)
        self.is_bounded = _is_bounded(blocks)
        is_free = ~np.isfinite(_first(blocks.lower)) & ~np.isfinite(_first(blocks.upper))
        is_live = is_free[blocks.pivots[:, 0]] & self.is_equality[blocks.pivots[:, 1]]
        if not is_live.any():
            raise Unsuited("it has no states to eliminate")
        self.matrix = matrix = Matrix(
            (blocks.rows, self.width),
            np.append(blocks.matrix.row, link.row),
            np.append(blocks.matrix.col, self.columns + link.col),
            np.append(shared(blocks.matrix.value, "the matrix"), shared(link.value, "the link")),
        )
        pivots = blocks.pivots
        key = (matrix.shape, matrix.row, matrix.col, matrix.value, pivots, is_live)
        self.equations = _equations.get(key, lambda: Equations(matrix, pivots, is_live))
        if not self.equations.factor.is_sound:
            raise Unsuited("the matrix of its paired rows is singular or ill-conditioned")
        self._classify_columns()
        self.table = self.equations.table.extended(
            self._objective() | self._batch_arrays() | self._caps()
        )

    def _classify_columns(self) -> None:
        blocks, is_state = self.blocks, self.equations.is_state
        is_fixed = blocks.upper - blocks.lower <= HAIR
        self.is_control = ~is_state
        self.is_control[: self.columns] &= ~in_all(is_fixed)
        self.controls = np.flatnonzero(self.is_control)
        self.control_of = positions(self.controls, self.width)
        self.own = len(self.controls) - self.links
        self.is_fixed = is_fixed.take(self.controls[: self.own], axis=-1)  # (block, own control)
        self.injects = np.bincount(self.equations.injections.col, minlength=self.width) > 0
        self.window, self.weight = np.zeros(blocks.count, np.int64), np.ones(blocks.count)
        self.seen = np.zeros((1, 0), np.int64)  # (window, link): a column of the first stage
        if self.stages:
            starts, self.window = distinct(self.stages.window)
            self.seen, self.weight = starts[:, None] + np.arange(self.links), self.stages.weight
        self._by_window = np.argsort(self.owner * len(self.seen) + self.window, kind="stable")

    def _objective(self) -> dict[str, object]:
        """Split Q into its parts among the states and among the controls, and size the costs."""
        blocks, is_state = self.blocks, self.equations.is_state
        q = blocks.quadratic or Matrix.empty(self.columns, self.columns)
        among_states = is_state[q.row] & is_state[q.col]
        own = ~is_state[q.row] & ~is_state[q.col]
        self.is_curved = bool(among_states.any())  # as by a price on losses
        # A fixed column, such as a reference angle, may share terms with a state.
        across = ~among_states & ~own
        if self.is_control[q.row[across]].any():
            raise Unsuited("its objective multiplies states with controls")
        value = shared(q.value[..., ~own], "the curvature of the states")
        self.states_cost = np.concatenate([q.row[~own], q.col[~own], value])  # Q, for comparing
        packed = Packed.of(q.row[~own], q.col[~own], self.width)
        if (q.row[own] != q.col[own]).any():
            raise Unsuited("its objective multiplies controls with each other")
        self.own_quadratic = Matrix(q.shape, q.row[own], q.col[own], q.value[..., own])

        sizes = magnitudes(blocks.cost)
        has_cost = bool((~own).any() or sizes[is_state[: self.columns]].any())
        sizes = sizes[self.is_control[: self.columns]]
        sizes = np.append(sizes, magnitudes(self.first.cost))
        self.log_slope = np.zeros(self.width)
        if blocks.log_weight is not None:
            logs = np.flatnonzero(magnitudes(blocks.log_weight) > 0)
            room = np.maximum(blocks.upper[..., logs] - blocks.lower[..., logs], 1e-300)
            self.log_slope[logs] = np.atleast_2d(blocks.log_weight[..., logs] / room).min(axis=0)
            self.log_slope[~self.is_control] = 0.0
        others = self.log_slope.max(), np.abs(self.own_quadratic.value).max(initial=0.0)
        self.dearest = float(max(sizes.max(initial=0.0), *others)) or 1.0
        self.least_cost = max(sizes[sizes > 0].min(initial=self.dearest), 1e-6 * self.dearest)
        self.cost_size = magnitudes(blocks.cost) + self.least_cost
        # Shedding has far more columns than the plants, but the plants' costs decide.
        typical = sizes[(sizes >= self.least_cost) & (sizes < self.dearest)]
        typical = typical if len(typical) else np.array([self.dearest])
        self.cost_scale = float(2.0 ** -np.round(np.log2(typical).mean()))
        return {
            "q_start": packed.start,
            "q_column": packed.minor,
            "q_value": packed.values(value),
            "own_q_entries": int(own.sum()),
            "own_q_row": q.row[own],
            "own_q_column": q.col[own],
            "log_slope": self.log_slope,
            "states_have_cost": has_cost,
        } | _by_block("own_q_value", self.own_quadratic.value, "own_q_stride")

    def _batch_arrays(self) -> dict[str, object]:
        fields: dict[str, object] = {
            "columns": self.columns,
            "links": self.links,
            "is_equality": self.is_equality,
            "controls": len(self.controls),
            "control": self.controls,
            "own_controls": self.own,
        }
        for name in ("cost", "lower", "upper", "row_lower", "row_upper"):
            fields |= _by_block(name, getattr(self.blocks, name), f"{name}_stride")
        return fields

    def _caps(self) -> dict[str, object]:
        """Find the injections that only a sparse row bounds from above, such as spill."""
        direct, given = self.equations.direct, self.blocks
        is_sparse = ~self.equations.is_dense[direct.row]
        is_open = np.append(np.isinf(_first(given.upper)), np.zeros(self.links, bool))
        is_open &= self.injects & (np.bincount(direct.col, minlength=self.width) == 1)
        is_cap = is_open[direct.col] & is_sparse & (direct.value > 0)
        is_cap &= np.isinf(_first(given.row_lower))[direct.row] & self.is_bounded[direct.row]
        column, row = direct.col[is_cap], direct.row[is_cap]
        link, is_link = np.full(given.rows, -1), direct.col >= self.columns
        link[direct.row[is_link]] = direct.col[is_link] - self.columns
        self.caps = Caps(self.control_of[column], row, link[row])
        return {
            "caps": len(row),
            "cap_column": column,
            "cap_row": row,
            "cap_entry": direct.value[is_cap],
        }

    @property
    def is_low_rank(self) -> bool:
        """Return whether the first stage is that of joined periods, as `kernels.low_rank` takes."""
        return len(self.seen) > 1 and not self.is_curved

    @cached_property
    def injection(self) -> Floats:
        """Return what a unit of each control adds to the sum of the paired rows."""
        entries = self.equations.injections
        return sum_by(entries.col, entries.value, self.width)

    @cached_property
    def demand(self) -> Floats:
        """Return the sum of the paired rows' right-hand sides in each block."""
        assert self.blocks.pivots is not None
        rows = self.blocks.pivots[:, 1]
        total = self.blocks.row_lower.take(rows[self.is_equality[rows]], axis=-1).sum(axis=-1)
        return np.broadcast_to(total, self.blocks.count)

    @cached_property
    def net_demand(self) -> Floats:
        """Return each block's demand, less what its fixed columns supply."""
        fixed = np.flatnonzero((~self.is_control & (self.injection != 0))[: self.columns])
        return self.demand - self.blocks.lower.take(fixed, axis=-1) @ self.injection[fixed]

    def is_fixed_in(self, blocks: Ints) -> Bools:
        """Return which own controls cannot move, by (block, control) or for all blocks alike."""
        return self.is_fixed if self.is_fixed.ndim == 1 else self.is_fixed[blocks]

    def blocks_of(self, problems: Ints) -> Ints:
        """Return the blocks of some problems, in the order of their owners and then windows."""
        if self.stages is None:
            return problems
        return self._by_window[self.stages.is_owned_by(problems)[self._by_window]]

    def mean_by_window(self, blocks: Ints, values: Reals) -> tuple[Reals, Ints]:
        """Return the weighted mean of ordered blocks' values in each window, and their count."""
        key = self.owner[blocks] * len(self.seen) + self.window[blocks]
        edges = np.flatnonzero(np.diff(key, prepend=-1))
        counts, weight = np.diff(edges, append=len(key)), self.weight[blocks]
        share = weight / np.repeat(np.add.reduceat(weight, edges), counts)
        return np.add.reduceat((values.T * share.astype(values.dtype)).T, edges), counts

    def scratch(self, arena: Arena) -> dict[str, Floats]:
        """Return the arrays that one thread's passes over the network need."""
        sizes = dict.fromkeys(("x", "z", "slope"), self.width)
        sizes |= {"by_node": len(self.equations.state_row), "y": self.blocks.rows}
        arrays = {name: arena.take(size * LANES) for name, size in sizes.items()}
        arrays["y"][:] = 0.0
        return arrays


def _first(values: Floats) -> Floats:
    return values[0] if values.ndim == 2 else values


def _is_bounded(blocks: Blocks) -> Bools:
    return np.isfinite(_first(blocks.row_lower)) | np.isfinite(_first(blocks.row_upper))


def _by_block(name: str, values: Floats, stride: str) -> dict[str, object]:
    flat = np.ascontiguousarray(values, float).ravel()
    return {name: flat, stride: values.shape[1] if values.ndim == 2 else 0}
