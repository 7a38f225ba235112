"""The `reservoirs` section: a river's reservoirs and the plants that they drive."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from oflow.study.sections.base import Section
from oflow.study.sections.values import Number, Row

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


Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Delay = Annotated[int, Field(ge=0, le=10_000)]
Label = Annotated[str, Field(coerce_numbers_to_str=True)]
Series = Number | tuple[Number, ...]
_BY_HEAD = BeforeValidator(_one_or_two("[at the lowest head, at the highest]"))
_RANGE = BeforeValidator(_one_or_two("[lowest, highest]"))
_BY_ROUTE = BeforeValidator(_one_or_two("[turbined, spilled]"))


class Reservoir(Section):
    name: str = Field(min_length=1, max_length=40, coerce_numbers_to_str=True)
    generator: Row | tuple[Row, ...] | None = Field(
        None, description="In a grid study, the row or rows of the generators that it drives."
    )
    storage: Annotated[tuple[Amount, Amount], _RANGE] = Field(description="[lowest, highest].")
    initial: Amount = Field(description="Storage before the first hour.")
    final: Amount | None = Field(None, description="Storage after the last hour.")
    water_value: Number | None = Field(
        None, description="In place of final: the worth of each unit of storage left at the end."
    )
    stored_in: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="The reservoir of future_cost that holds its water, if the names differ.",
    )
    inflow: Series | None = Field(None, description="Natural flow: one number, or one an hour.")
    downstream: str | None = Field(
        None, coerce_numbers_to_str=True, description="The reservoir that receives its water."
    )
    travel_hours: Annotated[tuple[Delay, Delay], _BY_ROUTE] = Field(
        (0, 0), description="To the reservoir downstream: one number, or [turbined, spilled]."
    )
    released_before: Annotated[tuple[Amount, Amount], _BY_ROUTE] | None = Field(
        None, description="Steady flow before the first hour: turbined, or [turbined, spilled]."
    )
    min_flow: Amount = Field(0.0, description="Through the turbines.")
    max_flow: Annotated[tuple[Positive, Positive], _BY_HEAD] | None = Field(
        None, description="Through the turbines: one number, or one for each end of head."
    )
    mw_per_flow: Annotated[tuple[Positive, Positive], _BY_HEAD] | None = Field(
        None, description="Power for a unit of flow: one number, or one for each end of head."
    )
    head: Annotated[tuple[Positive, Positive], _RANGE] | None = Field(
        None, description="The two heads at which max_flow and mw_per_flow are given."
    )
    level: Annotated[tuple[Number, Number], _RANGE] | None = Field(
        None, description="Of the water, at the lowest and at the highest storage."
    )
    tailwater: Number | None = Field(
        None, description="A fixed level below the plant. By default the level downstream."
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
    """The result of `oflow water`, whose cuts value the storage that is left at the end."""

    file: str = Field(min_length=1)
    month: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="At whose end the cuts hold. By default, the nearest to the day's end.",
    )
    others: dict[Label, Amount] = Field(
        {}, description="The storage that the cuts know of and the day does not hold, by name."
    )
    inflows: dict[Label, Series] = Field(
        {}, description="Of that month and those before, by name. By default, as expected."
    )
    state: Row | None = Field(None, description="Of a Markov chain or a tree, counted from 1.")

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class ReservoirSection(Section):
    plants: tuple[Reservoir, ...] = Field(min_length=1, description="In any order.")
    units: Literal["metric", "plain"] = Field(
        "metric", description="Storage in hm3 and flow in m3/s; or flow in storage an hour."
    )
    head: Literal["variable", "constant"] = Field(
        "variable", description="`constant` holds every plant at its initial head."
    )
    inflows: str | None = Field(
        None, min_length=1, description="A table of hour, and a column for each reservoir."
    )
    future_cost: FutureCostSection | None = Field(
        None, description="A result of `oflow water`, in place of final and water_value."
    )
    prices: tuple[Number, ...] | str | None = Field(
        None, description="With no grid: per MWh, one for each hour, or a table of hour and price."
    )
