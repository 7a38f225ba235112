"""Keep a file's finer intervals, for a study whose periods are not the 24 hours of the clock."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from oflow.arrays import Floats
from oflow.series.history import HOURS
from oflow.series.reading.hints import HOUR
from oflow.series.reading.hourly import Hourly, Readings
from oflow.series.table import FineValues


def fine_values(
    regions: Sequence[Hourly], hourly: Floats, days: slice, step: timedelta
) -> FineValues:
    """Return each series' mean in every slot of length `step`, on some of the `days`.

    `hourly` holds the repaired values as (day, 24, series). An hour that was filled, replaced or
    left unknown has that value in all its slots, and so has a slot without readings of its own.
    """
    seconds = step.total_seconds()
    if seconds <= 0 or HOUR % seconds:
        raise ValueError(f"a step of {step} does not divide an hour")
    per_hour = int(HOUR // seconds)
    repaired = hourly.reshape(-1, len(regions))
    mw = np.repeat(repaired, per_hour, axis=0)
    passes = []
    for column, region in enumerate(regions):
        assert region.readings is not None
        sound = np.repeat(region.load_mw == repaired[:, column], per_hour)
        means = _slot_means(region.readings, seconds, len(mw))
        measured = sound & np.isfinite(means[0])
        mw[measured, column] = means.mean(axis=0)[measured]
        twice = np.flatnonzero(measured & (means[0] != means[1]))
        passes += [(slot, column, means[:, slot].copy()) for slot in twice.tolist()]
    repeated = {slot: np.tile(mw[slot], (2, 1)) for slot, _, _ in passes}
    for slot, column, values in passes:
        repeated[slot][:, column] = values
    mw.flags.writeable = False
    begin, end = days.start * HOURS * per_hour, days.stop * HOURS * per_hour
    return FineValues(step, mw[begin:end], {slot - begin: both for slot, both in repeated.items()})


def _slot_means(readings: Readings, seconds: float, count: int) -> Floats:
    """Return the means of both passes of the clock as (2, slot); NaN if under half is covered."""
    start, end = readings.start, readings.start + readings.length
    first = (start // seconds).astype(np.int64)
    spans = np.ceil(end / seconds).astype(np.int64) - first
    # A reading is cut into one piece for each slot that it touches.
    reading = np.repeat(np.arange(len(start)), spans)
    slot = first[reading] + np.arange(len(reading)) - (np.cumsum(spans) - spans)[reading]
    inside = np.minimum(end[reading], (slot + 1) * seconds)
    share = (inside - np.maximum(start[reading], slot * seconds)) / seconds
    covered = np.bincount(slot, share, count)[:count]
    sums = [np.bincount(slot, share * values[reading], count)[:count] for values in readings.mw]
    return np.array(sums) / np.where(covered >= 0.5, covered, np.nan)
