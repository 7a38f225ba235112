"""Stochastic dual dynamic programming (Pereira and Pinto, 1991).

A round follows a few random paths forward, and then cuts at their states from the last stage to
the first. Its random numbers depend on the seed and on its own number alone, so a run that is
resumed, or has more threads, makes the same cuts.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver.multistage.nested import Walk, walk_backward, walk_forward
from oflow.solver.multistage.policy import Decisions, Policy
from oflow.solver.multistage.problem import Multistage
from oflow.solver.multistage.solution import relative_gap

NORMAL_95 = 1.959964
EXACT_GAP, SAMPLED_GAP = 1e-7, 0.01  # the default gaps, with an exact upper bound and without
ROUNDS_A_WALK, ROUNDS_A_SIMULATION = 4, 20
ALWAYS_WALKED = 20_000  # nodes
LARGEST_WALK = 10**7  # rows and columns of all nodes
STALLED_BOUND, STALLED_SLOPE = 1e-4, 0.01  # relative changes that count as none
TRAINING, CHECKING, REPORTING = range(3)  # each use has its own stream of random numbers

Stop = Literal["gap", "stall", "round_limit", "time_limit"]


@frozen
class Training:
    """How SDDP samples, and when it stops."""

    paths: int = 8  # forward, in each round
    seed: int = 0
    rounds: int = 200
    gap: float | None = None  # of the upper bound's 95% limit over the lower bound
    stall: int = 40  # rounds without a change after which to stop; 0 for never
    simulations: int = 2000  # paths behind each estimate of the upper bound
    seconds: float | None = None
    may_walk: bool = True  # whether a small tree is walked whole, for an exact upper bound

    def walks(self, problem: Multistage) -> bool:
        """Tell whether the tree is so small that visiting every node beats a simulation."""
        most = max(self.simulations * len(problem.stages), ALWAYS_WALKED)
        is_small = sum(problem.node_counts) <= most and problem.tree_size <= LARGEST_WALK
        return self.may_walk and is_small

    def wanted_gap(self, problem: Multistage) -> float:
        if self.gap is not None:
            return self.gap
        return EXACT_GAP if self.walks(problem) else SAMPLED_GAP


@frozen
class Round:
    """The bounds at the end of a round."""

    lower: float  # the best so far
    initial_slope: Floats  # of the lower bound, in the initial state
    seconds: float  # since training began
    upper: float = np.nan  # the policy's cost, if this round measured it
    margin: float = np.nan  # half the width of its 95% interval; 0 if it is exact

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper + self.margin)


def draw_paths(problem: Multistage, count: int, *seed: int, stratified: bool = False) -> Ints:
    """Return the outcomes of random paths, shaped (stage, path).

    Stratified paths spread each stage's outcomes evenly. They are not independent of each other,
    so they serve for training and never for a confidence interval.
    """
    generator, regime, outcomes = np.random.default_rng(seed), np.zeros(count, np.int64), []
    for stage in problem.stages:
        level = generator.random(count)
        if stratified:
            level = (generator.permutation(count) + level) / count
        outcomes.append(stage.draw(regime, level))
        regime = stage.leads_to[outcomes[-1]]
    return np.array(outcomes)


def follow(policy: Policy, outcomes: Ints) -> Iterator[Decisions]:
    """Yield the policy's decisions along paths of outcomes (stage, path), a stage at a time."""
    state = np.tile(policy.problem.initial, (outcomes.shape[1], 1))
    for t, outcome in enumerate(outcomes):
        found = policy.decide(t, outcome, state)
        state = found.x[:, policy.problem.stages[t].state]
        yield found


def path_costs(policy: Policy, outcomes: Ints) -> Floats:
    """Return each path's discounted cost, which is infinite if the policy violates a row on it."""
    total, weight = np.zeros(outcomes.shape[1]), np.ones(outcomes.shape[1])
    for t, (stage, found) in enumerate(
        zip(policy.problem.stages, follow(policy, outcomes), strict=True)
    ):
        # Probabilities are used as written, even if they do not quite sum to 1.
        weight *= np.bincount(stage.follows, stage.probability)[stage.follows[outcomes[t]]]
        total += np.where(found.is_violated, np.inf, weight * found.cost)
        weight *= policy.problem.discount
    return total


def mean_and_margin(costs: Floats) -> tuple[float, float]:
    """Return the mean of independent costs, and half the width of its 95% interval."""
    if not np.isfinite(costs).all():
        return np.inf, np.nan
    return float(costs.mean()), NORMAL_95 * float(costs.std(ddof=1)) / len(costs) ** 0.5


class Sddp:
    """Trains a policy, round by round.

    `also_at[t]` lists states after stage t at which the cuts should be good even if no path goes
    there. `simulate` does the work of `path_costs`, perhaps on other machines.
    """

    def __init__(
        self,
        policy: Policy,
        training: Training,
        also_at: Sequence[Floats] = (),
        simulate: Callable[[Policy, Ints], Floats] = path_costs,
    ) -> None:
        self.policy, self.training = policy, training
        self.rounds: list[Round] = []
        self.walk: Walk | None = None  # the latest, if the tree is walked
        # After each stage: every state at which a cut was sought, even if it gained nothing.
        self.tried: list[list[Floats]] = [[] for _ in policy.cuts]
        self._problem, self._also_at, self._simulate = policy.problem, also_at, simulate
        self._tree = self._problem.tree() if training.walks(self._problem) else None
        self._began, self._spent_before = time.perf_counter(), 0.0

    def resume(self, rounds: Sequence[Round]) -> None:
        """Go on after the rounds of an earlier run, whose cuts the policy must be given."""
        self.rounds, self._spent_before = list(rounds), rounds[-1].seconds

    def train(self, on_round: Callable[["Sddp"], None] = lambda sddp: None) -> Stop:
        """Add rounds until there is a reason to stop, and return it."""
        while (stop := self._reason_to_stop()) is None:
            self.add_round()
            on_round(self)
        return stop

    def add_round(self) -> None:
        number, is_walked = len(self.rounds) + 1, self._tree is not None
        is_checked = number % (ROUNDS_A_WALK if is_walked else ROUNDS_A_SIMULATION) == 0
        is_last = number >= self.training.rounds
        self._cut_along_paths(number, explores=is_checked or is_last or number == 1)
        _, lower, slope = self.policy.first_stage()
        latest = Round(max([lower, *(each.lower for each in self.rounds[-1:])]), slope, 0.0)
        if self._tree is not None and (is_checked or is_last):
            self.walk = walk_forward(self.policy, self._tree)
            latest = replace(latest, upper=self.walk.upper, margin=0.0)
            if latest.gap > self.training.wanted_gap(self._problem) and not is_last:
                walk_backward(self.policy, self._tree, self.walk)
        elif is_checked and self._problem.risk is None:
            seed = self.training.seed, CHECKING, number
            paths = draw_paths(self._problem, self.training.simulations, *seed)
            upper, margin = mean_and_margin(self._simulate(self.policy, paths))
            latest = replace(latest, upper=upper, margin=margin)
        seconds = self._spent_before + time.perf_counter() - self._began
        self.rounds.append(replace(latest, seconds=seconds))

    def fresh_paths(self) -> Ints:
        """Return paths that neither training nor the decision to stop has seen."""
        seed = self.training.seed, REPORTING
        return draw_paths(self._problem, self.training.simulations, *seed)

    def exact_cost(self) -> float | None:
        """Return the policy's objective over the whole tree, or None if that is too large."""
        if self._tree is None:
            return None
        self.walk = walk_forward(self.policy, self._tree)
        return self.walk.upper

    def _cut_along_paths(self, number: int, explores: bool) -> None:
        stages, training = self._problem.stages, self.training
        also_at = self._also_at if explores else ()
        # Further paths start from the extra states of the first stage.
        count = training.paths + (len(also_at[0]) if len(also_at) else 0)
        paths = draw_paths(self._problem, count, training.seed, TRAINING, number, stratified=True)
        state, visited = np.tile(self._problem.initial, (count, 1)), []
        for t, stage in enumerate(stages[:-1]):
            state = self.policy.decide(t, paths[t], state, all_cuts=False).x[:, stage.state]
            points = [np.column_stack([stage.leads_to[paths[t]], state])]
            for regime in range(stage.regimes if len(also_at) else 0):
                points.append(np.column_stack([np.full(len(also_at[t]), regime), also_at[t]]))
            visited.append(np.unique(np.vstack(points), axis=0))
            if t == 0 and len(also_at):
                state[training.paths :] = also_at[0]
        for t, at in reversed(list(enumerate(visited))):
            self.tried[t].append(at[:, 1:])
            self.policy.improve(t, at[:, 0].astype(np.int64), at[:, 1:], np.ones(len(at)), len(at))

    def _reason_to_stop(self) -> Stop | None:
        training, rounds = self.training, self.rounds
        if not rounds:
            return None
        # The top of the interval counts. Waiting only for the lower bound to enter the interval
        # would stop the sooner, the noisier the simulation is (Shapiro, 2011).
        if rounds[-1].gap <= training.wanted_gap(self._problem):
            return "gap"
        if self._tree is None and len(rounds) % ROUNDS_A_SIMULATION == 0 and self._has_stalled():
            return "stall"
        if len(rounds) >= training.rounds:
            return "round_limit"
        if training.seconds is not None and time.perf_counter() - self._began > training.seconds:
            return "time_limit"
        return None

    def _has_stalled(self) -> bool:
        if not 0 < self.training.stall < len(self.rounds):
            return False
        recent = self.rounds[-self.training.stall - 1 :]
        slopes = np.array([each.initial_slope for each in recent])
        largest = np.abs(slopes).max(initial=1e-6)
        return relative_gap(recent[0].lower, recent[-1].lower) <= STALLED_BOUND and bool(
            (np.ptp(slopes, axis=0) <= STALLED_SLOPE * largest).all()
        )
