"""Changing a grid as a study asks. Each function returns a new Grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.grid.grid import Generators, Grid
from oflow.grid.topology import finite_pmax, live_generators


@frozen
class OfDispatch:
    """A limit that is a fraction of the generator's dispatch in the file."""

    fraction: float


def edit_generators(
    grid: Grid,
    picked: Bools,
    *,
    pmin: float | OfDispatch | None = None,
    pmax: float | OfDispatch | None = None,
    cost: Sequence[float] | None = None,
    out: bool | None = None,
) -> Grid:
    units = grid.generators
    dispatch = units.dispatch_mw
    low, high = _limit(pmin, dispatch, units.pmin), _limit(pmax, dispatch, units.pmax)
    # A unit that consumes in the file goes on doing so, unless the edit sets pmin too. Then it
    # gets the mirror image: 0 to 120% is -120% to 0.
    if isinstance(pmax, OfDispatch):
        consumes = dispatch < 0
        if isinstance(pmin, OfDispatch) or pmin == 0:
            low, high = np.where(consumes, high, low), np.where(consumes, low, high)
        else:
            high = np.where(consumes, np.fmax(dispatch, low), high)
    units = replace(
        units, pmin=np.where(picked, low, units.pmin), pmax=np.where(picked, high, units.pmax)
    )
    if cost is not None:
        curves = list(units.curve)
        for position in np.flatnonzero(picked):
            curves[position] = None
        units = replace(
            units, cost=np.where(picked[:, None], cost, units.cost), curve=tuple(curves)
        )
    if out is not None:
        units = replace(units, in_service=np.where(picked, not out, units.in_service))
    return replace(grid, generators=units)


def add_generator(grid: Grid, bus: int, pmax: float, name: str, fuel: str) -> Grid:
    """Return the grid with one more generator, free to run, at the bus in position `bus`."""
    units = grid.generators
    added = Generators(
        row=np.append(units.row, units.row.max(initial=0) + 1),
        bus=np.append(units.bus, bus),
        pmin=np.append(units.pmin, 0.0),
        pmax=np.append(units.pmax, pmax),
        dispatch_mw=np.append(units.dispatch_mw, 0.0),
        cost=np.vstack([units.cost, np.zeros(3)]),
        curve=(*units.curve, None),
        startup_cost=np.append(units.startup_cost, 0.0),
        name=(*units.name, name),
        fuel=(*units.fuel, fuel),
        is_hydro=np.append(units.is_hydro, False),
        in_service=np.append(units.in_service, True),
    )
    return replace(grid, generators=added)


def _limit(value: float | OfDispatch | None, dispatch: Floats, old: Floats) -> Floats:
    if isinstance(value, OfDispatch):
        return value.fraction * dispatch
    return old if value is None else np.full(len(old), value)


def edit_branches(
    grid: Grid, picked: Bools, *, limit: float | None = None, out: bool | None = None
) -> Grid:
    """Return the grid with some branches changed. A limit of 0 means none, as in a case."""
    lines = grid.branches
    if limit is not None:
        lines = replace(lines, rating_mw=np.where(picked, limit or np.inf, lines.rating_mw))
    if out is not None:
        lines = replace(lines, in_service=np.where(picked, not out, lines.in_service))
    return replace(grid, branches=lines)


def hydro_by_share(grid: Grid, share: float) -> Bools:
    """Generators in service, in file order, while their pmax stays within a share of the total."""
    live = live_generators(grid)
    pmax = np.where(live, finite_pmax(grid), 0.0)
    within = np.cumsum(pmax) <= share * pmax.sum() + 1e-12 * np.abs(pmax).sum()
    return live & (np.logical_and.accumulate(within) | (share == 1)) & (share > 0)


def with_hydro(grid: Grid, is_hydro: Bools) -> Grid:
    return replace(grid, generators=replace(grid.generators, is_hydro=is_hydro))


def scale_thermal_costs(grid: Grid, factor: float) -> Grid:
    """Multiply the cost of running each generator that is not hydro."""
    units = grid.generators
    scale = np.where(units.is_hydro, 1.0, factor)
    curves = tuple(
        None if curve is None else curve * (1.0, each)
        for curve, each in zip(units.curve, scale.tolist(), strict=True)
    )
    return replace(grid, generators=replace(units, cost=units.cost * scale[:, None], curve=curves))
