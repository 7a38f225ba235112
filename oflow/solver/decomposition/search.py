"""What every loop shares: the oracle, the bundle, and the bounds on the optimum."""

from typing import Protocol

import numpy as np

from oflow.arrays import Floats
from oflow.solver.decomposition.bundle import Bound, Bundle
from oflow.solver.decomposition.evaluation import GAP_FACTOR, Cut, Evaluator, Unsolved
from oflow.solver.options import Iteration
from oflow.solver.solution import Status

ROUND_FACTOR = 25  # oracle calls allowed for each interior-point iteration allowed
MASTER_UNIT = 1e3  # in gains: a master is solved to this many times the tolerance of its gain


class Oracle(Protocol):
    """Estimates the objective and a subgradient from fewer solves than there are scenarios."""

    is_lower_bound: bool  # whether its cuts lie below the objective everywhere

    def estimate(self, x: Floats) -> Cut: ...

    def learn(self, exact: Cut) -> None: ...


class Search:
    """An exact search has no oracle. An inexact one trusts its oracle; a partial one checks it."""

    best: Cut
    bound: Bound

    def __init__(
        self,
        evaluator: Evaluator,
        oracle: Oracle | None,
        is_inexact: bool,
        start: Floats,
    ) -> None:
        self._evaluator, self._oracle, self._is_inexact = evaluator, oracle, is_inexact
        self.bundle = Bundle(evaluator.problem.first, start, evaluator.engine)
        self.tolerance = GAP_FACTOR * evaluator.options.tolerance
        self.rounds, self._log = 0, evaluator.options.log
        self.restart(start)

    def restart(self, x: Floats) -> None:
        """Forget the bounds, as the penalty or the box has changed."""
        self.lower, x = -np.inf, self.bundle.nudged(x)
        self.best = self._oracle.estimate(x) if self._oracle and self._is_inexact else self.exact(x)
        self.bundle.add(self.best)

    def distrust(self) -> None:
        """Solve every scenario from here on: the oracle has missed one that is infeasible."""
        self._oracle = None

    @property
    def gap(self) -> float:
        return self.best.value - self.lower

    @property
    def allowed_gap(self) -> float:
        return self.tolerance * (1 + abs(self.best.value))

    def unit(self, gain: float) -> float:
        return min(MASTER_UNIT * max(gain, self.allowed_gap), 1 + abs(self.best.value))

    def is_closed(self) -> bool:
        """Raise the lower bound to the model's least value, and compare."""
        units = [self.unit(self.gap) * factor for factor in (1, 100, 0.1)]
        bound = next(filter(None, (self.bundle.lowest(self.best.point, u) for u in units)), None)
        if bound is None:
            raise Unsolved(Status.NOT_CONVERGED)
        self.bound, self.lower = bound, max(self.lower, bound.value)
        return self.gap <= self.allowed_gap

    def exact(self, x: Floats) -> Cut:
        cut = self._evaluator.exact(x)
        if self._oracle is not None:
            self._oracle.learn(cut)
        return cut

    def visit(self, x: Floats, target: float) -> Cut:
        """Add the cut at x. An estimate above the target already shows that x falls short."""
        self.rounds += 1
        if self.rounds > ROUND_FACTOR * self._evaluator.options.max_iterations:
            raise Unsolved(Status.NOT_CONVERGED)
        cut = self._call(self.bundle.nudged(x), target)
        if cut.at(x) <= target < cut.value:  # the nudge may be all that stood in the way
            cut = self._call(x, target)
        if self._log is not None:
            gap = self.gap / (1 + abs(self.best.value))
            unused = (np.nan, np.nan)
            self._log(Iteration(self.rounds, self.best.value, self.lower, *unused, gap, *unused))
        return cut

    def _call(self, x: Floats, target: float) -> Cut:
        cut = None if self._oracle is None else self._oracle.estimate(x)
        if cut is None or (not self._is_inexact and cut.value <= target):
            cut = self.exact(x)
        self.bundle.add(cut)
        if cut.value < self.best.value and (self._is_inexact or cut.scenarios is not None):
            self.best = cut
        return cut
