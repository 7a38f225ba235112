"""The bundle of cuts, and the master problems that are built from it.

The "model" is the first stage's cost plus the highest cut. Each master problem is written in steps
from a centre, and in units of `gain`, the decrease in cost that is sought, so that it stays well
scaled as the gap closes. Each cut is a block of the engine's two-stage problem: the pattern is then
the same for any number of cuts, and their dense rows are summed by BLAS.
"""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.solver.certificates import Solve
from oflow.solver.decomposition.evaluation import Cut
from oflow.solver.problem import Blocks, Kind, Matrix, TwoStage, joined
from oflow.solver.recourse import objective_at, one_row, placed
from oflow.solver.solution import Point, Solution

FIRST_RADIUS = 10.0  # of the box that stands in for missing bounds, in units of the start's size
INSIDE_SHARE = 1e-6  # share of the way to the middle of the feasible set
ACTIVE = 1e-6  # share of the multipliers above which a cut counts as used


@frozen
class Bound:
    """The model's least value within the box, which is a lower bound, and where it is taken."""

    value: float
    point: Floats
    box_gain: float  # to first order, what doubling the box would take off the value
    first: Point


class Bundle:
    """The cuts found so far. A box around the start stands in for missing bounds on a decision."""

    def __init__(self, first: Blocks, start: Floats, engine: Solve) -> None:
        self.first, self._engine = first, engine
        self.size = max(float(np.abs(start).max()), 1.0)
        self._start, self.radius = start, FIRST_RADIUS * self.size
        self._cuts: list[Cut] = []
        self._idle = np.zeros(0, np.int64)  # for each cut, the rounds since it was last active
        self._scale = 0  # which scaling of the master problem worked last
        self._most_idle = 30 + 3 * first.columns
        middle = engine(self._steps(start, self.size))  # with no cost, the iterates stay central
        self._middle = start + self.size * middle.blocks.x[0] if middle.all_optimal else start

    def moved_inside(self, x: Floats, most: float = np.inf) -> Floats:
        """Return x moved slightly into the feasible set, at a model cost of at most `most`.

        On the boundary a scenario's multipliers may be unbounded, and the engine's are then large.
        A point just inside gives the strongest cut at x (Magnanti and Wong, 1981).
        """
        step = INSIDE_SHARE * (self._middle - x)
        rise = self.model(x + step) - self.model(x) if self._cuts else 0.0
        return self._moved(x, step * most / rise if rise > most else step)

    def add(self, cut: Cut) -> None:
        """Add a cut, and drop those that have long been inactive in the master problems."""
        kept = np.flatnonzero(self._idle < self._most_idle)
        self._cuts = [*(self._cuts[k] for k in kept), replace(cut, scenarios=None)]
        self._idle = np.append(self._idle[kept] + 1, 0)

    def model(self, x: Floats) -> float:
        """Return the model's estimate of the whole cost at x."""
        return objective_at(self.first, x).item() + float(self._heights(x).max())

    def lowest(self, centre: Floats, gain: float) -> Bound | None:
        """Minimise the model of cuts.

        Like every master problem, this gives None if the engine fails.
        """
        near = gain / self._typical_slope()
        # Where the model is flat, its minimisers reach much farther than its slopes suggest.
        far, between = self.size, np.sqrt(near * self.size)
        scales = [(near, gain), (between, gain), (far, 100 * gain)]
        scales += [(near * coarser, gain * coarser) for coarser in (30, 1000)]
        for attempt in np.roll(np.arange(len(scales)), -self._scale):
            if (bound := self._lowest(centre, *scales[attempt])) is not None:
                self._scale = int(attempt)
                return bound
        return None

    def _lowest(self, centre: Floats, length: float, gain: float) -> Bound | None:
        first, solution = self.first, self._minimise(centre, length, gain, 0.0)
        if solution.first is None or not solution.all_optimal:
            return None
        x = self._moved(centre, length * solution.first.x[0, :-1])
        dual, row_dual = solution.first.column_dual[:, :-1], solution.first.row_dual
        dual, row_dual = dual * gain / length, row_dual * gain / length
        in_box = np.where(dual > 0, np.isinf(first.lower), np.isinf(first.upper))
        base = objective_at(replace(first, log_weight=None), centre) + self._heights(centre).max()
        return Bound(
            (base + gain * solution.dual_objective).item(),
            x,
            self.radius * float(np.abs(dual[in_box]).sum()),
            Point(x[None], row_dual, dual * ~in_box, objective_at(first, x)),
        )

    def proximal(self, centre: Floats, step: float, gain: float) -> Floats | None:
        """Return the minimiser of the model plus |x - centre|^2 / (2 step)."""
        length = gain / self._typical_slope()
        solution = self._minimise(centre, length, gain, length**2 / (step * gain))
        if solution.first is None or not solution.all_optimal:
            return None
        return self._moved(centre, length * solution.first.x[0, :-1])

    def projection(self, centre: Floats, level: float, length: float) -> Floats | None:
        """Return the nearest point with no cut above the level, expected about `length` away."""
        gradients = np.array([cut.gradient for cut in self._cuts])
        room = level - np.array([cut.at(centre) for cut in self._cuts])
        norm = np.maximum(np.linalg.norm(gradients, axis=1), 1e-12 * self._typical_slope())
        square = Matrix.diagonal(np.ones(len(centre)))
        steps = replace(self._steps(centre, length), quadratic=square)
        solution = self._solve(steps, gradients / norm[:, None], room / (norm * length))
        if solution.first is None or not solution.all_optimal:
            return None
        return self._moved(centre, length * solution.first.x[0])

    def descent(self, centre: Cut, step: float) -> Floats | None:
        """Return the feasible point nearest to centre - step * gradient."""
        length = step * (float(np.linalg.norm(centre.gradient)) or 1.0)
        steps = replace(
            self._steps(centre.point, length),
            cost=centre.gradient * step / length,
            quadratic=Matrix.diagonal(np.ones(len(centre.point))),
        )
        solution = self._engine(steps)
        if not solution.all_optimal:
            return None
        return self._moved(centre.point, length * solution.blocks.x[0])

    def _heights(self, x: Floats) -> Floats:
        return np.array([cut.height + cut.slope @ (x - cut.point) for cut in self._cuts])

    def _typical_slope(self) -> float:
        """Return the median, over the latest cuts, of their largest slope."""
        sizes = [np.abs([cut.slope, cut.first_slope]).max() for cut in self._cuts[-9:]]
        return float(np.median(sizes)) or 1.0

    def _steps(self, centre: Floats, length: float) -> Blocks:
        """Return the feasible steps from `centre` in units of `length`, forgiving its rounding."""
        first = self.first
        lower = np.where(np.isinf(first.lower), self._start - self.radius, first.lower)
        upper = np.where(np.isinf(first.upper), self._start + self.radius, first.upper)
        activity = np.clip(first.matrix.times(centre), first.row_lower, first.row_upper)
        return Blocks(
            count=1,
            cost=np.zeros(len(centre)),
            lower=(lower - centre) / length,
            upper=(upper - centre) / length,
            matrix=first.matrix,
            row_lower=(first.row_lower - activity) / length,
            row_upper=(first.row_upper - activity) / length,
        )

    def _minimise(self, centre: Floats, length: float, gain: float, prox: float) -> Solution:
        """Minimise the model plus a proximal term. The last column is the expected recourse."""
        first, steps, size = self.first, self._steps(centre, length), len(centre) + 1
        cost, squares, one = first.cost, [], np.ones(1)
        if (square := first.quadratic) is not None:
            cost = cost + square.times(centre)
            squares.append((0, 0, replace(square, value=square.value * length**2 / gain)))
        if prox:
            squares.append((0, 0, Matrix.diagonal(np.full(len(centre), prox))))
        log_weight = first.log_weight
        master = replace(
            steps,
            cost=joined(cost * length / gain, one),
            lower=joined(steps.lower, -np.inf * one),
            upper=joined(steps.upper, np.inf * one),
            matrix=replace(first.matrix, shape=(first.rows, size)),
            quadratic=placed((size, size), squares) if squares else None,
            log_weight=None if log_weight is None else joined(log_weight / gain, 0 * one),
        )
        heights = self._heights(centre)
        rows = joined(np.array([cut.slope for cut in self._cuts]) * length / gain, -one)
        norm = np.abs(rows).max(axis=1)
        return self._solve(master, rows / norm[:, None], (heights.max() - heights) / (gain * norm))

    def _solve(self, master: Blocks, rows: Floats, room: Floats) -> Solution:
        """Solve `master` with rows @ x <= room added, one row a cut, and note the active cuts."""
        count, one, sides = len(rows), np.ones(1), room[:, None]
        slack = Blocks(count, 0 * one, 0 * one, np.inf * one, Matrix.diagonal(one), sides, sides)
        # Equilibration would take a slope that is zero but for rounding as a column's scale.
        slack = replace(slack, kind=Kind.SCALED)
        solution = self._engine(TwoStage.single(master, slack, one_row(rows), np.ones(count)))
        use = np.abs(solution.blocks.row_dual[:, 0])
        self._idle[use > ACTIVE * use.sum()] = 0
        return solution

    def _moved(self, centre: Floats, step: Floats) -> Floats:
        return np.clip(centre + step, self.first.lower, self.first.upper).ravel()
