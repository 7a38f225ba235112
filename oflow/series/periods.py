"""The periods into which a study's horizon is divided."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen


@frozen
class Periods:
    """Consecutive periods, each with its start and its length."""

    hours: Floats  # (period,): the length of each
    start: tuple[datetime, ...] = ()  # on the study's clock; empty if the study has no date
    # False for a day that is planned as hours 1 to 24, whatever the clocks do on it.
    follows_clock: bool = False

    def __len__(self) -> int:
        return len(self.hours)

    @classmethod
    def hourly(cls, count: int, day: date | None = None) -> Self:
        """Return `count` periods of one hour, numbered from the midnight that starts `day`."""
        if day is None:
            return cls(np.ones(count))
        midnight = datetime.combine(day, time())
        return cls(np.ones(count), tuple(midnight + timedelta(hours=h) for h in range(count)))

    @classmethod
    def on_clock(cls, day: date, days: int, step: timedelta, zone: str | None = None) -> Self:
        """Return the true periods of some days, so a day on which clocks change has 23 or 25 hours.

        Without a `zone` the clocks never change, and the starts carry no offset.
        """
        clock = ZoneInfo(zone) if zone else UTC
        first, end = (
            datetime.combine(each, time(), clock).astimezone(UTC)
            for each in (day, day + timedelta(days))
        )
        starts = [(first + n * step).astimezone(clock) for n in range(-((first - end) // step))]
        hours = [min(step, end - each) / timedelta(hours=1) for each in starts]
        named = tuple(each if zone else each.replace(tzinfo=None) for each in starts)
        return cls(np.array(hours), named, follows_clock=True)

    @property
    def day(self) -> date | None:
        """The date on which the first period starts, if the study has one."""
        return self.start[0].date() if self.start else None

    @property
    def hour(self) -> Ints:
        """For each period, the number of whole hours of the horizon that pass before it starts."""
        return np.floor(np.cumsum(self.hours) - self.hours + 1e-9).astype(np.int64)

    def hour_numbers(self, chosen: Bools | Ints) -> list[int]:
        """Return the hours in which some periods start, each once and counted from 1."""
        return np.unique(self.hour[chosen] + 1).tolist()
