"""A table of load factors, in CSV or a workbook, has a row for each hour and scenario.

    hour,factor,probability
    1,0.72,0.25
    1,0.80,0.75
    2,0.70,1

- `hour` runs from 1 to 24, or from 0 to 23. Every hour needs a row, and hours may have different
  numbers of rows.
- `factor` is a multiple of the case's load. A column `mw` may replace it, with MW on the history's
  scale if the study has a history, and otherwise on the case's.
- `probability` must sum to 1 in each hour, to four decimals.
"""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.io.checks import require
from oflow.io.table import Table, read_table
from oflow.io.text import AnyPath, gunzip, read_bytes
from oflow.scenarios.load_factors import LoadFactors
from oflow.scenarios.scenarios import MOST_SCENARIOS
from oflow.series.history import HOURS

HOUR = ("hour",)
FACTOR = ("factor", "load_factor")
MW = ("mw", "load_mw", "demand_mw", "load", "demand")
PROBABILITY = ("probability", "prob")
SCENARIO = ("scenario", "path", "member", "cenario")
COLUMNS = (*HOUR, *FACTOR, *MW, *PROBABILITY, "scenario")

TITLE_LINES = 20
ROUNDING = 2e-4  # lets 0.3333 stand for a third
LARGEST_FACTOR = 10.0
FAR = 3.0  # from the history's load; beyond it the two are on different scales


def too_many(problem: str, file: AnyPath) -> InputError:
    """Return the error for a file that goes beyond the limit on scenarios."""
    problem = f"{problem}, and the limit is {MOST_SCENARIOS:,} scenarios in an hour"
    return InputError(problem, "Supply fewer, such as a sample of them.", file=file)


def read_scenario_table(path: AnyPath, periods: int = HOURS) -> Table:
    """Return the table of a file, unless it is too long for the scenarios of so many periods."""
    raw = gunzip(read_bytes(path), path)
    most = MOST_SCENARIOS * periods + TITLE_LINES
    # Counting lines is quick, and parsing millions of them is not.
    if not raw.startswith(b"PK") and max(raw.count(b"\n"), raw.count(b"\r")) > most:
        filled = re.finditer(rb"\d[^\r\n]*", raw)
        if next(islice(filled, most, None), None):
            raise too_many(f"the file has more than {MOST_SCENARIOS * periods:,} rows", path)
    return read_table(path, expected=COLUMNS)


def read_scenarios(
    table: Table, day: LoadFactors | None, case_load_mw: float | None
) -> LoadFactors:
    """Return the table's scenarios, joined to what a history says of the `day`, if there is one.

    MW are on the history's scale, or without a history on that of the case's total load.
    """
    hour, notes = _hours(table)
    if (rows := np.bincount(hour)).max() > MOST_SCENARIOS:
        raise too_many(f"hour {rows.argmax() + 1} has {rows.max():,} rows", table.file)
    probability = table.numbers(PROBABILITY)
    factor, scale_notes = _factors(table, day, case_load_mw)
    table.refuse_unknown(COLUMNS)
    require(
        table,
        PROBABILITY,
        (probability >= 0) & (probability <= 1),
        "is not a probability",
        "Write a fraction between 0 and 1.",
    )
    totals = np.bincount(hour, probability)
    if (wrong := np.abs(totals - 1) > ROUNDING).any():
        first, others = int(wrong.argmax()), int(wrong.sum()) - 1
        raise table.error(
            int(np.argmax(hour == first)),
            PROBABILITY,
            f"the probabilities of hour {first + 1} sum to {totals[first]:.6g}, not 1"
            + (f", and {others} more hours are also wrong" if others else ""),
            "Make each hour's probabilities sum to 1, to four decimals.",
        )
    if np.abs(totals - 1).max() > 1e-9:
        notes += ("The rounded probabilities were scaled to sum to exactly 1.",)
    points = [(factor[hour == h], probability[hour == h] / totals[h]) for h in range(HOURS)]
    if day is None:
        scenarios = LoadFactors.of(points)
    else:  # on a day when the clocks change, an hour is left out or repeated
        scenarios = day.with_points([points[start.hour] for start in day.periods.start])
    notes = (f"{len(table)} scenarios come from {table.file}.", *scale_notes, *notes)
    return replace(scenarios, notes=scenarios.notes + notes, sources={table.file: table.sha256})


def _hours(table: Table) -> tuple[Ints, tuple[str, ...]]:
    """Return each row's hour, counted from 0."""
    hour = table.integers(HOUR)
    if set(hour.tolist()) == set(range(HOURS)):
        return hour, ("The file's hours 0 to 23 are hours 1 to 24 here.",)
    advice = "Give scenarios for each of the hours 1 to 24; hour 1 is 00:00 to 01:00."
    require(table, HOUR, (hour >= 1) & (hour <= HOURS), "is not an hour from 1 to 24", advice)
    if missing := sorted(set(range(1, HOURS + 1)) - set(hour.tolist())):
        problem = f"there is no scenario for hour {', '.join(map(str, missing))}"
        raise table.error(None, HOUR, problem, advice)
    return hour - 1, ()


def _factors(
    table: Table, day: LoadFactors | None, case_load_mw: float | None
) -> tuple[Floats, tuple[str, ...]]:
    if table.has(FACTOR) == table.has(MW):
        raise table.error(
            None,
            None,
            "the load must be in exactly one column, named factor or mw",
            "Use the columns hour, factor and probability, or hour, mw and probability.",
        )
    notes: tuple[str, ...] = ()
    if table.has(FACTOR):
        column: tuple[str, ...] = FACTOR
        factor = table.numbers(FACTOR)
        advice = "A factor multiplies the case's load: 0.9 is 90%. For MW, name the column mw."
    else:
        column = MW
        scale, source = (day.mw_per_factor, "history") if day else (case_load_mw, "case")
        if scale is None or scale <= 0:
            problem = "MW cannot be turned into factors, since the case has no load"
            raise table.error(None, MW, problem, "Give factors instead.")
        factor = table.numbers(MW, unit="MW") / scale
        notes = (f"A factor of 1 is {scale:,.1f} MW, on the scale of the {source}.",)
        advice = f"Give MW on the scale of the {source}, where the case's load is {scale:,.1f} MW."
        if day and np.isfinite(day.baseline_mw).all():
            ratio = factor.mean() * scale / day.baseline_mw.mean()
            if not 1 / FAR < ratio < FAR:
                problem = f"these loads are {ratio:.2g} times those of the history's last day"
                raise table.error(None, MW, problem, f"{advice} Or give factors.")
    require(table, column, factor >= 0, "is a negative load", advice)
    too_large = f"is over {LARGEST_FACTOR:g} times the case's load"
    require(table, column, factor <= LARGEST_FACTOR, too_large, advice)
    return factor, notes
