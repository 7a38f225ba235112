"""The calendar model: a regression of each hour's log load on the weekday and on recent load.

The fit takes the last 120 days. Its terms are the weekday, the same hour a day and a week
before, and the mean and the last hour of the day before. A holiday counts as the quietest
weekday, and two more terms allow for one that fell a day or a week before. With
`demand.known_until`, each hour's latest known load stands for the day before.

The sample is the forecast times its errors on the latest 60 days, each that of a fit to earlier
days alone. The errors are stretched, by a factor between 0.5 and 2, until 90% intervals made in
this way would have covered 90% of those days' hours.
"""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.scenarios.sample import Past, Sample
from oflow.scenarios.scoring import ENDS_AND_MIDDLE, INTERVAL, STRETCH_LIMITS, needed_stretch
from oflow.series.history import HOURS

FIT_DAYS = 120
SAMPLE_DAYS = 60
FEWEST_FIT_DAYS = 28
FEWEST_ERRORS = 10  # before an interval is worth judging
FEWEST_DAYS = 49  # a fit, then errors, then intervals to judge; each day needs its lags too
WEEK = 7
HOLIDAY_RIDGE = 0.1  # a window may hold one holiday, or none
RIDGE = 1e-9  # only settles regressors that repeat one another


def calendar(past: Past, holidays: Collection[date] = (), calibrate: bool = True) -> Sample:
    """Return the forecast times its recent errors: out of sample and calibrated, or residuals."""
    week_ago = bool(np.isfinite(past.lagged(WEEK)[-1]).all())
    holiday = np.array([past.day_of(row) in holidays for row in range(len(past.load_mw))])
    rows = usable_rows(past, week_ago)
    if len(rows) < FEWEST_DAYS:
        raise InputError(
            f"the history is too short for {past.day}: calendar needs {FEWEST_DAYS} days that "
            f"each have the day before and the week before, and it gives {len(rows)}",
            f"Supply at least {FEWEST_DAYS + WEEK} complete days in a row before {past.day}, "
            "or choose another scenarios.model.",
            key=("demand", "history"),
        )
    rows = rows[-(FIT_DAYS + 2 * SAMPLE_DAYS * calibrate) :]
    level = np.log(past.load_mw[rows]).mean()
    x, ridge = _regressors(past, rows, holiday, level, week_ago)
    y = np.log(past.load_mw[rows]).T - level

    if calibrate:
        first = max(FEWEST_FIT_DAYS + past.lead - 1, len(rows) - 2 * SAMPLE_DAYS)
        forecasts = _rolling_forecasts(x, y, ridge, first, past.lead)
        forecast = forecasts[:, -1]
        errors = _calibrated(y[:, first:] - forecasts[:, :-1], past.lead)
    else:
        known = x[:, :-1]
        gram = known.mT @ known + np.diag(ridge)
        fitted = (x @ np.linalg.solve(gram, known.mT @ y[..., None]))[..., 0]
        forecast, errors = fitted[:, -1], (y - fitted[:, :-1])[:, -SAMPLE_DAYS:]

    warnings = past.omissions(rows[0], len(rows))
    if not week_ago:
        warnings += (
            f"The history has no usable load for {past.day_of(len(holiday) - 1 - WEEK)}, so the "
            "forecast does without the load of a week earlier.",
        )
    notes = (f"{past.day} is a holiday.",) if holiday[-1] else ()
    sample = Sample.tested(
        np.exp(level + forecast[:, None] + errors), past.ages(rows[-errors.shape[1] :])
    )
    return replace(sample, notes=notes, warnings=warnings)


def usable_rows(past: Past, week_ago: bool = True) -> Ints:
    """Return the days whose own load and lagged loads are all known."""
    needed = past.load_mw + past.latest() + (past.lagged(WEEK) if week_ago else 0)
    return np.flatnonzero(np.isfinite(needed).all(axis=1))


def _regressors(
    past: Past, rows: Ints, holiday: Bools, level: float, week_ago: bool
) -> tuple[Floats, Floats]:
    """Return (hour, day, regressor) for `rows` and the study's day, and each regressor's ridge."""
    days = np.append(rows, len(holiday) - 1)
    weekday = (past.day_of(0).weekday() + np.arange(len(holiday))) % WEEK
    # A holiday counts as the quietest weekday, which is not Sunday everywhere.
    seen = np.bincount(weekday[rows], minlength=WEEK)
    total = np.bincount(weekday[rows], past.load_mw[rows].mean(axis=1), WEEK)
    rest_day = np.where(seen > 0, total / np.maximum(seen, 1), np.inf).argmin()
    day_off = holiday & (weekday != rest_day)

    partial_hours = len(past.partial_mw)
    lags = [past.lead, *[past.lead - 1] * (partial_hours > 0), *[WEEK] * week_ago]
    earlier = [past.latest(), *[past.lagged(WEEK)] * week_ago]
    loads = [np.log(load_mw[days]) - level for load_mw in earlier]
    daily = [
        *np.eye(WEEK)[np.where(day_off, rest_day, weekday)[days]].T,
        loads[0][:, partial_hours - 1],  # the last known hour
        loads[0].mean(axis=1),
    ]
    after_holiday = [day_off[days - lag] for lag in lags] if day_off.any() else []
    columns = [*daily, *(load.T for load in loads), *after_holiday]
    ridge = np.full(len(columns), RIDGE)
    ridge[len(columns) - len(after_holiday) :] = HOLIDAY_RIDGE
    return np.stack([np.broadcast_to(c, (HOURS, len(days))) for c in columns], axis=-1), ridge


def _rolling_forecasts(x: Floats, y: Floats, ridge: Floats, first: int, lead: int) -> Floats:
    """Return the (hour, day) forecasts from `first` on, each by a fit to the days known before."""
    known = y.shape[1]
    ends = np.append(np.arange(first, known) - lead + 1, known)
    forecasts = np.empty((HOURS, len(ends)))
    for column, end in enumerate(ends):
        window = slice(max(end - FIT_DAYS, 0), end)
        seen = x[:, window]
        gram = seen.mT @ seen + np.diag(ridge)
        coefficients = np.linalg.solve(gram, seen.mT @ y[:, window, None])[..., 0]
        forecasts[:, column] = (x[:, first + column] * coefficients).sum(axis=1)
    return forecasts


def _calibrated(errors: Floats, lead: int) -> Floats:
    """Return the latest errors, stretched until past 90% intervals would have held 90% of hours."""
    needed = []
    for day in range(max(FEWEST_ERRORS + lead, errors.shape[1] - SAMPLE_DAYS), errors.shape[1]):
        end = day - lead + 1
        earlier = errors[:, max(end - SAMPLE_DAYS, 0) : end]
        low, middle, high = np.quantile(earlier, ENDS_AND_MIDDLE, axis=1)
        needed.append(np.nan_to_num(needed_stretch(low, middle, high, errors[:, day])))
    stretch = np.clip(np.quantile(needed, INTERVAL[1] - INTERVAL[0]), *STRETCH_LIMITS)
    latest = errors[:, -SAMPLE_DAYS:]
    middle = np.median(latest, axis=1, keepdims=True)
    return np.asarray(middle + stretch * (latest - middle))
