"""Nested decomposition (Birge, 1985): passes forward and backward over every node of a tree."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.solver.decomposition.evaluation import GAP_FACTOR, Unsolved
from oflow.solver.multistage.policy import Decisions, Policy
from oflow.solver.multistage.problem import Multistage, Tree
from oflow.solver.multistage.solution import TreeSolution, relative_gap
from oflow.solver.options import Iteration, Options
from oflow.solver.solution import Status

PASS_FACTOR = 5  # passes allowed for each interior-point iteration allowed
MOST_CUTS = 64  # that one regime gains in a pass, when many nodes share its cuts
WIDENINGS = (1.0, 1e2, 1e4)  # of the box around states that have no bounds


@frozen
class Walk:
    """A policy's decisions at every node, and the bounds that they give."""

    decisions: list[Decisions]  # by stage
    lower: float
    upper: float  # the policy's exact cost; infinite if it violates a row somewhere
    initial_slope: Floats

    def reaches_box(self, policy: Policy) -> bool:
        return any(policy.reaches_box(t, each.x) for t, each in enumerate(self.decisions))

    def solution(self, iterations: int, lower: float, last: "Walk") -> TreeSolution:
        """Return these decisions, with the multipliers of the `last` walk, which has most cuts."""
        root = last.decisions[0]
        return TreeSolution(
            Status.OPTIMAL,
            iterations,
            self.upper,
            min(lower, self.upper),
            tuple(each.x for each in self.decisions),
            (root.row_dual,),
            (root.column_dual,),
            last.initial_slope,
        )


def walk_forward(policy: Policy, tree: Tree) -> Walk:
    """Solve each node at the state that its parent leaves."""
    problem = policy.problem
    first, lower, slope = policy.first_stage()
    decisions = [first]
    for t, nodes in enumerate(tree[1:], 1):
        state = decisions[-1].x[:, problem.stages[t - 1].state]
        decisions.append(policy.decide(t, nodes.outcome, state[nodes.parent]))
    upper = problem.cost_of(tree, [each.cost for each in decisions])
    is_violated = any(each.is_violated.any() for each in decisions)
    return Walk(decisions, lower, np.inf if is_violated else upper, slope)


def walk_backward(policy: Policy, tree: Tree, walk: Walk) -> None:
    """Cut at each state of a walk, from the last stage to the first. Leaves need no new solve."""
    for t in reversed(range(len(tree) - 1)):
        stage, nodes = policy.problem.stages[t], tree[t]
        regime, state = stage.leads_to[nodes.outcome], walk.decisions[t].x[:, stage.state]
        if t == len(tree) - 2:
            policy.add_cuts(t, regime, state, walk.decisions[-1], nodes.probability, MOST_CUTS)
        else:
            policy.improve(t, regime, state, nodes.probability, MOST_CUTS)


def solve_nested(problem: Multistage, options: Options) -> TreeSolution:
    """Pass over the tree until the bounds are within ten times the tolerance of each other."""
    tree = problem.tree()
    return within_a_box(problem, options, lambda policy: _converge(policy, tree, options))


def within_a_box(
    problem: Multistage, options: Options, solve: Callable[[Policy], tuple[TreeSolution, bool]]
) -> TreeSolution:
    """Call `solve` on fresh policies, until it says that the box does not hold its answer.

    Cuts that were made within a box may be too high outside it, so none is carried over.
    """
    for widening in WIDENINGS:
        policy = Policy(problem, replace(options, tolerance=options.tolerance / 10), widening)
        found, is_held = solve(policy)
        if not is_held and not (found.status == Status.INFEASIBLE and policy.has_box):
            return found
    status = Status.NOT_CONVERGED if is_held else found.status
    return TreeSolution(status, found.iterations)


def log_bounds(options: Options, number: int, lower: float, upper: float) -> None:
    if options.log is not None:
        gap = relative_gap(lower, upper)
        options.log(Iteration(number, upper, lower, np.nan, np.nan, gap, np.nan, np.nan))


def _converge(policy: Policy, tree: Tree, options: Options) -> tuple[TreeSolution, bool]:
    best, lower, passes = None, -np.inf, 0
    try:
        while passes < PASS_FACTOR * options.max_iterations:
            passes += 1
            walk = walk_forward(policy, tree)
            # A pass can be worse than the one before, even once the lower bound is exact.
            best = walk if best is None or walk.upper < best.upper else best
            lower = max(lower, walk.lower)
            log_bounds(options, passes, lower, best.upper)
            if relative_gap(lower, best.upper) <= GAP_FACTOR * options.tolerance:
                return best.solution(passes, lower, walk), best.reaches_box(policy)
            walk_backward(policy, tree, walk)
    except Unsolved as failure:
        return TreeSolution(failure.status, passes), False
    return TreeSolution(Status.NOT_CONVERGED, passes), False
