"""How good a day's forecast turned out to be."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from oflow.arrays import Floats

INTERVAL = (0.05, 0.95)


@dataclass(frozen=True)
class Score:
    """Fractions, averaged over hours."""

    mape: float  # absolute error of the sample's mean, over the load
    crps: float  # continuous ranked probability score, over the load
    coverage: float  # hours within the sample's central 90% interval
    in_range: float  # hours between the sample's extremes


def interval(sample_mw: Floats) -> tuple[Floats, Floats]:
    """Each hour's central 90% interval."""
    low, high = np.quantile(sample_mw, INTERVAL, axis=1)
    return low, high


def score(sample_mw: Floats, actual_mw: Floats) -> Score:
    """Judge a sample (hour, member) by the load that occurred (hour,)."""
    if not (actual_mw > 0).all():
        raise ValueError("a forecast is scored against a known, positive load")
    ordered = np.sort(sample_mw, axis=1)
    size = ordered.shape[1]
    half_mean_difference = ordered @ (2 * np.arange(size) - size + 1) / size**2
    crps = np.abs(ordered - actual_mw[:, None]).mean(axis=1) - half_mean_difference
    slack = 1e-9 * actual_mw  # an exact forecast has an interval of no width

    def share_within(low: Floats, high: Floats) -> float:
        return float(np.mean((low - slack <= actual_mw) & (actual_mw <= high + slack)))

    return Score(
        mape=float(np.mean(np.abs(ordered.mean(axis=1) - actual_mw) / actual_mw)),
        crps=float(np.mean(crps / actual_mw)),
        coverage=share_within(*interval(ordered)),
        in_range=share_within(ordered[:, 0], ordered[:, -1]),
    )


def mean_score(scores: Iterable[Score]) -> Score:
    """The score of several days together."""
    return Score(*np.mean([astuple(each) for each in scores], axis=0).tolist())
