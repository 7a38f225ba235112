"""Cut the law of one random number into a few weighted points.

Where the sample itself is the law, an hour may get fewer points than were asked for, and two
rules adapt. `midpoint` takes the means of the groups that lose the least variance, since one
outlier would leave most equal cells empty. `edmundson_madansky` takes each cell's least and
greatest value.
"""

import math
from typing import Literal

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen

Rule = Literal["midpoint", "left", "right", "jensen", "edmundson_madansky"]
Points = tuple[Floats, Floats]  # values and their probabilities


@frozen
class Cells:
    """A partition of a law's range. Only a normal law has mass outside the cells."""

    edges: Floats  # (cell + 1,)
    mass: Floats  # (cell,)
    mean: Floats  # (cell,); the law's mean within each cell


def equal_edges(low: float, high: float, count: int) -> Floats:
    """Edges that stay put, to the last bit, when the count is multiplied."""
    edges = low + (high - low) * (np.arange(count + 1) / count)
    edges[-1] = high
    return edges


def uniform_cells(low: float, high: float, count: int) -> Cells:
    edges = equal_edges(low, high, count)
    return Cells(edges, np.full(count, 1 / count), (edges[:-1] + edges[1:]) / 2)


def normal_cells(sample: Floats, count: int) -> Cells:
    """Equal cells over the sample's range, under the normal law fitted to it."""
    centre, spread = sample.mean(), sample.std(ddof=1)
    edges = equal_edges(sample.min(), sample.max(), count)
    z = (edges - centre) / spread
    # Each tail is measured from its own end, or far cells would lose their digits.
    tail = np.array([math.erfc(abs(value) / math.sqrt(2)) / 2 for value in z])
    mass = np.diff(np.where(z > 0, -tail, tail)) + np.diff((z > 0).astype(float))
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    mean = centre - spread * np.diff(density) / mass
    return Cells(edges, mass, np.clip(mean, edges[:-1], edges[1:]))


def empirical_cells(sample: Floats, count: int) -> Cells:
    """Equal cells over the sample's range, each value being equally likely."""
    edges = equal_edges(sample.min(), sample.max(), count)
    cell = np.searchsorted(edges[1:-1], sample, side="right")
    members = np.bincount(cell, minlength=count)
    mean = np.bincount(cell, sample, count) / np.maximum(members, 1)
    return Cells(edges, members / len(sample), np.clip(mean, edges[:-1], edges[1:]))


def cut(cells: Cells, rule: Rule) -> Points:
    """Return one point for each cell, or one for each edge under Edmundson-Madansky.

    For any convex cost, `jensen` understates the expectation under the law restricted to the
    cells, and `edmundson_madansky` overstates it. The other rules share out equally the mass
    that lies outside the cells.
    """
    left, right = cells.edges[:-1], cells.edges[1:]
    inside = cells.mass.sum()
    if rule == "jensen":
        return cells.mean, cells.mass / inside
    if rule == "edmundson_madansky":
        upper_share = (cells.mean - left) / (right - left)
        mass = np.append(cells.mass * (1 - upper_share), 0.0)
        mass[1:] += cells.mass * upper_share
        return cells.edges, mass / inside
    values = {"midpoint": (left + right) / 2, "left": left, "right": right}[rule]
    outside = 1 - inside if inside < 1 - 1e-12 else 0.0
    return values, cells.mass + outside / len(values)


def extremes(sample: Floats, count: int) -> Points:
    """Edmundson-Madansky between the least and greatest value that each equal cell holds.

    That is tighter than between its edges, and exact once no cell holds three different values.
    """
    values, repeats = np.unique(sample, return_counts=True)
    cell = np.searchsorted(equal_edges(values[0], values[-1], count)[1:-1], values, side="right")
    low, high = np.searchsorted(cell, cell), np.searchsorted(cell, cell, side="right") - 1
    upper_share = (values - values[low]) / np.where(high > low, values[high] - values[low], 1)
    mass = np.bincount(low, repeats * (1 - upper_share), len(values))
    return values, (mass + np.bincount(high, repeats * upper_share, len(values))) / len(sample)


def group(sample: Floats, count: int) -> Points:
    """Return the means of at most `count` runs of the sorted sample.

    The runs are those that lose the least variance.

    Equal cells suit such samples badly: one outlier leaves most of them empty.
    """
    values, repeats = np.unique(sample, return_counts=True)
    if count >= len(values):
        return values, repeats / len(sample)
    centred = values - sample.mean()
    members, total = (np.append(0, np.cumsum(part)) for part in (repeats, repeats * centred))
    size = members[None, :] - members[:, None]
    # kept[i, j]: the sum of squares that survives when values[i:j] merge.
    kept = np.where(size > 0, (total[None, :] - total[:, None]) ** 2 / np.maximum(size, 1), -np.inf)
    best, starts = kept[0], []
    for _ in range(count - 1):
        candidates = best[:, None] + kept
        starts.append(candidates.argmax(axis=0))
        best = candidates.max(axis=0)
    breaks = [len(values)]
    for start in reversed(starts):
        breaks.append(start[breaks[-1]])
    ends = [0, *reversed(breaks)]
    weight = np.diff(members[ends])
    return sample.mean() + np.diff(total[ends]) / weight, weight / len(sample)
