"""How good a day's forecast turned out to be."""

from collections.abc import Iterable
from dataclasses import astuple

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.scenarios.paths import Paths

INTERVAL = (0.05, 0.95)
ENDS_AND_MIDDLE = (INTERVAL[0], 0.5, INTERVAL[1])
STRETCH_LIMITS = (0.5, 2.0)  # a few odd days must not blow a spread up


@frozen
class Score:
    """The scores of a day's sample of load, as fractions that are averaged over its hours."""

    mape: float  # absolute error of the sample's mean, over the load
    crps: float  # continuous ranked probability score, over the load
    coverage: float  # hours within the sample's central 90% interval
    in_range: float  # hours between the sample's extremes


def interval(sample_mw: Floats) -> tuple[Floats, Floats]:
    """Return each hour's central 90% interval."""
    low, high = np.quantile(sample_mw, INTERVAL, axis=1)
    return low, high


def needed_stretch(low: Floats, middle: Floats, high: Floats, actual: Floats) -> Floats:
    """Return the factor by which each interval must grow about its middle to reach what occurred.

    An hour that was forecast exactly, with no spread, gives NaN.
    """
    miss = actual - middle
    reach = np.where(miss > 0, high - middle, middle - low)
    is_certain = (miss == 0) & (high == low)
    return np.where(is_certain, np.nan, np.abs(miss) / np.maximum(reach, 1e-12))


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
    """Return the score of several days together."""
    return Score(*np.mean([astuple(each) for each in scores], axis=0).tolist())


@frozen
class TotalScore:
    """How the paths of a total, such as all the load, compare with what occurred.

    The arrays are by period, and the scores are means over the periods.
    """

    mean_mw: Floats
    lower_mw: Floats  # the ends of the scenarios' central 90% interval
    upper_mw: Floats
    actual_mw: Floats
    error_mw: float  # the absolute error of the scenarios' mean
    crps_mw: float  # the continuous ranked probability score
    coverage: float  # the share of periods within the interval
    in_range: float  # the share of periods between the scenarios' extremes
    relative: Score | None  # the same as fractions of what occurred, if that is always above 0


def score_paths(paths: Paths) -> dict[str, TotalScore]:
    """Return the scores of the total "load" and, if there are any, the total "renewables"."""
    totals = {"load": paths.total_load_mw}
    if not paths.is_load.all():
        totals["renewables"] = paths.total_renewables_mw
    return {
        name: score_total(total(paths.value), paths.probability[0], total(paths.actual))
        for name, total in totals.items()
    }


def score_total(value_mw: Floats, probability: Floats, actual_mw: Floats) -> TotalScore:
    """Judge (period, scenario) values with (scenario,) probabilities by what occurred."""
    if np.isnan(actual_mw).any():
        raise ValueError("paths are scored against a day that is known in full")
    order = np.argsort(value_mw, axis=1)
    ordered, weight = np.take_along_axis(value_mw, order, axis=1), probability[order]
    middle = np.cumsum(weight, axis=1) - weight / 2
    half_mean_difference = (ordered * weight * (2 * middle - 1)).sum(axis=1)
    crps = np.abs(value_mw - actual_mw[:, None]) @ probability - half_mean_difference
    # A scenario stands at the middle of its own share of probability (Hazen's quantiles).
    ends = [np.interp(INTERVAL, *each) for each in zip(middle, ordered, strict=True)]
    lower, upper = np.transpose(ends)
    mean_mw, slack = value_mw @ probability, 1e-9 * np.abs(actual_mw)
    coverage, in_range = (
        float(np.mean((low - slack <= actual_mw) & (actual_mw <= high + slack)))
        for low, high in ((lower, upper), (ordered[:, 0], ordered[:, -1]))
    )
    error, crps, relative = np.abs(mean_mw - actual_mw), np.maximum(crps, 0), None
    if (actual_mw > 0).all():
        mape, crps_share = (float(np.mean(each / actual_mw)) for each in (error, crps))
        relative = Score(mape, crps_share, coverage, in_range)
    scores = float(error.mean()), float(crps.mean()), coverage, in_range
    return TotalScore(mean_mw, lower, upper, actual_mw, *scores, relative)
