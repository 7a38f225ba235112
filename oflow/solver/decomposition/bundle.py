"""The cuts in hand, and the master problems that they make.

Each master is written in steps from a centre, and in units of the gain in question, so that it
stays well scaled as the gap closes. Each cut is a block of the engine's two-stage problem: the
pattern is then the same for any number of cuts, and their dense rows are summed by BLAS.
"""

from dataclasses import dataclass, replace

import numpy as np

from oflow.arrays import Floats
from oflow.solver import engine
from oflow.solver.decomposition.evaluation import Cut
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix, TwoStage, joined
from oflow.solver.recourse import objective_at, placed
from oflow.solver.solution import Point, Solution

FIRST_RADIUS = 10.0  # of the box that stands in for missing bounds, in units of the start's size
ACTIVE = 1e-6  # share of the multipliers above which a cut counts as used


@dataclass(frozen=True)
class Bound:
    """The least value of the model within the box."""

    value: float
    point: Floats
    box_gain: float  # to first order, what doubling the box would take off the value
    first: Point


class Bundle:
    def __init__(self, first: Blocks, start: Floats, options: Options) -> None:
        self.first, self._options = first, options
        self.size = max(float(np.abs(start).max()), 1.0)
        self._start, self.radius = start, FIRST_RADIUS * self.size
        self._cuts: list[Cut] = []
        self._idle = np.zeros(0, np.int64)
        self._patience = 30 + 3 * first.columns

    def add(self, cut: Cut) -> None:
        """A cut that no master has used for long is dropped."""
        kept = np.flatnonzero(self._idle < self._patience)
        self._cuts = [*(self._cuts[k] for k in kept), replace(cut, scenarios=None)]
        self._idle = np.append(self._idle[kept] + 1, 0)

    def model(self, x: Floats) -> float:
        return objective_at(self.first, x).item() + float(self._heights(x).max())

    def lowest(self, centre: Floats, unit: float) -> Bound | None:
        """The cutting-plane master. None if the engine fails on it."""
        solution, base = self._minimise(centre, unit, None)
        if not solution.all_optimal:
            return None
        assert solution.first is not None
        found, first = solution.first, self.first
        x, dual = self._moved(centre, found.x[0, :-1]), unit * found.column_dual[:, :-1]
        in_box = np.where(dual > 0, np.isinf(first.lower), np.isinf(first.upper))
        point = Point(x[None], unit * found.row_dual, dual * ~in_box, objective_at(first, x))
        gain = self.radius * float(np.abs(dual[in_box]).sum())
        return Bound(base + unit * solution.dual_objective.item(), x, gain, point)

    def proximal(self, centre: Floats, step: float, unit: float) -> Floats | None:
        """The minimiser of the model plus |x - centre|^2 / (2 step)."""
        solution, _ = self._minimise(centre, unit, step)
        assert solution.first is not None
        return self._moved(centre, solution.first.x[0, :-1]) if solution.all_optimal else None

    def projection(self, centre: Floats, level: float, distance: float) -> Floats | None:
        """The nearest point at which no cut is above the level, expected at about `distance`."""
        gradients = np.array([cut.gradient for cut in self._cuts])
        room = level - np.array([cut.at(centre) for cut in self._cuts])
        norm = np.maximum(np.linalg.norm(gradients, axis=1), 1e-300)
        square = Matrix.diagonal(np.full(len(centre), distance**-2))
        steps = replace(self._steps(centre), quadratic=square)
        solution = self._solve(steps, gradients / norm[:, None], np.minimum(room / norm, 1e6 * self.radius))
        assert solution.first is not None
        return self._moved(centre, solution.first.x[0]) if solution.all_optimal else None

    def descent(self, centre: Cut, step: float, unit: float) -> Floats | None:
        """The feasible point nearest to centre - step * gradient."""
        square = Matrix.diagonal(np.full(len(centre.point), 1 / (step * unit)))
        steps = replace(self._steps(centre.point), cost=centre.gradient / unit, quadratic=square)
        solution = engine.solve(steps, self._options)
        return self._moved(centre.point, solution.blocks.x[0]) if solution.all_optimal else None

    def _heights(self, x: Floats) -> Floats:
        return np.array([cut.height + cut.slope @ (x - cut.point) for cut in self._cuts])

    def _steps(self, centre: Floats) -> Blocks:
        """The feasible steps. What the centre itself violates is rounding, and is forgiven."""
        first = self.first
        lower = np.where(np.isinf(first.lower), self._start - self.radius, first.lower)
        upper = np.where(np.isinf(first.upper), self._start + self.radius, first.upper)
        activity = np.clip(first.matrix.times(centre), first.row_lower, first.row_upper)
        rows = (first.row_lower - activity, first.row_upper - activity)
        return Blocks(1, np.zeros(len(centre)), lower - centre, upper - centre, first.matrix, *rows)

    def _minimise(self, centre: Floats, unit: float, step: float | None) -> tuple[Solution, float]:
        """The first stage's own cost is kept whole. The last column is the recourse."""
        first, steps, size = self.first, self._steps(centre), len(centre) + 1
        cost, squares = first.cost, []
        if first.quadratic is not None:
            cost = cost + first.quadratic.times(centre)
            squares.append((0, 0, replace(first.quadratic, value=first.quadratic.value / unit)))
        if step is not None:
            squares.append((0, 0, Matrix.diagonal(np.full(len(centre), 1 / (step * unit)))))
        master = replace(
            steps,
            cost=joined(cost / unit, np.ones(1)),
            lower=joined(steps.lower, np.array([-np.inf])),
            upper=joined(steps.upper, np.array([np.inf])),
            matrix=replace(first.matrix, shape=(first.rows, size)),
            quadratic=placed((size, size), squares) if squares else None,
            log_weight=None
            if first.log_weight is None
            else joined(first.log_weight / unit, np.zeros(1)),
        )
        heights = self._heights(centre)
        slopes = joined(np.array([cut.slope for cut in self._cuts]) / unit, -np.ones(1))
        solution = self._solve(master, slopes, (heights.max() - heights) / unit)
        base = objective_at(replace(first, log_weight=None), centre).item() + heights.max()
        return solution, float(base)

    def _solve(self, master: Blocks, rows: Floats, room: Floats) -> Solution:
        """Add rows @ x <= room, one row for each cut."""
        count, size = rows.shape
        one, none = np.ones(1), np.zeros(1)
        slack = Blocks(
            count, none, none, one * np.inf, Matrix.diagonal(one), room[:, None], room[:, None]
        )
        link = Matrix((1, size), np.zeros(size, np.int64), np.arange(size), rows)
        solution = engine.solve(TwoStage.single(master, slack, link, np.ones(count)), self._options)
        use = np.abs(solution.blocks.row_dual[:, 0])
        self._idle[use > ACTIVE * use.sum()] = 0
        return solution

    def _moved(self, centre: Floats, step: Floats) -> Floats:
        return np.clip(centre + step, self.first.lower, self.first.upper).ravel()
