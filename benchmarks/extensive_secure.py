"""The extensive form with security and interfaces, and a power flow, for checking small grids.

Each outage has its own copy of the angles and flows, so no outage factor is used.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.extensive import INF, Extensive
from oflow.model.components.interfaces import Interfaces
from oflow.model.components.security.component import Security


def parts(grid, lines):
    """Return the island of each bus, with only these lines in service."""
    ends = grid.branches.from_bus[lines], grid.branches.to_bus[lines]
    graph = coo_array((np.ones(len(lines)), ends), (len(grid.buses),) * 2)
    return connected_components(graph, directed=False)[1]


def survivors(grid, closed, outages):
    """Yield each outage that splits nothing, with the lines that it leaves."""
    for outage in np.intersect1d(outages, closed):
        left = closed[closed != outage]
        if parts(grid, left).max() == parts(grid, closed).max():
            yield outage, left


def power_flow(grid, lines, injection_mw):
    """Return the flow on each branch, with only these lines in service."""
    branches, buses, count = grid.branches, len(grid.buses), len(lines)
    incidence = np.zeros((count, buses))
    incidence[np.arange(count), branches.from_bus[lines]] = 1
    incidence[np.arange(count), branches.to_bus[lines]] = -1
    reactance = np.diag((branches.reactance * branches.tap)[lines])
    laws = np.block([[-reactance, incidence], [incidence.T, np.zeros((buses, buses))]])
    right = np.append(branches.shift[lines], injection_mw / grid.base_mva)
    flow = np.zeros(len(branches))
    flow[lines] = np.linalg.lstsq(laws, right, rcond=1e-13)[0][:count] * grid.base_mva
    return flow


class SecureExtensive(Extensive):
    def _network(self, at, into, demand, weight):
        super()._network(at, into, demand, weight)
        closed = np.array(
            [n for n in range(len(self.grid.branches)) if ("flow", *at, n) in self.column]
        )
        if interfaces := self.system.component(Interfaces):
            for index, ends in enumerate(zip(interfaces.min_mw, interfaces.max_mw, strict=True)):
                own = interfaces.weights.row == index
                members = zip(
                    interfaces.weights.col[own], interfaces.weights.value[own], strict=True
                )
                terms = [(("flow", *at, line), sign) for line, sign in members if line in closed]
                self.add_row(terms, *ends, ("interface", *at, index))
        if security := self.system.component(Security):
            most = 0.0 if security.price is None else INF
            for line in closed:
                self.add_column(("excess", *at, line), 0, most, weight * (security.price or 0))
            for outage, left in survivors(self.grid, closed, security.outages):
                self._after(at, outage, left, closed, security)

    def _after(self, at, outage, left, closed, security):
        """Add a power flow without one line, at the injections that the intact grid has."""
        grid, lines, case = self.grid, self.grid.branches, (*at, outage)
        slack = np.unique(parts(grid, left), return_index=True)[1]
        for bus in range(len(grid.buses)):
            self.add_column(("angle after", *case, bus), *((0, 0) if bus in slack else (-INF, INF)))
        for line in left:
            flow = self.add_column(("flow after", *case, line), -INF, INF)
            start, end = (
                ("angle after", *case, bus[line]) for bus in (lines.from_bus, lines.to_bus)
            )
            reactance = lines.reactance[line] * lines.tap[line] / grid.base_mva
            self.add_row([(start, 1), (end, -1), (flow, -reactance)], *[lines.shift[line]] * 2)
            share = np.broadcast_to(security.share, len(lines))[line]
            derated = share * self.timed("rating_cap_mw", at[0], line, INF)
            rating = min(security.rating_mw[line], derated)
            for sign in (1, -1) if rating < INF else ():
                terms = [(flow, sign), (("excess", *at, line), -1)]
                self.add_row(terms, -INF, rating, ("pair", *case, line, sign))
        for bus in np.setdiff1d(range(len(grid.buses)), slack):
            leaving = (lines.from_bus == bus) * 1.0 - (lines.to_bus == bus)
            terms = [(("flow after", *case, n), leaving[n]) for n in left if leaving[n]]
            self.add_row(
                terms + [(("flow", *at, n), -leaving[n]) for n in closed if leaving[n]], 0, 0
            )
