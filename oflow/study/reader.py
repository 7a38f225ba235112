"""Reading a study's grid and history once, however many days and variants use them."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from typing import Any

from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.io.text import recording
from oflow.series.days import default_day_warnings
from oflow.series.history import History
from oflow.study.sections.demand import load_history
from oflow.study.sections.grid import load_grid
from oflow.study.sections.scenarios import resolve_day
from oflow.study.study import Study


class Reader:
    """Keeps the latest grid and history, and the SHA-256 of the files behind them."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Any, Any, dict[str, str]]] = {}
        self._sources: dict[str, str] = {}

    def grid(self, study: Study) -> Grid:
        section = study.grid
        if section is None:
            raise InputError(
                "the study names no grid", "Add a line such as `grid: case.m`.", key=("grid",)
            )
        return self._read("grid", (study.folder, section), lambda: load_grid(section, study.folder))

    def history(self, study: Study) -> History | None:
        section = study.demand
        if section is None:
            return None
        key = study.folder, section.model_dump(exclude={"day", "peak"}, warnings=False)
        return self._read("history", key, lambda: load_history(section, study.folder))

    def day(self, study: Study) -> date | None:
        """The date that the study plans, if it has a history."""
        if study.demand is not None and isinstance(study.demand.day, date):
            return study.demand.day
        history = self.history(study)
        return resolve_day(study.demand, history) if study.demand and history else None

    def dated(self, study: Study, day: date | None) -> Study:
        """Return the study with its day written in, and a warning if that day may be a surprise."""
        if day is None:
            return study
        history = self.history(study) if study.demand and study.demand.day is None else None
        doubts = default_day_warnings(day, history) if history else ()
        return replace(study.on(day), warnings=(*study.warnings, *doubts))

    @property
    def kept(self) -> tuple[Any, ...]:
        return tuple(value for _, value, _ in self._latest.values())

    @contextmanager
    def tracking(self) -> Iterator[dict[str, str]]:
        """File -> SHA-256 of all that the block reads or reuses, complete when it ends."""
        sources: dict[str, str] = {}
        self._sources = sources
        with recording() as files:
            yield sources
        sources.update(_digests(files, known=sources))

    def _read(self, what: str, key: Any, read: Callable[[], Any]) -> Any:
        if what not in self._latest or self._latest[what][0] != key:
            with recording() as files:
                value = read()
            self._latest[what] = key, value, _digests(files, known={})
        _, value, digests = self._latest[what]
        self._sources.update(digests)
        return value


def _digests(files: dict[str, bytes], known: dict[str, str]) -> dict[str, str]:
    named = ((os.path.abspath(name), raw) for name, raw in files.items())
    return {name: hashlib.sha256(raw).hexdigest() for name, raw in named if name not in known}
