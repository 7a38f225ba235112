"""The table of a long-term forecast, in CSV or a workbook, has a row for each quarter.

- `quarter` (or `trimestre`, `period`, `date`) holds `1996Q1`, `Q1 1996`, `1T1996`, an ISO date
  within the quarter, or 1 to 4 beside a column `year`.
- `load_mw` (or `load`, `demand`, `carga`) holds the quarter's mean load.
- `gdp` (or `pib`) is at constant prices and adjusted for season, in any unit.
- `population` (or `pop`, `pop_millions`, `populacao`) is in any unit.
- `hdi` (or `idh`) is the human development index, from 0 to 1.

Rows may come in any order, and other columns are ignored. At least 14 quarters are needed. The
first two only supply the lagged GDP, so their other cells may be empty. A missing or repeated
quarter, any other empty cell, and a jump that looks like a slipped decimal mark are refused with
their line. Interpolate yearly figures yourself.
"""

# A quarter is numbered 4 * year + (0 to 3).

import re

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.io.checks import require
from oflow.io.table import Name, Table, quoted, read_table
from oflow.io.text import AnyPath

GDP_LAG = 2
FEWEST_FITTED = 12  # eight to fit four parameters, and a year to check them
LARGEST_STEP = {"gdp": 1.5, "population": 1.1, "hdi": 1.1}  # from one quarter to the next

QUARTER = ("quarter", "trimestre", "period", "date")
YEAR = ("year", "ano")
LOAD = ("load_mw", "load", "mw", "demand", "demand_mw", "carga")
DRIVERS = {
    "gdp": ("gdp", "pib"),
    "population": ("population", "pop", "pop_millions", "population_millions", "populacao"),
    "hdi": ("hdi", "idh"),
}
_COLUMNS = (*QUARTER, *YEAR, *LOAD, *(name for names in DRIVERS.values() for name in names))

_SPELLINGS = (
    r"(?P<year>\d{4})[ ./_:-]*[QT](?P<quarter>[1-4])",
    r"(?P<year>\d{4})[ ./_:-](?P<quarter>[1-4])",
    r"[QT](?P<quarter>[1-4])[ ./_:-]*(?P<year>\d{4})",
    r"(?P<quarter>[1-4])[QT][ ./_:-]*(?P<year>\d{4})",
    r"(?P<year>\d{4})-(?P<month>0[1-9]|1[0-2])(-\d\d([ T]00:00(:00)?)?)?",
)


@frozen
class Quarters:
    """A table of consecutive quarters.

    Each array is (quarter,), and GDP is that of the quarter itself.
    """

    quarter: Ints
    load_mw: Floats  # NaN in a path, and in first rows that only supply the lagged GDP
    gdp: Floats
    population: Floats
    hdi: Floats


def label(quarter: int) -> str:
    return f"{quarter // 4}Q{quarter % 4 + 1}"


def read_quarters(path: AnyPath) -> Quarters:
    """Read the table of quarters to which the model is fitted."""
    table = read_table(path, expected=_COLUMNS)
    quarter, order = _consecutive(table)
    load_mw = table.numbers(LOAD, blank=np.nan, unit="MW")
    lagging = quarter < quarter.min() + GDP_LAG
    require(
        table,
        LOAD,
        np.isfinite(load_mw) | lagging,
        "is not a load",
        "Give every quarter's load. Future quarters belong in forecast.paths.",
    )
    require(table, LOAD, ~(load_mw <= 0), "is not a positive load", "Correct the cell.")
    _check_steps(table, LOAD, load_mw, order, 3.0)
    drivers = _drivers(table, order, optional=lagging)
    if len(table) < FEWEST_FITTED + GDP_LAG:
        raise table.error(
            int(order[-1]),
            None,
            f"the table has too few quarters: {len(table)}, from {label(quarter.min())} to "
            f"{label(quarter.max())}",
            f"Supply at least {FEWEST_FITTED + GDP_LAG}: {GDP_LAG} for the lag of GDP, 8 to fit "
            "the model and 4 to check it.",
        )
    return Quarters(quarter[order], load_mw[order], **drivers)


def read_path(path: AnyPath, past: Quarters) -> Quarters:
    """Future values of the drivers, which must take over where `past` ends."""
    table = read_table(path, expected=_COLUMNS)
    quarter, order = _consecutive(table)
    first = int(past.quarter[-1]) + 1
    if quarter.min() != first:
        raise table.error(
            int(order[0]),
            QUARTER,
            f"the path starts in {label(quarter.min())}, and the load ends in {label(first - 1)}",
            f"Start the path in {label(first)}.",
        )
    drivers = _drivers(table, order, optional=np.zeros(len(table), bool))
    for name, values in drivers.items():
        last = getattr(past, name)[-1]
        if _is_jump(values[0] / last, LARGEST_STEP[name]):
            raise table.error(
                int(order[0]),
                DRIVERS[name],
                f"the path starts at {values[0]:g}, and the table of load ends at {last:g}",
                "Use the same unit in both.",
            )
    unknown = np.full(len(table), np.nan)
    return Quarters(quarter[order], unknown, **drivers)


def _drivers(table: Table, order: Ints, optional: Bools) -> dict[str, Floats]:
    drivers = {}
    for name, column in DRIVERS.items():
        values = table.numbers(column, blank=np.nan)
        spared = optional & np.isnan(values) & (name != "gdp")
        remedy = "Give a value for every quarter; interpolate one that is published less often."
        require(table, column, (values > 0) | spared, "is not a positive number", remedy)
        if name == "hdi":
            require(table, column, ~(values > 1), "is above 1", "Write HDI as a fraction: 0.75.")
        _check_steps(table, column, values, order, LARGEST_STEP[name])
        drivers[name] = values[order]
    return drivers


def _check_steps(table: Table, column: Name, values: Floats, order: Ints, largest: float) -> None:
    """Refuse a sudden jump, since one slipped decimal mark would bend the whole fit."""
    smooth = np.ones(len(table), bool)
    smooth[order[1:]] = ~_is_jump(values[order[1:]] / values[order[:-1]], largest)
    problem = f"differs from the quarter before by more than a factor of {largest:g}"
    require(table, column, smooth, problem, "Give every quarter's level, in one unit.")


def _is_jump(ratio: Floats, largest: float) -> Bools:
    return (ratio > largest) | (ratio < 1 / largest)


def _consecutive(table: Table) -> tuple[Ints, Ints]:
    """Return each row's quarter, and the rows in order of time."""
    quarter = _quarter_numbers(table)
    order = np.argsort(quarter, kind="stable")
    steps = np.diff(quarter[order])
    if (steps != 1).any():
        at = int(np.argmax(steps != 1))
        before, row = int(quarter[order[at]]), int(order[at + 1])
        if steps[at] == 0:
            problem = f"{label(before)} is given twice"
        elif steps[at] == 2:
            problem = f"{label(before + 1)} is missing"
        else:
            problem = f"{label(before + 1)} to {label(quarter[row] - 1)} are missing"
        raise table.error(row, QUARTER, problem, "Give one row for every quarter.")
    return quarter, order


def _quarter_numbers(table: Table) -> Ints:
    texts = [text.upper() for text in table.texts(QUARTER)]
    if table.has(YEAR) and all(re.fullmatch(r"[QT]?[1-4]", text) for text in texts):
        return 4 * table.integers(YEAR) + np.array([text[-1] for text in texts], np.int64) - 1
    numbers = []
    for row, text in enumerate(texts):
        match = next(filter(None, (re.fullmatch(form, text) for form in _SPELLINGS)), None)
        if match is None:
            problem = f"{quoted(table.texts(QUARTER)[row])} is not a quarter"
            raise table.error(row, QUARTER, problem, "Write it like 1996Q1 or 1996-01-01.")
        parts = {name: int(digits) for name, digits in match.groupdict().items()}
        within = parts["quarter"] - 1 if "quarter" in parts else (parts["month"] - 1) // 3
        numbers.append(4 * parts["year"] + within)
    return np.array(numbers)
