"""The scenarios of a study: a value for each period, scenario and series."""

from dataclasses import field
from datetime import date
from typing import Any

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.results.result import Variable
from oflow.series.periods import Periods

MOST_SCENARIOS = 10_000
MOST_SERIES = 5_000
MOST_PERIODS = 672
MOST_VALUES = 250_000_000  # in all periods, scenarios and series together: 2 GB
MOST_TO_REDUCE = 4_000  # selection holds every pair's distance

_HOUR, _BOTH = ("hour",), ("hour", "scenario")
# The dimensions, units and description of each result path that load factors and paths share.
_LAYOUT: dict[str, tuple[tuple[str, ...], str, str]] = {
    "scenarios/scenario": (
        ("scenario",),
        "1",
        "Counted from 1. An hour with fewer scenarios repeats one at probability 0",
    ),
    "demand/baseline_mw": (_HOUR, "MW", "The history's load on the day before"),
    "demand/actual_mw": (_HOUR, "MW", "The history's load on the day; NaN if it is not known"),
    "scenarios/factor": (_BOTH, "1", "The scenario's load as a multiple of the case's"),
    "scenarios/probability": (_BOTH, "1", "The probability of the scenario"),
    "scenarios/actual_factor": (_HOUR, "1", "The load that occurred, as a multiple of the case's"),
    "scenarios/mw_per_factor": ((), "MW", "The MW in `/demand` that correspond to a factor of 1"),
    "scenarios/window": ((), "1", "The number of days in the sample"),
    "scenarios/shapiro_w": (
        _HOUR,
        "1",
        "The Shapiro-Wilk statistic of the hour's sample; NaN for whole paths",
    ),
    "scenarios/shapiro_p": (
        _HOUR,
        "1",
        "Its p value. Under 0.05, the sample is not taken to be normal",
    ),
    "scenarios/reduction_distance": (
        _HOUR,
        "1",
        "The mean move in load factor that `reduce_to` made",
    ),
}


def shared_variables(values: dict[str, Any]) -> dict[str, Variable]:
    """Return arrays, given by path, as the variables that every kind of scenarios stores."""
    numbers = np.arange(1, values["scenarios/probability"].shape[1] + 1)
    labelled = {"scenarios/scenario": numbers, **values}
    return {path: Variable(data, *_LAYOUT[path]) for path, data in labelled.items()}


@frozen
class Scenarios:
    """What may happen to each series, such as an area's load or a plant's available power.

    A system's `SeriesMap` says what the series mean on the grid. A period with fewer scenarios
    than the others repeats one of its own at probability 0. A period whose values are NaN is
    undefined, and is not solved.
    """

    periods: Periods
    value: Floats  # (period, scenario, series)
    probability: Floats  # (period, scenario); each period's sum to 1
    actual: Floats  # (period, series): what occurred; NaN where that is not known
    # True if a scenario is one course of events through all the periods, with one probability.
    # False if each period has scenarios of its own.
    are_paths: bool = field(default=False, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @staticmethod
    def certain(periods: Periods, value: Floats) -> "Scenarios":
        """Return the one scenario in which the series take these (period, series) values."""
        unknown = np.full(value.shape, np.nan)
        return Scenarios(periods, value[:, None], np.ones((len(periods), 1)), unknown)

    @property
    def count(self) -> int:
        """The number of scenarios in a period."""
        return self.probability.shape[1]

    @property
    def day(self) -> date | None:
        return self.periods.day

    @property
    def is_defined(self) -> Bools:
        """For each period, whether all its values are known."""
        return np.asarray(~np.isnan(self.value).any(axis=(1, 2)))

    def mean(self) -> "Scenarios":
        """Return the one scenario in which each series takes its expected value."""
        return self.certain(self.periods, (self.value * self.probability[..., None]).sum(axis=1))

    def occurred(self) -> "Scenarios":
        """Return the one scenario that came true."""
        return self.certain(self.periods, self.actual)

    def path(self, scenario: int) -> "Scenarios":
        """Return one scenario as if it were certain."""
        return self.certain(self.periods, self.value[:, scenario])

    def scaled(self, growth: float) -> "Scenarios":
        """Return the same day with every load multiplied. Only a subclass knows which those are."""
        raise NotImplementedError

    def variables(self) -> dict[str, Variable]:
        """Return what a result stores about how the scenarios were made, by its path there."""
        return {}
