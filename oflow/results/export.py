"""Any result as tidy CSV tables: a row for each combination of dimensions, a column a variable."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from oflow.results.result import Result, Variable

_ROWS_AT_ONCE = 50_000
# Where the list separator is a semicolon or a tab, a spreadsheet starts a cell after one too.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")


@dataclass(frozen=True)
class Tidy:
    labels: dict[str, Variable]  # by dimension
    columns: dict[str, Variable]  # each over all those dimensions

    def write(self, path: Path) -> None:
        with open(path, "w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream, lineterminator="\r\n")
            writer.writerow(map(inert, [*self.labels, *self.columns]))
            writer.writerows(self._rows())

    def _rows(self) -> Iterator[Sequence[Any]]:
        labels = [np.array(_cells(each.values), dtype=object) for each in self.labels.values()]
        columns = [each.values.reshape(-1) for each in self.columns.values()]
        shape = tuple(map(len, labels))
        for start in range(0, int(np.prod(shape)), _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, int(np.prod(shape))))
            places = np.unravel_index(rows, shape) if shape else ()
            yield from zip(
                *(each[place] for each, place in zip(labels, places, strict=True)),
                *(_cells(each[rows]) for each in columns),
                strict=True,
            )


def tables(result: Result) -> dict[str, Tidy]:
    """A table for each group and set of dimensions; `columns` and `run` describe them."""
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
            found[name] = Tidy({dim: result.labels(dim) for dim in dims}, columns)
    return {**found, "columns": _dictionary(found), "run": _facts(result)}


def inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula: an apostrophe goes before the sign."""
    return _FORMULA.sub(r"\1'", text)


def _cells(values: Any) -> list[Any]:
    if values.dtype.kind == "b":
        return list(values.astype(int).tolist())
    if values.dtype.kind == "f":
        return [None if math.isnan(each) else each for each in values.tolist()]
    if values.dtype.kind in "iu":
        return list(values.tolist())
    return [each if isinstance(each, int | float) else inert(str(each)) for each in values.tolist()]


def _dictionary(found: dict[str, Tidy]) -> Tidy:
    return _of_rows(
        ("table", "column", "units", "description"),
        [
            (table, name, variable.units, variable.description)
            for table, tidy in found.items()
            for name, variable in {**tidy.labels, **tidy.columns}.items()
        ],
    )


def _facts(result: Result) -> Tidy:
    return _of_rows(
        ("key", "value"),
        [
            ("kind", result.kind),
            *result.attrs.items(),
            *(("input", f"{digest} {name}") for name, digest in result.inputs.items()),
            *(("note", text) for text in result.notes),
            *(("warning", text) for text in result.warnings),
        ],
    )


def _of_rows(names: Sequence[str], rows: Sequence[Sequence[Any]]) -> Tidy:
    cells = np.array(rows, dtype=object).reshape(len(rows), len(names))
    (first, labels), *others = (
        (name, Variable(cells[:, index], (names[0],))) for index, name in enumerate(names)
    )
    return Tidy({first: labels}, dict(others))
