"""The elastic relaxation: the least relief that would make an infeasible operation feasible.

Every limit becomes soft, and the MW by which limits are passed are all that costs anything.
The limits with a multiplier are the ones in conflict: together they prove the infeasibility.
"""

from collections.abc import Collection, Sequence
from dataclasses import field, replace
from enum import Enum, auto
from functools import partial

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.topology import dc_branches
from oflow.model.components.interfaces import Interfaces
from oflow.model.components.security.component import Security
from oflow.model.components.security.rows import labelled_pairs
from oflow.model.formulate import Model
from oflow.model.generated import GeneratedRows
from oflow.model.overload import short_term
from oflow.model.plants import Plants, finite_in_all_or_none, lowest_output_mw, unreachable_mw
from oflow.model.points import OperatingPoints
from oflow.model.settings import Recourse, Settings
from oflow.model.stages import Stages
from oflow.model.system import Reading, System
from oflow.solver.builder import Builder
from oflow.solver.engine import solve
from oflow.solver.merging import merge
from oflow.solver.options import Options
from oflow.solver.problem import Problem
from oflow.solver.solution import Point, Solution, Status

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
    INTERFACE = auto()  # by interface
    SECURITY = auto()  # by branch: its rating after an outage


GRID_LIMITS = (
    Limit.RATING,
    Limit.ANGLE,
    Limit.PMAX,
    Limit.PMIN,
    Limit.TRANSFER,
    Limit.INTERFACE,
    Limit.SECURITY,
)


@frozen
class Relief:
    """Arrays are (block, element). MW are positive above a limit and negative below it."""

    mw: dict[Limit, Floats]
    multiplier: dict[Limit, Floats]  # MW of relief saved by one MW more of the limit
    # By (block, branch): the outages under which its limit has a multiplier, with that multiplier.
    outages: dict[tuple[int, int], dict[int, float]] = field(default_factory=dict)

    @classmethod
    def nothing(cls, system: System, blocks: int) -> "Relief":
        grid, interfaces = system.grid, system.component(Interfaces)
        sizes = dict.fromkeys(Limit, len(grid.generators))
        sizes |= dict.fromkeys((Limit.RATING, Limit.ANGLE, Limit.SECURITY), len(grid.branches))
        sizes[Limit.INTERFACE] = len(interfaces.names) if interfaces else 0
        sizes |= {Limit.TRANSFER: len(grid.dc_lines), Limit.BALANCE: len(grid.buses)}
        mw = {limit: np.zeros((blocks, size)) for limit, size in sizes.items()}
        return cls(mw, {limit: zeros.copy() for limit, zeros in mw.items()})

    def total(self, limits: Collection[Limit] = tuple(Limit)) -> Floats:
        """Return the MW by which each block passes these limits."""
        return np.sum([np.abs(self.mw[limit]).sum(axis=1) for limit in limits], axis=0)


@frozen
class Terms:
    """The prices of relieving limits. Those that are not `cheap` give way only as a last resort."""

    cheap: Collection[Limit] = GRID_LIMITS
    # True: share overloads in proportion to rating, as the overload charge does, and lower few
    # minimum outputs. The total is then no longer the least.
    practical: bool = False

    def price(self, limit: Limit) -> float:
        """Return the cost of the first MW of relief."""
        return 1.0 if limit in self.cheap else LAST_RESORT


def mw_per_radian(grid: Grid, settings: Settings) -> Floats:
    reactance = np.abs(dc_branches(grid, settings.dc_model)[0])
    return grid.base_mva / np.clip(reactance, LEAST_REACTANCE, 1 / LEAST_REACTANCE)


def least_relief(
    system: System,
    points: OperatingPoints,
    options: Options,
    terms: Terms | None = None,
    *,
    shared: bool = False,
    hours: Floats | None = None,
) -> Relief:
    """Return the relief that each point needs when it chooses its own schedule.

    If `shared`, the points of a period have one schedule, and must be in order of period. `hours`,
    the lengths of all the periods, then joins them as the system's components ask.
    """
    grid, settings, terms = system.grid, system.settings, terms or Terms()
    _, owner, sizes = np.unique(points.period, return_inverse=True, return_counts=True)
    stages = Stages(1 / sizes[owner], owner, hours) if shared else Stages(np.ones(len(points)))
    rated = short_term(grid, settings)
    free = _without_costs_or_limits(system, rated)
    if (security := free.component(Security)) is not None:  # its own excess is the relief
        free = free.replacing(security, replace(security, price=terms.price(Limit.SECURITY)))
    model = Model(free, replace(points, pmin_mw=None, pmax_cap_mw=None), stages)
    block, ahead, joined = (
        _SoftLimits(builder, rated, terms)
        for builder in (stages.block, stages.ahead, stages.joined)
    )
    block.add_network(model, grid, settings)
    for name, (elements, rows) in model.block_limits.items():
        block.soften(Limit[name.upper()], elements, rows)
    block.add_outputs(model.following, points, settings, may_spill=True)
    by_period = points.take(np.unique(owner, return_index=True)[1]) if shared else points
    ahead.add_outputs(model.firm, by_period, settings, may_spill=not shared)
    periods = []
    for name, limits in model.joined_limits.items():
        for limit in limits:
            joined.soften(Limit[name.upper()], limit.generator, limit.rows)
            periods += [limit.period] * 2

    found = GeneratedRows().solve(model.problem(), partial(_solve, options=options))
    solution, relief = stages.split(found), Relief.nothing(system, len(points))
    if security is not None:
        _read_security(model.read(solution)[0], relief)
    block.read(solution.block, relief, slice(None))
    ahead.read(solution.ahead, relief, stages.by_block(np.arange(len(solution.ahead.x))))
    joined.read(solution.joined, relief, slice(None), [owner[:, None] == each for each in periods])
    return relief


def output_range_mw(rated: Grid, points: OperatingPoints) -> tuple[Floats, Floats]:
    """Return each point's pmin and pmax, by (generator,) or (point, generator)."""
    units, cap = rated.generators, points.pmax_cap_mw
    pmax = units.pmax if cap is None else np.minimum(units.pmax, cap)
    return units.pmin if points.pmin_mw is None else points.pmin_mw, pmax


def _read_security(reading: Reading, relief: Relief) -> None:
    relief.mw[Limit.SECURITY] = excess = reading.quantities["security_excess"]
    for block, pairs in enumerate(reading.quantities["security_pairs"][:, 0]):
        branches, outages, _ = labelled_pairs(np.array([*pairs.prices], int), excess.shape[1])
        for branch, outage, worth in zip(
            branches.tolist(), outages.tolist(), pairs.prices.values(), strict=True
        ):
            relief.multiplier[Limit.SECURITY][block, branch] += worth
            relief.outages.setdefault((block, branch), {})[outage] = worth


def _solve(problem: Problem, options: Options) -> Solution:
    """Solve with default settings, so that the study's own cannot blur the explanation."""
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
            return flat + self._terms.price(limit), flat
        if self._terms.practical and limit in (Limit.RATING, Limit.PMAX):
            ratings = grid.branches.rating_mw if limit is Limit.RATING else grid.generators.pmax
            rating = ratings[elements]
            return flat + 1, 1 / np.where(rating > 0, np.maximum(rating, 1e-3), 1.0)
        if self._terms.practical and limit is Limit.PMIN:
            rank = np.argsort(np.argsort(-grid.generators.pmin, kind="stable"))
            return 1 + rank[elements] / len(rank), flat
        return flat + 1, flat

    def add_range(self, lower_mw: Floats, upper_mw: Floats, on: Bools | None) -> Ints:
        """Add rows with these limits, widened around 0 where an element is off."""
        lower, upper = lower_mw / self._grid.base_mva, upper_mw / self._grid.base_mva
        if on is not None:
            lower = np.where(on, lower, np.minimum(lower, -1.0))
            upper = np.where(on, upper, np.maximum(upper, 1.0))
        return self._builder.add_rows(lower.shape[-1], lower, upper)

    def add_outputs(
        self, plants: Plants, points: OperatingPoints, settings: Settings, *, may_spill: bool
    ) -> None:
        """Add the soft limits of some plants. If they `may_spill`, that gets them below pmin."""
        grid, running = self._grid, points.running(settings)
        pmin, pmax = output_range_mw(grid, points)
        pmin = lowest_output_mw(grid, settings, pmin) if may_spill else pmin
        pmin, pmax = (
            finite_in_all_or_none(mw, grid) if mw.ndim == 2 else mw for mw in (pmin, pmax)
        )
        far = np.full(len(grid.generators), np.inf)
        for limit, sign, is_soft, lower, upper in (
            (Limit.PMAX, 1.0, _may_rise(pmax), -far, pmax),
            (Limit.PMIN, -1.0, pmin > 0, pmin, far),
        ):
            chosen = np.atleast_2d(is_soft)[:, plants.which].sum(axis=0) > 0
            which = plants.which[chosen]
            on = None if running is None else running[:, which]
            rows = self.add_range(lower[..., which], upper[..., which], on)
            self._builder.matrix.add(rows, plants.output[chosen], 1.0)
            self.soften(limit, which, rows, (sign,))

    def add_network(self, model: Model, grid: Grid, settings: Settings) -> None:
        network, matrix, links, branches = (
            model.network,
            self._builder.matrix,
            grid.dc_lines,
            grid.branches,
        )
        self.soften(Limit.RATING, network.limited, network.limits)
        self.soften(Limit.BALANCE, np.arange(len(grid.buses)), network.balance)
        rows = self.add_range(links.pmin, links.pmax, None)
        matrix.add(rows, network.transfer, 1.0)
        self.soften(Limit.TRANSFER, np.arange(len(links)), rows)

        which = np.flatnonzero(np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max))
        scale, branch_on = mw_per_radian(grid, settings)[which], model.points.branch_on
        on = None if branch_on is None else branch_on[:, which]
        ends = branches.angle_min[which] * scale, branches.angle_max[which] * scale
        rows, slope = self.add_range(*ends, on), scale / grid.base_mva * (1 if on is None else on)
        matrix.add(rows, network.angle[branches.from_bus[which]], slope)
        matrix.add(rows, network.angle[branches.to_bus[which]], -slope)
        self.soften(Limit.ANGLE, which, rows)

    def read(
        self, point: Point, relief: Relief, own: Ints | slice, belongs: Sequence[Bools] = ()
    ) -> None:
        """Add a solution to `relief`. `own` gives each block's row of `point`.

        For joined rows, `belongs` says for each set of columns which blocks are of their period.
        """
        base = self._grid.base_mva
        for index, (limit, elements, rows, columns, sign) in enumerate(self._parts):
            share, at = belongs[index] if belongs else 1.0, (slice(None), elements)
            np.add.at(relief.mw[limit], at, share * sign * point.x[own][:, columns] * base)  # type: ignore[arg-type]
            worth = share * np.abs(point.row_dual[own][:, rows]) / base
            np.maximum.at(relief.multiplier[limit], at, worth)  # type: ignore[arg-type]


def _may_rise(pmax: Floats) -> Bools:
    """Return the limits that may be passed. No relief makes a source of a condenser or a pump."""
    return np.isfinite(pmax) & (pmax != 0)


def _without_costs_or_limits(system: System, rated: Grid) -> System:
    """Return the system with nothing to pay, and without the limits that come back as soft rows."""
    old, series = system.settings, system.series
    bands = old.bands and replace(old.bands, price=0 * old.bands.price)
    free = {"generation_weight": 0.0, "loss_price": 0.0, "overload": None, "bands": bands}
    return System(
        _loosened(rated),
        replace(series, curtailment_cost=0 * series.curtailment_cost),
        replace(old, recourse=old.recourse and Recourse(0.0, 0.0), **free),  # type: ignore[arg-type]
        tuple(component.relaxed() for component in system.components),
    )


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
