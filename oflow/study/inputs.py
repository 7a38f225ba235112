"""Everything that a day's solve needs, read and validated."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

import numpy as np

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.topology import highest_marginal_cost
from oflow.grid.wording import count
from oflow.model.measures import MEASURES, Progress, solve_day
from oflow.model.outcome import Day
from oflow.model.settings import Settings
from oflow.model.system import System
from oflow.results.result import Result
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.decomposition.names import INTERIOR_POINT
from oflow.solver.options import Options
from oflow.study.case import require_costs
from oflow.study.components import build_components
from oflow.study.day_series import DaySeries, day_series
from oflow.study.methods import check_method, check_risk
from oflow.study.minimum_output import surplus_advice
from oflow.study.reader import Reader
from oflow.study.sections.recourse import RecourseSection, default_price_warnings
from oflow.study.sections.risk import RiskSection
from oflow.study.study import Study

NO_HYDRO = (
    "No generator is hydro, so nothing is decided before demand is known, and VSS is zero. "
    "Choose some with grid.hydro, or schedule other units with reserves.units."
)


@frozen
class Inputs:
    """A study that is ready to solve. It must pickle, since it may be sent to a worker."""

    study: Study  # with the defaults that depend on the grid written out
    system: System
    scenarios: Scenarios
    measures: tuple[str, ...]
    findings: Result  # what preparing has to say and to store, such as the growth of demand

    @property
    def grid(self) -> Grid:
        return self.system.grid

    @property
    def settings(self) -> Settings:
        return self.system.settings

    @property
    def coupled(self) -> bool:
        return self.system.is_coupled

    @property
    def notes(self) -> tuple[str, ...]:
        return self.findings.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.findings.warnings

    def with_settings(self, settings: Settings) -> "Inputs":
        return replace(self, system=replace(self.system, settings=settings))

    def solve(
        self,
        options: Options,
        progress: Progress | None = None,
        measures: Collection[str] | None = None,
    ) -> Day:
        """Solve RP and the other measures, by default all. Failures come as statuses."""
        method = self.study.solver.method
        decomposition = None if method in INTERIOR_POINT else method
        wanted = self.measures if measures is None else measures
        return solve_day(self.system, self.scenarios, options, progress, wanted, decomposition)


def prepare(study: Study, reader: Reader, day: date | None = None) -> Inputs:
    """Read and validate all that the study names, for `day` or else the study's own.

    The modules of optional sections are imported only by a study that has them, to start quickly.
    """
    found = day_series(study, reader, day)
    grid, scenarios, sections = found.grid, found.scenarios, study.sections
    settings, findings = _objective(study, found)
    if prices := settings.recourse:
        study = study.with_sections(recourse=RecourseSection(**vars(prices)))
    if "forecast" in sections:
        from oflow.study.growth import grown

        scenarios, growth = grown(study, scenarios)
        findings = findings.merged(growth)
    if "committed" in sections:
        from oflow.study.committed import read_commitment

        committed, stored = read_commitment(study, grid, scenarios.periods)
        settings, findings = replace(settings, committed=committed), findings.merged(stored)
    if "overload" in sections:
        from oflow.study.overload import read_overload

        study, overload, said = read_overload(study, grid, settings.recourse)
        settings, findings = replace(settings, overload=overload), findings.merged(said)
    if "commit" in sections:  # it is only checked here; `oflow commit` uses it
        from oflow.study.units import units_on_grid

        units = units_on_grid(study, grid, found.series.plants)
        findings = findings.adding(warnings=units.warnings)
    system = System(grid, found.series, settings)
    if timed := reader.case(study).timed:
        from oflow.study.maintenance import read_timetable

        timetable, stored = read_timetable(timed, system, scenarios.periods)
        system, findings = replace(system, timetable=timetable), findings.merged(stored)
    if "reserves" in sections:
        from oflow.study.reserves import read_reserves

        reserves = read_reserves(study, system, scenarios.periods.hours)
        system = replace(
            system, settings=replace(settings, bands=reserves.bands), rule=reserves.rule
        )
        findings = findings.adding(notes=reserves.notes)
    built = build_components(study, system, scenarios)
    system = replace(system, components=built.components)
    findings = findings.adding(notes=built.notes, warnings=built.warnings)
    if not study.is_plain and not system.decides_ahead:
        findings = findings.adding(warnings=(NO_HYDRO,))
    if surplus := surplus_advice(system, scenarios):
        findings = findings.adding(warnings=(surplus,))
    notes, warnings = check_risk(study, system, scenarios), check_method(study, system, scenarios)
    measures = ("RP",) if study.is_plain else MEASURES
    return Inputs(
        study, system, scenarios, measures, findings.adding(notes=notes, warnings=warnings)
    )


def prepare_dispatch(study: Study, reader: Reader, command: str) -> Inputs:
    """Prepare a study for a command that dispatches in its own way, and never solves its RP."""
    notes = []
    if (method := study.solver.method) not in INTERIOR_POINT:
        notes.append(f"`oflow {command}` dispatches by pc, and does not use {method}.")
        study = study.with_sections(solver=study.solver.model_copy(update={"method": "pc"}))
    inputs = prepare(study, reader)
    warnings = tuple(text for text in inputs.warnings if text != NO_HYDRO)
    findings = replace(inputs.findings, notes=(*inputs.notes, *notes), warnings=warnings)
    return replace(inputs, findings=findings)


def unrefined(inputs: Inputs, command: str) -> tuple[str, ...]:
    """Return the warning of a command whose answer depends on a count that it does not refine."""
    if inputs.study.scenarios.gap is None:
        return ()
    return (
        f"`oflow {command}` does not refine to scenarios.gap: it takes the first try, "
        f"{count(inputs.scenarios.count, 'scenario')} an hour. Replace the gap by "
        "`rule: jensen` and the count of cells that `oflow solve` ends on.",
    )


def _objective(study: Study, found: DaySeries) -> tuple[Settings, Result]:
    """Return the settings that say what is minimised, and what there is to tell of them."""
    assert study.grid is not None
    grid, objective, scenarios = found.grid, study.objective, found.scenarios
    mean_load = found.series.total_load_mw(scenarios.mean().value[:, 0])
    weights = objective.weights(mean_load, scenarios.periods)
    if np.any(weights):
        require_costs(grid)
    elif not objective.loss_price:
        raise InputError(
            "with no weight on generation and no price on losses, there is nothing to minimise",
            "Set objective.loss_price, or a generation_weight above 0.",
            key=("objective", "generation_weight"),
        )
    prices = study.recourse.prices(grid) if study.recourse else None
    section = study.section(RiskSection)
    risk = section.measure() if section else None
    settings = Settings(study.grid.dc_model, weights, objective.loss_price, prices, risk=risk)
    findings = Result("study", {}, notes=found.notes, warnings=found.warnings)
    if prices is None:
        return settings, findings
    note = f"Shedding costs {prices.shedding_cost:,.6g} a MWh, and spill {prices.spill_cost:,.6g}."
    warnings = _weight_warnings(grid, float(np.max(weights)), prices.shedding_cost)
    peak_mw = float(found.series.total_load_mw(scenarios.value).max())
    warnings += (*default_price_warnings(study.recourse or RecourseSection(), grid, peak_mw),)
    return settings, findings.adding(notes=(note,), warnings=warnings)


def _weight_warnings(grid: Grid, weight: float, shedding: float) -> tuple[str, ...]:
    """Warn of a weight that raises the cost of generation above that of shedding."""
    if weight <= 1 or not (highest := highest_marginal_cost(grid)) < shedding <= weight * highest:
        return ()
    return (
        f"With a generation_weight of {weight:,.6g}, the dearest generation costs "
        f"{weight * highest:,.6g} a MWh and shedding only {shedding:,.6g}, so load may be shed "
        "that could be served. Raise recourse.shedding_cost.",
    )
