"""Hours to whole days: gaps, zeros and spikes.

A day is judged and repaired from itself and earlier days alone, so that a backtest sees each day
as a planner would have seen it the next morning.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.io.table import listed
from oflow.series.history import HOURS
from oflow.series.reading.clocks import change_at
from oflow.series.reading.hints import DAY, HOUR, Findings, day_of
from oflow.series.reading.hourly import Hourly

LONGEST_GAP = 3  # hours in a row that are filled
MOST_FILLED = 6  # hours in one day
# Loads as multiples of the hours around them. A dip may be a blackout, so it is believed further.
FALSE_SPIKE = 3
FALSE_DIP = 1 / 8
ODD_SPIKE = 1.3
ODD_DAY = 2.5  # times the day before: more likely a change of unit or of region

_AROUND = np.clip(np.arange(HOURS) - 2, 0, HOURS - 5)[:, None] + np.arange(5)


def repair_days(
    regions: Sequence[Hourly], midnight: float, zone: str | None, findings: Findings
) -> Floats:
    """Return the repaired series as (day, 24, series), from the day that starts at `midnight`."""
    mw = np.empty((len(regions[0].load_mw) // HOURS, HOURS, len(regions)))
    events: dict[tuple[int, str], list[str]] = {}
    for column, region in enumerate(regions):
        mw[..., column], found = _repaired(region, len(regions) > 1, midnight, zone, findings)
        whole = np.isfinite(mw[..., column].sum(axis=1))
        for day, text in found:
            if whole[day] or "is filled" not in text:
                events.setdefault((day, text), []).append(region.name)
    total = mw.sum(axis=2)
    is_load = findings.hints.kind == "load"
    if is_load:
        mw[total == 0] = np.nan
    complete = (np.isfinite(total) & ((total != 0) | (not is_load))).all(axis=1)
    total[~complete] = np.nan

    for (day, text), names in events.items():
        if complete[day] or "of 0 MW" in text or not findings.summed:
            where = f" in {listed(names, 3)}" if len(names) < len(regions) else ""
            findings.flags.append((day_of(midnight + day * DAY), text + where))
    for day, text in _odd_days(total, midnight, is_load):
        findings.flags.append((day_of(midnight + day * DAY), text))
    return mw


def _odd_days(total: Floats, midnight: float, is_load: bool) -> Iterator[tuple[int, str]]:
    for day in np.flatnonzero((total < 0).any(axis=1) & is_load).tolist():
        yield day, f"the load of {_hours(total[day] < 0)} is negative"
    means = total.mean(axis=1).tolist()
    for before, day in pairwise(np.flatnonzero(np.isfinite(means)).tolist()):
        if day > before + 1:
            since = f", like every day from {day_of(midnight + (before + 1) * DAY)}"
            yield day - 1, "left out for a long gap" + since * (day > before + 2)
        if is_load and max(means[before], means[day]) > ODD_DAY * min(means[before], means[day]):
            yield day, f"the mean load jumps from {means[before]:,.6g} to {means[day]:,.6g} MW"


def _repaired(
    region: Hourly, one_of_several: bool, midnight: float, zone: str | None, findings: Findings
) -> tuple[Floats, list[tuple[int, str]]]:
    """Return one series as (day, 24) after its repairs, and what was found on which day."""
    load = region.load_mw.reshape(-1, HOURS).copy()
    is_load = findings.hints.kind == "load"
    if not is_load and region.is_faultless:  # only a load is searched for spikes
        return load, []
    zero = region.zero.reshape(load.shape).copy()
    if one_of_several and zero.any():  # a region that has mostly had no load really has none
        idle = np.cumsum(zero.sum(axis=1)) > np.cumsum(np.isfinite(load).sum(axis=1))
        load[idle[:, None] & zero & np.isnan(load)] = 0
        zero[idle] = False
    seen = np.flatnonzero(np.isfinite(load) | zero)
    false, odd = _spikes(load, one_of_several) if is_load else np.zeros((2, *load.shape), bool)
    events = [
        (day, f"{load[day, hour]:,.6g} MW in hour {hour + 1} is a spike, and is {verdict}")
        for spikes, verdict in ((false, "replaced"), (odd, "kept"))
        for day, hour in np.argwhere(spikes).tolist()
    ]
    load[false] = np.nan

    missing = np.isnan(load)
    skipped = _skipped_by_the_clock(missing, midnight, zone)
    findings.short_days.update(
        day_of(midnight + day * DAY) for day in np.flatnonzero(skipped.any(axis=1)).tolist()
    )
    lacking = missing.sum(axis=1)
    for day in np.flatnonzero((lacking > 0) & (lacking <= MOST_FILLED)).tolist():
        # The history's own first and last days are cut short, which is no gap.
        if seen[0] <= day * HOURS + skipped[day, 0] and seen[-1] >= (day + 1) * HOURS - 1:
            _fill(load, day, is_load)
    for hours, text in (
        (zero & ~skipped, "readings of 0 MW in {} are not used"),
        (region.disputed, "rows disagree on {}, and none is used"),
        (region.revised, "rows disagree on {}, and the last is used"),
        (region.partial & ~region.zero, "some readings of {} are missing"),
        (missing & ~skipped & ~false, "the gap in {} is filled"),
    ):
        if not hours.any():
            continue
        by_day = hours.reshape(load.shape)
        days = np.flatnonzero(by_day.any(axis=1)).tolist()
        events += [(day, text.format(_hours(by_day[day]))) for day in days]
    return load, events


def _spikes(load: Floats, one_of_several: bool) -> tuple[Bools, Bools]:
    """Return the hours that cannot be true, and those that may be but stand out."""
    around, level = _median(load[:, _AROUND]), np.abs(_median(load))[:, None]
    far = np.abs(load - around) > level / 2  # near zero, any change is a large ratio
    false = far & (around > 0) & ((load > FALSE_SPIKE * around) | (load < FALSE_DIP * around))
    sound = np.where(false, np.nan, load)
    before = np.column_stack([sound[:, 1], sound[:, :-1]])
    after = np.column_stack([sound[:, 1:], sound[:, -2]])
    high, low = np.maximum(before, after), np.minimum(before, after)
    odd = (sound > ODD_SPIKE * high) | (sound < low / ODD_SPIKE)
    odd &= (np.maximum(sound - high, low - sound) > level / 5) & (not one_of_several)
    return false, odd | (far & ~false & ((load > 2 * around) | (load < around / 2)))


def _median(values: Floats) -> Floats:
    """Return the median along the last axis, or NaN where fewer than three values are known."""
    count = np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = np.take_along_axis(np.sort(values), np.maximum(count - 1, 0) // 2, axis=-1)
    return np.where(count >= 3, middle, np.nan)[..., 0]


def _skipped_by_the_clock(missing: Bools, midnight: float, zone: str | None) -> Bools:
    skipped = np.zeros_like(missing)
    few = missing.sum(axis=1, keepdims=True) <= MOST_FILLED
    for day, hour in np.argwhere(missing & few).tolist():
        time = midnight + day * DAY + hour * HOUR
        if change_at(time, zone) == -1:
            skipped[day, hour] = not skipped[day].any()
    return skipped


def _fill(load: Floats, day: int, is_load: bool) -> None:
    """Fill a day's gaps if all are short: by a line, or at its end by the shape of the eve."""
    eve = load[day - 1] if day else np.full(HOURS, np.nan)
    both = np.concatenate([eve, load[day]])
    known = np.flatnonzero(np.isfinite(both))
    opening = known[known < HOURS][-1:] if np.isfinite(eve).any() else [HOURS - 1]
    edges = np.concatenate([opening, known[known >= HOURS], [2 * HOURS]])
    if np.diff(edges).max() > LONGEST_GAP + 1:
        return
    load[day] = np.interp(np.arange(HOURS, 2 * HOURS), known, both[known])
    last = known[-1] - HOURS
    if is_load and (eve[last:] > 0).all():
        load[day, last:] *= eve[last:] / eve[last]


def _hours(which: Bools) -> str:
    """Return some hours as text, such as "hours 3 to 5, 9". Hour 1 is 00:00 to 01:00."""
    hours = np.flatnonzero(which) + 1
    runs = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
    texts = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"hour{'s' * (len(hours) > 1)} {', '.join(texts)}"
