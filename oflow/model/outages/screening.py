"""Finds the outages that provably leave the optimal dispatch and its cost as they are.

Drop every branch limit that the intact optimum does not touch: the optimum stays. Suppose that
an outage moves no flow, under any dispatch, on the branches that keep their limits, and that
losses are not priced. Then this relaxation is the same problem after the outage, with the same
optimum. If that dispatch also keeps the dropped limits after the outage, it is optimal there.
"""

from dataclasses import dataclass

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.grid.grid import Grid
from oflow.grid.topology import dc_branches, references
from oflow.model.settings import Settings

TOUCHING = 1e-3  # a flow within this share of its rating counts as on it
TOUCHING_ANGLE = 1e-4  # radians
NO_SHARE = 1e-11  # a distribution factor below this is rounding
IDLE_MW = 1e-6


@dataclass(frozen=True)
class Intact:
    """An hour's optimum with nothing out."""

    generation: Floats
    flow: Floats
    angle: Floats  # (bus,), radians


def idle_generators(grid: Grid, intact: Intact) -> Bools:
    """Losing a unit that makes and costs nothing only removes choices that were not made."""
    units = grid.generators
    is_free = (np.nan_to_num(units.cost[:, 2]) == 0) & [curve is None for curve in units.curve]
    return is_free & (np.abs(intact.generation) <= IDLE_MW) & (units.pmin <= 0) & (units.pmax >= 0)


def shift_flows(
    grid: Grid, settings: Settings, intact: Intact, outages: Ints
) -> tuple[Floats, Bools]:
    """The (outage, branch) flows of the intact dispatch, and which outages change nothing.

    No outage may split the grid. Flows are NaN where they cannot be told.
    """
    branches, own = grid.branches, (np.arange(len(outages)), outages)
    flow_response, angle_response = _responses(grid, settings, outages)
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
    touches = (np.abs(intact.flow) >= (1 - TOUCHING) * branches.rating_mw) | (room < TOUCHING_ANGLE)
    is_unmoved = (np.abs(share) <= NO_SHARE) & (np.abs(turn) <= NO_SHARE)
    is_inside = (after >= branches.angle_min) & (after <= branches.angle_max)
    is_inside[own] = True
    is_inside &= np.abs(flow) <= branches.rating_mw
    return flow, np.all(np.where(touches, is_unmoved, is_inside), axis=1)


def _responses(grid: Grid, settings: Settings, outages: Ints) -> tuple[Floats, Floats]:
    """Of every branch's flow and angle difference, to a unit phase shift on each outage."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    branches, size = grid.branches, len(grid.branches)
    reactance = dc_branches(grid, settings.dc_model)[0]
    places = np.tile(np.arange(size), 2), np.concatenate([branches.from_bus, branches.to_bus])
    incidence = sparse.csc_array((np.repeat([1.0, -1.0], size), places), (size, len(grid.buses)))
    incidence = incidence[:, np.setdiff1d(np.arange(len(grid.buses)), references(grid))]
    # Flows stay unknowns of their own, which allows a reactance of zero or infinity.
    is_open = np.isinf(reactance)
    ohm = sparse.diags_array(-np.where(is_open, 1.0, reactance))
    laws = [[ohm, sparse.diags_array(1.0 - is_open) @ incidence], [incidence.T, None]]
    shifts = np.zeros((size + incidence.shape[1], len(outages)), order="F")
    shifts[outages, np.arange(len(outages))] = 1.0
    try:
        response = splu(sparse.block_array(laws, format="csc")).solve(shifts)
    except RuntimeError:  # a loop with no reactance has no one flow
        response = np.full(shifts.shape, np.nan)
    return response[:size].T, (incidence @ response[size:]).T
