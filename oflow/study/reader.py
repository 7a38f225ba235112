"""Reading a study's grid and series once, however many days and variants use them."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, TypeVar

from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.io.table import Table
from oflow.io.text import recording, sha256_of
from oflow.scenarios.scenario_file import read_scenario_table
from oflow.series.days import choose_day, default_day_warnings
from oflow.series.history import HOURS, History
from oflow.series.reading.hints import Hints
from oflow.study.case import EditedCase, edited_case, grid_in_service
from oflow.study.sections.demand import DemandSection, SeriesFiles, load_history
from oflow.study.sections.grid import GridSection
from oflow.study.series.files import Files, read_files
from oflow.study.series.load import load_source
from oflow.study.series.plants import Plants, read_plants
from oflow.study.series.source import Source
from oflow.study.series.timing import Tables, day_to_plan, step_and_days
from oflow.study.study import Study

# The modules for scenarios that are whole paths are imported only by a study that has them.
if TYPE_CHECKING:
    from oflow.scenarios.path_file import PathFile
    from oflow.study.series.models import Memory

T = TypeVar("T")
_PLACING = {"day", "peak", "scale", "reference_mw", "areas", "leave_out", "fixed_areas"}


class Reader:
    """Keeps the latest of each thing that it read, and the SHA-256 of the files behind it."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Any, Any, dict[str, str]]] = {}
        self._sources: dict[str, str] = {}

    def grid(self, study: Study) -> Grid:
        """Return what is in service, which includes every plant that follows a series."""
        section, plants = _grid_section(study), self.plants(study)

        def read() -> Grid:
            following = plants.following
            if _takes_snapshots(study) and (series := plants.case.grid.series):
                following |= [row in series.available_mw for row in plants.case.grid.generators.row]
            return grid_in_service(plants.started(), section, following)

        return self._read("grid", (_Same(plants), _takes_snapshots(study)), read)

    def case(self, study: Study) -> EditedCase:
        section, folder = _grid_section(study), study.folder
        held = study.files.get(section.case)
        network = held if isinstance(held, Grid) else None
        self._sources.update(network.sources if network else {})
        key = folder, section, _Same(network)
        return self._read("case", key, lambda: edited_case(section, folder, network))

    def plants(self, study: Study) -> Plants:
        """Return the series of `renewables`, and of the plants that only the user's paths name."""
        case, files, paths = self.case(study), self._plant_files(study), self.own_paths(study)

        def read() -> Plants:
            plants = read_plants(case, study.renewables, files)
            if paths is None:
                return plants
            from oflow.study.series.own_paths import with_own_plants

            return with_own_plants(plants, paths)

        return self._read("plants", (study.renewables, *map(_Same, (case, paths, *files))), read)

    def sources(self, study: Study) -> tuple[tuple[Source, ...], "Memory"]:
        """Return all the series of a study with paths, the load first, and its models' memory."""
        from oflow.study.series.own_paths import own_load

        grid, plants, paths = self.grid(study), self.plants(study), self.own_paths(study)
        demand, files = study.demand, self.load_files(study)

        def read() -> tuple[tuple[Source, ...], "Memory"]:
            loads = [load_source(demand, files, grid)] if demand and files else []
            sources = [*loads, *(source for source in plants.sources if source.series)]
            return (*(own_load(paths, sources, grid) if paths else ()), *sources), {}

        placing = demand and demand.model_dump(include=_PLACING - {"day"}, warnings=False)
        return self._read("sources", (placing, _Same(grid), _Same(files)), read)

    def history(self, study: Study) -> History | None:
        """Return the history of the total load, in the files' MW, if the study has one."""
        section = study.demand
        if section is None or section.history is None:
            return None
        if not _needs_tables(study):
            key = study.folder, section.model_dump(exclude=_PLACING, warnings=False)
            return self._read("history", key, lambda: load_history(section, study.folder))
        table = self.load_files(study).tables["history"]  # type: ignore[union-attr]
        if section.areas is not None:
            table = self.sources(study)[0][0].tables["history"]
        return self._read("total", _Same(table), table.total)

    def load_files(self, study: Study) -> Files | None:
        """Return the tables of `demand`, with a series for each region, if it names any files."""
        section = study.demand
        if section is None or not section.has_files:
            return None
        return self._files("demand", study, section, section.hints(unit=section.unit))

    def tables(self, study: Study) -> Tables:
        """Return every history and forecast of the study, each with its key."""
        parts = [(("renewables", at), files) for at, files in enumerate(self._plant_files(study))]
        load = self.load_files(study)
        return [
            ((*key, role), table)
            for key, files in ([(("demand",), load), *parts] if load else parts)
            for role, table in files.tables.items()
        ]

    def scenario_table(self, study: Study) -> Table | None:
        """Return the table of `scenarios.file`, if there is one."""
        if (file := study.scenarios.file) is None:
            return None
        step, days = step_and_days(study)
        periods = HOURS if step is None else timedelta(days, hours=1) // step
        path = study.folder / file
        return self._read("table", (path, periods), lambda: read_scenario_table(path, periods))

    def own_paths(self, study: Study) -> "PathFile | None":
        """Return the user's own scenarios, if they are whole paths."""
        table, needed = self.scenario_table(study), study.has_several_series
        if table is None:
            return None
        from oflow.scenarios.path_file import holds_paths, read_paths

        def read() -> "PathFile | None":
            return read_paths(table) if needed or holds_paths(table) else None

        return self._read("paths", (_Same(table), needed), read)

    def day(self, study: Study) -> date | None:
        """Return the date that the study plans, if it has one."""
        demand = study.demand
        if demand is not None and isinstance(demand.day, date):
            return demand.day
        paths = self.own_paths(study)
        if paths is not None and paths.day and not (demand and demand.day):
            return paths.day
        if demand and not _needs_tables(study) and (history := self.history(study)):
            return choose_day(demand.day, history)
        tables = self.tables(study)
        return day_to_plan(study, tables) if tables or (demand and demand.day) else None

    def dated(self, study: Study, day: date | None) -> Study:
        """Return the study with its day written in, and a warning if that day may be a surprise."""
        if day is None or (study.demand is None and not study.renewables):
            return study
        history = self.history(study) if study.demand and study.demand.day is None else None
        doubts = default_day_warnings(day, history) if history else ()
        return replace(study.on(day), warnings=(*study.warnings, *doubts))

    @property
    def kept(self) -> tuple[Any, ...]:
        """The grid and the series that were read last. Each has `notes`."""
        values = (value for _, value, _ in self._latest.values())
        return tuple(value for value in values if isinstance(value, Grid | History | Files))

    @contextmanager
    def tracking(self) -> Iterator[dict[str, str]]:
        """Yield file -> SHA-256 of all that the block reads or reuses, complete when it ends."""
        sources: dict[str, str] = {}
        self._sources = sources
        with recording() as files:
            yield sources
            sources.update(_digests(files, known=sources))

    def _plant_files(self, study: Study) -> list[Files]:
        return [
            self._files(f"renewables {at}", study, entry, entry.hints(kind="plant", section=key))
            for at, entry in enumerate(study.renewables)
            for key in [("renewables", at)]
        ]

    def _files(self, what: str, study: Study, section: SeriesFiles, hints: Hints) -> Files:
        demand: DemandSection | None = study.demand
        step, days = step_and_days(study)
        if days > 1 and section.forecast and demand and isinstance(demand.day, date):
            hints = replace(hints, made_on=demand.day - timedelta(1))
        hints = replace(
            hints,
            zone=demand.zone if demand else None,
            known_at=demand.known_at if demand else None,
            step=step,
        )
        key = study.folder, section.history, section.forecast, hints
        return self._read(what, key, lambda: read_files(section, study.folder, hints))

    def _read(self, what: str, key: Any, read: Callable[[], T]) -> T:
        if what not in self._latest or self._latest[what][0] != key:
            with recording() as files:
                value = read()
                self._latest[what] = key, value, _digests(files, known={})
        _, value, digests = self._latest[what]
        self._sources.update(digests)
        return value


class _Same:
    """A part of a key that equals only the very same object, whatever arrays it holds."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.value is self.value

    def __hash__(self) -> int:
        return id(self.value)


def _grid_section(study: Study) -> GridSection:
    if study.grid is None:
        raise InputError(
            "the study names no grid", "Add a line such as `grid: case.m`.", key=("grid",)
        )
    return study.grid


def _needs_tables(study: Study) -> bool:
    """Return whether the study needs more of its load than the totals of whole days."""
    cut_short = study.demand is not None and study.demand.known_hours < HOURS
    return study.has_several_series or cut_short or step_and_days(study)[0] is not None


def _takes_snapshots(study: Study) -> bool:
    return not (study.demand and study.demand.has_files) and study.scenarios.file is None


def _digests(files: dict[str, bytes], known: dict[str, str]) -> dict[str, str]:
    named = ((os.path.abspath(name), raw) for name, raw in files.items())
    return {name: sha256_of(raw) for name, raw in named if name not in known}
