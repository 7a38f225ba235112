"""A cascade's plan as the groups of a result."""

from collections.abc import Mapping

import numpy as np

from oflow.model.components.cascade.future_cost import FAR
from oflow.model.components.cascade.reservoirs import Cascade, WaterPlan
from oflow.results.result import MONEY, Variable
from oflow.results.variables import VariableGroup, Variables

HEAD_MARGIN = 0.01  # of a plant's range of heads


def reservoir_variables(cascade: Cascade, plan: WaterPlan) -> Variables:
    """Return the group `reservoirs`, and `future_cost` if cuts value the water that is left."""
    (volume, flow), found = cascade.units, Variables()
    stores = found.along("reservoirs", "reservoir")
    meaning = "The names of the reservoirs. In a grid study, their plan is that of RP"
    stores.label(np.array(cascade.names, dtype=str), meaning)
    stores.add("initial", cascade.initial, volume, "The storage before the first hour")
    stores.add("minimum", cascade.minimum, volume, "The lowest storage allowed")
    stores.add("maximum", cascade.maximum, volume, "The highest storage allowed")

    hourly = found.along("reservoirs", "hour", "reservoir")
    _add_plan(hourly, cascade, plan)
    hourly.add("inflow", cascade.inflow, flow, "The natural inflow")
    hourly.add("arriving", cascade.arrivals(plan), flow, "The flow that arrives from upstream")
    hourly.add("head", cascade.head(plan.storage), "m", "The head at the end of the hour")
    meaning = "The gain from one more unit of storage arriving in the hour"
    hourly.add("water_value", plan.water_value, f"{MONEY}/{volume}", meaning)

    whole = found.along("reservoirs")
    meaning = "The largest error of any water balance, recomputed from the plan"
    whole.add("balance_error", np.abs(cascade.imbalance(plan)).max(), volume, meaning)
    meaning = "The storage that a unit of flow fills in an hour"
    whole.add("hourly_volume", cascade.hourly_volume, volume, meaning)

    if (future := cascade.future) is not None:
        cost, change = found.along("future_cost"), future.of(plan.storage[-1] - cascade.initial)
        cost.add("month", future.month, "1", "The month at whose end the cuts hold")
        meaning = "The future cost at the initial storage, which no measure includes"
        cost.add("at_initial", future.at_initial, MONEY, meaning)
        cost.add("change", change, MONEY, "What the plan adds to the future cost")
    return found


def constant_head_variables(
    cascade: Cascade, plan: WaterPlan, worth: Mapping[str, Variable], linearisations: int
) -> Variables:
    """Return the plan at constant head from which the search began, with its `worth` in money."""
    found = Variables()
    _add_plan(found.along("constant_head", "hour", "reservoir"), cascade, plan)
    found.along("constant_head").update(worth)
    meaning = "The number of linearisations in the search for the head-dependent plan"
    found.along("reservoirs").add("linearisations", linearisations, "1", meaning)
    return found


def _add_plan(hourly: VariableGroup, cascade: Cascade, plan: WaterPlan) -> None:
    volume, flow = cascade.units
    hourly.add("storage", plan.storage, volume, "The storage at the end of the hour")
    hourly.add("turbined", plan.turbined, flow, "The flow through the turbines")
    hourly.add("spilled", plan.spilled, flow, "The flow that passes the turbines by")
    hourly.add("power", cascade.true_power(plan), "MW", "The plant's output at its true head")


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
