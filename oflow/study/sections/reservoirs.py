"""The `reservoirs` section: a river's reservoirs and the plants that they drive."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from oflow.study.sections.base import Section
from oflow.study.sections.values import Amount, Number, Row

MOST_HOURS = 168


def _one_or_two(meaning: str) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("expected a number, not true or false")
        if not isinstance(value, list | tuple):
            return value if value is None else (value, value)
        if len(value) != 2:
            raise ValueError(f"give one number, or two: {meaning}")
        return value

    return check


Positive = Annotated[Number, Field(gt=0)]
Delay = Annotated[int, Field(ge=0, le=10_000)]
Label = Annotated[str, Field(coerce_numbers_to_str=True)]
Series = Number | tuple[Number, ...]
_BY_HEAD = BeforeValidator(_one_or_two("[at the lowest head, at the highest]"))
_RANGE = BeforeValidator(_one_or_two("[lowest, highest]"))
_BY_ROUTE = BeforeValidator(_one_or_two("[turbined, spilled]"))


class Reservoir(Section):
    """An entry is a reservoir with its plant. The plant depends on its head if `mw_per_flow` or
    `max_flow` has two values, which are the ends of a straight line.
    """

    name: str = Field(
        min_length=1,
        max_length=40,
        coerce_numbers_to_str=True,
        description="The name by which `downstream` and the table of inflows refer to it.",
    )
    generator: Row | tuple[Row, ...] | None = Field(
        None, description="In a grid study, the row or rows of the generators that it drives."
    )
    storage: Annotated[tuple[Amount, Amount], _RANGE] = Field(
        description="The limits of storage, as `[lowest, highest]`. One number is a plant that "
        "stores no water."
    )
    initial: Amount = Field(description="The storage before the first hour.")
    final: Amount | None = Field(
        None, description="The storage that must be left after the last hour."
    )
    water_value: Number | None = Field(
        None,
        description="The worth of each unit of storage that is left at the end, in place of "
        "`final`.",
    )
    stored_in: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="The reservoir of `future_cost` that holds its water, if the names differ. "
        "Several plants may share a reservoir of energy. Each then adds the MWh that "
        "its water above the minimum gives in it and in every plant below, at the "
        "initial heads.",
    )
    inflow: Series | None = Field(
        None,
        description="The natural inflow: one number, or one for each hour. By default there is "
        "none.",
    )
    downstream: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="The reservoir that receives its turbined and spilled water. By default the "
        "water leaves the cascade.",
    )
    travel_hours: Annotated[tuple[Delay, Delay], _BY_ROUTE] = Field(
        (0, 0),
        description="The whole hours that water takes to reach `downstream`: one number, or "
        "`[turbined, spilled]`.",
    )
    released_before: Annotated[tuple[Amount, Amount], _BY_ROUTE] | None = Field(
        None,
        description="The steady release before the first hour, which is still on its way: the "
        "turbined flow, or `[turbined, spilled]`.",
    )
    min_flow: Amount = Field(0.0, description="The least flow through the turbines.")
    max_flow: Annotated[tuple[Positive, Positive], _BY_HEAD] | None = Field(
        None,
        description="The greatest flow through the turbines: one number, or one for each end of "
        "`head`. Without it there are no turbines.",
    )
    mw_per_flow: Annotated[tuple[Positive, Positive], _BY_HEAD] | None = Field(
        None,
        description="The power from a unit of flow: one number, or one for each end of `head`.",
    )
    head: Annotated[tuple[Positive, Positive], _RANGE] | None = Field(
        None,
        description="The two heads at which `max_flow` and `mw_per_flow` are given. Beyond them "
        "the lines are extended, with a warning.",
    )
    level: Annotated[tuple[Number, Number], _RANGE] | None = Field(
        None, description="The level of the water at the lowest and at the highest storage."
    )
    tailwater: Number | None = Field(
        None,
        description="A fixed level below the plant. By default it is the level of the reservoir "
        "downstream. The head is the level at the end of the hour less this one.",
    )

    @field_validator("name")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if not name.isprintable() or not any(char.isalnum() for char in name):
            raise ValueError("expected a name of letters or digits, on one line")
        return name.strip()

    @field_validator("released_before", mode="before")
    @classmethod
    def _is_turbined(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, list | tuple) else (given, 0.0)

    @field_validator("storage", "head", "level")
    @classmethod
    def _ascends(cls, pair: tuple[float, float] | None) -> tuple[float, float] | None:
        if pair is not None and pair[0] > pair[1]:
            raise ValueError("write the lower number first")
        return pair

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.final is not None and self.water_value is not None:
            raise ValueError(self.end_advice)
        if (self.max_flow is None) != (self.mw_per_flow is None):
            raise ValueError(
                f"give {self.name} both max_flow and mw_per_flow, or for no plant neither"
            )
        if self.depends_on_head and (self.head is None or self.head[0] == self.head[1]):
            raise ValueError(
                f"{self.name} has two values of max_flow or mw_per_flow: add the two heads that "
                "they belong to, such as `head: [18, 30]`"
            )
        if not self.depends_on_head and (self.head, self.tailwater) != (None, None):
            raise ValueError(
                f"the head of {self.name} has no effect: give mw_per_flow or max_flow a value for "
                "each end of it, or remove head and tailwater"
            )
        if self.depends_on_head and self.level is None:
            raise ValueError(
                f"the head of {self.name} needs its level, such as `level: [118, 130]`"
            )
        return self

    @property
    def end_advice(self) -> str:
        return (
            f"give {self.name} either final, its storage at the end, or water_value, the worth of "
            "what is left"
        )

    @property
    def depends_on_head(self) -> bool:
        return any(pair and pair[0] != pair[1] for pair in (self.max_flow, self.mw_per_flow))

    @property
    def rows(self) -> tuple[int, ...]:
        return (self.generator,) if isinstance(self.generator, int) else self.generator or ()


class FutureCostSection(Section):
    """This section names a result of `oflow water`, whose cuts value the storage that is left at
    the end.
    """

    file: str = Field(min_length=1, description="The result file of `oflow water`.")
    month: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="The month at whose end the cuts hold, which is needed if either study has no "
        "date. By default it is the nearest to the day's end that has cuts.",
    )
    currency: str | None = Field(
        None, description="The currency of the day's costs. Cuts in another are refused."
    )
    others: dict[Label, Amount] = Field(
        {},
        description="The storage of the reservoirs that the cuts know of and the day does not "
        "hold, as `{name: storage}`.",
    )
    inflows: dict[Label, Series] = Field(
        {},
        description="The inflows of that month and those before, as `{name: [latest, ...]}`, for "
        "cuts that depend on them. By default they are the expected ones.",
    )
    state: Row | None = Field(
        None, description="The state of a Markov chain or the node of a tree, counted from 1."
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class ReservoirSection(Section):
    """This section describes a river's reservoirs. Its tables are CSV files or workbooks with one
    row for each hour, numbered from 1 or from 0, and one file may serve as both.
    """

    plants: tuple[Reservoir, ...] = Field(
        min_length=1, description="The reservoirs and their plants, in any order."
    )
    units: Literal["metric", "plain"] = Field(
        "metric",
        description="With `metric`, storage is in hm3 and flow in m3/s. With `plain`, flow is "
        "storage per hour.",
    )
    head: Literal["variable", "constant"] = Field(
        "variable",
        description="`variable` follows the heads as storage changes, and `constant` holds every "
        "plant's power and flow limit at its initial head.",
    )
    inflows: str | None = Field(
        None,
        min_length=1,
        description="A table of `hour` and a column of natural inflows for each reservoir. One "
        "with no column takes its `inflow` key.",
    )
    future_cost: FutureCostSection | None = Field(
        None,
        description="A result of `oflow water`, which values the water left in place of `final` "
        "and `water_value`.",
    )
    prices: tuple[Number, ...] | str | None = Field(
        None,
        description="In a study with no grid, the prices per MWh of up to 168 hours: a list, or a "
        "table of `hour` and `price`.",
    )
