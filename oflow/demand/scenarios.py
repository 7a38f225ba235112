"""The Scenarios value: what every scenario model returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from oflow.arrays import Floats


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

    @property
    def mean_factor(self) -> Floats:
        return (self.factor * self.probability).sum(axis=1)
