"""Edits of generators and branches from a table, one for each row."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pydantic import ValidationError

from oflow.arrays import Bools
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.select import label_key
from oflow.io.table import Table, quoted
from oflow.study.sections.selectors import SELECTOR_KEYS, BranchSelector, GeneratorSelector

_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "1", "sim", "s", "verdadeiro", "x"), True),
    **dict.fromkeys(("false", "no", "n", "0", "não", "nao", "falso"), False),
}
_Reader = Callable[[Table, str], list[Any]]
_Selector = TypeVar("_Selector", bound=GeneratorSelector | BranchSelector)


def _wholes(table: Table, name: str) -> list[int | None]:
    values = table.integers(name, blank=0).tolist()
    return [value if cell else None for value, cell in zip(values, table.texts(name), strict=True)]


def _numbers(table: Table, name: str) -> list[float | None]:
    values = table.numbers(name, blank=math.nan, infinite=True, unit="MW").tolist()
    for row, (value, cell) in enumerate(zip(values, table.texts(name), strict=True)):
        if "%" in cell or (cell and math.isnan(value)):
            remedy = "Write a number, or leave the cell empty to keep the case's value."
            raise table.error(row, name, f"{quoted(cell)} is not a number", remedy)
    return [None if math.isnan(value) else value for value in values]


def _texts(table: Table, name: str) -> list[str | None]:
    return [cell or None for cell in table.texts(name)]


def _flags(table: Table, name: str) -> list[bool | None]:
    cells = table.texts(name)
    for row, cell in enumerate(cells):
        if cell and cell.lower() not in _FLAGS:
            raise table.error(row, name, f"{quoted(cell)} is not yes or no", "Write one of those.")
    return [_FLAGS.get(cell.lower()) for cell in cells]


_TERMS = ("c2", "c1", "c0")
COLUMNS: dict[str, dict[str, _Reader]] = {
    "generators": {
        **dict.fromkeys(("row", "bus"), _wholes),
        **dict.fromkeys(("name", "unit", "fuel", "area"), _texts),
        **dict.fromkeys(("pmin", "pmax", *_TERMS, "cost"), _numbers),
        **dict.fromkeys(("hydro", "out"), _flags),
        "hours": _texts,
    },
    "branches": {
        **dict.fromkeys(("row", "from", "to", "circuit"), _wholes),
        "limit": _numbers,
        "out": _flags,
        "hours": _texts,
    },
}
GENERATOR_SELECTORS = {name: COLUMNS["generators"][name] for name in SELECTOR_KEYS}
_SELECTORS = (*SELECTOR_KEYS, "from", "to", "circuit")


def picked_entries(
    table: Table, readers: dict[str, _Reader], model: type[_Selector], grid: Grid
) -> Iterator[tuple[_Selector, Bools]]:
    """Yield each row as a `model`, and the elements that it picks."""
    for row, keys in enumerate(table_entries(table, readers, grid)):
        try:
            given: Any = model.model_validate(keys)
            picked = given.pick(grid, ())
        except ValidationError as error:
            problem = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise table.error(row, None, problem, "Correct the row.") from None
        except InputError as error:
            raise table.error(row, None, error.problem, error.remedy) from None
        yield given, picked


def table_entries(
    table: Table, readers: dict[str, _Reader], grid: Grid | None = None
) -> Iterator[dict[str, Any]]:
    """Yield each row as the study would write it, without its empty cells."""
    table.refuse_unknown(tuple(readers))
    columns = {name: read(table, name) for name, read in readers.items() if table.has(name)}
    for name in _remarks(table, grid):
        columns.pop(name, None)
    if set(columns) <= set(_SELECTORS) or not set(columns) & set(_SELECTORS):
        problem = "the table needs a column that names elements, and one that changes them"
        raise table.error(None, None, problem, f"Its columns may be: {', '.join(readers)}.")
    if "cost" in columns:
        if "c1" in columns:
            raise table.error(None, "cost", "cost and c1 mean the same", "Keep one of them.")
        columns["c1"] = columns.pop("cost")
    seen: dict[tuple[Any, ...], int] = {}
    for row in range(len(table)):
        entry = {name: cells[row] for name, cells in columns.items() if cells[row] is not None}
        if (first := seen.setdefault(tuple(map(entry.get, (*_SELECTORS, "hours"))), row)) != row:
            raise _repeated(table, row, first)
        if any(term in entry for term in _TERMS):
            entry["cost"] = [entry.pop(term, 0.0) for term in _TERMS]
        yield entry


def _remarks(table: Table, grid: Grid | None) -> set[str]:
    """Return the columns that only describe generators which row, bus or name already pick.

    Users' tables often carry a unit's name, fuel or area in words that the case does not have.
    Such a column picks nothing, unless the case knows some of its values.
    """
    if grid is None or not any(map(table.has, ("row", "bus", "name"))):
        return set()
    known = {"unit": grid.generators.name, "fuel": grid.generators.fuel, "area": grid.buses.area}

    def picks(name: str) -> bool:
        cells, labels = table.texts(name), set(map(label_key, filter(None, known[name])))
        is_pattern = bool(labels) and any("*" in cell for cell in cells)
        return is_pattern or not labels.isdisjoint(map(label_key, cells))

    places = [table.texts(name) for name in ("row", "bus", "name") if table.has(name)]
    if not all(map(any, zip(*places, strict=True))):
        return set()
    return {name for name in known if table.has(name) and not picks(name)}


def _repeated(table: Table, row: int, first: int) -> InputError:
    return table.error(
        row,
        None,
        f"line {table.lines[first]} names the same element",
        "Remove one of the two. A row column tells apart the generators of a bus, and a circuit "
        "column parallel branches.",
    )
