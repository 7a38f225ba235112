"""Read a load history, or several series of load or of plants' power, from files or frames."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.table import listed, quoted
from oflow.io.text import sha256_of
from oflow.series.history import HOURS, History, region_with_fewest_days
from oflow.series.reading.clocks import spelt_zone, zones_changing_on
from oflow.series.reading.conventions import Dated, read_endings, read_orders
from oflow.series.reading.days import LONGEST_GAP, repair_days
from oflow.series.reading.files import Sources, find_tables, read_files
from oflow.series.reading.fine import fine_values
from oflow.series.reading.hints import HOUR, Findings, Hints, counted, day_of
from oflow.series.reading.hourly import Hourly
from oflow.series.reading.intervals import Intervals, to_intervals
from oflow.series.reading.regions import hours_spanned, join_regions
from oflow.series.reading.series import Series, split_table
from oflow.series.reading.summer_time import settle_clocks
from oflow.series.table import SeriesTable

_FLAGS_NOTED = 10


@frozen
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
    load_mw = History.sum_whole_days(read.mw)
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
    as_read = [region.load_mw.reshape(-1, HOURS)[span] for region in read.regions]
    repaired = np.stack([mw[..., at] != own for at, own in enumerate(as_read)], axis=-1)
    return SeriesTable(
        names=tuple(region.name for region in read.regions),
        first_day=read.first_day + timedelta(span.start),
        mw=mw,
        file=read.file,
        step=timedelta(seconds=float(daily_step.max())),
        daily_step=daily_step,
        fine=fine,
        repaired=repaired & np.isfinite(mw),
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


def _read(paths: Sources, findings: Findings) -> _Reading:
    hints, files = findings.hints, read_files(paths)
    tables = find_tables(files, findings)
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
    sources = {name: sha256_of(raw) for name, raw in files.items()}
    return _Reading(regions, mw, day_of(hours.start * HOUR), zone, sources)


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
    """Return the days from the first whole one to the last, and note any readings beyond."""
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
    """Return the zone of the history's days.

    Without `demand.zone`, all files must keep one clock.
    """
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
