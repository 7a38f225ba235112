"""Describe scenarios as points, so that they can be compared by distance and grouped."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.problem import TwoStage, sum_by

BOUNDS = ("lower", "upper", "row_lower", "row_upper")
MOST_RANK = 16  # the largest rank that is looked for


def varying(values: Floats | None) -> Ints:
    """Return the positions of the entries that differ between blocks."""
    if values is None or values.ndim == 1:
        return np.zeros(0, np.int64)
    return np.flatnonzero((values != values[0]).any(axis=0))


def scenario_points(problem: TwoStage) -> Floats:
    """Return a point for each scenario, made of all the data in which scenarios differ."""
    second = problem.second
    arrays = [getattr(second, name) for name in (*BOUNDS, "cost", "log_weight")]
    arrays += [
        matrix and matrix.value for matrix in (second.matrix, second.quadratic, problem.link)
    ]
    parts = [values[:, varying(values)] for values in arrays if len(varying(values))]
    return compressed(np.hstack([np.zeros((second.count, 1)), *parts]))[0]


def compressed(table: Floats) -> tuple[Floats, Floats | None]:
    """Return the centred rows in an orthonormal basis of their span, and that basis.

    All the loads of a grid may follow one factor, so hundreds of columns may come down to one. If
    the span is not small, the rows keep their columns and the basis is None.
    """
    centred = table - table.mean(axis=0)
    if table.shape[1] > 1:
        sketch = np.random.default_rng(0).standard_normal((MOST_RANK, len(table))) @ centred
        _, sizes, directions = np.linalg.svd(sketch, full_matrices=False)
        basis = directions[sizes > 1e-12 * sizes[0]].T
        coordinates = centred @ basis
        if (np.abs(coordinates @ basis.T - centred) <= 1e-13 * np.abs(table).max(axis=0)).all():
            return coordinates, basis
    return centred, None


def farthest_points(points: Floats, most: int, apart: float = 0.0) -> tuple[Ints, Ints]:
    """Pick up to `most` points, each the farthest from the earlier ones and over `apart` away.

    Return their positions, starting with 0, and for each point the index of its nearest pick.
    """
    taken: list[int] = []
    nearest, distance = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    squares = np.einsum("ij,ij->i", points, points)
    while len(taken) < most and distance[pick := int(distance.argmax())] > apart**2:
        to_pick = squares - 2 * (points @ points[pick]) + squares[pick]
        to_pick[pick] = -np.inf
        nearest[to_pick < distance] = len(taken)
        np.minimum(distance, to_pick, out=distance)
        taken.append(pick)
    return np.array(taken, np.int64), nearest


def k_means(points: Floats, groups: int, rounds: int = 10) -> Ints:
    """Return each point's group, by Lloyd's algorithm started from the farthest points."""
    group = farthest_points(points, groups)[1]
    for _ in range(rounds):
        sizes = np.bincount(group)
        means = sum_by(group, points.T, len(sizes))[:, sizes > 0] / sizes[sizes > 0]
        group = ((means**2).sum(axis=0) - 2 * points @ means).argmin(axis=1)
    return group
