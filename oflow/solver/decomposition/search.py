"""What every loop shares: the oracle, the bundle, and the bounds on the optimum."""

from typing import Protocol

import numpy as np

from oflow.arrays import Floats
from oflow.solver.decomposition.bundle import Bound, Bundle
from oflow.solver.decomposition.evaluation import GAP_FACTOR, Cut, Evaluator, Unsolved
from oflow.solver.options import Iteration
from oflow.solver.solution import Status

ROUND_FACTOR = 25  # oracle calls allowed for each interior-point iteration allowed
CHECK = 0.03  # share of the gap to which estimates must close it before one is checked
LAST_DIGIT = 12  # rounds for the gap's last factor of ten, which the cuts' errors may forbid
MOST_FAILURES = 8  # masters in a row, while the last bound serves and the cuts change
NUDGE_COST = 0.1  # share of a step's predicted gain that a move off the boundary may cost
MASTER_UNIT = 1e3  # in gains: a master is solved to this many times the tolerance of its gain


class Oracle(Protocol):
    """Estimates the objective and a subgradient from fewer solves than there are scenarios."""

    is_lower_bound: bool  # whether its cuts lie below the objective everywhere

    def estimate(self, x: Floats) -> Cut: ...

    def learn(self, exact: Cut) -> None: ...


class Search:
    """An exact search has no oracle. An inexact one trusts its oracle; a partial one checks it."""

    best: Cut
    hope: Cut  # the lowest estimate that awaits its check, or else `best`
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
        self.rounds, self._log = 0, evaluator.options.log
        self.restart(start)

    def restart(self, x: Floats) -> None:
        """Forget the bounds, as the penalty or the box has changed."""
        self._failures = 0
        self._last_digit = 0  # rounds spent within GAP_FACTOR of the allowed gap
        self.lower, x = -np.inf, self.bundle.nudged(x)
        self.best = self._oracle.estimate(x) if self._oracle and self._is_inexact else self.exact(x)
        self.hope = self.best
        self.bundle.add(self.best)

    def distrust(self) -> None:
        """Solve every scenario from here on: the oracle has missed one that is infeasible."""
        self._oracle = None

    @property
    def gap(self) -> float:
        return self.best.value - self.lower

    @property
    def allowed_gap(self) -> float:
        """Where large costs cancel, the scenarios' own duality gaps may be the limit."""
        best, tolerance = self.best, self._evaluator.options.tolerance
        if self._last_digit > LAST_DIGIT:
            tolerance *= GAP_FACTOR
        return max(tolerance * (1 + abs(best.value)), 4 * (best.value - best.at(best.point)))

    def target(self, share: float) -> float:
        """This far from the lower bound to the lowest value seen."""
        return self.lower + share * (self.hope.value - self.lower)

    def unit(self, gain: float) -> float:
        return min(MASTER_UNIT * max(gain, self.allowed_gap), 1 + abs(self.best.value))

    def is_closed(self) -> bool:
        """Raise the lower bound, check an estimate that is due, and compare."""
        self._raise_bound()
        if self.gap > self.allowed_gap and self.hope is not self.best and self._is_due(self.hope):
            self._accept(self.exact(self.hope.point))
            self._raise_bound()
        return self.gap <= self.allowed_gap

    def _is_due(self, estimate: Cut) -> bool:
        return estimate.value - self.lower <= max(CHECK * self.gap, self.allowed_gap / 2)

    def _raise_bound(self) -> None:
        bound = self.bundle.lowest(self.hope.point, self.unit(self.hope.value - self.lower))
        self._failures = self._failures + 1 if bound is None else 0
        if bound is not None:
            self.bound, self.lower = bound, max(self.lower, bound.value)
        elif self._failures > MOST_FAILURES or self.lower == -np.inf:
            raise Unsolved(Status.NOT_CONVERGED)

    def exact(self, x: Floats) -> Cut:
        cut = self._evaluator.exact(x)
        if self._oracle is not None:
            self._oracle.learn(cut)
        return cut

    def visit(self, x: Floats, target: float, can_wait: bool = False) -> Cut:
        """Add the cut at x. An estimate above the target already shows that x falls short.

        One below it is checked by solving every scenario. If the caller `can_wait`, that is put off
        until the estimates have closed most of the gap, so that one check serves many steps.
        """
        self.rounds += 1
        if self.rounds > ROUND_FACTOR * self._evaluator.options.max_iterations:
            raise Unsolved(Status.NOT_CONVERGED)
        gain = self.hope.value - self.bundle.model(x)
        self._last_digit += gain <= GAP_FACTOR * self.allowed_gap
        most = NUDGE_COST * max(gain, self.allowed_gap)
        cut = self._call(self.bundle.nudged(x, most), target, can_wait)
        if cut.at(x) <= target < cut.value:  # the nudge may be all that stood in the way
            cut = self._call(x, target, can_wait)
        if self._log is not None:
            gap = self.gap / (1 + abs(self.best.value))
            unused = (np.nan, np.nan)
            self._log(Iteration(self.rounds, self.best.value, self.lower, *unused, gap, *unused))
        return cut

    def _call(self, x: Floats, target: float, can_wait: bool) -> Cut:
        if self._oracle is None:
            return self._accept(self.exact(x))
        cut = self._oracle.estimate(x)
        if self._is_inexact:
            return self._accept(cut)
        if cut.value <= target:
            # Under the cuts in hand, an estimate teaches nothing.
            is_wrong = cut.value < self.bundle.model(x) - CHECK * self.gap
            if not can_wait or is_wrong or self._is_due(cut):
                return self._accept(self.exact(x))
        self.bundle.add(cut)
        if can_wait and cut.value < self.hope.value:
            self.hope = cut
        return cut

    def _accept(self, cut: Cut) -> Cut:
        self.bundle.add(cut)
        self.hope = self.best = min(self.best, cut, key=lambda one: one.value)
        return cut
