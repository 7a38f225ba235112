"""Months as whole numbers, 12 * year + 0 for January, and users' tables with a row for each."""

import calendar
import re
from datetime import date

import numpy as np

from oflow.arrays import Ints
from oflow.io.checks import require
from oflow.io.header import fold
from oflow.io.table import Table

NAMES = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
_PORTUGUESE = ("jan", "fev", "mar", "abr", "mai", "jun", "jul", "ago", "set", "out", "nov", "dez")
# The headings under which a table may hold each month.
SPELLINGS = tuple(
    tuple(dict.fromkeys((name[:3].lower(), name.lower(), other, str(at + 1), f"{at + 1:02}")))
    for at, (name, other) in enumerate(zip(NAMES, _PORTUGUESE, strict=True))
)
YEAR, MONTH = ("year", "ano"), ("month", "mes", "date")
MEAN_HOURS = 730.0
_DATED = re.compile(r"([1-9]\d{3})[-/](0?[1-9]|1[0-2])(?:[-/]\d\d?(?:[ T]00:00(?::00)?)?)?")


def parse(text: str) -> int | None:
    """Return the month of a text such as 2021-03 or 2021-03-01, or None if it is not one."""
    found = _DATED.fullmatch(text.strip())
    return 12 * int(found[1]) + int(found[2]) - 1 if found else None


def label(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def hours_in(month: int) -> float:
    return 24.0 * calendar.monthrange(month // 12, month % 12 + 1)[1]


def months_of(table: Table) -> Ints:
    """Return each row's month. In a table that names no years, they run from 0 to 11."""
    by_name = {spelling: at for at, spellings in enumerate(SPELLINGS) for spelling in spellings}
    cells = table.texts(MONTH)
    advice = "Write months as 2021-03; or as 1 to 12, with the years in a column of their own."
    if parse(cells[0]) is not None:
        month = np.array([parse(cell) or -1 for cell in cells])
        require(table, MONTH, month >= 0, "is not a month", advice)
        if table.has(YEAR):
            agrees = table.integers(YEAR) == month // 12
            require(table, YEAR, agrees, "is not the year of the row's month", "Correct the row.")
    else:
        month = np.array([by_name.get(fold(cell).removesuffix(".0"), -1) for cell in cells])
        require(table, MONTH, month >= 0, "is not a month", advice)
        if table.has(YEAR):
            month += 12 * years_of(table)
    refuse_repeats(table, MONTH, month, "month")
    return month


def years_of(table: Table) -> Ints:
    year = table.integers(YEAR)
    require(table, YEAR, (year >= 1000) & (year < 9000), "is not a year", "Write four digits.")
    return year


def refuse_repeats(table: Table, column: tuple[str, ...], values: Ints, noun: str) -> None:
    is_new = np.zeros(len(values), bool)
    is_new[np.unique(values, return_index=True)[1]] = True
    problem = f"is a {noun} that an earlier row has"
    require(table, column, is_new, problem, f"Give one row for each {noun}.")
