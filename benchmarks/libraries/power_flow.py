"""A Grid's DC power flow, by code that shares nothing with oflow's model."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from oflow.grid.topology import in_service, references


def power_flow(grid, output_mw):
    """Return the MW on each of a grid's branches, given the output of each of its generators."""
    live = in_service(grid)
    lines, size = live.branches, len(live.buses)
    mw = np.bincount(live.generators.bus, output_mw[live.generators.row - 1], size)
    mw = mw - live.buses.load_mw - live.buses.shunt_mw
    rows = np.tile(np.arange(len(lines)), 2)
    ends, signs = np.r_[lines.from_bus, lines.to_bus], np.repeat([1.0, -1.0], len(lines))
    free = np.setdiff1d(np.arange(size), references(live))
    incidence = sparse.csc_array((signs, (rows, ends)), (len(lines), size))[:, free]
    # Flows are unknowns too. A switch gets a tiny reactance, in case several form a loop.
    x = np.where(lines.reactance == 0, 1e-13, lines.reactance * lines.tap) / grid.base_mva
    system = sparse.block_array([[sparse.diags_array(-x), incidence], [incidence.T, None]])
    flows = np.zeros(len(grid.branches))
    flows[lines.row - 1] = spsolve(system.tocsc(), np.r_[lines.shift, mw[free]])[: len(lines)]
    return flows
