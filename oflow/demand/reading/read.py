"""Read the files of a load history."""

import hashlib
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from pathlib import PurePath

import numpy as np

from oflow.demand.history import History
from oflow.demand.reading.conventions import Dated, read_endings, read_times
from oflow.demand.reading.days import LONGEST_GAP, whole_days
from oflow.demand.reading.hints import HOUR, Findings, Hints, counted, day_of
from oflow.demand.reading.intervals import Intervals, to_intervals
from oflow.demand.reading.long import make_long
from oflow.demand.reading.regions import hours_spanned, join_regions
from oflow.demand.reading.series import Series, split_table
from oflow.demand.reading.timeline import NoDatesError, find_timeline
from oflow.demand.reading.words import says, words
from oflow.errors import InputError
from oflow.table import listed, parse_tables, quoted
from oflow.tabular.cells import SEPARATOR_NAMES, check_size
from oflow.tabular.header import name_key
from oflow.text import MAX_BYTES, AnyPath, read_bytes

_FLAGS_NOTED = 10


def read_history(paths: Sequence[AnyPath], hints: Hints | None = None) -> History:
    """The load of each hour, summed over regions."""
    hints = hints or Hints()
    files: dict[str, bytes] = {}
    size = 0
    for path in paths:
        files[str(path)] = read_bytes(path)
        size += len(files[str(path)])
        if size > MAX_BYTES:
            raise InputError(
                f"with this file, the history is larger than the limit of {MAX_BYTES >> 20} MB",
                "Give only the files that the study needs.",
                file=path,
            )
    return _parse(files, hints)


def _parse(files: dict[str, bytes], hints: Hints) -> History:
    findings = Findings()
    tables: list[Dated] = []
    rows = cells = 0
    for name, raw in files.items():
        for table, timeline in _dated_tables(raw, name, hints, findings):
            tables.append((table, timeline))
            rows, cells = rows + len(table), cells + len(table) * len(table.names)
            check_size(rows, cells // rows, name)
    series = _series(tables, hints, findings)
    parts = [part for one in series if (part := to_intervals(one, hints.zone, findings))]
    file = next(iter(files))
    if not parts:
        raise InputError(
            "every cell of the load is empty", "Export a period that has actual load.", file=file
        )
    zone = _zone(parts, hints, findings)
    _note_steps(parts, findings)
    hours = hours_spanned(parts)
    regions = join_regions(parts, hours, hints.zone, hints, findings)
    load_mw = whole_days(regions, hours.start * HOUR, hints.zone, findings)

    first_day = day_of(hours.start * HOUR)
    whole = np.flatnonzero(np.isfinite(load_mw[:, 0]))
    if not len(whole):
        several = len(regions) > 1
        raise InputError(
            f"no day from {first_day} to {day_of(hours[-1] * HOUR)} has the load of all its hours"
            + f" in all of {listed([region.name for region in regions])}" * several,
            f"Supply whole days, with no zeros and no gap of more than {LONGEST_GAP} hours."
            + " To use only some regions, set demand.region." * several,
            file=file,
        )
    if whole[-1] < len(load_mw) - 1:
        after = first_day + timedelta(int(whole[-1]))
        findings.notes.append(f"The readings after {after} make no whole day, and are not used.")
    load_mw = load_mw[whole[0] : whole[-1] + 1]
    load_mw.flags.writeable = False  # every study of a batch is handed the same array
    flags = tuple(sorted(findings.flags, key=lambda flag: flag[0]))
    return History(
        first_day=first_day + timedelta(int(whole[0])),
        load_mw=load_mw,
        zone=zone,
        notes=(*dict.fromkeys(findings.notes), *_clock_notes(findings), *_flag_notes(flags)),
        warnings=tuple(dict.fromkeys(findings.warnings)),
        sources={name: hashlib.sha256(raw).hexdigest() for name, raw in files.items()},
        flags=flags,
    )


def _dated_tables(raw: bytes, file: str, hints: Hints, findings: Findings) -> list[Dated]:
    tables = parse_tables(raw, file)
    found: list[Dated] = []
    failures = []
    for table in tables:
        name = table.sheet or PurePath(table.file).name
        asked = name_key(name.split(".")[0]) in map(name_key, hints.region)
        if len(tables) > 1 and says(name, "forecast", "price", "weather") and not asked:
            findings.notes.append(f"Not read: {quoted(name)}, which by its name is no load.")
            continue
        try:
            long = make_long(table, findings)
            found.append((long, find_timeline(long, hints)))
        except NoDatesError as error:
            failures.append(error)
            findings.notes.append(f"Not read: {quoted(name)}, which has no times.")
            continue
        table.refuse_extra_cells()
        form = f"{table.encoding} text, separated by {SEPARATOR_NAMES.get(table.separator)}"
        header = f"the header on line {table.header_line}" if table.header_line else "no header"
        findings.notes.append(f"Format: {'a workbook' if table.sheet else form}, with {header}.")
    if not found:
        remedy = "To use one all the same, name it in demand.region."
        problem = "by their names, all its tables are forecasts, prices or weather"
        raise failures[0] if failures else InputError(problem, remedy, file=file)
    return found


def _series(tables: list[Dated], hints: Hints, findings: Findings) -> list[Series]:
    times = read_times(tables, hints, findings)
    endings = read_endings(tables, times, hints, findings)
    series: list[Series] = []
    offered: dict[str, None] = {}
    for (table, timeline), time, ending in zip(tables, times, endings, strict=True):
        found, names = split_table(table, timeline, time, ending, hints, findings)
        series += found
        offered.update(dict.fromkeys(names))
    for region in hints.region:
        in_names = any({*words(region)} <= {*words(one.name)} for one in series)
        if not series or not (in_names or name_key(region) in map(name_key, offered)):
            in_a_column = any({*words(region)} <= {*words(name)} for name in offered)
            if series and len(hints.region) == 1 and in_a_column:
                continue
            raise InputError(
                f"there is no region {quoted(region)}",
                f"Set demand.region to one or more of: {listed(offered, 40)}.",
                file=tables[0][0].file,
            )
    return series


def _zone(parts: list[Intervals], hints: Hints, findings: Findings) -> str | None:
    """The zone of the history's days. Without `demand.zone`, all files must keep one clock."""
    if hints.zone:
        findings.notes.append(
            f"Days are those of {hints.zone}. Times with an offset or a stated zone are converted."
        )
        return hints.zone
    offsets = np.concatenate([part.offset for part in parts])
    offsets = offsets[np.isfinite(offsets)]
    stated = {part.series.timeline.zone for part in parts}
    if len(offsets) and not offsets.any():
        stated = {"UTC" if np.isfinite(p.offset).any() else p.series.timeline.zone for p in parts}
    mixed = len(stated) > 1 and ("UTC" in stated or len(stated - {None}) > 1)
    if mixed or (len(offsets) and np.ptp(offsets) > HOUR):
        raise InputError(
            "the history's times are in more than one time zone",
            "Set demand.zone to the zone of the grid, such as America/Sao_Paulo.",
            file=parts[-1].series.table.file,
        )
    zone = next(iter(stated - {None}), None)
    if zone == "UTC":
        findings.warnings.append(
            "The history's times are in UTC, so its days start at midnight UTC. Set demand.zone to "
            "the zone of the grid, such as Europe/Berlin, or to UTC."
        )
    findings.notes.append(f"Days are those of the file's own clock{f', {zone}' if zone else ''}.")
    return zone


def _note_steps(parts: list[Intervals], findings: Findings) -> None:
    steps = sorted(frozenset().union(*(part.steps for part in parts)))
    lengths = " or ".join(f"{step / 60:.3g}" for step in steps[:5])
    averaged = ", averaged over each hour" * (steps[0] < HOUR)
    findings.notes.append(f"Intervals are of {lengths} minutes{averaged}.")
    if steps == [HOUR] and all(
        (np.abs(part.start % HOUR - HOUR / 2) <= 900).all() for part in parts
    ):
        findings.warnings.append(
            "The history's hours do not start on the hour. Each counts for the hour it starts in."
        )


def _clock_notes(findings: Findings) -> Iterable[str]:
    def dates(days: set[date]) -> str:
        earlier = f" and {len(days) - 6} earlier" if len(days) > 6 else ""
        return ", ".join(map(str, sorted(days)[-6:])) + earlier

    if days := findings.short_days:
        yield f"Clock change, 23 hours: {dates(days)}. The skipped hour is interpolated."
    if days := findings.long_days:
        yield f"Clock change, 25 hours: {dates(days)}. The repeated hour is the mean of the two."


def _flag_notes(flags: Sequence[tuple[date, str]]) -> Iterable[str]:
    if len(flags) > _FLAGS_NOTED:
        days = counted(len({day for day, _ in flags}), "day")
        yield f"Gaps, zeros or spikes are flagged on {days}. The latest follow."
    yield from (f"{day}: {text}." for day, text in flags[-_FLAGS_NOTED:])
