"""Solve the problems of a batch one by one, and give the engine's kind of solution."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from oflow.arrays import Ints
from oflow.solver.batch import blank_solution
from oflow.solver.decomposition.evaluation import Answer, Unsolved
from oflow.solver.options import Options
from oflow.solver.problem import TwoStage
from oflow.solver.solution import Solution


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


def solve_each(
    problem: TwoStage, options: Options, run_of: Callable[[TwoStage, Options], Run]
) -> Decomposed:
    blank, solves = vars(blank_solution(problem)), np.zeros(problem.first.count, np.int64)
    whole = Decomposed(**blank, scenario_solves=solves)
    for k in range(problem.first.count):
        began, part = time.perf_counter(), problem.select(np.array([k]))
        run = run_of(part, replace(options, on_solved=None, log=None if k else options.log))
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
        places = ((whole.first, slice(k, k + 1), first), (whole.blocks, problem.owner == k, blocks))
        for target, place, point in places:
            for name, array in vars(target).items():
                array[place] = np.nan if point is None else getattr(point, name)
        whole.iterations[k], solves[k] = run.effort()
        whole.seconds[k] = time.perf_counter() - began
        if options.on_solved is not None:
            options.on_solved(part.second.count)
    return whole
