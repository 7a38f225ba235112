"""Probability laws of a few numbers that vary together."""

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen


@frozen
class Discrete:
    values: Floats  # (outcome, number)
    probability: Floats  # (outcome,), positive, as written: the sum may be slightly off 1

    @property
    def mass(self) -> float:
        return float(self.probability.sum())

    def quantile(self, level: Floats) -> Floats:
        edges = np.cumsum(self.probability)[:-1] / self.mass
        return self.values[np.searchsorted(edges, level, side="right")]

    def mean(self) -> Floats:
        return self.probability @ self.values / self.mass


@frozen
class Continuous:
    """`centre` plus `spread` times a standard normal number, or one uniform on [-1, 1]."""

    is_normal: bool
    centre: float
    spread: float
    mass = 1.0

    def quantile(self, level: Floats) -> Floats:
        from scipy.special import ndtri

        standard = ndtri(level.clip(1e-16, 1 - 1e-16)) if self.is_normal else 2 * level - 1
        return self.centre + self.spread * standard[:, None]

    def mean(self) -> Floats:
        return np.array([self.centre])


Law = Discrete | Continuous
