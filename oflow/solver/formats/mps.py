"""An MPS or QPS file holds a linear or quadratic program.

Fixed and free format are told apart by the file itself, and either may be gzipped. Names may hold
spaces in fixed format. The objective is c'x + x'Qx / 2 plus a constant.

- `OBJSENSE` takes `MIN` or `MAX`, on the same line or the next. PuLP's `*SENSE:Maximize` is read
  too.
- The first `N` row is the objective, unless `OBJNAME` names another. A warning lists the rest.
- An `RHS` on the objective is minus the constant.
- A range R on a row with the right-hand side b gives b - |R| to b for `L`, b to b + |R| for `G`,
  and between b and b + R for `E`.
- Of several `RHS`, `RANGES` or `BOUNDS` sets, the first is used, with a warning.
- The bounds are `LO`, `UP`, `FX`, `FR`, `MI` and `PL`, and by default a column lies between 0 and
  infinity. A size of 1e20 or more is infinite.
- A negative `UP` with no lower bound makes the lower bound minus infinity, with a warning.
- `QUADOBJ` and `QSECTION` hold one triangle of Q. `QMATRIX` holds all of it, and must be symmetric.

A repeated entry, an unknown name and a missing `ENDATA` are errors. Quadratic constraints, cones,
special ordered sets, indicators and semi-continuous columns are refused by name.

Integer columns (markers, `BV`, `LI` and `UI`) and a non-convex Q are refused unless `--relax` is
given. Integrality is then dropped, and an integer column without bounds lies between 0 and 1, with
a warning. A non-convex Q is replaced by its alpha-BB underestimate, which needs both bounds on the
columns concerned and is not done for SMPS.
"""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.text import read_text
from oflow.solver.formats import cards, convexity
from oflow.solver.formats.mps_sections import KEYWORDS, Contents
from oflow.solver.problem import Blocks, Matrix


@frozen
class Program:
    """A file's problem as a minimisation: the file's own objective is `sense` times ours."""

    name: str
    blocks: Blocks
    sense: int  # 1 if the file minimises, -1 if it maximises
    column_names: tuple[str, ...]
    row_names: tuple[str, ...]
    integer: Ints  # columns whose integrality was dropped
    warnings: tuple[str, ...]
    convexified: bool = False

    @property
    def relaxed(self) -> bool:
        return self.convexified or len(self.integer) > 0


def read_mps(path: str | PathLike[str], *, relax: bool = False) -> Program:
    """Read fixed or free MPS, gzipped or not.

    Integer columns and a non-convex objective are refused, unless `relax` asks for the
    continuous convex relaxation.
    """
    return build_program(Path(path), read_contents(Path(path)), relax)


def read_contents(path: Path) -> Contents:
    text = read_text(path).text
    contents = cards.parse(path, text, KEYWORDS, Contents)
    # PuLP states the sense in a comment alone.
    if contents.sense is None and text.startswith("*SENSE:Maximize"):
        contents.sense = -1
    return contents


def build_program(path: Path, contents: Contents, relax: bool) -> Program:
    columns = tuple(contents.column)
    rows = tuple(name for name, kind in contents.row_kind.items() if kind != "N")
    sense = contents.sense or 1
    warnings = _unused_parts(contents)
    integer = np.array(sorted(contents.integer), np.int64)
    if len(integer):
        names = listed(columns[k] for k in integer)
        if not relax:
            raise InputError(
                f"integer columns are not supported: {names}",
                "Pass --relax to solve the continuous relaxation.",
                file=path,
                place=f"line {min(contents.integer.values())}",
            )
        warnings.append(f"Solving the relaxation: {names} need not be integer.")
    cost, matrix = _coefficients(contents, rows)
    lower, upper = _column_bounds(contents, columns, warnings)
    limits = np.array([row_bounds(contents, row, contents.rhs.get(row, 0.0)) for row in rows])
    row_lower, row_upper = limits.reshape(-1, 2).T.copy()
    offset = -sense * contents.rhs.get(contents.objective or "", 0.0)
    quadratic = _quadratic(contents, sense)
    blocks = Blocks(1, sense * cost, lower, upper, matrix, row_lower, row_upper, quadratic, offset)
    program = Program(contents.name, blocks, sense, columns, rows, integer, tuple(warnings))
    return _convex(path, program, relax)


def row_bounds(contents: Contents, row: str, rhs: float) -> tuple[float, float]:
    kind, span = contents.row_kind[row], contents.ranges.get(row)
    if not np.isfinite(rhs):
        return -np.inf, np.inf
    if kind == "E":
        return rhs + min(span or 0.0, 0.0), rhs + max(span or 0.0, 0.0)
    width = np.inf if span is None else abs(span)
    return (rhs - width, rhs) if kind == "L" else (rhs, rhs + width)


def listed(names: Iterable[str], most: int = 5) -> str:
    every = list(names)
    shown = ", ".join(map(repr, every[:most]))
    return shown if len(every) <= most else f"{shown} and {len(every) - most} more"


def _unused_parts(contents: Contents) -> list[str]:
    warnings = [
        f"{section} set {names[0]!r} is used, and not {listed(names[1:])}."
        for section, names in contents.sets.items()
        if len(names) > 1
    ]
    free = [n for n, kind in contents.row_kind.items() if kind == "N" and n != contents.objective]
    if free:
        warnings.append(f"The objective is row {contents.objective!r}, and not {listed(free)}.")
    if contents.objective is None:
        warnings.append("No row has type N, so the objective has no linear part.")
    return warnings


def _coefficients(contents: Contents, rows: tuple[str, ...]) -> tuple[Floats, Matrix]:
    position = {name: k for k, name in enumerate(rows)} | {contents.objective or "": -1}
    row = np.array([position.get(name, -2) for name, _ in contents.entries], np.int64)
    col = np.array([column for _, column in contents.entries], np.int64)
    value = np.array(list(contents.entries.values()), float)
    cost = np.zeros(len(contents.column))
    cost[col[row == -1]] = value[row == -1]
    kept = (row >= 0) & (value != 0)
    return cost, Matrix((len(rows), len(cost)), row[kept], col[kept], value[kept])


def _column_bounds(
    contents: Contents, names: tuple[str, ...], warnings: list[str]
) -> tuple[Floats, Floats]:
    lower, upper = np.zeros(len(names)), np.full(len(names), np.inf)
    lower[list(contents.lower)] = list(contents.lower.values())
    upper[list(contents.upper)] = list(contents.upper.values())
    negative = [k for k, bound in contents.upper.items() if bound < 0 and k not in contents.lower]
    if negative:
        lower[negative] = -np.inf
        which = listed(names[k] for k in negative)
        warnings.append(f"A negative upper bound removes the lower bound of 0 from {which}.")
    binary = [k for k in contents.integer if k not in contents.lower and k not in contents.upper]
    if binary:
        upper[binary] = 1
        which = listed(names[k] for k in binary)
        warnings.append(f"Integer columns without bounds lie between 0 and 1: {which}.")
    return lower, upper


def _quadratic(contents: Contents, sense: int) -> Matrix | None:
    entries = {place: value for place, value in contents.quadratic.items() if value}
    if not entries:
        return None
    row, col = np.array(list(entries), np.int64).T.copy()
    size = len(contents.column)
    return Matrix((size, size), row, col, sense * np.array(list(entries.values())))


def _convex(path: Path, program: Program, relax: bool) -> Program:
    blocks = program.blocks
    groups = [] if blocks.quadratic is None else convexity.nonconvex_groups(blocks.quadratic)
    if not groups:
        return program
    columns = np.concatenate(groups)
    names = listed(program.column_names[k] for k in columns)
    problem = f"the quadratic objective Q is non-convex in {names}"
    if program.sense < 0:
        problem += " (a maximum needs a concave one)"
    unbounded = columns[~np.isfinite(blocks.upper - blocks.lower)[columns]]
    if len(unbounded):
        which = listed(program.column_names[k] for k in unbounded)
        remedy = f"Check its signs. --relax can bound the optimum once {which} have both bounds."
        raise InputError(problem, remedy, file=path)
    if not relax:
        remedy = "Check its signs, or pass --relax for a convex relaxation that bounds the optimum."
        raise InputError(problem, remedy, file=path)
    warning = f"Solving a convex relaxation in {names}: its value only bounds the optimum."
    return replace(
        program,
        blocks=convexity.underestimate(blocks, groups),
        convexified=True,
        warnings=(*program.warnings, warning),
    )
