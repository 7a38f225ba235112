"""The Shapiro-Wilk test of normality, by Royston's approximation (Applied Statistics 44, 1995).

SciPy has the same test, but importing it takes longer than solving a day.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from oflow.arrays import Bools, Floats

SMALLEST_SAMPLE = 4

# Royston's polynomials, highest power first.
_LAST_WEIGHT = (-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0.0)
_NEXT_WEIGHT = (-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0.0)
_SMALL_MEAN = (-6.714e-4, 0.025054, -0.39978, 0.5440)
_SMALL_LOG_SPREAD = (-0.0020322, 0.062767, -0.77857, 1.3822)
_LARGE_MEAN = (0.0038915, -0.083751, -0.31082, -1.5861)
_LARGE_LOG_SPREAD = (0.0030302, -0.082676, -0.4803)


def is_constant(samples: Floats) -> Bools:
    """Return whether each row's values differ by rounding at most."""
    return np.asarray(np.ptp(samples, axis=-1) <= 1e-11 * np.abs(samples).max(axis=-1))


def shapiro_wilk(samples: Floats) -> tuple[Floats, Floats]:
    """W and its p-value for each row. Both are NaN for a constant row."""
    size = samples.shape[1]
    if size < SMALLEST_SAMPLE:
        raise ValueError(f"the test needs {SMALLEST_SAMPLE} values, not {size}")
    centred = np.sort(samples - samples.mean(axis=1, keepdims=True), axis=1)
    squares = np.where(is_constant(samples), np.nan, (centred**2).sum(axis=1))
    w = np.minimum((centred @ _weights(size)) ** 2 / squares, 1.0)
    score = np.log(np.maximum(1 - w, 1e-300))
    if size <= 11:
        score = -np.log(0.459 * size - 2.273 - score)
        mean, log_spread = np.polyval(_SMALL_MEAN, size), np.polyval(_SMALL_LOG_SPREAD, size)
    else:
        log_size = math.log(size)
        mean = np.polyval(_LARGE_MEAN, log_size)
        log_spread = np.polyval(_LARGE_LOG_SPREAD, log_size)
    z = (score - mean) / math.exp(log_spread)
    return w, np.array([math.erfc(value / math.sqrt(2)) / 2 for value in z])


@cache
def _weights(size: int) -> Floats:
    quantile = NormalDist().inv_cdf
    scores = np.array([quantile((rank + 0.625) / (size + 0.25)) for rank in range(size)])
    polynomials = (_NEXT_WEIGHT, _LAST_WEIGHT) if size > 5 else (_LAST_WEIGHT,)
    ends = len(polynomials)
    outer = scores[-ends:] / np.linalg.norm(scores)
    outer += [np.polyval(polynomial, size**-0.5) for polynomial in polynomials]
    inner = scores[ends:-ends]
    inner = inner * math.sqrt((1 - 2 * outer @ outer) / (inner @ inner))
    return np.concatenate([-outer[::-1], inner, outer])
