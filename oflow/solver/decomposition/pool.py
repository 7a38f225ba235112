"""Oracles that price unsolved scenarios with the multipliers of solved ones.

With fixed costs and matrices, the recourse is one convex function of a scenario's bounds. So the
multipliers of any scenario at any decision give a plane below it for all the others.
"""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver.decomposition.evaluation import Cut, Evaluator
from oflow.solver.decomposition.features import BOUNDS, compressed, farthest_points, varying
from oflow.solver.recourse import averaged, offsets, seen, subset
from oflow.solver.solution import Solution

COLLINEAR = 2e-3  # right-hand sides count as parallel if their cosine is within this of 1
SOLVED_SHARE, MOST_SOLVED = 1 / 32, 64  # of the scenarios, at each call
LANES = 8  # the engine solves this many for the price of one
COMPARED_AT_ONCE = 2**18  # scenarios times planes; few enough to stay in cache


@frozen
class Planes:
    """Linear lower bounds on a scenario's cost, with one row for each plane.

    cost >= constant + slope @ coordinates - prices @ (what the decision adds to the linked rows)
    """

    constant: Floats
    slope: Floats
    prices: Floats


class ScenarioBounds:
    """Each scenario's bounds, as a few coordinates, and the planes that solves give in them."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, second = evaluator, evaluator.problem.second
        self._varying = {name: varying(getattr(second, name)) for name in BOUNDS}
        parts = [np.atleast_2d(getattr(second, n))[:, k] for n, k in self._varying.items()]
        self._table = np.hstack([np.broadcast_to(p, (second.count, p.shape[1])) for p in parts])
        self.coordinates, self._basis = compressed(self._table)
        self.offset = offsets(second)

    def activity(self, x: Floats) -> Floats:
        """Return what x adds to the linked rows: (scenario, row), or (row,) if all are alike."""
        return self._evaluator.link.times(seen(self._evaluator.problem, x))

    def planes(self, x: Floats, scenarios: Ints, solution: Solution) -> Planes:
        """Return the plane that the multipliers of each solved scenario give."""
        point, parts = solution.blocks, []
        for name, where in self._varying.items():
            dual = (point.row_dual if name.startswith("row") else point.column_dual)[:, where]
            parts.append(np.maximum(dual, 0) if name.endswith("lower") else np.minimum(dual, 0))
        slope = np.hstack(parts) if self._basis is None else np.hstack(parts) @ self._basis
        prices, activity = self._evaluator.prices(solution), self.activity(x)
        constant = solution.dual_objective - self.offset[scenarios]
        constant -= (slope * self.coordinates[scenarios]).sum(axis=1)
        constant += (prices * (activity if activity.ndim == 1 else activity[scenarios])).sum(axis=1)
        return Planes(constant, slope, prices)

    def paired(self, x: Floats, planes: Planes, plane: Ints) -> Floats:
        """Return each scenario's cost on the plane that `plane` names for it."""
        rise = (planes.slope[plane] * self.coordinates).sum(axis=1)
        fall = (planes.prices[plane] * self.activity(x)).sum(axis=1)
        return self.offset + planes.constant[plane] + rise - fall

    def highest(self, x: Floats, planes: Planes) -> Ints:
        """Return, for each scenario, the plane that bounds its cost most tightly."""
        activity, ones = self.activity(x), np.ones((len(self.offset), 1))
        if activity.ndim == 1:
            left = np.hstack([ones, self.coordinates])
            right = np.vstack([planes.constant - planes.prices @ activity, planes.slope.T])
        else:
            left = np.hstack([ones, self.coordinates, activity])
            right = np.vstack([planes.constant, planes.slope.T, -planes.prices.T])
        size = max(COMPARED_AT_ONCE // right.shape[1], 64)
        pieces = (left[k : k + size] for k in range(0, len(left), size))
        return np.concatenate([(piece @ right).argmax(axis=1) for piece in pieces])

    def directions(self, x: Floats) -> Floats:
        """Return the right-hand sides as unit vectors, without the entries that never change."""
        second, linked = self._evaluator.problem.second, self._evaluator.linked_rows
        rows = np.union1d(linked, np.union1d(*(self._varying[n] for n in BOUNDS[2:])))
        sides = np.where(np.isfinite(second.row_lower), second.row_lower, second.row_upper)
        sides = np.nan_to_num(sides[..., rows], posinf=0) * np.ones((second.count, 1))
        sides[:, np.searchsorted(rows, linked)] -= self.activity(x)
        of_columns = sum(len(self._varying[name]) for name in BOUNDS[:2])
        sides = np.hstack([sides, self._table[:, :of_columns]])
        return sides / np.maximum(np.linalg.norm(sides, axis=1, keepdims=True), 1e-300)


class Pool:
    """Solves a few scenarios far apart at each call, and bounds the rest by a pool of planes."""

    is_lower_bound = True

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._bounds = evaluator, ScenarioBounds(evaluator)
        second = evaluator.problem.second
        self._random = np.random.default_rng(0)
        chunks = int(SOLVED_SHARE * second.count) // LANES
        self._solved = min(LANES * max(chunks, 1), MOST_SOLVED, second.count)
        # Trying all planes on a scenario should cost a small part of solving it.
        self._capacity = int(np.clip(4 * len(second.matrix.row), 256, 4096))
        sizes = (self._bounds.coordinates.shape[1], len(evaluator.linked_rows))
        self._planes = Planes(np.zeros(0), *(np.zeros((0, size)) for size in sizes))
        self._hash_weights = [self._random.standard_normal(size) for size in sizes]

    def estimate(self, x: Floats) -> Cut:
        evaluator, problem, chosen = self._evaluator, self._evaluator.problem, self._choose(x)
        solution = evaluator.solve(subset(problem, chosen, problem.weight[chosen]), x)
        self._add(self._bounds.planes(x, chosen, solution))
        planes = self._planes
        best = self._bounds.highest(x, planes)
        # Planes stand in the order of their last use.
        self._keep(
            np.argsort(np.bincount(best, minlength=len(planes.constant)) == 0, kind="stable")
        )
        return evaluator.cut(problem, x, self._bounds.paired(x, planes, best), planes.prices[best])

    def learn(self, exact: Cut) -> None:
        assert exact.scenarios is not None
        every = np.arange(self._evaluator.problem.second.count)
        self._add(self._bounds.planes(exact.point, every, exact.scenarios))

    def _choose(self, x: Floats) -> Ints:
        points, activity = self._bounds.coordinates, self._bounds.activity(x)
        candidates = self._random.permutation(len(points))[: 4 * self._solved]
        points = points[candidates]
        if activity.ndim == 2:
            points = np.hstack([points, activity[candidates]])
        return candidates[farthest_points(points, self._solved)[0]]

    def _add(self, new: Planes) -> None:
        """Put new planes first in the pool, and drop repeats and what exceeds its capacity."""
        pairs = zip(vars(new).values(), vars(self._planes).values(), strict=True)
        planes = self._planes = Planes(*map(np.concatenate, pairs))
        hashes = planes.slope @ self._hash_weights[0] + planes.prices @ self._hash_weights[1]
        unit = 1e-7 * float(np.median(np.abs(hashes))) or 1e-12
        distinct = np.sort(np.unique(np.round(hashes / unit), return_index=True)[1])
        fresh = distinct < len(new.constant)
        room = self._capacity * 3 // 4
        kept = np.concatenate([self._random.permutation(distinct[fresh])[:room], distinct[~fresh]])
        self._keep(kept[: self._capacity])

    def _keep(self, which: Ints) -> None:
        self._planes = Planes(*(values[which] for values in vars(self._planes).values()))


class Collinear(Pool):
    """Solves scenarios whose right-hand sides point different ways: parallel ones share duals."""

    def _choose(self, x: Floats) -> Ints:
        directions = self._bounds.directions(x)
        order = self._random.permutation(len(directions))
        return order[
            farthest_points(directions[order], 2 * self._solved, np.sqrt(2 * COLLINEAR))[0]
        ]


class CollinearGroups:
    """Solves each group of parallel right-hand sides once, at the mean of its random costs."""

    is_lower_bound = False

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._bounds = evaluator, ScenarioBounds(evaluator)

    def estimate(self, x: Floats) -> Cut:
        evaluator, problem, bounds = self._evaluator, self._evaluator.problem, self._bounds
        count = problem.second.count
        chosen, group = farthest_points(bounds.directions(x), count, np.sqrt(2 * COLLINEAR))
        means = averaged(replace(problem, window=np.zeros(count, np.int64)), group)
        leaders = subset(problem, chosen, means.weight)
        leaders = replace(leaders, second=replace(leaders.second, cost=means.second.cost))
        planes = bounds.planes(x, chosen, evaluator.solve(leaders, x))
        return evaluator.cut(problem, x, bounds.paired(x, planes, group), planes.prices[group])

    def learn(self, exact: Cut) -> None:
        """Do nothing, since multipliers found at one cost are of no use at another."""
