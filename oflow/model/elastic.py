"""The least relief that would make an infeasible operation feasible.

Every limit becomes soft, and the MW by which limits are passed are all that costs anything.
The limits with a multiplier are the ones in conflict: together they prove the infeasibility.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import NotConvergedError
from oflow.grid.grid import Grid
from oflow.grid.topology import dc_branches
from oflow.model.operation import Operation, hydro_plants
from oflow.model.plants import Plants, unreachable_mw
from oflow.model.points import Cases
from oflow.model.settings import Recourse, Settings
from oflow.solver.builder import Builder
from oflow.solver.engine import solve
from oflow.solver.merging import merge
from oflow.solver.options import Options
from oflow.solver.problem import Problem, TwoStage
from oflow.solver.solution import Point, Solution, Status

if TYPE_CHECKING:
    from oflow.model.horizon import Horizon

LAST_RESORT = 1e3  # the cost of a MW of relief that is to be avoided
LEAST_REACTANCE = 1e-4  # in turning an angle into MW
# Free generation leaves a vast optimal face, along which the last digits of the gap may not close.
# Relief is printed to 0.01 MW, so a second attempt asks for fewer.
ROUGH_TOLERANCE = 1e-6


class Limit(Enum):
    RATING = auto()  # by branch
    ANGLE = auto()  # by branch, in the MW that the angle drives
    PMAX = auto()  # by generator
    PMIN = auto()
    TRANSFER = auto()  # by DC line
    BALANCE = auto()  # by bus: positive for a surplus, negative for what is unserved
    TARGET = auto()  # by generator, in MWh
    RAMP = auto()  # by generator


GRID_LIMITS = (Limit.RATING, Limit.ANGLE, Limit.PMAX, Limit.PMIN, Limit.TRANSFER)


@dataclass(frozen=True)
class Relief:
    """Arrays are (block, element). MW are positive above a limit and negative below it."""

    mw: dict[Limit, Floats]
    multiplier: dict[Limit, Floats]  # MW of relief saved by one MW more of the limit

    def total(self, limits: Collection[Limit] = tuple(Limit)) -> Floats:
        """By block."""
        return np.sum([np.abs(self.mw[limit]).sum(axis=1) for limit in limits], axis=0)


@dataclass(frozen=True)
class Terms:
    """What relief costs. Limits that are not `cheap` give way only as a last resort."""

    cheap: Collection[Limit] = GRID_LIMITS
    # True: share overloads in proportion to rating, as the overload charge does, and lower few
    # minimum outputs. The total is then no longer the least.
    practical: bool = False


def short_term(grid: Grid, settings: Settings) -> Grid:
    """The grid with its allowances added to its ratings."""
    if (overload := settings.overload) is None:
        return grid
    return replace(
        grid,
        generators=replace(grid.generators, pmax=grid.generators.pmax + overload.generator_mw),
        branches=replace(grid.branches, rating_mw=grid.branches.rating_mw + overload.branch_mw),
    )


def lowest_output_mw(grid: Grid, settings: Settings) -> Floats:
    """What each generator must put into the grid, after any spill."""
    pmin = grid.generators.pmin
    may_spill = grid.generators.is_hydro & (settings.recourse is not None)
    return np.where(may_spill, np.minimum(pmin, 0.0), pmin)


def mw_per_radian(grid: Grid, settings: Settings) -> Floats:
    reactance = np.abs(dc_branches(grid, settings.dc_model)[0])
    return grid.base_mva / np.clip(reactance, LEAST_REACTANCE, 1 / LEAST_REACTANCE)


def least_relief(
    grid: Grid, settings: Settings, cases: Cases, options: Options, terms: Terms | None = None
) -> Relief:
    """Each case by itself, with its own hydro output."""
    model = _Model(grid, settings, cases, terms or Terms(), linked=False)
    solution = _solve(model.operation.blocks(), options)
    return model.second.relief(solution.blocks)


def least_shared_relief(
    grid: Grid,
    settings: Settings,
    cases: Cases,
    options: Options,
    terms: Terms | None = None,
    horizon: "Horizon | None" = None,
) -> Relief:
    """With one hydro schedule for all the cases of an hour. A horizon needs every hour."""
    model = _Model(grid, settings, cases, terms or Terms(), linked=True)
    hours, position, sizes = np.unique(cases.hour, return_inverse=True, return_counts=True)
    builder, hydro = Builder(1), hydro_plants(grid)
    one_each = [Cases(np.ones(1), np.array([hour])) for hour in hours]
    plants = [Plants(builder, model.loose, model.free, one, hydro) for one in one_each]
    by_hour = [_SoftLimits(builder, model.rated, model.terms) for _ in hours]
    for soft, each, one in zip(by_hour, plants, one_each, strict=True):
        soft.add_outputs(each, grid.generators.pmin, one.running(settings))
    output = np.array([each.output for each in plants])
    if horizon is not None:
        _add_horizon(builder, by_hour, output, model, horizon)
    operation, owner = model.operation, np.zeros(len(cases), np.int64)
    stages = builder.blocks(), operation.blocks(), operation.link()
    problem = TwoStage(*stages, 1 / sizes[position], owner, output[position, 0])
    solution = _solve(problem, options)
    assert solution.first is not None
    relief = model.second.relief(solution.blocks)
    for index, soft in enumerate(by_hour):
        own = soft.relief(solution.first)
        for limit in Limit:
            relief.mw[limit][position == index] += own.mw[limit]
            relief.multiplier[limit][position == index] += own.multiplier[limit]
    return relief


def _solve(problem: Problem, options: Options) -> Solution:
    """The study's own tolerance, method and iterations must not blur the explanation."""
    own = Options(threads=options.threads, deadline=options.deadline)
    solution = solve(problem, own)
    if len(failed := np.flatnonzero(solution.status != Status.OPTIMAL)):
        rough = replace(own, tolerance=ROUGH_TOLERANCE)
        merge(problem, solution, failed, solve(problem.select(failed), rough))
    if not solution.all_optimal:
        raise NotConvergedError("the least relief could not be found")
    return solution


class _SoftLimits:
    """Adds columns that let rows pass their bounds."""

    def __init__(self, builder: Builder, rated: Grid, terms: Terms) -> None:
        self._builder, self._grid, self._terms = builder, rated, terms
        self._parts: list[tuple[Limit, Ints, Ints, Ints, float]] = []

    def soften(
        self, limit: Limit, elements: Ints, rows: Ints, signs: tuple[float, ...] = (1.0, -1.0)
    ) -> None:
        builder, base = self._builder, self._grid.base_mva
        cost, curvature = self._price(limit, elements)
        for sign in signs:
            columns = builder.add_columns(len(rows), 0.0, np.inf, cost * base)
            builder.matrix.add(rows, columns, -sign)
            if curvature.any():
                builder.quadratic.add(columns, columns, curvature * base**2)
            self._parts.append((limit, elements, rows, columns, sign))

    def _price(self, limit: Limit, elements: Ints) -> tuple[Floats, Floats]:
        grid, flat = self._grid, np.zeros(len(elements))
        if limit not in self._terms.cheap:
            return flat + LAST_RESORT, flat
        if self._terms.practical and limit in (Limit.RATING, Limit.PMAX):
            ratings = grid.branches.rating_mw if limit is Limit.RATING else grid.generators.pmax
            rating = ratings[elements]
            return flat + 1, 1 / np.where(rating > 0, np.maximum(rating, 1e-3), 1.0)
        if self._terms.practical and limit is Limit.PMIN:
            rank = np.argsort(np.argsort(-grid.generators.pmin, kind="stable"))
            return 1 + rank[elements] / len(rank), flat
        return flat + 1, flat

    def add_range(self, lower_mw: Floats, upper_mw: Floats, on: Bools | None) -> Ints:
        """Rows that hold 0 well inside where an element is off."""
        lower, upper = lower_mw / self._grid.base_mva, upper_mw / self._grid.base_mva
        if on is not None:
            lower = np.where(on, lower, np.minimum(lower, -1.0))
            upper = np.where(on, upper, np.maximum(upper, 1.0))
        return self._builder.add_rows(lower.shape[-1], lower, upper)

    def add_outputs(self, plants: Plants, pmin: Floats, running: Bools | None) -> None:
        pmax = self._grid.generators.pmax
        far = np.full(len(pmax), np.inf)
        for limit, sign, is_soft, lower, upper in (
            (Limit.PMAX, 1.0, _may_rise(pmax), -far, pmax),
            (Limit.PMIN, -1.0, pmin > 0, pmin, far),
        ):
            chosen = is_soft[plants.which]
            which = plants.which[chosen]
            on = None if running is None else running[:, which]
            rows = self.add_range(lower[which], upper[which], on)
            self._builder.matrix.add(rows, plants.output[chosen], 1.0)
            self.soften(limit, which, rows, (sign,))

    def relief(self, point: Point) -> Relief:
        grid = self._grid
        sizes = dict.fromkeys(Limit, len(grid.generators))
        sizes |= dict.fromkeys((Limit.RATING, Limit.ANGLE), len(grid.branches))
        sizes |= {Limit.TRANSFER: len(grid.dc_lines), Limit.BALANCE: len(grid.buses)}
        mw = {limit: np.zeros((len(point.x), size)) for limit, size in sizes.items()}
        multiplier = {limit: np.zeros_like(values) for limit, values in mw.items()}
        for limit, elements, rows, columns, sign in self._parts:
            mw[limit][:, elements] += sign * point.x[:, columns] * grid.base_mva
            multiplier[limit][:, elements] = np.abs(point.row_dual[:, rows]) / grid.base_mva
        return Relief(mw, multiplier)


def _may_rise(pmax: Floats) -> Bools:
    """A unit with a pmax of 0 is a condenser or a pump: no relief makes it a source."""
    return np.isfinite(pmax) & (pmax != 0)


class _Model:
    """An operation at no cost on a `loose` grid, whose limits come back as soft rows."""

    def __init__(
        self, grid: Grid, settings: Settings, cases: Cases, terms: Terms, linked: bool
    ) -> None:
        self.rated, self.terms = short_term(grid, settings), terms
        self.loose = _loosened(self.rated)
        recourse = settings.recourse and Recourse(0.0, 0.0)
        self.free = Settings(settings.dc_model, 0.0, 0.0, recourse, None, settings.committed)
        self.operation = operation = Operation(self.loose, self.free, cases, linked=linked)
        builder, network = operation.builder, operation.network
        self.second = soft = _SoftLimits(builder, self.rated, terms)
        soft.soften(Limit.RATING, network.limited, network.limits)
        soft.soften(Limit.BALANCE, np.arange(len(grid.buses)), network.balance)
        for plants in filter(None, (operation.thermal, operation.hydro)):
            soft.add_outputs(plants, lowest_output_mw(grid, settings), cases.running(settings))

        links, branches = grid.dc_lines, grid.branches
        rows = soft.add_range(links.pmin, links.pmax, None)
        builder.matrix.add(rows, network.transfer, 1.0)
        soft.soften(Limit.TRANSFER, np.arange(len(links)), rows)

        which = np.flatnonzero(np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max))
        scale = mw_per_radian(grid, settings)[which]
        on = None if cases.branch_on is None else cases.branch_on[:, which]
        ends = branches.angle_min[which] * scale, branches.angle_max[which] * scale
        rows, slope = soft.add_range(*ends, on), scale / grid.base_mva * (1 if on is None else on)
        builder.matrix.add(rows, network.angle[branches.from_bus[which]], slope)
        builder.matrix.add(rows, network.angle[branches.to_bus[which]], -slope)
        soft.soften(Limit.ANGLE, which, rows)


def _loosened(grid: Grid) -> Grid:
    units, links, far = grid.generators, grid.dc_lines, unreachable_mw(grid)
    pmax = np.where(_may_rise(units.pmax), np.inf, units.pmax)
    free, wide = np.full(len(grid.branches), np.inf), np.full(len(links), far)
    return replace(
        grid,
        generators=replace(units, pmin=np.minimum(units.pmin, 0.0), pmax=pmax),
        branches=replace(grid.branches, angle_min=-free, angle_max=free),
        dc_lines=replace(links, pmin=np.minimum(links.pmin, -wide), pmax=links.pmax + wide),
    )


def _add_horizon(
    builder: Builder, by_hour: list[_SoftLimits], output: Ints, model: _Model, horizon: "Horizon"
) -> None:
    """Targets and ramps are soft. The rivers' water balances are not."""
    from oflow.model.horizon import Horizon, Links, running_hydro

    def rows_of(part: Horizon) -> Ints:
        before = builder.rows
        Links(builder, output, model.loose, model.free, part)
        return np.arange(before, builder.rows)

    hydro = hydro_plants(model.loose)
    unlinked = Horizon.free(len(hydro))
    rows = rows_of(replace(unlinked, energy_mwh=horizon.energy_mwh))
    by_hour[0].soften(Limit.TARGET, hydro[~np.isnan(horizon.energy_mwh)], rows)
    rows = rows_of(replace(unlinked, ramp_mw=horizon.ramp_mw, initial_mw=horizon.initial_mw))
    ramps = horizon.ramp_into(running_hydro(model.loose, model.free, len(output)))
    hour, plant = np.nonzero(np.isfinite(ramps))
    for index, soft in enumerate(by_hour):
        soft.soften(Limit.RAMP, hydro[plant[hour == index]], rows[hour == index])
    if (cascade := horizon.cascade) is not None:
        worthless = replace(cascade, end_value=np.zeros_like(cascade.end_value))
        rows_of(replace(unlinked, reservoir=horizon.reservoir, cascade=worthless))
