"""The state that every method's loop shares: the oracle, the bundle and the bounds."""

from typing import Protocol

import numpy as np

from oflow.arrays import Floats
from oflow.solver.decomposition.bundle import Bound, Bundle
from oflow.solver.decomposition.evaluation import GAP_FACTOR, Cut, Evaluator, Unsolved
from oflow.solver.options import Iteration
from oflow.solver.solution import Status

ROUND_FACTOR = 25  # oracle calls allowed for each interior-point iteration allowed
CHECK_SHARE = 0.03  # share of the gap to which estimates must close it before one is checked
STALL_ROUNDS = 12  # allowed for the gap's last factor of ten, which the cuts' errors may forbid
MOST_FAILURES = 8  # master problems that may fail in a row, while the last bound is used
INSIDE_COST = 0.1  # share of a step's predicted gain that a move off the boundary may cost
MASTER_UNIT = 1e3  # a master problem's unit of cost, as a multiple of the decrease that is sought


class Oracle(Protocol):
    """Estimates the objective and a subgradient from fewer solves than there are scenarios."""

    is_lower_bound: bool  # whether its cuts lie below the objective everywhere

    def estimate(self, x: Floats) -> Cut:
        """Return an estimated cut at the decision x."""

    def learn(self, exact: Cut) -> None:
        """Use an exact cut to improve later estimates."""


class Search:
    """The state of the search for the best decision of one problem.

    An exact search has no oracle, and solves every scenario at each decision. An inexact one trusts
    its oracle's estimates. A partial one checks the promising estimates by an exact solve.
    """

    best: Cut  # the incumbent, whose value is the upper bound
    candidate: Cut  # the lowest estimate that awaits its check, or else `best`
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
        """Start again from x with the cuts but no bounds, as the penalty or the box has changed."""
        self._failures = 0
        self._stalled_rounds = 0  # rounds spent within GAP_FACTOR of the allowed gap
        self.lower, x = -np.inf, self.bundle.moved_inside(x)
        self.best = self._oracle.estimate(x) if self._oracle and self._is_inexact else self.exact(x)
        self.candidate = self.best
        self.bundle.add(self.best)

    def drop_oracle(self) -> None:
        """Solve every scenario from here on: the oracle has missed one that is infeasible."""
        self._oracle = None

    @property
    def gap(self) -> float:
        return self.best.value - self.lower

    @property
    def allowed_gap(self) -> float:
        """Return the gap at which to stop. Where large costs cancel, solves' own gaps set it."""
        best, tolerance = self.best, self._evaluator.options.tolerance
        if self._stalled_rounds > STALL_ROUNDS:
            tolerance *= GAP_FACTOR
        return max(tolerance * (1 + abs(best.value)), 4 * (best.value - best.at(best.point)))

    def target(self, share: float) -> float:
        """Return the cost that lies `share` of the way from the lower bound to the lowest seen."""
        return self.lower + share * (self.candidate.value - self.lower)

    def unit(self, gain: float) -> float:
        """Return the unit of cost for a master problem that seeks a decrease of `gain`."""
        return min(MASTER_UNIT * max(gain, self.allowed_gap), 1 + abs(self.best.value))

    def has_converged(self) -> bool:
        """Raise the lower bound, check an estimate that is due, and return whether bounds meet."""
        self._raise_bound()
        if (
            self.gap > self.allowed_gap
            and self.candidate is not self.best
            and self._is_due(self.candidate)
        ):
            self._accept(self.exact(self.candidate.point))
            self._raise_bound()
        return self.gap <= self.allowed_gap

    def _is_due(self, estimate: Cut) -> bool:
        """Return whether an estimate is close enough to the lower bound to be worth checking."""
        return estimate.value - self.lower <= max(CHECK_SHARE * self.gap, self.allowed_gap / 2)

    def _raise_bound(self) -> None:
        bound = self.bundle.lowest(
            self.candidate.point, self.unit(self.candidate.value - self.lower)
        )
        self._failures = self._failures + 1 if bound is None else 0
        if bound is not None:
            self.bound, self.lower = bound, max(self.lower, bound.value)
        elif self._failures > MOST_FAILURES or self.lower == -np.inf:
            raise Unsolved(Status.NOT_CONVERGED)

    def exact(self, x: Floats) -> Cut:
        """Return the exact cut at x, and let the oracle learn from it."""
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
        gain = self.candidate.value - self.bundle.model(x)
        self._stalled_rounds += gain <= GAP_FACTOR * self.allowed_gap
        most = INSIDE_COST * max(gain, self.allowed_gap)
        cut = self._call(self.bundle.moved_inside(x, most), target, can_wait)
        if cut.at(x) <= target < cut.value:  # the move inside may be all that stood in the way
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
            is_wrong = cut.value < self.bundle.model(x) - CHECK_SHARE * self.gap
            if not can_wait or is_wrong or self._is_due(cut):
                return self._accept(self.exact(x))
        self.bundle.add(cut)
        if can_wait and cut.value < self.candidate.value:
            self.candidate = cut
        return cut

    def _accept(self, cut: Cut) -> Cut:
        self.bundle.add(cut)
        self.candidate = self.best = min(self.best, cut, key=lambda one: one.value)
        return cut
