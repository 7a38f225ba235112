"""Scenario models that scale an earlier day by the ratios seen at the same lag."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.scenarios.sample import Past, Sample

WINDOWS = (30, 25, 20, 15, 10, 5)


def previous_day(past: Past) -> Sample:
    """The longest window of day-to-day ratios in which every hour looks normal."""
    load_mw, rows = _scaled_ratios(past, past.lead, "previous_day")
    samples = [Sample.tested(load_mw[:, -size:]) for size in WINDOWS if size <= len(rows)]
    sample = next((sample for sample in samples if sample.normal), samples[0])
    warnings = past.omissions(rows[-sample.size], sample.size)
    if not sample.normal:
        warnings += (
            "No window of day-to-day ratios passes the Shapiro-Wilk test in every hour, so the "
            f"scenarios follow the empirical distribution of the last {sample.size} ratios.",
        )
    return replace(sample, warnings=warnings)


def previous_week(past: Past) -> Sample:
    """The same weekday a week earlier, times the latest week-to-week ratios."""
    load_mw, rows = _scaled_ratios(past, 7, "previous_week")
    return replace(Sample.tested(load_mw), warnings=past.omissions(rows[0], len(rows)))


def _scaled_ratios(past: Past, lag: int, model: str) -> tuple[Floats, Ints]:
    """The load `lag` days ago times each recent ratio, (hour, ratio), and the ratios' rows."""
    earlier = past.lagged(lag)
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
