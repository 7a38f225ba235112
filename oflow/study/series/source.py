"""A study's series as they were read, and where on the grid they act."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.select import Key
from oflow.model.series_map import SeriesMap
from oflow.scenarios.paths import LOAD
from oflow.series.history import HOURS, History
from oflow.series.table import SeriesTable
from oflow.solver.problem import Matrix


@frozen
class Series:
    """One quantity over time, shared among some buses if it is a load, or else among plants."""

    name: str
    kind: str  # LOAD, or the plants' fuel
    members: Ints  # the positions of the buses in service, or the generators' rows in the case
    share: Floats  # (member,); sums to 1
    scale: float = 1.0  # MW on the grid for each unit of the files
    most_mw: float = np.inf
    curtailment_cost: float = 0.0


@frozen
class Source:
    """The series of `demand`, or of one entry of `renewables`, with their values."""

    key: Key  # where it stands in the study
    series: tuple[Series, ...]
    history: SeriesTable | None = None  # with a column for each series, in the files' units
    forecast: SeriesTable | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def is_load(self) -> bool:
        return self.series[0].kind == LOAD

    @property
    def tables(self) -> dict[str, SeriesTable]:
        """The history and the forecast, those that there are, by their keys in the study."""
        both = {"history": self.history, "forecast": self.forecast}
        return {role: table for role, table in both.items() if table is not None}

    def on_grid(self, values: Floats) -> Floats:
        """Return (..., series) values of the files as MW on the grid, a plant's within 0..pmax."""
        scale, most_mw = self._limits
        return values * scale if self.is_load else np.clip(values * scale, 0, most_mw)

    def days_mw(self, table: SeriesTable, first: date, days: int) -> Floats:
        """Return the (day, 24, series) MW on the grid from `first` on; NaN where not known."""
        found = np.full((days, HOURS, len(self.series)), np.nan)
        start = (table.first_day - first).days
        inside = table.mw[max(-start, 0) : max(days - start, 0)]
        found[max(start, 0) : max(start, 0) + len(inside)] = inside
        return self.on_grid(found)

    def history_of(self, position: int) -> History:
        """Return one series' history in the files' units, with the known hours of every day."""
        assert self.history is not None
        table = self.history
        return History(table.first_day, table.mw[:, :, position], zone=table.zone)

    def rescaled(self, scale: float) -> "Source":
        return replace(self, series=tuple(replace(one, scale=scale) for one in self.series))

    @cached_property
    def complete_days(self) -> Ints:
        """The ordinals of the days on which every table has all its values."""
        days = [complete_days(table) for table in self.tables.values()]
        return np.intersect1d(days[0], days[-1], assume_unique=True)

    @cached_property
    def _limits(self) -> Floats:
        return np.array([(one.scale, one.most_mw) for one in self.series]).T


def complete_days(table: SeriesTable, hours: int = HOURS) -> Ints:
    """Return the ordinals of the days whose first `hours` are known for every series."""
    known = np.isfinite(table.mw[:, :hours]).all(axis=(1, 2))
    return table.first_day.toordinal() + np.flatnonzero(known)


def load_series(grid: Grid, name: str, buses: Ints, scale: float = 1.0) -> Series:
    """Return a load that these buses share in proportion to their load in the case."""
    buses = buses[grid.buses.load_mw[buses] != 0]
    load_mw = grid.buses.load_mw[buses]
    return Series(name, LOAD, buses, load_mw / load_mw.sum(), scale)


def steady_load(grid: Grid, sources: Sequence[Source]) -> list[tuple[Source, float]]:
    """Return the case's load that follows no series as a source of its own, with its MW."""
    load_mw = series_map(grid, [one for each in sources for one in each.series]).fixed_load_mw
    if not load_mw.sum():
        return []
    series = load_series(grid, "steady load", np.flatnonzero(load_mw))
    return [(Source(("grid", "steady"), (series,)), float(load_mw.sum()))]


def series_map(grid: Grid, series: Sequence[Series]) -> SeriesMap:
    """Return the map from these series, in MW, to the loads and plants of the grid in service."""

    def entries(of_load: bool) -> tuple[Ints, Ints, Floats]:
        chosen = [(at, one) for at, one in enumerate(series) if (one.kind == LOAD) == of_load]
        none = np.zeros(0, np.int64)
        return (
            np.concatenate([none, *(one.members for _, one in chosen)]),
            np.concatenate([none, *(np.full(len(one.members), at) for at, one in chosen)]),
            np.concatenate([np.zeros(0), *(one.share for _, one in chosen)]),
        )

    buses, column, share = entries(of_load=True)
    load = Matrix((len(grid.buses), len(series)), buses, column, share)
    fixed_load_mw = grid.buses.load_mw.copy()
    fixed_load_mw[buses] = 0

    rows, column, share = entries(of_load=False)
    position = {row: at for at, row in enumerate(grid.generators.row.tolist())}
    generators = np.array([position[row] for row in rows.tolist()], dtype=np.int64)
    order = np.argsort(generators)
    available = Matrix(
        (len(order), len(series)), np.arange(len(order)), column[order], share[order]
    )
    cost = np.array([series[at].curtailment_cost for at in column[order].tolist()], dtype=float)
    return SeriesMap(load, fixed_load_mw, generators[order], available, cost)
