"""A series as intervals on the study's clock: where each starts, how long it lasts, its mean MW."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.series.reading.clocks import (
    NORTH_AMERICA,
    change_at,
    changed_hour,
    offsets_at,
    offsets_on_clock,
)
from oflow.series.reading.hints import DAY, HOUR, Findings, day_of
from oflow.series.reading.series import Series


@frozen
class Intervals:
    series: Series
    rows: Ints  # of its table
    start: Floats
    length: Floats
    offset: Floats  # of the clock from UTC; NaN if unknown
    load_mw: Floats
    steps: frozenset[float]  # the usual lengths
    issued: Floats | None = None  # when each reading of a forecast was issued, on the same clock


def to_intervals(series: Sequence[Series], zone: str | None, findings: Findings) -> list[Intervals]:
    """Return the readings that have a value, for each series that has any."""
    found = []
    shared: dict[int, Intervals] = {}  # the columns of one table have the same times
    for one in series:
        known = np.isfinite(one.values)
        if not known.any():
            continue
        # Gaps, zeros and a 25th hour make a series' intervals depend on its own values.
        is_plain = known.all() and not one.is_energy
        if is_plain and one.timeline.period:
            is_plain = findings.hints.kind == "plant" or one.values.all()
            is_plain = is_plain and not (one.timeline.stamps.time > DAY).any()
        if is_plain and id(one.times) in shared:
            found.append(replace(shared[id(one.times)], series=one, load_mw=one.values))
            continue
        found.append(_intervals(one, known, zone, findings))
        if is_plain:
            shared[id(one.times)] = found[-1]
    return found


def _intervals(series: Series, known: Bools, zone: str | None, findings: Findings) -> Intervals:
    rows, times, values = series.rows[known], series.times[known], series.values[known]
    offset = series.timeline.stamps.offset[rows]
    absolute = bool(np.isfinite(offset).all())
    instants = times - offset if absolute else times

    distinct, first, index = np.unique(instants, return_index=True, return_inverse=True)
    steps = _steps(distinct, times[first] - series.ending, series)
    gaps = np.diff(distinct, prepend=-np.inf) if series.ending else np.diff(distinct, append=np.inf)
    length = np.minimum(steps, gaps)[index]
    start = times - length * series.ending
    if absolute and series.ending:  # the clock may have changed at the very end of the interval
        earlier = offset[first][np.maximum(index - 1, 0)]
        earlier = np.where(gaps[index] <= HOUR, earlier, offset)
        start, offset = start + earlier - offset, earlier
    if series.timeline.period and series.ending:
        start = _on_the_clock(start, values, rows, series, zone, findings)
    elif series.ending and not absolute:
        start = _before_the_change(start, times, series.timeline.zone or zone or NORTH_AMERICA)
    if zone:
        start, offset = _in_zone(start, offset, series.timeline.zone, zone)
    load_mw = values * HOUR / steps[index] if series.is_energy else values
    issued = None
    if series.issued is not None and series.timeline.issued is not None:
        issued, issued_offset = series.issued[known], series.timeline.issued.offset[rows]
        if zone:
            issued = _in_zone(issued, issued_offset, series.timeline.zone, zone)[0]
        else:
            issued = issued + np.nan_to_num(offset - issued_offset)
    usual = frozenset(steps[np.diff(steps, prepend=0) != 0].tolist())
    return Intervals(series, rows, start, length, offset, load_mw, usual, issued)


def _steps(instants: Floats, times: Floats, series: Series) -> Floats:
    """Return the usual interval on the day of each reading.

    Operators shorten their intervals over the years.
    """
    gaps = np.diff(instants)
    usual = float(np.sort(gaps)[(len(gaps) - 1) // 2]) if len(gaps) else HOUR
    if usual > HOUR + 60 and len(gaps) > 3:
        raise series.table.error(
            None,
            series.timeline.columns[0],
            f"the readings are {usual / HOUR:g} hours apart",
            "Supply a value for every hour, or for shorter intervals.",
        )
    steps = np.full(len(instants), min(usual, HOUR), float)
    if (gaps == usual).all():
        return steps
    _, day, counts = np.unique(times // DAY, return_inverse=True, return_counts=True)
    after = np.append(gaps, gaps[-1])
    medians = after[np.lexsort((after, day))][np.cumsum(counts) - counts + (counts - 1) // 2]
    return np.where(counts[day] >= 12, np.minimum(medians[day], HOUR), steps)


def _before_the_change(start: Floats, end: Floats, zone: str) -> Floats:
    """Return the starts of the intervals, corrected for one that ends as the clock changes.

    Such an interval may be named by the new time: 03:00 for 02:00.
    """
    start = start.copy()
    early = (end % HOUR == 0) & (end % DAY < 4 * HOUR)
    for row in np.flatnonzero(early & ~np.isin(end - HOUR, end)).tolist():
        start[row] -= HOUR * (change_at(start[row], zone) == -1)
    for row in np.flatnonzero(early & _second_pass(end)).tolist():
        start[row] += HOUR * (change_at(end[row], zone) == 1 != change_at(start[row], zone))
    return start


def _on_the_clock(
    start: Floats, values: Floats, rows: Ints, series: Series, zone: str | None, findings: Findings
) -> Floats:
    """Periods that are counted from midnight part from the clock on the days that it changes."""
    period = series.timeline.period
    since = series.timeline.stamps.time[rows] - period
    midnights, day = np.unique(start - since, return_inverse=True)
    ends = np.zeros(len(midnights))
    # Some files have a 25th hour on every day, and fill it with 0.
    is_plant = (findings.hints.kind == "plant") & (since < DAY)
    np.maximum.at(ends, day, np.where((values != 0) | is_plant, since + period, 0))
    start = start.copy()
    for index in np.flatnonzero((ends > DAY) | (ends == DAY - HOUR)).tolist():
        midnight, today = midnights[index], day == index
        change = 1 if ends[index] > DAY else -1
        at = changed_hour(midnight, change, series.timeline.zone or zone, period)
        if at is None and change == 1:
            raise series.table.error(
                int(rows[today][since[today].argmax()]),
                series.timeline.columns[-1],
                f"{day_of(midnight)} has more than 24 hours, but no clock change is known on it",
                f"Correct the row, or set {findings.hints.key('clock')} to the zone of the file.",
            )
        if at is None or (change == -1 and at not in since[today]):
            continue
        if change == -1:
            start[today & (since >= at)] += HOUR
        elif _extra_hour_is_last(since[today], values[today], at):
            start[today & (since >= DAY)] -= DAY - at
        else:
            start[today & (since >= at + HOUR)] -= HOUR
        (findings.long_days if change == 1 else findings.short_days).add(day_of(midnight))
    return start


def _extra_hour_is_last(since: Floats, values: Floats, at: float) -> bool:
    """Some operators call the repeated hour 25. Its load then belongs to the small hours."""

    def roughness(places: Floats) -> float:
        return float(np.square(np.diff(values[np.argsort(places, kind="stable")])).sum())

    moved = np.where(since >= DAY, since - DAY + at + HOUR, since + HOUR * (since >= at + HOUR))
    return roughness(moved) < roughness(since)


def _in_zone(start: Floats, offset: Floats, stated: str | None, zone: str) -> tuple[Floats, Floats]:
    if stated and stated != zone:
        offset = np.where(
            np.isnan(offset), offsets_on_clock(start, _second_pass(start), stated), offset
        )
    known = np.isfinite(offset)
    instants = (start - offset)[known]
    start, offset = start.copy(), offset.copy()
    offset[known] = offsets_at(instants, zone)
    start[known] = instants + offset[known]
    return start, offset


def _second_pass(times: Floats) -> Bools:
    """Mark the later of two rows that have the same time, whichever way the file runs."""
    way = 1 if times[0] <= times[-1] else -1
    again = np.ones(len(times), bool)
    again[np.unique(times[::way], return_index=True)[1]] = False
    return again[::way]
