"""A solved day under mean-CVaR, which RP, EEV and WS all take as their measure."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.model.outcome import Day, Exposure, Measure
from oflow.solver.risk import Risk
from oflow.solver.solution import Status


def under_risk(day: Day, risk: Risk, neutral: Measure | None) -> Day:
    """Return the day with its expected costs replaced by their measure of risk.

    RP's schedule must already minimise that measure. `neutral` is the RP that minimises the mean.
    """

    def exposure(measure: Measure) -> Exposure:
        cost = np.sum(list(measure.scenario_costs.values()), axis=0)
        periods = list(zip(cost, day.scenarios.probability, strict=True))
        cvar, weights = ([of(*each) for each in periods] for of in (risk.cvar, risk.weights))
        return Exposure(measure.value, np.array(cvar), np.array(weights))

    measures = {
        name: measure if name in ("EV", "REAL") else _reweighted(measure, exposure(measure).weights)
        for name, measure in day.measures.items()
    }
    averse = exposure(day.measures["RP"])
    return replace(
        day, measures=measures, averse=averse, neutral=exposure(neutral) if neutral else None
    )


def _reweighted(measure: Measure, weights: Floats) -> Measure:
    is_solved = measure.status == Status.OPTIMAL
    costs = {
        part: np.where(is_solved, (weights * cost).sum(axis=1), np.nan)
        for part, cost in measure.scenario_costs.items()
    }
    value = np.where(is_solved, np.sum(list(costs.values()), axis=0), measure.value)
    return replace(measure, value=value, costs=costs)
