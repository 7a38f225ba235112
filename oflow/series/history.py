"""The History value: what every demand reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from oflow.arrays import Floats

HOURS = 24
_SHOWN = 4


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """Where a series came from, on which clock, and what its reader has to say about it."""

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


@dataclass(frozen=True)
class History(Provenance):
    """The mean load of each hour of consecutive days. Column 0 is 00:00 to 01:00."""

    first_day: date
    load_mw: Floats  # (day, 24); a day that is missing or left out is NaN throughout


def load_on(history: History, day: date) -> Floats:
    """The day's load; NaN if the history does not have it."""
    row = (day - history.first_day).days
    return history.load_mw[row] if 0 <= row < len(history.load_mw) else np.full(HOURS, np.nan)


def last_complete_day(history: History, before: date = date.max) -> date | None:
    known = history.load_mw[: max((before - history.first_day).days, 0)]
    rows = np.flatnonzero(np.isfinite(known).all(axis=1))
    return history.first_day + timedelta(int(rows[-1])) if len(rows) else None
