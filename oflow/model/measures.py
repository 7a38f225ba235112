"""The measures of a study, each of which solves the one formulation in its own way.

RP chooses one schedule for all the scenarios. EV and REAL do so for the mean and for the day that
occurred, and WS for each scenario on its own. EEV is the cost of EV's schedule in the scenarios,
and RULE that of the schedule made for the mean under an operator's reserve rule.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from oflow.arrays import Ints
from oflow.model.aggregate import Gathering, expectation, propagate_failure
from oflow.model.formulate import DayProblem, formulate, load_to_serve
from oflow.model.generated import GeneratedRows
from oflow.model.network.monitored import MonitoredBranches
from oflow.model.outcome import Day, Measure, Optimum, Schedule
from oflow.model.pro_rata import pro_rata
from oflow.model.risk import under_risk
from oflow.model.system import Component, System
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.engine import solve
from oflow.solver.options import Options
from oflow.solver.problem import Problem, TwoStage
from oflow.solver.solution import Solution

MEASURES = ("EV", "EEV", "RP", "WS", "REAL", "RULE")
SLICE = 3_000_000  # blocks times elements that are built at once, which bounds the memory
MOST_RESTARTS = 8
# A solve that only chooses among optimal schedules may take this many iterations times columns,
# over all its blocks and attempts, or this many iterations if that is more.
TIE_WORK, TIE_ITERATIONS = 10_000_000, 50

Progress = Callable[[int, int], None]  # told the blocks that are done, and the blocks in all


def solve_day(
    system: System,
    scenarios: Scenarios,
    options: Options,
    progress: Progress | None = None,
    measures: Collection[str] = MEASURES,
    decomposition: str | None = None,
) -> Day:
    """Return RP, and those of the other `measures` that are defined. Failures come as statuses.

    `decomposition` names a method that solves RP in the place of the engine alone.
    """
    wanted = _defined(system, scenarios, measures)
    is_hedged = system.decides_ahead and scenarios.count > 1
    if progress is not None:
        spread = len(wanted & {"RP", "WS", "EEV"}) if is_hedged else 1
        single = len(wanted & ({"EV", "REAL"} if scenarios.count > 1 else {"REAL"}))
        spread, single = spread + ("RULE" in wanted), single + ("RULE" in wanted)
        blocks = spread * np.count_nonzero(scenarios.probability) + single * len(scenarios.periods)
        options = replace(options, on_solved=_counter(progress, int(blocks)))
    solver, found, optima = DaySolver(system, options, decomposition), {}, {}
    # RP comes last, since the smaller solves show which branch limits it needs.
    if "EV" in wanted and scenarios.count > 1:
        optima["EV"] = solver.plan(scenarios.mean())
    if "REAL" in wanted:
        found["REAL"] = solver.wait_and_see(scenarios.occurred())
    if is_hedged and "WS" in wanted:
        found["WS"] = solver.wait_and_see(scenarios)
    if is_hedged and "EEV" in wanted:
        found["EEV"] = solver.evaluate_optimum(optima["EV"], scenarios)
    if "RULE" in wanted:
        optima["RULE"] = solver.plan(scenarios.mean(), system.rule)
        found["RULE"] = solver.evaluate_optimum(optima["RULE"], scenarios)
    rp = solver.plan(scenarios) if "EV" in wanted - optima.keys() else solver.optimum(scenarios)
    if "EEV" in found:
        optima["EV"], found["EEV"], rp = _in_order(
            solver, scenarios, optima["EV"], found["EEV"], rp
        )
    optima = {"RP": rp, **({"EV": rp} if "EV" in wanted else {}), **optima}
    found = {name: optimum.measure for name, optimum in optima.items()} | found
    # Without uncertainty, or with nothing to decide ahead, a schedule has nothing to lose.
    same = replace(rp.measure, seconds=np.zeros(len(scenarios.periods)))
    found = {name: found.get(name, same) for name in MEASURES if name in wanted}
    evaluate = partial(solver.evaluate_schedule, scenarios=scenarios)
    day = Day(system.grid, system.settings, scenarios, found, optima, evaluate)
    if (risk := system.settings.risk) is None:
        return day
    neutral = None
    if "EEV" in wanted:
        indifferent = replace(system, settings=replace(system.settings, risk=None))
        neutral = (
            DaySolver(indifferent, replace(options, on_solved=None)).optimum(scenarios).measure
        )
    return under_risk(day, risk, neutral, system.is_coupled)


def _defined(system: System, scenarios: Scenarios, measures: Collection[str]) -> set[str]:
    wanted = {*measures, "RP"} | ({"EV"} if "EEV" in measures else set())
    if system.rule is None:
        wanted.discard("RULE")
    is_known = scenarios.occurred().is_defined
    if not (is_known.all() if system.is_coupled else is_known.any()):
        wanted.discard("REAL")
    if system.is_coupled and not scenarios.are_paths:  # no scenario covers the whole day
        wanted.discard("WS")
    return wanted


def _counter(progress: Progress, total: int) -> Callable[[int], None]:
    done = 0

    def count(blocks: int) -> None:
        nonlocal done
        done += blocks
        progress(min(done, total), total)

    return count


class DaySolver:
    """Solves a system's problems, and learns from each which branch limits can bind."""

    def __init__(self, system: System, options: Options, decomposition: str | None = None) -> None:
        self.system, self.options, self._decomposition = system, options, decomposition
        self.monitored, self.generated = MonitoredBranches(), GeneratedRows()

    def optimum(self, scenarios: Scenarios) -> Optimum:
        """Return the best single schedule for all the scenarios, with its dispatch."""
        first = self._convex_optimum(self.system, scenarios, self.options)
        return self.improved(first, first, scenarios)

    def plan(self, certain: Scenarios, rule: Component | None = None) -> Optimum:
        """Return the best schedule for one scenario, under a `rule` if any. Ties go pro rata."""
        if rule is not None:
            ruled = DaySolver(
                replace(self.system, components=(*self.system.components, rule)), self.options
            )
            ruled.monitored, ruled.generated = self.monitored, self.generated
            return ruled.plan(certain)
        if not self.system.is_convex:  # the search's own curvature settles the ties
            return self.optimum(certain)
        return self._convex_optimum(self.system, certain, self.options, settles_ties=True)

    def wait_and_see(self, scenarios: Scenarios) -> Measure:
        """Return the expected cost if each scenario is known before anything is decided."""
        if not self.system.is_coupled:
            return self._measure(scenarios, None)
        paths = [self.optimum(scenarios.path(path)).measure for path in range(scenarios.count)]
        return expectation(paths, scenarios.probability[0])

    def evaluate_schedule(self, schedule: Schedule, scenarios: Scenarios) -> Measure:
        """Return the expected cost of a fixed schedule. Where it is NaN, so is its cost."""
        return self._measure(scenarios, schedule)

    def evaluate_optimum(self, optimum: Optimum, scenarios: Scenarios) -> Measure:
        """Return the expected cost of the schedule that was made for another problem."""
        return propagate_failure(self._measure(scenarios, optimum.schedule), optimum.measure)

    def improved(self, earlier: Optimum, start: Optimum, scenarios: Scenarios) -> Optimum:
        """Return the local optimum reached from `start`, or `earlier` if the system is convex."""
        quiet = replace(self.options, on_solved=None)

        def solve_with(old: Component, new: Component) -> Optimum:
            return self._convex_optimum(self.system.replacing(old, new), scenarios, quiet)

        for component in self.system.components:
            if not component.is_convex and np.isfinite(start.cost):
                earlier = component.improve(earlier, start, partial(solve_with, component), quiet)
        return earlier

    def _convex_optimum(
        self, system: System, scenarios: Scenarios, options: Options, *, settles_ties: bool = False
    ) -> Optimum:
        found, count = Gathering(len(scenarios.periods)), len(scenarios.periods)
        for periods in [np.arange(count)] if system.is_coupled else self._slices(scenarios):
            day = formulate(system, scenarios, periods)
            problem = self._screened(day, None, options)
            solve_as_built = partial(self._solve, options=options, periods=len(periods))
            solution = self.generated.solve(problem, solve_as_built)
            if settles_ties:
                found.add(periods, _pro_rata_optimum(day, problem, solution, options))
            else:
                found.add(periods, day.optimum(solution))
        if scenarios.count == 1 or system.is_coupled:
            self.monitored.learn(found.whole.dispatch.flow)
        return found.whole

    def _measure(self, scenarios: Scenarios, schedule: Schedule | None) -> Measure:
        found = Gathering(len(scenarios.periods))
        for periods in self._slices(scenarios, schedule):
            day = formulate(self.system, scenarios, periods, schedule=schedule, foresight=True)
            problem = self._screened(day, schedule, self.options)
            solution = self.generated.solve(problem, partial(solve, options=self.options))
            found.add(periods, day.measure(solution))
            if self.system.is_coupled:  # a limit that RP lacks would cost it the whole day again
                self.monitored.learn(day.model.network.flow_mw(solution.blocks.x))
        return found.whole

    def _screened(self, day: DayProblem, schedule: Schedule | None, options: Options) -> Problem:
        """Return the problem, with the limits marked that are not expected to bind."""
        model, blocks = day.model, day.model.blocks()
        if model.stages.owner is None:
            load = load_to_serve(self.system, day.layout, schedule)
            self.monitored.pilot_solve(model.network, blocks, load, options)
        return model.stages.problem(self.monitored.screen(model.network, blocks))

    def _solve(self, problem: Problem, options: Options, periods: int) -> Solution:
        risk = self.system.settings.risk
        is_hedged = isinstance(problem, TwoStage) and problem.second.count > periods
        if not is_hedged or (risk is None and self._decomposition is None):
            return solve(problem, options)
        assert isinstance(problem, TwoStage)
        if risk is not None and self.system.is_coupled:
            risk = replace(risk, paths=problem.second.count // periods)
        from oflow.solver.decomposition.driver import solve_two_stage

        return solve_two_stage(problem, options, self._decomposition or options.method, risk)

    def _slices(self, scenarios: Scenarios, schedule: Schedule | None = None) -> Iterator[Ints]:
        """Yield the periods that are defined, in groups that are small enough to build at once."""
        grid, is_defined = self.system.grid, scenarios.is_defined
        for decided in schedule.decisions.values() if schedule else ():
            is_defined = is_defined & ~np.isnan(decided).any(axis=1)
        periods = np.flatnonzero(is_defined)
        elements = len(grid.buses) + len(grid.branches) + len(grid.generators)
        slices = -(-len(periods) * scenarios.count * elements // SLICE)
        # Each group spans the day, so that the first shows the others what will bind.
        slices = max(min(slices, len(periods)), 1)
        yield from (periods[first::slices] for first in range(slices))


def _pro_rata_optimum(
    day: DayProblem, problem: Problem, solution: Solution, options: Options
) -> Optimum:
    """Settle the ties of a solved problem with one scenario, keeping that solution's cost."""
    affordable = TIE_WORK // max(solution.blocks.x.size, 1)
    most = min(options.max_iterations, max(affordable, TIE_ITERATIONS))
    quiet = replace(options, on_solved=None, log=None, max_iterations=most, explains_failures=False)
    moved, failed = pro_rata(
        day.model, problem, solution, partial(solve, options=quiet), options.tolerance
    )
    is_tied = np.broadcast_to(failed, len(day.layout.values))[day.layout.block[:, 0]]
    return replace(day.optimum(moved), measure=day.measure(solution), is_tied=is_tied)


def _in_order(
    solver: DaySolver, scenarios: Scenarios, ev: Optimum, eev: Measure, rp: Optimum
) -> tuple[Optimum, Measure, Optimum]:
    """Restart local optima from each other's schedules, until EV <= RP <= EEV."""
    is_convex = solver.system.is_convex
    for _ in range(0 if is_convex or not np.isfinite(ev.cost + rp.cost) else MOST_RESTARTS):
        noise = (ev.measure.uncertainty + rp.measure.uncertainty).sum()
        if ev.cost > rp.cost + noise:
            ev = solver.improved(ev, rp, scenarios.mean())
            eev = solver.evaluate_optimum(ev, scenarios)
        elif rp.cost > eev.value.sum() + noise:
            rp = solver.improved(rp, replace(ev, measure=eev), scenarios)
        else:
            break
    return ev, eev, rp
