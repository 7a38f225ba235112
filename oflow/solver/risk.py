"""Mean-CVaR, written as an expectation under weights that favour the worst scenarios."""

from dataclasses import dataclass

import numpy as np

from oflow.arrays import Floats


@dataclass(frozen=True)
class Risk:
    """(1 - weight) * mean + weight * CVaR, the mean of the worst 1 - `level` of the probability."""

    level: float
    weight: float

    def weights(self, cost: Floats, probability: Floats) -> Floats:
        """Those that give the measure of `cost`. They underestimate that of any other cost."""
        order = np.argsort(-cost, kind="stable")
        reached = np.cumsum(probability[order]) / (1 - self.level)
        tail = np.empty(len(cost))
        tail[order] = np.diff(np.minimum(reached, probability.sum()), prepend=0.0)
        return (1 - self.weight) * probability + self.weight * tail

    def of(self, cost: Floats, probability: Floats) -> float:
        return float(self.weights(cost, probability) @ cost)

    def cvar(self, cost: Floats, probability: Floats) -> float:
        return Risk(self.level, 1.0).of(cost, probability)
