"""Minimise mean-CVaR with the interior-point engine, for linear and quadratic costs alike.

The measure is the largest expectation over a set of scenario weights. So the optimum under any
of those weights is a lower bound, and any mix of such optima gives an upper one. A small linear
program finds the best mix, and its multipliers are the next weights (Dantzig-Wolfe). The rounds
needed depend on how many scenarios tie at the edge of the tail, not on the size of a scenario.
"""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.solver.certificates import Solve
from oflow.solver.decomposition.evaluation import GAP_FACTOR, Answer, Evaluator, Unsolved
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Kind, Matrix, TwoStage
from oflow.solver.recourse import one_row
from oflow.solver.risk import Risk
from oflow.solver.solution import Solution, Status

LEAST_MEAN_WEIGHT = 1e-2  # below this, the engine leaves the cheap scenarios unoptimised


class Reweighting:
    """Solves one problem as a series of expectations, each with new scenario weights."""

    def __init__(self, problem: TwoStage, options: Options, engine: Solve, risk: Risk) -> None:
        self._problem, self._options, self._risk = problem, options, risk
        self._evaluator = Evaluator(problem, options, engine, risk)
        self._rounds = 0

    def effort(self) -> tuple[int, int]:
        return self._rounds, self._evaluator.solves + self._rounds * self._problem.second.count

    def answer(self) -> Answer:
        probability, tolerance = self._problem.weight, self._options.tolerance
        weights, lower = probability, -np.inf
        points, costs = [], []  # a cost includes that of the first stage, as a share of the mass
        while self._rounds < self._options.max_iterations:
            # The engine needs positive weights. These are still within the measure's set.
            solution = self._solve((1 - tolerance) * weights + tolerance * probability)
            first, blocks = solution.first, solution.blocks
            assert first is not None
            if solution.dual_objective.item() > lower:
                lower, multipliers = solution.dual_objective.item(), first
            is_accurate = 1 - self._risk.weight >= LEAST_MEAN_WEIGHT
            recourse = blocks.objective
            if not is_accurate:
                recourse = self._evaluator.exact_feasible(first.x[0]).costs
            points.append(first.x[0])
            costs.append(recourse + first.objective.item() / probability.sum())
            value = self._risk.of(costs[-1], probability)
            allowed = GAP_FACTOR * tolerance * (1 + abs(value))
            if is_accurate and value - solution.dual_objective.item() <= allowed:
                residuals = solution.primal_residual.item(), solution.dual_residual.item()
                return Answer(value, lower, first, blocks, *residuals)
            mix, weights = self._best_mix(np.array(costs))
            if self._risk.of(mix @ np.array(costs), probability) - lower <= allowed / 2:
                cut = self._evaluator.exact_feasible(mix @ np.array(points))
                return self._evaluator.answer(cut, lower, multipliers)
        raise Unsolved(Status.NOT_CONVERGED)

    def _solve(self, weights: Floats) -> Solution:
        self._rounds += 1
        solution = self._evaluator.engine(replace(self._problem, weight=weights))
        if not solution.all_optimal:
            # That one expectation is unbounded says nothing of the largest.
            is_infeasible = solution.status[0] == Status.INFEASIBLE
            raise Unsolved(Status.INFEASIBLE if is_infeasible else Status.NOT_CONVERGED)
        return solution

    def _best_mix(self, costs: Floats) -> tuple[Floats, Floats]:
        """Return the mix of the points with the least mean-CVaR, and the next scenario weights.

        `costs` has the shape (point, scenario).
        """
        if len(costs) == 1:
            return np.ones(1), self._risk.weights(costs[0], self._problem.weight)
        costs, probability = self._risk.by_outcome(costs, self._problem.weight)
        risk, (count, scenarios) = replace(self._risk, paths=0), costs.shape
        # One point's shedding must not set the scale on which the best ones are told apart.
        least = min(risk.of(cost, probability) for cost in costs) / probability.sum()
        costs = (costs - least) / (min(np.ptp(costs), 1 + abs(least)) or 1.0)
        one, mass = np.ones(1), probability.sum()
        # Columns: the mix, then the value at risk. Each scenario has its excess over that.
        first = Blocks(
            1,
            np.append((1 - risk.weight) * costs @ probability, risk.weight * mass),
            np.append(np.zeros(count), costs.min() - 1),
            np.append(np.full(count, np.inf), costs.max() + 1),
            Matrix.from_dense([[1.0] * count + [0.0]]),
            one,
            one,
        )
        price, above = one * risk.weight / (1 - risk.level), (0 * one, np.inf * one)
        excess = Blocks(scenarios, price, *above, Matrix.diagonal(one), *above, kind=Kind.SCALED)
        link = one_row(np.column_stack([-costs.T, np.ones(scenarios)]))
        master = TwoStage.single(first, excess, link, probability)
        solution = self._evaluator.engine(master)
        if solution.first is None or not solution.all_optimal:
            raise Unsolved(Status.NOT_CONVERGED)
        mix = solution.first.x[0, :-1].clip(0)
        tail = probability * solution.blocks.row_dual[:, 0].clip(0, price)
        tail *= risk.weight * mass / tail.sum()
        weights = (1 - risk.weight) * probability + tail
        return mix / mix.sum(), self._risk.by_scenario(weights, self._problem.weight)
