"""Everything that a day's solve needs, read and validated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.topology import highest_marginal_cost
from oflow.grid.wording import count
from oflow.model.outcome import Day
from oflow.model.settings import Settings
from oflow.results.result import Result
from oflow.scenarios.load_factors import LoadFactors
from oflow.solver.decomposition.names import INTERIOR_POINT
from oflow.solver.options import Options
from oflow.study.day_series import day_series
from oflow.study.reader import Reader
from oflow.study.sections.grid import require_costs
from oflow.study.sections.recourse import RecourseSection
from oflow.study.study import Study
from oflow.study.work import Progress

MEASURES = ("EV", "EEV", "RP", "WS", "REAL")
NO_HYDRO = (
    "No generator is hydro, so nothing is decided before demand is known, and VSS is zero. "
    "Choose some with grid.hydro."
)

DaySolver = Callable[["Inputs", Options, Progress | None, tuple[str, ...]], Day]
Recorder = Callable[["Inputs", Day, Result], Result]


def independent_hours(
    inputs: "Inputs", options: Options, progress: Progress | None, measures: tuple[str, ...]
) -> Day:
    from oflow.model.day import solve_day

    model, solver = (inputs.grid, inputs.scenarios, inputs.settings), inputs.study.solver
    return solve_day(*model, options, progress, measures, solver.two_stage_solver())


@dataclass(frozen=True)
class Inputs:
    """A section's `apply(inputs)` returns these with its own changes. All of it must pickle."""

    study: Study
    grid: Grid  # what is in service
    scenarios: LoadFactors
    settings: Settings
    measures: tuple[str, ...] = MEASURES
    solver: DaySolver = independent_hours
    recorders: tuple[Recorder, ...] = ()  # each adds to the result
    coupled: bool = False  # True: the measures are ordered only in their sums over the day
    extras: Mapping[str, Any] = field(default_factory=dict)  # by section, for its own solver
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def prepare(study: Study, reader: Reader, day: date | None = None) -> Inputs:
    """Read and validate all that the study names, for `day` or else the study's own."""
    found = day_series(study, reader, day)
    grid, scenarios = found.grid, found.scenarios
    settings = _settings(study, grid, scenarios)
    notes, warnings = [*found.notes], [*found.warnings]
    if prices := settings.recourse:
        study = study.with_sections(recourse=RecourseSection(**vars(prices)))
        notes.append(
            f"Shedding costs {prices.shedding_cost:,.6g} a MWh, and spill {prices.spill_cost:,.6g}."
        )
    warnings += _weight_warnings(grid, settings)
    if not study.is_plain and not grid.generators.is_hydro.any():
        warnings.append(NO_HYDRO)
    measures = ("RP",) if study.is_plain else MEASURES
    inputs = Inputs(study, grid, scenarios, settings, measures)
    inputs = replace(inputs, notes=tuple(notes), warnings=tuple(warnings))
    for section in study.sections.values():
        if hasattr(section, "apply"):
            inputs = section.apply(inputs)
    return inputs


def prepare_dispatch(study: Study, reader: Reader, command: str) -> Inputs:
    """For a command that dispatches in its own way, and never solves the study's RP."""
    notes = []
    if (method := study.solver.method) not in INTERIOR_POINT:
        notes.append(f"`oflow {command}` dispatches by pc, and does not use {method}.")
        study = study.with_sections(solver=study.solver.model_copy(update={"method": "pc"}))
    inputs = prepare(study, reader)
    warnings = tuple(text for text in inputs.warnings if text != NO_HYDRO)
    return replace(inputs, notes=(*inputs.notes, *notes), warnings=warnings)


def unrefined(inputs: Inputs, command: str) -> tuple[str, ...]:
    """The warning of a command whose answer depends on a count that it does not refine."""
    if inputs.study.scenarios.gap is None:
        return ()
    return (
        f"`oflow {command}` does not refine to scenarios.gap: it takes the first try, "
        f"{count(inputs.scenarios.factor.shape[1], 'scenario')} an hour. Replace the gap by "
        "`rule: jensen` and the count of cells that `oflow solve` ends on.",
    )


def _weight_warnings(grid: Grid, settings: Settings) -> list[str]:
    """A weight raises the cost of generation, and leaves that of shedding as it is."""
    weight = float(np.max(settings.generation_weight))
    if settings.recourse is None or weight <= 1:
        return []
    highest, shedding = highest_marginal_cost(grid), settings.recourse.shedding_cost
    if not highest < shedding <= weight * highest:
        return []
    return [
        f"With a generation_weight of {weight:,.6g}, the dearest generation costs "
        f"{weight * highest:,.6g} a MWh and shedding only {shedding:,.6g}, so load may be shed "
        "that could be served. Raise recourse.shedding_cost."
    ]


def _settings(study: Study, grid: Grid, scenarios: LoadFactors) -> Settings:
    assert study.grid is not None
    objective = study.objective
    weights = objective.weights(scenarios)
    if np.any(weights):
        require_costs(grid)
    elif not objective.loss_price:
        raise InputError(
            "with no weight on generation and no price on losses, there is nothing to minimise",
            "Set objective.loss_price, or a generation_weight above 0.",
            key=("objective", "generation_weight"),
        )
    recourse = study.recourse and study.recourse.prices(grid)
    return Settings(study.grid.dc_model, weights, objective.loss_price, recourse or None)
