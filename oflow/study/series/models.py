"""Which model makes the scenarios of each uncertain series, and what that model may know."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import reduce

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.wording import count
from oflow.io.table import quoted
from oflow.scenarios import ratios
from oflow.scenarios.conditional import DAYS_NEEDED, ConditionalErrors, Hindcasts
from oflow.scenarios.errors import PathModel, RecentErrors, Record, recent_mean
from oflow.scenarios.load_paths import LoadPaths
from oflow.scenarios.sample import Past, Sample
from oflow.series.history import HOURS
from oflow.study.sections.scenarios import ERROR_MODELS, ScenarioSection
from oflow.study.series.factors import forecast_sample, suits_calendar
from oflow.study.series.plants import is_solar
from oflow.study.series.source import Source
from oflow.study.series.timing import Timing

MEAN_DAYS = 14  # over which a plant with no forecast is averaged
FEWEST_DAYS = 5
ENOUGH_DAYS = 30  # for conditional_errors to calibrate its spread
STALE_DAYS = 2  # beyond those that a study cannot know

Memory = dict[object, Hindcasts]


@frozen
class Modelled:
    """A model of the series of some sources, which it holds in their order."""

    model: PathModel
    sources: tuple[Source, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    scale: float = 1.0  # the grid's MW for each of the model's


def choose_models(
    section: ScenarioSection, sources: Sequence[Source], timing: Timing, memory: Memory
) -> list[Modelled]:
    """Return the models of the sources that have a history. `memory` lasts from day to day."""
    uncertain = [source for source in sources if source.history is not None]
    models = []
    for load in (source for source in uncertain if source.is_load):
        if load.forecast is not None and section.model in ERROR_MODELS:
            models.append(_errors(section, (load,), timing, memory))
        else:
            models.append(_load_model(section, load, timing))
    if plants := tuple(source for source in uncertain if not source.is_load):
        models.append(_errors(section, plants, timing, memory))
    return models


def common_ages(models: Sequence[Modelled], wanted: int, day: date) -> Ints:
    """Return the ages of the past days that every model can draw, the latest first."""
    ages = reduce(np.intersect1d, [each.model.ages() for each in models])
    if len(ages) < min(wanted, FEWEST_DAYS):
        stalest = max(models, key=lambda each: each.model.ages().min(initial=10**6))
        raise InputError(
            f"the histories have only {count(len(ages), 'complete day')} in common in the months "
            f"before {day}, and a scenario takes every series' error from the same day",
            "Supply histories of the same recent days.",
            key=(*stalest.sources[0].key, "history"),
        )
    return np.asarray(ages)


def _load_model(section: ScenarioSection, load: Source, timing: Timing) -> Modelled:
    """Return the paths of loads that oflow forecasts itself."""
    pasts = [timing.pasts(load.history_of(at)) for at in range(len(load.series))]
    name, notes = section.model, []
    warnings = [text for each in pasts for text in timing.lateness(each[0])]
    if name in ERROR_MODELS or not section.is_written("model"):
        name = "calendar" if all(suits_calendar(each[-1]) for each in pasts) else "previous_day"
        if name != "calendar":
            warnings.append(
                "The history of load is too short for the calendar model, so previous_day "
                "forecasts it. Supply eight weeks, or write `scenarios.model: previous_day`."
            )
    if load.forecast is not None:
        warnings.append(f"The {name} model forecasts the load itself: demand.forecast is not used.")
    chosen = section.model_copy(update={"model": name})

    def sample(past: Past, region: str) -> Sample:
        try:
            if name == "previous_day":
                return ratios.previous_day_untested(past)
            return forecast_sample(chosen, past)
        except InputError as error:
            if len(pasts) > 1 and error.key[:1] == ("demand",):
                error.problem = f"for the region {quoted(region)}, {error.problem}"
            raise

    by_series = [
        [sample(past, one.name) for past in days]
        for one, days in zip(load.series, pasts, strict=True)
    ]
    by_day = list(zip(*by_series, strict=True))
    samples = [each for day in by_day for each in day]
    notes += [f"The {name} model forecasts the load.", *(n for each in samples for n in each.notes)]
    warnings += [*chosen.idle_keys(), *(text for each in samples for text in each.warnings)]
    return Modelled(LoadPaths(by_day), (load,), (*notes,), (*warnings,), load.series[0].scale)


def _errors(
    section: ScenarioSection, sources: tuple[Source, ...], timing: Timing, memory: Memory
) -> Modelled:
    """Return the model that adds past errors to the forecasts of these sources."""
    assert section.count is not None
    is_recent = section.model == "recent_errors"
    needed = max(section.count + timing.days, DAYS_NEEDED) if is_recent else DAYS_NEEDED
    record = _record(sources, timing, needed)
    ages, name = record.ages(), "recent_errors" if is_recent else "conditional_errors"
    scarcest = min(sources, key=lambda each: (each.complete_days < timing.day.toordinal()).sum())
    fewest = min(section.count, FEWEST_DAYS) if is_recent else FEWEST_DAYS
    if len(ages) < fewest:
        raise InputError(
            f"the history is too short for {timing.day}: {name} needs the errors of "
            f"{count(fewest, 'earlier day')}, and there are {len(ages)}",
            "Supply the history and the forecast of more complete days, or choose a later day. "
            f"A plant with no forecast needs {MEAN_DAYS // 2} days more.",
            key=(*scarcest.key, "history"),
        )
    what = "load" if sources[0].is_load else "plants' available power"
    notes = [f"The scenarios of the {what} are its forecast plus past errors, by {name}."]
    notes += [
        f"{'.'.join(map(str, source.key))} has no forecast, so each hour's is its mean over the "
        f"last {MEAN_DAYS} days."
        for source in sources
        if source.forecast is None
    ]
    warnings = []
    if ages[0] > timing.days + (timing.known_hours < HOURS) + STALE_DAYS:
        warnings.append(
            f"The latest error of the {what} that can be drawn is that of "
            f"{timing.day - timedelta(int(ages[0]))}. Bring its files up to date."
        )
    if is_recent:
        return Modelled(RecentErrors(record), sources, (*notes,), (*warnings,))
    calibrate = section.calibrate is not False
    if calibrate and len(ages) < ENOUGH_DAYS:
        warnings.append(
            f"The {what} has only {count(len(ages), 'day')} of errors. Until there are "
            f"{ENOUGH_DAYS}, the scenarios' spread is not calibrated, and is likely too narrow."
        )
    # What is remembered holds at any scale of the load, since it is ranks and ratios.
    hindcasts = memory.setdefault((sources[0].key, record.unknown_hours), Hindcasts())
    model = ConditionalErrors(record, calibrate, hindcasts)
    return Modelled(model, sources, (*notes,), (*warnings,))


def _record(sources: Sequence[Source], timing: Timing, needed: int) -> Record:
    """Return the last `needed` complete days, with nothing that the study cannot know."""
    complete = reduce(np.intersect1d, [source.complete_days for source in sources])
    earliest = complete[complete < timing.day.toordinal()][-needed:][:1].tolist()
    first = date.fromordinal(min([*earliest, timing.day.toordinal()])) - timedelta(MEAN_DAYS + 2)
    before, unknown_hours = (timing.day - first).days, HOURS - timing.known_hours
    histories, forecasts = [], []
    for source in sources:
        assert source.history is not None
        history: Floats = source.days_mw(source.history, first, before + timing.days)
        history[before:] = history[before - 1, timing.known_hours :] = np.nan
        if source.forecast is None:
            forecast = recent_mean(history, unknown_hours, MEAN_DAYS)
            forecast[before:] = forecast[before]
            _require_mean(source, forecast[before], timing.day)
        else:
            forecast = source.days_mw(source.forecast, first, before + timing.days)
        histories.append(history)
        forecasts.append(forecast)
    series = [one for source in sources for one in source.series]
    history, forecast = np.concatenate(histories, axis=2), np.concatenate(forecasts, axis=2)
    solar = np.array([is_solar(one.kind) for one in series])
    most_mw = np.array([one.most_mw for one in series])
    return Record(timing.day, timing.days, unknown_hours, forecast, history, most_mw, solar)


def _require_mean(source: Source, mean_mw: Floats, day: date) -> None:
    if np.isnan(mean_mw).any():
        raise InputError(
            f"with no forecast, the plants need a history of {MEAN_DAYS // 2} of the "
            f"{MEAN_DAYS} days before {day}",
            "Bring the history up to date, add a forecast, or choose another day.",
            key=(*source.key, "history"),
        )
