"""Puts the solutions of some problems of a batch in their places, and blanks failures."""

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.solver.problem import Blocks, Problem
from oflow.solver.solution import Point, Solution, Status


def blocks_of(problem: Problem, problems: Ints) -> Ints | Bools:
    return problems if isinstance(problem, Blocks) else problem.is_owned_by(problems)


def merge(problem: Problem, whole: Solution, problems: Ints, part: Solution) -> None:
    """Write `part` into `whole`. Effort adds up, and all else is replaced."""
    for name, values in vars(part).items():
        if name in ("iterations", "seconds", "rounds"):
            getattr(whole, name)[problems] += values
        elif isinstance(values, np.ndarray):
            getattr(whole, name)[problems] = values
        elif isinstance(values, Point):
            place = problems if name == "first" else blocks_of(problem, problems)
            for field, array in vars(values).items():
                getattr(getattr(whole, name), field)[place] = array


def erase_failures(problem: Problem, solution: Solution) -> None:
    """Blank the values of failed problems, so that no iterate can pass for a solution."""
    failed = np.flatnonzero(solution.status != Status.OPTIMAL)
    if not len(failed):
        return
    value = np.array([0.0, np.inf, -np.inf, np.nan])[solution.status[failed]]
    solution.objective[failed] = solution.dual_objective[failed] = value
    for point, place in ((solution.first, failed), (solution.blocks, blocks_of(problem, failed))):
        for array in vars(point).values() if point is not None else ():
            array[place] = np.nan
