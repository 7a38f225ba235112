"""Scenarios of one series: a factor that multiplies every bus's load in the case."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from datetime import date
from typing import Self

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.results.result import Variable
from oflow.scenarios.cells import Points, Rule
from oflow.scenarios.sample import Sample
from oflow.scenarios.scenarios import Scenarios, shared_variables
from oflow.series.periods import Periods


@frozen
class LoadFactors(Scenarios):
    """Each hour's own load factors, with the history and the forecast that they came from."""

    baseline_mw: Floats  # (hour,): the history's load on the day before
    actual_mw: Floats  # (hour,): the history's load on the day itself
    mw_per_factor: float  # the history's MW that a factor of 1 stands for; NaN without a history
    window: int  # the number of days in the sample
    shapiro_w: Floats  # (hour,); NaN where no test was made
    shapiro_p: Floats
    sample: Sample | None = None  # the forecast that was cut; None if the user gave the scenarios
    reduction_distance: Floats | None = None  # (hour,), in factor; None if nothing was reduced
    sources: Mapping[str, str] = field(default_factory=dict)  # file -> SHA-256 of what was read

    @classmethod
    def of(cls, hours: Sequence[Points], day: date | None = None) -> Self:
        """Return the scenarios with each hour's factors and probabilities, and no history."""
        unknown, periods = np.full(len(hours), np.nan), Periods.hourly(len(hours), day)
        value, probability = _table(hours)
        no_history = unknown, unknown, np.nan, 0, unknown, unknown
        return cls(periods, value, probability, unknown[:, None], *no_history)

    @property
    def factor(self) -> Floats:
        """The load factors, by (hour, scenario)."""
        return self.value[..., 0]

    @property
    def mean_factor(self) -> Floats:
        return self.mean().value[:, 0, 0]

    @property
    def actual_factor(self) -> Floats:
        return self.actual[:, 0]

    def with_points(self, hours: Sequence[Points]) -> Self:
        """Return the same day with other factors and probabilities."""
        value, probability = _table(hours)
        return replace(self, value=value, probability=probability, reduction_distance=None)

    def scaled(self, growth: float) -> Self:
        """Return the same day on a grid whose every load is `growth` times as large."""
        distance = self.reduction_distance
        return replace(
            self,
            value=self.value * growth,
            actual=self.actual * growth,
            mw_per_factor=self.mw_per_factor / growth,
            reduction_distance=None if distance is None else distance * growth,
        )

    def recut(self, count: int, rule: Rule) -> Self:
        """Return the same forecast, cut into `count` cells by `rule`."""
        if self.sample is None:
            raise ValueError("only scenarios made from a history can be cut again")
        hours = self.sample.cut(count, rule)
        return self.with_points([(mw / self.mw_per_factor, weight) for mw, weight in hours])

    def bracket(self, count: int) -> tuple[Self, Self]:
        """Return scenarios whose RP bounds that of the uncut law from below, and from above."""
        return self.recut(count, "jensen"), self.recut(count, "edmundson_madansky")

    def variables(self) -> dict[str, Variable]:
        values = {
            "demand/baseline_mw": self.baseline_mw,
            "demand/actual_mw": self.actual_mw,
            "scenarios/factor": self.factor,
            "scenarios/probability": self.probability,
            "scenarios/actual_factor": self.actual_factor,
            "scenarios/mw_per_factor": self.mw_per_factor,
            "scenarios/window": self.window,
            "scenarios/shapiro_w": self.shapiro_w,
            "scenarios/shapiro_p": self.shapiro_p,
        }
        if self.reduction_distance is not None:
            values["scenarios/reduction_distance"] = self.reduction_distance
        return shared_variables(values)


def _table(hours: Sequence[Points]) -> tuple[Floats, Floats]:
    """Drop impossible scenarios, and pad the hours that are left with fewer."""
    possible = [(values[weight > 0], weight[weight > 0]) for values, weight in hours]
    shape = len(hours), max(len(values) for values, _ in possible)
    factor, probability = np.empty(shape), np.zeros(shape)
    for hour, (values, weight) in enumerate(possible):
        factor[hour] = values[-1]
        factor[hour, : len(values)] = values
        probability[hour, : len(values)] = weight
    return factor[..., None], probability
