"""Run a method on each two-stage problem of a batch, and gather the answers in one Solution."""

import time
from collections.abc import Callable
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Protocol

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.frozen import frozen
from oflow.solver import engine
from oflow.solver.batch import blank_solution
from oflow.solver.certificates import Solve
from oflow.solver.decomposition.evaluation import Answer, Unsolved
from oflow.solver.decomposition.lockstep import run_together
from oflow.solver.options import Iteration, Options
from oflow.solver.problem import Blocks, TwoStage
from oflow.solver.scaling import Scaling, cost_scale
from oflow.solver.solution import Solution

GROUP_SCENARIOS = (
    4096  # the problems that are solved together have about this many scenarios in all
)
MOST_THREADS = 48
SMALL_COST = 0.1  # a problem whose typical cost coefficient is below this is scaled up


@frozen
class Decomposed(Solution):
    """A solution whose `iterations` are rounds. Its `gap` is infinite if there is no bound."""

    _: KW_ONLY
    scenario_solves: Ints


class Run(Protocol):
    """One method at work on one two-stage problem."""

    def answer(self) -> Answer:
        """Solve the problem and return its answer, or raise Unsolved."""

    def effort(self) -> tuple[int, int]:
        """Return the numbers of rounds and of scenario solves so far."""


RunMaker = Callable[[TwoStage, Options, Solve], Run]


def solve_each(problem: TwoStage, options: Options, run_of: RunMaker) -> Decomposed:
    """Solve each problem of a batch by the run that `run_of` makes, several in lockstep."""
    count = problem.first.count
    blank, solves = vars(blank_solution(problem)), np.zeros(count, np.int64)
    whole = Decomposed(**blank, scenario_solves=solves)
    inner = replace(options, log=None, on_solved=None)
    if options.formulation == "auto":  # its many small solves would each have to find their sets
        inner = replace(inner, formulation="network")
    whole.on_working_set[:] = inner.formulation == "working_set"

    def task(k: int, solve: Solve) -> None:
        single, factor = _with_costs_near_one(problem.select(np.array([k])))
        log = None if k or options.log is None else partial(_log_unscaled, options.log, factor)
        run = run_of(single, replace(inner, log=log), solve)
        _store(run, whole, k, problem.owner == k, factor)
        whole.iterations[k], solves[k] = run.effort()

    size = int(np.clip(GROUP_SCENARIOS * count // max(problem.second.count, 1), 1, MOST_THREADS))
    for start in range(0, count, size):
        began, group = time.perf_counter(), np.arange(start, min(start + size, count))
        run_together([partial(task, int(k)) for k in group], partial(engine.solve, options=inner))
        effort = 1 + whole.iterations[group]
        whole.seconds[group] = (time.perf_counter() - began) * effort / effort.sum()
        if options.on_solved is not None:
            options.on_solved(int(np.isin(problem.owner, group).sum()))
    return whole


def _with_costs_near_one(problem: TwoStage) -> tuple[TwoStage, float]:
    """Return the problem with small costs scaled up, and the factor, which is a power of two.

    The methods stop at a gap of tolerance * (1 + |cost|), which any decision meets if all costs are
    far below 1.
    """
    stages = [(blocks, Scaling.none(blocks)) for blocks in (problem.first, problem.second)]
    factor = cost_scale(*((_as_general(blocks), none) for blocks, none in stages))
    if 1 / factor >= SMALL_COST:
        return problem, 1.0
    first, second = (replace(none, cost=factor).apply(blocks) for blocks, none in stages)
    return replace(problem, first=first, second=second), factor


def _as_general(blocks: Blocks) -> Blocks:
    """Return the blocks without their hints, with which `cost_scale` ignores quadratic costs."""
    rows = blocks.matrix, blocks.row_lower, blocks.row_upper
    return Blocks(blocks.count, blocks.cost, blocks.lower, blocks.upper, *rows, blocks.quadratic)


def _log_unscaled(log: Callable[[Iteration], None], factor: float, line: Iteration) -> None:
    upper, lower = line.objective / factor, line.dual_objective / factor
    log(replace(line, objective=upper, dual_objective=lower))


def _store(run: Run, whole: Solution, k: int, scenarios: Bools, factor: float) -> None:
    """Finish the run of problem `k`, whose costs are `factor` times the true ones, into `whole`."""
    first = blocks = None
    try:
        answer = run.answer()
    except Unsolved as failure:
        whole.status[k] = failure.status
        value = (0.0, np.inf, -np.inf, np.nan)[failure.status]
        whole.objective[k] = whole.dual_objective[k] = value
    else:
        first, blocks, value = answer.first, answer.blocks, answer.objective
        whole.objective[k], whole.dual_objective[k] = (
            value / factor,
            min(answer.lower, value) / factor,
        )
        whole.gap[k] = abs(value - answer.lower) / (1 + abs(value))
        whole.primal_residual[k] = answer.primal_residual
        whole.dual_residual[k] = answer.dual_residual
    places = ((whole.first, slice(k, k + 1), first), (whole.blocks, scenarios, blocks))
    for target, place, point in places:
        for name, array in vars(target).items():
            unit = 1.0 if name == "x" else factor  # multipliers are in units of cost
            array[place] = np.nan if point is None else getattr(point, name) / unit
