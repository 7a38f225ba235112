"""Run a search on each problem of a batch, and give the engine's kind of solution."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.solver import engine
from oflow.solver.batch import blank_solution
from oflow.solver.certificates import Solve
from oflow.solver.decomposition.evaluation import Answer, Unsolved
from oflow.solver.decomposition.lockstep import run_together
from oflow.solver.options import Options
from oflow.solver.problem import TwoStage
from oflow.solver.solution import Solution

WAVE = 4096  # scenarios of the problems that are searched together
MOST_THREADS = 48


@dataclass(frozen=True, kw_only=True)
class Decomposed(Solution):
    """`iterations` counts rounds. Where a method gives no bound, `gap` is infinite."""

    scenario_solves: Ints


class Run(Protocol):
    """The solve of one problem."""

    def answer(self) -> Answer:
        """Raises Unsolved if there is none."""

    def effort(self) -> tuple[int, int]:
        """Rounds and scenario solves."""


RunMaker = Callable[[TwoStage, Options, Solve], Run]


def solve_each(problem: TwoStage, options: Options, run_of: RunMaker) -> Decomposed:
    count = problem.first.count
    blank, solves = vars(blank_solution(problem)), np.zeros(count, np.int64)
    whole = Decomposed(**blank, scenario_solves=solves)
    inner = replace(options, log=None, on_solved=None)

    def task(k: int, solve: Solve) -> None:
        own = replace(inner, log=None if k else options.log)
        run = run_of(problem.select(np.array([k])), own, solve)
        _store(run, whole, k, problem.owner == k)
        whole.iterations[k], solves[k] = run.effort()

    size = int(np.clip(WAVE * count // max(problem.second.count, 1), 1, MOST_THREADS))
    for start in range(0, count, size):
        began, wave = time.perf_counter(), np.arange(start, min(start + size, count))
        run_together([partial(task, int(k)) for k in wave], partial(engine.solve, options=inner))
        effort = 1 + whole.iterations[wave]
        whole.seconds[wave] = (time.perf_counter() - began) * effort / effort.sum()
        if options.on_solved is not None:
            options.on_solved(int(np.isin(problem.owner, wave).sum()))
    return whole


def _store(run: Run, whole: Solution, k: int, scenarios: Bools) -> None:
    first = blocks = None
    try:
        answer = run.answer()
    except Unsolved as failure:
        whole.status[k] = failure.status
        value = (0.0, np.inf, -np.inf, np.nan)[failure.status]
        whole.objective[k] = whole.dual_objective[k] = value
    else:
        first, blocks, value = answer.first, answer.blocks, answer.objective
        whole.objective[k], whole.dual_objective[k] = value, min(answer.lower, value)
        whole.gap[k] = abs(value - answer.lower) / (1 + abs(value))
        whole.primal_residual[k] = answer.primal_residual
        whole.dual_residual[k] = answer.dual_residual
    places = ((whole.first, slice(k, k + 1), first), (whole.blocks, scenarios, blocks))
    for target, place, point in places:
        for name, array in vars(target).items():
            array[place] = np.nan if point is None else getattr(point, name)
