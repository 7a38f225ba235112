"""The periods of a stored result: their lengths, their names, and the time axis of a chart."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.results.report.chart import Cells, Chart, Mark, hourly, timetable
from oflow.results.result import Result
from oflow.results.views import hours as hour_list
from oflow.results.views import runs

LONGEST_DAY = 25  # hours
_MOST_SPANS = 4  # that a sentence lists
_MOST_TICKS = 5


@frozen
class Timeline:
    """The consecutive periods of a result. Without `start`, they are numbered from 1."""

    hours: Floats  # (period,): the length of each
    start: tuple[datetime, ...] = ()  # on the study's clock

    @classmethod
    def of(cls, result: Result) -> Self:
        """Return the periods along which a result's dispatch runs."""
        if "periods/period" not in result:
            return cls(np.ones(len(result["hourly/hour"])))
        return cls(result["periods/hours"], _times(result, "periods/start"))

    @classmethod
    def of_costs(cls, result: Result) -> Self:
        """Return the hours along which a result's costs run, whatever its periods are."""
        number = result["hourly/hour"]
        return cls(np.diff(number, append=number[-1] + 1.0), _times(result, "hourly/start"))

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def is_hourly(self) -> bool:
        return bool((self.hours == 1).all())

    @property
    def is_one_day(self) -> bool:
        return bool(self.hours.sum() <= LONGEST_DAY)

    @property
    def noun(self) -> str:
        """What a sentence calls one of the periods."""
        return "hour" if self.is_hourly else "period"

    @property
    def heading(self) -> str:
        """The heading of a column that holds the periods' labels."""
        return "From" if self.start else self.noun.capitalize()

    def total(self, values: Floats) -> Floats:
        """Sum (period, ...) rates over time, so that MW become MWh."""
        return np.tensordot(self.hours, values, 1)

    def mean(self, values: Floats) -> Floats:
        """Return the mean over time of (period, ...) values."""
        return self.total(values) / self.hours.sum()

    def extent(self) -> str:
        """Return the horizon in words, such as `24 hours` or `23 hours in 92 periods`."""
        length = self.hours.sum()
        text = f"{length:,.6g} hour{'s' * int(length != 1)}"
        return text if self.is_hourly else f"{text} in {len(self):,} period{'s' * (len(self) > 1)}"

    def labels(self) -> list[str]:
        """Return each period's name: the time at which it starts, or else its number."""
        if not self.start:
            return [str(number) for number in range(1, len(self) + 1)]
        names = [f"{at:%H:%M}" if self.is_one_day else f"{at:%d %b %H:%M}" for at in self.start]
        # When the clocks go back, only the offset tells two periods apart.
        repeated = _repeated(names)
        return [
            f"{name}{at:%z}" if name in repeated else name
            for name, at in zip(names, self.start, strict=True)
        ]

    def when(self, chosen: Bools) -> str:
        """Return some periods in words, such as `in hours 3-6` or `from 08:15 to 12:00`."""
        found = runs(np.flatnonzero(chosen).tolist())
        if len(self) > 1 and chosen.all():
            return f"in every {self.noun}"
        if len(found) > _MOST_SPANS + 2 * (not self.start):
            return f"in {chosen.sum():,} of the {len(self):,} {self.noun}s"
        if not self.start:
            numbers = hour_list((np.flatnonzero(chosen) + 1).tolist())
            return f"in {numbers.replace('hour', self.noun)}"
        names = [*self.labels(), "24:00" if self.is_one_day else "the end"]
        *others, last = (f"{names[first]} to {names[last + 1]}" for first, last in found)
        return f"from {', '.join(others)} and {last}" if others else f"from {last}"

    def chart(
        self, title: str, quantity: str, unit: str, marks: Sequence[Mark], caption: str = ""
    ) -> Chart:
        """Return a chart with one value for each period."""
        return self._timed(hourly(title, self._numbers, quantity, unit, marks, caption))

    def timetable(
        self, title: str, rows: Sequence[str], cells: Sequence[Cells], caption: str = ""
    ) -> Chart:
        """Return a chart with a row for each name, and a cell for each period."""
        return self._timed(timetable(title, self._numbers, rows, cells, caption))

    @property
    def _numbers(self) -> Ints:
        return np.arange(1, len(self) + 1)

    def _timed(self, chart: Chart) -> Chart:
        """Return the chart with the clock's times, or dates, at the starts of some periods."""
        if not self.start:
            return chart if self.is_hourly else replace(chart, along_label="Period")
        every = 6 if self.is_one_day else 24
        blocks = [(at.date(), at.hour // every) for at in self.start]
        firsts = [n for n, block in enumerate(blocks) if not n or block != blocks[n - 1]]
        if self.is_one_day and len(firsts) < 3:  # a horizon of a few hours
            firsts = list(range(len(self)))
        most = 3 if chart.rows else _MOST_TICKS  # the rows' names take part of the width
        shown = firsts[:: math.ceil(len(firsts) / (most + self.is_one_day))]
        form, label = ("%H:%M", "Time of day") if self.is_one_day else ("%d %b", "Day")
        ticks = [(n + 0.5, self.start[n].strftime(form)) for n in shown]
        return replace(chart, along_label=label, ticks=ticks)


def _times(result: Result, path: str) -> tuple[datetime, ...]:
    return tuple(map(datetime.fromisoformat, result[path].tolist())) if path in result else ()


def _repeated(names: Sequence[str]) -> set[str]:
    distinct, counts = np.unique(names, return_counts=True)
    return set(distinct[counts > 1].tolist())


def is_coupled(result: Result) -> bool:
    """Return whether the periods were solved as one problem. Older files say so by a group."""
    return bool(result.attrs.get("coupled")) or "horizon" in result
