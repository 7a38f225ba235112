"""What the models of whole days share: past forecast errors, and drawing past days.

A model makes each scenario from one past day, which it names by its age: the number of days by
which it precedes the study's day. Every series takes its error from that same day, which keeps
the links between areas, plants and hours.
"""

from datetime import date
from typing import Protocol

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.series.history import HOURS


@frozen
class Record:
    """What was forecast for some series, and what was known of them when the study is made.

    Both arrays are (day, 24, series) in MW, with NaN for what is not known. Their last
    `days` rows are the days that the study plans.
    """

    day: date  # the first that the study plans
    days: int
    unknown_hours: int  # between the last known hour and the start of `day`
    forecast_mw: Floats
    history_mw: Floats
    most_mw: Floats  # (series,): the capacity of the plants; inf for a load
    is_solar: Bools  # (series,)

    @property
    def today(self) -> int:
        """The row of the first day that the study plans."""
        return len(self.forecast_mw) - self.days

    def complete_rows(self) -> Ints:
        """Return the past days on which every series has its forecast and its history."""
        known = np.isfinite(self.history_mw[: self.today] + self.forecast_mw[: self.today])
        return np.flatnonzero(known.all(axis=(1, 2)))

    def ages(self) -> Ints:
        """Return the ages of the past days that start a complete run as long as the study."""
        rows = self.complete_rows()
        for ahead in range(1, self.days):
            rows = rows[np.isin(rows + ahead, self.complete_rows())]
        return self.today - rows[::-1]


class PathModel(Protocol):
    """A model of some series, which makes a scenario from each past day that it is given."""

    def ages(self) -> Ints:
        """Return the ages of the past days that can be drawn, the latest first."""

    def forecast_mw(self) -> Floats:
        """Return the (day, 24, series) forecast of the days that the study plans."""

    def draw(self, ages: Ints, seed: int) -> Floats:
        """Return (scenario, day, 24, series) MW, one scenario for each age, not yet clipped."""


@frozen
class RecentErrors:
    """Each scenario is the forecast plus the error that was made on one past day."""

    record: Record

    def ages(self) -> Ints:
        return self.record.ages()

    def forecast_mw(self) -> Floats:
        return self.record.forecast_mw[self.record.today :]

    def draw(self, ages: Ints, seed: int) -> Floats:
        record = self.record
        rows = record.today - ages[:, None] + np.arange(record.days)
        return self.forecast_mw() + (record.history_mw[rows] - record.forecast_mw[rows])


def draw_ages(available: Ints, count: int, seed: int) -> Ints:
    """Return the latest `count` ages. If there are too few, each is used about equally often."""
    if count <= len(available):
        return available[:count]
    rounds, rest = divmod(count, len(available))
    extra = np.random.default_rng(seed).choice(available, rest, replace=False)
    return np.concatenate([np.tile(available, rounds), np.sort(extra)])


def even_levels(ranks: Floats, ages: Ints, seed: int) -> Floats:
    """Replace (scenario, ...) ranks by the levels (i - 0.5) / count, in the same order.

    This is the Schaake shuffle: each hour's scenarios spread evenly over its distribution, and
    the past days say which scenario is high or low. Copies of one day are ordered at random.
    """
    count = len(ranks)
    ties = np.arange(count)
    if len(np.unique(ages)) < count:
        ties = np.random.default_rng(seed).permutation(count)
    order = ties[np.argsort(ranks[ties], axis=0, kind="stable")]
    return (np.argsort(order, axis=0) + 0.5) / count


def quantiles(ordered: Floats, levels: Floats) -> Floats:
    """Return the (scenario, hour) quantiles of (hour, member) values that are sorted by hour."""
    size = ordered.shape[1]
    position = np.clip(levels * size - 0.5, 0, size - 1)
    below = position.astype(np.int64)
    hour = np.arange(len(ordered))
    low, high = ordered[hour, below], ordered[hour, np.minimum(below + 1, size - 1)]
    return np.asarray(low + (position - below) * (high - low))


def recent_mean(history_mw: Floats, unknown_hours: int, days: int) -> Floats:
    """Return a forecast of each (day, 24, series) value: that hour's mean on the last known days.

    A day that has fewer than half of those `days` behind it gets NaN.
    """
    known = np.isfinite(history_mw)
    blank = np.zeros((1, *history_mw.shape[1:]))
    total, number = (
        np.concatenate([blank, np.cumsum(values, axis=0)])
        for values in (np.where(known, history_mw, 0), known)
    )
    hour = np.arange(HOURS)
    end = np.maximum(np.arange(len(history_mw))[:, None] - (unknown_hours + hour) // HOURS, 0)
    start = np.maximum(end - days, 0)
    seen = number[end, hour] - number[start, hour]
    mean = np.maximum(total[end, hour] - total[start, hour], 0) / np.maximum(seen, 1)
    return np.where(2 * seen >= days, mean, np.nan)
