"""The measures of a day of independent hours."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.aggregate import Outcomes, placed, tally
from oflow.model.network.monitored import MonitoredBranches
from oflow.model.operation import Operation, hydro_plants
from oflow.model.outcome import Day, Dispatch, Measure
from oflow.model.plants import Plants
from oflow.model.points import Cases
from oflow.model.settings import Settings
from oflow.scenarios.load_factors import LoadFactors
from oflow.solver.builder import Builder
from oflow.solver.engine import solve
from oflow.solver.options import Options
from oflow.solver.problem import TwoStage
from oflow.solver.solution import Solution, Status

MEASURES = ("EV", "EEV", "RP", "WS", "REAL")
SLICE = 3_000_000  # blocks times elements that are built at once, which bounds the memory

Progress = Callable[[int, int], None]  # blocks done, blocks in all
TwoStageSolver = Callable[[TwoStage, Options], Solution]


def solve_day(
    grid: Grid,
    scenarios: LoadFactors,
    settings: Settings,
    options: Options,
    progress: Progress | None = None,
    measures: Collection[str] = MEASURES,
    solve_two_stage: TwoStageSolver = solve,
) -> Day:
    """RP, and the other `measures`, on a grid's in-service part. Failures come as statuses."""
    day = Hours(grid, settings, options)
    factor, probability = scenarios.factor, scenarios.probability
    wanted = {*measures, "RP"} | ({"EV"} if "EEV" in measures else set())
    if np.isnan(scenarios.actual_factor).all():
        wanted.discard("REAL")
    # Without hydro or without uncertainty, the schedule has nothing to lose.
    is_plain = factor.shape[1] == 1 or not len(day.hydro)
    if progress is not None:
        spread = len(wanted & {"RP", "WS", "EEV"}) if not is_plain else 1
        total = spread * np.count_nonzero(probability) + len(wanted & {"EV", "REAL"}) * len(factor)
        day.report_to(progress, int(total))

    found, schedules = {}, {}
    if "EV" in wanted:
        found["EV"], mean = day.free(scenarios.mean_factor, keep=True)
        schedules["EV"] = mean.generation[:, 0, day.hydro]
        day.monitored.learn(mean.flow)
    if "REAL" in wanted:
        found["REAL"], _ = day.free(scenarios.actual_factor)
    if is_plain:
        found["RP"], dispatch = day.free(factor, probability, keep=True)
        for name in wanted & {"WS", "EEV"}:
            found[name] = replace(found["RP"], seconds=np.zeros(len(factor)))
    else:
        if "WS" in wanted:
            found["WS"], _ = day.free(factor, probability)
        if "EEV" in wanted:
            found["EEV"] = following(
                day.scheduled(schedules["EV"], factor, probability), found["EV"]
            )
        found["RP"], dispatch = day.two_stage(factor, probability, solve_two_stage)
    schedules["RP"] = dispatch.generation[:, 0, day.hydro]
    return Day({name: found[name] for name in MEASURES if name in found}, schedules, dispatch)


def following(priced: Measure, plan: Measure) -> Measure:
    """A schedule's cost fails wherever the solve that should have given the schedule did."""
    failed = plan.status != Status.OPTIMAL
    return replace(
        priced,
        value=np.where(failed, plan.value, priced.value),
        status=np.where(failed, plan.status, priced.status),
        scenario_status=np.where(failed[:, None], plan.status[:, None], priced.scenario_status),
    )


class Hours:
    """Solves independent hours. A `factor` is (hour, scenario), or (hour,) without probabilities.

    An hour whose factor or schedule is NaN is left undefined.
    """

    def __init__(self, grid: Grid, settings: Settings, options: Options) -> None:
        self.grid, self.settings, self.options = grid, settings, options
        self.hydro = hydro_plants(grid)
        self.monitored = MonitoredBranches()

    def report_to(self, progress: Progress, total: int) -> None:
        done = 0

        def count(blocks: int) -> None:
            nonlocal done
            done += blocks
            progress(min(done, total), total)

        self.options = replace(self.options, on_solved=count)

    def free(
        self, factor: Floats, probability: Floats | None = None, keep: bool = False
    ) -> tuple[Measure, Dispatch]:
        """Each scenario chooses its own hydro output. The dispatch is filled in only if `keep`."""
        parts, dispatch = [], self._blank_dispatch(factor if keep else factor[:0])
        for hours, unsorted in self._slices(factor, probability):
            outcomes, operation, solution = self._solve(unsorted)
            parts.append((hours, _tally_blocks(operation, outcomes, solution)))
            if keep:
                _fill(dispatch, hours, outcomes, operation.dispatch(solution.blocks))
        return placed(parts, len(factor)), dispatch

    def scheduled(
        self, schedule_mw: Floats, factor: Floats, probability: Floats | None = None
    ) -> Measure:
        """The expected cost with hydro output fixed at a (hour, plant) schedule."""
        parts = []
        for hours, unsorted in self._slices(factor, probability, schedule_mw):
            outcomes, operation, solution = self._solve(unsorted, schedule_mw)
            parts.append((hours, _tally_blocks(operation, outcomes, solution)))
        return placed(parts, len(factor))

    def two_stage(
        self, factor: Floats, probability: Floats, solver: TwoStageSolver = solve
    ) -> tuple[Measure, Dispatch]:
        """One hydro schedule for all the scenarios of an hour."""
        parts, dispatch = [], self._blank_dispatch(factor)
        for hours, outcomes in self._slices(factor, probability):
            builder, owner = Builder(len(hours)), outcomes.owner
            cases = Cases(np.ones(len(hours)), hours)
            plants = Plants(builder, self.grid, self.settings, cases, self.hydro)
            operation = Operation(self.grid, self.settings, outcomes.cases, linked=True)
            second = self.monitored.screen(operation, operation.blocks())
            stages = builder.blocks(), second, operation.link()
            problem = TwoStage(*stages, outcomes.probability, owner, np.zeros_like(owner))
            solution = solver(problem, self.options)
            first = solution.first
            assert first is not None
            own = {"generation": plants.cost(first.x), "overload": plants.excess.charge(first.x)}
            account = operation.account(solution.blocks.x)
            parts.append((hours, tally(outcomes, account, solution, owner, own)))
            found = operation.dispatch(solution.blocks)
            found.generation[:, self.hydro] = plants.mw(first.x)[owner]
            found.generator_multiplier[:, self.hydro] = plants.multiplier(first)[owner]
            _fill(dispatch, hours, outcomes, found)
        return placed(parts, len(factor)), dispatch

    def _solve(
        self, outcomes: Outcomes, schedule_mw: Floats | None = None
    ) -> tuple[Outcomes, Operation, Solution]:
        """In order of the load left to serve: a chunk takes as long as its hardest block."""
        stress = outcomes.cases.factor * self.grid.buses.load_mw.sum()
        if schedule_mw is not None:
            stress = stress - schedule_mw.sum(axis=1)[outcomes.cases.hour]
        outcomes = outcomes.in_order_of(stress)
        fixed = None if schedule_mw is None else schedule_mw[outcomes.cases.hour]
        operation = Operation(self.grid, self.settings, outcomes.cases, schedule_mw=fixed)
        blocks = operation.blocks()
        self.monitored.pilot_solve(operation, blocks, np.sort(stress), self.options)
        return outcomes, operation, solve(self.monitored.screen(operation, blocks), self.options)

    def _slices(
        self, factor: Floats, probability: Floats | None, schedule_mw: Floats | None = None
    ) -> Iterator[tuple[Ints, Outcomes]]:
        table = factor.reshape(len(factor), -1)
        is_known = ~np.isnan(table).any(axis=1)
        if schedule_mw is not None:
            is_known &= ~np.isnan(schedule_mw).any(axis=1)
        known = np.flatnonzero(is_known)
        elements = len(self.grid.buses) + len(self.grid.branches) + len(self.grid.generators)
        slices = -(-len(known) * table.shape[1] * elements // SLICE)
        for hours in np.array_split(known, max(min(slices, len(known)), 1)):
            weights = None if probability is None else probability[hours]
            yield hours, Outcomes.of(hours, factor[hours], weights)

    def _blank_dispatch(self, factor: Floats) -> Dispatch:
        grid, shape = self.grid, (len(factor), 1 if factor.ndim == 1 else factor.shape[1])
        generators, branches, buses = len(grid.generators), len(grid.branches), len(grid.buses)
        sizes = (generators, branches, len(grid.dc_lines), buses, buses, len(self.hydro))
        return Dispatch(*(np.full((*shape, n), np.nan) for n in (*sizes, branches, generators)))


def _tally_blocks(operation: Operation, outcomes: Outcomes, solution: Solution) -> Measure:
    account = operation.account(solution.blocks.x)
    return tally(outcomes, account, solution, np.arange(len(outcomes.owner)))


def _fill(whole: Dispatch, hours: Ints, outcomes: Outcomes, by_block: Dispatch) -> None:
    for name, values in vars(by_block).items():
        getattr(whole, name)[hours] = values[outcomes.block]
