"""Mean-CVaR, written as an expectation under weights that favour the worst scenarios."""

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen


@frozen
class Risk:
    """(1 - weight) * mean + weight * CVaR, the mean of the worst 1 - `level` of the probability."""

    level: float
    weight: float
    # If above 0, the costs are those of this many paths in each of several periods, period by
    # period, and the measure is that of each path's total.
    paths: int = 0

    def by_outcome(self, cost: Floats, probability: Floats) -> tuple[Floats, Floats]:
        """Return the (..., outcome) mean costs and the weights of the outcomes that are ranked."""
        if not self.paths:
            return cost, probability
        table = probability.reshape(-1, self.paths)
        weighted = cost.reshape(*cost.shape[:-1], *table.shape) * table
        return weighted.sum(axis=-2) / table.sum(axis=0), table.sum(axis=0)

    def by_scenario(self, weights: Floats, probability: Floats) -> Floats:
        """Share the weight of each outcome among its scenarios, in proportion to their own."""
        if not self.paths:
            return weights
        table = probability.reshape(-1, self.paths)
        return (table * weights / table.sum(axis=0)).ravel()

    def weights(self, cost: Floats, probability: Floats) -> Floats:
        """Return the weights that give the measure of `cost`, and underestimate any other's."""
        cost, mass = self.by_outcome(cost, probability)
        order = np.argsort(-cost, kind="stable")
        reached = np.cumsum(mass[order]) / (1 - self.level)
        tail = np.empty(len(cost))
        tail[order] = np.diff(np.minimum(reached, mass.sum()), prepend=0.0)
        return self.by_scenario((1 - self.weight) * mass + self.weight * tail, probability)

    def of(self, cost: Floats, probability: Floats) -> float:
        return float(self.weights(cost, probability) @ cost)

    def cvar(self, cost: Floats, probability: Floats) -> float:
        return Risk(self.level, 1.0, self.paths).of(cost, probability)
