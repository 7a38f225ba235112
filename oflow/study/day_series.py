"""A study's grid, the series that vary on it, and their scenarios for one day.

The modules for scenarios that are whole paths are imported only by a study that has them.
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.series_map import SeriesMap
from oflow.scenarios.load_factors import LoadFactors
from oflow.scenarios.paths import Paths
from oflow.scenarios.scenarios import Scenarios
from oflow.series.days import naming_short_region
from oflow.series.history import HOURS, History, Provenance
from oflow.series.periods import Periods
from oflow.series.public_holidays import holiday_warnings
from oflow.series.reading.clocks import clock_warnings
from oflow.study.reader import Reader
from oflow.study.series.factors import make_scenarios
from oflow.study.series.files import as_total
from oflow.study.series.plants import unserved_warnings
from oflow.study.series.source import Source, series_map, steady_load
from oflow.study.series.timing import common_zone, step_and_days, timing_of
from oflow.study.study import Study

RECENT = timedelta(31)  # an older gap or repair should not bring mail every night
DEFAULT_HYDRO = (
    "Neither the study nor the case says which plants are hydro, so the first generators, up to "
    "2/3 of the capacity, are taken to be. VSS rests on that guess. Name them in grid.hydro, or "
    "write `grid.hydro: {share: 0.6667}` to keep it."
)
UNUSED_SNAPSHOTS = "The case's own series are not used, since the study gives the load itself."


@frozen
class DaySeries:
    grid: Grid  # what is in service
    series: SeriesMap
    scenarios: Scenarios
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def day_series(study: Study, reader: Reader, day: date | None = None) -> DaySeries:
    """Read the grid and the series, and make the scenarios of `day` or of the study's own."""
    demand = study.demand
    if study.has_several_series:
        from oflow.study.series.paths import refuse_one_dimensional

        # The day decides which issues of a forecast are known, so the reader must see it.
        study = reader.dated(study, day or reader.day(study))
        refuse_one_dimensional(study.scenarios)
    else:
        reader.history(study)  # so that a fault in it is found before a large grid is read
    grid = reader.grid(study)
    has_load = (demand is not None and demand.has_files) or study.scenarios.file is not None
    takes_snapshots = grid.series is not None and not has_load
    if study.has_several_series or takes_snapshots or reader.own_paths(study):
        found = _with_paths(study, reader, day or reader.day(study), takes_snapshots)
    elif demand is not None and not has_load:
        raise InputError(
            "the study names a day, and has no series for it",
            "Add demand.history or demand.forecast, or remove the section for one plain OPF.",
            key=("demand",),
        )
    else:
        with naming_short_region(reader.history(study)):
            found = _with_load_factors(study, reader, day or reader.day(study))
    warnings = [*grid.warnings, *found.scenarios.warnings, *found.warnings]
    if has_load or isinstance(found.scenarios, Paths):
        assert study.grid is not None
        if reader.case(study).takes_default_hydro(study.grid.hydro):
            warnings += [DEFAULT_HYDRO] if grid.generators.is_hydro.any() else []
        if study.renewables or "renewables" not in (*study.switched_off, *study.sections):
            warnings += unserved_warnings(grid, found.series.plants)
    if found.scenarios.day is not None:
        warnings += holiday_warnings(study.scenarios.holidays or (), found.scenarios.day)
    if grid.series is not None and has_load:
        warnings.append(UNUSED_SNAPSHOTS)
    notes = (*grid.notes, *found.notes, *found.scenarios.notes)
    return replace(found, notes=(*dict.fromkeys(notes),), warnings=(*dict.fromkeys(warnings),))


def _with_load_factors(study: Study, reader: Reader, day: date | None) -> DaySeries:
    """Return the day of a study with one series, with the history's notes and warnings."""
    grid, history, timing, table = reader.grid(study), reader.history(study), None, None
    step, days = step_and_days(study)
    if study.scenarios.file is not None and (days > 1 or (step and step < timedelta(hours=1))):
        raise InputError(
            "scenarios.file gives each of one day's 24 hours, and the horizon has other periods",
            "Give whole paths, with the columns scenario, period and load.",
            key=("horizon", "days" if days > 1 else "step"),
        )
    if step is not None and study.is_plain:
        raise InputError(
            "a study with no demand is one plain OPF, which has no periods",
            "Add demand.history or demand.forecast, or remove this key.",
            key=("horizon", "days" if days > 1 else "step"),
        )
    known = history
    if study.demand is not None and history is not None and day is not None:
        by_period = step is not None or study.demand.known_hours < HOURS
        tables = reader.tables(study) if by_period else []
        timing = timing_of(study, day, tables)
        if by_period:
            table = as_total(timing.as_known(tables[0][1]), "load")
            known = History(table.first_day, table.mw[:, :, 0], zone=table.zone)
    scenarios: LoadFactors = make_scenarios(
        study.scenarios,
        study.demand,
        known,
        study.folder,
        timing,
        case_load_mw=float(grid.buses.load_mw.sum()),
        table=table,
        own=reader.scenario_table(study),
    )
    notes = history.notes if history else ()
    warnings = series_warnings(study, reader, timing.day, timing.last_day) if timing else ()
    return DaySeries(grid, SeriesMap.load_factor(grid), scenarios, notes, warnings)


def _with_paths(study: Study, reader: Reader, day: date | None, takes_snapshots: bool) -> DaySeries:
    """Return the day of a study whose scenarios are paths, with its series' notes and warnings."""
    from oflow.study.series import paths, snapshots
    from oflow.study.series.own_paths import own_paths

    grid, section, demand = reader.grid(study), study.scenarios, study.demand
    read, memory = reader.sources(study)
    tables, file = reader.tables(study), reader.own_paths(study)
    zone, (step, days) = common_zone(demand, tables), step_and_days(study)
    case = grid.series if takes_snapshots else None
    if case is not None and day is None and step is not None:
        day = snapshots.first_day(case, ("horizon",))
    timing = None if day is None else timing_of(study, day, tables)
    if timing is not None:
        periods = timing.periods
    elif case is not None:
        periods = snapshots.own_periods(case)
    elif step is not None:
        periods = Periods(np.full(timedelta(days) // step, step / timedelta(hours=1)))
    else:
        periods = Periods.hourly(HOURS)

    sources: list[Source] = list(read)
    for at, source in enumerate(read):
        if timing is not None and source.history is not None:
            known = timing.as_known(source.history)
            sources[at] = source if known is source.history else replace(source, history=known)
    if timing is not None and demand is not None and demand.peak is not None:
        sources[0] = paths.at_peak(sources[0], demand.peak, float(grid.buses.load_mw.sum()), timing)
    certain = {}
    if case is not None:
        taken = {row for each in sources for one in each.series for row in one.members.tolist()}
        shares = None if timing is None else snapshots.weights(case, periods)
        for key, (source, values) in snapshots.snapshot_sources(grid, taken).items():
            sources.append(source)
            certain[key] = values if shares is None else shares @ values
    if "forecast" in study.sections and not (demand and demand.fixed_areas):
        # Growth multiplies series, so the load that follows none becomes one.
        for source, load_mw in steady_load(grid, sources):
            sources.append(source)
            certain[source.key] = np.full((len(periods), 1), load_mw)
    if not sources:
        raise InputError(
            "no series is left, since the study takes all their plants out of service",
            "Put some back, or remove the section.",
            key=("renewables",),
        )

    forecast, actual = dict(certain), dict(certain)
    if timing is not None:
        forecast |= {each.key: paths.forecast_mw(each, timing) for each in sources if each.forecast}
        actual |= {each.key: paths.actual_mw(each, timing) for each in sources if each.tables}
    if file is not None:
        scenarios = own_paths(file, grid, sources, periods, zone, (forecast, actual))
    elif timing is not None and any(source.history for source in sources):
        scenarios = paths.make_paths(section, grid, sources, timing, memory, (forecast, actual))
    else:
        paths.refuse_one_dimensional(section)
        scenarios = paths.certain_path(grid, periods, sources, forecast)
    if section.reduce_to is not None:
        scenarios = paths.reduced(scenarios, section.reduce_to)

    left_out = [source for source in reader.plants(study).sources if not source.series]
    notes = [note for source in (*sources, *left_out) for note in source.notes]
    if not scenarios.is_load.any():
        notes.append("The study has no series of load, so the load is the case's in every period.")
    warnings = tuple(text for source in sources for text in source.warnings)
    if timing is not None:
        scenarios = paths.with_baseline(scenarios, sources, timing)
        warnings += series_warnings(study, reader, timing.day, timing.last_day)
    series = series_map(grid, [one for source in sources for one in source.series])
    return DaySeries(grid, series, scenarios, tuple(notes), warnings)


def series_warnings(study: Study, reader: Reader, first: date, last: date) -> tuple[str, ...]:
    """Return what the histories and forecasts have to say to a run that plans these days."""
    read: list[Provenance] = [each for each in [reader.history(study)] if each is not None]
    if study.has_several_series:
        read = [table for source in reader.sources(study)[0] for table in source.tables.values()]
    warnings = [text for each in read for text in each.warnings_between(first - RECENT, last)]
    if step_and_days(study)[0] is None:
        warnings += [text for each in read for text in clock_warnings(each.clocks, first, last)]
    return tuple(dict.fromkeys(warnings))


def peak_warnings(study: Study) -> tuple[str, ...]:
    """Return the warning that a backtest or a range of days owes to a load that is rescaled."""
    demand = study.demand
    if demand is None or demand.peak is None or "peak" in demand.model_fields_set:
        return ()
    return (
        "Each day's load is rescaled so that the day before peaks at the case's load, so two equal "
        "days may be modelled far apart. Write demand.scale or demand.reference_mw for one scale "
        "on every day, or `demand.peak: 1` to keep this.",
    )


def data_span(study: Study, reader: Reader) -> tuple[date, date] | None:
    """Return the first and the last day that all the study's files have; None without files."""
    if study.has_several_series:
        tables = [table for _, table in reader.tables(study)]
        return max(each.first_day for each in tables), min(each.last_day for each in tables)
    if (history := reader.history(study)) is None:
        return None
    return history.first_day, history.first_day + timedelta(len(history.load_mw) - 1)
