"""Solve two-stage problems by a named method, under a risk measure if there is one.

A decomposition starts from EV's decision. Recourse need not be complete: when a decision leaves a
scenario infeasible, its rows get penalised slacks, and the penalty is raised until they are zero at
the end. An unbounded first stage is searched in a box that grows until it no longer binds. Under
mean-CVaR, each cut takes the worst of the measure's scenario weights.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from oflow.arrays import Floats
from oflow.solver import engine
from oflow.solver.certificates import Solve, feasibility, has_descent_ray
from oflow.solver.decomposition.answers import solve_each
from oflow.solver.decomposition.evaluation import Answer, Cut, Evaluator, Unsolved
from oflow.solver.decomposition.loops import LOOPS
from oflow.solver.decomposition.names import DECOMPOSITIONS, Decomposition
from oflow.solver.decomposition.oracles import choose_oracle, jensen_problem, make_oracle
from oflow.solver.decomposition.reweighting import Reweighting
from oflow.solver.decomposition.search import Search
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix, TwoStage
from oflow.solver.recourse import averaged
from oflow.solver.risk import Risk
from oflow.solver.solution import Solution, Status

MOST_WIDENINGS = 12  # of the penalty and the box together, each tenfold
SUSPECT_AFTER = 2  # widenings, after which the problem is tested for having no optimum at all


def solve_two_stage(
    problem: TwoStage,
    options: Options,
    method: str = "pc",
    risk: Risk | None = None,
    start: Floats | None = None,
) -> Solution:
    """Solve each problem of a batch by `method`, one of `names.METHODS`.

    A decomposition starts at `start`, a feasible first stage, or else at the solution for the mean
    scenario.
    """
    risk = risk if risk is not None and risk.weight > 0 else None
    if method in DECOMPOSITIONS:
        run = partial(_DecompositionRun, method=DECOMPOSITIONS[method], risk=risk, start=start)
        return solve_each(problem, options, run)
    options = replace(options, method="sc" if method == "sc" else "pc")
    if risk is None:
        return engine.solve(problem, options)
    return solve_each(problem, options, partial(Reweighting, risk=risk))


class _DecompositionRun:
    """One decomposition method at work on one two-stage problem."""

    def __init__(
        self,
        problem: TwoStage,
        options: Options,
        solve: Solve,
        method: Decomposition,
        risk: Risk | None,
        start: Floats | None,
    ) -> None:
        self._problem, self._method, self._start, self._solve = problem, method, start, solve
        self._oracle_name = choose_oracle(problem, method)
        self._evaluator = Evaluator(problem, options, solve, risk)
        self._search: Search | None = None

    def effort(self) -> tuple[int, int]:
        return self._search.rounds + 1 if self._search else 0, self._evaluator.solves

    def answer(self) -> Answer:
        try:
            return self._answer()
        except Unsolved as failure:
            # An unbounded scenario makes the problem so only if the others can be served.
            if failure.status == Status.UNBOUNDED and (found := self._feasibility()):
                raise Unsolved(found) from None
            raise

    def _answer(self) -> Answer:
        evaluator, name = self._evaluator, self._oracle_name
        mean_point, mean_value = self._mean_solution()
        start = mean_point if self._start is None else self._start
        oracle = make_oracle(name, evaluator, mean_value) if name else None
        is_inexact = self._method.accuracy == "inexact"
        self._search = search = Search(evaluator, oracle, is_inexact, start)
        final, lower = self._converge(search), search.lower
        if is_inexact:
            at_start = evaluator.exact(start)  # so that RP is never above EEV
            if at_start.value < final.value and evaluator.is_feasible(at_start):
                final = at_start
        if oracle is not None and not oracle.is_lower_bound:
            lower = self._jensen_bound()
        return evaluator.answer(final, lower, search.bound.first)

    def _converge(self, search: Search) -> Cut:
        """Run the loop until neither the slacks' penalty nor the box holds its answer."""
        evaluator, tolerance = self._evaluator, self._evaluator.options.tolerance
        for widening in range(MOST_WIDENINGS):
            LOOPS[self._method.loop](search)
            final = search.best if search.best.scenarios else search.exact(search.best.point)
            is_boxed = search.bound.box_gain > search.allowed_gap
            if not evaluator.is_feasible(final):
                if widening >= SUSPECT_AFTER and self._feasibility() == Status.INFEASIBLE:
                    raise Unsolved(Status.INFEASIBLE)
                if self._method.accuracy == "inexact":
                    search.drop_oracle()
                evaluator.raise_penalty()
            elif is_boxed:
                suspect = widening >= SUSPECT_AFTER and evaluator.risk is None
                if suspect and has_descent_ray(self._problem, self._solve, tolerance)[0]:
                    raise Unsolved(Status.UNBOUNDED)
            else:
                return final
            if is_boxed:  # it may also be what keeps the decision from being feasible
                search.bundle.radius *= 10
            search.restart(final.point)
        raise Unsolved(Status.NOT_CONVERGED)

    def _mean_solution(self) -> tuple[Floats, float]:
        """Return the best decision for the mean scenario and its cost, or any decision and NaN."""
        first = self._problem.first
        mean = self._solve(averaged(self._problem))
        assert mean.first is not None
        if mean.all_optimal:
            x, value = mean.first.x, mean.objective.item()
        else:  # which, with a random matrix, says nothing of the true problem
            square, rows = (
                Matrix.diagonal(np.ones(first.columns)),
                (first.row_lower, first.row_upper),
            )
            least = Blocks(1, 0 * first.cost, first.lower, first.upper, first.matrix, *rows, square)
            nearest = self._solve(least)
            if not nearest.all_optimal:
                raise Unsolved(Status(nearest.status[0]))
            x, value = nearest.blocks.x, np.nan
        return np.clip(x, first.lower, first.upper).ravel(), value

    def _jensen_bound(self) -> float:
        """Return a lower bound from grouped scenarios, for an oracle whose cuts give none."""
        evaluator, grouped = self._evaluator, jensen_problem(self._problem)
        if grouped is None:
            return -np.inf
        solution = solve_two_stage(
            grouped, replace(evaluator.options, log=None), risk=evaluator.risk
        )
        return solution.dual_objective.item() if solution.all_optimal else -np.inf

    def _feasibility(self) -> Status:
        """Return OPTIMAL if the problem is feasible, and else INFEASIBLE or NOT_CONVERGED."""
        tolerance = self._evaluator.options.tolerance
        (feasible,), (infeasible,) = feasibility(self._problem, self._solve, tolerance)
        if feasible:
            return Status.OPTIMAL
        return Status.INFEASIBLE if infeasible else Status.NOT_CONVERGED
