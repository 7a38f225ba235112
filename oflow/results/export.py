"""Turn any result into tidy tables: a row for each combination of dimensions, a column a variable.

`oflow.results.export_folder` writes a set of these tables to a folder.
"""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oflow.frozen import frozen
from oflow.io.escape import escape_controls
from oflow.results.result import Result, Variable

_ROWS_AT_ONCE = 50_000
# A spreadsheet whose list separator is a semicolon also starts a cell after one, or on a new line.
_FORMULA = re.compile(r"""(^|[;\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")
_TIME_DIMENSIONS = ("hour", "period")
_START_TIMES = ("periods/start", "hourly/start")
_NUMBERED_REGIONS = ("area", "zone")  # these identify an element even where they are numbers


@frozen
class Tidy:
    """One table of an export: its labels, then its variables, then the names and times."""

    labels: dict[str, Variable]  # by dimension
    columns: dict[str, Variable]  # each over all those dimensions
    names: dict[str, Variable] = field(default_factory=dict)  # each over one of those dimensions

    @property
    def variables(self) -> dict[str, Variable]:
        """Return the variable behind every column, by the column's name and in its order."""
        return {**self.labels, **self.columns, **self.names}

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return every column as a flat array, by name. The last dimension varies fastest."""
        variables = self.variables.items()
        return {name: self._spread(each.values, each).flatten() for name, each in variables}

    def write(self, path: Path) -> None:
        """Write the table as a CSV file."""
        with open(path, "w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream, lineterminator="\r\n")
            writer.writerow(map(inert, self.variables))
            writer.writerows(zip(*map(self._column_cells, self.variables), strict=True))

    def _spread(self, values: NDArray[Any], variable: Variable) -> NDArray[Any]:
        """Return a view of a variable's values that repeats them along the other dimensions."""
        sizes = {dim: label.shape[0] for dim, label in self.labels.items()}
        own_shape = [size if dim in variable.dims else 1 for dim, size in sizes.items()]
        return np.broadcast_to(values.reshape(own_shape), tuple(sizes.values()))

    def _column_cells(self, name: str) -> Iterator[Any]:
        variable = self.variables[name]
        is_repeated = name not in self.columns  # so its few cells are formatted only once
        values = np.array(_cells(variable.values), object) if is_repeated else variable.values
        flat = self._spread(values, variable).flat
        for start in range(0, len(flat), _ROWS_AT_ONCE):
            part = flat[start : start + _ROWS_AT_ONCE]
            yield from part.tolist() if is_repeated else _cells(part)


def tables(result: Result) -> dict[str, Tidy]:
    """Return a table for each group and set of dimensions; `columns` and `run` describe them."""
    groups: dict[str, dict[tuple[str, ...], dict[str, Variable]]] = {}
    for path, variable in result.variables.items():
        group, _, name = path.rpartition("/")
        if variable.dims != (name,):
            groups.setdefault(group, {}).setdefault(variable.dims, {})[name] = variable
    found: dict[str, Tidy] = {}
    for group, shapes in groups.items():
        for dims, columns in shapes.items():
            name = group or "values"
            if len(shapes) > 1:
                is_last_enough = sum(other[-1:] == dims[-1:] for other in shapes) == 1
                name += "_" + ("_".join(dims[-1:] if is_last_enough else dims) or "values")
            name = re.sub(r"[^\w-]", "_", name)
            while name in found or name in ("columns", "run"):
                name += "_"
            labels = {dim: result.labels(dim) for dim in dims}
            names = {
                column: variable
                for dim in dims
                for column, variable in _names_along(result, dim)
                if column not in labels and column not in columns
            }
            found[name] = Tidy(labels, columns, names)
    return {**found, "columns": _column_table(found), "run": _run_table(result)}


def inert(text: str) -> str:
    """Return text that can neither drive a terminal nor be taken for a formula by a spreadsheet.

    Control characters other than the line feed are spelled out, as in `\\x1b`, and the sign that
    would start a formula gets an apostrophe.
    """
    return _FORMULA.sub(r"\1'", escape_controls(text))


def _names_along(result: Result, dim: str) -> Iterator[tuple[str, Variable]]:
    """Yield the columns that tell a reader which element or time each entry of a dimension is."""
    along = {path: each for path, each in result.variables.items() if each.dims == (dim,)}
    starts = [along[path] for path in _START_TIMES if path in along and _is_text(along[path])]
    if dim in _TIME_DIMENSIONS and starts:
        yield "time", starts[0]
    prefix = f"grid/{dim}_"
    for path, variable in along.items():
        is_region = path.removeprefix(prefix) in _NUMBERED_REGIONS
        if path.startswith(prefix) and (is_region or _is_text(variable)):
            yield path.removeprefix("grid/"), variable


def _is_text(variable: Variable) -> bool:
    return variable.values.dtype.kind in "UOM"


def _cells(values: NDArray[Any]) -> list[Any]:
    """Return a flat array as CSV cells. An undefined number is an empty cell."""
    if values.dtype.kind == "b":
        return list(values.astype(int).tolist())
    if values.dtype.kind == "f":
        return [None if math.isnan(each) else each for each in values.tolist()]
    if values.dtype.kind in "iu":
        return list(values.tolist())
    return [each if isinstance(each, int | float) else inert(str(each)) for each in values.tolist()]


def _column_table(found: dict[str, Tidy]) -> Tidy:
    """Return the table that gives the units and the meaning of every column of the others."""
    return _from_rows(
        ("table", "column", "units", "description"),
        [
            (table, name, variable.units, variable.description)
            for table, tidy in found.items()
            for name, variable in tidy.variables.items()
        ],
    )


def _run_table(result: Result) -> Tidy:
    """Return the table of the result's attributes, inputs, notes and warnings."""
    return _from_rows(
        ("key", "value"),
        [
            ("kind", result.kind),
            *result.attrs.items(),
            *(("input", f"{digest} {name}") for name, digest in result.inputs.items()),
            *(("note", text) for text in result.notes),
            *(("warning", text) for text in result.warnings),
        ],
    )


def _from_rows(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Tidy:
    cells = np.array(rows, dtype=object).reshape(len(rows), len(names))
    (first, labels), *others = (
        (name, Variable(cells[:, index], (names[0],))) for index, name in enumerate(names)
    )
    return Tidy({first: labels}, dict(others))
