"""The Study value: a validated study file."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import BaseModel

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.io.text import in_memory
from oflow.study.document import Document, Key
from oflow.study.objects import as_rows
from oflow.study.sections.demand import DemandSection
from oflow.study.sections.grid import GridSection
from oflow.study.sections.objective import ObjectiveSection
from oflow.study.sections.recourse import RecourseSection
from oflow.study.sections.scenarios import ScenarioSection
from oflow.study.sections.solver import SolverSection

if TYPE_CHECKING:
    from oflow.study.sections.renewables import RenewableEntry

IN_MEMORY = Path("<study>")  # stands for the file of a study that is given as a mapping
S = TypeVar("S", bound=BaseModel)
NO_DAY = ("a study with no demand has no day", "Add demand.history, or name no day.")


@frozen
class Study:
    """A study that has been validated, though the files that it names have not been read."""

    name: str
    file: Path  # as the user named it
    folder: Path  # absolute; the study's paths are relative to it
    sha256: str  # of the file
    sections: Mapping[str, BaseModel]  # those given, in the schema's order
    switched_off: tuple[str, ...] = ()  # sections given as `none`
    output: str | None = None
    currency: str = ""  # the name of the money that costs are in, if the study gives one
    document: Document = field(default_factory=Document, repr=False)  # as given, with its lines
    warnings: tuple[str, ...] = ()
    # What the study names that exists only in memory: the bytes of a table, or a network's grid.
    files: Mapping[str, bytes | Grid] = field(default_factory=dict, repr=False)

    def section(self, model: type[S]) -> S | None:
        """Return the section of this class, if the study has it."""
        return next((each for each in self.sections.values() if isinstance(each, model)), None)

    @property
    def grid(self) -> GridSection | None:
        return self.section(GridSection)

    @property
    def demand(self) -> DemandSection | None:
        return self.section(DemandSection)

    @property
    def renewables(self) -> tuple["RenewableEntry", ...]:
        return getattr(self.sections.get("renewables"), "root", ())

    @property
    def has_several_series(self) -> bool:
        """Whether it has areas, forecasts or renewables, which make its scenarios whole paths."""
        demand = self.demand
        return bool(self.renewables or (demand and (demand.forecast or demand.areas)))

    @property
    def scenarios(self) -> ScenarioSection:
        section, demand = self.section(ScenarioSection) or ScenarioSection(), self.demand
        if not self.has_several_series:
            return section
        if any(files and files.forecast for files in (demand, *self.renewables)):
            return section.for_paths("conditional_errors")
        return section.for_paths("calendar" if demand and demand.history else "conditional_errors")

    @property
    def objective(self) -> ObjectiveSection:
        return self.section(ObjectiveSection) or ObjectiveSection()

    @property
    def solver(self) -> SolverSection:
        return self.section(SolverSection) or SolverSection()

    @property
    def is_plain(self) -> bool:
        """Whether this is one OPF at the case's own load."""
        return self.demand is None and not self.renewables and self.scenarios.file is None

    @property
    def recourse(self) -> RecourseSection | None:
        """The recourse section, or None if it is switched off or a plain OPF leaves it out."""
        if "recourse" in self.switched_off:
            return None
        return self.section(RecourseSection) or (None if self.is_plain else RecourseSection())

    def with_sections(self, **sections: BaseModel) -> "Study":
        return replace(self, sections={**self.sections, **sections})

    def on(self, day: date) -> "Study":
        """Return the same study of another day."""
        if self.demand is None and self.renewables:
            return self.with_sections(demand=DemandSection.model_validate({"day": day}))
        if self.demand is None:
            raise InputError(*NO_DAY, file=self.file)
        return self.with_sections(demand=self.demand.model_copy(update={"day": day}))

    def resolved(self) -> str:
        """Return the study with its defaults written out, as JSON, which is also valid YAML."""
        defaults = {"objective": self.objective} if self.grid else {}
        sections = {**self.sections, **defaults, "solver": self.solver}
        if self.demand is not None or self.renewables:
            sections["scenarios"] = self.scenarios
        values = {
            name: section.model_dump(mode="json", by_alias=True, exclude_none=True, warnings=False)
            for name, section in sections.items()
        }
        texts = {"name": self.name} | ({"currency": self.currency} if self.currency else {})
        return json.dumps({**texts, **values, **dict.fromkeys(self.switched_off, "none")})

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Surround any reading of what the study names, so that its files in memory are found.

        An input error that knows only a key gets this study's file and a line.
        """
        tables = {name: raw for name, raw in self.files.items() if isinstance(raw, bytes)}
        try:
            with in_memory({self.folder / name: raw for name, raw in tables.items()}):
                yield
        except InputError as error:
            if error.file is None:
                error.file = self.file
                error.place = error.place or place_of(error.key, self.document.places)
            elif (name := self.name_of(error.file)) in self.files:
                error.file, error.place = name, as_rows(error.place)
            raise

    def name_of(self, path: str | os.PathLike[str]) -> str:
        """Return what to call an input: its path, or its bare name if it exists only in memory."""
        name = os.path.basename(path)
        return name if name in self.files or name == IN_MEMORY.name else os.fspath(path)


def place_of(key: Key, places: Mapping[Key, str]) -> str:
    """Return a key's place, as in `line 3, grid.case`: its line, or its nearest parent's."""
    if not key:
        return ""
    dotted = ".".join(map(str, key))
    known = (places[key[:size]] for size in range(len(key), 0, -1) if key[:size] in places)
    place = next(known, None)
    if place is None:
        return dotted
    return place if dotted in place else f"{place}, {dotted}"
