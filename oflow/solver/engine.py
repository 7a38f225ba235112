"""The engine's entry point."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from oflow.arrays import Ints
from oflow.solver.batch import attempt, blank_solution
from oflow.solver.certificates import feasibility, has_crossed_bounds, has_descent_ray
from oflow.solver.generation import solve_with_generator
from oflow.solver.ipm.tuning import Tuning, retry_settings
from oflow.solver.lazy_rows import solve_with_lazy_rows
from oflow.solver.merging import erase_failures, merge
from oflow.solver.options import Options
from oflow.solver.problem import Kind, Problem, second_stage
from oflow.solver.solution import Solution, Status
from oflow.solver.working_set.driver import solve_on_working_sets

PROOF_TOLERANCE = 1e-9
PROOF_ITERATIONS = 600  # over all attempts: the least violation may lie very far away


def solve(problem: Problem, options: Options | None = None) -> Solution:
    """Solve every problem of a batch.

    One that the loop gives up on is infeasible or unbounded only if that can be proved.
    Otherwise it is tried again, with other numerical settings, by the same method and barrier.
    """
    options = options or Options()
    as_given = partial(solve_with_lazy_rows, solve=partial(_solve_whole, options=options))
    in_best_form = partial(solve_on_working_sets, options=options, solve_as_given=as_given)
    return solve_with_generator(problem, in_best_form)


def _solve_whole(problem: Problem, options: Options) -> Solution:
    crossed = has_crossed_bounds(problem)
    if crossed.any() or not len(crossed):
        solution = blank_solution(problem)
        solution.status[:] = Status.INFEASIBLE
        if not crossed.all():
            sound = np.flatnonzero(~crossed)
            merge(problem, solution, sound, _solve_whole(problem.select(sound), options))
    else:
        first, *others = retry_settings(second_stage(problem).kind)
        solution = attempt(problem, options, first)
        if options.explains_failures:
            _classify_failures(problem, solution, options)
        _retry(problem, solution, options, others)
    erase_failures(problem, solution)
    return solution


def _failed(solution: Solution) -> Ints:
    return np.flatnonzero(solution.status == Status.NOT_CONVERGED)


def _classify_failures(problem: Problem, solution: Solution, options: Options) -> None:
    strict = Options(
        tolerance=min(options.tolerance, PROOF_TOLERANCE),
        max_iterations=PROOF_ITERATIONS,
        threads=options.threads,
        deadline=options.deadline,
    )

    def solve_auxiliary(auxiliary: Problem) -> Solution:
        """Solve only until the least violation is known to exceed the tolerance."""
        first, *others = (
            replace(t, cutoff=options.tolerance)
            for t in retry_settings(second_stage(auxiliary).kind)
        )
        answer = attempt(auxiliary, strict, first)
        _retry(auxiliary, answer, strict, others)
        return answer

    if len(failed := _failed(solution)):
        feasible, infeasible = feasibility(
            problem.select(failed), solve_auxiliary, options.tolerance
        )
        solution.status[failed[infeasible]] = Status.INFEASIBLE
        # The search for a ray loses a network's pivots, and is very slow.
        if second_stage(problem).kind is not Kind.GENERAL:
            feasible &= ~(solution.objective[failed] > 0)
        if len(doubtful := failed[feasible]):
            unbounded = has_descent_ray(problem.select(doubtful), solve_auxiliary, strict.tolerance)
            solution.status[doubtful[unbounded]] = Status.UNBOUNDED


def _retry(
    problem: Problem, solution: Solution, options: Options, tunings: Sequence[Tuning]
) -> None:
    for tuning in tunings:
        failed = _failed(solution)
        failed = failed[solution.iterations[failed] < options.max_iterations]
        if not len(failed):
            return
        left = options.max_iterations - int(solution.iterations[failed].max())
        again = replace(options, max_iterations=left, log=options.log if failed[0] == 0 else None)
        merge(problem, solution, failed, attempt(problem.select(failed), again, tuning))
