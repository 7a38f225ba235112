"""The last steps before a grid is used: assume the limits it lacks, refuse what cannot be."""

from dataclasses import replace

import numpy as np

from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.topology import components, islands, live_branches, live_generators
from oflow.grid.wording import branch_label, count, generator_label, some


def assume_limits(grid: Grid) -> Grid:
    """Give limits to the generators that have NaN, and say which."""
    generators, live = grid.generators, live_generators(grid)
    no_min, no_max = np.isnan(generators.pmin), np.isnan(generators.pmax)
    dispatch = generators.dispatch_mw
    # A machine that stands at 0 MW in a power flow is most often a synchronous condenser, and one
    # that draws power is a load.
    producing = (dispatch > 0) | grid.buses.is_reference[generators.bus] | (generators.pmin > 0)
    held = np.fmax(np.minimum(dispatch, 0), generators.pmin)
    pmax = np.where(no_max, np.where(producing, np.inf, held), generators.pmax)
    pmin = np.where(no_min, np.minimum(np.minimum(dispatch, 0), pmax), generators.pmin)
    # A machine that cannot produce and has no choice needs no cost.
    is_free = np.isnan(generators.cost).any(axis=1) & (pmin == pmax) & (pmax <= 0)
    cost = np.where(is_free[:, None], 0.0, generators.cost)
    grid = replace(grid, generators=replace(generators, pmin=pmin, pmax=pmax, cost=cost))
    if (no_min & live).any():
        grid = grid.noting(
            f"The case gives no pmin for {count(int((no_min & live).sum()), 'generator')}: "
            "assumed 0 MW, or the file's dispatch where that is negative."
        )
    if (no_max & live).any():
        unlimited, idle = (int((no_max & live & kind).sum()) for kind in (producing, ~producing))
        assumed = [f"unlimited for {unlimited:,} that produce or hold the reference"] * (
            unlimited > 0
        )
        assumed += [f"the file's dispatch for {idle:,} that stand idle or draw power"] * (idle > 0)
        grid = grid.warning(
            f"The case gives no pmax for {count(unlimited + idle, 'generator')}: assumed "
            f"{', and '.join(assumed)}. To set limits, add under grid.generators: "
            '{name: "*", pmax: 120%}'
        )
    return grid


def validate(grid: Grid) -> None:
    """Refuse elements in service whose data contradict themselves."""
    generators, live = grid.generators, live_generators(grid)
    pmin, pmax = generators.pmin, generators.pmax
    for at in np.flatnonzero(
        live & ((pmin > pmax) | (pmin == np.inf) | (pmax == -np.inf))
    ).tolist():
        raise InputError(
            f"{generator_label(grid, at)} has pmin {pmin[at]:g} MW and pmax {pmax[at]:g} MW, "
            "which leave it no output",
            "Correct the case, or set both under grid.generators: "
            f"{{row: {generators.row[at]}, pmin: ..., pmax: ...}}",
            file=grid.file or None,
        )
    for at in np.flatnonzero(live & np.isnan(generators.cost).any(axis=1)).tolist():
        if fault := grid.cost_faults.get(int(generators.row[at])):
            raise InputError(
                f"the cost of {generator_label(grid, at)} {fault}",
                "Give a convex cost in the case, or under grid.generators: "
                f"{{row: {generators.row[at]}, cost: [c2, c1, c0]}}",
                file=grid.file or None,
            )
    low, high = np.degrees(grid.branches.angle_min), np.degrees(grid.branches.angle_max)
    for at in np.flatnonzero(
        live_branches(grid) & ((low > high) | (low > 360) | (high < -360))
    ).tolist():
        raise InputError(
            f"{branch_label(grid, at)} has angle limits from {low[at]:g} to {high[at]:g} degrees",
            "Put the lower limit first, or give 0 and 0 for none.",
            file=grid.file or None,
        )


def describe_islands(grid: Grid) -> Grid:
    """Say how a grid of elements in service falls apart, and what load nothing can reach."""
    island, buses, links = islands(grid), grid.buses, grid.dc_lines
    total = int(island.max()) + 1
    if total == 1:
        return grid
    if not len(grid.branches) and not len(links):
        grid = grid.warning("Every bus is isolated: no branch is in service.")
    sizes = some(f"{size:,}" for size in sorted(np.bincount(island), reverse=True))
    grid = grid.noting(
        f"The grid has {total:,} islands (buses: {sizes}), each with its own reference angle."
    )
    system = components(total, island[links.from_bus], island[links.to_bus])[island]
    load = np.bincount(system, buses.load_mw + buses.shunt_mw)
    supplied = np.zeros(len(load), dtype=bool)
    supplied[system[grid.generators.bus[grid.generators.pmax > 0]]] = True
    dark = np.flatnonzero(~supplied & (load > 0))
    dark = dark[np.argsort(-load[dark], kind="stable")]
    for each in dark[:5]:
        grid = grid.warning(
            f"The island of bus {some(buses.number[system == each])} has no generator: its "
            f"{load[each]:,.1f} MW of load is unserved."
        )
    if len(rest := dark[5:]):
        grid = grid.warning(
            f"{load[rest].sum():,.1f} MW more is unserved in {count(len(rest), 'other island')}."
        )
    return grid
