"""The `scenarios` section, and the scenarios that it asks for."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from oflow.demand import ratios
from oflow.demand.cells import Rule
from oflow.demand.days import choose_day, days_ahead
from oflow.demand.history import History
from oflow.demand.sample import Past, load_on
from oflow.demand.scenarios import Scenarios
from oflow.study.sections.base import Section
from oflow.study.sections.demand import DemandSection


class ScenarioSection(Section):
    count: int = Field(10, ge=1, le=10_000, strict=True, description="Scenarios in each hour.")
    model: Literal["previous_day", "previous_week"] = Field(
        "previous_day", description="How the history becomes a forecast."
    )
    rule: Rule = Field("midpoint", description="Where in its cell each scenario stands.")

    @model_validator(mode="before")
    @classmethod
    def _count_alone(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"count": value}


def plain_scenarios() -> Scenarios:
    """One hour at the case's own load."""
    return Scenarios.of([(np.ones(1), np.ones(1))])


def resolve_day(demand: DemandSection, history: History) -> date:
    """The date that `demand.day` stands for."""
    return choose_day(demand.day, history)


def make_scenarios(
    section: ScenarioSection,
    demand: DemandSection,
    history: History,
    folder: Path,
    day: date | None = None,
) -> Scenarios:
    """The scenarios of `day`, by default the study's. Paths are relative to `folder`."""
    day = day or resolve_day(demand, history)
    past = Past.of(history, day, days_ahead(day, history))
    sample = getattr(ratios, section.model)(past)
    mw_per_factor = float(past.lagged(past.lead)[-1].max()) / demand.peak
    actual_mw = load_on(history, day)
    uncut = replace(
        plain_scenarios(),
        day=day,
        actual_factor=actual_mw / mw_per_factor,
        baseline_mw=past.lagged(1)[-1],
        actual_mw=actual_mw,
        mw_per_factor=mw_per_factor,
        window=sample.size,
        shapiro_w=sample.shapiro_w,
        shapiro_p=sample.shapiro_p,
        warnings=sample.warnings,
        sample=sample,
    )
    return uncut.recut(section.count, section.rule)
