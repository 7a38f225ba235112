"""The History value: what every demand reader returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, field
from datetime import date, timedelta

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.io.table import quoted

HOURS = 24
_SHOWN = 4


@frozen
class Provenance:
    """Where a series came from, on which clock, and what its reader has to say about it."""

    _: KW_ONLY
    zone: str | None = None  # IANA name, where known
    notes: tuple[str, ...] = ()  # what was understood, for `oflow check`
    warnings: tuple[str, ...] = ()  # what the user should hear on every run
    sources: Mapping[str, str] = field(default_factory=dict)  # file -> SHA-256 of what was read
    flags: tuple[tuple[date, str], ...] = ()  # what was repaired or looks wrong, in order of day
    clocks: tuple[str, ...] = ()  # the zone, or else every zone whose clock changes the file shows
    subject: str = "the history"  # what messages call it

    def warnings_between(self, first: date, last: date) -> tuple[str, ...]:
        """Return the warnings for a run that rests on these days; older repairs do not matter."""
        found = [f"{day}: {text}" for day, text in self.flags if first <= day <= last]
        if not found:
            return self.warnings
        more = f"; and {len(found) - _SHOWN} earlier" if len(found) > _SHOWN else ""
        return (*self.warnings, f"In {self.subject}, {'; '.join(found[-_SHOWN:])}{more}.")


@frozen
class History(Provenance):
    """The mean load of each hour of consecutive days. Column 0 is 00:00 to 01:00."""

    first_day: date
    load_mw: Floats  # (day, 24); a day that is missing or left out is NaN throughout
    hours_beyond: int = 0  # how many hours of the day after the last whole one are known
    cut_by: str = ""  # a sentence on the region that has fewer days than the others, if one has

    @staticmethod
    def sum_whole_days(mw: Floats) -> Floats:
        """Return `load_mw` for series of (day, 24, series), leaving out days that lack an hour."""
        total = np.zeros(mw.shape[:2])
        for series in np.moveaxis(mw, 2, 0):
            total += series
        total[np.isnan(total).any(axis=1)] = np.nan
        return total

    def explained(self, remedy: str) -> str:
        """Return the remedy for a history with too few days, after the region at fault, if any."""
        return f"{self.cut_by} {remedy}".lstrip()


def region_with_fewest_days(names: Sequence[str], mw: Floats, first_day: date) -> str:
    """Return a sentence on the region that shortens a sum of regions, or nothing if none does.

    `mw` is (day, 24, region), with NaN for what is unknown.
    """
    whole = np.isfinite(mw).sum(axis=1) == HOURS
    counts = whole.sum(axis=0)
    if not 0 < counts.min() < counts.max():
        return ""
    days = np.flatnonzero(whole[:, counts.argmin()]).tolist()
    first, last = (first_day + timedelta(day) for day in (days[0], days[-1]))
    return (
        f"A day counts only if every region has it, and {quoted(names[counts.argmin()])} has "
        f"{counts.min():,} of {counts.max():,}, from {first} to {last}."
    )


def load_on(history: History, day: date) -> Floats:
    """Return a day's hourly load in MW, which is NaN if the history does not have it."""
    row = (day - history.first_day).days
    return history.load_mw[row] if 0 <= row < len(history.load_mw) else np.full(HOURS, np.nan)


def last_complete_day(history: History, before: date = date.max) -> date | None:
    known = history.load_mw[: max((before - history.first_day).days, 0)]
    rows = np.flatnonzero(np.isfinite(known).all(axis=1))
    return history.first_day + timedelta(int(rows[-1])) if len(rows) else None
