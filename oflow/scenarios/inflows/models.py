"""Models of inflows, each as a list of outcomes for every stage."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.scenarios.inflows.history import InflowHistory
from oflow.solver.multistage.construction import tree_from_paths
from oflow.solver.problem import sum_by


@frozen
class Outcomes:
    """One stage's inflows: `base[outcome] + sum over j of lags[j] * (the inflow j + 1 stages ago)`.

    `probability`, `follows` and `leads_to` are those of a multistage `Stage`.
    """

    base: Floats  # (outcome, site)
    lags: Floats  # (lag, site)
    probability: Floats
    follows: Ints
    leads_to: Ints

    @classmethod
    def independent(
        cls, base: Floats, probability: Floats | None = None, lags: Floats | None = None
    ) -> Self:
        """Return outcomes that are drawn afresh, by default with equal probability."""
        count, sites = base.shape
        probability = np.full(count, 1 / count) if probability is None else probability
        only = np.zeros(count, np.int64)
        return cls(base, np.zeros((0, sites)) if lags is None else lags, probability, only, only)


@frozen
class InflowModel:
    stages: tuple[Outcomes, ...]
    past: Floats  # (lag, site): the inflows before the first stage, the latest first

    @classmethod
    def without_memory(cls, stages: Sequence[Outcomes]) -> Self:
        return cls(tuple(stages), np.zeros((0, stages[0].base.shape[1])))

    def with_first(self, inflow: Floats, regime: int = 0) -> Self:
        """Return the model in which the first stage's inflow is known."""
        first = Outcomes.independent(inflow[None], lags=np.zeros_like(self.past))
        later = [replace(each, follows=each.follows - regime) for each in self.stages[1:2]]
        return replace(self, stages=_reachable([first, *later, *self.stages[2:]]))

    @cached_property
    def expected(self) -> list[tuple[Floats, Floats]]:
        """After each stage, the probability of each regime and the mean of `past`."""
        found, reach, past = [], np.ones(1), self.past
        for stage in self.stages:
            chance = reach[stage.follows] * stage.probability
            reach = sum_by(stage.leads_to, chance, int(stage.leads_to.max()) + 1)
            mean = (chance[:, None] * stage.base).sum(axis=0) + (stage.lags * past).sum(axis=0)
            past = np.vstack([mean, past])[: len(past)]
            found.append((reach, past))
        return found

    def replaying(self, paths: Floats) -> Self:
        """Return the model whose outcome k is path k of `paths`, shaped (path, stage, site)."""
        none = np.zeros_like(self.past)
        stages = (Outcomes.independent(paths[:, t], lags=none) for t in range(paths.shape[1]))
        return replace(self, stages=tuple(stages))


def _reachable(stages: Sequence[Outcomes]) -> tuple[Outcomes, ...]:
    """Leave out the outcomes that follow a regime which cannot occur."""
    kept = [stages[0]]
    for stage in stages[1:]:
        can = np.isin(stage.follows, kept[-1].leads_to)
        graph = stage.probability[can], stage.follows[can], stage.leads_to[can]
        kept.append(Outcomes(stage.base[can], stage.lags, *graph))
    return tuple(kept)


def historical(history: InflowHistory, first_month: int, count: int) -> InflowModel:
    """Let each stage draw its own month from any year, with all sites from the same year."""
    years = history.values[np.isfinite(history.values).all(axis=(1, 2))]
    by_month = [Outcomes.independent(years[:, month]) for month in range(12)]
    return InflowModel.without_memory([by_month[(first_month + t) % 12] for t in range(count)])


def markov(inflow: Floats, first: Floats, transitions: Floats, count: int) -> InflowModel:
    """Return a chain of states, each with one inflow by site. `first` is the first state's law."""
    lags = np.zeros((0, inflow.shape[1]))
    stages = []
    for matrix in (first[None], transitions):
        before, after = np.nonzero(matrix)
        stages.append(Outcomes(inflow[after], lags, matrix[before, after], before, after))
    return InflowModel.without_memory(_reachable([stages[0], *[stages[1]] * (count - 1)]))


def tree_of_years(paths: Floats, branches: Sequence[int]) -> tuple[InflowModel, float]:
    """Bundle equally likely paths, shaped (path, stage, site), into a scenario tree.

    Also return how far the paths were moved, in standard deviations, summed over the stages.
    """
    spread = paths.std(axis=(0, 1))
    scaled = paths / np.where(spread > 0, spread, 1.0)
    tree = tree_from_paths(scaled, np.full(len(paths), 1 / len(paths)), branches)
    lags = np.zeros((0, paths.shape[2]))
    stages = [
        Outcomes(
            paths[each.path, t], lags, each.probability, each.parent, np.arange(len(each.path))
        )
        for t, each in enumerate(tree)
    ]
    return InflowModel.without_memory(stages), sum(each.distance for each in tree)
