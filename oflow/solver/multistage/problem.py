"""A stochastic program of many stages, and the scenario tree that it stands for.

In each stage one outcome occurs, and then a convex block is solved. The stage before reaches it
only through the *state*, a few of that stage's columns:

    minimise    the block's objective + discount * (the mean cost of the stages that follow)
    subject to  row_lower <= A x + link @ state <= row_upper,   lower <= x <= upper

All that the past says about future outcomes is a *regime*. Independent stages have one regime, a
Markov chain has one for each of its states, and a general tree has one for each node.
"""

from functools import cached_property
from typing import Self

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver.problem import Blocks, Matrix, sum_by
from oflow.solver.risk import Risk


@frozen
class Stage:
    """One stage, with a block for each of its outcomes."""

    blocks: Blocks
    link: Matrix  # (row, entry of the incoming state); its values may vary by outcome
    state: Ints  # the columns that the next stage sees
    probability: Floats  # (outcome,), positive: given the regime that the outcome follows
    follows: Ints  # (outcome,), ascending: the regime of the stage before
    leads_to: Ints  # (outcome,): the regime in which the stage ends

    @classmethod
    def independent(cls, blocks: Blocks, link: Matrix, state: Ints, probability: Floats) -> Self:
        """Return a stage whose outcomes do not depend on the past, nor tell of the future."""
        only = np.zeros(blocks.count, np.int64)
        return cls(blocks, link, state, probability, only, only)

    @property
    def regimes(self) -> int:
        return int(self.leads_to.max()) + 1

    def outcomes_after(self, regime: Ints) -> tuple[Ints, Ints]:
        """Return every outcome that can follow each regime, and its position in `regime`."""
        first = np.searchsorted(self.follows, regime)
        count = np.searchsorted(self.follows, regime, side="right") - first
        parent = np.repeat(np.arange(len(regime)), count)
        return first[parent] + np.arange(len(parent)) - (np.cumsum(count) - count)[parent], parent

    def draw(self, regime: Ints, level: Floats) -> Ints:
        """Return the outcome at quantile `level`, in [0, 1), of those that follow each regime."""
        edges = np.concatenate([[0.0], np.cumsum(self.probability)])
        first = np.searchsorted(self.follows, regime)
        last = np.searchsorted(self.follows, regime, side="right")
        target = edges[first] + level * (edges[last] - edges[first])
        return np.clip(np.searchsorted(edges, target, side="right") - 1, first, last - 1)


@frozen
class Multistage:
    """A whole multistage program. Its first stage follows regime 0, and may be random too."""

    stages: tuple[Stage, ...]
    initial: Floats  # the state before the first stage
    discount: float = 1.0  # what one unit of the next stage's money is worth
    risk: Risk | None = None  # takes the place of the mean in every stage
    # True promises that a stage has an optimum at every state, whatever cuts it is given, so that
    # the methods need neither feasibility cuts nor a box around the state.
    complete_recourse: bool = False
    least_future_cost: float = -np.inf  # a known lower bound, such as 0 if no cost is negative

    @cached_property
    def node_counts(self) -> tuple[int, ...]:
        """Count the nodes of each stage without building the tree. The numbers may be huge."""
        counts, reaching = [], [1]
        for stage in self.stages:
            arriving = [0] * stage.regimes
            for before, after in zip(stage.follows.tolist(), stage.leads_to.tolist(), strict=True):
                arriving[after] += reaching[before]
            counts.append(sum(arriving))
            reaching = arriving
        return tuple(counts)

    @property
    def tree_size(self) -> int:
        """Count the rows and columns of all the tree's nodes together."""
        sizes = (stage.blocks.rows + stage.blocks.columns for stage in self.stages)
        return sum(nodes * size for nodes, size in zip(self.node_counts, sizes, strict=True))

    def tree(self) -> "Tree":
        """Return the tree with every node listed. Check `tree_size` first."""
        levels, regime, reach = [], np.zeros(1, np.int64), np.ones(1)
        for stage in self.stages:
            outcome, parent = stage.outcomes_after(regime)
            regime, reach = stage.leads_to[outcome], reach[parent] * stage.probability[outcome]
            levels.append(Nodes(outcome, parent, reach))
        return tuple(levels)

    def weights(self, cost: Floats, probability: Floats, parent: Ints) -> Floats:
        """Return the weights under which each parent's children give its mean or risk measure."""
        if self.risk is None:
            return probability
        edges = np.flatnonzero(np.diff(parent)) + 1
        families = zip(np.split(cost, edges), np.split(probability, edges), strict=True)
        return np.concatenate([self.risk.weights(*family) for family in families])

    def cost_of(self, tree: "Tree", costs: list[Floats]) -> float:
        """Return the objective of a policy, given what it pays at each node of each stage."""
        future = np.zeros(len(costs[-1]))
        for stage, nodes, cost in reversed(list(zip(self.stages, tree, costs, strict=True))):
            total = cost + self.discount * future
            weight = self.weights(total, stage.probability[nodes.outcome], nodes.parent)
            future = sum_by(nodes.parent, weight * total, int(nodes.parent[-1]) + 1)
        return float(future[0])


@frozen
class Nodes:
    """The nodes of one stage of a tree. The children of a node are neighbours."""

    outcome: Ints
    parent: Ints  # ascending: a position among the nodes of the stage before; 0 in the first
    probability: Floats  # of reaching the node


Tree = tuple[Nodes, ...]


def ancestors(tree: Tree) -> Ints:
    """Return the node that each scenario passes in each stage, shaped (stage, scenario)."""
    path = [np.arange(len(tree[-1].outcome))]
    for nodes in tree[:0:-1]:
        path.append(nodes.parent[path[-1]])
    return np.array(path[::-1])
