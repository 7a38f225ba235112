"""A Grid's least cost and its DC power flow, by code that shares nothing with oflow's model."""

import clarabel
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from oflow.grid.topology import in_service, references


def least_cost(grid):
    """Return the cost over the case's own periods, with its storage, or None if there is none.

    Costs must be polynomials.
    """
    grid = in_service(grid)
    buses, units, lines, links = grid.buses, grid.generators, grid.branches, grid.dc_lines
    series, model = grid.series, _Model()
    position = {number: at for at, number in enumerate(buses.number.tolist())}
    levels = [model.column(each.initial_mwh, each.initial_mwh) for each in grid.storage]
    periods = series.hours if series else [1.0]
    for period, hours in enumerate(periods):
        load, pmax = buses.load_mw.copy(), units.pmax.copy()
        for number, mw in series.load_mw.items() if series else ():
            load[position[number]] = mw[period]
        for row, mw in series.available_mw.items() if series else ():
            pmax[units.row == row] = np.minimum(pmax[units.row == row], mw[period])
        load += buses.shunt_mw + np.bincount(links.to_bus, links.loss_mw, len(buses))
        balance = [[] for _ in load]
        for at, (c2, c1, c0) in enumerate(units.cost * hours):
            balance[units.bus[at]].append((model.column(units.pmin[at], pmax[at], c1, c2), 1))
            model.constant += c0
        angle = [model.column(-np.inf, np.inf) for _ in load]
        for bus in references(grid):
            model.row([(angle[bus], 1)], 0, 0)
        for at, (start, end) in enumerate(zip(lines.from_bus, lines.to_bus, strict=True)):
            flow = model.column(-lines.rating_mw[at], lines.rating_mw[at])
            balance[start].append((flow, -1))
            balance[end].append((flow, 1))
            apart = [(angle[start], 1), (angle[end], -1)]
            drop = (flow, -lines.reactance[at] * lines.tap[at] / grid.base_mva)
            model.row([*apart, drop], lines.shift[at], lines.shift[at])
            model.row(apart, lines.angle_min[at], lines.angle_max[at])
        for at in range(len(links)):
            sent = model.column(links.pmin[at], links.pmax[at], links.cost[at] * hours)
            balance[links.from_bus[at]].append((sent, -1))
            balance[links.to_bus[at]].append((sent, 1 - links.loss_share[at]))
        for at, each in enumerate(grid.storage):
            charge = model.column(0, each.charge_mw)
            discharge = model.column(0, each.discharge_mw, each.cost * hours)
            least = max(each.min_mwh, each.final_mwh * (period == len(periods) - 1))
            before, levels[at] = levels[at], model.column(least, each.energy_mwh)
            change = [(charge, hours * each.charge_efficiency), (levels[at], -1), (before, 1)]
            model.row([*change, (discharge, -hours / each.discharge_efficiency)], 0, 0)
            balance[position[each.bus]] += [(charge, -1), (discharge, 1)]
        for terms, mw in zip(balance, load, strict=True):
            model.row(terms, mw, mw)
    return model.solve()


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


class _Model:
    def __init__(self):
        self.slope, self.square, self.constant = [], [], 0.0
        self.equal, self.below = [], []  # the terms and the right-hand side of each row

    def column(self, low, high, slope=0.0, square=0.0):
        self.slope.append(slope)
        self.square.append(square)
        self.row([(len(self.slope) - 1, 1)], low, high)
        return len(self.slope) - 1

    def row(self, terms, low, high):
        if low == high:
            self.equal.append((terms, low))
            return
        if high < np.inf:
            self.below.append((terms, high))
        if low > -np.inf:
            self.below.append(([(column, -value) for column, value in terms], -low))

    def solve(self):
        rows = self.equal + self.below
        entries = [(at, *term) for at, (terms, _) in enumerate(rows) for term in terms]
        row, column, value = zip(*entries, strict=True)
        matrix = sparse.csc_matrix((value, (row, column)), (len(rows), len(self.slope)), float)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
        solution = clarabel.DefaultSolver(
            sparse.diags(2 * np.array(self.square, float), format="csc"),
            np.array(self.slope, float),
            matrix,
            np.array([side for _, side in rows], float),
            [clarabel.ZeroConeT(len(self.equal)), clarabel.NonnegativeConeT(len(self.below))],
            settings,
        ).solve()
        return solution.obj_val + self.constant if "Solved" in str(solution.status) else None
