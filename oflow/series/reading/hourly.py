"""A region's intervals, from any number of files, as the mean load of each hour on the clock."""

from collections.abc import Sequence

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.table import place
from oflow.series.reading.clocks import change_at
from oflow.series.reading.hints import DAY, HOUR, Findings, Hints, clock_of, day_of
from oflow.series.reading.intervals import Intervals

REVISION = 0.05  # two values of one load differ by less


@frozen
class Readings:
    """The usable readings of one series, with one for each time on the clock face."""

    start: Floats  # seconds from the first day's midnight
    length: Floats
    mw: Floats  # (2, reading): the first and second pass, which differ only as clocks go back


@frozen
class Hourly:
    """The hourly means of one series, and what was wrong with the readings of each hour."""

    name: str
    load_mw: Floats  # (hour,); NaN where less than half of the hour is known
    zero: Bools  # the hour has readings of 0, which are not in its mean
    partial: Bools  # some of the hour's readings are missing
    revised: Bools  # rows disagree a little, and the last was taken
    disputed: Bools  # rows disagree a lot, and none was taken
    repeats: int  # rows that only say again what another said
    longest: Floats  # (day,): the usual length of the day's readings, in seconds; 0 if it has none
    readings: Readings | None  # kept only for a study with a step of its own

    @property
    def is_faultless(self) -> bool:
        """Whether every hour is known, and nothing was wrong with any of its readings."""
        faults = np.isnan(self.load_mw), self.zero, self.partial, self.revised, self.disputed
        return not any(hours.any() for hours in faults)


def to_hourly(
    name: str, parts: Sequence[Intervals], hours: range, zone: str | None, findings: Findings
) -> Hourly:
    """Return one series' hourly means. `hours` count from 1970, and cover all its intervals."""
    if len(parts) == 1 and (regular := _without_faults(name, parts[0], hours, findings.hints)):
        return regular
    start = np.concatenate([part.start for part in parts])
    order = np.argsort(start, kind="stable")
    start = start[order]
    length = np.concatenate([part.length for part in parts])[order]
    load = np.concatenate([part.load_mw for part in parts])[order]
    offset = np.concatenate([part.offset for part in parts])[order]
    source = np.repeat(np.arange(len(parts)), [len(part.start) for part in parts])[order]

    first = np.flatnonzero(np.diff(start, prepend=-np.inf))
    last = np.append(first[1:], len(start)) - 1
    # A zero stands for a reading that had not come, so it disputes nothing.
    absent = (load == 0) & (findings.hints.kind == "load")
    stated = np.where(absent, np.nan, load)
    low, high = np.fmin.reduceat(stated, first), np.fmax.reduceat(stated, first)
    twice = _passed_twice(start[first], last - first + 1, offset[first] - offset[last], zone)
    findings.long_days.update(map(day_of, start[first][twice].tolist()))
    differ = (high - low > 1e-9 * np.abs(high)) & ~twice
    disputed = differ & (high - low > REVISION * np.abs(high))
    suspect = disputed | (differ & (source[first] == source[last]))
    if suspect.sum() > max(4, 0.02 * len(first)):
        at = int(suspect.argmax())
        rows = np.arange(first[at], last[at] + 1)
        pair = sorted(rows[[np.nanargmin(stated[rows]), np.nanargmax(stated[rows])]])
        raise _conflict(parts, order[pair], start[first[at]], int(suspect.sum()), findings.hints)

    value = np.where(twice | absent[last], (low + high) / 2, load[last])
    zero = np.isnan(value)
    weight = np.where(zero | disputed, 0, length[last])
    hour = (start[first] // HOUR).astype(np.int64) - hours.start

    def total(values: Floats | Bools) -> Floats:
        return np.bincount(hour, values, len(hours)).astype(float)

    covered = total(weight)
    known = covered >= HOUR / 2
    if (start + length).max() % DAY >= DAY - HOUR + 60 and covered[hour[-1]] < HOUR - 60:
        known[hour[-1]] = False  # the day's last readings are still to come
    mean = total(np.nan_to_num(value) * (weight / HOUR)) / np.where(known, covered / HOUR, np.nan)
    longest = np.zeros(len(hours) * HOUR // DAY)
    np.maximum.at(longest, hour * HOUR // DAY, length[last])
    readings = None
    if findings.hints.step:
        # The clock's first pass has the larger offset. Failing that, the file's order tells.
        descending = np.array([part.start[0] > part.start[-1] for part in parts])[source[first]]
        shift = offset[first] - offset[last]
        swap = np.where(np.isnan(shift), descending, shift < 0)
        passes = stated[np.where(swap, [last, first], [first, last])]
        passes = np.where(twice & np.isfinite(passes).all(axis=0), passes, value)
        used = weight > 0
        readings = Readings(start[first][used] - hours.start * HOUR, weight[used], passes[:, used])
    return Hourly(
        name=name,
        load_mw=mean,
        zero=total(zero) > 0,
        partial=known & (covered < HOUR - 60),
        revised=total(differ & ~disputed) > 0,
        disputed=total(disputed) > 0,
        repeats=int((last - first)[~twice & ~differ].sum()),
        longest=longest,
        readings=readings,
    )


def _without_faults(name: str, part: Intervals, hours: range, hints: Hints) -> Hourly | None:
    """Return the hourly means quickly if equal intervals fill whole hours in order, else None."""
    start, step, count = part.start - hours.start * HOUR, part.length[0], len(part.start)
    if HOUR % step or start[0] % HOUR or (start[-1] + step) % HOUR or (part.length != step).any():
        return None
    if (np.diff(start) != step).any() or (hints.kind == "load" and not part.load_mw.all()):
        return None
    first, end = int(start[0] // HOUR), int((start[-1] + step) // HOUR)
    mean = np.full(len(hours), np.nan)
    # The sum has the order of to_hourly's, so that a fault changes no other day's last digit.
    mean[first:end] = sum((part.load_mw * (step / HOUR)).reshape(end - first, -1).T)
    longest = np.zeros(len(hours) * HOUR // DAY)
    longest[first * HOUR // DAY : -(-end * HOUR // DAY)] = step
    never = np.broadcast_to(False, len(hours))
    readings = Readings(start, part.length, np.broadcast_to(part.load_mw, (2, count)))
    return Hourly(
        name, mean, never, never, never, never, 0, longest, readings if hints.step else None
    )


def _passed_twice(times: Floats, counts: Ints, shifts: Floats, zone: str | None) -> Bools:
    """Times that are repeated because the clock went back."""
    twice = np.abs(shifts) == HOUR
    later = np.minimum(np.searchsorted(times, times + 3 * HOUR), len(times) - 1)
    for index in np.flatnonzero((counts > counts[later]) & np.isnan(shifts)).tolist():
        twice[index] = change_at(times[index], zone) == 1
    return twice


def _conflict(
    parts: Sequence[Intervals], pair: Ints, time: float, count: int, hints: Hints
) -> InputError:
    ends = np.cumsum([len(part.start) for part in parts])
    found = []
    for position in pair.tolist():
        index = int(np.searchsorted(ends, position, side="right"))
        part, at = parts[index], position - ends[index]
        found.append((part.series.table, int(part.rows[at]), part.load_mw[at]))
    (table, row, load), (other, other_row, other_load) = found
    where = place(table.sheet, int(table.lines[row]), None)
    apart = table.file != other.file
    return other.error(
        other_row,
        None,
        f"the {hints.quantity} at {day_of(time)} {clock_of(time)} is {other_load:g} MW here, but "
        f"{load:g} MW at {f'{table.file}, ' * apart}{where}; {count:,} times have two values",
        "If the files are regions, list their names, without the ending, in "
        f"{hints.key('region')}. Otherwise keep one of them."
        if apart
        else 'Keep one row for each time, or name each row\'s region in a column called "region".',
    )
