"""Problems derived from a two-stage problem: at a given first stage, averaged, or foreseen."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.problem import Blocks, Matrix, TwoStage, joined, sum_by


def seen(problem: TwoStage, x: Floats) -> Floats:
    """Return what each scenario sees of a first stage (column,), or of one for each problem."""
    width = problem.link.shape[1]
    if not problem.window.any():
        return x[:width] if x.ndim == 1 else x[problem.owner, :width]
    columns = problem.window[:, None] + np.arange(width)
    return x[columns] if x.ndim == 1 else x[problem.owner[:, None], columns]


def scenarios_at(problem: TwoStage, x: Floats) -> Blocks:
    """Return the second stage as independent blocks, once the first is decided."""
    second, activity = problem.second, problem.link.times(seen(problem, x))
    return replace(
        second, row_lower=second.row_lower - activity, row_upper=second.row_upper - activity
    )


def subset(problem: TwoStage, scenarios: Ints, weight: Floats) -> TwoStage:
    second, link = problem.second.select(scenarios), problem.link.select(scenarios)
    owner, window = problem.owner[scenarios], problem.window[scenarios]
    return TwoStage(problem.first, second, link, weight, owner, window)


def averaged(problem: TwoStage, group: Ints | None = None) -> TwoStage:
    """Return one problem, with the scenarios of each group and window merged at their mean."""
    labels = problem.window if group is None else group * problem.first.columns + problem.window
    _, first_member, member_of = np.unique(labels, return_index=True, return_inverse=True)
    weight = sum_by(member_of, problem.weight, len(first_member))
    order = np.argsort(member_of, kind="stable")
    share = (problem.weight / weight[member_of])[order, None]
    starts = np.searchsorted(member_of[order], np.arange(len(weight)))

    def mean(values: Floats) -> Floats:
        if values.ndim == 1:
            return values
        # What no scenario changes must not pick up rounding: equal bounds have to stay equal.
        varies = (values != values[0]).any(axis=0)
        result = values[first_member]
        result[:, varies] = np.add.reduceat(share * values[:, varies][order], starts)
        return result

    def mean_matrix(matrix: Matrix) -> Matrix:
        return replace(matrix, value=mean(matrix.value))

    second = problem.second
    merged = replace(
        second,
        count=len(weight),
        cost=mean(second.cost),
        lower=mean(second.lower),
        upper=mean(second.upper),
        matrix=mean_matrix(second.matrix),
        row_lower=mean(second.row_lower),
        row_upper=mean(second.row_upper),
        quadratic=second.quadratic and mean_matrix(second.quadratic),
        offset=mean(offsets(second)[:, None])[:, 0],
        log_weight=None if second.log_weight is None else mean(second.log_weight),
    )
    owner, window = problem.owner[first_member], problem.window[first_member]
    return TwoStage(problem.first, merged, mean_matrix(problem.link), weight, owner, window)


def foreseen(problem: TwoStage) -> Blocks:
    """Return one problem's scenarios, each in a block with a first stage of its own.

    The second stage counts with the total weight, so that the mean optimum is never above RP.
    """
    first, second, mass = problem.first, problem.second, float(problem.weight.sum())
    first_matrix = (0, 0, first.matrix)
    matrices = [first_matrix, (first.rows, 0, problem.link), (*first.matrix.shape, second.matrix)]
    squares = [(0, 0, first.quadratic)] if first.quadratic else []
    if second.quadratic:
        weighted = replace(second.quadratic, value=mass * second.quadratic.value)
        squares.append((first.columns, first.columns, weighted))
    columns = first.columns + second.columns
    return Blocks(
        second.count,
        joined(first.cost, mass * second.cost),
        joined(first.lower, second.lower),
        joined(first.upper, second.upper),
        placed((first.rows + second.rows, columns), matrices),
        joined(first.row_lower, second.row_lower),
        joined(first.row_upper, second.row_upper),
        placed((columns, columns), squares) if squares else None,
        offsets(first) + mass * offsets(second),
    )


def placed(shape: tuple[int, int], parts: list[tuple[int, int, Matrix]]) -> Matrix:
    """Build a matrix from parts, each with the row and column at which it starts."""
    return Matrix(
        shape,
        np.concatenate([row + part.row for row, _, part in parts]),
        np.concatenate([column + part.col for _, column, part in parts]),
        joined(*(part.value for _, _, part in parts)),
    )


def one_row(values: Floats) -> Matrix:
    """Return a matrix of one dense row for each block."""
    size = values.shape[-1]
    return Matrix((1, size), np.zeros(size, np.int64), np.arange(size), values)


def offsets(blocks: Blocks) -> Floats:
    return np.broadcast_to(blocks.offset, blocks.count)


def objective_at(blocks: Blocks, x: Floats) -> Floats:
    slope = blocks.cost if blocks.quadratic is None else blocks.cost + blocks.quadratic.times(x) / 2
    terms = slope * x
    if blocks.log_weight is not None:
        room, width = _log_room(blocks, x)
        terms = terms - blocks.log_weight * np.log(room / width)
    return offsets(blocks) + terms.sum(axis=-1)


def gradient_at(blocks: Blocks, x: Floats) -> Floats:
    slope = blocks.cost if blocks.quadratic is None else blocks.cost + blocks.quadratic.times(x)
    if blocks.log_weight is None:
        return slope
    return slope + blocks.log_weight / _log_room(blocks, x)[0]


def _log_room(blocks: Blocks, x: Floats) -> tuple[Floats, Floats]:
    """Return upper - x and upper - lower where there is a logarithmic term, and 1 elsewhere."""
    is_log = np.asarray(blocks.log_weight) > 0
    width = np.where(is_log, blocks.upper - blocks.lower, 1.0)
    return np.maximum(np.where(is_log, blocks.upper - x, 1.0), 1e-12 * width), width
