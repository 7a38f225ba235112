"""The `water` section: a hydrothermal system over months or years, for `oflow water`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from oflow.scenarios.inflows import months
from oflow.study.sections.base import Section
from oflow.study.sections.scenarios import Fraction
from oflow.study.sections.values import Number

MOST_MONTHS = 1200


def _a_name(value: Any) -> Any:
    text = " ".join(str(value).split()) if isinstance(value, str | int) else ""
    if isinstance(value, bool) or not text.isprintable() or not any(map(str.isalnum, text)):
        raise ValueError("expected a name of letters or digits")
    return text


def _a_month(value: Any) -> Any:
    month = months.parse(str(value))
    if month is None or month >= 12 * 9000 or str(value).strip()[7:] not in ("", "-01"):
        raise ValueError("expected a month such as 2021-03")
    return months.label(month)


Name = Annotated[str, Field(max_length=40), BeforeValidator(_a_name)]
Month = Annotated[str, BeforeValidator(_a_month)]
Amount = Annotated[Number, Field(ge=0)]
Monthly = Amount | tuple[Amount, ...]
Share = Annotated[Fraction, Field(ge=0, le=1)]
Year = Annotated[int, Field(ge=1000, le=9999)]
File = Annotated[str, Field(min_length=1)]


class StoredWater(Section):
    """A reservoir with its plant, or all the plants of an area as one reservoir of energy."""

    name: Name
    area: Name | None = Field(None, description="By default the only area, or that of this name.")
    storage: tuple[Amount, Amount] = Field(description="[lowest, highest].")
    initial: Amount = Field(description="Storage when the first month begins.")
    max_flow: Amount = Field(description="Through the turbines.")
    mw_per_flow: Amount | None = Field(None, description="1 by default, unless units are metric.")
    downstream: Name | None = Field(None, description="The reservoir that receives its water.")
    first_inflow: Number | None = Field(None, description="Of the first month, if it is known.")
    past_inflows: tuple[Number, ...] | None = Field(
        None,
        description="Of the months before the first, the latest first.",
    )

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        low, high = self.storage
        if low > high:
            raise ValueError(f"write the lowest storage of {self.name} first")
        if not low <= self.initial <= high:
            raise ValueError(
                f"the initial storage of {self.name}, {self.initial:g}, is not from "
                f"{low:g} to {high:g}"
            )
        return self


class ThermalUnit(Section):
    name: Name | None = None
    area: Name | None = Field(None, description="Needed if there are several.")
    min_mw: Amount = 0.0
    max_mw: Amount
    cost: Monthly = Field(description="Per MWh: one number, twelve from January, or one a stage.")
    quadratic: Amount = Field(0.0, description="Adds this times MW squared to an hour's cost.")

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw, {self.min_mw:g}, is above max_mw, {self.max_mw:g}")
        return self


class DeficitTier(Section):
    cost: Annotated[Number, Field(gt=0)] = Field(description="Per MWh that is not served.")
    depth: Share = Field(1.0, description="The tier's share of an area's demand.")


class Exchange(Section):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    limit_mw: Amount = Field(description="In this direction only.")
    cost: Amount = Field(0.0, description="Per MWh.")


class Outcome(Section):
    name: Name | None = None
    inflow: Number | dict[Name, Number] = Field(description="By reservoir, if there are several.")
    probability: Share | None = Field(None, description="By default all are equally likely.")
    then: tuple[Share, ...] | None = Field(
        None, description="For a Markov chain: each outcome's probability in the month after."
    )


class Inflows(Section):
    history: File | dict[Name, File] | None = Field(
        None, description="One table for all reservoirs, or a table of years by months for each."
    )
    years: tuple[Year, Year] | None = Field(None, description="[first, last]. By default all.")
    skip_years: tuple[Year, ...] = Field((), description="Years to leave out, for their gaps.")
    model: Literal["historical", "par", "tree"] = "historical"
    order: int = Field(1, ge=1, le=12, description="The months that par remembers.")
    draws: int | None = Field(None, ge=2, description="Outcomes a month of par. By default all.")
    branches: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (), description="Of tree: the children of each node, month by month, and then 1."
    )
    outcomes: tuple[Outcome, ...] = Field((), description="In place of a history: every month's.")
    first: Name | None = Field(None, description="The name of the first month's outcome, if known.")
    persistence: Annotated[Fraction, Field(ge=0, lt=1)] = Field(
        0.0, description="Of outcomes: the weight that the month before has in each inflow."
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return {"history": value} if isinstance(value, str) else value

    @field_validator("skip_years", "branches", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, int) else value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.history is None) == (not self.outcomes):
            raise ValueError("give either history, a table of past inflows, or a list of outcomes")
        owners = {
            "history": (self.history is not None, ("years", "skip_years", "model")),
            "model: par": (self.model == "par", ("order", "draws")),
            "model: tree": (self.model == "tree", ("branches",)),
            "outcomes": (bool(self.outcomes), ("first", "persistence")),
        }
        for owner, (is_there, keys) in owners.items():
            for key in keys:
                if not is_there and getattr(self, key) != type(self).model_fields[key].default:
                    raise ValueError(f"{key} has an effect only with {owner}")
        if self.model == "tree" and not self.branches:
            raise ValueError("a tree needs its branches, such as `branches: [3, 2]`")
        if self.years and self.years[0] > self.years[1]:
            raise ValueError("write the earlier of the years first")
        return self


class NestedRisk(Section):
    cvar: Annotated[Fraction, Field(ge=0, lt=1)] = Field(
        0.95, description="CVaR is the mean cost beyond this quantile of a month's outcomes."
    )
    weight: Share = Field(0.5, description="Of CVaR; the mean has the rest.")


class WaterSection(Section):
    start: Month | None = Field(None, description="The first month. By default an undated January.")
    months: int = Field(ge=1, le=MOST_MONTHS, description="The months that are reported.")
    extra_months: int = Field(
        0, ge=0, le=MOST_MONTHS, description="Planned after them, so that water keeps its worth."
    )
    units: Literal["energy", "metric", "plain"] = Field(
        "energy", description="MW-months and MW; hm3 and m3/s; or any unit, in stages of an hour."
    )
    discount: Annotated[Fraction, Field(gt=0.5, le=1)] = Field(
        1.0, description="What money is worth a month later, such as 0.99."
    )
    demand: Monthly | dict[Name, Monthly] | File = Field(
        description="MW, by area if there are several; or a table of month and a column an area."
    )
    reservoirs: Annotated[tuple[StoredWater, ...], Field(min_length=1)] | File
    thermal: tuple[ThermalUnit, ...] | File = ()
    deficit: Annotated[tuple[DeficitTier, ...], Field(min_length=1)] | File = Field(
        description="The cost of a MWh that is not served, or tiers of it."
    )
    exchanges: tuple[Exchange, ...] | File = ()
    spill_cost: Amount = Field(0.0, description="For each unit of storage that is spilled.")
    inflows: Inflows
    risk: NestedRisk | None = Field(None, description="Blends CVaR into every month's mean.")
    rounds: int = Field(200, ge=1, le=100_000, description="Of training, at most.")
    paths: int = Field(8, ge=1, le=1000, description="Followed forward in each round.")
    gap: Annotated[Fraction, Field(ge=0, le=1)] | None = Field(
        None, description="At which training stops: by default 1%, or 1e-7 on a small tree."
    )
    stall: int = Field(40, ge=0, description="Rounds without change that stop it; 0 for never.")
    simulations: int = Field(2000, ge=30, le=1_000_000, description="Paths that price the policy.")
    seed: int = Field(0, ge=0, lt=2**63)

    @field_validator("deficit", mode="before")
    @classmethod
    def _one_tier(cls, value: Any) -> Any:
        return [{"cost": value}] if isinstance(value, int | float) else value

    @property
    def stages(self) -> int:
        return self.months + self.extra_months

    @property
    def first_month(self) -> int:
        """The first month as 12 * year + 0 for January, which is 0 in an undated study."""
        return months.parse(self.start or "") or 0
