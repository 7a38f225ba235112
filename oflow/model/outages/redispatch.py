"""The cheapest dispatch after each of some outages."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.formulate import Model
from oflow.model.network.monitored import MonitoredBranches
from oflow.model.outages.bridges import Bridges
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


@dataclass(frozen=True)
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
    excess_mw: Floats  # (outage, element), beyond continuous ratings

    def repeated(self, count: int) -> Self:
        """Return the first entry `count` times, for outages that change nothing."""
        same = {name: values[:1].repeat(count, axis=0) for name, values in vars(self).items()}
        same |= {"screened": np.ones(count, bool), "iterations": np.zeros(count, np.int64)}
        return type(self)(**same)

    def put(self, where: Ints, part: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[where] = getattr(part, field.name)


@dataclass(frozen=True)
class Hour:
    """The intact grid in one hour, from which outages are taken."""

    system: System  # with recourse
    bridges: Bridges
    point: OperatingPoints
    optimum: Intact
    effects: Effects

    @classmethod
    def solve(
        cls, system: System, bridges: Bridges, point: OperatingPoints, options: Options
    ) -> Self:
        states = States(point, np.zeros((1, len(system.grid.buses)), bool), np.zeros(1, np.int64))
        effects, optimum = _solve(system, states, MonitoredBranches(), options)
        return cls(system, bridges, point, optimum, effects)

    @property
    def grid(self) -> Grid:
        return self.system.grid

    @property
    def settings(self) -> Settings:
        return self.system.settings

    def states(self, elements: Ints) -> States:
        return States.after(self.grid, self.settings, self.bridges, self.point, elements)

    def redispatch(self, elements: Ints, options: Options) -> Effects:
        grid, monitored = self.grid, MonitoredBranches()
        monitored.learn(self.optimum.flow)
        branch = elements - len(grid.generators)
        is_harmless = np.zeros(len(elements), bool)
        is_harmless[branch < 0] = idle_generators(grid, self.optimum)[elements[branch < 0]]
        if len(meshed := np.flatnonzero(_kinds(grid, self.bridges, elements) == _MESHED)):
            flow, is_harmless[meshed] = shift_flows(
                grid, self.settings, self.optimum, branch[meshed]
            )
            monitored.learn(flow[~is_harmless[meshed]])
        effects = self.effects.repeated(len(elements))
        if len(rest := np.flatnonzero(~is_harmless)):
            states = self.states(elements[rest])
            effects.put(rest, _solve(self.system, states, monitored, options)[0])
        return effects


_GENERATOR, _MESHED, _BRIDGE = range(3)


def _kinds(grid: Grid, bridges: Bridges, elements: Ints) -> Ints:
    units = np.full(len(grid.generators), _GENERATOR)
    return np.concatenate([units, np.where(bridges.splits, _BRIDGE, _MESHED)])[elements]


def batches(grid: Grid, bridges: Bridges, elements: Ints) -> Iterator[Ints]:
    """Yield positions among `elements`, by kind, since like outages share more of their data."""
    size = max(8, SLICE // (len(grid.buses) + len(grid.branches) + len(grid.generators)) // 8 * 8)
    kinds = _kinds(grid, bridges, elements)
    for kind in (_GENERATOR, _MESHED, _BRIDGE):
        alike = np.flatnonzero(kinds == kind)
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
    shed = dispatch.shed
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
        excess_mw=excess_mw(grid, dispatch.generation, dispatch.flow),
    )
    angle = split.block.x[0, model.network.angle]
    return effects, Intact(dispatch.generation[0], dispatch.flow[0], angle)
