"""The measures of a coupled day. Each is one problem, and only its total is an optimum."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from oflow.arrays import Floats
from oflow.grid.grid import Grid
from oflow.model.aggregate import Outcomes, tally
from oflow.model.components.cascade.heads import Trial, settle
from oflow.model.components.cascade.reservoirs import Cascade, Plan
from oflow.model.components.cascade.river import Anchor
from oflow.model.day import Hours, Progress, following
from oflow.model.horizon import FirstStage, Horizon, Schedules
from oflow.model.network.monitored import WORTHWHILE
from oflow.model.operation import Operation
from oflow.model.outcome import Day, Dispatch, Measure
from oflow.model.settings import Settings
from oflow.scenarios.load_factors import LoadFactors
from oflow.solver.engine import solve
from oflow.solver.options import Options
from oflow.solver.problem import TwoStage
from oflow.solver.solution import Status

MEASURES = ("EV", "EEV", "RP", "REAL")  # hours have no joint scenarios, so there is no WS
MOST_RESTARTS = 8


@dataclass(frozen=True)
class ConstantHead:
    """The plan that a head-dependent search began from."""

    plan: Plan
    schedule_mw: Floats
    promised: Floats  # (hour,): its cost if heads were constant
    rounds: int  # of linearisation that followed


@dataclass(frozen=True)
class Optimum:
    measure: Measure
    schedule_mw: Floats  # (hour, hydro plant)
    dispatch: Dispatch
    water_value: Floats  # (hydro plant,), per MWh
    plan: Plan | None = None
    mw_worth: Floats | None = None
    constant_head: ConstantHead | None = None

    @property
    def cost(self) -> float:
        return float(self.measure.value.sum())

    def trial(self) -> Trial["Optimum"] | None:
        if self.plan is None or self.mw_worth is None or not np.isfinite(self.cost):
            return None
        return Trial(self.plan, self.cost, self.mw_worth, self)


@dataclass(frozen=True)
class CoupledDay(Day):
    optima: dict[str, Optimum]  # "RP" and "EV"
    constant_head_cost: Floats | None = None  # (hour,): of RP's first plan, at true heads


def solve_coupled_day(
    grid: Grid,
    scenarios: LoadFactors,
    settings: Settings,
    horizon: Horizon,
    options: Options,
    progress: Progress | None = None,
    measures: Collection[str] = MEASURES,
) -> CoupledDay:
    """RP, and the other `measures`. Failures come as statuses, but for that of heads to settle."""
    factor, probability = scenarios.factor, scenarios.probability
    has_ev = "EV" in measures or "EEV" in measures  # they come together
    has_real = "REAL" in measures and not np.isnan(scenarios.actual_factor).any()
    hours = Hours(grid, settings, options)
    if progress is not None:
        blocks = (1 + has_ev) * np.count_nonzero(probability) + (has_ev + has_real) * len(factor)
        hours.report_to(progress, int(blocks))

    # RP comes last: the smaller solves show which branch limits it needs.
    optima, found = {}, {}
    if has_real:
        found["REAL"] = Problem(hours, horizon, scenarios.actual_factor).optimum().measure
    uncertain = Problem(hours, horizon, factor, probability)
    if factor.shape[1] == 1 and has_ev:
        rp = optima["EV"] = uncertain.optimum()
        found["EEV"] = replace(rp.measure, seconds=np.zeros(len(factor)))
    elif has_ev:
        mean = Problem(hours, horizon, scenarios.mean_factor)
        optima["EV"], found["EEV"], rp = _in_order(mean, uncertain)
    else:
        rp = uncertain.optimum()
    optima = {"RP": rp, **optima}
    found |= {name: optimum.measure for name, optimum in optima.items()}
    return CoupledDay(
        {name: found[name] for name in MEASURES if name in found},
        {name: optimum.schedule_mw for name, optimum in optima.items()},
        rp.dispatch,
        optima,
        None if rp.constant_head is None else uncertain.at_true_heads(rp.constant_head),
    )


class Problem:
    """The day under some scenarios. `factor` is (hour, scenario), or (hour,) if it is certain."""

    def __init__(
        self,
        hours: Hours,
        horizon: Horizon,
        factor: Floats,
        probability: Floats | None = None,
    ) -> None:
        self._hours, self._horizon = hours, horizon
        self._factor, self._probability = factor, probability
        self._outcomes = Outcomes.of(np.arange(len(factor)), factor, probability)
        self._operation = Operation(hours.grid, hours.settings, self._outcomes.cases, linked=True)
        self._blocks, self._link = self._operation.blocks(), self._operation.link()

    def optimum(self) -> Optimum:
        first = self._solve(None, self._hours.options)
        if self._horizon.cascade is None or self._horizon.cascade.is_linear or not first.trial():
            return first
        assert first.plan is not None
        begun = ConstantHead(first.plan, first.schedule_mw, first.measure.value, rounds=0)
        return self.improved(replace(first, constant_head=begun), first)

    def improved(self, earlier: Optimum, start: Optimum) -> Optimum:
        """The local optimum that is reached from the plan of `start`, in place of `earlier`."""
        cascade, trial, options = self._horizon.cascade, start.trial(), self._hours.options
        assert cascade is not None and trial is not None and earlier.constant_head is not None
        quiet, seconds = replace(options, on_solved=None), [earlier.measure.seconds]

        def attempt(anchor: Anchor) -> Trial[Optimum] | None:
            optimum = self._solve(anchor, quiet)
            seconds.append(optimum.measure.seconds)
            return optimum.trial()

        found = settle(cascade, attempt, trial, options)
        best, rounds = found.trial.detail, earlier.constant_head.rounds + found.rounds
        uncertainty = best.measure.uncertainty + found.uncertainty / cascade.hours
        measure = replace(best.measure, uncertainty=uncertainty, seconds=np.sum(seconds, axis=0))
        history = replace(earlier.constant_head, rounds=rounds)
        return replace(best, measure=measure, constant_head=history)

    def cost_of(self, optimum: Optimum) -> Measure:
        """Of another problem's schedule."""
        priced = self._hours.scheduled(optimum.schedule_mw, self._factor, self._probability)
        return following(_with_water(priced, self._horizon.cascade, optimum.plan), optimum.measure)

    def at_true_heads(self, first: ConstantHead) -> Floats:
        """Each hour's cost when a plan's flows give the power that they truly give.

        A reservoir's generators share the difference as far as their limits allow.
        """
        hours, horizon, schedule = self._hours, self._horizon, first.schedule_mw
        assert horizon.cascade is not None
        unramped = Horizon.free(len(hours.hydro))
        limits = Schedules(hours.grid, hours.settings, unramped, len(schedule))
        drives = horizon.drives
        extra = (horizon.cascade.true_power(first.plan) - first.plan.power_mw) @ drives.T
        room = np.where(extra > 0, limits.highest_mw - schedule, schedule - limits.lowest_mw)
        room = np.clip(room, 0, np.abs(extra))
        together = room @ drives @ drives.T
        share = np.divide(room, together, out=np.zeros_like(room), where=together > 0)
        moved = schedule + np.sign(extra) * share * np.minimum(np.abs(extra), together)
        priced = hours.scheduled(moved, self._factor, self._probability)
        return _with_water(priced, horizon.cascade, first.plan).value

    def _solve(self, anchor: Anchor | None, options: Options) -> Optimum:
        hours, outcomes, operation = self._hours, self._outcomes, self._operation
        stage = FirstStage(hours.grid, hours.settings, self._horizon, len(self._factor), anchor)
        owner, window = np.zeros_like(outcomes.owner), stage.output[outcomes.owner, 0]
        second = hours.monitored.screen(operation, self._blocks)
        problem = TwoStage(stage.blocks(), second, self._link, outcomes.probability, owner, window)
        solution = solve(problem, options)
        first = solution.first
        assert first is not None
        account = operation.account(solution.blocks.x)
        measure = tally(outcomes, account, solution, owner, stage.account(first))
        by_block, schedule = operation.dispatch(solution.blocks), stage.mw(first)
        if by_block.flow.size >= WORTHWHILE:
            hours.monitored.learn(by_block.flow)
        by_block.generation[:, hours.hydro] = schedule[outcomes.owner]
        by_block.generator_multiplier[:, hours.hydro] = stage.multiplier(first)[outcomes.owner]
        dispatch = Dispatch(**{name: each[outcomes.block] for name, each in vars(by_block).items()})
        optimum = Optimum(measure, schedule, dispatch, stage.links.water_value(first))
        if stage.links.river is None:
            return optimum
        plan = stage.links.river.plan(first)
        measure = _with_water(measure, self._horizon.cascade, plan)
        return replace(optimum, measure=measure, plan=plan, mw_worth=stage.links.mw_worth(first))


def _in_order(mean: Problem, uncertain: Problem) -> tuple[Optimum, Measure, Optimum]:
    """EV, EEV and RP. Local optima may be out of order; then the other's plan is a better start."""
    ev = mean.optimum()
    eev, rp = uncertain.cost_of(ev), uncertain.optimum()
    for _ in range(MOST_RESTARTS if ev.constant_head and rp.constant_head else 0):
        noise = (ev.measure.uncertainty + rp.measure.uncertainty).sum()
        if ev.cost > rp.cost + noise:
            ev = mean.improved(ev, rp)
            eev = uncertain.cost_of(ev)
        elif rp.cost > eev.value.sum() + noise:
            rp = uncertain.improved(rp, replace(ev, measure=eev))
        else:
            break
    return ev, eev, rp


def _with_water(measure: Measure, cascade: Cascade | None, plan: Plan | None) -> Measure:
    """Charge each hour the end value of the storage that it draws."""
    if cascade is None or plan is None:
        return measure
    is_solved = measure.status == Status.OPTIMAL
    water = np.where(is_solved, cascade.storage_drawn(plan) @ cascade.end_value, np.nan)
    value = np.where(is_solved, measure.value + water, measure.value)
    return replace(measure, value=value, costs={**measure.costs, "water": water})
