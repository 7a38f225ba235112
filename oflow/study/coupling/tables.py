"""Users' tables of plants' targets, of inflows and of prices."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.grid.grid import Grid
from oflow.io.checks import require
from oflow.io.header import name_key
from oflow.io.table import Table, quoted, read_table
from oflow.study.sections.grid_tables import COLUMNS, picked_entries
from oflow.study.sections.horizon import PlantEntry

HOUR = "hour"
PRICE = "price"
LARGEST = 1e15
_WRONG_UNITS = {  # as a header may state them
    "energy_mwh": ("gwh", "kwh", "twh"),
    PRICE: ("kwh", "gwh"),
    "m3/s": ("cfs", "ft3/s", "l/s", "m3/h", "m3/d", "hm3"),
}


def read_plants(
    folder: Path, path: str, grid: Grid
) -> tuple[Table, list[tuple[PlantEntry, Bools]]]:
    """Each row as an entry of `horizon.plants`, and the generators that it picks."""
    selectors = {name: COLUMNS["generators"][name] for name in ("row", "bus", "name")}
    values = dict.fromkeys(("hydro_target", "energy_mwh", "ramp", "initial_mw"), _amounts)
    table = read_table(folder / Path(path).expanduser(), expected=(*selectors, *values))
    return table, list(picked_entries(table, selectors | values, PlantEntry, grid))


def _amounts(table: Table, name: str) -> list[float | str | None]:
    """A percentage stays one, and so does `none`."""
    _refuse_units(table, name, _WRONG_UNITS.get(name, ()))
    cells = table.texts(name)
    is_percentage = [cell.endswith("%") or "%" in _heading(table, name) for cell in cells]
    bare = ["" if cell.lower() == "none" else cell.removesuffix("%").strip() for cell in cells]
    numbers = _with_column(table, name, bare).numbers(name, blank=np.nan, infinite=True, unit="MWh")
    return [
        (cell or None) if np.isnan(number) else f"{number!r}%" if percent else number
        for cell, number, percent in zip(cells, numbers.tolist(), is_percentage, strict=True)
    ]


def _with_column(table: Table, name: str, cells: list[str]) -> Table:
    columns = list(table.columns)
    columns[table.index(name)] = cells
    return replace(table, columns=tuple(columns))


def read_prices(folder: Path, path: str, most_hours: int) -> Floats:
    table = read_table(folder / Path(path).expanduser(), expected=(HOUR, PRICE))
    _refuse_units(table, PRICE, _WRONG_UNITS[PRICE])
    order = _in_order(table)
    if len(table) > most_hours:
        problem = f"there are {len(table):,} hours of prices"
        raise table.error(None, None, problem, f"Give at most {most_hours}.")
    return _finite(table, PRICE)[order]


def read_inflows(
    folder: Path, path: str, names: Sequence[str], hours: int, unit: str
) -> dict[str, Floats]:
    """By the name of each reservoir that has a column."""
    known = (HOUR, PRICE, *names)
    table = read_table(folder / Path(path).expanduser(), expected=known)
    order = _in_order(table)
    table.refuse_unknown(known)
    if len(table) != hours:
        problem = f"there are {len(table):,} hours of inflows, and the study has {hours}"
        raise table.error(None, None, problem, "Give one row for each hour.")
    present = [name for name in names if table.has(name)]
    if not present:
        remedy = f"Name a column after each reservoir, such as {quoted(names[0])}."
        raise table.error(None, None, "no column is that of a reservoir", remedy)
    for name in present:
        _refuse_units(table, name, _WRONG_UNITS.get(unit, ()))
    return {name: _finite(table, name)[order] for name in present}


def _in_order(table: Table) -> Ints:
    """The rows by hour. Hours count from 1, or from 0."""
    hour = table.integers(HOUR)
    order, first = np.argsort(hour, kind="stable"), int(hour.min() != 0)
    advice = "Number the hours 1, 2, 3... through all the days, with one row for each."
    is_new = np.ones(len(hour), bool)
    is_new[order[1:]] = np.diff(hour[order]) > 0
    require(table, HOUR, hour >= 0, "is not an hour", advice)
    require(table, HOUR, is_new, "is an hour that an earlier row has", advice)
    if len(missing := np.setdiff1d(first + np.arange(len(hour)), hour)):
        raise table.error(None, HOUR, f"there is no row for hour {missing[0]}", advice)
    return order


def _finite(table: Table, name: str) -> Floats:
    values = table.numbers(name)
    require(table, name, np.abs(values) < LARGEST, "is too large", "Correct the cell.")
    return values


def _heading(table: Table, name: str) -> str:
    column = table.index(name)
    return f"{table.names[column]} {table.units[column]}"


def _refuse_units(table: Table, name: str, wrong: Sequence[str]) -> None:
    stated = name_key(_heading(table, name)).removeprefix(name_key(name))
    for unit in wrong:
        if name_key(unit) in stated:
            remedy = "Convert the values: energy is in MWh, prices are per MWh and flows in m3/s."
            raise table.error(None, name, f"the column's unit has {unit} in it", remedy)
