"""The Scenarios value: what every scenario model returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from oflow.arrays import Floats
from oflow.scenarios.cells import Points, Rule
from oflow.scenarios.sample import Sample


@dataclass(frozen=True)
class Scenarios:
    """Load factors of one day. A factor multiplies every bus's load in the case.

    An hour with fewer scenarios than the others repeats one of its own at probability 0.
    """

    day: date | None  # None for a plain OPF
    factor: Floats  # (hour, scenario)
    probability: Floats  # (hour, scenario); each hour sums to 1
    actual_factor: Floats  # (hour,); NaN if the history does not have the day
    baseline_mw: Floats  # (hour,); the history's load on the day before
    actual_mw: Floats  # (hour,)
    mw_per_factor: float  # the history's MW that a factor of 1 stands for; NaN without a history
    window: int  # days in the sample
    shapiro_w: Floats  # (hour,); NaN where no test was made
    shapiro_p: Floats
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sources: Mapping[str, str] = field(default_factory=dict)  # file -> SHA-256 of what was read
    sample: Sample | None = None  # the forecast that was cut; None if the user gave the scenarios
    reduction_distance: Floats | None = None  # (hour,), in factor; None if nothing was reduced

    @property
    def mean_factor(self) -> Floats:
        return (self.factor * self.probability).sum(axis=1)

    @classmethod
    def of(cls, hours: Sequence[Points], day: date | None = None) -> "Scenarios":
        """Each hour's factors and probabilities, with no history behind them."""
        unknown = np.full(len(hours), np.nan)
        return cls(day, *_table(hours), unknown, unknown, unknown, np.nan, 0, unknown, unknown)

    def with_points(self, hours: Sequence[Points]) -> "Scenarios":
        """The same day with other factors and probabilities."""
        factor, probability = _table(hours)
        return replace(self, factor=factor, probability=probability, reduction_distance=None)

    def scaled(self, growth: float) -> "Scenarios":
        """The same day on a grid whose every load is `growth` times as large."""
        distance = self.reduction_distance
        return replace(
            self,
            factor=self.factor * growth,
            actual_factor=self.actual_factor * growth,
            mw_per_factor=self.mw_per_factor / growth,
            reduction_distance=None if distance is None else distance * growth,
        )

    def recut(self, count: int, rule: Rule) -> "Scenarios":
        """The same forecast, cut into `count` cells by `rule`."""
        if self.sample is None:
            raise ValueError("only scenarios made from a history can be cut again")
        hours = self.sample.cut(count, rule)
        return self.with_points([(mw / self.mw_per_factor, weight) for mw, weight in hours])

    def bracket(self, count: int) -> tuple["Scenarios", "Scenarios"]:
        """Scenarios whose RP bounds that of the uncut law from below, and from above."""
        return self.recut(count, "jensen"), self.recut(count, "edmundson_madansky")


def _table(hours: Sequence[Points]) -> tuple[Floats, Floats]:
    """Drop impossible scenarios, and pad the shorter hours."""
    possible = [(values[weight > 0], weight[weight > 0]) for values, weight in hours]
    shape = len(hours), max(len(values) for values, _ in possible)
    factor, probability = np.empty(shape), np.zeros(shape)
    for hour, (values, weight) in enumerate(possible):
        factor[hour] = values[-1]
        factor[hour, : len(values)] = values
        probability[hour, : len(values)] = weight
    return factor, probability
