"""The scenarios of a study whose series are several, or have forecasts: whole paths."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.select import Key
from oflow.grid.wording import count
from oflow.io.table import quoted
from oflow.scenarios.errors import draw_ages
from oflow.scenarios.load_paths import LoadPaths
from oflow.scenarios.paths import LOAD, Paths
from oflow.scenarios.scenarios import MOST_SERIES, MOST_VALUES
from oflow.series.history import HOURS
from oflow.series.periods import Periods
from oflow.study.sections.scenarios import ScenarioSection
from oflow.study.series.factors import require_reducible
from oflow.study.series.models import Memory, Modelled, choose_models, common_ages
from oflow.study.series.source import Source
from oflow.study.series.timing import Timing

LEAST_LOAD = 1e-3  # as a share of its forecast: a load stays above 0


def refuse_one_dimensional(section: ScenarioSection) -> None:
    """Refuse the keys that cut the distribution of one number, which a path is not."""
    for key in ("gap", "bounds", "rule"):
        if section.is_written(key) and getattr(section, key):
            raise InputError(
                f"{key} works on cells of one load factor in each hour, and this study's scenarios "
                "are whole paths, since it has areas, a forecast or renewables",
                "Remove the key. To see if there are enough paths, solve with twice the count.",
                key=("scenarios", key),
            )


def require_size(periods: int, scenarios: int, series: int) -> None:
    """Refuse a study beyond the limits, before its scenarios are built."""
    if series > MOST_SERIES:
        raise InputError(
            f"the study has {series:,} series, and the limit is {MOST_SERIES:,}",
            "Share one series among several plants with a selector, or among several areas.",
            key=("renewables",),
        )
    if periods * scenarios * series > MOST_VALUES:
        raise InputError(
            f"{scenarios:,} scenarios of {series:,} series in {periods:,} periods would take "
            f"{8e-9 * periods * scenarios * series:,.1f} GB, before anything is solved",
            "Use fewer scenarios, series or periods.",
            key=("scenarios", "count"),
        )


def at_peak(load: Source, peak: float, case_mw: float, timing: Timing) -> Source:
    """Return the load scaled so that its last known day peaks at `peak` of the case's load."""
    eve = timing.day - timedelta(1)
    candidates = []
    if load.history is not None:
        two_days = np.concatenate([load.history.on_day(eve - timedelta(n)) for n in (1, 0)])
        candidates.append(two_days[timing.known_hours :][:HOURS])
    if load.forecast is not None:
        candidates += [load.forecast.on_day(eve), load.forecast.on_day(timing.day)]
    elif load.history is not None:
        candidates.append(timing.pasts(load.history_of(0))[0].latest()[-1])
    highest_mw = next((float(each.max()) for each in candidates if each.max() > 0), np.nan)
    note = (
        f"The grid's load is {peak * case_mw / highest_mw:.6g} times the files' MW on "
        f"{timing.day}, so that a peak of {highest_mw:,.1f} MW is {peak:g} of the case's load."
    )
    return replace(load.rescaled(peak * case_mw / highest_mw), notes=(*load.notes, note))


def forecast_mw(source: Source, timing: Timing) -> Floats:
    """Return a source's (period, series) forecast on the grid, which must have every period."""
    table = source.forecast
    assert table is not None
    values = table.on(timing.periods)
    if np.isnan(values).any():
        period, series = np.argwhere(np.isnan(values))[0].tolist()
        start = timing.periods.start[period]
        problem = f"has no value for {quoted(table.names[series])} at {start:%H:%M} on {start:%F}"
        if np.isnan(table.on_day(start.date())).all():
            problem = f"lacks {start:%F}: it runs from {table.first_day} to {table.last_day}"
        raise InputError(
            f"the forecast in {table.file} {problem}",
            "Supply a forecast of every period that the study plans, issued by the time the "
            "study is made, or choose another day.",
            key=(*source.key, "forecast"),
        )
    return source.on_grid(values)


def actual_mw(source: Source, timing: Timing) -> Floats:
    """Return what occurred, (period, series). A series with only a forecast takes that."""
    table = source.history or source.forecast
    assert table is not None
    return source.on_grid(table.on(timing.periods))


def assemble(
    grid: Grid,
    periods: Periods,
    sources: Sequence[Source],
    forecast: Mapping[Key, Floats],
    actual: Mapping[Key, Floats],
    drawn: Mapping[Key, Floats],
    probability: Floats,
) -> Paths:
    """Join the sources' values. One that has no (period, scenario, series) `drawn` is certain."""
    series = [one for source in sources for one in source.series]
    value = np.empty((len(periods), len(probability), len(series)))
    ends = np.cumsum([len(source.series) for source in sources]).tolist()
    for source, end in zip(sources, ends, strict=True):
        own = drawn.get(source.key, forecast[source.key][:, None])
        value[:, :, end - len(source.series) : end] = own
    fixed_mw = grid.buses.load_mw.copy()
    for one in (one for one in series if one.kind == LOAD):
        fixed_mw[one.members] = 0
    return Paths(
        periods,
        value,
        np.tile(probability, (len(periods), 1)),
        np.concatenate([actual[source.key] for source in sources], axis=1),
        names=tuple(one.name for one in series),
        kinds=tuple(one.kind for one in series),
        forecast_mw=np.concatenate([forecast[source.key] for source in sources], axis=1),
        case_load_mw=float(grid.buses.load_mw.sum()),
        fixed_load_mw=float(fixed_mw.sum()),
    )


def certain_path(
    grid: Grid, periods: Periods, sources: Sequence[Source], forecast: Mapping[Key, Floats]
) -> Paths:
    """Return the one path of a study in which every series takes its forecast."""
    require_size(len(periods), 1, sum(len(source.series) for source in sources))
    path = assemble(grid, periods, sources, forecast, forecast, {}, np.ones(1))
    return replace(path, notes=("No series has a history, so there is one scenario.",))


def make_paths(
    section: ScenarioSection,
    grid: Grid,
    sources: Sequence[Source],
    timing: Timing,
    memory: Memory,
    known: tuple[Mapping[Key, Floats], Mapping[Key, Floats]],
) -> Paths:
    """Return the paths that the section's model makes.

    `known` holds the (period, series) MW that were forecast for the sources, and that occurred.
    """
    assert section.count is not None
    require_size(len(timing.periods), section.count, sum(len(each.series) for each in sources))
    forecast, actual = dict(known[0]), known[1]
    models = choose_models(section, sources, timing, memory)
    available, seed = common_ages(models, section.count, timing.day), section.seed or 0
    ages = draw_ages(available, section.count, seed)
    drawn: dict[Key, Floats] = {}
    for each in models:
        for source, own_forecast, values in _draw(each, ages, seed, timing):
            forecast[source.key], drawn[source.key] = own_forecast, values
    probability = np.full(section.count, 1 / section.count)
    paths = assemble(grid, timing.periods, sources, forecast, actual, drawn, probability)

    days = min(len(available), section.count)
    notes = [note for each in models for note in each.notes]
    notes.append(f"{count(section.count, 'path')} come from the errors of {count(days, 'day')}.")
    warnings = [text for each in models for text in each.warnings]
    if days < section.count:
        notes.append(f"The days are resampled with the seed {seed}.")
    if days < section.count and section.model == "recent_errors":
        warnings.append(
            f"There are only {count(days, 'past day')} of errors, so some of the "
            f"{section.count:,} scenarios are copies, drawn with the seed {seed}."
        )
    if section.holidays and not any(isinstance(each.model, LoadPaths) for each in models):
        warnings.append("scenarios.holidays has an effect only where calendar forecasts the load.")
    return replace(paths, window=days, notes=tuple(notes), warnings=tuple(warnings))


def _draw(
    modelled: Modelled, ages: Ints, seed: int, timing: Timing
) -> list[tuple[Source, Floats, Floats]]:
    """Return each source with its (period, series) forecast and (period, scenario, series) MW.

    Models work by the hour. Within an hour, a scenario follows the forecast, and the error of the
    past day from which it was made.
    """
    model, hour = modelled.model, timing.clock_hour
    expected = modelled.scale * model.forecast_mw().reshape(timing.days * HOURS, -1)[hour]
    hourly = modelled.scale * model.draw(ages, seed).reshape(len(ages), timing.days * HOURS, -1)
    values = hourly.transpose(1, 0, 2)[hour]
    found, start = [], 0
    for source in modelled.sources:
        columns = slice(start, start := start + len(source.series))
        forecast, drawn = expected[:, columns], values[:, :, columns]
        table = None if isinstance(model, LoadPaths) else source.forecast
        if table is not None and timing.periods.follows_clock:
            within = forecast_mw(source, timing) - forecast
            within[np.abs(within) <= 1e-12 * np.abs(forecast)] = 0
            forecast, drawn = forecast + within, drawn + within[:, None]
        if timing.periods.hours.min() < 1 and source.history is not None:
            scale = np.array([one.scale for one in source.series])
            for age in np.unique(ages).tolist():
                error = timing.within_hour(source.history, age)
                if table is not None:
                    error -= timing.within_hour(table, age)
                drawn[:, ages == age] += (error * scale)[:, None]
        least = LEAST_LOAD * np.abs(forecast)[:, None] if source.is_load else 0.0
        most = np.array([one.most_mw for one in source.series])
        found.append((source, forecast, np.clip(drawn, least, most)))
    return found


def with_baseline(paths: Paths, sources: Sequence[Source], timing: Timing) -> Paths:
    """Return the paths with the total load of the day before, as far as the study knows it."""
    for source in sources:
        if source.is_load and source.history is not None:
            eve = source.days_mw(source.history, timing.day - timedelta(1), 1)[0].sum(axis=1)
            eve[timing.known_hours :] = np.nan
            return replace(paths, baseline_mw=eve[timing.clock_hour % HOURS] + paths.fixed_load_mw)
    return paths


def reduced(paths: Paths, count: int) -> Paths:
    """Return at most `count` of the paths, with a note that says so."""
    require_reducible(paths.count)
    kept = paths.reduced(count)
    note = f"{kept.count:,} of the {paths.count:,} paths are kept by forward selection."
    return replace(kept, notes=(*paths.notes, note))
