"""The schedule of an owner who sells a cascade's power at given prices."""

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.model.components.cascade.heads import Trial, settle
from oflow.model.components.cascade.reservoirs import Cascade, WaterPlan
from oflow.model.components.cascade.river import Anchor, River
from oflow.solver.builder import Builder
from oflow.solver.engine import solve
from oflow.solver.options import Options
from oflow.solver.solution import Solution


@frozen
class Sale:
    solution: Solution  # of the last solve; if it is not optimal, the plans are NaN
    plan: WaterPlan
    constant_head: WaterPlan | None = None  # where the search began, if heads matter
    rounds: int = 0  # of linearisation


def sell(cascade: Cascade, price: Floats, options: Options) -> Sale:
    """Maximise revenue plus the value of the water that is left."""
    worth = np.broadcast_to(price[:, None], cascade.inflow.shape)

    def attempt(anchor: Anchor | None) -> Trial[Solution]:
        builder = Builder(1)
        river = River(builder, cascade, anchor)
        builder.add_cost(river.power.col, -worth.ravel()[river.power.row] * river.power.value)
        builder.offset = builder.offset - float(worth.ravel() @ river.power_constant)
        solution = solve(builder.blocks(), options)
        plan = river.plan(solution.blocks)
        cost = cascade.water_cost(plan).sum() - (worth * plan.power_mw).sum()
        return Trial(plan, float(cost), worth, solution)

    def if_solved(anchor: Anchor) -> Trial[Solution] | None:
        trial = attempt(anchor)
        return trial if trial.detail.all_optimal else None

    start = attempt(None)
    if cascade.is_linear or not start.detail.all_optimal:
        return Sale(start.detail, start.plan)
    found = settle(cascade, if_solved, start, options)
    return Sale(found.trial.detail, found.trial.plan, start.plan, found.rounds)
