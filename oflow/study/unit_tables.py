"""Tables of the rules for starting and stopping a grid's units, under any headers."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from oflow.arrays import Bools, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.select import Key
from oflow.grid.wording import count, generator_label, some
from oflow.io.table import Name, Table, listed, quoted, read_table
from oflow.study.edit_tables import COLUMNS, GENERATOR_SELECTORS, table_entries
from oflow.study.sections.commit import GeneratorRules, UnitRules

R = TypeVar("R", bound=UnitRules)
_NUMBER, _TEXT, _FLAG = (COLUMNS["generators"][name] for name in ("pmax", "name", "out"))
RULES = {
    **dict.fromkeys(("startup_cost", "beta", "gamma", "min_up", "min_down"), _NUMBER),
    "initial": _TEXT,
    "must_run": _FLAG,
}
_STARTUP_PARTS = ("startup_fuel", "fuel_price", "startup_fixed_cost")
_READERS = GENERATOR_SELECTORS | RULES | dict.fromkeys(_STARTUP_PARTS, _NUMBER)


@frozen
class RulesTable:
    """The rules of each row with the generators that it picks, and what to tell the user."""

    rows: list[tuple[GeneratorRules, Bools]]
    notes: list[str]
    warnings: list[str]


def read_rules(
    entry: GeneratorRules, grid: Grid, units: Ints, folder: Path, key: Key
) -> RulesTable:
    """Read the table that an entry names. `units` are the generators that can be switched."""
    assert entry.table is not None
    if entry.model_dump(exclude_none=True).keys() - {"table", "columns"}:
        remedy = "Put the other keys in another entry."
        raise InputError("a table is an entry of its own", remedy, key=key)
    path, headers = folder / Path(entry.table).expanduser(), {**(entry.columns or {})}
    table = read_table(path, expected=(*headers.values(), *_READERS))
    column = _columns(table, headers)
    found = RulesTable([], _startup_notes(table, column, path.name), [])
    if not headers:
        refuse_near_misses(table, list(_READERS))
        unused = [table.names[at] for at in range(len(table.names)) if at not in column.values()]
        if unused := [name for name in unused if name and _has_numbers(table, name)]:
            found.warnings.append(
                f"In {path.name}, nothing is read from {listed(unused)}. Name the columns that "
                "are to be read under `columns` of the table's entry."
            )
    missing: dict[int, InputError] = {}
    for row, keys in enumerate(_entries(table, column, grid)):
        rules = validated(
            GeneratorRules, _with_startup_cost(keys, table, row, column), table, row, column
        )
        try:
            found.rows.append((rules, rules.pick(grid, ())))
        except InputError as error:
            missing[row] = table.error(row, None, error.problem, error.remedy)
    # A table that was made for another purpose also lists units that are out of service.
    if missing and not (headers and found.rows):
        raise next(iter(missing.values()))
    if missing:
        names = table.texts(next(column[name] for name in GENERATOR_SELECTORS if name in column))
        text = (
            f"{path.name} has {count(len(missing), 'row')} for no generator in service: "
            f"{some(quoted(names[row]) for row in missing)}."
        )
        covered = np.any([picked for _, picked in found.rows], axis=0)
        if len(others := units[~covered[units]]):
            labels = some(generator_label(grid, unit) for unit in others)
            found.warnings.append(f"{text} It has none for {labels}.")
        else:
            found.notes.append(text)
    return found


def refuse_near_misses(table: Table, known: list[str]) -> None:
    """Refuse a column whose name is nearly that of a rule, which would else pass for a remark."""
    used = {table.find(name) for name in known}
    for column, name in enumerate(table.names):
        if column not in used and (near := get_close_matches(name.lower(), RULES, 1, 0.75)):
            raise table.error(None, column, "this column is not known", f"Did you mean {near[0]}?")


def validated(
    model: type[R], keys: dict[str, Any], table: Table, row: int, column: Mapping[str, Name]
) -> R:
    """Return a row as a `model`, or raise an error at the cell that `column` gives for its key."""
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        place = column.get(str(first["loc"][0])) if first["loc"] else None
        problem = first["msg"].removeprefix("Value error, ").replace("Input", "the value")
        raise table.error(row, place, problem, "Correct the cell.") from None


def _columns(table: Table, headers: Mapping[Any, str]) -> dict[str, int]:
    """Return the position of each key's column: that which the study names, or else its own.

    Where the study says which column names the units, no other does.
    """
    column = {key: table.index(header) for key, header in headers.items()}
    picks = not GENERATOR_SELECTORS.keys().isdisjoint(column)
    for key in _READERS:
        is_settled = key in column or (picks and key in GENERATOR_SELECTORS)
        if not is_settled and table.find(key) not in (None, *column.values()):
            column[key] = table.index(key)
    if GENERATOR_SELECTORS.keys().isdisjoint(column) or column.keys() <= GENERATOR_SELECTORS.keys():
        raise table.error(
            None,
            None,
            "the table needs a column that names units, and one with a rule",
            f"Its columns may be: {', '.join(_READERS)}. To keep other headers, write "
            "`{table: FILE, columns: {unit: HEADER, min_up: HEADER}}` in the study.",
        )
    return column


def _entries(table: Table, column: dict[str, int], grid: Grid) -> list[dict[str, Any]]:
    """Return each row by key. Cells are read from the table itself, so errors name its headers."""
    renamed = replace(
        table,
        names=tuple(column),
        columns=tuple(table.columns[at] for at in column.values()),
        units=("",) * len(column),
    )
    readers: dict[str, Any] = {
        key: lambda _, key: _READERS[key](table, table.names[column[key]]) for key in column
    }
    return list(table_entries(renamed, readers, grid))


def _has_numbers(table: Table, name: str) -> bool:
    return any(cell[-1:].isdigit() for cell in table.columns[table.names.index(name)])


def _startup_notes(table: Table, column: dict[str, int], file: str) -> list[str]:
    """Say how the start-up cost is made of its parts, and refuse parts that make none."""
    given = {key: quoted(table.names[column[key]]) for key in _STARTUP_PARTS if key in column}
    if not given.keys() - {"fuel_price"}:
        return []
    if "startup_cost" in column:
        problem = "startup_cost is the whole cost of a start, and the table gives its parts too"
        remedy = "For the part that is not fuel, use startup_fixed_cost."
        raise table.error(None, column["startup_cost"], problem, remedy)
    if ("startup_fuel" in given) != ("fuel_price" in given):
        problem = "the fuel for a start costs startup_fuel times fuel_price, and one is missing"
        raise table.error(None, None, problem, "Give both columns, or neither.")
    terms = [f"{given['startup_fuel']} x {given['fuel_price']}"] if "fuel_price" in given else []
    terms += [given["startup_fixed_cost"]] if "startup_fixed_cost" in given else []
    return [f"In {file}, a start from cold costs {' + '.join(terms)}."]


def _with_startup_cost(
    keys: dict[str, Any], table: Table, row: int, column: dict[str, int]
) -> dict[str, Any]:
    """Return a row with the parts of its start-up cost replaced by their total."""
    rest = {key: value for key, value in keys.items() if key not in _STARTUP_PARTS}
    if "startup_fuel" not in keys and "startup_fixed_cost" not in keys:
        return rest
    for key in filter(column.__contains__, _STARTUP_PARTS):
        if not 0 <= keys.get(key, -1) < np.inf:
            problem = "a part of the start-up cost is missing, negative or infinite"
            raise table.error(row, column[key], problem, "Write a number, or 0 for none.")
    fuel, price, fixed = (keys.get(key, 0.0) for key in _STARTUP_PARTS)
    return rest | {"startup_cost": fuel * price + fixed}
