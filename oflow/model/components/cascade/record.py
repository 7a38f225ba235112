"""A cascade's plan as the groups of a result."""

import numpy as np

from oflow.model.components.cascade.future_cost import FAR
from oflow.model.components.cascade.reservoirs import Cascade, WaterPlan
from oflow.results.result import MONEY, Variable

RESERVOIR = ("reservoir",)
BOTH = ("hour", "reservoir")
HEAD_MARGIN = 0.01  # of a plant's range of heads


def plan_variables(group: str, cascade: Cascade, plan: WaterPlan) -> dict[str, Variable]:
    volume, flow = cascade.units
    return {
        f"{group}/storage": Variable(
            plan.storage, BOTH, volume, "The storage at the end of the hour"
        ),
        f"{group}/turbined": Variable(plan.turbined, BOTH, flow, "The flow through the turbines"),
        f"{group}/spilled": Variable(
            plan.spilled, BOTH, flow, "The flow that passes the turbines by"
        ),
        f"{group}/power": Variable(
            cascade.true_power(plan), BOTH, "MW", "The plant's output at its true head"
        ),
    }


def reservoir_variables(cascade: Cascade, plan: WaterPlan) -> dict[str, Variable]:
    volume, flow = cascade.units
    gain = "The gain from one more unit of storage arriving in the hour"
    error = np.abs(cascade.imbalance(plan)).max()
    return {
        "reservoirs/reservoir": Variable(
            np.array(cascade.names, dtype=str),
            RESERVOIR,
            "1",
            "The names of the reservoirs. In a grid study, their plan is that of RP",
        ),
        "reservoirs/initial": Variable(
            cascade.initial, RESERVOIR, volume, "The storage before the first hour"
        ),
        "reservoirs/minimum": Variable(
            cascade.minimum, RESERVOIR, volume, "The lowest storage allowed"
        ),
        "reservoirs/maximum": Variable(
            cascade.maximum, RESERVOIR, volume, "The highest storage allowed"
        ),
        **plan_variables("reservoirs", cascade, plan),
        "reservoirs/inflow": Variable(cascade.inflow, BOTH, flow, "The natural inflow"),
        "reservoirs/arriving": Variable(
            cascade.arrivals(plan), BOTH, flow, "The flow that arrives from upstream"
        ),
        "reservoirs/head": Variable(
            cascade.head(plan.storage), BOTH, "m", "The head at the end of the hour"
        ),
        "reservoirs/water_value": Variable(plan.water_value, BOTH, f"{MONEY}/{volume}", gain),
        "reservoirs/balance_error": Variable(
            error, (), volume, "The largest error of any water balance, recomputed from the plan"
        ),
        "reservoirs/hourly_volume": Variable(
            cascade.hourly_volume, (), volume, "The storage that a unit of flow fills in an hour"
        ),
        **_future_variables(cascade, plan),
    }


def _future_variables(cascade: Cascade, plan: WaterPlan) -> dict[str, Variable]:
    if (future := cascade.future) is None:
        return {}
    change = future.of(plan.storage[-1] - cascade.initial)
    return {
        "future_cost/month": Variable(
            future.month, (), "1", "The month at whose end the cuts hold"
        ),
        "future_cost/at_initial": Variable(
            future.at_initial,
            (),
            MONEY,
            "The future cost at the initial storage, which no measure includes",
        ),
        "future_cost/change": Variable(change, (), MONEY, "What the plan adds to the future cost"),
    }


def plan_warnings(cascade: Cascade, plan: WaterPlan) -> tuple[str, ...]:
    """Return a warning for each way in which a plan goes beyond what its data are good for."""
    warnings, future = _head_warnings(cascade, plan), cascade.future
    if future is None or (far := future.distance(plan.storage[-1] - cascade.initial)) <= FAR:
        return warnings
    return (
        *warnings,
        f"The plan ends {far:.0%} of a reservoir's range away from every storage at which cuts "
        "were made, so its water may be valued wrongly. Run `oflow water` from today's storages.",
    )


def _head_warnings(cascade: Cascade, plan: WaterPlan) -> tuple[str, ...]:
    heads, (low, high) = cascade.head(plan.storage), cascade.head_range.T
    least, most, margin = heads.min(axis=0), heads.max(axis=0), HEAD_MARGIN * (high - low)
    return tuple(
        f"The head of {cascade.names[j]} runs from {least[j]:.6g} to {most[j]:.6g}, beyond the "
        f"{low[j]:g} to {high[j]:g} that its data are given for; their lines were extended."
        for j in np.flatnonzero((least < low - margin) | (most > high + margin))
    )
