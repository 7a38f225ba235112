"""Finds the outages that provably leave the optimal dispatch and its cost as they are.

Drop every branch limit that the intact optimum does not touch: the optimum stays. Suppose that
an outage moves no flow, under any dispatch, on the branches that keep their limits, and that
losses are not priced. Then this relaxation is the same problem after the outage, with the same
optimum. If that dispatch also keeps the dropped limits after the outage, it is optimal there.

A generator's outage is screened if it produces nothing, may produce nothing, and has no fixed,
piecewise or curtailment cost. So is that of an element that is already out. No branch is screened
in a study with interfaces, and in a congested mesh few are.
"""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.network.outage_factors import OutageFactors
from oflow.model.points import OperatingPoints
from oflow.model.settings import Settings

TOUCHING = 1e-3  # a flow within this share of its rating counts as on it
TOUCHING_ANGLE = 1e-4  # radians
NO_SHARE = 1e-11  # a distribution factor below this is rounding
IDLE_MW = 1e-6


@frozen
class Intact:
    """An hour's optimum with nothing out."""

    generation: Floats  # (generator,), MW
    delivered: Floats  # the same, less any spill
    flow: Floats  # (branch,), MW
    angle: Floats  # (bus,), radians


def idle_generators(grid: Grid, point: OperatingPoints, intact: Intact) -> Bools:
    """Return the units that make and cost nothing. Losing one only removes choices not made."""
    units = grid.generators
    is_free = (np.nan_to_num(units.cost[:, 2]) == 0) & [curve is None for curve in units.curve]
    is_free[point.series.plants[point.series.curtailment_cost > 0]] = False
    return is_free & (np.abs(intact.generation) <= IDLE_MW) & (units.pmin <= 0) & (units.pmax >= 0)


def shift_flows(
    grid: Grid, settings: Settings, point: OperatingPoints, intact: Intact, outages: Ints
) -> tuple[Floats, Bools]:
    """Return the (outage, branch) flows of the intact dispatch, and which outages change nothing.

    No outage may split the grid. Flows are NaN where they cannot be told.
    """
    branches, own = grid.branches, (np.arange(len(outages)), outages)
    on = np.ones(len(branches), bool) if point.branch_on is None else point.branch_on[0]
    factors, rating = OutageFactors.of(grid, settings.dc_model, on), point.rating_mw(grid)
    flow_response, angle_response = (each.T for each in factors.response_with_angles(outages))
    with np.errstate(divide="ignore", invalid="ignore"):
        # An outage acts as the phase shift that brings the branch's own flow to zero.
        per_mw = -1 / flow_response[own][:, None]
        share, turn = flow_response * per_mw, angle_response * (per_mw / grid.base_mva)
        lost = intact.flow[outages, None]
        flow = intact.flow + share * lost
        if settings.loss_price:
            return flow, np.zeros(len(outages), bool)
        before = intact.angle[branches.from_bus] - intact.angle[branches.to_bus]
        after = before + turn * lost
    room = np.minimum(before - branches.angle_min, branches.angle_max - before)
    touches = (np.abs(intact.flow) >= (1 - TOUCHING) * rating) | (room < TOUCHING_ANGLE)
    is_unmoved = (np.abs(share) <= NO_SHARE) & (np.abs(turn) <= NO_SHARE)
    is_inside = (after >= branches.angle_min) & (after <= branches.angle_max)
    is_inside[own] = True
    is_inside &= np.abs(flow) <= rating
    is_harmless = np.all(np.where(touches, is_unmoved, is_inside) | ~on, axis=1)
    return flow, is_harmless & ~factors.splits[outages]
