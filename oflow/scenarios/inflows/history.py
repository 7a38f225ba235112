"""The record of monthly inflows, read from users' tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.checks import require
from oflow.io.header import name_key
from oflow.io.table import Name, Table, quoted, read_table
from oflow.scenarios.inflows import months
from oflow.scenarios.inflows.months import MONTH, SPELLINGS, YEAR

LARGEST = 1e12
_MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0, -999.9, -999.99, -9999.9)
_UNITS = ("m3/s", "m3/h", "m3/d", "hm3", "cfs", "ft3/s", "l/s", "gwh", "twh", "kwh", "mwh")


@frozen
class InflowHistory:
    """Inflows by (year, month, site), for consecutive years. NaN is a month that is not known."""

    first_year: int
    values: Floats
    sites: tuple[str, ...]
    files: tuple[str, ...]  # by site

    @property
    def years(self) -> Ints:
        return self.first_year + np.arange(len(self.values))

    @property
    def whole_years(self) -> Ints:
        """The years from the first January of the record to its last December."""
        known = np.flatnonzero(np.isfinite(self.values).any(axis=2).ravel())
        return self.years[-(-known[0] // 12) : (known[-1] + 1) // 12] if len(known) else known

    def at(self, month: Ints) -> Floats:
        """Return the inflows of the given months, with a last axis of sites."""
        flat = np.vstack(
            [self.values.reshape(-1, len(self.sites)), np.full(len(self.sites), np.nan)]
        )
        row = month - 12 * self.first_year
        return flat[np.where((row >= 0) & (row < len(flat)), row, -1)]

    def only(self, years: Ints) -> "InflowHistory":
        """Return the history of these years alone, and refuse any gap in them."""
        wanted = self.at(12 * years[:, None] + np.arange(12))
        if len(gaps := np.argwhere(np.isnan(wanted))):
            year, month, site = gaps[0]
            others = f", and {len(gaps) - 1:,} more values are missing" * (len(gaps) > 1)
            broken = ", ".join(map(str, years[np.unique(gaps[:, 0])][:12]))
            raise InputError(
                f"{self.sites[site]} has no inflow for {months.NAMES[month]} {years[year]}{others}",
                f"Fill the gaps, or leave their years out: water.inflows.skip_years: [{broken}].",
                file=self.files[site],
            )
        values = np.where(np.isin(self.years, years)[:, None, None], self.values, np.nan)
        return InflowHistory(self.first_year, values, self.sites, self.files)

    def sequences(self, first_month: int, count: int) -> tuple[Ints, Floats]:
        """Return each year in which `count` known months follow on from a calendar month.

        Their inflows come too, shaped (year, month, site).
        """
        paths = self.at(12 * self.years[:, None] + first_month % 12 + np.arange(count))
        is_whole = np.isfinite(paths).all(axis=(1, 2))
        return self.years[is_whole], paths[is_whole]


def read_history(
    files: Path | Mapping[str, Path], sites: Sequence[str], unit: str
) -> InflowHistory:
    """Read one table with a column for each site, or a table of years by months for each site."""
    series, shared = [], None
    for site in sites:
        path = files if isinstance(files, Path) else files[site]
        expected = (*YEAR, *MONTH, *sites, *(each[0] for each in SPELLINGS))
        table = shared or read_table(path, expected=expected)
        if table.has(MONTH):
            series.append(_by_rows(table, site, sites, unit))
        elif isinstance(files, Path) and len(sites) > 1:
            remedy = (
                "Give it the columns year and month, and one for each reservoir. A table of years "
                "by months holds one reservoir: name one for each, as in `history: {A: a.csv}`."
            )
            raise table.error(None, None, 'there is no column "month"', remedy)
        else:
            series.append(_by_years(table, unit))
        shared = table if isinstance(files, Path) else None
    first = min(int(month.min()) for month, _, _ in series) // 12
    last = max(int(month.max()) for month, _, _ in series) // 12
    values = np.full((12 * (last + 1 - first), len(sites)), np.nan)
    for at, (month, inflow, _) in enumerate(series):
        values[month - 12 * first, at] = inflow
    names = tuple(file for _, _, file in series)
    return InflowHistory(first, values.reshape(-1, 12, len(sites)), tuple(sites), names)


def _by_rows(table: Table, site: str, sites: Sequence[str], unit: str) -> tuple[Ints, Floats, str]:
    month = months.months_of(table)
    if month.min() < 12:
        raise table.error(None, MONTH, "the months have no year", "Add a column named year.")
    if not table.has(site):
        remedy = "Add one, of zeros if the reservoir has no natural inflow."
        raise table.error(
            None, None, f"there is no column for the reservoir {quoted(site)}", remedy
        )
    table.refuse_unknown((*YEAR, *MONTH, *sites))
    return month, _inflows(table, site, unit), table.file


def _by_years(table: Table, unit: str) -> tuple[Ints, Floats, str]:
    year = months.years_of(table)
    months.refuse_repeats(table, YEAR, year, "year")
    inflow = np.column_stack([_inflows(table, spellings, unit) for spellings in SPELLINGS])
    return (12 * year[:, None] + np.arange(12)).ravel(), inflow.ravel(), table.file


def _inflows(table: Table, name: Name, unit: str) -> Floats:
    column = table.index(name)
    heading = table.names[column].partition("(")[2] + table.names[column].partition("[")[2]
    stated = name_key(f"{heading} {table.units[column]}")
    for other in _UNITS if unit else ():
        if other != unit and name_key(other) in stated:
            remedy = f"Convert them to mean {unit} over each month, or change water.units."
            raise table.error(None, column, f"the inflows are in {other}, not in {unit}", remedy)
    values = table.numbers(column, blank=np.nan, unit="MW" if unit == "MW" else "")
    require(table, column, ~(np.abs(values) >= LARGEST), "is too large", "Correct the cell.")
    is_code = np.isin(values, _MISSING_CODES)
    remedy = "Empty the cell, or change its last digit if it is a true inflow."
    require(table, column, ~is_code, "is a common code for a missing value", remedy)
    return values
