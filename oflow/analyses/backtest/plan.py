"""What a backtest will run, settled before anything is solved."""

from datetime import date, timedelta

import numpy as np

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.lazy import load
from oflow.series.history import load_on
from oflow.study.committed import DATED
from oflow.study.day_series import data_span, peak_warnings, series_warnings
from oflow.study.inputs import Inputs, prepare
from oflow.study.reader import Reader
from oflow.study.sections.commit import CommittedSection
from oflow.study.sections.scenarios import Model
from oflow.study.series.factors import DEFAULT_MODEL
from oflow.study.series.timing import step_and_days
from oflow.study.study import Study

MOST_DAYS_OUTSIDE = 366  # more is a mistyped year


class UnrunnableError(InputError):
    """The history does not allow this day, though it may allow others."""


@frozen
class BacktestPlan:
    study: Study
    reader: Reader
    models: tuple[Model, ...]
    days: tuple[date, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def make_plan(
    study: Study, reader: Reader, *, first: date, last: date, models: tuple[Model, ...] = ()
) -> BacktestPlan:
    """Return the plan, or raise unless some day can be run. `models` default to the study's."""
    span = data_span(study, reader)
    if span is None or not any(each and each.history for each in (study.demand, *study.renewables)):
        remedy = "Add demand.history, naming a file of hourly load, or a history under renewables."
        raise InputError("a backtest needs a history of demand", remedy, key=("demand",))
    if step_and_days(study)[1] > 1:
        raise InputError(
            "a backtest adds up the cost of consecutive days, and plans of several days overlap",
            "Run it with --set horizon.days=1.",
            key=("horizon", "days"),
        )
    if study.scenarios.model is None:
        raise InputError(
            "a backtest makes each day's scenarios from the history, and cannot use a file",
            "Replace scenarios.file by a scenarios.model.",
            key=("scenarios", "file"),
        )
    models = tuple(dict.fromkeys(models)) or (study.scenarios.model,)
    if len(models) > 1 and study.objective.generation_weight == "demand":
        raise InputError(
            "weights that follow the forecast differ between models, so costs cannot be compared",
            "Give the weights as numbers, or run one model.",
            key=("objective", "generation_weight"),
        )
    days = _days(first, last, *span)
    example = _last_runnable(study, reader, models, days)
    day = example.scenarios
    assert day.day is not None
    of_day = {*day.notes, *day.warnings, *series_warnings(study, reader, day.day, day.day)}
    undated = {"demand": study.demand.model_copy(update={"day": None})} if study.demand else {}
    resolved = {name: each for name, each in example.study.sections.items() if name != "demand"}
    study = study.with_sections(**resolved | undated | {"scenarios": study.scenarios})
    committed = study.section(CommittedSection)
    if committed is not None:
        of_day |= {text for text in (*example.notes, *example.warnings) if text.startswith(DATED)}
    warnings = (
        *(text for text in example.warnings if text not in of_day),
        *series_warnings(study, reader, first, last),
        *peak_warnings(study),
        *(text for text in day.warnings if text == DEFAULT_MODEL and len(models) == 1),
        *(() if "calendar" in models else study.scenarios.idle_keys()),
    )
    notes = tuple(text for text in example.notes if text not in of_day)
    if committed is not None and committed.is_auto:
        notes += (
            "Each day's units are committed anew, from the study's initial states. All the plans "
            "and REAL run that one commitment, and their costs include its start-ups.",
        )
    elif committed is not None:
        notes += (f"Only the units committed in {committed.file} run. Start-ups are left out.",)
        if "{day}" not in committed.file:
            warnings += (
                f"The one commitment in {committed.file} serves every day. For each day's own, "
                "put {day} in its name.",
            )
    if "risk" in study.sections:
        warnings += (
            "The schedules are made with the study's risk, and judged by their mean cost. The "
            "promised saving is that in mean cost, not the study's VSS, and may be negative.",
        )
    return BacktestPlan(study, reader, models, days, notes, warnings)


def day_inputs(study: Study, reader: Reader, models: tuple[Model, ...], day: date) -> list[Inputs]:
    """Return what `oflow solve --day` would solve under each model."""
    if not study.has_several_series and (history := reader.history(study)) is not None:
        if np.isnan(actual_mw := load_on(history, day)).any():
            raise UnrunnableError("the history does not have the day's load")
        if (actual_mw <= 0).any():
            raise UnrunnableError("the day's load is 0 or less in some hour")
    dated, prepare_day = study.on(day), prepare
    if (committed := study.section(CommittedSection)) is not None and committed.is_auto:
        prepare_day = load("oflow.analyses.commitment.then_dispatch:prepare")
    try:
        by_model = [
            prepare_day(dated.with_sections(scenarios=study.scenarios.with_model(model)), reader)
            for model in models
        ]
    except InputError as error:
        if error.key[:1] in (("demand",), ("renewables",)):
            raise UnrunnableError(error.problem, error.remedy, key=error.key) from None
        raise
    if np.isnan(by_model[0].scenarios.actual).any():
        raise UnrunnableError("the histories do not have all that occurred on the day")
    return by_model


def _days(first: date, last: date, start: date, end: date) -> tuple[date, ...]:
    outside = max((start - first).days, 0) + max((last - end).days, 0)
    if last < start or first > end or outside > MOST_DAYS_OUTSIDE:
        raise InputError(
            f"the range {first} to {last} reaches outside the history, which runs from {start} "
            f"to {end}",
            "Choose --from and --to within it, or supply a history that has those days.",
            key=("demand", "history"),
        )
    return tuple(first + timedelta(offset) for offset in range((last - first).days + 1))


def _last_runnable(
    study: Study,
    reader: Reader,
    models: tuple[Model, ...],
    days: tuple[date, ...],
) -> Inputs:
    reasons = []
    for day in reversed(days):
        try:
            return day_inputs(study, reader, models, day)[0]
        except UnrunnableError as error:
            reasons.append(error)
    reason = next((each for each in reasons if each.remedy), reasons[0])
    raise InputError(
        f"no day from {days[0]} to {days[-1]} can be run: {reason.problem}",
        reason.remedy or "Choose days that the history has in full.",
        key=("demand", "history"),
    )
