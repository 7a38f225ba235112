"""Which columns of a table tell the time, and what they say."""

import math
import re
from collections.abc import Sequence
from dataclasses import field, replace

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.header import fold, name_key
from oflow.io.numbers import decimal_mark, is_number, parse_numbers
from oflow.io.packed import filled
from oflow.io.table import Table, listed
from oflow.series.reading.clocks import offsets_on_clock, zone_in_header
from oflow.series.reading.file_clock import FileClock, find_clock, stated_clock
from oflow.series.reading.hints import DAY, HOUR, Hints
from oflow.series.reading.sampling import SAMPLE, mapped, sample, spread
from oflow.series.reading.stamps import Stamps, from_numbers, full_year, midnight_of, parse_stamps
from oflow.series.reading.words import month_number, says, words

_PERIOD = r"(?:[a-z]{1,8}[ _]?)?(\d{1,4})(?:[.,]0+)? ?(?:[x*abh]|dst)?"
_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288)


@frozen
class Timeline:
    stamps: Stamps
    columns: tuple[int, ...]  # those that were read, the date first
    others: frozenset[int]  # further columns of dates, which are neither load nor labels
    ending: bool | None  # whether a time is the end of its interval, if the table says
    clock: FileClock = field(default_factory=FileClock)
    period: float = 0  # seconds, where intervals are numbered through the day
    issued: Stamps | None = None  # when each row of a forecast was issued

    @property
    def zone(self) -> str | None:
        """The zone of the times that have no offset of their own, if it is known."""
        return self.clock.zone

    @property
    def in_utc(self) -> bool:
        written = self.stamps.offset[np.isfinite(self.stamps.offset)]
        return not written.any() if len(written) else self.zone == "UTC"


class NoDatesError(InputError):
    """A sheet of notes is no fault in a workbook that has data too."""


def find_timeline(table: Table, hints: Hints) -> Timeline:
    timeline = _as_written(table, hints)
    clock = find_clock(table, timeline.columns, bool(timeline.others - {*timeline.columns}), hints)
    if np.isfinite(timeline.stamps.offset).any() and clock.ending is not None:
        clock = FileClock(ending=clock.ending)  # the operator was asked for local times
    ending = clock.ending if timeline.ending is None else timeline.ending
    timeline = replace(timeline, clock=clock, ending=ending)
    if hints.role == "forecast":
        timeline = replace(timeline, issued=_times_of_issue(table, timeline, hints))
    stamps = timeline.stamps
    if stamps.ranges or timeline.ending is False or not _midnight_closes_the_day(stamps):
        return timeline
    time = np.where(stamps.time == 0, DAY, stamps.time)
    return replace(timeline, stamps=replace(stamps, time=time), ending=True)


def _times_of_issue(table: Table, timeline: Timeline, hints: Hints) -> Stamps | None:
    """Return when each row of a forecast was issued, if a column of dates says so."""
    for column in sorted(timeline.others - set(timeline.columns)):
        if says(table.names[column], "made"):
            stamps = _dates(table, column, table.columns[column], hints)
            if stamps is None or np.isfinite(stamps.offset).any():
                return stamps
            # Unless its header names a clock, it is on that of the times that it forecasts.
            offset = timeline.stamps.offset
            if zone := stated_clock(table, (column,)):
                times = np.fmin.reduce(stamps.midnight) + np.nan_to_num(stamps.time)
                offset = offsets_on_clock(np.nan_to_num(times), np.zeros(len(times), bool), zone)
            return replace(stamps, offset=offset)
    return None


def _midnight_closes_the_day(stamps: Stamps) -> bool:
    """Return whether 00:00 stands for 24:00, as the last row of each date."""
    if not (stamps.time == 0).any():
        return False
    day, time = np.fmin.reduce(stamps.midnight)[stamps.dated], stamps.time[stamps.dated]
    fresh = (np.diff(day, prepend=np.nan) != 0) | (np.diff(time, prepend=np.nan) != 0)
    day, time = np.append(day[fresh], np.nan), time[fresh]
    at = np.flatnonzero(time[1:] == 0) + 1
    closing = (time[at - 1] >= DAY - HOUR) & (day[at - 1] == day[at]) & (day[at + 1] != day[at])
    return bool(len(at) and closing.mean() > 0.8)


def _as_written(table: Table, hints: Hints) -> Timeline:
    samples = {
        index: stamps
        for index in range(len(table.names))
        if (stamps := _dates(table, index, spread(table.columns[index]), hints))
    }
    others = frozenset(samples)

    def in_utc(column: int) -> bool:
        return stated_clock(table, (column,)) == "UTC" or bool((samples[column].offset == 0).all())

    def rank(column: int) -> tuple[bool, ...]:
        name = table.names[column]
        return says(name, "issued", "made"), in_utc(column) != bool(hints.zone), says(name, "end")

    ranked = sorted(samples, key=rank)
    ranked = [column for column in ranked if not rank(column)[0]] or ranked
    timed = [column for column in ranked if _varies(samples[column].time)]
    days = [column for column in ranked if column not in timed]
    # The operator's own days and hours are better than UTC, unless the study names its zone.
    if not timed or (in_utc(timed[0]) and not hints.zone):
        if (apart := _date_and_time(table, days, others, hints)) is not None:
            return apart
        if not timed:
            raise NoDatesError(
                "no column holds dates with times of day" if days else "no column holds dates",
                "Supply a value for each hour, with a time such as 2020-09-25 13:00, or a "
                f"date and an hour. The columns are: {listed(table.names) or 'not named'}.",
                file=table.file,
            )
    column = timed[0]
    stamps = _dates(table, column, table.columns[column], hints) or parse_stamps(
        table.columns[column], hints.zone
    )
    stamps = replace(stamps, time=np.nan_to_num(stamps.time))  # spreadsheets drop 00:00
    ending = _stated_ending(table, column, stamps)
    return Timeline(stamps, (column,), others, ending)


def _varies(times: Floats) -> bool:
    known = times[np.isfinite(times)]
    return bool(len(known) and ((known > known.min()) & (known < known.max())).any())


def _dates(table: Table, column: int, cells: Sequence[str], hints: Hints) -> Stamps | None:
    """Return the column's dates, if that is what most of its cells are."""
    name = table.names[column]
    if column and not says(name, "time") and is_number(cells[len(cells) // 2]):
        return None
    cells = list(cells)
    written = list(filter(None, cells))
    if not written:
        return None
    middle = written[len(written) // 2]
    if is_number(middle):
        if says(name, "load") or not (says(name, "time") or column == 0):
            return None
        mark = decimal_mark(written[:SAMPLE], (), table.separator) or "."
        values = parse_numbers(cells, mark).values
        if (stamps := from_numbers(values)) is not None:
            # A load of 40,000 MW is no count of days: a column's days lie close together.
            steps = np.diff(np.sort(values[np.isfinite(values)]))
            is_named = says(name, "time") and not says(name, "actual", "summary")
            if np.nanmax(values) > 1e5 or is_named or (steps <= 1).sum() > len(steps) / 2:
                return stamps
        if not middle.isdigit() or len(middle) < 8:
            return None
    stamps = parse_stamps(cells, hints.zone)
    return stamps if 2 * stamps.dated.sum() > len(written) else None


def _date_and_time(
    table: Table, days: list[int], others: frozenset[int], hints: Hints
) -> Timeline | None:
    """Read times from a date in one column or in three, and the time of day in another."""
    used: tuple[int, ...]
    if days:
        used, cells = (days[0],), table.columns[days[0]]
        dates = _dates(table, days[0], cells, hints) or parse_stamps(cells)
    elif parts := _date_parts(table):
        used, dates = parts
    else:
        return None
    free = sorted(set(range(len(table.names))) - {*others, *used})

    footers = ~dates.dated & filled(table.columns[used[0]])

    def rank(column: int) -> tuple[bool, ...]:
        name, header = table.names[column], f"{table.names[column]} {table.units[column]}"
        return (
            not says(name, "time", "hour"),
            says(name, "end"),
            zone_in_header(header, words(header)) == "UTC",
        )

    for column in sorted(free, key=rank):
        if says(table.names[column], "load", "minute", "month", "year", "issued"):
            continue
        if found := _clock(table, column, hints) or _numbered(table, column, free, footers):
            midnight = _carried_down(dates.midnight, table.columns[used[0]], found.stamps.time)
            columns = (*used, *found.columns)
            stamps = replace(found.stamps, midnight=midnight)
            return replace(found, stamps=stamps, columns=columns, others=others)
    return None


def _carried_down(midnight: Floats, cells: Sequence[str], time: Floats) -> Floats:
    """Fill in the dates that are written only on a day's first row, as merged cells are."""
    written = filled(cells)
    source = np.maximum.accumulate(np.where(written, np.arange(len(cells)), 0))
    return np.where(np.isnan(time), np.nan, midnight.take(source, axis=1))


def _date_parts(table: Table) -> tuple[tuple[int, ...], Stamps] | None:
    found = []
    for part in ("year", "month", "day"):
        named = [index for index, name in enumerate(table.names) if says(name, part)]
        if part == "year" and not named:  # it may stand with the month, as in 202106
            months = (index for index, name in enumerate(table.names) if says(name, "month"))
            named = [index for index in months if re.fullmatch(r"\d{6}", table.columns[index][0])]
        if not named:
            return None
        found.append(min(named, key=lambda index: len(table.names[index])))

    def whole(cell: str) -> int:
        number = re.fullmatch(r"([0-9]{1,6})(?:[.,]0+)?", cell)
        return int(number[1]) if number else month_number(fold(cell)) or -(10**4)

    year, month, day = (mapped(table.columns[index], whole).astype(np.int64) for index in found)
    if found[0] == found[1]:
        year, month = np.divmod(year, 100)
    # The rows of one day stand together, so each date is worked out only where it changes.
    new = np.append(True, (np.diff(day) != 0) | (np.diff(month) != 0) | (np.diff(year) != 0))
    midnight = midnight_of(full_year(year[new]), month[new], day[new])
    return tuple(dict.fromkeys(found)), Stamps.of_days(midnight[np.cumsum(new) - 1])


def _clock(table: Table, column: int, hints: Hints) -> Timeline | None:
    """Times of day, such as 13:00, 1 pm or 13-14."""
    cells = table.columns[column]
    some = [cell for cell in sample(cells) if cell]
    if 2 * sum(re.fullmatch(_PERIOD, fold(cell)) is not None for cell in some) >= len(some):
        return None
    if is_number(some[len(some) // 2]) and not says(table.names[column], "time", "hour"):
        return None
    if 2 * np.isfinite(parse_stamps(some).time).sum() <= len(some):
        return None
    stamps = parse_stamps(cells, hints.zone)
    if not _varies(stamps.time):
        return None
    return Timeline(stamps, (column,), frozenset(), _stated_ending(table, column, stamps))


def _numbered(table: Table, column: int, free: list[int], footers: Bools) -> Timeline | None:
    """Read times from numbered hours or settlement periods, with any minutes beside them."""
    numbers = np.where(footers, np.nan, _periods(table.columns[column]))
    known = numbers[np.isfinite(numbers)]
    if 2 * len(known) <= len(numbers) or not _varies(known):
        return None
    name, low, top = table.names[column], known.min(), math.ceil(0.99 * (len(known) - 1))
    high = np.partition(known, top)[top]
    named = says(name, "time", "hour")
    if low > 1 and not named:
        return None
    columns: tuple[int, ...] = (column,)
    period, ending = 0.0, None
    if 2300 <= high <= 2400 and (known % 100 < 60).all() and named:
        time = numbers // 100 * HOUR + numbers % 100 * 60
    else:
        # Half a day of half-hours must not pass for a whole day of hours.
        counts = _PERIODS_IN_A_DAY[name_key(name) == "settlementperiod" :]
        count = next((n for n in counts if high <= n + n // 24), 0)
        if not count or (not named and len(set(known.tolist())) < count - 1):
            return None
        period = DAY / count
        time = np.where(numbers <= count + count // 24, numbers * period, np.nan)
        ending = True if low > 0 and (high >= 23 or count > 24) else None
        if count == 24 and (within := _within_hour(table, free, column)):
            other, seconds, numbered = within
            time = time + seconds - HOUR * bool(ending)
            columns, period, ending = (column, other), 0, numbered
    stamps = Stamps(np.empty(0), time, np.full(len(time), np.nan))
    if len(columns) == 1 and ending is None:
        ending = _stated_ending(table, column, stamps)
    return Timeline(stamps, columns, frozenset(), ending, period=period if ending else 0)


def _within_hour(table: Table, free: list[int], hour: int) -> tuple[int, Floats, bool] | None:
    """Find a column of minutes, or of intervals numbered within the hour.

    Return the column, its values in seconds, and whether they end their intervals.
    """
    for column in free:
        name = table.names[column]
        if column == hour or not (says(name, "minute", "time") or "quarter" in words(name)):
            continue
        numbers = _periods(table.columns[column])
        seen = sorted(set(numbers[np.isfinite(numbers)].tolist()))
        if len(seen) in (2, 4, 6, 12) and seen == list(range(1, len(seen) + 1)):
            return column, numbers * HOUR / len(seen), True
        if says(name, "minute") and len(seen) > 1 and seen[-1] <= 60:
            return column, numbers * 60, seen[-1] == 60
    return None


def _periods(cells: Sequence[str]) -> Floats:
    def number(cell: str) -> float:
        found = re.fullmatch(_PERIOD, fold(cell), re.ASCII)
        return float(found[1]) if found else np.nan

    return mapped(cells, number)


def _stated_ending(table: Table, column: int, stamps: Stamps) -> bool | None:
    name = f"{table.names[column]} {table.units[column]}"
    if stamps.ranges or says(name, "start"):
        return False
    if says(name, "end") or (stamps.time == DAY).any():
        return True
    if name_key(name) in ("settlementdate", "intervaldatetime"):  # markets settle at the end
        return True
    if stated := re.search(r"(?:hour|interval|period)[ -](end|begin)", fold(" ".join(table.title))):
        return stated[1] == "end"
    return None
