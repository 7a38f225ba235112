"""The scenarios of a study with one series, a factor on all its load."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.io.table import Table
from oflow.scenarios import calendar, ratios
from oflow.scenarios.load_factors import LoadFactors
from oflow.scenarios.sample import Past, Sample
from oflow.scenarios.scenario_file import read_scenario_table, read_scenarios
from oflow.scenarios.scenarios import MOST_TO_REDUCE
from oflow.scenarios.scoring import mean_score, score
from oflow.series.days import choose_day
from oflow.series.history import HOURS, History, load_on
from oflow.series.periods import Periods
from oflow.series.public_holidays import holiday_dates
from oflow.series.table import SeriesTable
from oflow.study.sections.demand import DemandSection
from oflow.study.sections.scenarios import ERROR_MODELS, MODEL_KEYS, RATIO_MODELS, ScenarioSection
from oflow.study.series.load import fixed_scale, scale_warnings
from oflow.study.series.timing import Timing

TRIAL_DAYS = 14
SHAPE_DAYS = 7  # from which the load's course within each hour is taken
DEFAULT_MODEL = (
    "The scenarios come from the default model, previous_day, which takes the weekly cycle for "
    "uncertainty. The history is long enough for `scenarios.model: calendar`: write that, or "
    "`scenarios.model: previous_day` to keep the default."
)


def plain_scenarios() -> LoadFactors:
    """Return one hour at the case's own load."""
    return LoadFactors.of([(np.ones(1), np.ones(1))])


def make_scenarios(
    section: ScenarioSection,
    demand: DemandSection | None,
    history: History | None,
    folder: Path,
    timing: Timing | None = None,
    *,
    case_load_mw: float | None = None,
    table: SeriesTable | None = None,
    own: Table | None = None,
) -> LoadFactors:
    """Return the load factors of `timing`, by default of the 24 hours of the study's day.

    Paths are relative to `folder`. `case_load_mw` is the case's total load. `table` is the history
    at its own step, which a study with true periods needs. `own` is `scenarios.file`, if it has
    been read already.
    """
    scenarios, pasts = plain_scenarios(), []
    if demand is not None and history is not None:
        if timing is None:
            day = choose_day(demand.day, history)
            timing = Timing(day, 1, Periods.hourly(HOURS, day), demand.known_hours)
        pasts = timing.pasts(history)
        scenarios = _scale_of_day(pasts[0], history, demand, timing, case_load_mw, table)
    if section.file is not None:
        own = own or read_scenario_table(folder / section.file)
        scenarios = read_scenarios(own, scenarios if pasts else None, case_load_mw)
    elif timing is not None and pasts:
        samples = [forecast_sample(section, past) for past in pasts]
        sample = _over_periods(samples, timing, table) if timing.periods.follows_clock else None
        scenarios = _cut_forecast(section, scenarios, sample or samples[0])
        if not section.is_written("model") and suits_calendar(pasts[0]):
            scenarios = replace(scenarios, warnings=(*scenarios.warnings, DEFAULT_MODEL))
    else:
        refuse_without_uncertainty(section)
    if section.reduce_to is not None:
        scenarios = _reduce(scenarios, section.reduce_to)
    return scenarios


def suits_calendar(past: Past) -> bool:
    """Return whether the history is long enough for the calendar model."""
    return len(calendar.usable_rows(past)) >= calendar.FEWEST_DAYS


def suggest_model(
    section: ScenarioSection, demand: DemandSection, history: History, day: date | None = None
) -> str | None:
    """Return a sentence on `calendar` if the history is long enough for it, with a short trial."""
    if section.model not in RATIO_MODELS:
        return None
    day = day or choose_day(demand.day, history)
    if not suits_calendar(Past.of(history, day)):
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


def baseline_mw(past: Past, timing: Timing) -> Floats:
    """Return the load of the day before at each period's hour; NaN where it was not known."""
    eve = past.lagged(1)[-1].copy()
    eve[: len(past.partial_mw)] = past.partial_mw
    return eve[timing.clock_hour % HOURS]


def _scale_of_day(
    past: Past,
    history: History,
    demand: DemandSection,
    timing: Timing,
    case_load_mw: float | None,
    table: SeriesTable | None,
) -> LoadFactors:
    """Return all that the history says of the day, apart from the scenarios themselves."""
    notes: tuple[str, ...] = ()
    warnings = timing.lateness(past)
    if demand.peak is not None:
        mw_per_factor = float(past.latest()[-1].max()) / demand.peak
    else:
        case_mw, highest_mw = case_load_mw or 0.0, float(np.nanmax(history.load_mw))
        scale = fixed_scale(demand, case_mw, highest_mw) or 1.0
        mw_per_factor = case_mw / scale
        notes = (f"The grid's load is {scale:.6g} times the history's MW, on every day.",)
        warnings += scale_warnings(scale, case_mw, highest_mw)
    if timing.known_hours < HOURS:
        notes += (f"The forecast knows the day before until {len(past.partial_mw):02}:00.",)
    elif past.lead > 1:
        notes += (
            f"{past.day - timedelta(1)} is not over yet, so the forecast looks two days ahead, "
            f"from {past.day - timedelta(2)}.",
        )
    actual_mw = load_on(history, past.day) if table is None else table.on(timing.periods)[:, 0]
    return replace(
        LoadFactors.of([(np.ones(1), np.ones(1))] * len(actual_mw)),
        periods=timing.periods,
        actual=actual_mw[:, None] / mw_per_factor,
        baseline_mw=baseline_mw(past, timing),
        actual_mw=actual_mw,
        mw_per_factor=mw_per_factor,
        notes=notes,
        warnings=warnings,
    )


def forecast_sample(section: ScenarioSection, past: Past) -> Sample:
    """Return the sample of a day's load that the section's model makes from the past."""
    if section.model in ERROR_MODELS:
        raise InputError(
            f"{section.model} adds past errors to a forecast, and the study has none",
            "Add demand.forecast, or choose calendar or previous_day, which forecast the load.",
            key=("scenarios", "model"),
        )
    if section.model == "calendar":
        holidays = holiday_dates(section.holidays or (), past.day_of(0), past.day)
        return calendar.calendar(past, holidays, section.calibrate is not False)
    if section.model == "previous_week":
        return ratios.previous_week(past)
    return ratios.previous_day(past)


def _over_periods(samples: list[Sample], timing: Timing, table: SeriesTable | None) -> Sample:
    """Return the days' hourly samples as one sample by period, shaped within each hour."""
    size, hour = min(sample.size for sample in samples), timing.clock_hour
    load_mw = np.concatenate([sample.load_mw[:, -size:] for sample in samples])
    joined = Sample.tested(load_mw, samples[0].age[-size:])
    shape = 0.0
    if table is not None and timing.periods.hours.min() < 1:
        known = timing.days + (timing.known_hours < HOURS)
        shapes = [timing.within_hour(table, known + back) for back in range(SHAPE_DAYS)]
        shape = np.mean(shapes, axis=0)
    return Sample(
        load_mw[hour] + shape,
        joined.shapiro_w[hour],
        joined.shapiro_p[hour],
        tuple(dict.fromkeys(note for sample in samples for note in sample.notes)),
        tuple(dict.fromkeys(text for sample in samples for text in sample.warnings)),
    )


def _cut_forecast(section: ScenarioSection, scale: LoadFactors, sample: Sample) -> LoadFactors:
    assert section.count and section.rule
    law = (
        "a normal law, since every hour passes the Shapiro-Wilk test"
        if sample.normal
        else "their own distribution, since some hour fails the Shapiro-Wilk test"
    )
    note = f"The {section.model} model gives {sample.size} values an hour; scenarios follow {law}."
    idle = section.idle_keys()
    if section.seed is not None:
        idle += ("scenarios.seed has an effect only where scenarios are whole paths.",)
    uncut = replace(
        scale,
        sample=sample,
        window=sample.size,
        shapiro_w=sample.shapiro_w,
        shapiro_p=sample.shapiro_p,
        notes=(*scale.notes, note, *sample.notes),
        warnings=(*scale.warnings, *idle, *sample.warnings),
    )
    return uncut.recut(section.count, section.rule)


def refuse_without_uncertainty(section: ScenarioSection) -> None:
    """Refuse the keys of `scenarios` in a study that has nothing to make scenarios from."""
    default = ScenarioSection()
    for key in (*MODEL_KEYS, "reduce_to"):
        if getattr(section, key) != getattr(default, key):
            raise InputError(
                "a study with no demand is one plain OPF, which has no scenarios",
                "Add demand.history or scenarios.file, or remove this key.",
                key=("scenarios", key),
            )


def require_reducible(count: int) -> None:
    """Refuse to reduce more scenarios than selection can hold in memory."""
    if count > MOST_TO_REDUCE:
        raise InputError(
            f"an hour has {count:,} scenarios, and reduction takes at most {MOST_TO_REDUCE:,}",
            "Start from fewer.",
            key=("scenarios", "reduce_to"),
        )


def _reduce(scenarios: LoadFactors, count: int) -> LoadFactors:
    from oflow.solver.reduction import distances, forward_selection

    before = scenarios.count
    require_reducible(before)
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
