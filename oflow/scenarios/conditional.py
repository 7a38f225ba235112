"""The `conditional_errors` model: past errors of the hours whose forecast was most like today's.

For each series, on the last 120 days:

1. A regression corrects the forecast, from the forecasts of nearby hours and the latest errors.
2. An hour's neighbours are the past hours with the nearest corrected forecasts. For a solar
   plant they come from the same time of day. Their errors are the hour's distribution.
3. Each scenario takes evenly spaced quantiles of it, in the order in which one past day's errors
   ranked in their own distributions.

The spread is then stretched until the total's 90% intervals, made in this way on each of the last
60 days from the days before it, would have held 90% of the hours.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.scenarios.errors import Record, even_levels, quantiles
from oflow.scenarios.scoring import ENDS_AND_MIDDLE, INTERVAL, STRETCH_LIMITS, needed_stretch
from oflow.series.history import HOURS

POOL_DAYS = 120
FEWEST_POOL_DAYS = 14  # before a regression is fitted, or a past day's interval is judged
NEIGHBOURS = 0.15  # as a share of the pool's hours
SOLAR_NEIGHBOURS = 0.3  # as a share of the pool's days, since each gives one hour
FEWEST_NEIGHBOURS = 20
JUDGED_DAYS = 60
FEWEST_JUDGED_DAYS = 10
JUDGED_SCENARIOS = 20  # fixed, so that the spread does not depend on the study's count
MEMORY_HOURS = 6.0  # in which the weight of the last known error falls to 1/e
RIDGE = 0.01
DAYS_NEEDED = 2 * POOL_DAYS + 10


@dataclass
class Hindcasts:
    """What the model made of past days, by their ordinal. A backtest reuses it from day to day."""

    rank: dict[int, Floats] = field(default_factory=dict)  # (24, series): of the error, in 0..1
    stretch: dict[int, Floats] = field(default_factory=dict)  # (24,): what the total needed


@frozen
class ConditionalErrors:
    record: Record
    calibrate: bool = True
    hindcasts: Hindcasts = field(default_factory=Hindcasts)

    def ages(self) -> Ints:
        return self.record.ages()[:POOL_DAYS]

    def forecast_mw(self) -> Floats:
        return self.record.forecast_mw[self.record.today :]

    def draw(self, ages: Ints, seed: int) -> Floats:
        record = self.record
        sources = record.today - ages[:, None] + np.arange(record.days)
        ranks, stretch = self._look_back(np.unique(sources))
        levels = even_levels(ranks[np.searchsorted(np.unique(sources), sources)], ages, seed)
        drawn = np.empty(levels.shape)
        for series, ahead in np.ndindex(len(record.most_mw), record.days):
            values = _OneSeries(record, series, ahead).outcomes(
                record.today + ahead, self._rows[-POOL_DAYS:]
            )
            middle = quantiles(values, np.full((1, HOURS), 0.5))
            spread = quantiles(values, levels[:, ahead, :, series]) - middle
            drawn[:, ahead, :, series] = middle + stretch * spread
        return drawn

    @cached_property
    def _rows(self) -> Ints:
        return self.record.complete_rows()

    def _known_before(self, row: int) -> Ints:
        """Return the complete days that were known when the day in `row` was planned."""
        return self._rows[self._rows < row + self.record.unknown_hours // -HOURS]

    def _look_back(self, sources: Ints) -> tuple[Floats, float]:
        """Return the (day, 24, series) ranks of these days' errors, and the stretch."""
        record, kept = self.record, self.hindcasts
        first = record.day.toordinal() - record.today
        recent = self._rows[-JUDGED_DAYS:].tolist() if self.calibrate else []
        known = {row: self._known_before(row) for row in recent}
        judged = [row for row in recent if len(known[row]) >= JUDGED_SCENARIOS]
        judged = judged if len(judged) >= FEWEST_JUDGED_DAYS else []
        templates = {
            row: known[row][-JUDGED_SCENARIOS:] for row in judged if first + row not in kept.stretch
        }
        wanted = np.unique(np.concatenate([sources, *templates.values()]))
        missing = {row for row in wanted.tolist() if first + row not in kept.rank} | set(templates)

        ranks = np.full((record.today, HOURS, len(record.most_mw)), np.nan)
        for row in set(wanted.tolist()) - missing:
            ranks[row] = kept.rank[first + row]
        pools = {row: self._pool(row) for row in sorted(missing)}
        totals = {row: np.zeros((JUDGED_SCENARIOS, HOURS)) for row in templates}
        for series in range(len(record.most_mw)):
            one = _OneSeries(record, series, 0)
            for row, pool in pools.items():
                values, occurred = one.outcomes(row, pool), record.history_mw[row, :, series, None]
                below = (values < occurred).sum(axis=1) + (values <= occurred).sum(axis=1)
                ranks[row, :, series] = below / (2 * values.shape[1])
                if row in templates:
                    levels = even_levels(ranks[templates[row], :, series], templates[row], 0)
                    totals[row] += np.clip(quantiles(values, levels), 0, record.most_mw[series])
        for row, pool in pools.items():
            if pool[-1] < row:  # otherwise the pool may grow, and the rank change
                kept.rank[first + row] = ranks[row].copy()
        for row, total in totals.items():
            levels = np.repeat(np.array(ENDS_AND_MIDDLE)[:, None], HOURS, axis=1)
            low, middle, high = quantiles(np.sort(total.T, axis=1), levels)
            occurred = record.history_mw[row].sum(axis=1)
            kept.stretch[first + row] = needed_stretch(low, middle, high, occurred)
        return ranks[sources], _stretch([kept.stretch[first + row] for row in judged])

    def _pool(self, row: int) -> Ints:
        """Return the days from which a past day is forecast: the first ones, if few precede it."""
        known = self._known_before(row)[-POOL_DAYS:]
        return known if len(known) >= FEWEST_POOL_DAYS else self._rows[:FEWEST_POOL_DAYS]


def _stretch(needed: list[Floats]) -> float:
    """Return the stretch that should cover 90% of a new day's uncertain hours.

    A day's hours miss together, so each day counts as one observation in the correction for a
    small sample that conformal prediction makes.
    """
    values = np.concatenate([np.zeros(0), *needed])
    values = values[np.isfinite(values)]
    if not len(values):
        return 1.0
    level = (INTERVAL[1] - INTERVAL[0]) * (1 + 1 / len(needed))
    return float(np.clip(np.quantile(values, level), *STRETCH_LIMITS))


class _OneSeries:
    """The distribution of one series on the day that lies `ahead` days into a horizon."""

    def __init__(self, record: Record, series: int, ahead: int) -> None:
        self.most_mw, self.is_solar = record.most_mw[series], record.is_solar[series]
        self.forecast = np.ascontiguousarray(record.forecast_mw[:, :, series])
        self.error = record.history_mw[:, :, series] - self.forecast
        if not self.is_solar:
            unknown_hours = record.unknown_hours + HOURS * ahead
            self.regressors = _regressors(self.forecast, self.error, unknown_hours)

    def outcomes(self, row: int, pool: Ints) -> Floats:
        """Return (24, neighbour) equally likely MW for the day in `row`, sorted in each hour."""
        today, past, error = self.forecast[row], self.forecast[pool], self.error[pool]
        if self.is_solar:
            size = min(max(round(SOLAR_NEIGHBOURS * len(pool)), FEWEST_NEIGHBOURS), len(pool))
            # Of equally near days the latest are taken, since sunrise moves with the season.
            nearest = np.argsort(np.abs(past - today)[::-1], axis=0, kind="stable")[:size]
            errors = np.take_along_axis(error[::-1], nearest, axis=0).T
            return np.sort(today[:, None] + errors, axis=1)
        past, error = past.ravel(), error.ravel()
        if len(pool) >= FEWEST_POOL_DAYS:
            occurred = past + error
            shift, past_shift = _correction(self.regressors[pool], error, self.regressors[row])
            today = np.clip(today + shift, 0, self.most_mw)
            past = np.clip(past + past_shift, 0, self.most_mw)
            error = occurred - past
        return np.sort(today[:, None] + error[_neighbours(past, today)], axis=1)


def _neighbours(past: Floats, today: Floats) -> Ints:
    """Return, for each of today's forecasts, the positions of the nearest past ones."""
    size = min(max(round(NEIGHBOURS * len(past)), FEWEST_NEIGHBOURS), len(past))
    order = np.argsort(past, kind="stable")
    ordered = past[order]
    # A window moves up while the value that enters is nearer than the one that leaves.
    start = np.searchsorted(ordered[: len(past) - size] + ordered[size:], 2 * today)
    return order[start[:, None] + np.arange(size)]


def _regressors(forecast: Floats, error: Floats, unknown_hours: int) -> Floats:
    """Return the (day, 24, regressor) values that may explain each hour's error."""
    hour = np.arange(HOURS)
    weight = np.exp(-0.5 * ((hour[:, None] - hour) / 3.0) ** 2)
    nearby = forecast @ (weight / weight.sum(axis=0))
    # The errors of the last 24 hours that were known when each day was planned.
    padded = np.append(np.zeros(unknown_hours + HOURS), np.nan_to_num(error))
    latest = padded[: forecast.size].reshape(forecast.shape)
    columns = (
        forecast,
        nearby - forecast,
        forecast.mean(axis=1, keepdims=True) - forecast,
        latest[:, -1:] * np.exp(-hour / MEMORY_HOURS),
        latest.mean(axis=1, keepdims=True),
        np.roll(latest, -unknown_hours, axis=1),  # at the same time of day
    )
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _correction(past: Floats, error: Floats, today: Floats) -> tuple[Floats, Floats]:
    """Return the errors that a ridge regression expects today, and in the pool's hours."""
    x = past.reshape(len(error), -1)
    centre = np.ones(len(x)) @ x / len(x)
    x = x - centre
    gram = x.T @ x
    # The second term settles regressors that never vary, but for rounding.
    ridge = RIDGE * np.diag(gram) + 1e-9 * (np.trace(gram) + len(x))
    slopes = np.linalg.solve(gram + np.diag(ridge), error @ x)
    return error.mean() + (today - centre) @ slopes, error.mean() + x @ slopes
