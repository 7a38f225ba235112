"""The `reserves` section: which units are scheduled a day ahead, and the operator's rule."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from oflow.study.sections.base import Section
from oflow.study.sections.grid import FromTable, GeneratorSelector, Number
from oflow.study.sections.horizon import Band, Ramp
from oflow.study.sections.scenarios import Fraction

Amount = Annotated[Number, Field(ge=0)]


class ScheduledUnits(GeneratorSelector, FromTable):
    """Schedules the units that it picks. A key that is left out keeps its value."""

    band: Band | None = Field(
        None, description="The most that output may range over: MW, or a percentage of pmax."
    )
    price: Amount | None = Field(None, description="For each MW of the band and hour. Default: 0.")
    ramp: Ramp | None = Field(None, description="MW an hour, a percentage of pmax, or `none`.")
    initial_mw: Number | None = Field(None, description="Output before the first period.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if (self.table, self.band, self.price, self.ramp, self.initial_mw) == (None,) * 5:
            raise ValueError("give the units a band, such as `band: 20%`, or `band: 0` to fix them")
        return self


class RuleSection(Section):
    """The reserve, up and down, is the sum of the three terms."""

    load: Fraction = Field(default=0.0, description="A share of the mean load, such as 3%.")
    renewables: Fraction = Field(default=0.0, description="A share of the mean available power.")
    mw: Amount = Field(default=0.0, description="A fixed amount.")

    @field_validator("load", "renewables")
    @classmethod
    def _is_a_share(cls, share: float) -> float:
        if not 0 <= share <= 1:
            raise ValueError("expected a share from 0% to 100%, such as 3%. For MW, use the key mw")
        return share


class ReservesSection(Section):
    units: tuple[ScheduledUnits, ...] = Field(
        default=(), description="The units that are scheduled a day ahead, applied in order."
    )
    rule: RuleSection | None = Field(
        default=None, description="The reserve of the operator's own plan, which RULE prices."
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
