"""A study's grid, the series that vary on it, and their scenarios for one day."""

from dataclasses import dataclass
from datetime import date, timedelta

from oflow.grid.grid import Grid
from oflow.model.series_map import SeriesMap
from oflow.scenarios.scenarios import Scenarios
from oflow.series.days import naming_short_region
from oflow.series.history import History
from oflow.series.public_holidays import holiday_warnings
from oflow.series.reading.clocks import clock_warnings
from oflow.study.reader import Reader
from oflow.study.sections.scenarios import make_scenarios
from oflow.study.study import Study

RECENT = timedelta(31)


@dataclass(frozen=True)
class DaySeries:
    grid: Grid  # what is in service
    series: SeriesMap
    scenarios: Scenarios
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def day_series(study: Study, reader: Reader, day: date | None = None) -> DaySeries:
    """Read the grid and the histories, and make the scenarios of `day` or of the study's own."""
    history, grid = reader.history(study), reader.grid(study)
    load_mw = float(grid.buses.load_mw.sum())
    with naming_short_region(history):
        scenarios = make_scenarios(
            study.scenarios, study.demand, history, study.folder, day, case_load_mw=load_mw
        )
    notes = (*grid.notes, *(history.notes if history else ()), *scenarios.notes)
    warnings = (*grid.warnings, *scenarios.warnings)
    if history is not None and scenarios.day is not None:
        warnings += history_warnings(history, scenarios.day, scenarios.day)
        warnings += holiday_warnings(study.scenarios.holidays or (), scenarios.day)
    return DaySeries(grid, SeriesMap.load_factor(grid), scenarios, notes, warnings)


def history_warnings(history: History, first: date, last: date) -> tuple[str, ...]:
    """What the history has to say to a run that plans these days."""
    # An old gap should not bring mail every night.
    recent = history.warnings_between(first - RECENT, last)
    return (*recent, *clock_warnings(history.clocks, first, last))
