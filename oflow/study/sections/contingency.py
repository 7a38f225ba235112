"""The `contingency` section: which outages `oflow contingency` takes, and in which hours."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.model.points import OperatingPoints
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.study.sections.base import Section
from oflow.study.sections.selectors import BranchSelector, GeneratorSelector
from oflow.study.sections.values import hour_list


def _hours(value: Any) -> str | tuple[int, ...]:
    word = (
        str(value[0] if isinstance(value, list | tuple) and len(value) == 1 else value)
        .strip()
        .lower()
    )
    return word if word in ("peak", "all") else hour_list(value, "peak, all, or a list")


def listed_rows(value: Any) -> Any:
    """Read one entry as a list of one, and a number as a row."""
    if isinstance(value, str) or value is None:
        return value
    entries = value if isinstance(value, list | tuple) else [value]
    return [{"row": entry} if isinstance(entry, int) else entry for entry in entries]


def _remaining(value: Any) -> str:
    text = str(value).strip()
    try:
        percent = float(text[:-1]) if text.endswith("%") else -1.0
    except ValueError:
        percent = -1.0
    if not 0 <= percent < 100:
        raise ValueError("expected the share of its rating that is left, below 100%, such as 20%")
    return f"{abs(percent):.12g}%"


Remaining = Annotated[
    str, PlainValidator(_remaining), WithJsonSchema({"type": "string", "examples": ["20%"]})
]


class BranchOutage(BranchSelector):
    """An entry gives one outage for each branch that it picks."""

    remaining: Remaining | None = Field(
        None,
        description="The share of its rating and of its overload allowance that the branch keeps, "
        "such as `20%`. It keeps its reactance. By default it is lost whole.",
    )


class GeneratorOutage(GeneratorSelector):
    """An entry gives one outage for each generator that it picks."""

    remaining: Remaining | None = Field(
        None,
        description="The share of its pmax and of its overload allowance that the generator "
        "keeps, such as `20%`. By default it is lost whole.",
    )


Hours = Annotated[
    str | tuple[int, ...],
    PlainValidator(_hours),
    WithJsonSchema({"type": ["string", "integer", "array"], "examples": ["peak", "all", [18]]}),
]
Branches = Annotated[
    Literal["all", "none"] | tuple[BranchOutage, ...] | None, BeforeValidator(listed_rows)
]
Generators = Annotated[
    Literal["all", "none"] | tuple[GeneratorOutage, ...] | None, BeforeValidator(listed_rows)
]


class ContingencySection(Section):
    """This section chooses the hours and outages of `oflow contingency`. `oflow check` validates
    it, and `oflow solve` does not use it.
    """

    hours: Hours = Field(
        default="peak",
        description="`peak` is the hour of greatest load. It also takes `all`, or a list such as "
        "`[8, 17-20]`, where hour 1 is 00:00 to 01:00. An hour of several periods is "
        "checked in the one of most load, and a study without demand has one hour.",
    )
    load: Literal["mean", "highest"] = Field(
        default="mean",
        description="`mean` takes each hour's mean load and renewables, and `highest` takes its "
        "scenario of highest load less available power. Scenarios are not refined to "
        "`scenarios.gap`.",
    )
    branches: Branches = Field(
        default=None,
        description="The branches to take out: `all`, `none`, or a list of rows and entries. The "
        "default is `all`, or `none` if `generators` is a list.",
    )
    generators: Generators = Field(
        default=None,
        description="The generators to take out: `all`, `none`, or a list of rows and entries. "
        "The default is `all`, or `none` if `branches` is a list.",
    )

    def points(self, system: System, scenarios: Scenarios) -> OperatingPoints:
        """Return the operating point of each chosen hour: that of its period with most load."""
        series, values, hour = system.series, scenarios.mean().value[:, 0], scenarios.periods.hour
        if self.load == "highest":
            net = series.total_load_mw(scenarios.value)
            most = system.grid.generators.pmax[series.plants]
            net = net - series.available_mw(scenarios.value).clip(0, most).sum(axis=2)
            heaviest = np.where(scenarios.probability > 0, net, -np.inf).argmax(axis=1)
            values = scenarios.value[np.arange(len(values)), heaviest]
        load, last = series.total_load_mw(values), int(hour[-1]) + 1
        by_load = np.lexsort((-load, hour))
        periods = by_load[np.diff(hour[by_load], prepend=-1) > 0]
        if self.hours == "peak":
            periods = load.argmax(0, keepdims=True)
        elif not isinstance(self.hours, str):
            if self.hours[-1] > last:
                raise InputError(
                    f"the study has no hour {self.hours[-1]}",
                    f"Choose among hours 1 to {last}."
                    if last > 1
                    else "It has one hour only. Leave the hours out, or add demand.history.",
                    key=("contingency", "hours"),
                )
            # A period that is longer than an hour stands for each hour that it covers.
            periods = np.unique(periods[np.searchsorted(hour[periods], self.hours) - 1])
        return system.points(values[periods], periods)

    def outages(self, grid: Grid) -> tuple[Ints, Floats]:
        """Return the elements, generators first, and the share of its rating that each keeps."""
        found = self._picked(grid, "generators")
        found |= {
            (len(grid.generators) + at, share) for at, share in self._picked(grid, "branches")
        }
        if not found:
            raise InputError(
                "there is nothing to take out",
                "List some branches or generators, or write `all`.",
                key=("contingency",),
            )
        elements, remaining = zip(*sorted(found), strict=True)
        return np.array(elements), np.array(remaining)

    def _picked(self, grid: Grid, kind: str) -> set[tuple[int, float]]:
        given = getattr(self, kind)
        rating = grid.generators.pmax if kind == "generators" else grid.branches.rating_mw
        if not isinstance(given, tuple):
            has_list = bool(isinstance(self.branches, tuple) and self.branches)
            has_list |= bool(isinstance(self.generators, tuple) and self.generators)
            takes_all = given == "all" or (given is None and not has_list)
            return {(at, 0.0) for at in range(len(rating) * takes_all)}
        found = set()
        for index, entry in enumerate(given):
            picked = np.flatnonzero(entry.pick(grid, ("contingency", kind, index)))
            share = float((entry.remaining or "0%")[:-1]) / 100
            if share and not len(
                picked := picked[np.isfinite(rating[picked]) & (rating[picked] > 0)]
            ):
                raise InputError(
                    "this element has no positive limit, so it cannot keep a share of one",
                    f"Give it a limit under grid.{kind}, or remove `remaining`.",
                    key=("contingency", kind, index, "remaining"),
                )
            found |= {(at, share) for at in picked.tolist()}
        return found
