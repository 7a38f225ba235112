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
from oflow.study.sections.scenarios import Fraction
from oflow.study.sections.selectors import GeneratorSelector
from oflow.study.sections.values import Amount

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
Hours = Annotated[Amount, Field(le=10**6)]
# What a column of a table of rules can hold. The last three make up a start-up cost.
ColumnKey = Literal[
    "row", "bus", "name", "unit", "fuel", "area",
    "startup_cost", "beta", "gamma", "min_up", "min_down", "initial", "must_run",
    "startup_fuel", "fuel_price", "startup_fixed_cost",
]  # fmt: skip


class UnitRules(Section):
    """What limits a unit's starts and stops. A key that is left out keeps its value."""

    startup_cost: Amount | None = Field(
        default=None,
        description="The cost of a start from cold; by default the case's, or 0. It is not scaled "
        "by thermal_cost_factor or generation_weight.",
    )
    beta: Annotated[Amount, Field(le=1)] | None = Field(
        default=None,
        description="A start after z hours off costs startup_cost (1 - beta exp(-gamma z)).",
    )
    gamma: Amount | None = Field(default=None, description="The rate of cooling, per hour.")
    min_up: Hours | None = Field(
        default=None,
        description="The hours that a unit stays on after a start. The horizon's end cuts them "
        "short.",
    )
    min_down: Hours | None = Field(
        default=None, description="The hours that a unit stays off after a stop."
    )
    initial: Initial | None = Field(
        default=None,
        description="The state before the first hour: 8 is on for 8 hours, -3 is off for 3, and on "
        "and off mean for a long time. The default is on with a grid, and else off.",
    )
    must_run: bool | None = Field(
        default=None, description="Keeps the unit on whenever it is available."
    )


class GeneratorRules(GeneratorSelector, UnitRules):
    """The rules of the generators that an entry picks, or a table of such entries."""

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
    """The rules by which `oflow commit` and `committed: auto` start and stop thermal units."""

    units: str | None = Field(
        default=None,
        min_length=1,
        description="With no grid, a table with pmax and c1, and optionally unit, pmin, c0, c2 and "
        "any rule of `generators`. smin, smax, and pi or alpha stand for pmin, pmax and "
        "startup_cost.",
    )
    load: Annotated[str | tuple[float, ...], BeforeValidator(_path_or_list)] | None = Field(
        default=None,
        description="With no grid, a list of MW or a table with load_mw and optionally hour, for "
        "up to 744 hours.",
    )
    generators: tuple[GeneratorRules, ...] = Field(
        default=(),
        description="On a grid, the units' start-up costs, minimum times and initial states. Later "
        "entries override earlier ones.",
    )
    decide: Literal["hourly", "daily"] | None = Field(
        default=None,
        description="By default a unit may switch in any period. With hourly it switches only on "
        "the hour, and with daily it is on or off for the whole horizon.",
    )
    startup_price: Literal["hours_off", "maximum", "mean"] = Field(
        default="hours_off",
        description="A start costs by the hours off, or always startup_cost, or the mean of its "
        "curve over the horizon's hours.",
    )
    reserve: Literal["capacity", "largest_unit"] | None = Field(
        default=None,
        description="The capacity that is on covers the mean load, or does so without the largest "
        "generator. Renewables count with their mean available power.",
    )
    gap: Annotated[Fraction, Field(ge=0, lt=1)] | None = Field(
        default=None,
        description="The search stops when (cost - bound) / cost is this small. The default is 0 "
        "for up to 240 decisions, such as ten units for 24 hours, and else 1%.",
    )
    master: Literal["strengthened", "plain"] = Field(
        default="strengthened",
        description="plain is the textbook method with one cut for each pass. It needs a study "
        "with no grid, and suits `decide: daily`.",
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
    """The commitment whose units alone run in the study's day."""

    file: str = Field(
        min_length=1,
        description="A result of `oflow commit`, which may hold {day}; or `auto` to commit first.",
    )

    @property
    def is_auto(self) -> bool:
        """Whether the study commits its units itself, before it plans the day."""
        return self.file.strip().lower() == "auto"
