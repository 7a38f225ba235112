"""The `commit` section, which says what `oflow commit` decides, and `committed`, its outcome."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from oflow.study.sections.base import Section
from oflow.study.sections.grid import GeneratorSelector, Number
from oflow.study.sections.scenarios import Fraction

FEW_DECISIONS = 240  # ten units for a day, whose optimum takes seconds to prove


def _initial(value: Any) -> int | str:
    text = str(value).strip().lower()
    if text in ("on", "off"):
        return text
    try:
        hours = float(text)
    except ValueError:
        hours = math.nan
    if not (0 < abs(hours) < 1e9 and hours.is_integer()):
        raise ValueError("expected on, off, the whole hours on (8), or minus the hours off (-3)")
    return int(hours)


def _path_or_list(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if not isinstance(value, list | tuple) or not value:
        raise ValueError("expected a table's file, or a list with the MW of each hour")
    for hour, mw in enumerate(value, 1):
        try:
            is_sound = not isinstance(mw, bool) and 0 <= float(mw) < 1e15
        except (TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise ValueError(f"the load of hour {hour} must be a number of MW that is not negative")
    return value


Initial = Annotated[
    int | str, PlainValidator(_initial), WithJsonSchema({"type": ["integer", "string"]})
]
Amount = Annotated[Number, Field(ge=0)]
Hours = Annotated[Amount, Field(le=10**6)]
# What a column of a table of rules can hold. The last three make up a start-up cost.
ColumnKey = Literal[
    "row", "bus", "name", "unit", "fuel", "area",
    "startup_cost", "beta", "gamma", "min_up", "min_down", "initial", "must_run",
    "startup_fuel", "fuel_price", "startup_fixed_cost",
]  # fmt: skip


class UnitRules(Section):
    """What limits a unit's starts and stops. A key that is left out keeps its value."""

    startup_cost: Amount | None = Field(default=None, description="Of a start from cold.")
    beta: Annotated[Amount, Field(le=1)] | None = Field(
        default=None,
        description="A start after z hours off costs startup_cost (1 - beta exp(-gamma z)).",
    )
    gamma: Amount | None = Field(default=None, description="The rate of cooling, per hour.")
    min_up: Hours | None = Field(default=None, description="The least hours on after a start.")
    min_down: Hours | None = Field(default=None, description="The least hours off after a stop.")
    initial: Initial | None = Field(
        default=None, description="Before hour 1: on, off, the hours on, or minus the hours off."
    )
    must_run: bool | None = Field(default=None, description="Keeps the unit on in every hour.")


class GeneratorRules(GeneratorSelector, UnitRules):
    table: str | None = Field(
        default=None, min_length=1, description="A CSV file with an entry a row."
    )
    columns: dict[ColumnKey, Annotated[str, Field(min_length=1)]] | None = Field(
        default=None, description="The table's own header for each key. Other columns are unused."
    )

    @model_validator(mode="after")
    def _maps_a_table(self) -> Self:
        if self.columns is not None and self.table is None:
            raise ValueError("columns names the headers of a table, so give the table too")
        return self


class CommitSection(Section):
    units: str | None = Field(
        default=None, min_length=1, description="With no grid: a table of units."
    )
    load: Annotated[str | tuple[float, ...], BeforeValidator(_path_or_list)] | None = Field(
        default=None, description="With no grid: a table of hour and load, or a list of MW."
    )
    generators: tuple[GeneratorRules, ...] = Field(
        default=(),
        description="On a grid: start-up costs, minimum times and initial states, in order.",
    )
    decide: Literal["hourly", "daily"] | None = Field(
        default=None,
        description="Switch units only on the hour, or once for all. By default, in any period.",
    )
    startup_price: Literal["hours_off", "maximum", "mean"] = Field(
        default="hours_off", description="By the hours off, or always that curve's maximum or mean."
    )
    reserve: Literal["capacity", "largest_unit"] | None = Field(
        default=None,
        description="The capacity on covers the load, or does so without its largest unit.",
    )
    gap: Annotated[Fraction, Field(ge=0, lt=1)] | None = Field(
        default=None,
        description="Stop at this relative gap. By default 0 for a small study, and else 1%.",
    )
    master: Literal["strengthened", "plain"] = Field(
        default="strengthened",
        description="plain has one cut for each pass, and needs a study with no grid.",
    )

    @field_validator("generators", mode="before")
    @classmethod
    def _expand_tables(cls, given: Any) -> Any:
        entries = [given] if isinstance(given, str | dict) else given
        if not isinstance(entries, list | tuple):
            return given
        return [{"table": entry} if isinstance(entry, str) else entry for entry in entries]

    def gap_for(self, decisions: int) -> float:
        """Return the gap at which a search over this many on-or-off decisions ends."""
        if self.gap is not None:
            return self.gap
        return 0.0 if decisions <= FEW_DECISIONS else 0.01


class CommittedSection(Section):
    file: str = Field(
        min_length=1,
        description="A result of `oflow commit`, which may hold {day}; or `auto` to commit first.",
    )

    @property
    def is_auto(self) -> bool:
        """Whether the study commits its units itself, before it plans the day."""
        return self.file.strip().lower() == "auto"
