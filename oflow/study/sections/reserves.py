"""The `reserves` section: which units are scheduled a day ahead, and the operator's rule."""

from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from oflow.study.sections.base import Section
from oflow.study.sections.horizon import Band, Ramp
from oflow.study.sections.scenarios import Fraction
from oflow.study.sections.selectors import FromTable, GeneratorSelector
from oflow.study.sections.values import Amount, Number


class ScheduledUnits(GeneratorSelector, FromTable):
    """An entry schedules the units that it picks. A key that is left out keeps its value."""

    band: Band | None = Field(
        None,
        description="The widest range within which a unit's output may follow the scenarios: "
        "MW, a percentage of pmax, or `none` for no limit. 0 fixes the output a day ahead.",
    )
    price: Amount | None = Field(
        None, description="The price of each MW of band for an hour. It is 0 by default."
    )
    ramp: Ramp | None = Field(
        None,
        description="The most that output may change in an hour, whatever the scenario: MW, a "
        "percentage of pmax, or `none`.",
    )
    initial_mw: Number | None = Field(
        None,
        description="The output before the first period, in MW. Without it, the ramp leaves "
        "that period free.",
    )

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if (self.table, self.band, self.price, self.ramp, self.initial_mw) == (None,) * 5:
            raise ValueError("give the units a band, such as `band: 20%`, or `band: 0` to fix them")
        return self


class RuleSection(Section):
    """The rule asks for the sum of these three terms as reserve, both up and down."""

    load: Fraction = Field(default=0.0, description="A share of the mean load, such as `3%`.")
    renewables: Fraction = Field(
        default=0.0,
        description="A share of the mean power that wind and solar plants have available.",
    )
    mw: Amount = Field(default=0.0, description="A fixed number of MW.")

    @field_validator("load", "renewables")
    @classmethod
    def _is_a_share(cls, share: float) -> float:
        if not 0 <= share <= 1:
            raise ValueError("expected a share from 0% to 100%, such as 3%. For MW, use the key mw")
        return share


class ReservesSection(Section):
    """This section schedules units a day ahead, each within a band that is its reserve."""

    units: tuple[ScheduledUnits, ...] = Field(
        default=(), description="The units that are scheduled. Entries apply in order."
    )
    rule: RuleSection | None = Field(
        default=None,
        description="The operator's own rule for reserve. The expected cost of the plan that it "
        "makes is RULE.",
    )

    @field_validator("units", mode="before")
    @classmethod
    def _list_a_lone_entry(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | dict) else given

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.units and self.rule is None:
            raise ValueError("give units or a rule, such as `units: [{fuel: coal, band: 20%}]`")
        return self
