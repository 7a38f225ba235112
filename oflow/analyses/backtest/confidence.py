"""A confidence interval for the sum of a series whose neighbours depend on one another."""

import numpy as np

from oflow.arrays import Floats

CONFIDENCE = 0.95


def total_interval(daily: Floats) -> tuple[float, float]:
    """Return the 95% interval of the days' expected total, or NaN with fewer than two days.

    The variance is the equal-weighted cosine estimate, with Student's t. It reads only the
    series' slow swings, so a spell of similar days counts as little evidence, and the weekly
    cycle is not mistaken for noise.
    """
    from scipy.fft import dct
    from scipy.special import stdtrit

    days = len(daily)
    if days < 2:
        return np.nan, np.nan
    terms = max(int(0.4 * days ** (2 / 3)), 1)
    variance = np.mean(dct(daily, norm="ortho")[1 : terms + 1] ** 2)
    reach = stdtrit(terms, (1 + CONFIDENCE) / 2) * np.sqrt(days * variance)
    return float(daily.sum() - reach), float(daily.sum() + reach)
