"""The series that a case file holds itself, as a PyPSA network with snapshots does."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.grid.grid import CaseSeries, Grid
from oflow.grid.select import Key
from oflow.scenarios.paths import LOAD
from oflow.scenarios.scenarios import MOST_PERIODS
from oflow.series.periods import Periods
from oflow.study.series.plants import UNKNOWN_FUEL
from oflow.study.series.source import Series, Source

_HOUR = timedelta(hours=1)


def snapshot_sources(grid: Grid, taken: set[int]) -> dict[Key, tuple[Source, Floats]]:
    """Return the case's series for what is in service, each source with its (snapshot, series) MW.

    `taken` holds the rows of the generators that follow a series of the study instead.
    """
    assert grid.series is not None
    generators, whole = grid.generators, np.ones(1)
    loads = [
        (Series(f"bus {number}", LOAD, np.array([at]), whole), grid.series.load_mw[number])
        for at, number in enumerate(grid.buses.number.tolist())
        if number in grid.series.load_mw
    ]
    plants = []
    for at, row in enumerate(generators.row.tolist()):
        if row in grid.series.available_mw and row not in taken:
            name, pmax = generators.name[at] or f"generator {row}", float(generators.pmax[at])
            fuel = UNKNOWN_FUEL if generators.fuel[at] in ("", LOAD) else generators.fuel[at]
            one = Series(name, fuel, np.array([row]), whole, most_mw=pmax)
            plants.append((one, np.clip(grid.series.available_mw[row], 0, pmax)))
    found: dict[Key, tuple[Source, Floats]] = {}
    for name, group in ((LOAD, loads), ("plants", plants)):
        if group:
            source = Source(("grid", name), tuple(one for one, _ in group))
            found[source.key] = source, np.stack([values for _, values in group], axis=1)
    return found


def own_periods(series: CaseSeries) -> Periods:
    """Return the case's snapshots as the study's periods."""
    if len(series.hours) > MOST_PERIODS:
        raise InputError(
            f"the case has {len(series.hours):,} snapshots, and a study at most {MOST_PERIODS} "
            "periods",
            "Choose a day, as in `demand: {day: 2024-05-01}`, with horizon.days for up to a week."
            if series.start
            else "Save the network with fewer snapshots.",
            key=("grid", "case"),
        )
    return Periods(series.hours, series.start, follows_clock=bool(series.start))


def first_day(series: CaseSeries, wanted: Key) -> date:
    """Return the date of the first snapshot, or refuse the key `wanted` if they have no times."""
    if not series.start:
        raise InputError(
            "the case's snapshots are not times, so no day or step can be chosen from them",
            "Remove this key, or give the network snapshots that are times.",
            key=wanted,
        )
    return series.start[0].date()


def weights(series: CaseSeries, periods: Periods) -> Floats:
    """Return the (period, snapshot) share of each period that each snapshot covers."""
    first_day(series, ("demand", "day"))
    if series.start[0].tzinfo is None or periods.start[0].tzinfo is None:
        series = replace(series, start=_on_clock_face(series.start))
        periods = replace(periods, start=_on_clock_face(periods.start))
    origin = periods.start[0]
    begin, start = (
        np.array([_hours_after(origin, each) for each in times])
        for times in (series.start, periods.start)
    )
    end = np.minimum(begin + series.hours, np.append(begin[1:], np.inf))
    overlap = np.minimum(end, (start + periods.hours)[:, None]) - np.maximum(begin, start[:, None])
    share = np.maximum(overlap, 0) / periods.hours[:, None]
    if (lacking := np.abs(share.sum(axis=1) - 1) > 1e-6).any():
        raise InputError(
            f"the case has no snapshot for {periods.start[lacking.argmax()]:%F %H:%M}: they run "
            f"from {series.start[0]:%F %H:%M} to {series.start[-1]:%F %H:%M}",
            "Choose days that the snapshots cover, or give the study a demand of its own.",
            key=("demand", "day"),
        )
    longest = float(series.hours[share.any(axis=0)].max())
    if periods.follows_clock and longest > periods.hours.max() + 1e-9:
        raise InputError(
            f"periods of {60 * periods.hours.max():g} minutes are finer than the case's "
            f"snapshots, which last {60 * longest:g} minutes",
            "Remove horizon.step and horizon.days, or choose a longer step.",
            key=("horizon", "step"),
        )
    return share


def _on_clock_face(times: tuple[datetime, ...]) -> tuple[datetime, ...]:
    return tuple(each.replace(tzinfo=None) for each in times)


def _hours_after(origin: datetime, moment: datetime) -> float:
    if origin.tzinfo is None:
        return (moment - origin) / _HOUR
    return (moment.timestamp() - origin.timestamp()) / 3600
