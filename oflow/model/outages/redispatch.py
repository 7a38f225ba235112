"""The cheapest dispatch after each of some outages."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.components.security.component import Security
from oflow.model.formulate import Model
from oflow.model.network.bridges import Bridges
from oflow.model.network.monitored import MonitoredBranches
from oflow.model.outages.immediate import Immediate, highest_loading
from oflow.model.outages.screening import Intact, idle_generators, shift_flows
from oflow.model.outages.states import States
from oflow.model.overloaded import NOISE_MW, excess_mw
from oflow.model.points import OperatingPoints
from oflow.model.settings import Settings
from oflow.model.system import System
from oflow.solver.engine import solve
from oflow.solver.options import Options
from oflow.solver.solution import Status

SLICE = 1_000_000  # outages times elements in one batch, which bounds the memory


@frozen
class Effects:
    """One entry for each outage. MW are NaN where there is no optimum."""

    status: Ints
    screened: Bools  # proved to change nothing, and not solved
    cost: Floats  # with all charges; inf if infeasible
    shed_mw: Floats  # all load that is not served
    unserved_mw: Floats  # the part of it that is cut off
    spill_mw: Floats
    buses_cut_off: Ints
    units_tripped: Ints
    iterations: Ints
    loading_percent: Floats  # of the most loaded branch, on its continuous rating
    excess_mw: Floats  # (outage, element), beyond continuous ratings

    def repeated(self, count: int) -> Self:
        """Return the first entry `count` times, for outages that change nothing."""
        same = {name: values[:1].repeat(count, axis=0) for name, values in vars(self).items()}
        same |= {"screened": np.ones(count, bool), "iterations": np.zeros(count, np.int64)}
        return type(self)(**same)

    def put(self, where: Ints, part: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[where] = getattr(part, field.name)


@frozen
class Hour:
    """The intact grid in one hour, from which outages are taken."""

    system: System  # with recourse
    bridges: Bridges
    point: OperatingPoints
    optimum: Intact  # on the terms of a redispatch, which need not be secure
    effects: Effects
    before: Intact  # the dispatch that an outage meets: the optimum, or else the secure one
    is_solved: bool  # whether both were found

    @classmethod
    def solve(cls, system: System, point: OperatingPoints, options: Options) -> Self:
        """Dispatch the intact grid at one point. The system may have no joining components."""
        grid, security = system.grid, system.component(Security)
        anchors = [] if point.anchored is None else np.flatnonzero(point.anchored[0]).tolist()
        bridges = Bridges.of(grid, None if point.branch_on is None else point.branch_on[0], anchors)
        states = States(point, np.zeros((1, len(grid.buses)), bool), np.zeros(1, np.int64))
        secured, before = effects, optimum = _solve(system, states, MonitoredBranches(), options)
        if security is not None:
            others = tuple(each for each in system.components if each is not security)
            system = replace(system, components=others)
            effects, optimum = _solve(system, states, MonitoredBranches(), options)
        is_solved = secured.status[0] == effects.status[0] == Status.OPTIMAL
        return cls(system, bridges, point, optimum, effects, before, bool(is_solved))

    @property
    def grid(self) -> Grid:
        return self.system.grid

    @property
    def settings(self) -> Settings:
        return self.system.settings

    def after(self, elements: Ints, remaining: float = 0.0) -> tuple[System, States]:
        """Return what is left without each element, or with the `remaining` share of one."""
        if not remaining:
            states = States.after(self.grid, self.settings, self.bridges, self.point, elements)
            return self.system, states
        system, point = _derated(self.system, self.point, elements.item(), remaining)
        return system, States(point, np.zeros((1, len(self.grid.buses)), bool), np.zeros(1, int))

    def immediate(self, elements: Ints, remaining: float = 0.0) -> Immediate:
        """Return the flows straight after each outage."""
        hour = self.grid, self.settings, self.point, self.bridges, self.before
        return Immediate.after(*hour, elements, np.full(len(elements), remaining))

    def redispatch(self, elements: Ints, options: Options, remaining: float = 0.0) -> Effects:
        grid, monitored = self.grid, MonitoredBranches()
        monitored.learn(self.optimum.flow)
        if remaining:
            return _solve(*self.after(elements, remaining), monitored, options)[0]
        is_out = ~self._in_service()
        is_idle = np.append(
            idle_generators(grid, self.point, self.optimum), np.zeros(len(grid.branches), bool)
        )
        is_harmless = (is_out | is_idle)[elements]
        is_meshed = _kinds(grid, self.bridges, elements) == _MESHED
        if len(meshed := np.flatnonzero(is_meshed & ~is_harmless)):
            lost = elements[meshed] - len(grid.generators)
            flow, moves_nothing = shift_flows(grid, self.settings, self.point, self.optimum, lost)
            # The proof knows no limits but those of single branches, and an interface has others.
            is_harmless[meshed] = moves_nothing & (not self.system.components)
            monitored.learn(flow[~is_harmless[meshed]])
        effects = self.effects.repeated(len(elements))
        if len(rest := np.flatnonzero(~is_harmless)):
            effects.put(rest, _solve(*self.after(elements[rest]), monitored, options)[0])
        return effects

    def _in_service(self) -> Bools:
        """Return which elements are in service in this hour, and have voltage."""
        grid, point = self.grid, self.point
        running = np.ones(len(grid.generators), bool)
        running &= True if point.generator_on is None else point.generator_on[0]
        closed = point.where_energised(np.ones(len(grid.buses))).ravel()[grid.branches.from_bus] > 0
        closed &= True if point.branch_on is None else point.branch_on[0]
        return np.append(running, closed)


def _derated(
    system: System, point: OperatingPoints, element: int, remaining: float
) -> tuple[System, OperatingPoints]:
    """Return the system and the point with a share of one element's rating and allowance."""
    grid, settings, units = system.grid, system.settings, system.grid.generators
    share = np.where(np.arange(len(units) + len(grid.branches)) == element, remaining, 1.0)
    of_unit, of_branch = np.split(share, [len(units)])
    pmax, cap = units.pmax * of_unit, point.pmax_cap_mw
    cap = None if cap is None else cap * of_unit
    pmin = units.pmin[None] if point.pmin_mw is None else point.pmin_mw
    point = replace(
        point,
        pmin_mw=np.minimum(pmin, pmax if cap is None else np.minimum(pmax, cap)),
        pmax_cap_mw=cap,
        rating_cap_mw=None if point.rating_cap_mw is None else point.rating_cap_mw * of_branch,
    )
    branches = replace(grid.branches, rating_mw=grid.branches.rating_mw * of_branch)
    grid = replace(grid, generators=replace(units, pmax=pmax), branches=branches)
    if (overload := settings.overload) is not None:
        allowances = overload.generator_mw * of_unit, overload.branch_mw * of_branch
        overload = replace(overload, generator_mw=allowances[0], branch_mw=allowances[1])
    return replace(system, grid=grid, settings=replace(settings, overload=overload)), point


_GENERATOR, _MESHED, _BRIDGE = range(3)


def _kinds(grid: Grid, bridges: Bridges, elements: Ints) -> Ints:
    units = np.full(len(grid.generators), _GENERATOR)
    return np.concatenate([units, np.where(bridges.splits, _BRIDGE, _MESHED)])[elements]


def batches(grid: Grid, bridges: Bridges, elements: Ints, remaining: Floats) -> Iterator[Ints]:
    """Yield positions among `elements`, by kind, since like outages share more of their data.

    A partial outage changes the grid's own limits, so it is a batch by itself.
    """
    yield from np.flatnonzero(remaining)[:, None]
    size = max(8, SLICE // (len(grid.buses) + len(grid.branches) + len(grid.generators)) // 8 * 8)
    kinds = _kinds(grid, bridges, elements)
    for kind in (_GENERATOR, _MESHED, _BRIDGE):
        alike = np.flatnonzero((kinds == kind) & (remaining == 0))
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


def _solve(
    system: System, states: States, monitored: MonitoredBranches, options: Options
) -> tuple[Effects, Intact]:
    """Return the effects, and the optimum of the first state."""
    grid, settings, model = system.grid, system.settings, Model(system, states.points)
    assert settings.recourse is not None
    solution = solve(monitored.screen(model.network, model.blocks()), replace(options, log=None))
    split, is_solved = model.stages.split(solution), solution.status == Status.OPTIMAL
    dispatch = model.dispatch(split)
    shed, rating = dispatch.shed, states.points.rating_mw(grid)
    cost = np.sum(list(model.read(split)[0].costs.values()), axis=0)

    def amount(mw: Floats) -> Floats:
        return np.where(is_solved, np.where(mw < NOISE_MW, 0.0, mw), np.nan)

    effects = Effects(
        status=solution.status,
        screened=np.zeros(len(cost), bool),
        cost=np.where(is_solved, cost, solution.objective),
        shed_mw=amount(shed.sum(axis=1)),
        unserved_mw=amount((shed * states.cut_off).sum(axis=1)),
        spill_mw=amount(dispatch.spill.sum(axis=1)),
        buses_cut_off=states.cut_off.sum(axis=1),
        units_tripped=states.tripped,
        iterations=solution.iterations,
        loading_percent=np.where(is_solved, highest_loading(dispatch.flow, rating)[0], np.nan),
        excess_mw=excess_mw(grid, dispatch.generation, dispatch.flow, rating),
    )
    angle = split.block.x[0, model.network.angle]
    delivered = dispatch.generation[0].copy()
    delivered[model.scheduled] -= dispatch.spill[0]
    return effects, Intact(dispatch.generation[0], delivered, dispatch.flow[0], angle)
