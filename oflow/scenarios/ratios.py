"""Scenario models that scale an earlier day by the ratios seen at the same lag.

`previous_day` takes the first window of 30, 25, 20, 15, 10 and 5 day-to-day ratios in which all
hours pass Shapiro-Wilk at 5%, or else the longest, with a warning. `previous_week` takes the
latest 30 week-to-week ratios.
"""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.scenarios.sample import Past, Sample

WINDOWS = (30, 25, 20, 15, 10, 5)


def previous_day(past: Past) -> Sample:
    """Return the latest known load times the longest window of ratios that look normal."""
    load_mw, rows = _scaled_ratios(past, past.latest(), past.lead, "previous_day")
    ages, sizes = past.ages(rows), [size for size in WINDOWS if size <= len(rows)]
    samples = [Sample.tested(load_mw[:, -size:], ages[-size:]) for size in sizes]
    sample = next((sample for sample in samples if sample.normal), samples[0])
    warnings = past.omissions(rows[-sample.size], sample.size)
    if not sample.normal:
        warnings += (
            "No window of day-to-day ratios passes the Shapiro-Wilk test in every hour, so the "
            f"scenarios follow the empirical distribution of the last {sample.size} ratios.",
        )
    return replace(sample, warnings=warnings)


def previous_week(past: Past) -> Sample:
    """Return the same weekday a week earlier, times the latest week-to-week ratios."""
    lag = 7 if past.lead <= 7 else 14
    return _whole_window(past, past.lagged(lag), lag, "previous_week")


def previous_day_untested(past: Past) -> Sample:
    """Return the latest known load times all the recent ratios. Paths need no normal law."""
    return _whole_window(past, past.latest(), past.lead, "previous_day")


def _whole_window(past: Past, earlier: Floats, lag: int, model: str) -> Sample:
    load_mw, rows = _scaled_ratios(past, earlier, lag, model)
    sample = Sample.tested(load_mw, past.ages(rows))
    return replace(sample, warnings=past.omissions(rows[0], len(rows)))


def _scaled_ratios(past: Past, earlier: Floats, lag: int, model: str) -> tuple[Floats, Ints]:
    """Return the `earlier` load times each recent ratio, (hour, ratio), and the ratios' rows."""
    ratios = past.load_mw / earlier
    rows = np.flatnonzero(np.isfinite(ratios).all(axis=1))[-WINDOWS[0] :]
    if len(rows) < WINDOWS[-1]:
        raise InputError(
            f"the history is too short for {past.day}: {model} needs {WINDOWS[-1]} ratios of a "
            f"day's load to the load {lag} day{'s' * (lag > 1)} earlier, and it gives {len(rows)}",
            f"Supply at least {WINDOWS[-1] + lag} complete days in a row before {past.day}, "
            "or choose a later day.",
            key=("demand", "history"),
        )
    if np.isnan(earlier[-1]).any():
        raise InputError(
            f"{model} needs the load of {past.day - timedelta(lag)} to plan {past.day}, "
            "and the history has no usable load for that day",
            "Complete that day in the history, or choose another scenarios.model.",
            key=("demand", "history"),
        )
    return (earlier[-1] * ratios[rows]).T, rows
