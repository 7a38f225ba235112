"""Evaluate a first-stage decision: its cost over the scenarios, and the cut that comes with it."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.solver.certificates import Solve
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix, TwoStage, joined, sum_by
from oflow.solver.recourse import gradient_at, objective_at, placed, scenarios_at
from oflow.solver.risk import Risk
from oflow.solver.solution import Point, Solution, Status

GAP_FACTOR = 10  # what is made of several solves cannot be as accurate as each of them
PENALTY_GROWTH = 10.0
MOST_RAISES = 8  # of the penalty, at a decision that is known to be feasible


class Unsolved(Exception):
    """A method has to stop without an optimum, for the reason that `status` gives."""

    def __init__(self, status: Status) -> None:
        super().__init__(status.label)
        self.status = status


@frozen
class Cut:
    """An oracle's answer at a point. The expected recourse is about height + slope'(x - point)."""

    point: Floats
    value: float  # of the whole objective at the point
    height: float
    slope: Floats
    first_value: float  # with `first_slope`, the tangent of the first stage's own cost
    first_slope: Floats
    scenarios: Solution | None = None  # if the cut is exact

    @property
    def gradient(self) -> Floats:
        return self.first_slope + self.slope

    @property
    def costs(self) -> Floats:
        """Return each scenario's cost. Only an exact cut has them."""
        assert self.scenarios is not None
        return self.scenarios.objective

    def at(self, x: Floats) -> float:
        """Return the cut's linear estimate of the whole objective at x."""
        return self.first_value + self.height + float(self.gradient @ (x - self.point))


@frozen
class Answer:
    """The best decision that a method found, with its scenarios' solutions and a lower bound."""

    objective: float
    lower: float
    first: Point
    blocks: Point
    primal_residual: float
    dual_residual: float


class Evaluator:
    """Solves the scenarios of one problem, as one batch.

    Once a decision leaves a scenario without a solution, the rows that it touches get slacks,
    whose `penalty` must then be raised until they vanish at the optimum. Every cut stays valid.
    """

    def __init__(
        self, problem: TwoStage, options: Options, engine: Solve, risk: Risk | None
    ) -> None:
        self.problem, self.options, self.engine, self.risk = problem, options, engine, risk
        self.linked_rows, row = np.unique(problem.link.row, return_inverse=True)
        shape = (len(self.linked_rows), problem.link.shape[1])
        self.link = Matrix(shape, row, problem.link.col, problem.link.value)
        self.solves = 0
        self.penalty = 0.0

    def exact(self, x: Floats) -> Cut:
        """Solve every scenario at the decision x, and return the cut."""
        solution = self.solve(self.problem, x)
        cut = self.cut(self.problem, x, solution.dual_objective, self.prices(solution))
        cost = solution.objective
        value = cut.first_value + float(self._weights(cost, self.problem) @ cost)
        return replace(cut, value=value, scenarios=solution)

    def solve(self, problem: TwoStage, x: Floats) -> Solution:
        """Solve the scenarios of `problem` at x. It has this one's rows, and any scenarios."""
        blocks = scenarios_at(problem, x)
        solution = self.engine(self._with_slacks(blocks))
        self.solves += blocks.count
        if (solution.status == Status.NOT_CONVERGED).any():
            solution = self._solve_with_offset(objective_at(problem.first, x).item(), blocks)
        if solution.all_optimal:
            return solution
        if (solution.status == Status.UNBOUNDED).any():
            raise Unsolved(Status.UNBOUNDED)
        if self.penalty:
            raise Unsolved(Status(solution.status[solution.status != Status.OPTIMAL].min()))
        self.raise_penalty()
        return self.solve(problem, x)

    def _solve_with_offset(self, first_value: float, blocks: Blocks) -> Solution:
        """Solve with gaps relative to the whole cost, since a scenario's own may be near zero."""
        shift = abs(first_value)
        found = self.engine(self._with_slacks(replace(blocks, offset=blocks.offset + shift)))
        self.solves += blocks.count
        return replace(
            found,
            objective=found.objective - shift,
            dual_objective=found.dual_objective - shift,
            blocks=replace(found.blocks, objective=found.blocks.objective - shift),
        )

    def prices(self, solution: Solution) -> Floats:
        """Return the multipliers of the rows that the decision enters, as (scenario, row)."""
        return solution.blocks.row_dual[:, self.linked_rows]

    def cut(self, problem: TwoStage, x: Floats, cost: Floats, prices: Floats) -> Cut:
        """Build the cut at x from each scenario's cost and `prices`, exact or estimated."""
        weight = self._weights(cost, problem)
        pull = replace(self.link, value=problem.link.value).transposed.times(prices)
        columns = problem.window[:, None] + np.arange(pull.shape[1])
        slope = -sum_by(columns.ravel(), (weight[:, None] * pull).ravel(), len(x))
        first = self.problem.first
        own, height = objective_at(first, x).item(), float(weight @ cost)
        return Cut(x, own + height, height, slope, own, gradient_at(first, x).ravel())

    def raise_penalty(self) -> None:
        highest_cost = float(np.abs(self.problem.second.cost).max(initial=0.0)) or 1.0
        self.penalty = PENALTY_GROWTH * (self.penalty or highest_cost)

    def exact_feasible(self, x: Floats) -> Cut:
        """Return the exact cut at a decision that is known to be feasible, with no slack used."""
        for _ in range(MOST_RAISES):
            if self.is_feasible(cut := self.exact(x)):
                return cut
            self.raise_penalty()
        raise Unsolved(Status.NOT_CONVERGED)

    def is_feasible(self, exact: Cut) -> bool:
        return self._violation(exact) <= GAP_FACTOR * self.options.tolerance

    def answer(self, exact: Cut, lower: float, multipliers: Point) -> Answer:
        """Return the answer at an exact cut. `multipliers` are those of the first stage."""
        scenarios, own = exact.scenarios, slice(self.problem.second.columns)
        assert scenarios is not None
        point = scenarios.blocks
        return Answer(
            exact.value,
            lower,
            replace(multipliers, x=exact.point[None], objective=np.array([exact.first_value])),
            replace(point, x=point.x[:, own], column_dual=point.column_dual[:, own]),
            max(float(scenarios.primal_residual.max()), self._violation(exact)),
            float(scenarios.dual_residual.max()),
        )

    def _violation(self, cut: Cut) -> float:
        """Return the largest slack of an exact cut, relative to its row's other terms."""
        assert cut.scenarios is not None
        x, columns = cut.scenarios.blocks.x, self.problem.second.columns
        if x.shape[1] == columns:
            return 0.0
        slack = np.abs(x[:, columns::2] - x[:, columns + 1 :: 2])
        matrix = self.problem.second.matrix
        sizes = replace(matrix, value=np.abs(matrix.value)).times(np.abs(x[:, :columns]))
        return float((slack.max(axis=1, initial=0) / (1 + sizes.max(axis=1, initial=0))).max())

    def _weights(self, cost: Floats, problem: TwoStage) -> Floats:
        return problem.weight if self.risk is None else self.risk.weights(cost, problem.weight)

    def _with_slacks(self, blocks: Blocks) -> Blocks:
        if not self.penalty:
            return blocks
        added = 2 * len(self.linked_rows)
        columns, zeros = blocks.columns + added, np.zeros(added)
        signs = np.tile([1.0, -1.0], added // 2)
        slacks = Matrix((blocks.rows, added), self.linked_rows.repeat(2), np.arange(added), signs)
        parts = [(0, 0, blocks.matrix), (0, blocks.columns, slacks)]
        return replace(
            blocks,
            cost=joined(blocks.cost, zeros + self.penalty),
            lower=joined(blocks.lower, zeros),
            upper=joined(blocks.upper, zeros + np.inf),
            matrix=placed((blocks.rows, columns), parts),
            quadratic=blocks.quadratic and replace(blocks.quadratic, shape=(columns, columns)),
            log_weight=None if blocks.log_weight is None else joined(blocks.log_weight, zeros),
        )
