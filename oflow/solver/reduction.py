"""Scenario reduction by fast forward selection (Heitsch and Roemisch, 2003)."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen


@frozen
class Reduction:
    kept: Ints  # scenarios, in the order picked
    probability: Floats  # (kept,); each one's own, plus that of the scenarios it stands for
    nearest: Ints  # (scenario,); the position in `kept` of the one that stands for it
    distance: float  # Kantorovich distance between the full and the reduced law


def distances(points: Floats) -> Floats:
    """Euclidean distances between the rows of `points`, or between numbers."""
    if points.ndim == 1:
        return np.abs(points[:, None] - points[None, :])
    from scipy.spatial.distance import cdist

    return np.asarray(cdist(points, points))


def forward_selection(
    distance: Floats,
    probability: Floats,
    count: int,
    *,
    tolerance: float | None = None,
    start: Reduction | None = None,
) -> Reduction:
    """Keep `count` scenarios, each time adding the one that most lowers the distance.

    `distance[j, l]` is the cost of letting l stand for j. Selection ends early once the distance
    is within `tolerance`. `start`, an earlier answer for the same scenarios, is kept and grown.
    Ties go to the first scenario.
    """
    if count < 1:
        raise ValueError("at least one scenario must be kept")
    kept = [] if start is None else start.kept.tolist()
    # remaining[j, l]: the distance from j to the kept set, were l to join it.
    remaining = np.minimum(distance, distance[:, kept].min(axis=1, initial=np.inf)[:, None])
    reached = np.inf if start is None else start.distance
    while len(kept) < min(count, len(probability)) and (tolerance is None or reached > tolerance):
        totals = probability @ remaining
        totals[kept] = np.inf
        # Rounding must not decide a tie, or the choice would vary between machines.
        pick = int(np.argmax(totals <= totals.min() * (1 + 1e-12)))
        kept.append(pick)
        reached = totals[pick]
        np.minimum(remaining, remaining[:, [pick]], out=remaining)
    nearest = distance[:, kept].argmin(axis=1)
    nearest[kept] = np.arange(len(kept))
    merged = np.bincount(nearest, probability, len(kept)).astype(float)
    return Reduction(np.array(kept), merged, nearest, float(reached))
