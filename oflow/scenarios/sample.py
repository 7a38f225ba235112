"""The Sample value: a forecast of one day's load as equally likely values."""

from dataclasses import field
from datetime import date, timedelta

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.scenarios import cells
from oflow.scenarios.shapiro import is_constant, shapiro_wilk
from oflow.series.history import HOURS, History, load_on

SIGNIFICANCE = 0.05


@frozen
class Sample:
    load_mw: Floats  # (hour, member), the oldest member first
    shapiro_w: Floats  # (hour,); NaN for a constant hour
    shapiro_p: Floats
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # (member,): the days by which the past day that gave each member precedes the day forecast
    age: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def tested(cls, load_mw: Floats, age: Ints) -> "Sample":
        """Return the sample of these values, with each hour's test of normality."""
        return cls(load_mw, *shapiro_wilk(load_mw), age=age)

    @property
    def size(self) -> int:
        return self.load_mw.shape[1]

    @property
    def normal(self) -> bool:
        """Whether every hour passes Shapiro-Wilk. If not, the law is the sample itself."""
        return not (self.shapiro_p < SIGNIFICANCE).any()

    def cut(self, count: int, rule: cells.Rule) -> list[cells.Points]:
        """Return each hour's scenarios, in MW, with their probabilities."""
        return [self._cut_hour(values, count, rule) for values in self.load_mw]

    def _cut_hour(self, values: Floats, count: int, rule: cells.Rule) -> cells.Points:
        if is_constant(values):
            return values.mean(keepdims=True), np.ones(1)
        if self.normal:
            return cells.cut(cells.normal_cells(values, count), rule)
        if rule == "midpoint":
            return cells.group(values, count)
        if rule == "edmundson_madansky":
            return cells.extremes(values, count)
        return cells.cut(cells.empirical_cells(values, count), rule)


@frozen
class Past:
    """All that a scenario model may see: the days before the study's day, and nothing later."""

    day: date
    lead: int  # days from the latest complete day to the study's: 1, or 2 before the eve is over
    load_mw: Floats  # (day, 24), ending with the study's day; NaN for a day that cannot be used
    nonpositive: tuple[date, ...]  # days left out because ratios to them mean nothing
    # The first hours of the day after the latest complete one, where they are known.
    partial_mw: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(cls, history: History, day: date, lead: int = 1, partial_hours: int = 0) -> "Past":
        """Return the days up to `lead` days before `day`, and `partial_hours` of the next."""
        rows = max((day - history.first_day).days, 0)
        known = history.load_mw[: max(rows - lead + 1, 0)]
        load = np.full((rows + 1, HOURS), np.nan)
        load[: len(known)] = known
        nonpositive = np.flatnonzero((load <= 0).any(axis=1))
        load[~(load > 0).all(axis=1)] = np.nan
        skipped = tuple(day - timedelta(rows - int(row)) for row in nonpositive)
        partial_mw = load_on(history, day - timedelta(lead - 1))[:partial_hours]
        return cls(day, lead, load, skipped, partial_mw if (partial_mw > 0).all() else np.zeros(0))

    def day_of(self, row: int) -> date:
        return self.day - timedelta(len(self.load_mw) - 1 - int(row))

    def lagged(self, days: int) -> Floats:
        """Return (day, 24) loads in which row j holds the load of day j - `days`."""
        blank = np.full((days, HOURS), np.nan)
        return np.concatenate([blank, self.load_mw])[: len(self.load_mw)]

    def latest(self) -> Floats:
        """Return (day, 24) loads: for each hour, the latest known when the day was planned."""
        latest = self.lagged(self.lead)
        if hours := len(self.partial_mw):
            latest[:-1, :hours] = self.lagged(self.lead - 1)[:-1, :hours]
            latest[-1, :hours] = self.partial_mw
        return latest

    def ages(self, rows: Ints) -> Ints:
        """Return the days by which these rows precede the study's day."""
        return len(self.load_mw) - 1 - rows

    def omissions(self, first_row: int, used: int) -> tuple[str, ...]:
        """Return the warnings for a sample of `used` days that reaches back to `first_row`."""
        first = self.day_of(first_row)
        warnings = []
        if skipped := [str(day) for day in self.nonpositive if day >= first]:
            listed = ", ".join(skipped[:3]) + (" and more" if len(skipped) > 3 else "")
            warnings.append(f"The scenarios leave out days with a load of 0 or less: {listed}.")
        if (self.day - first).days > 2 * used + 7:
            warnings.append(
                f"The history has long gaps: the scenarios' {used} days reach back to {first}."
            )
        return tuple(warnings)
