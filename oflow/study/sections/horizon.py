"""The `horizon` section: what ties the hours of a day together."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from oflow.study.sections.base import Section
from oflow.study.sections.selectors import FromTable, GeneratorSelector
from oflow.study.sections.values import NUMBER_OR_TEXT, Number, Row

NONE = "none"
MOST_DAYS = 7


def _read(value: Any) -> tuple[float, bool]:
    """Return a value's number, or NaN if it has none, and whether it is a percentage."""
    text = str(value).strip().lower().replace(".inf", "inf")
    try:
        return float(text.removesuffix("%")), text.endswith("%")
    except ValueError:
        return math.nan, False


def _share(value: Any) -> float | str:
    if str(value).strip().lower() == NONE:
        return NONE
    number, is_percentage = _read(value)
    share = number / 100 if is_percentage else number
    if not 0 <= share <= 1:
        raise ValueError(
            "no plant can reach this: expected a share of the range from pmin to pmax, such as "
            "0.6 or 60%. For MWh, write `plants: [{row: 1, energy_mwh: 1200}]`"
        )
    return share


def _mw_or_percentage(expected: str, value: Any) -> float | str:
    number, is_percentage = _read(value)
    if number == math.inf or str(value).strip().lower() == NONE:
        return NONE
    if not 0 <= number < 1e15:
        raise ValueError(expected)
    return f"{number!r}%" if is_percentage else number


def mw_or_percentage(expected: str) -> PlainValidator:
    """Return the validator of MW, `none`, or a percentage, which stays text."""
    return PlainValidator(lambda value: _mw_or_percentage(expected, value))


Share = Annotated[float | str, PlainValidator(_share), NUMBER_OR_TEXT]
Ramp = Annotated[
    float | str,
    mw_or_percentage("expected MW an hour, a percentage of pmax such as 10%, or `none`"),
    NUMBER_OR_TEXT,
]
Band = Annotated[
    float | str,
    mw_or_percentage("expected MW, a percentage of pmax such as 20%, or `none` for no limit"),
    NUMBER_OR_TEXT,
]


class PlantEntry(GeneratorSelector, FromTable):
    """An entry applies to each hydro plant that it picks."""

    hydro_target: Share | None = Field(
        None, description="Replaces `horizon.hydro_target`. `none` leaves the plant with no target."
    )
    energy_mwh: Number | None = Field(
        None,
        description="The plant's output over the whole horizon in MWh, in place of `hydro_target`.",
    )
    ramp: Ramp | None = Field(
        None, description="Replaces `horizon.ramp`. `none` leaves the plant with no ramp limit."
    )
    initial_mw: Number | None = Field(
        None,
        description="The output before the first period, in MW. Without it, the ramp leaves "
        "that period free.",
    )

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if self.hydro_target is not None and self.energy_mwh is not None:
            raise ValueError("give either hydro_target or energy_mwh")
        given = (self.table, self.hydro_target, self.energy_mwh, self.ramp, self.initial_mw)
        if all(value is None for value in given):
            raise ValueError("give the plant a hydro_target, energy_mwh, ramp or initial_mw")
        return self


class HorizonSection(Section):
    """This section sets the study's periods, and the hydro plants' energy targets and ramps."""

    coupled: bool | None = Field(
        None,
        description="Whether all periods are solved as one problem. They are by default, unless "
        "the section gives only `step` or `days`. `false` leaves the targets and ramps unused, "
        "with a warning.",
    )
    step: Literal["15min", "30min", "1h"] | None = Field(
        None,
        description="The length of a period, on the study's own clock. It may not be finer than "
        "any of the files.",
    )
    days: Annotated[Row, Field(le=MOST_DAYS)] | None = Field(
        None, description="The number of days to plan, from 1 to 7. It is 1 by default."
    )
    hydro_target: Share | None = Field(
        None,
        description="Each hydro plant's mean output, as a share of the way from pmin to pmax, "
        "such as `0.6` or `60%`. The schedule must meet it exactly, and spilled water counts. "
        "By default there is no target.",
    )
    ramp: Ramp | None = Field(
        None,
        description="The most that a hydro plant's output may change in an hour, up or down: "
        "MW, or a percentage of pmax. 0 holds the output constant. By default there is no "
        "limit.",
    )
    plants: tuple[PlantEntry, ...] = Field(
        (), description="Exceptions for particular plants, which apply in order."
    )

    @field_validator("step", mode="before")
    @classmethod
    def _spell_step(cls, given: Any) -> Any:
        text = given.replace(" ", "").lower() if isinstance(given, str) else given
        return "1h" if text == "60min" else text

    @field_validator("plants", mode="before")
    @classmethod
    def _list_a_lone_table(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _settle_coupling(self) -> Self:
        if self.coupled is None and (self.limits_hydro or not (self.step or self.days)):
            vars(self)["coupled"] = True
        return self

    @property
    def limits_hydro(self) -> bool:
        """Whether the section gives any plant a target or a ramp."""
        return self.hydro_target is not None or self.ramp is not None or bool(self.plants)
