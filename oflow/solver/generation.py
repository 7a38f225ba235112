"""Row and column generation: the model adds to a problem only what a solution shows it needs.

Give `Blocks.generator` an object with the two methods of `problem.Generator`. The engine solves the
problem as it stands, shows each optimal point to the generator, appends what that returns, and
solves the problems concerned again, until the generator has nothing to add. This loop stands
outside the choice of formulation, so it serves the network form and the working sets alike.

A limit on flows, such as one after an outage, is a row over the angle columns. Its priced excess
may be a column of the same `Extension`, or one that the blocks had from the start. The solution
keeps the shape of the problem that was given. What was added comes back in `Solution.added`,
under the generator's own labels, and its cost is part of the objective.

Each round is a solve. A generator should therefore return what is nearly violated too, and the
model should let it remember its labels from one problem of a study to the next.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oflow.solver.merging import blocks_of, merge
from oflow.solver.problem import Blocks, Extension, Matrix, Problem, joined, second_stage
from oflow.solver.solution import Added, Point, Solution, Status


def solve_with_generator(
    problem: Problem, solve: Callable[[Problem], Solution], start: Extension | None = None
) -> Solution:
    """Solve a problem together with every row and column that its generator can supply.

    Only an optimal point is shown to the generator. So its columns must not be needed for
    feasibility, nor its rows for boundedness. `start` is added before the first solve.
    """
    given = second_stage(problem)
    generator = given.generator
    if generator is None:
        return solve(problem)
    problem = _with_second_stage(problem, replace(given, generator=None))
    row_labels = column_labels = np.zeros(0, np.int64)
    if start is not None:
        problem = extended(problem, start)
        row_labels, column_labels = start.row_labels, start.column_labels
    solution = solve(problem)
    pending = np.flatnonzero(solution.status == Status.OPTIMAL)
    while len(pending):
        blocks = np.arange(given.count)[blocks_of(problem, pending)]
        point = solution.blocks if len(blocks) == given.count else solution.blocks.select(blocks)
        found = generator.extend(blocks, *_split(point, given, row_labels, column_labels))
        if found is None:
            break
        wanting = blocks[found.needed]
        pending = np.unique(wanting if isinstance(problem, Blocks) else problem.owner[wanting])
        if not len(pending):
            break
        if not len(found.row_labels) + len(found.column_labels):
            raise ValueError("a generator must add something for the blocks that need it")
        row_labels = np.append(row_labels, found.row_labels)
        column_labels = np.append(column_labels, found.column_labels)
        problem = extended(problem, found)
        solution = replace(solution, blocks=_widened(solution.blocks, found))
        merge(problem, solution, pending, solve(problem.select(pending)))
        pending = pending[solution.status[pending] == Status.OPTIMAL]
    point, added = _split(solution.blocks, given, row_labels, column_labels)
    return replace(solution, blocks=point, added=added)


def extended(problem: Problem, more: Extension) -> Problem:
    """Return the problem with more rows and columns in its blocks."""
    return _with_second_stage(problem, _extended(second_stage(problem), more))


def _with_second_stage(problem: Problem, blocks: Blocks) -> Problem:
    if isinstance(problem, Blocks):
        return blocks
    link = replace(problem.link, shape=(blocks.rows, problem.link.shape[1]))
    return replace(problem, second=blocks, link=link)


def _extended(blocks: Blocks, more: Extension) -> Blocks:
    rows, columns = blocks.rows + len(more.row_labels), blocks.columns + len(more.column_labels)
    zeros, old = np.zeros(len(more.column_labels)), blocks.matrix
    lazy_rows = blocks.lazy_rows
    return replace(
        blocks,
        cost=joined(blocks.cost, more.cost),
        lower=joined(blocks.lower, zeros),
        upper=joined(blocks.upper, more.upper),
        matrix=Matrix(
            (rows, columns),
            np.append(old.row, more.matrix.row),
            np.append(old.col, more.matrix.col),
            joined(old.value, more.matrix.value),
        ),
        row_lower=joined(blocks.row_lower, more.row_lower),
        row_upper=joined(blocks.row_upper, more.row_upper),
        quadratic=blocks.quadratic and replace(blocks.quadratic, shape=(columns, columns)),
        log_weight=None if blocks.log_weight is None else joined(blocks.log_weight, zeros),
        lazy_rows=None
        if lazy_rows is None
        else np.pad(lazy_rows, ((0, 0), (0, rows - old.shape[0]))),
    )


def _widened(point: Point, more: Extension) -> Point:
    """Extend a point to new columns, which are zero, and new rows, which do not bind."""
    blank = 0 * point.objective[:, None]  # NaN where there is no solution
    columns, rows = (
        blank + np.zeros(len(more.column_labels)),
        blank + np.zeros(len(more.row_labels)),
    )
    reduced_cost = columns + more.cost
    old = np.flatnonzero(more.matrix.row < point.row_dual.shape[1])
    if len(old):
        entries = more.matrix.col[old] - point.x.shape[1], more.matrix.row[old]
        shape = columns.shape[1], point.row_dual.shape[1]
        reduced_cost -= Matrix(shape, *entries, more.matrix.value[..., old]).times(point.row_dual)
    return Point(
        joined(point.x, columns),
        joined(point.row_dual, rows),
        joined(point.column_dual, reduced_cost),
        point.objective,
    )


def _split(
    point: Point, given: Blocks, row_labels: np.ndarray, column_labels: np.ndarray
) -> tuple[Point, Added]:
    n, m = given.columns, given.rows
    own = Point(point.x[:, :n], point.row_dual[:, :m], point.column_dual[:, :n], point.objective)
    return own, Added(row_labels, column_labels, point.x[:, n:], point.row_dual[:, m:])
