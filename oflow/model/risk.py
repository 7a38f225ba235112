"""A solved day under mean-CVaR, which RP, EEV and WS all take as their measure."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.model.outcome import Day, Exposure, Measure
from oflow.solver.risk import Risk
from oflow.solver.solution import Status


def under_risk(day: Day, risk: Risk, neutral: Measure | None, is_coupled: bool) -> Day:
    """Return the day with its expected costs replaced by their measure of risk.

    RP's schedule must already minimise that measure. `neutral` is the RP that minimises the mean.
    The measure is taken of each period's cost, or if the day `is_coupled` of each path's total.
    """

    def exposure(measure: Measure) -> Exposure:
        cost = np.sum(list(measure.scenario_costs.values()), axis=0)
        ranked = np.broadcast_to(cost.sum(axis=0), cost.shape) if is_coupled else cost
        periods = list(zip(ranked, day.scenarios.probability, strict=True))
        tail, weights = (
            np.array([each.weights(*period) for period in periods])
            for each in (replace(risk, weight=1.0), risk)
        )
        return Exposure(measure.value, (tail * cost).sum(axis=1), weights)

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
