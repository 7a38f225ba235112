"""Dual decomposition by scenario (W. L. de Oliveira's thesis, COPPE/UFRJ, 2011, chapter 9).

Each scenario decides alone, and pays a price u for each way in which its state differs from that of
its neighbour through the same node. The total D(u) is a lower bound for every u: D(0) is WS, and
the maximum is the optimum. The bundle methods of `decomposition` minimise -D.
"""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import cast

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver import engine
from oflow.solver.builder import Builder
from oflow.solver.decomposition.evaluation import Cut, Evaluator, Unsolved
from oflow.solver.decomposition.loops import LOOPS
from oflow.solver.decomposition.names import Decomposition
from oflow.solver.decomposition.search import Search
from oflow.solver.multistage.bounds import path_layers
from oflow.solver.multistage.extensive import entered, stacked
from oflow.solver.multistage.nested import solve_nested
from oflow.solver.multistage.policy import largest
from oflow.solver.multistage.problem import Multistage, ancestors
from oflow.solver.multistage.solution import TreeSolution
from oflow.solver.multistage.stage_problems import boxed
from oflow.solver.options import Iteration, Options
from oflow.solver.problem import Blocks, Matrix
from oflow.solver.recourse import objective_at
from oflow.solver.solution import Status

MOST_WIDENINGS = 6  # of the box around the prices, each tenfold
STATE_BOX = 1e3  # times the largest limit: without it, a price could make a scenario unbounded


def multiplier_count(problem: Multistage) -> int:
    counts = problem.node_counts
    states = (len(stage.state) for stage in problem.stages)
    return sum(size * (counts[-1] - nodes) for size, nodes in zip(states, counts, strict=True))


@frozen
class DualBound:
    value: float  # D where every scenario was solved, so a true lower bound
    calls: int
    first_stage: Floats  # the mean decision that the cuts near the maximum recover


class _Scenarios:
    """The dual function, in the form of the bundle methods' evaluator and of their oracle."""

    is_lower_bound = True  # an old solution is still feasible, so its cut of -D is valid

    def __init__(self, problem: Multistage, options: Options) -> None:
        tree = problem.tree()
        self.options, self._probability = options, tree[-1].probability
        self.engine = partial(engine.solve, options=replace(options, log=None))
        paths = entered(*stacked(path_layers(problem, tree)), problem.initial)
        # Each multiplier ties a state column of one scenario to the same column of the next.
        ties, start = [], 0
        for stage, node in zip(problem.stages, ancestors(tree), strict=True):
            neighbours = np.flatnonzero(node[:-1] == node[1:])
            ties.append((paths.columns * neighbours[:, None] + start + stage.state).ravel())
            start += stage.blocks.columns
        own, count = np.concatenate(ties), sum(map(len, ties))
        limits = [paths.lower, paths.upper, paths.row_lower, paths.row_upper]
        self._paths = boxed(paths, np.unique(own % paths.columns), STATE_BOX * largest(limits))
        # In this unit, a multiplier of 1 changes a scenario's prices by a typical cost.
        sizes = np.abs(paths.cost[paths.cost != 0])
        unit = self._probability.mean() * (float(sizes.mean()) if len(sizes) else 1.0)
        cells = np.tile(np.arange(count), 2), np.concatenate([own, own + paths.columns])
        shape = count, paths.count * paths.columns
        self._ties = Matrix(shape, *cells, np.repeat([unit, -unit], count))
        free, none = np.full(count, np.inf), np.zeros(0)
        first = Blocks(1, np.zeros(count), -free, free, Matrix.empty(0, count), none, none)
        self.problem = SimpleNamespace(first=first)
        self._x, self._prices = np.zeros((2, paths.count, paths.columns))
        self._root = problem.stages[0].blocks.columns
        self.best = -np.inf
        self.seen: list[tuple[float, Floats, Floats]] = []  # cost, mismatch and first stage

    def exact(self, u: Floats) -> Cut:
        return self._solved(u, np.arange(self._paths.count))

    def estimate(self, u: Floats) -> Cut:
        """Solve again only the quarter of the scenarios whose prices have moved most."""
        if not self.seen:
            return self.exact(u)
        moved = np.linalg.norm(self._prices_at(u) - self._prices, axis=1)
        return self._solved(u, np.flatnonzero(moved >= np.quantile(moved, 0.75)))

    def learn(self, exact: Cut) -> None:
        """Do nothing, since every solve has already left its solution here."""

    def _prices_at(self, u: Floats) -> Floats:
        return self._ties.transposed.times(u).reshape(self._x.shape) / self._probability[:, None]

    def _solved(self, u: Floats, scenarios: Ints) -> Cut:
        prices, some = self._prices_at(u)[scenarios], self._paths.select(scenarios)
        solution = self.engine(replace(some, cost=some.cost + prices))
        if not solution.all_optimal:
            raise Unsolved(Status(solution.status[solution.status > 0].min()))
        self._x[scenarios], self._prices[scenarios] = solution.blocks.x, prices
        cost = float(self._probability @ objective_at(self._paths, self._x))
        mismatch = self._ties.times(self._x.ravel())
        first_stage = np.average(self._x[:, : self._root], axis=0, weights=self._probability)
        self.seen.append((cost, mismatch, first_stage))
        height = value = -cost - float(u @ mismatch)
        if len(scenarios) == self._paths.count:
            value = -float(self._probability @ solution.dual_objective)
            self.best = max(self.best, -value)
        return Cut(u, max(value, height), height, -mismatch, 0.0, 0 * u)

    def recovered(self, radius: float) -> Floats:
        """Return the first stage of the cheapest mix of solutions whose states all but agree."""
        cost, mismatch, first_stage = (np.array(each) for each in zip(*self.seen, strict=True))
        builder, ties, size = Builder(1), mismatch.shape[1], 1 + abs(self.best)
        # Both are costs. Rounding is taken out, or the engine would scale a row by it.
        cost, mismatch = cost / size, np.where(np.abs(mismatch) > 1e-7 * size, mismatch / size, 0.0)
        share = builder.add_columns(len(cost), 0.0, np.inf, cost)
        builder.matrix.add(np.repeat(builder.add_rows(1, 1.0, 1.0), len(share)), share, 1.0)
        rows = builder.add_rows(ties, 0.0, 0.0)
        builder.matrix.add(np.tile(rows, len(share)), np.repeat(share, ties), mismatch.ravel())
        for sign in (1.0, -1.0):
            builder.matrix.add(rows, builder.add_columns(ties, 0.0, np.inf, radius), sign)
        for tolerance in (1e-8, 1e-6):  # the decision is priced afterwards, so a rough one serves
            mix = engine.solve(
                builder.blocks(), replace(self.options, tolerance=tolerance, log=None)
            )
            if mix.all_optimal:
                return np.average(first_stage, axis=0, weights=mix.blocks.x[0, share])
        raise Unsolved(Status.NOT_CONVERGED)


def maximise_dual(problem: Multistage, options: Options, method: Decomposition) -> DualBound:
    """Return the best lower bound that a bundle method finds. Raises Unsolved if there is none."""
    log = options.log

    def log_as_maximum(step: Iteration) -> None:
        assert log is not None
        log(replace(step, objective=-step.dual_objective, dual_objective=-step.objective))

    scenarios = _Scenarios(problem, replace(options, log=log and log_as_maximum))
    start = np.zeros(multiplier_count(problem))
    if not len(start):
        scenarios.exact(start)
        return DualBound(scenarios.best, 1, scenarios.seen[0][2])
    oracle = None if method.accuracy == "exact" else scenarios
    search = Search(cast(Evaluator, scenarios), oracle, method.accuracy == "inexact", start)
    for _ in range(MOST_WIDENINGS):
        LOOPS[method.loop](search)
        if search.bound.box_gain <= search.allowed_gap:
            scenarios.exact(search.best.point)
            first_stage = scenarios.recovered(search.bundle.radius)
            return DualBound(scenarios.best, len(scenarios.seen), first_stage)
        search.bundle.radius *= 10
        search.restart(search.best.point)
    raise Unsolved(Status.NOT_CONVERGED)


def solve_dual(problem: Multistage, options: Options, method: Decomposition) -> TreeSolution:
    """Bound the optimum by the dual, and price the first stage that the dual recovers.

    The first stage must have one outcome. Nested decomposition finds the later decisions.
    """
    try:
        found = maximise_dual(problem, options, method)
    except Unsolved as failure:
        return TreeSolution(failure.status, 0)
    root, x = problem.stages[0], found.first_stage
    later = replace(problem, stages=problem.stages[1:], initial=x[root.state])
    rest = solve_nested(later, replace(options, log=None))
    cost = objective_at(root.blocks, x).item() + problem.discount * rest.objective
    # A bound above the cost can come only from the box around the states.
    if not found.value <= cost + 100 * options.tolerance * (1 + abs(cost)):
        return TreeSolution(Status.NOT_CONVERGED, found.calls)
    return TreeSolution(
        Status.OPTIMAL, found.calls, cost, min(found.value, cost), (x[None], *rest.x)
    )
