"""Paths of loads that have no forecast of their own: each is forecast by a model of load."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.scenarios.errors import even_levels, quantiles
from oflow.scenarios.sample import Sample


@frozen
class LoadPaths:
    """Joins each load's sample for each day into paths, by the past day that made each member."""

    samples: Sequence[Sequence[Sample]]  # by day of the horizon, then by series

    def ages(self) -> Ints:
        every = [sample.age for day in self.samples for sample in day]
        return reduce(np.intersect1d, every, np.sort(every[0]))

    def forecast_mw(self) -> Floats:
        means = [[sample.load_mw.mean(axis=1) for sample in day] for day in self.samples]
        return np.array(means).transpose(0, 2, 1)

    def draw(self, ages: Ints, seed: int) -> Floats:
        def one(sample: Sample) -> Floats:
            members = np.searchsorted(-sample.age, -ages)
            levels = even_levels(sample.load_mw[:, members].T, ages, seed)
            return quantiles(np.sort(sample.load_mw, axis=1), levels)

        return np.array([[one(each) for each in day] for day in self.samples]).transpose(2, 0, 3, 1)
