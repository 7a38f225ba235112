"""What tells scenarios apart, as points between which distances can be taken."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.problem import TwoStage, sum_by

BOUNDS = ("lower", "upper", "row_lower", "row_upper")
SKETCH = 16  # the largest rank that is looked for


def varying(values: Floats | None) -> Ints:
    """The entries that differ between blocks."""
    if values is None or values.ndim == 1:
        return np.zeros(0, np.int64)
    return np.flatnonzero((values != values[0]).any(axis=0))


def scenario_points(problem: TwoStage) -> Floats:
    second = problem.second
    arrays = [getattr(second, name) for name in (*BOUNDS, "cost", "log_weight")]
    arrays += [
        matrix and matrix.value for matrix in (second.matrix, second.quadratic, problem.link)
    ]
    parts = [values[:, varying(values)] for values in arrays if len(varying(values))]
    return compressed(np.hstack([np.zeros((second.count, 1)), *parts]))[0]


def compressed(table: Floats) -> tuple[Floats, Floats | None]:
    """The centred rows, in an orthonormal basis of their span if that is small, and the basis.

    All the loads of a grid follow one factor, so hundreds of columns may come down to one.
    """
    centred = table - table.mean(axis=0)
    if table.shape[1] > 1:
        sketch = np.random.default_rng(0).standard_normal((SKETCH, len(table))) @ centred
        _, sizes, directions = np.linalg.svd(sketch, full_matrices=False)
        basis = directions[sizes > 1e-12 * sizes[0]].T
        coordinates = centred @ basis
        if (np.abs(coordinates @ basis.T - centred) <= 1e-13 * np.abs(table).max(axis=0)).all():
            return coordinates, basis
    return centred, None


def spread_out(points: Floats, most: int, apart: float = 0.0) -> tuple[Ints, Ints]:
    """From the first point, keep taking the farthest while it is over `apart` from those taken.

    Also gives each point's nearest, as a position among those taken.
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
    """Each point's group, by Lloyd's algorithm from points spread out."""
    group = spread_out(points, groups)[1]
    for _ in range(rounds):
        sizes = np.bincount(group)
        means = sum_by(group, points.T, len(sizes))[:, sizes > 0] / sizes[sizes > 0]
        group = ((means**2).sum(axis=0) - 2 * points @ means).argmin(axis=1)
    return group
