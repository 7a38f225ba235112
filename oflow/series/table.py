"""The SeriesTable value: several quantities over the same days, such as the loads of areas."""

from collections.abc import Mapping
from dataclasses import field
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.series.history import HOURS, History, Provenance, region_with_fewest_days
from oflow.series.periods import Periods

ONE_HOUR = timedelta(hours=1)


@frozen
class FineValues:
    """The series in equal slots of the clock face, such as the 96 quarter-hours of each day."""

    step: timedelta
    mw: Floats  # (slot, series), from the first day's midnight
    # For each slot that occurs twice as clocks go back: (2, series). `mw` has the mean of the two.
    repeated: Mapping[int, Floats] = field(default_factory=dict)


@frozen
class SeriesTable(Provenance):
    """The hourly means of several series over consecutive days, on the study's clock."""

    names: tuple[str, ...]  # as the file writes them; no series is a total of others
    first_day: date
    mw: Floats  # (day, 24, series); NaN for each hour that is unknown
    file: str = ""  # the first of its files, for messages
    step: timedelta = ONE_HOUR  # the file's own interval; the longest, if it varies
    daily_step: Floats | None = None  # (day,): that interval on each day, in seconds
    fine: FineValues | None = None  # kept only for a study that has a step of its own
    sum_warnings: tuple[str, ...] = ()  # doubts that matter only if the series are added up
    repaired: Bools | None = None  # like `mw`: the values that the reader filled in or replaced

    @property
    def last_day(self) -> date:
        """The last day of which any hour is known."""
        return self.first_day + timedelta(len(self.mw) - 1)

    def on_day(self, day: date) -> Floats:
        """Return the 24 hours of a day as (24, series), with NaN for what is unknown."""
        row = (day - self.first_day).days
        return self.mw[row] if 0 <= row < len(self.mw) else np.full(self.mw.shape[1:], np.nan)

    def on(self, periods: Periods) -> Floats:
        """Return the mean of each series in each period as (period, series); NaN where unknown.

        A period that is shorter than the intervals that were kept takes the value of the interval
        in which it lies. A study that must not do so compares its own step with `step` first.
        """
        if len(periods.start) != len(periods):
            raise ValueError("periods without a date cannot be looked up in a series")
        fine = self.fine or FineValues(ONE_HOUR, self.mw.reshape(-1, len(self.names)))
        midnight = datetime.combine(self.first_day, time())
        found = np.full((len(periods), len(self.names)), np.nan)
        for row, (start, hours) in enumerate(zip(periods.start, periods.hours, strict=True)):
            if start.tzinfo and self.zone:
                start = start.astimezone(ZoneInfo(self.zone))
            begin = (start.replace(tzinfo=None) - midnight) / fine.step
            end = begin + timedelta(hours=float(hours)) / fine.step
            slots = np.arange(int(np.floor(begin + 1e-9)), int(np.ceil(end - 1e-9)))
            if slots[0] < 0 or slots[-1] >= len(fine.mw):
                continue
            values = fine.mw[slots]
            for index, slot in enumerate(slots.tolist()):
                if start.tzinfo and slot in fine.repeated:
                    values[index] = fine.repeated[slot][start.fold]
            overlap = np.minimum(slots + 1, end) - np.maximum(slots, begin)
            found[row] = (overlap / overlap.sum()) @ values
        return found

    def step_between(self, first: date, last: date) -> timedelta:
        """Return the longest interval of the file on these days, since files shorten theirs."""
        if self.daily_step is None:
            return self.step
        begin, end = (max((day - self.first_day).days, 0) for day in (first, last + timedelta(1)))
        longest = float(self.daily_step[begin:end].max(initial=0))
        return timedelta(seconds=longest) if longest else self.step

    def total(self) -> History:
        """Return the sum of the series as a load history, which holds whole days only."""
        known = np.isfinite(self.mw.sum(axis=2)).sum(axis=1)
        after = int(np.flatnonzero(known == HOURS).max(initial=-1)) + 1
        return History(
            self.first_day,
            History.sum_whole_days(self.mw),
            hours_beyond=int(known[after : after + 1].sum()),
            cut_by=region_with_fewest_days(self.names, self.mw, self.first_day),
            zone=self.zone,
            notes=self.notes,
            warnings=(*self.warnings, *self.sum_warnings),
            sources=self.sources,
            flags=self.flags,
            clocks=self.clocks,
            subject=self.subject,
        )
