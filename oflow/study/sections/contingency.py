"""The `contingency` section: which outages `oflow contingency` takes, and in which hours."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from oflow.arrays import Bools, Ints
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.model.points import OperatingPoints
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.study.sections.base import Section
from oflow.study.sections.grid import BranchSelector, GeneratorSelector, hour_list


def _hours(value: Any) -> str | tuple[int, ...]:
    word = (
        str(value[0] if isinstance(value, list | tuple) and len(value) == 1 else value)
        .strip()
        .lower()
    )
    return word if word in ("peak", "all") else hour_list(value, "peak, all, or a list")


def listed_rows(value: Any) -> Any:
    """One entry stands for a list of one, and a number for a row."""
    if isinstance(value, str) or value is None:
        return value
    entries = value if isinstance(value, list | tuple) else [value]
    return [{"row": entry} if isinstance(entry, int) else entry for entry in entries]


Hours = Annotated[
    str | tuple[int, ...],
    PlainValidator(_hours),
    WithJsonSchema({"type": ["string", "integer", "array"], "examples": ["peak", "all", [18]]}),
]
Branches = Annotated[
    Literal["all", "none"] | tuple[BranchSelector, ...] | None, BeforeValidator(listed_rows)
]
Generators = Annotated[
    Literal["all", "none"] | tuple[GeneratorSelector, ...] | None, BeforeValidator(listed_rows)
]


class ContingencySection(Section):
    hours: Hours = Field(default="peak", description="peak, all, or a list such as [8, 17-20].")
    load: Literal["mean", "highest"] = Field(
        default="mean", description="Each hour's expected load, or that of its heaviest scenario."
    )
    branches: Branches = Field(
        default=None,
        description="all, none or a list. Default: all, unless the other kind is a list.",
    )
    generators: Generators = Field(
        default=None,
        description="all, none or a list. Default: all, unless the other kind is a list.",
    )

    def points(self, system: System, scenarios: Scenarios) -> OperatingPoints:
        """Return the operating point of each chosen hour."""
        values = scenarios.mean().value[:, 0]
        if self.load == "highest":
            load = system.series.total_load_mw(scenarios.value)
            heaviest = np.where(scenarios.probability > 0, load, -np.inf).argmax(axis=1)
            values = scenarios.value[np.arange(len(values)), heaviest]
        load = system.series.total_load_mw(values)
        if isinstance(self.hours, str):
            hours = np.arange(len(load)) if self.hours == "all" else load.argmax(0, keepdims=True)
        elif self.hours[-1] > len(load):
            raise InputError(
                f"the study has no hour {self.hours[-1]}",
                f"Choose among hours 1 to {len(load)}."
                if len(load) > 1
                else "It has one hour only. Leave the hours out, or add demand.history.",
                key=("contingency", "hours"),
            )
        else:
            hours = np.array(self.hours) - 1
        return system.points(values[hours], hours)

    def elements(self, grid: Grid) -> Ints:
        """Return the outages, counting the generators first and then the branches."""
        elements = np.flatnonzero(
            np.concatenate([self._picked(grid, "generators"), self._picked(grid, "branches")])
        )
        if not len(elements):
            raise InputError(
                "there is nothing to take out",
                "List some branches or generators, or write `all`.",
                key=("contingency",),
            )
        return elements

    def _picked(self, grid: Grid, kind: str) -> Bools:
        given, size = getattr(self, kind), len(getattr(grid, kind))
        if not isinstance(given, tuple):
            has_list = bool(isinstance(self.branches, tuple) and self.branches)
            has_list |= bool(isinstance(self.generators, tuple) and self.generators)
            return np.full(size, given == "all" or (given is None and not has_list))
        picked = np.zeros(size, bool)
        for index, entry in enumerate(given):
            picked |= entry.pick(grid, ("contingency", kind, index))
        return picked
