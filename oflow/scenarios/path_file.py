"""A table of whole paths has a row for each scenario and period, and a column for each series.

    scenario,hour,North,South,Ridge wind
    calm,1,120,80,4.5
    windy,1,118,79,71

- `scenario` holds any name.
- `hour`, `period` or `time` holds the period's number, or its time.
- `probability` is optional, and the same in each row of a path. By default paths are equally
  likely.
- Any other column is a series of the study, on the scale of its own files, or else the MW of a
  generator, of an area of the case, or of the whole `load`.

A series of the study that has no column takes its forecast.
"""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from unicodedata import normalize
from zoneinfo import ZoneInfo

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.checks import require
from oflow.io.table import Table, quoted
from oflow.scenarios.scenario_file import COLUMNS, HOUR, PROBABILITY, ROUNDING, SCENARIO, too_many
from oflow.scenarios.scenarios import MOST_SCENARIOS
from oflow.series.periods import Periods
from oflow.series.reading.hints import DAY, day_of
from oflow.series.reading.stamps import Stamps, from_numbers, parse_stamps

NUMBERED = (*HOUR, "period", "hora")
TIME = ("time", "timestamp", "datetime", "date_time", "start")
DATE = ("date", "day")
FORM = "The columns are scenario, then hour, period or time, then one for each series."


def holds_paths(table: Table) -> bool:
    """Return whether a table gives whole paths, and not each hour's own scenarios of load."""
    known = {table.find(name) for name in COLUMNS}
    has_series = any(
        name and at not in known and any(cell[-1:].isdigit() for cell in table.columns[at])
        for at, name in enumerate(table.names)
    )
    return table.has(SCENARIO) and (has_series or not table.has(PROBABILITY))


@frozen
class PathFile:
    table: Table
    columns: tuple[int, ...]  # those of the table that hold series
    scenario: Ints  # (row,): counted from 0, in the order in which they first appear
    probability: Floats  # (scenario,)
    time_column: int
    stamps: Stamps | None  # (row,); None if the periods are numbered

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.table.names[column] for column in self.columns)

    @property
    def day(self) -> date | None:
        """The date on which the paths start, if the file says so in one way only."""
        if self.stamps is None:
            return None
        days = {day_of(each.min()) for each in self.stamps.midnight if np.isfinite(each).all()}
        return days.pop() if len(days) == 1 else None

    def on(self, periods: Periods, zone: str | None) -> Floats:
        """Return the (period, scenario, series) values, or refuse a file that lacks any."""
        table = self.table
        period = self._numbered(len(periods)) if self.stamps is None else self._timed(periods, zone)
        slot = period * len(self.probability) + self.scenario
        rows = np.bincount(slot, minlength=len(periods) * len(self.probability))
        remedy = "Give each scenario one row for each period."
        if (rows > 1).any():
            first, second = np.flatnonzero(slot == rows.argmax())[:2].tolist()
            problem = f"line {table.lines[first]} has the same scenario and time"
            raise table.error(second, None, problem, remedy)
        if not rows.all():
            missing, scenario = divmod(int(rows.argmin()), len(self.probability))
            row = int(np.argmax(self.scenario == scenario))
            problem = (
                f"scenario {quoted(table.texts(SCENARIO)[row])} has no row for period "
                f"{missing + 1} of {len(periods)}"
            )
            raise table.error(row, None, problem, remedy)
        values = np.empty((len(periods), len(self.probability), len(self.columns)))
        for at, column in enumerate(self.columns):
            numbers = table.numbers(column, unit="MW")
            require(table, column, numbers >= 0, "is negative", "Write 0 or more.")
            values[period, self.scenario, at] = numbers
        return values

    def _numbered(self, count: int) -> Ints:
        number = self.table.integers(self.time_column)
        first = 0 if number.min() == 0 and number.max() < count else 1
        inside = (number >= first) & (number < count + first)
        remedy = f"Number the study's periods from 1 to {count}, or set horizon.step and days."
        require(self.table, self.time_column, inside, "is not a period of the study", remedy)
        return number - first

    def _timed(self, periods: Periods, zone: str | None) -> Ints:
        """Return each row's period, whose start its time is, or else whose end."""
        stamps, lengths = self.stamps, periods.hours * 3600
        assert stamps is not None
        if periods.start and stamps.dated.all():
            starts = np.array([each.replace(tzinfo=UTC).timestamp() for each in periods.start])
            readings = [stamps.seconds(order) for order in range(len(stamps.midnight))]
            if zone and np.isfinite(stamps.offset).all():
                starts = np.array([_instant(each, ZoneInfo(zone)) for each in periods.start])
                readings = [each - stamps.offset for each in readings]
        elif stamps.dated.any():
            problem = "it is not clear on which day the paths start"
            raise self.table.error(0, self.time_column, problem, "Name the day in demand.day.")
        else:
            starts, readings = np.cumsum(lengths) - lengths, [stamps.time]
        best = np.zeros(len(self.scenario), bool)
        for marks in (starts, starts + lengths):
            for times in readings:
                period = np.minimum(np.searchsorted(marks, times), len(marks) - 1)
                if (found := marks[period] == times).all():
                    return period
                best = found if found.sum() > best.sum() else best
        start = f" from {periods.day}" if periods.day else ""
        raise self.table.error(
            int(best.argmin()),
            self.time_column,
            f"{quoted(self.table.texts(self.time_column)[best.argmin()])} does not start one of "
            f"the study's {len(periods)} periods{start}",
            "Give the periods of the study's own day, or change demand.day and the horizon.",
        )


def _instant(start: datetime, zone: ZoneInfo) -> float:
    return (start if start.tzinfo else start.replace(tzinfo=zone)).timestamp()


def read_paths(table: Table) -> PathFile:
    """Return the paths of a table. Without probabilities, they are equally likely."""
    if not table.has(SCENARIO):
        raise table.error(
            None,
            None,
            "a study with areas, a forecast or renewables needs whole paths, and the table has no "
            "column scenario",
            FORM,
        )
    labels = table.texts(SCENARIO)
    require(table, SCENARIO, np.array(list(map(bool, labels))), "names no scenario", "Name it.")
    keys = {label: normalize("NFKC", label).casefold() for label in dict.fromkeys(labels)}
    numbering = {key: at for at, key in enumerate(dict.fromkeys(keys.values()))}
    if len(numbering) > MOST_SCENARIOS:
        raise too_many(f"the file has {len(numbering):,} scenarios", table.file)
    scenario = np.array([numbering[keys[label]] for label in labels])
    time_column, stamps = _times(table)
    taken = {table.find(name) for name in (SCENARIO, PROBABILITY, *NUMBERED, *TIME, *DATE)}
    columns = tuple(
        at
        for at, name in enumerate(table.names)
        if name and at not in taken and not _holds_remarks(table.columns[at])
    )
    if not columns:
        raise table.error(None, None, "the table has no column for a series", FORM)
    return PathFile(table, columns, scenario, _probability(table, scenario), time_column, stamps)


def _holds_remarks(cells: Sequence[str]) -> bool:
    """Return whether a column has words and no numbers. One of #N/A is a series that failed."""
    has_words = any(len(cell) > 4 and not cell.startswith("#") for cell in cells)
    return has_words and not any(cell[:1].isdigit() for cell in cells)


def _times(table: Table) -> tuple[int, Stamps | None]:
    """Return the column that gives each row's period, and its times unless it has numbers."""
    column = next((table.find(n) for n in (*TIME, *NUMBERED, *DATE) if table.has(n)), None)
    if column is None:
        raise table.error(None, None, "the table has no column hour, period or time", FORM)
    cells, days = table.texts(column), table.find(DATE)
    if all(cell.replace(".", "", 1).isdecimal() for cell in cells):
        return column, from_numbers(table.numbers(column))
    if days not in (None, column):
        cells = [f"{day} {cell}" for day, cell in zip(table.texts(days), cells, strict=True)]
    stamps = parse_stamps(cells)
    # A spreadsheet writes midnight as the bare date.
    time = np.where(stamps.dated, np.nan_to_num(stamps.time), stamps.time)
    remedy = "Write times such as 2024-05-01 13:00, or number the periods from 1."
    require(table, column, time <= DAY, "is not a time", remedy)
    return column, Stamps(stamps.midnight, time, stamps.offset)


def _probability(table: Table, scenario: Ints) -> Floats:
    count = int(scenario.max()) + 1
    if not table.has(PROBABILITY):
        return np.full(count, 1 / count)
    given = table.numbers(PROBABILITY)
    inside = (given >= 0) & (given <= 1)
    require(table, PROBABILITY, inside, "is not a probability", "Write a fraction from 0 to 1.")
    probability = given[np.unique(scenario, return_index=True)[1]]
    same = given == probability[scenario]
    remedy = "A path has one probability: repeat it in each of its rows."
    require(table, PROBABILITY, same, "differs from the scenario's first probability", remedy)
    if abs(probability.sum() - 1) > ROUNDING:
        raise InputError(
            f"the probabilities of the file's {count:,} scenarios sum to {probability.sum():.6g}, "
            "not 1",
            "Make them sum to 1, to four decimals, and write each scenario's name in one way.",
            file=table.file,
        )
    return np.asarray(probability / probability.sum())
