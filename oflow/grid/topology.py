"""What a model needs to know of a grid: its live part, DC reactances and islands."""

from dataclasses import replace
from typing import Literal

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.grid.grid import Grid, take
from oflow.grid.wording import count, some

DcModel = Literal["matpower", "series"]


def live_generators(grid: Grid) -> Bools:
    """Tell which generators are in service, on a bus that is."""
    return grid.generators.in_service & grid.buses.in_service[grid.generators.bus]


def live_branches(grid: Grid) -> Bools:
    """Tell which branches are in service, between two different buses that are."""
    on, branches = grid.buses.in_service, grid.branches
    joins = branches.from_bus != branches.to_bus
    return branches.in_service & on[branches.from_bus] & on[branches.to_bus] & joins


def in_service(grid: Grid) -> Grid:
    """Return the grid without what is switched off or stands on a bus that is."""
    on, links = grid.buses.in_service, grid.dc_lines
    if not on.any():
        raise InputError(
            "every bus is isolated or switched off, so there is no grid to study",
            "Put the buses in service; in a MATPOWER case, type 4 marks an isolated bus.",
            file=grid.file or None,
        )
    position = np.cumsum(on) - 1
    generators = take(grid.generators, live_generators(grid))
    branches = take(grid.branches, live_branches(grid))
    links = take(links, links.in_service & on[links.from_bus] & on[links.to_bus])
    return replace(
        grid,
        buses=take(grid.buses, on),
        generators=replace(generators, bus=position[generators.bus]),
        branches=replace(
            branches, from_bus=position[branches.from_bus], to_bus=position[branches.to_bus]
        ),
        dc_lines=replace(links, from_bus=position[links.from_bus], to_bus=position[links.to_bus]),
    ).warning(*_left_out(grid))


def _left_out(grid: Grid) -> list[str]:
    buses, branches = grid.buses, grid.branches
    warnings = []
    dark = ~buses.in_service & (buses.load_mw != 0)
    if dark.any():
        warnings.append(
            f"{buses.load_mw[dark].sum():,.1f} MW of load is left out: it is on "
            f"{count(int(dark.sum()), 'bus')} that the case marks as isolated or switched off "
            f"({some(buses.number[dark])})."
        )
    loops = branches.in_service & (branches.from_bus == branches.to_bus)
    if loops.any():
        warnings.append(
            f"Branches that join a bus to itself are left out (row {some(branches.row[loops])})."
        )
    return warnings


def dc_branches(grid: Grid, dc_model: DcModel) -> tuple[Floats, Floats]:
    """Return each branch's X in per unit and shift in radians: X f = angle difference - shift.

    Under `series`, a pure resistance has no susceptance, so X is infinite and it carries nothing,
    as in PowerModels. A branch with no impedance at all is a tie under both models.
    """
    branches = grid.branches
    r, x = branches.resistance, branches.reactance
    if dc_model == "matpower":
        return x * branches.tap, branches.shift
    without_x = np.where(r == 0, 0.0, np.inf)
    return np.divide(r * r + x * x, x, out=without_x, where=x != 0), np.zeros(len(x))


def describe_reactances(grid: Grid, dc_model: DcModel) -> Grid:
    if (is_open := np.isinf(dc_branches(grid, dc_model)[0])).any():
        return grid.warning(
            "Under dc_model: series, a branch with resistance and no reactance carries nothing "
            f"(row {some(grid.branches.row[is_open])}). Under matpower it ties its buses together."
        )
    return grid


def components(size: int, one: Ints, other: Ints) -> Ints:
    """Label the nodes that the edges (one, other) connect, from 0 in order of first node."""
    root = np.arange(size)
    while len(one):
        # Hang each tree under its lowest neighbour, then point every node at its root.
        np.minimum.at(root, np.maximum(one, other), np.minimum(one, other))
        while not np.array_equal(above := root[root], root):
            root = above
        apart = root[one] != root[other]
        one, other = root[one[apart]], root[other[apart]]
    return (np.cumsum(root == np.arange(size)) - 1)[root]


def islands(grid: Grid) -> Ints:
    """Return each bus's island, from 0 in order of first bus. DC lines do not join islands."""
    live = live_branches(grid)
    return components(len(grid.buses), grid.branches.from_bus[live], grid.branches.to_bus[live])


def references(grid: Grid) -> Ints:
    """Return the position of each island's first reference bus, or else of its first bus."""
    island = islands(grid)
    order = np.lexsort((~grid.buses.is_reference, island))
    return order[np.flatnonzero(np.diff(island[order], prepend=-1))]


def finite_pmax(grid: Grid) -> Floats:
    """Return each generator's pmax, with the grid's whole load standing in for no limit."""
    buses, generators = grid.buses, grid.generators
    load = np.maximum(buses.load_mw + buses.shunt_mw, 0)[buses.in_service].sum()
    return np.where(
        np.isfinite(generators.pmax), generators.pmax, np.maximum(load, generators.pmin)
    )


def marginal_costs(grid: Grid, pmax: Floats) -> Floats:
    """Return each generator's marginal cost at an output of `pmax` MW, in currency per MWh."""
    generators = grid.generators
    marginal = 2 * generators.cost[:, 0] * pmax + generators.cost[:, 1]
    for position, curve in enumerate(generators.curve):
        if curve is not None:
            mw, cost = np.diff(curve, axis=0).T
            segment = np.searchsorted(curve[1:-1, 0], pmax[position])
            marginal[position] = cost[segment] / mw[segment]
    return marginal


def highest_marginal_cost(grid: Grid) -> float:
    """Return the highest marginal cost at pmax of a unit in service, or 1 if none is positive."""
    marginal = marginal_costs(grid, finite_pmax(grid))
    positive = marginal[live_generators(grid) & (marginal > 0)]
    return float(positive.max()) if len(positive) else 1.0
