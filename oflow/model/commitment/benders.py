"""Benders decomposition: a dispatch gives an upper bound on the cost, and the master a lower."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.model.commitment.cut_pool import CutPool
from oflow.model.commitment.master import solve_master, solve_relaxed_master
from oflow.model.commitment.polish import polish, rounded
from oflow.model.commitment.schedules import Schedules
from oflow.model.commitment.subproblem import Evaluation, Subproblem
from oflow.model.commitment.units import Rules

ACCURACY = 1e-6  # the master's own, relative: bounds that cross by more show a fault
SMALLEST_GAP = 1e-9
ROUGH = 0.05  # the gap of the first masters, which a rounding of their relaxation meets
THRESHOLDS = (0.5, 0.15, 0.001)  # above which a unit that is partly on is rounded to on
Termination = Literal["optimal", "time_limit", "stalled", "infeasible"]


@frozen
class Pass:
    """One commitment that the search dispatched, and the bounds after it."""

    on: Bools  # (period, unit): the commitment dispatched
    running: Floats  # (period,): the cost of its dispatch
    cost: float  # its true cost, with start-ups; inf if it cannot be dispatched
    upper: float  # the best cost so far
    lower: float  # the best bound so far
    seconds: float  # since the start

    @property
    def gap(self) -> float:
        return relative_gap(self.upper, self.lower)


@frozen
class Search:
    passes: tuple[Pass, ...]
    ending: Termination  # `optimal` is to within the gap asked for

    @property
    def best(self) -> Pass:
        return min(self.passes, key=lambda each: each.cost)

    @property
    def lower(self) -> float:
        return self.passes[-1].lower


def relative_gap(upper: float, lower: float) -> float:
    if upper == lower:
        return 0.0
    return (upper - lower) / abs(upper) if upper and math.isfinite(upper) else math.inf


def commit(
    rules: Rules,
    subproblem: Subproblem,
    gap: float = 0.0,
    deadline: float = math.inf,
    *,
    is_plain: bool = False,
    guesses: Sequence[Bools] = (),
    enough: float = 0.0,
    on_pass: Callable[[int, Pass], None] | None = None,
) -> Search:
    """Search from every unit on, and then from `guesses`, which must keep the rules.

    A plain search adds one cut in each pass, and uses nothing else. `deadline` is a
    time.monotonic(); a commitment that is found by then is still dispatched. A gap of `enough`
    ends the search too, once only branch and bound could narrow it.
    """
    start, passes = time.monotonic(), list[Pass]()
    search = (_Plain if is_plain else _Strengthened)(rules, subproblem, gap, deadline)
    search.enough = enough
    on: Bools | None = rules.earliest
    while on is not None:
        dispatched, (running, cost) = on, search.dispatch(on)
        on = next((guess for guess in guesses if search.is_untried(guess)), None)
        if on is None and not search.is_over:
            on = search.propose(dispatched, cost)
        lower, seconds = min(search.lower, search.upper), time.monotonic() - start
        passes.append(Pass(dispatched, running, cost, search.upper, lower, seconds))
        if on_pass is not None:
            on_pass(len(passes), passes[-1])
    if search.lower == math.inf:
        return Search(tuple(passes), "infeasible")
    if passes[-1].gap <= max(gap, enough, ACCURACY):
        return Search(tuple(passes), "optimal")
    return Search(tuple(passes), "time_limit" if time.monotonic() >= deadline else "stalled")


class _Plain:
    """The textbook search, which solves a master with one more cut after each dispatch."""

    def __init__(self, rules: Rules, subproblem: Subproblem, gap: float, deadline: float) -> None:
        self._rules, self._subproblem = rules, subproblem
        self._gap, self._deadline = max(gap, SMALLEST_GAP), deadline
        self._pool = CutPool(subproblem.balance(), [])
        self._tried: set[bytes] = set()
        self.upper, self.lower, self.enough = math.inf, -math.inf, 0.0

    @property
    def is_over(self) -> bool:
        is_closed = relative_gap(self.upper, self.lower) <= self._gap
        return is_closed or time.monotonic() >= self._deadline

    def dispatch(self, on: Bools) -> tuple[Floats, float]:
        """Return the running cost of each period, and the whole cost."""
        evaluation = self._subproblem.evaluate(on)
        cost = float(evaluation.cost.sum() + self._rules.startups(on).sum())
        if not self._rules.holds_reserve(on):  # outages can leave the first one short
            cost = math.inf
        self._learn(on, evaluation)
        self._tried.add(on.tobytes())
        self.upper = min(self.upper, cost)
        self._prove(self.lower)
        return evaluation.cost, cost

    def propose(self, last: Bools, cost: float) -> Bools | None:
        """Return the commitment to dispatch next, or None to end."""
        seconds = self._deadline - time.monotonic()
        on, bound = solve_master(self._rules, self._pool, 0.0, seconds, sums_cuts=True)
        self._prove(bound)
        is_closed = relative_gap(self.upper, self.lower) <= self._gap
        return on if on is not None and not is_closed and self.is_untried(on) else None

    def is_untried(self, on: Bools) -> bool:
        return on.tobytes() not in self._tried

    def _learn(self, on: Bools, evaluation: Evaluation) -> None:
        self._pool.learn(on, evaluation, np.ones(len(on), bool))

    def _prove(self, bound: float) -> None:
        self.lower = max(self.lower, bound)
        if self.lower - self.upper > 10 * ACCURACY * (1 + abs(self.upper)):
            raise NotConvergedError(
                f"the lower bound {self.lower:,.2f} exceeds the cost {self.upper:,.2f} of a "
                "commitment, which cannot be, so a solve was inaccurate\n"
                "Tighten solver.tolerance, and please report it."
            )


class _Strengthened(_Plain):
    """The search with a cut for each period, copper-plate bounds and polishing.

    A dispatch is cheap beside a master, so the master waits until polishing, and then rounding its
    relaxation, have no more to offer. It is solved roughly for as long as that narrows the gap.
    """

    def __init__(self, rules: Rules, subproblem: Subproblem, gap: float, deadline: float) -> None:
        super().__init__(rules, subproblem, gap, deadline)
        self._master_gap, self._gap_at_master = ROUGH, math.inf
        self._rounding_helps = True

    def propose(self, last: Bools, cost: float) -> Bools | None:
        if cost < math.inf and len(self._tried) > 1:
            on, estimate = polish(self._rules, self._pool, last, self._deadline)
            if self._is_promising(on, estimate):
                return on
        if self._rounding_helps and (rounding := self._round_relaxation()) is not None:
            return rounding
        while not self.is_over and relative_gap(self.upper, self.lower) > self.enough:
            if (gap := relative_gap(self.upper, self.lower)) > 0.75 * self._gap_at_master:
                self._master_gap = max(self._gap / 2, min(self._master_gap, gap) / 4)
            self._gap_at_master = gap
            if (found := self._ask_master()) is not None:
                return found
            if self._master_gap <= self._gap / 2 or self.lower == math.inf:
                break
            self._master_gap = self._gap / 2  # a rough answer has nothing more to teach
        return None

    def _is_promising(self, on: Bools, estimate: float) -> bool:
        is_better = estimate < self.upper and relative_gap(self.upper, estimate) > self._gap / 20
        return is_better and self.is_untried(on)

    def _round_relaxation(self) -> Bools | None:
        """Bound the cost by the master's relaxation, and return a rounding of it that is good."""
        rules, pool = self._rules, self._pool
        share_on, bound = solve_relaxed_master(rules, pool, self._deadline - time.monotonic())
        self._prove(bound)
        if share_on is None or relative_gap(self.upper, self.lower) <= self._gap:
            return None
        starts = {(on := rounded(rules, share_on, each)).tobytes(): on for each in THRESHOLDS}
        tries = [polish(rules, pool, on, self._deadline) for on in starts.values()]
        on, estimate = min(tries, key=lambda each: each[1])
        self._rounding_helps = self._is_promising(on, estimate)
        return on if self._rounding_helps else None

    def _ask_master(self) -> Bools | None:
        """Return a commitment that may be the best so far, or else one that gives new cuts."""
        rules, pool = self._rules, self._pool
        # A bound just above the cutoff ends the search. A rough master has none, since it ends
        # at its first solution, however dear, and polishing can start from that.
        cutoff = math.inf
        if self._master_gap < ROUGH and self.upper < math.inf:
            cutoff = self.upper - 0.999 * self._gap * abs(self.upper)
        seconds = self._deadline - time.monotonic()
        on, bound = solve_master(rules, pool, self._master_gap, seconds, cutoff=cutoff)
        self._prove(bound)
        if on is None:
            return None
        polished, estimate = polish(rules, pool, on, self._deadline)
        if estimate < self.upper and self.is_untried(polished):
            return polished
        if self.is_over:
            return None
        return next((each for each in (polished, on) if pool.unseen(each).any()), None)

    def _learn(self, on: Bools, evaluation: Evaluation) -> None:
        pool = self._pool
        pool.learn(on, evaluation, pool.unseen(on))
        # One bound is kept, that of the cheapest dispatch: more would slow the master too much.
        cost = evaluation.cost.sum() + self._rules.startups(on).sum()
        if cost < self.upper or not pool.copper_plates:
            bound = evaluation.copper_plate() if evaluation.copper_plate else None
            pool.copper_plates = [bound or self._subproblem.copper_plate()]
        if cost < math.inf:  # under one cut for each period, the units are independent
            least = Schedules(self._rules, evaluation.slope).cost
            self.lower = max(self.lower, float(evaluation.constant.sum() + least.sum()))
