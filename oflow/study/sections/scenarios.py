"""The `scenarios` section, and the scenarios that it asks for."""

import re
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from oflow.errors import InputError
from oflow.scenarios import calendar, ratios
from oflow.scenarios.cells import Rule
from oflow.scenarios.load_factors import LoadFactors
from oflow.scenarios.sample import Past, Sample
from oflow.scenarios.scoring import mean_score, score
from oflow.series.days import choose_day, days_ahead
from oflow.series.history import History, load_on
from oflow.series.public_holidays import holiday_dates
from oflow.study.sections.base import Section
from oflow.study.sections.demand import DemandSection

Model = Literal["previous_day", "previous_week", "calendar"]

MOST_SCENARIOS = 10_000
MOST_TO_REDUCE = 4_000  # selection holds every pair's distance
TRIAL_DAYS = 14
_CALENDAR_KEYS = ("holidays", "calibrate")
_FORECAST_KEYS = ("count", "model", "rule", *_CALENDAR_KEYS, "bounds", "gap")


def percentage(value: Any) -> Any:
    """Read "2%" as 0.02, and leave a plain number as the fraction that it is."""
    if isinstance(value, bool):
        raise ValueError("write a percentage, such as 2%")
    if isinstance(value, str) and value.strip().endswith("%"):
        try:
            return float(value.strip()[:-1]) / 100
        except ValueError:
            raise ValueError(f"{value} is not a percentage, such as 0.5%") from None
    return value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a whole number, such as 10")
    return value


Count = Annotated[int, Field(ge=1, le=MOST_SCENARIOS), BeforeValidator(_not_boolean)]
Fraction = Annotated[float, BeforeValidator(percentage)]


class ScenarioSection(Section):
    """Keys whose default depends on the others are filled in by validation."""

    count: Count | None = Field(
        default=None,
        description="Scenarios in each hour: 10 by default. With `gap`, the first try: 2",
    )
    model: Model | None = Field(
        default=None, description="How the history becomes a forecast: previous_day by default"
    )
    rule: Rule | None = Field(
        default=None,
        description="Where in its cell a scenario stands: midpoint, or jensen with `gap`",
    )
    holidays: tuple[date | str, ...] | None = Field(
        default=None,
        description="For calendar: a country such as BR or DE-BY, dates, or a list of both",
    )
    calibrate: bool | None = Field(
        default=None,
        description="For calendar: take the spread from out-of-sample errors (the default)",
    )
    bounds: bool | None = Field(
        default=None, description="Bound the error that the count leaves in RP"
    )
    gap: Fraction | None = Field(
        default=None, description="Double the count until the bounds are this close, such as 0.01%"
    )
    reduce_to: Count | None = Field(
        default=None, description="Keep only this many scenarios an hour"
    )
    file: str | None = Field(
        default=None, description="A CSV file of hour, factor or mw, and probability"
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"count": value}

    @field_validator("holidays", mode="before")
    @classmethod
    def _read_holidays(cls, value: Any) -> Any:
        if value is None:
            return None
        return tuple(map(_holiday, value if isinstance(value, list | tuple) else [value]))

    @field_validator("gap")
    @classmethod
    def _check_gap(cls, gap: float | None) -> float | None:
        if gap is not None and not 0 < gap < 1:
            raise ValueError("the gap must lie between 0% and 100%: write it like 0.01%")
        return gap

    @model_validator(mode="after")
    def _settle(self) -> Self:
        given = [key for key in _FORECAST_KEYS if getattr(self, key) is not None]
        if self.file is not None:
            if given:
                raise ValueError(f"{given[0]} has no effect on scenarios from a file: remove it")
            return self
        refining = self.gap is not None
        if refining and self.rule not in (None, "jensen", "edmundson_madansky"):
            raise ValueError(
                f"rule {self.rule} can put RP outside the bounds that gap narrows: "
                "remove the rule, or use jensen or edmundson_madansky"
            )
        if refining and self.bounds is False:
            raise ValueError("gap is a distance between the bounds: remove bounds: false")
        if refining and self.reduce_to:
            raise ValueError("reduce_to would undo the accuracy that gap asks for: remove one")
        defaults = {
            "count": 2 if refining else 10,
            "model": "previous_day",
            "rule": "jensen" if refining else "midpoint",
            "calibrate": True if self.model == "calendar" else None,
            "bounds": refining,
        }
        vars(self).update({key: value for key, value in defaults.items() if key not in given})
        return self

    def with_model(self, model: Model) -> "ScenarioSection":
        """The same section under another model, less the keys that only calendar reads."""
        keys = self.model_dump(exclude=set() if model == "calendar" else set(_CALENDAR_KEYS))
        return ScenarioSection.model_validate({**keys, "model": model})

    def idle_keys(self) -> tuple[str, ...]:
        """Warnings, and no error, so that one study can be run under each model."""
        return tuple(
            f"scenarios.{key} has an effect only with model: calendar."
            for key in _CALENDAR_KEYS
            if self.model != "calendar" and getattr(self, key) is not None
        )


def _holiday(entry: Any) -> date | str:
    if isinstance(entry, date):
        return entry
    if isinstance(entry, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", entry):
        return date.fromisoformat(entry)
    # Capitals only, or `holidays: no` would mean Norway.
    if isinstance(entry, str) and re.fullmatch(r"[A-Z]{2,3}(-.+)?", entry):
        return entry
    raise ValueError(
        f"{entry} is neither a date such as 2023-12-25 nor a country code in capitals, "
        'such as BR, DE-BY or "NO" (in quotes)'
    )


def plain_scenarios() -> LoadFactors:
    """One hour at the case's own load."""
    return LoadFactors.of([(np.ones(1), np.ones(1))])


def resolve_day(demand: DemandSection, history: History) -> date:
    """The date that `demand.day` stands for."""
    return choose_day(demand.day, history)


def make_scenarios(
    section: ScenarioSection,
    demand: DemandSection | None,
    history: History | None,
    folder: Path,
    day: date | None = None,
    *,
    case_load_mw: float | None = None,
) -> LoadFactors:
    """The scenarios of `day`, by default the study's. Paths are relative to `folder`.

    `case_load_mw`, the case's total load, is the scale of a file in MW when there is no history.
    """
    scenarios, past = plain_scenarios(), None
    if demand is not None and history is not None:
        day = day or resolve_day(demand, history)
        past = Past.of(history, day, days_ahead(day, history))
        scenarios = _scale_of_day(past, history, demand.peak)
    if section.file is not None:
        from oflow.scenarios.scenario_file import read_scenarios

        scenarios = read_scenarios(folder / section.file, scenarios if past else None, case_load_mw)
    elif past is not None:
        scenarios = _cut_forecast(section, scenarios, forecast_sample(section, past))
    else:
        _refuse_without_demand(section)
    if section.reduce_to is not None:
        scenarios = _reduce(scenarios, section.reduce_to)
    return scenarios


def suggest_model(
    section: ScenarioSection, demand: DemandSection, history: History, day: date | None = None
) -> str | None:
    """A sentence on `calendar` if the history is long enough for it, with a short trial."""
    if section.model in (None, "calendar"):
        return None
    day = day or resolve_day(demand, history)
    if len(calendar.usable_rows(Past.of(history, day))) < calendar.FEWEST_DAYS:
        return None
    advice = "The history is long enough for `scenarios.model: calendar`, which knows the weekdays."
    sections, trials = (section.with_model("calendar"), section), []
    for trial_day in (day - timedelta(back) for back in range(1, TRIAL_DAYS + 1)):
        past, actual_mw = Past.of(history, trial_day), load_on(history, trial_day)
        if not (actual_mw > 0).all() or np.isnan(past.lagged(1)[-1]).any():
            continue
        try:
            trials.append(
                [score(forecast_sample(each, past).load_mw, actual_mw) for each in sections]
            )
        except InputError:
            continue  # too early for one of the models
    if len(trials) < TRIAL_DAYS // 2:
        return advice
    new, old = (mean_score(scores).mape for scores in zip(*trials, strict=True))
    return (
        f"{advice} On {len(trials)} recent days its mean error was {new:.1%}, "
        f"against {old:.1%} for {section.model}."
    )


def _scale_of_day(past: Past, history: History, peak: float) -> LoadFactors:
    """All that the history says of the day, apart from the scenarios themselves."""
    mw_per_factor = float(past.lagged(past.lead)[-1].max()) / peak
    actual_mw = load_on(history, past.day)
    notes: tuple[str, ...] = ()
    if past.lead > 1:
        notes = (
            f"{past.day - timedelta(1)} is not over yet, so the forecast looks two days ahead, "
            f"from {past.day - timedelta(2)}.",
        )
    return replace(
        LoadFactors.of([(np.ones(1), np.ones(1))] * len(actual_mw), past.day),
        actual=actual_mw[:, None] / mw_per_factor,
        baseline_mw=past.lagged(1)[-1],
        actual_mw=actual_mw,
        mw_per_factor=mw_per_factor,
        notes=notes,
    )


def forecast_sample(section: ScenarioSection, past: Past) -> Sample:
    if section.model == "calendar":
        holidays = holiday_dates(section.holidays or (), past.day_of(0), past.day)
        return calendar.calendar(past, holidays, bool(section.calibrate))
    if section.model == "previous_week":
        return ratios.previous_week(past)
    return ratios.previous_day(past)


def _cut_forecast(section: ScenarioSection, scale: LoadFactors, sample: Sample) -> LoadFactors:
    assert section.count and section.rule
    law = (
        "a normal law, since every hour passes the Shapiro-Wilk test"
        if sample.normal
        else "their own distribution, since some hour fails the Shapiro-Wilk test"
    )
    note = f"The {section.model} model gives {sample.size} values an hour; scenarios follow {law}."
    uncut = replace(
        scale,
        sample=sample,
        window=sample.size,
        shapiro_w=sample.shapiro_w,
        shapiro_p=sample.shapiro_p,
        notes=(*scale.notes, note, *sample.notes),
        warnings=(*section.idle_keys(), *sample.warnings),
    )
    return uncut.recut(section.count, section.rule)


def _refuse_without_demand(section: ScenarioSection) -> None:
    default = ScenarioSection()
    for key in (*_FORECAST_KEYS, "reduce_to"):
        if getattr(section, key) != getattr(default, key):
            raise InputError(
                "a study with no demand is one plain OPF, which has no scenarios",
                "Add demand.history or scenarios.file, or remove this key.",
                key=("scenarios", key),
            )


def _reduce(scenarios: LoadFactors, count: int) -> LoadFactors:
    from oflow.solver.reduction import distances, forward_selection

    before = scenarios.factor.shape[1]
    if before > MOST_TO_REDUCE:
        raise InputError(
            f"an hour has {before:,} scenarios, and reduction takes at most {MOST_TO_REDUCE:,}",
            "Start from fewer.",
            key=("scenarios", "reduce_to"),
        )
    hours, reached = [], []
    for factor, probability in zip(scenarios.factor, scenarios.probability, strict=True):
        factor, probability = factor[probability > 0], probability[probability > 0]
        reduction = forward_selection(distances(factor), probability, count, tolerance=0)
        order = np.argsort(factor[reduction.kept])
        hours.append((factor[reduction.kept][order], reduction.probability[order]))
        reached.append(reduction.distance)
    note = (
        f"The scenarios are reduced from {before} to {count} an hour."
        if before > count
        else f"No hour has more than {count} scenarios, so none was removed."
    )
    return replace(
        scenarios.with_points(hours),
        reduction_distance=np.array(reached),
        notes=(*scenarios.notes, note),
    )
