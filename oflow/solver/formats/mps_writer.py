"""Write a problem as free MPS. With a quadratic objective, that format is also called QPS.

Column j of block b is named `x{b}_{j}`, and row i is named `r{b}_{i}`, counting from 1. In a
two-stage problem those are the first stage's names, and the second stage has `y` and `s`.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.solver.formats.cards import INFINITY
from oflow.solver.formats.extensive import extensive_form
from oflow.solver.problem import Blocks, Problem, sum_by

OBJECTIVE = "cost"


def write_mps(
    problem: Problem,
    path: Path,
    name: str,
    comments: Sequence[str] = (),
    weight: Floats | None = None,
) -> Blocks:
    """Write the problem's extensive form, with a `weight` for each problem of a batch; return it.

    Numbers keep every digit. The objective's constant is written as minus the right-hand side of
    its row, as HiGHS, CPLEX and Gurobi read it. A row with no finite bound is left out.
    """
    whole = extensive_form(problem, weight)
    stages = [problem] if isinstance(problem, Blocks) else [problem.first, problem.second]
    columns = _names("xy", [(stage.count, stage.columns) for stage in stages])
    rows = _names("rs", [(stage.count, stage.rows) for stage in stages])
    _check_writable(whole, rows)
    with open(path, "w", encoding="ascii", newline="\n") as stream:
        stream.writelines(f"* {re.sub(r'[^ -~]', '?', text)}\n" for text in comments)
        stream.write(f"NAME {re.sub(r'[^A-Za-z0-9_.=-]', '_', name)[:60]}\n")
        stream.writelines(f"{line}\n" for line in _sections(whole, columns, rows))
    return whole


def _names(letters: str, shapes: list[tuple[int, int]]) -> list[str]:
    return [
        f"{letter}{block}_{index}"
        for letter, (count, size) in zip(letters, shapes, strict=False)
        for block in range(1, count + 1)
        for index in range(1, size + 1)
    ]


def _check_writable(whole: Blocks, rows: list[str]) -> None:
    if whole.log_weight is not None and whole.log_weight.any():
        raise InputError(
            "the objective has a logarithmic term, which MPS and QPS cannot hold",
            "Use linear or quadratic costs.",
        )
    for row in np.flatnonzero(whole.row_lower > whole.row_upper)[:1]:
        raise InputError(
            f"the lower bound of row {rows[row]} is above its upper bound, which MPS cannot hold",
            "The problem is infeasible as it stands.",
        )
    bounds = np.concatenate([whole.lower, whole.upper, whole.row_lower, whole.row_upper])
    numbers = [whole.cost, whole.matrix.value, bounds[~np.isinf(bounds)], np.asarray(whole.offset)]
    numbers += [whole.quadratic.value] if whole.quadratic else []
    if not all((np.abs(each) < INFINITY).all() for each in numbers):
        raise InputError(
            f"the problem has a number of {INFINITY:g} or more, which MPS takes for infinity",
            "Use smaller costs and limits.",
        )


def _sections(whole: Blocks, columns: list[str], rows: list[str]) -> Iterator[str]:
    low, high = whole.row_lower, whole.row_upper
    is_kept = np.isfinite(low) | np.isfinite(high)
    # A range is added to the right-hand side. The bound nearer to 0 loses less to rounding there.
    from_below = np.abs(low) <= np.abs(high)
    kind = np.where(low == high, "E", np.where(from_below, "G", "L"))
    yield "ROWS"
    yield f" N {OBJECTIVE}"
    yield from (f" {kind[i]} {rows[i]}" for i in np.flatnonzero(is_kept))

    yield "COLUMNS"
    matrix, every = whole.matrix, np.arange(whole.columns)
    kept = is_kept[matrix.row]
    names = [OBJECTIVE, *rows]
    for j, i, value in _summed(
        np.append(every, matrix.col[kept]),
        np.append(0 * every, 1 + matrix.row[kept]),
        np.append(whole.cost, matrix.value[kept]),
    ):
        if value or i == 0:  # a cost of 0 still declares its column
            yield f" {columns[j]} {names[i]} {value!r}"

    yield "RHS"
    if whole.offset:
        yield f" rhs {OBJECTIVE} {-float(whole.offset)!r}"
    rhs = np.where(from_below, low, high)
    yield from (f" rhs {rows[i]} {rhs[i].item()!r}" for i in np.flatnonzero(is_kept & (rhs != 0)))
    if len(ranged := np.flatnonzero(np.isfinite(high - low) & (low < high))):
        yield "RANGES"
        yield from (f" range {rows[i]} {(high[i] - low[i]).item()!r}" for i in ranged)

    yield "BOUNDS"
    for column in zip(columns, whole.lower.tolist(), whole.upper.tolist(), strict=True):
        yield from _bounds(*column)

    if (square := whole.quadratic) is not None and square.value.any():
        yield "QUADOBJ"
        below = square.row >= square.col
        for j, i, value in _summed(square.col[below], square.row[below], square.value[below]):
            if value:
                yield f" {columns[j]} {columns[i]} {value!r}"
    yield "ENDATA"


def _summed(major: Ints, minor: Ints, values: Floats) -> Iterator[tuple[int, int, float]]:
    """Yield the entries in order, with those of one place added up."""
    width = minor.max(initial=0) + 1
    places, group = np.unique(major * width + minor, return_inverse=True)
    totals = sum_by(group, values, len(places))
    return zip((places // width).tolist(), (places % width).tolist(), totals.tolist(), strict=True)


def _bounds(name: str, lower: float, upper: float) -> Iterator[str]:
    if lower == upper:
        yield f" FX bound {name} {lower!r}"
    elif lower == -math.inf and upper == math.inf:
        yield f" FR bound {name}"
    else:
        if lower == -math.inf:
            yield f" MI bound {name}"
        elif lower or upper < 0:  # alone, a negative upper bound would remove the lower one
            yield f" LO bound {name} {lower!r}"
        if upper < math.inf:
            yield f" UP bound {name} {upper!r}"
