"""A day of independent hours under mean-CVaR: RP, EEV and WS all take that measure."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from oflow.arrays import Floats
from oflow.grid.grid import Grid
from oflow.model.day import Progress, TwoStageSolver, solve_day
from oflow.model.outcome import Day, Measure
from oflow.model.settings import Settings
from oflow.scenarios.load_factors import LoadFactors
from oflow.solver.options import Options
from oflow.solver.risk import Risk
from oflow.solver.solution import Status


@dataclass(frozen=True)
class Exposure:
    """The cost of a schedule, by hour."""

    mean: Floats
    cvar: Floats
    weights: Floats  # (hour, scenario): the measure is the expectation under these


@dataclass(frozen=True)
class AverseDay(Day):
    averse: Exposure
    neutral: Exposure | None  # of the schedule with the least mean; None if only RP was wanted


def solve_averse_day(
    grid: Grid,
    scenarios: LoadFactors,
    settings: Settings,
    options: Options,
    progress: Progress | None,
    measures: Collection[str],
    risk: Risk,
    solver: TwoStageSolver,
) -> AverseDay:
    """`solver` must minimise the same `risk`."""
    day = solve_day(grid, scenarios, settings, options, progress, measures, solver)
    found, probability, neutral = dict(day.measures), scenarios.probability, None
    if "EEV" in measures:
        plain = solve_day(grid, scenarios, settings, options, None, ("RP",)).measures["RP"]
        neutral = _exposure(plain, probability, risk)
    for name in found.keys() & {"RP", "EEV", "WS"}:
        found[name] = _reweighted(found[name], _exposure(found[name], probability, risk).weights)
    averse = _exposure(day.measures["RP"], probability, risk)
    return AverseDay(found, day.schedules, day.dispatch, averse, neutral)


def _exposure(measure: Measure, probability: Floats, risk: Risk) -> Exposure:
    assert measure.scenario_costs is not None
    cost = np.sum(list(measure.scenario_costs.values()), axis=0)
    hours = list(zip(cost, probability, strict=True))
    cvar, weights = ([of(*hour) for hour in hours] for of in (risk.cvar, risk.weights))
    return Exposure(measure.value, np.array(cvar), np.array(weights))


def _reweighted(measure: Measure, weights: Floats) -> Measure:
    assert measure.scenario_costs is not None
    is_solved = measure.status == Status.OPTIMAL
    costs = {
        part: np.where(is_solved, (weights * cost).sum(axis=1), np.nan)
        for part, cost in measure.scenario_costs.items()
    }
    value = np.where(is_solved, np.sum(list(costs.values()), axis=0), measure.value)
    return replace(measure, value=value, costs=costs)
