"""Which day a study plans, in which periods, and how much of the past it knows."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.select import Key
from oflow.scenarios.sample import Past
from oflow.series.days import ONE_DAY, choose_day, days_ahead, today
from oflow.series.history import HOURS, History, last_complete_day, load_on
from oflow.series.periods import Periods
from oflow.series.reading.clocks import clock_warnings
from oflow.series.table import SeriesTable
from oflow.study.sections.demand import DemandSection
from oflow.study.series.source import complete_days
from oflow.study.study import Study

STEPS = {"15min": timedelta(minutes=15), "30min": timedelta(minutes=30), "1h": timedelta(hours=1)}
Tables = Sequence[tuple[Key, SeriesTable]]  # each with its key, such as ("demand", "forecast")


def step_and_days(study: Study) -> tuple[timedelta | None, int]:
    """Return the length of the study's periods, None if it keeps 24 hours, and its days."""
    horizon = study.sections.get("horizon")
    step, days = getattr(horizon, "step", None), getattr(horizon, "days", None)
    return (STEPS[step or "1h"] if step or days else None), days or 1


@frozen
class Timing:
    """The days that a study plans, its periods, and the hours of the day before that it knows."""

    day: date
    days: int
    periods: Periods
    known_hours: int = HOURS

    @property
    def last_day(self) -> date:
        return self.day + timedelta(self.days - 1)

    @property
    def clock_hour(self) -> Ints:
        """For each period, its hour on the clock face, counted from the first day's midnight."""
        starts = self.periods.start
        return np.array([HOURS * (each.date() - self.day).days + each.hour for each in starts])

    def within_hour(self, table: SeriesTable, days_earlier: int = 0) -> Floats:
        """Return by how much each (period, series) value lies above its hour's mean, or 0."""
        periods, earlier = self.periods, timedelta(days_earlier)
        if days_earlier:
            starts = tuple(each.replace(tzinfo=None) - earlier for each in periods.start)
            periods = replace(periods, start=starts)
        hourly = [table.on_day(self.day + timedelta(n) - earlier) for n in range(self.days)]
        mean = np.concatenate(hourly)[self.clock_hour]
        excess = table.on(periods) - mean
        return np.where(np.abs(excess) > 1e-12 * np.abs(mean), excess, 0.0)

    def as_known(self, table: SeriesTable) -> SeriesTable:
        """Return a history in which the known hours of the day before owe nothing to later ones.

        The reader fills a gap from both its sides. Here a short one is filled only if a known hour
        follows it, just as if the file ended at `known_until`.
        """
        row, hours = (self.day - table.first_day).days - 1, self.known_hours
        if hours == HOURS or not 0 <= row < len(table.mw) or table.repaired is None:
            return table
        eve = np.where(table.repaired[row], np.nan, table.mw[row])[:hours]
        if np.isfinite(eve).all():
            return table
        from oflow.series.reading.days import LONGEST_GAP  # a plain run loads no reader of series

        both = np.concatenate([table.on_day(self.day - 2 * ONE_DAY), eve])
        for values in both.T:
            for before, after in pairwise(np.flatnonzero(np.isfinite(values)).tolist()):
                if 1 < after - before <= LONGEST_GAP + 1:
                    line = np.linspace(values[before], values[after], after - before + 1)
                    values[before : after + 1] = line
        mw = table.mw.copy()
        mw[row, :hours] = both[HOURS:]
        return replace(table, mw=mw)

    def pasts(self, history: History) -> list[Past]:
        """Return what is known of a load when each of the days is forecast."""
        lead, hours = self._lead(history)
        return [
            Past.of(history, self.day + timedelta(n), lead + n, hours) for n in range(self.days)
        ]

    def _lead(self, history: History) -> tuple[int, int]:
        """Return the days since the last complete one, and the known hours of the next."""
        if self.known_hours == HOURS:
            return days_ahead(self.day, history), 0
        eve = self.day - ONE_DAY
        if last_complete_day(history, before=eve) != eve - ONE_DAY:
            raise InputError(
                f"planning {self.day} needs the whole of {eve - ONE_DAY}, and the history does "
                "not have it",
                "Add the missing load to the history, or choose another day.",
                key=("demand", "day"),
            )
        days_ahead(eve, history)  # refuses a load of 0
        known = load_on(history, eve)[: self.known_hours] > 0
        return 2, int(np.logical_and.accumulate(known).sum())

    def lateness(self, past: Past) -> tuple[str, ...]:
        """Return a warning if the history ends before `known_until`."""
        if self.known_hours == HOURS or len(past.partial_mw) == self.known_hours:
            return ()
        return (
            f"The load of {self.day - ONE_DAY} is known only until {len(past.partial_mw):02}:00, "
            "which is earlier than demand.known_until. The forecast does without the later hours.",
        )


def timing_of(study: Study, day: date, tables: Tables) -> Timing:
    """Return the study's periods from `day` on, or refuse a step that its data lack."""
    known_hours = study.demand.known_hours if study.demand else HOURS
    step, days = step_and_days(study)
    if step is None:
        return Timing(day, 1, Periods.hourly(HOURS, day), known_hours)
    last = day + timedelta(days - 1)
    zone = common_zone(study.demand, tables)
    for key, table in tables:
        recent = day - timedelta(7 * (key[-1] == "history"))
        if (own := table.step_between(recent, last)) > step:
            raise InputError(
                f"periods of {_minutes(step)} are finer than {'.'.join(map(str, key))}, whose "
                f"values in {table.file} are for {_minutes(own)}",
                "Supply data at that step, or choose a longer one.",
                key=("horizon", "step"),
            )
        if zone is None and clock_warnings(table.clocks, day, last):
            raise InputError(
                f"the clocks of {table.file} change between {day} and {last}, and the study does "
                "not say in which zone",
                f"Set demand.zone, for example to {table.clocks[0]}.",
                key=("demand", "zone"),
            )
    return Timing(day, days, Periods.on_clock(day, days, step, zone), known_hours)


def _minutes(step: timedelta) -> str:
    return f"{step / timedelta(minutes=1):g} minutes"


def common_zone(demand: DemandSection | None, tables: Tables) -> str | None:
    """Return the study's time zone, if it has one, or refuse files whose clocks disagree."""
    if demand is not None and demand.zone is not None:
        return demand.zone
    stated = [table for _, table in tables if table.zone]
    for key, table in tables if stated else ():
        first = stated[0]
        # Times without a zone are local ones. They may be the other file's, unless that is UTC.
        if table.zone != first.zone and (table.zone or first.zone == "UTC"):
            own = f"in {table.zone}" if table.zone else "local"
            raise InputError(
                f"the clocks disagree: the times of {first.file} are in {first.zone}, and those "
                f"of {table.file} are {own}",
                "Set demand.zone to the zone of the grid, such as Europe/Berlin. Times that state "
                "a zone are then converted to it.",
                key=key,
            )
    return stated[0].zone if stated else None


def day_to_plan(study: Study, tables: Tables) -> date:
    """Return the date that `demand.day` stands for.

    By default it is the day after the load's history ends, or else the plants'. With no history
    at all, it is the last day that every forecast has.
    """
    demand = study.demand
    wanted = demand.day if demand else None
    if isinstance(wanted, date):
        return wanted
    hours = demand.known_hours if demand else HOURS
    keys = [key for key, _ in tables]
    if wanted is not None:
        if ("demand", "history") in keys and ("demand", "forecast") not in keys:
            return choose_day(wanted, dict(tables)["demand", "history"].total())
        return today(common_zone(demand, tables)) + timedelta(wanted == "tomorrow")
    histories = [(key, table) for key, table in tables if key[-1] == "history"]
    of_load = [(key, table) for key, table in histories if key[0] == "demand"]
    last_days = []
    for key, table in of_load or histories or tables:
        days = complete_days(table, (hours or HOURS) if histories else HOURS)
        if not len(days):
            raise InputError(f"{table.file} has no complete day", "Supply whole days.", key=key)
        last_days.append(date.fromordinal(int(days[-1])))
    return min(last_days) + timedelta(1 if histories else 1 - step_and_days(study)[1])
