"""The cheapest dispatch after each of some outages."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.network.monitored import MonitoredBranches
from oflow.model.operation import Operation
from oflow.model.outages.bridges import Bridges
from oflow.model.outages.screening import Intact, idle_generators, shift_flows
from oflow.model.outages.states import States
from oflow.model.outcome import COST_PARTS
from oflow.model.overloaded import NOISE_MW, excess_mw
from oflow.model.points import Cases
from oflow.model.settings import Settings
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
        """The first entry, for outages that change nothing."""
        same = {name: values[:1].repeat(count, axis=0) for name, values in vars(self).items()}
        same |= {"screened": np.ones(count, bool), "iterations": np.zeros(count, np.int64)}
        return type(self)(**same)

    def put(self, where: Ints, part: Self) -> None:
        for field in fields(self):
            getattr(self, field.name)[where] = getattr(part, field.name)


@dataclass(frozen=True)
class Hour:
    """The intact grid in one hour, from which outages are taken."""

    grid: Grid
    settings: Settings  # with recourse
    bridges: Bridges
    case: Cases
    optimum: Intact
    effects: Effects

    @classmethod
    def solve(
        cls, grid: Grid, settings: Settings, bridges: Bridges, case: Cases, options: Options
    ) -> Self:
        states = States(case, np.zeros((1, len(grid.buses)), bool), np.zeros(1, np.int64))
        effects, optimum = _solve(grid, settings, states, MonitoredBranches(), options)
        return cls(grid, settings, bridges, case, optimum, effects)

    def states(self, elements: Ints) -> States:
        return States.after(self.grid, self.settings, self.bridges, self.case, elements)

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
            effects.put(rest, _solve(grid, self.settings, states, monitored, options)[0])
        return effects


_GENERATOR, _MESHED, _BRIDGE = range(3)


def _kinds(grid: Grid, bridges: Bridges, elements: Ints) -> Ints:
    units = np.full(len(grid.generators), _GENERATOR)
    return np.concatenate([units, np.where(bridges.splits, _BRIDGE, _MESHED)])[elements]


def batches(grid: Grid, bridges: Bridges, elements: Ints) -> Iterator[Ints]:
    """Positions among `elements`. Outages of one kind share more than their pattern."""
    size = max(8, SLICE // (len(grid.buses) + len(grid.branches) + len(grid.generators)) // 8 * 8)
    kinds = _kinds(grid, bridges, elements)
    for kind in (_GENERATOR, _MESHED, _BRIDGE):
        alike = np.flatnonzero(kinds == kind)
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


def _solve(
    grid: Grid, settings: Settings, states: States, monitored: MonitoredBranches, options: Options
) -> tuple[Effects, Intact]:
    """The effects, and the first case's optimum."""
    assert settings.recourse is not None
    operation = Operation(grid, settings, states.cases)
    solution = solve(monitored.screen(operation, operation.blocks()), replace(options, log=None))
    point, is_solved = solution.blocks, solution.status == Status.OPTIMAL
    account, dispatch = operation.account(point.x), operation.dispatch(point)
    dark = states.dark_load_mw(grid)
    shed = dispatch.shed + dark
    cost = sum(account[part] for part in COST_PARTS)
    cost = cost + settings.recourse.shedding_cost * dark.sum(axis=1)

    def amount(mw: Floats) -> Floats:
        return np.where(is_solved, np.where(mw < NOISE_MW, 0.0, mw), np.nan)

    effects = Effects(
        status=solution.status,
        screened=np.zeros(len(cost), bool),
        cost=np.where(is_solved, cost, solution.objective),
        shed_mw=amount(shed.sum(axis=1)),
        unserved_mw=amount((shed * states.cut_off).sum(axis=1)),
        spill_mw=amount(account["spill_mwh"]),
        buses_cut_off=states.cut_off.sum(axis=1),
        units_tripped=states.tripped,
        iterations=solution.iterations,
        excess_mw=excess_mw(grid, dispatch.generation, dispatch.flow),
    )
    angle = point.x[0, operation.network.angle]
    return effects, Intact(dispatch.generation[0], dispatch.flow[0], angle)
