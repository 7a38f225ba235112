"""Read the files of a series, and find the tables in them that have dates and times."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from oflow.errors import InputError
from oflow.io.cells import SEPARATOR_NAMES, check_size
from oflow.io.frames import Source, read_source
from oflow.io.header import name_key
from oflow.io.table import NoRowsError, Table, listed, parse_tables, quoted
from oflow.io.text import MAX_BYTES
from oflow.series.reading.conventions import Dated
from oflow.series.reading.hints import MAX_SERIES, Findings, Hints
from oflow.series.reading.long import make_long
from oflow.series.reading.series import check_series_count, source_of
from oflow.series.reading.timeline import NoDatesError, find_timeline
from oflow.series.reading.words import says, says_plainly

Sources = Sequence[Source] | Source  # files or pandas frames

_OTHER_COLUMNS = 20  # more than any table has for its times and labels
_JUST_BEGUN = 400  # bytes: the file of a new day or month, with a header and a row or two


def read_files(paths: Sources) -> dict[str, bytes]:
    """Return the bytes of each file or frame by its name, within the limit for them all."""
    files: dict[str, bytes] = {}
    size = 0
    several = isinstance(paths, Sequence) and not isinstance(paths, str)
    for position, source in enumerate(cast(Sequence[Source], paths if several else [paths])):
        path, files[path] = read_source(source, position)
        size += len(files[path])
        if size > MAX_BYTES:
            raise InputError(
                f"with this file, the series are larger than the limit of {MAX_BYTES >> 20} MB",
                "Give only the files that the study needs.",
                file=path,
            )
    return files


def find_tables(files: dict[str, bytes], findings: Findings) -> list[Dated]:
    """Return the tables of all the files, with a row for each interval, and their times."""
    hints = findings.hints
    tables: list[Dated] = []
    rows = cells = 0
    failures = []
    for name, raw in files.items():
        try:
            found = _dated_tables(raw, name, hints, findings)
        except (NoRowsError, NoDatesError) as error:
            if len(raw) > _JUST_BEGUN:
                raise
            failures.append(error)
            findings.warnings.append(f"{name} is not read: {error.problem}.")
            continue
        for table, timeline in found:
            tables.append((table, timeline))
            rows, cells = rows + len(table), cells + len(table) * len(table.names)
            check_size(rows, cells // rows, name)
    if not tables:
        raise failures[0]
    return tables


def _dated_tables(raw: bytes, file: str, hints: Hints, findings: Findings) -> list[Dated]:
    tables = parse_tables(raw, file)
    found: list[Dated] = []
    failures = []
    other_role = "forecast" if hints.role == "history" else "actual"
    called = says if hints.kind == "load" else says_plainly
    for table in tables:
        name = source_of(table)
        asked = name_key(name) in map(name_key, hints.region)
        if len(tables) > 1 and called(name, other_role, "price", "weather") and not asked:
            findings.notes.append(
                f"Not read: {quoted(name)}, which by its name is no {hints.wanted}."
            )
            continue
        try:
            long = make_long(table, findings)
            _refuse_too_wide(long, hints)
            dated = long, find_timeline(long, hints)
        except NoDatesError as error:
            failures.append(error)
            if sum(_place(other) == _place(table) for other in tables) > 1:
                findings.warnings.append(
                    f"In {quoted(name)}, the table headed {listed(table.names, 4)} is not read, "
                    "since it has no dates with times."
                )
            else:
                findings.notes.append(f"Not read: {quoted(name)}, which has no times.")
            continue
        if any(_repeats_days(dated, above) for above in found[-1:]):
            findings.notes.append(
                "Not read: a further table that gives the same days at another interval."
            )
            continue
        found.append(dated)
        table.refuse_extra_cells()
        separator = SEPARATOR_NAMES.get(table.separator, "nothing")
        form = f"{table.encoding.upper()} text, separated by {separator}"
        header = f"the header on line {table.header_line}" if table.header_line else "no header"
        findings.notes.append(f"Format: {'a workbook' if table.sheet else form}, with {header}.")
    if not found:
        remedy = f"To use one all the same, name it in {hints.key('region')}."
        problem = f"by their names, none of its tables holds {hints.wanted}"
        raise failures[0] if failures else InputError(problem, remedy, file=file)
    return found


def _refuse_too_wide(table: Table, hints: Hints) -> None:
    """Refuse at once a table whose columns are far more than a study may have series."""
    if not (hints.column or hints.region) and len(table.names) > MAX_SERIES + _OTHER_COLUMNS:
        check_series_count(len(table.names) - _OTHER_COLUMNS, table.file, hints)


def _place(table: Table) -> tuple[str, str]:
    return table.file, table.sheet


def _repeats_days(later: Dated, earlier: Dated) -> bool:
    """Return whether a table repeats the days of the one above it.

    Some operators put five-minute readings below the day's hours.
    """
    if _place(later[0]) != _place(earlier[0]):
        return False
    stamps = [timeline.stamps for _, timeline in (later, earlier)]
    days = [set(np.fmin.reduce(each.midnight)[each.dated].tolist()) for each in stamps]
    clock_times = [len(np.unique(each.time[each.dated])) for each in stamps]
    return days[0] <= days[1] and clock_times[0] != clock_times[1]
