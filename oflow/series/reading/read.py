"""Read the files of a load history."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, cast

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.io.cells import SEPARATOR_NAMES, check_size
from oflow.io.frames import Source, read_source
from oflow.io.header import name_key
from oflow.io.table import NoRowsError, Table, listed, parse_tables, quoted
from oflow.io.text import MAX_BYTES
from oflow.series.history import HOURS, History, region_with_fewest_days
from oflow.series.reading.clocks import spelt_zone, zones_changing_on
from oflow.series.reading.conventions import Dated, read_endings, read_orders
from oflow.series.reading.days import LONGEST_GAP, repair_days
from oflow.series.reading.fine import fine_values
from oflow.series.reading.hints import HOUR, MAX_SERIES, Findings, Hints, counted, day_of
from oflow.series.reading.hourly import Hourly
from oflow.series.reading.intervals import Intervals, to_intervals
from oflow.series.reading.long import make_long
from oflow.series.reading.regions import hours_spanned, join_regions
from oflow.series.reading.series import Series, check_series_count, source_of, split_table
from oflow.series.reading.summer_time import settle_clocks
from oflow.series.reading.timeline import NoDatesError, find_timeline
from oflow.series.reading.words import says, says_plainly
from oflow.series.table import SeriesTable

Sources = Sequence[Source] | Source  # files or pandas frames

_FLAGS_NOTED = 10
_OTHER_COLUMNS = 20  # more than any table has for its times and labels
_JUST_BEGUN = 400  # bytes: the file of a new day or month, with a header and a row or two


@dataclass(frozen=True)
class _Reading:
    """The repaired series of some files, over all the days from their first reading to the last."""

    regions: list[Hourly]
    mw: Floats  # (day, 24, series)
    first_day: date
    zone: str | None
    sources: dict[str, str]

    @property
    def file(self) -> str:
        return next(iter(self.sources))


def read_history(paths: Sources, hints: Hints | None = None) -> History:
    """Return the load of each hour of whole days, summed over the regions of the files."""
    findings = Findings(hints or Hints())
    read = _read(paths, findings)
    load_mw = read.mw.sum(axis=2)
    load_mw[np.isnan(load_mw).any(axis=1)] = np.nan
    span = _whole_span(load_mw, read.regions, read.first_day, read.file, findings)
    load_mw = load_mw[span]
    load_mw.flags.writeable = False  # every study of a batch is handed the same array
    findings.warnings += findings.sum_warnings
    first_day = read.first_day + timedelta(span.start)
    beyond = int(np.isfinite(read.mw[span.stop : span.stop + 1]).all(axis=2).sum())
    cut_by = region_with_fewest_days([one.name for one in read.regions], read.mw, read.first_day)
    return History(first_day, load_mw, beyond, cut_by, **_provenance(read, findings))


def read_series(paths: Sources, hints: Hints | None = None) -> SeriesTable:
    """Return each region or column of the files as a series of its own, with every known hour."""
    hints = hints or Hints()
    findings = Findings(hints, summed=False)
    read = _read(paths, findings)
    if np.isnan(read.mw).all():
        raise InputError(
            f"no hour of {hints.subject} has a usable value",
            "Supply at least half of each hour's readings. A load of 0 counts as missing.",
            file=read.file,
        )
    known = np.flatnonzero(np.isfinite(read.mw).any(axis=(1, 2)))
    span = slice(int(known[0]), int(known[-1]) + 1)
    fine = None
    if hints.step:
        fine = fine_values(read.regions, read.mw, span, hints.step)
    mw = read.mw[span]
    mw.flags.writeable = False
    daily_step = np.max([region.longest[span] for region in read.regions], axis=0)
    return SeriesTable(
        names=tuple(region.name for region in read.regions),
        first_day=read.first_day + timedelta(span.start),
        mw=mw,
        file=read.file,
        step=timedelta(seconds=float(daily_step.max())),
        daily_step=daily_step,
        fine=fine,
        sum_warnings=tuple(dict.fromkeys(findings.sum_warnings)),
        **_provenance(read, findings),
    )


def _provenance(read: _Reading, findings: Findings) -> dict[str, Any]:
    """Return the fields that a History and a SeriesTable have in common."""
    flags = tuple(sorted(dict.fromkeys(findings.flags), key=lambda flag: flag[0]))
    changing = zones_changing_on(findings.short_days, findings.long_days)
    return {
        "zone": read.zone,
        "notes": (*dict.fromkeys(findings.notes), *_clock_notes(findings), *_flag_notes(flags)),
        "warnings": tuple(dict.fromkeys(findings.warnings)),
        "sources": read.sources,
        "flags": flags,
        "clocks": (read.zone,) if read.zone else changing,
        "subject": findings.hints.subject,
    }


def _read_files(paths: Sources) -> dict[str, bytes]:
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


def _read(paths: Sources, findings: Findings) -> _Reading:
    hints, files = findings.hints, _read_files(paths)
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
    series = settle_clocks(_series(tables, hints, findings), findings)
    parts = to_intervals(series, hints.zone, findings)
    file = next(iter(files))
    if not parts:
        raise InputError(
            f"every cell of the {hints.quantity} is empty",
            f"Export a period that has {hints.wanted}.",
            file=file,
        )
    zone = _zone(parts, hints, findings)
    _note_steps(parts, findings)
    hours = hours_spanned(parts)
    regions = join_regions(parts, hours, hints.zone, hints, findings)
    mw = repair_days(regions, hours.start * HOUR, hints.zone, findings)
    sources = {name: hashlib.sha256(raw).hexdigest() for name, raw in files.items()}
    return _Reading(regions, mw, day_of(hours.start * HOUR), zone, sources)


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
    """Whether a table stands below another, as five-minute readings do below the day's hours."""
    if _place(later[0]) != _place(earlier[0]):
        return False
    stamps = [timeline.stamps for _, timeline in (later, earlier)]
    days = [set(np.fmin.reduce(each.midnight)[each.dated].tolist()) for each in stamps]
    clock_times = [len(np.unique(each.time[each.dated])) for each in stamps]
    return days[0] <= days[1] and clock_times[0] != clock_times[1]


def _series(tables: list[Dated], hints: Hints, findings: Findings) -> list[Series]:
    orders = read_orders(tables, hints, findings)
    times = [line.stamps.seconds(order) for (_, line), order in zip(tables, orders, strict=True)]
    endings = read_endings(tables, times, hints, findings)
    series: list[Series] = []
    for (table, timeline), order, ending in zip(tables, orders, endings, strict=True):
        series += split_table(table, timeline, order, ending, hints, findings)
    for region in hints.region:
        if region not in findings.regions_found:
            raise InputError(
                f"there is no region {quoted(region)}",
                f"Set {hints.key('region')} to one or more of: "
                f"{listed(findings.regions_offered, 40)}.",
                file=tables[0][0].file,
            )
    return series


def _whole_span(
    load_mw: Floats, regions: list[Hourly], first_day: date, file: str, findings: Findings
) -> slice:
    """The days from the first whole one to the last, with a word on the readings beyond."""
    whole = np.flatnonzero(np.isfinite(load_mw[:, 0])).tolist()
    known = np.array([np.isfinite(one.load_mw).reshape(-1, HOURS).sum(axis=1) for one in regions])

    def sparsest(days: slice) -> str:
        hours = known[:, days].sum(axis=1)
        name, fewest = quoted(regions[hours.argmin()].name), counted(int(hours.min()), "hour")
        return f": the region {name} has only {fewest}" if hours.min() < hours.max() else ""

    if not whole:
        last_day, cause = first_day + timedelta(len(load_mw) - 1), sparsest(slice(None))
        raise InputError(
            f"no day from {first_day} to {last_day} has the load of all its hours{cause}",
            "Correct that region's name, or list the others in demand.region."
            if cause
            else f"Supply whole days, with no gap or zeros for more than {LONGEST_GAP} hours.",
            file=file,
        )
    # One day that is cut short is the usual end of an export. More is a loss to be heard of.
    for side, edge, days, usual in (
        ("before", whole[0], slice(whole[0]), HOURS // 2),
        ("after", whole[-1], slice(whole[-1] + 1, None), HOURS),
    ):
        if hours := known[:, days].sum(axis=1).max():
            (findings.warnings if hours > usual else findings.notes).append(
                f"The history's readings {side} {first_day + timedelta(edge)} make no whole day, "
                f"and are not used{sparsest(days)}."
            )
    return slice(whole[0], whole[-1] + 1)


def _zone(parts: list[Intervals], hints: Hints, findings: Findings) -> str | None:
    """The zone of the history's days. Without `demand.zone`, all files must keep one clock."""
    if hints.zone:
        findings.notes.append(
            f"Days are those of {hints.zone}. Times with an offset or a stated zone are converted."
        )
        return hints.zone
    offsets = np.concatenate(list({id(part.offset): part.offset for part in parts}.values()))
    offsets = offsets[np.isfinite(offsets)]
    timelines = {id(part.series.timeline): part.series.timeline for part in parts}.values()
    stated = {"UTC" if timeline.in_utc else timeline.zone for timeline in timelines}
    if len(offsets) and offsets.any() and np.ptp(offsets) <= HOUR:
        stated -= {"UTC"}  # London's winter beside its summer, or a header that the cells belie
    mixed = len(stated) > 1 and ("UTC" in stated or len(stated - {None}) > 1)
    if mixed or (len(offsets) and np.ptp(offsets) > HOUR):
        raise InputError(
            f"the times of {hints.subject} are in more than one time zone",
            "Set demand.zone to the zone of the grid, such as America/Sao_Paulo.",
            file=parts[-1].series.table.file,
        )
    zone = next(iter(stated - {None}), None)
    if zone and ":" in zone:  # an offset such as 5:30 has no IANA name
        zone = None
    if zone == "UTC":
        findings.warnings.append(
            f"The times of {hints.subject} are in UTC, so its days start at midnight UTC. Set "
            "demand.zone to the zone of the grid, such as Europe/Berlin, or to UTC."
        )
    findings.notes.append(
        f"Days are those of the file's own clock{f', {spelt_zone(zone)}' if zone else ''}."
    )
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
            f"The hours of {findings.hints.subject} do not start on the hour. Each counts for the "
            "hour it starts in."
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
