"""Users' tables of inflows and of prices."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.io.checks import require
from oflow.io.table import Table, quoted, read_table
from oflow.study.entries import refuse_units

HOUR = "hour"
PRICE = "price"
LARGEST = 1e15
_WRONG_UNITS = {  # as a header may state them
    PRICE: ("kwh", "gwh"),
    "m3/s": ("cfs", "ft3/s", "l/s", "m3/h", "m3/d", "hm3"),
}


def read_prices(folder: Path, path: str, most_hours: int) -> Floats:
    table = read_table(folder / Path(path).expanduser(), expected=(HOUR, PRICE))
    refuse_units(table, PRICE, _WRONG_UNITS[PRICE])
    order = _in_order(table)
    if len(table) > most_hours:
        problem = f"there are {len(table):,} hours of prices"
        raise table.error(None, None, problem, f"Give at most {most_hours}.")
    return _finite(table, PRICE)[order]


def read_inflows(
    folder: Path, path: str, names: Sequence[str], hours: int, unit: str
) -> dict[str, Floats]:
    """Return the hourly inflows, by the name of each reservoir that has a column."""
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
        refuse_units(table, name, _WRONG_UNITS.get(unit, ()))
    return {name: _finite(table, name)[order] for name in present}


def _in_order(table: Table) -> Ints:
    """Return the table's rows in the order of their hours, which count from 1 or from 0."""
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
