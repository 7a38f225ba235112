"""The `water` section: a hydrothermal system over months or years, for `oflow water`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from oflow.scenarios.inflows import months
from oflow.study.sections.base import Section
from oflow.study.sections.scenarios import Fraction
from oflow.study.sections.values import Amount, Number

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
Monthly = Amount | tuple[Amount, ...]
Share = Annotated[Fraction, Field(ge=0, le=1)]
Year = Annotated[int, Field(ge=1000, le=9999)]
File = Annotated[str, Field(min_length=1)]


class StoredWater(Section):
    """An entry is a reservoir with its plant, or all the plants of an area as one reservoir of
    energy. In a table, `storage` is the columns `min_storage` and `max_storage`.
    """

    name: Name = Field(description="The name by which inflows and a day's study refer to it.")
    area: Name | None = Field(
        None,
        description="The area that its plant serves. By default it is the only area, or the one "
        "with the reservoir's name.",
    )
    storage: tuple[Amount, Amount] = Field(
        description="The limits of storage, as `[lowest, highest]`."
    )
    initial: Amount = Field(description="The storage when the first month begins.")
    max_flow: Amount = Field(description="The greatest flow through the turbines.")
    mw_per_flow: Amount | None = Field(
        None,
        description="The power from a unit of flow. It is 1 by default, unless the units are "
        "metric.",
    )
    downstream: Name | None = Field(
        None, description="The reservoir that receives its water, in the same month."
    )
    first_inflow: Number | None = Field(
        None, description="The inflow of the first month, if it is known."
    )
    past_inflows: tuple[Number, ...] | None = Field(
        None,
        description="The inflows of the months before the first, the latest first. By default "
        "`par` starts from the history's last months.",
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
    """An entry is a thermal unit, which runs between its limits in every month."""

    name: Name | None = Field(None, description="The name of the unit.")
    area: Name | None = Field(
        None, description="The unit's area, which is needed if there are several."
    )
    min_mw: Amount = Field(0.0, description="The least output.")
    max_mw: Amount = Field(description="The greatest output.")
    cost: Monthly = Field(
        description="The cost per MWh: one number, twelve from January to December, or one for "
        "each month planned."
    )
    quadratic: Amount = Field(
        0.0, description="This times the output squared is added to the cost of an hour."
    )

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw, {self.min_mw:g}, is above max_mw, {self.max_mw:g}")
        return self


class DeficitTier(Section):
    """An entry is a tier of deficit, which is demand that is not served."""

    cost: Annotated[Number, Field(gt=0)] = Field(description="The cost of each MWh in the tier.")
    depth: Share = Field(
        1.0, description="The tier's share of an area's demand. The shares must sum to 100%."
    )


class Exchange(Section):
    """An entry lets power pass from one area to another, in one direction."""

    source: Name = Field(alias="from", description="The area that sends the power.")
    target: Name = Field(alias="to", description="The area that receives it.")
    limit_mw: Amount = Field(description="The greatest transfer in this direction.")
    cost: Amount = Field(0.0, description="The cost of each MWh that is sent.")


class InflowOutcome(Section):
    """An entry is one of the inflows that any month may have."""

    name: Name | None = Field(None, description="The name by which `first` refers to it.")
    inflow: Number | dict[Name, Number] = Field(
        description="The inflow, as `{reservoir: flow}` if there are several reservoirs."
    )
    probability: Share | None = Field(
        None, description="Its probability. By default all outcomes are equally likely."
    )
    then: tuple[Share, ...] | None = Field(
        None,
        description="The probability of each outcome in the month after this one, which makes a "
        "Markov chain.",
    )


class Inflows(Section):
    """This section describes the uncertain inflows, by a history or by a list of outcomes."""

    history: File | dict[Name, File] | None = Field(
        None,
        description="A table of `year`, `month` and a column for each reservoir; or `{reservoir: "
        "file}`, where each file is a table of `year` and twelve months.",
    )
    years: tuple[Year, Year] | None = Field(
        None, description="The years to use, as `[first, last]`. By default all are used."
    )
    skip_years: tuple[Year, ...] = Field(
        (), description="The years to leave out. A gap in any other year is refused."
    )
    model: Literal["historical", "par", "tree"] = Field(
        "historical",
        description="With `historical`, each month draws one of the years, whatever came before. "
        "`par` is a periodic autoregression, in which each month draws one year's "
        "residuals. `tree` bundles the years' own sequences into a tree.",
    )
    order: int = Field(
        1, ge=1, le=12, description="The number of past months on which an inflow of `par` depends."
    )
    draws: int | None = Field(
        None,
        ge=2,
        description="The number of years from which each month of `par` draws. By default it is "
        "all of them.",
    )
    branches: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (),
        description="The number of children of each node of `tree`, month by month, such as `[3, "
        "2]`. Later nodes have one child.",
    )
    outcomes: tuple[InflowOutcome, ...] = Field(
        (), description="The possible inflows of every month, in place of a history."
    )
    first: Name | None = Field(None, description="The name of the first month's outcome, if known.")
    persistence: Annotated[Fraction, Field(ge=0, lt=1)] = Field(
        0.0,
        description="With `outcomes`, the weight that the inflow of the month before has in each "
        "new one.",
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
    """This section replaces the mean of every month's outcomes by a blend of their mean and their
    conditional value at risk (CVaR).
    """

    cvar: Annotated[Fraction, Field(ge=0, lt=1)] = Field(
        0.95, description="CVaR is the mean cost beyond this quantile of a month's outcomes."
    )
    weight: Share = Field(
        0.5, description="The weight of CVaR, from 0 to 1. The mean has the rest."
    )


class WaterSection(Section):
    """This section describes a hydrothermal system over months or years, for `oflow water`. Each of
    its four lists may instead name a CSV file or workbook with a column for each key.
    """

    start: Month | None = Field(
        None, description="The first month, such as `2020-10`. By default it is an undated January."
    )
    months: int = Field(ge=1, le=MOST_MONTHS, description="The number of months that are reported.")
    extra_months: int = Field(
        0,
        ge=0,
        le=MOST_MONTHS,
        description="The number of further months that are only planned. Water that is left after "
        "them is worthless.",
    )
    units: Literal["energy", "metric", "plain"] = Field(
        "energy",
        description="With `energy`, storage is in MW-months and flow in MW, and costs are prices "
        "per MWh times MW-months: multiply them by 730 for money. `metric` is hm3 and "
        "m3/s. `plain` is any unit, with stages of one hour.",
    )
    currency: Name | None = Field(
        None, description="The name of the currency of all prices, which a day's study can check."
    )
    discount: Annotated[Fraction, Field(gt=0.5, le=1)] = Field(
        1.0, description="What money is worth a month later, such as 0.99."
    )
    demand: Monthly | dict[Name, Monthly] | File = Field(
        description="The mean demand in MW: one number, twelve from January to December, or one "
        "for each month planned. For several areas, write `{area: MW}` or name a "
        "table of `month` and a column for each area. A junction is an area with 0."
    )
    reservoirs: Annotated[tuple[StoredWater, ...], Field(min_length=1)] | File = Field(
        description="The reservoirs and their plants."
    )
    thermal: tuple[ThermalUnit, ...] | File = Field((), description="The thermal units.")
    deficit: Annotated[tuple[DeficitTier, ...], Field(min_length=1)] | File = Field(
        description="The cost of a MWh that is not served, or tiers of it."
    )
    exchanges: tuple[Exchange, ...] | File = Field((), description="The links between areas.")
    spill_cost: Amount = Field(0.0, description="The cost of each unit of storage that is spilled.")
    inflows: Inflows = Field(
        description="The model of the inflows. A file's name is short for `{history: FILE}`."
    )
    risk: NestedRisk | None = Field(
        None, description="An aversion to dear outcomes. By default the mean cost is minimised."
    )
    rounds: int = Field(200, ge=1, le=100_000, description="The most rounds of training.")
    paths: int = Field(
        8, ge=1, le=1000, description="The number of random inflow paths that each round follows."
    )
    gap: Annotated[Fraction, Field(ge=0, le=1)] | None = Field(
        None,
        description="Training stops when the top of the upper bound's interval is this close to "
        "the lower bound. The default is 1%, or 1e-7 where the upper bound is exact.",
    )
    stall: int = Field(
        40,
        ge=0,
        description="Training stops if, in this many rounds, the lower bound moves under 0.01% "
        "and the first water values under 1%. With 0 it never does.",
    )
    simulations: int = Field(
        2000,
        ge=30,
        le=1_000_000,
        description="The number of paths on which the policy's cost is estimated.",
    )
    seed: int = Field(
        0,
        ge=0,
        lt=2**63,
        description="The seed of the random paths. The same seed gives the same cuts on any "
        "number of threads.",
    )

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
