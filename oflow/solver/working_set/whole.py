"""A network problem with its states eliminated: what all its working sets have in common."""

import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.solver.kernels.layout import LANES
from oflow.solver.kernels.table import Table, aligned
from oflow.solver.newton.sparsity import Packed, PatternCache, positions
from oflow.solver.newton.structure import in_all
from oflow.solver.problem import Blocks, Matrix, Problem, TwoStage, second_stage, select, sum_by
from oflow.solver.scaling import largest_by, magnitudes
from oflow.solver.working_set.factor import factorise

SMALL = 4000  # pairs, below which a working set in the sparse form is no faster than the whole
CACHED_NUMBERS = 20_000_000  # of the reduced rows, or of the reduced Hessian


class Unsuited(Exception):
    """The working-set method cannot take this problem. The message says why."""


def shared(values: Floats, what: str) -> Floats:
    """Return values that must be the same in all blocks, without a block axis."""
    if values.ndim == 2 and not (values == values[0]).all():
        raise Unsuited(f"{what} differs between blocks")
    return values[0] if values.ndim == 2 else values


def pick(values: Floats, blocks: Ints, items: Ints) -> Floats:
    """Return some items of some blocks, from an array that all blocks may share."""
    return values[items] if values.ndim == 1 else values[blocks[:, None], items]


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
                "a_start": packed.start,
                "a_column": column,
                "a_value": value,
                "row_size": largest_by(row, np.abs(value), rows),
                "column_size": largest_by(column, np.abs(value), width),
            }
        )


_equations: PatternCache[Equations] = PatternCache()


@dataclass(frozen=True)
class Columns:
    """The data of one block's columns, followed by those of the first stage that it sees."""

    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats


class Whole:
    """A batch of network blocks, with or without a first stage.

    Masks by column cover a block's own columns and then its `links`: the positions in a window
    of the first stage. A position is in the working set in all windows or in none.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.blocks = problem, second_stage(problem)
        blocks, self.stages = self.blocks, problem if isinstance(problem, TwoStage) else None
        assert blocks.pivots is not None
        link = self.stages.link if self.stages else Matrix.empty(blocks.rows, 0)
        self.columns, self.links = blocks.columns, link.shape[1]
        self.width = self.columns + self.links
        self.count = self.stages.first.count if self.stages else blocks.count
        self.owner = self.stages.owner if self.stages else np.arange(blocks.count)
        is_equation = np.atleast_2d(blocks.row_lower == blocks.row_upper)
        self.is_equality, self.is_ever_equality = in_all(is_equation), ~in_all(~is_equation)
        self.is_bounded = np.isfinite(_first(blocks.row_lower)) | np.isfinite(
            _first(blocks.row_upper)
        )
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
        self.is_small = is_live.sum() < SMALL
        self._classify_columns()
        self.table = self.equations.table.extended(self._objective() | self._batch_arrays())
        self._responses: tuple[dict[int, Floats], dict[int, Floats]] = {}, {}
        self._lock = threading.Lock()

    def _classify_columns(self) -> None:
        blocks = self.blocks
        self.is_control = np.ones(self.width, bool)
        self.is_control[: self.columns] = ~in_all(blocks.lower == blocks.upper)
        self.always_working = np.zeros(self.width, bool)
        if self.stages:
            first = self.stages.first
            self.windows = np.flatnonzero(np.bincount(self.stages.window))
            self.seen = self.windows[:, None] + np.arange(self.links)  # (window, link)
            # A first-stage column may rest at a bound only if nothing else there involves it.
            is_tied = ~in_all(np.isfinite(first.lower) & np.isfinite(first.upper))
            is_tied[first.matrix.col] = True
            if first.quadratic:
                is_tied[first.quadratic.row[first.quadratic.row != first.quadratic.col]] = True
            if first.log_weight is not None:
                is_tied |= magnitudes(first.log_weight) > 0
            self.always_working[self.columns :] = is_tied[self.seen].any(axis=0)
            is_fixed = in_all(first.lower == first.upper)[self.seen].all(axis=0)
            self.is_control[self.columns :] = ~is_fixed | self.always_working[self.columns :]
        self.is_control &= ~self.equations.is_state
        assert blocks.pivots is not None
        self.always_working[blocks.pivots[:, 0]] = self.is_control[blocks.pivots[:, 0]]
        self.controls = np.flatnonzero(self.is_control)
        self.control_of = positions(self.controls, self.width)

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
        packed = Packed.of(q.row[~own], q.col[~own], self.width)
        self.own_quadratic = Matrix(q.shape, q.row[own], q.col[own], q.value[..., own])

        sizes = magnitudes(blocks.cost)
        has_cost = bool((~own).any() or sizes[is_state[: self.columns]].any())
        sizes = sizes[self.is_control[: self.columns]]
        if self.stages:
            sizes = np.append(sizes, magnitudes(self.stages.first.cost))
        self.log_slope = np.zeros(self.width)
        if blocks.log_weight is not None:
            logs = np.flatnonzero(magnitudes(blocks.log_weight) > 0)
            room = np.maximum(blocks.upper[..., logs] - blocks.lower[..., logs], 1e-300)
            self.log_slope[logs] = np.atleast_2d(blocks.log_weight[..., logs] / room).min(axis=0)
            self.log_slope[~self.is_control] = 0.0
        others = self.log_slope.max(), np.abs(self.own_quadratic.value).max(initial=0.0)
        self.dearest = float(max(sizes.max(initial=0.0), *others)) or 1.0
        self.least_cost = max(sizes[sizes > 0].min(initial=self.dearest), 1e-6 * self.dearest)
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
        }
        for name in ("cost", "lower", "upper", "row_lower", "row_upper"):
            fields |= _by_block(name, getattr(self.blocks, name), f"{name}_stride")
        return fields

    @cached_property
    def injection(self) -> Floats:
        """Return what a unit of each control adds to the sum of the paired rows."""
        entries = self.equations.injections
        return sum_by(entries.col, entries.value, self.width)

    @cached_property
    def is_capped_by_row(self) -> Bools:
        """Return which injections have no upper bound but a sparse inequality."""
        direct, is_capped = self.equations.direct, np.zeros(self.width, bool)
        is_capped[direct.col[~(self.equations.is_dense | self.is_equality)[direct.row]]] = True
        is_capped[: self.columns] &= np.isinf(_first(self.blocks.upper))
        is_capped[self.columns :] = False
        return is_capped & (self.injection != 0) & ~self.always_working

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

    def blocks_of(self, problems: Ints) -> Ints:
        return np.flatnonzero(self.stages.is_owned_by(problems)) if self.stages else problems

    def columns_of(self, block: int) -> Columns:
        parts = [_columns(self.blocks, self.own_quadratic, block)]
        if self.stages:
            first, start = self.stages.first, self.stages.window[block]
            seen = _columns(first, first.quadratic, self.owner[block])
            parts.append(seen[:, start : start + self.links])
        return Columns(*np.concatenate(parts, axis=1))

    def scratch(self) -> dict[str, Floats]:
        sizes = {"x": self.width, "slope": self.width, "by_node": len(self.equations.state_row)}
        return {name: aligned(size * LANES) for name, size in sizes.items()}

    def reduced_rows(self, rows: Ints, columns: Ints, table: Table) -> Floats:
        """Return the coefficients of some controls in some rows, once the states are eliminated."""
        return self._respond(rows, columns, table, are_columns=False)

    def reduced_hessian(self, columns: Ints, table: Table) -> Floats:
        """Return the curvature that the states' costs give to some controls."""
        return self._respond(columns, columns, table, are_columns=True)

    def _respond(self, items: Ints, columns: Ints, table: Table, are_columns: bool) -> Floats:
        known = self._responses[are_columns]
        with self._lock:
            if len(known) * len(self.controls) > CACHED_NUMBERS:
                known.clear()
            found = {item: known[item] for item in items.tolist() if item in known}
        if new := [item for item in items.tolist() if item not in found]:
            lane = np.minimum(np.arange(-(-len(new) // LANES) * LANES), len(new) - 1)
            lane, response = lane.reshape(-1, LANES), np.empty((len(new), len(self.controls)))
            fields = {"block": lane, "item": np.array(new)[lane], "response": response.ravel()}
            table.extended(fields).call("find_responses", 0, len(lane), are_columns)
            found.update(zip(new, response, strict=True))
            with self._lock:
                known.update(found)
        wanted = self.control_of[columns]
        responses = [found[item].take(wanted) for item in items.tolist()]
        return np.array(responses).reshape(len(items), len(columns))


def _first(values: Floats) -> Floats:
    return values[0] if values.ndim == 2 else values


def _by_block(name: str, values: Floats, stride: str) -> dict[str, object]:
    flat = np.ascontiguousarray(values, float).ravel()
    return {name: flat, stride: values.shape[1] if values.ndim == 2 else 0}


def _columns(blocks: Blocks, quadratic: Matrix | None, block: int) -> Floats:
    one, curvature = slice(block, block + 1), np.zeros(blocks.columns)
    if quadratic is not None:
        diagonal = _first(select(quadratic.value, one)) * (quadratic.row == quadratic.col)
        curvature = sum_by(quadratic.row, diagonal, blocks.columns)
    cost, lower, upper = (_first(select(v, one)) for v in (blocks.cost, blocks.lower, blocks.upper))
    return np.array([cost, curvature, lower, upper])
