"""Tables laid out by hour or by day, turned into a dated row for each interval."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from oflow.io.cells import check_size
from oflow.io.header import fold
from oflow.io.numbers import is_missing, is_number
from oflow.io.table import Table
from oflow.series.reading.hints import HOUR, Findings
from oflow.series.reading.sampling import sample
from oflow.series.reading.stamps import parse_stamps
from oflow.series.reading.words import says, unit_in

_HOUR_MARK = fold("[x*abh時时]|시")
_NUMBERED = (
    rf"(\D*?)[ _.-]*(\d{{1,3}})(?:\.0)? ?(?:{_HOUR_MARK})?(?: ?(?:dst|[(\[]?[kmg]wh?[)\]]?))?"
)
_HEADING = r"\D{0,40}(\d{1,4}[-/.]\d\d?[-/.]\d{2,4})\D{0,40}"
_INTERVALS_IN_A_DAY = (24, 25, 48, 50, 96, 100, 144, 288)


def make_long(table: Table, findings: Findings) -> Table:
    """Return the table with a row for each interval, which most have already."""
    table = _dated_by_headings(table, findings)
    if len(table.names) < 4 or _has_times_of_day(table):
        return table
    if hours := _hour_columns(table):
        findings.notes.append(f"Layout: a row for each day, with {len(hours)} columns of load.")
        first = table.names[min(hours)]
        ending = "hour ending" if says(first, "end") else "hour"
        return _melt(table, hours, "hour beginning" if says(first, "start") else ending)
    dated = np.flatnonzero(parse_stamps(table.names).dated).tolist()
    if 2 * len(dated) > len(table.names):
        findings.notes.append("Layout: a column for each day.")
        return _melt(table, {index: table.names[index] for index in dated}, "date")
    return table


def _dated_by_headings(table: Table, findings: Findings) -> Table:
    """Make a column of the dates, where each day's rows stand under a line with its date."""
    first = table.columns[0]
    opening = re.fullmatch(_HEADING, table.title[-1]) if table.title else None
    if not opening or len(table.columns) < 2 or parse_stamps(first[:3]).dated.any():
        return table
    day, days, rows = opening[1], [], []
    for row, cell in enumerate(first):
        heading = None if table.columns[1][row] else re.fullmatch(_HEADING, cell)
        if heading:
            day = heading[1]
        else:
            days.append(day if cell[:1].isdigit() else "")
            rows.append(row)
    if len(rows) == len(first):  # a lone date above a table may be that of its download
        return table
    findings.notes.append("Layout: each day's rows stand under a line with its date.")
    return replace(
        table,
        names=("date", *table.names),
        units=("", *table.units),
        columns=(days, *([column[row] for row in rows] for column in table.columns)),
        lines=table.lines[rows],
    )


def _has_times_of_day(table: Table) -> bool:
    """Then columns numbered 1 to 24 are regions."""
    for name, cells in zip(table.names[:6], table.columns, strict=False):
        stamps = parse_stamps(cells[:300])
        if len(set(stamps.time[stamps.dated & (stamps.time >= 0)].tolist())) > 2:
            return True
        hourly = says(name, "hour") or fold(name) in ("period", "time")
        if (
            hourly
            and not stamps.dated.any()
            and not re.search(r"\d", name)
            and not says(name, "summary")
        ):
            return not parse_stamps(table.names).dated.any() and len(set(sample(cells))) <= 300
    return False


def _hour_columns(table: Table) -> dict[int, str]:
    """Return the columns that each hold one interval of the day, with their words for its time."""
    if not table.header_line:
        numeric = [index for index, cells in enumerate(table.columns) if is_number(cells[0])]
        whole = len(numeric) in _INTERVALS_IN_A_DAY
        return {index: str(n) for n, index in enumerate(numeric, 1)} if whole else {}
    numbered = {
        index: found
        for index, name in enumerate(table.names)
        if (found := re.fullmatch(_NUMBERED, fold(name[:60])))
    }
    if len(numbered) >= 23:
        prefix = Counter(found[1] for found in numbered.values()).most_common(1)[0][0]
        hours = {index: found[2] for index, found in numbered.items() if found[1] == prefix}
        if len(set(hours.values())) in _INTERVALS_IN_A_DAY:
            return hours
    stamps = parse_stamps(table.names)
    timed = np.flatnonzero(np.isfinite(stamps.time) & ~stamps.dated)
    if len(timed) >= 23 and np.ptp(stamps.time[timed]) >= 22 * HOUR:
        return {index: table.names[index] for index in timed.tolist()}
    return {}


def _melt(table: Table, spread: dict[int, str], name: str) -> Table:
    """Turn each cell of the `spread` columns into a row, with its header in a column `name`."""
    kept = [index for index in range(len(table.names)) if index not in spread]
    kept = [index for index in kept if _identifies_row(table, index, name == "date")]
    check_size(len(table) * len(spread), len(kept) + 2, table.file)
    spare = {"25", "49", "50", "97", "98", "99", "100"} if len(spread) in (25, 50, 100) else set()
    spare &= set(list(spread.values())[-(len(spread) // 25) :])
    cells = [
        (row, label, cell)
        for row, line in enumerate(zip(*(table.columns[index] for index in spread), strict=True))
        for label, cell in zip(spread.values(), line, strict=True)
        if not is_missing(cell) and (label not in spare or cell.strip("0.,"))
    ]
    if not cells:
        raise table.error(None, None, "the table holds no load", "Export or download it again.")
    rows, labels, loads = map(list, zip(*cells, strict=True))
    first = min(spread)
    unit = unit_in(f"{table.names[first]} {table.units[first]}")
    return replace(
        table,
        names=(*(table.names[index] for index in kept), name, "load"),
        units=(*(table.units[index] for index in kept), "", unit[0] if unit else ""),
        columns=(*([table.columns[index][row] for row in rows] for index in kept), labels, loads),
        lines=table.lines[rows],
    )


def _identifies_row(table: Table, column: int, by_day: bool) -> bool:
    """Dates and labels do. A day's total, its peak and the peak's hour do not."""
    name = table.names[column]
    if says(name, "summary", "variant") and not says(name, "time", "region"):
        return False
    if not by_day and says(name, "hour"):
        return False
    named = says(name, "time", "year", "month", "day", "code", "region")
    return named or column == 0 or not is_number(table.columns[column][0])
