"""The three parts of a problem, and their assembly into what the engine takes.

- A *block* holds what is decided once one period of one scenario is known.
- The part *ahead* holds what is decided for a period before its scenario is known.
- The *joined* part holds the columns and rows that tie periods together, such as a reservoir's.

The last two make the first stage. The costs of the first two are rates, in currency per hour.
"""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver.builder import Builder, Triplets, Values
from oflow.solver.problem import Blocks, Matrix, Problem, TwoStage
from oflow.solver.solution import Added, Point, Solution

ROUNDING = 1e-9


@frozen
class StageSolution:
    """The values and multipliers of each part, in the numbering of its own builder."""

    block: Point
    ahead: Point  # one row for each period, or for each block if there is no first stage
    joined: Point  # one row
    added: Added | None = None  # the blocks' generated rows


class Stages:
    """A builder for each part. Without a first stage, `ahead` is the builder of the blocks."""

    def __init__(
        self, probability: Floats, owner: Ints | None = None, hours: Floats | None = None
    ) -> None:
        """Start the parts for blocks that have these probabilities.

        `owner` gives each block's period, counted from 0 and ascending, and asks for a first stage
        in each period. `hours`, the periods' lengths, joins those into one problem.
        """
        self.probability, self.owner, self.hours = probability, owner, hours
        self.block = Builder(len(probability))
        self.ahead = self.block if owner is None else Builder(int(owner.max(initial=-1)) + 1)
        self.joined = Builder(1)
        self.link = self.block.matrix if owner is None else Triplets()  # block row, column ahead
        self._across: list[tuple[Ints, Ints, Ints, Floats]] = []
        self._pins: list[tuple[Ints, Floats]] = []

    def add_across(self, rows: Ints, period: Ints, columns: Ints, values: Values) -> None:
        """Enter the columns ahead of some periods in joined rows. The arguments broadcast."""
        rows, period, columns, entries = np.broadcast_arrays(rows, period, columns, values)
        self._across.append((rows.ravel(), period.ravel(), columns.ravel(), entries.ravel()))

    def pin(self, columns: Ints, values: Floats) -> None:
        """Fix some columns ahead at (period, column) values, in a problem that is joined."""
        self._pins.append((columns, values))

    def by_block(self, ahead: np.ndarray) -> np.ndarray:
        """Repeat an array that has a row for each row of `ahead` for the blocks of that row."""
        return ahead if self.owner is None else ahead[self.owner]

    def position(self) -> Ints:
        """Return where each column ahead stands in its period of the assembled problem.

        The engine takes the columns that the blocks see as one dense run, so those come first.
        """
        is_own = np.ones(self.ahead.columns, bool)
        if self.owner is not None:
            is_own[self.link.matrix(self.block.rows, self.ahead.columns).col] = False
        return np.argsort(np.argsort(is_own, kind="stable"))

    def in_first_stage(self, by_column_ahead: Floats) -> Floats:
        """Return a value for each column of a joined first stage, with 0 for the joined part."""
        by_period = np.tile(by_column_ahead[np.argsort(self.position())], self.ahead.count)
        return np.append(by_period, np.zeros(self.joined.columns))

    def problem(self, blocks: Blocks) -> Problem:
        """Assemble the problem, around the `blocks` that were made from `block`."""
        if self.owner is None:
            return blocks
        position, link = self.position(), self.link.matrix(blocks.rows, self.ahead.columns)
        seen = position[link.col]
        link = Matrix((blocks.rows, int(seen.max(initial=-1)) + 1), link.row, seen, link.value)
        first, zeros = _renumbered(self.ahead.blocks(), position), np.zeros_like(self.owner)
        if self.hours is None:
            return TwoStage(first, blocks, link, self.probability, self.owner, zeros)
        weight, window = self.probability * self.hours[self.owner], self.owner * first.columns
        return TwoStage(
            self._one_first_stage(first, self.hours), blocks, link, weight, zeros, window
        )

    def _one_first_stage(self, ahead: Blocks, hours: Floats) -> Blocks:
        """Lay the periods end to end, and put the joined part after them."""
        builder, position = Builder(1), self.position()
        columns = _append(builder, ahead, hours)[0][:, position]
        rows = _append(builder, self.joined.blocks(), np.ones(1))[1][0]
        for row, period, column, values in self._across:
            builder.matrix.add(rows[row], columns[period, column], values)
        whole = builder.blocks()
        lower, upper = whole.lower.copy(), whole.upper.copy()
        for pinned, values in self._pins:
            lower[columns[:, pinned]] = upper[columns[:, pinned]] = values
        return _without_settled_rows(replace(whole, lower=lower, upper=upper))

    def split(self, solution: Solution) -> StageSolution:
        """Return the solution of `problem` by part."""
        first, empty = solution.first, np.zeros((1, 0))
        nothing = Point(empty, empty, empty, np.zeros(1))
        if first is None:
            return StageSolution(solution.blocks, solution.blocks, nothing, solution.added)
        joined, position = nothing, self.position()
        if self.hours is not None:
            count, hours = len(self.hours), self.hours[:, None]
            columns, rows = count * self.ahead.columns, count * self.ahead.rows
            x, row_dual, column_dual = first.x, first.row_dual, first.column_dual
            joined = Point(
                x[:, columns:], row_dual[:, rows:], column_dual[:, columns:], first.objective
            )
            first = Point(
                x[0, :columns].reshape(count, -1),
                row_dual[0, :rows].reshape(count, -1) / hours,
                column_dual[0, :columns].reshape(count, -1) / hours,
                first.objective,
            )
        ahead = replace(first, x=first.x[:, position], column_dual=first.column_dual[:, position])
        return StageSolution(solution.blocks, ahead, joined, solution.added)


def _renumbered(blocks: Blocks, position: Ints) -> Blocks:
    """Return the blocks with column j moved to position[j]."""
    order, square = np.argsort(position), blocks.quadratic
    return replace(
        blocks,
        cost=blocks.cost[..., order],
        lower=blocks.lower[..., order],
        upper=blocks.upper[..., order],
        log_weight=None if blocks.log_weight is None else blocks.log_weight[..., order],
        matrix=replace(blocks.matrix, col=position[blocks.matrix.col]),
        quadratic=square and replace(square, row=position[square.row], col=position[square.col]),
    )


def _append(builder: Builder, blocks: Blocks, weight: Floats) -> tuple[Ints, Ints]:
    """Add a batch to one block, with each objective weighted. Return its columns and rows."""

    def flat(values: Floats, scale: Floats | float = 1.0) -> Floats:
        return np.broadcast_to(values * scale, (blocks.count, values.shape[-1])).ravel()

    scale = weight[:, None]
    log_weight = 0.0 if blocks.log_weight is None else flat(blocks.log_weight, scale)
    bounds, cost = (flat(blocks.lower), flat(blocks.upper)), flat(blocks.cost, scale)
    columns = builder.add_columns(len(cost), *bounds, cost, log_weight).reshape(blocks.count, -1)
    limits = flat(blocks.row_lower), flat(blocks.row_upper)
    rows = builder.add_rows(len(limits[0]), *limits).reshape(blocks.count, -1)
    matrix = blocks.matrix
    builder.matrix.add(
        rows[:, matrix.row].ravel(), columns[:, matrix.col].ravel(), flat(matrix.value)
    )
    if (square := blocks.quadratic) is not None:
        places = columns[:, square.row].ravel(), columns[:, square.col].ravel()
        builder.quadratic.add(*places, flat(square.value, scale))
    builder.offset = builder.offset + float((weight * blocks.offset).sum())
    return columns, rows


def _without_settled_rows(block: Blocks) -> Blocks:
    """Widen the rows that fixed columns alone satisfy: at its limit, such a row has no interior."""
    is_fixed, matrix = block.lower == block.upper, block.matrix
    activity = matrix.times(np.where(is_fixed, block.lower, 0.0))
    noise = ROUNDING * (1 + np.abs(activity))
    is_settled = (activity >= block.row_lower - noise) & (activity <= block.row_upper + noise)
    is_settled[matrix.row[~is_fixed[matrix.col]]] = False
    return replace(
        block,
        row_lower=np.where(is_settled, activity - 1, block.row_lower),
        row_upper=np.where(is_settled, activity + 1, block.row_upper),
    )
