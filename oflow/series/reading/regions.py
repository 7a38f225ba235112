"""The series of all the files, joined into the regions whose loads are to be summed."""

from collections.abc import Sequence

import numpy as np

from oflow.errors import InputError
from oflow.io.table import listed
from oflow.series.reading.hints import DAY, HOUR, Findings, Hints, counted, day_of
from oflow.series.reading.hourly import REVISION, Hourly, to_hourly
from oflow.series.reading.intervals import Intervals
from oflow.series.reading.issues import latest_issues
from oflow.series.reading.series import check_series_count, label_key
from oflow.series.reading.totals import (
    are_measures,
    doubt_largest,
    refuse_near_twins,
    without_parts,
)
from oflow.series.reading.words import says

MAX_YEARS = 100
MAX_REGION_HOURS = 50_000_000


def hours_spanned(parts: Sequence[Intervals]) -> range:
    """Return the hours, counted from 1970, of all the days from the first reading to the last."""
    early = min(parts, key=lambda part: part.start.min())
    late = max(parts, key=lambda part: part.start.max())
    first, last = early.start.min(), late.start.max()
    if last - first > MAX_YEARS * 366 * DAY:
        middle = np.median(np.concatenate([part.start for part in parts]))
        part, at = (
            (late, late.start.argmax())
            if 2 * middle < first + last
            else (early, early.start.argmin())
        )
        raise part.series.table.error(
            int(part.rows[at]),
            part.series.timeline.columns[0],
            f"the series runs from {day_of(first)} to {day_of(last)}, more than the limit of "
            f"{MAX_YEARS} years",
            "Correct the date.",
        )
    return range(int(first // DAY) * DAY // HOUR, int(last // DAY + 1) * DAY // HOUR)


def join_regions(
    parts: Sequence[Intervals], hours: range, zone: str | None, hints: Hints, findings: Findings
) -> list[Hourly]:
    file = parts[0].series.table.file
    groups = [latest_issues(group, hints, findings) for group in _by_region(parts)]
    check_series_count(len(groups), file, hints)
    # One name in the study may cover several series, and those the study has not vouched for.
    asked = len(groups) <= max(len(hints.region), 1) * max(len(hints.column), 1)
    if len(groups) * len(hours) > MAX_REGION_HOURS:
        raise InputError(
            f"{len(groups):,} regions over {len(hours):,} hours are more than the limit of "
            f"{MAX_REGION_HOURS:,} values",
            f"Choose among them with {hints.key('region')}, or give fewer years.",
            file=file,
        )
    regions = [to_hourly(group[0].series.name, group, hours, zone, findings) for group in groups]
    if repeats := sum(region.repeats for region in regions):
        findings.notes.append(f"Read once: {counted(repeats, 'repeated row')}.")
    if hints.kind == "plant":
        return regions
    if len(regions) > 1:
        loads = np.array([region.load_mw for region in regions])
        names = [region.name for region in regions]
        kept = without_parts(names, loads, asked, hints.key("region"), file, findings)
        regions = [regions[index] for index in kept]
    names = [region.name for region in regions]
    if len(regions) > 1:
        if not asked and any(says(name, "load") for name in names) and are_measures(names):
            raise InputError(
                f"these may be measures of one load, and not regions: {listed(names)}",
                f"Set {hints.key('region')} to one of them, or to a list of those to sum.",
                file=file,
            )
        if not asked:
            refuse_near_twins(names, loads[kept], hints.key("region"), file)
            doubt_largest(names, loads[kept], file, findings)
        verb = "summed" if findings.summed else "read"
        findings.notes.append(f"{len(names)} regions are {verb}: {listed(names, 40)}.")
    elif groups[0][0].series.is_region:
        findings.notes.append(f"The region is {listed(names)}.")
    return regions


def _by_region(parts: Sequence[Intervals]) -> list[list[Intervals]]:
    """Series of one name belong together. So do nameless ones that only continue one another."""
    named: dict[str, list[Intervals]] = {}
    for part in parts:
        named.setdefault(label_key(part.series.name), []).append(part)
    groups: list[list[Intervals]] = []
    for group in sorted(named.values(), key=lambda group: not group[0].series.is_region):
        nameless = not group[0].series.is_region
        several = nameless and sum(other[0].series.is_region for other in groups) > 1
        hosts = (
            [other for other in groups if _continues(other, group)]
            if nameless and not several
            else []
        )
        if hosts:
            hosts[0].extend(group)
        else:
            groups.append(group)
    position = {id(part): index for index, part in enumerate(parts)}
    return [sorted(group, key=lambda part: position[id(part)]) for group in groups]


def _continues(one: list[Intervals], other: list[Intervals]) -> bool:
    """Return whether two series hardly overlap, or agree where they do."""
    starts, loads = (
        [np.concatenate([getattr(part, field) for part in group]) for group in (one, other)]
        for field in ("start", "load_mw")
    )
    _, here, there = np.intersect1d(starts[0], starts[1], return_indices=True)
    if len(here) <= 4:
        return True
    ours, theirs = loads[0][here], loads[1][there]
    return bool(np.median(np.abs(ours - theirs)) <= REVISION / 5 * np.median(np.abs(ours)))
