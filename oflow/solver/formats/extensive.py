"""A batch or a two-stage problem as one program, the form that other solvers take."""

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.solver.problem import Blocks, Matrix, Problem
from oflow.solver.recourse import offsets, placed


def extensive_form(problem: Problem, weight: Floats | None = None) -> Blocks:
    """Return one block whose optimum is the sum of the optima of the independent problems.

    Each problem's optimum is multiplied by its `weight`, which is 1 by default.
    Its columns and rows are those of each first-stage block in turn, then of each second-stage
    block. The second stage's objectives are multiplied by their weights.
    """
    if isinstance(problem, Blocks):
        return _side_by_side(problem, np.ones(problem.count) if weight is None else weight)
    weight = np.ones(problem.first.count) if weight is None else weight
    first = _side_by_side(problem.first, weight)
    second = _side_by_side(problem.second, problem.weight * weight[problem.owner])
    link, count = problem.link, problem.second.count
    coupling = Matrix(
        (second.rows, first.columns),
        np.add.outer(np.arange(count) * problem.second.rows, link.row).ravel(),
        np.add.outer(problem.owner * problem.first.columns + problem.window, link.col).ravel(),
        _of_each_block(link.value, count),
    )
    rows, columns = first.rows + second.rows, first.columns + second.columns
    matrices = [
        (0, 0, first.matrix),
        (first.rows, 0, coupling),
        (first.rows, first.columns, second.matrix),
    ]
    stages = ((0, first), (first.columns, second))
    squares = [(start, start, stage.quadratic) for start, stage in stages if stage.quadratic]
    log_weight = np.concatenate(
        [np.zeros(s.columns) if s.log_weight is None else s.log_weight for s in (first, second)]
    )
    return Blocks(
        1,
        np.append(first.cost, second.cost),
        np.append(first.lower, second.lower),
        np.append(first.upper, second.upper),
        placed((rows, columns), matrices),
        np.append(first.row_lower, second.row_lower),
        np.append(first.row_upper, second.row_upper),
        quadratic=placed((columns, columns), squares) if squares else None,
        offset=first.offset + second.offset,
        log_weight=log_weight if log_weight.any() else None,
    )


def _side_by_side(blocks: Blocks, weight: Floats) -> Blocks:
    """Return a batch as one block-diagonal program, with each objective times its weight."""
    if blocks.generator is not None:
        raise InputError(
            "some of the problem's rows and columns are made only while it is solved",
            "It cannot be written as one program.",
        )
    count, scale = blocks.count, weight[:, None]

    def diagonal(matrix: Matrix, values: Floats) -> Matrix:
        rows, columns = matrix.shape
        return Matrix(
            (count * rows, count * columns),
            np.add.outer(np.arange(count) * rows, matrix.row).ravel(),
            np.add.outer(np.arange(count) * columns, matrix.col).ravel(),
            _of_each_block(values, count),
        )

    square, log_weight = blocks.quadratic, blocks.log_weight
    return Blocks(
        1,
        (scale * blocks.cost).ravel(),
        _of_each_block(blocks.lower, count),
        _of_each_block(blocks.upper, count),
        diagonal(blocks.matrix, blocks.matrix.value),
        _of_each_block(blocks.row_lower, count),
        _of_each_block(blocks.row_upper, count),
        quadratic=square and diagonal(square, scale * square.value),
        offset=float(weight @ offsets(blocks)),
        log_weight=None if log_weight is None else (scale * log_weight).ravel(),
    )


def _of_each_block(values: Floats, count: int) -> Floats:
    return np.broadcast_to(values, (count, values.shape[-1])).ravel()
