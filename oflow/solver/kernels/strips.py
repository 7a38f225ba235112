"""Products with a dense matrix that is stored in strips of eight columns.

A strip has one vector for each row, and the rows come in whole tiles of eight.
"""

from oflow.solver.kernels.lanes import every_lane, kernel, lane_sum, starting_at
from oflow.solver.kernels.layout import LANES, LaneArray, Lanes, Reals


@kernel
def copy(source: LaneArray, target: LaneArray, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def combine(strip: LaneArray, weights: Reals, count: int) -> Lanes:
    """Return the weighted sum of a strip's first rows."""
    a = b = c = d = every_lane(0.0)
    for k in range(0, count, 4):
        a, b = a + strip[k] * weights[k], b + strip[k + 1] * weights[k + 1]
        c, d = c + strip[k + 2] * weights[k + 2], d + strip[k + 3] * weights[k + 3]
    return (a + b) + (c + d)


@kernel
def dot(row: LaneArray, height: int, vector: LaneArray, first: int, last: int) -> float:
    """Return the product of a row and a vector, over some strips of this height."""
    total = every_lane(0.0)
    for j in range(first, last):
        total += row[j * height] * vector[j]
    return lane_sum(total)


@kernel
def update_tile(
    tile: LaneArray, strip: LaneArray, left: Reals, weights: Reals, first: int, last: int
) -> None:
    """Subtract left' diag(weights) strip, over some rows, from a tile that stays in registers."""
    c0, c1, c2, c3 = tile[0], tile[1], tile[2], tile[3]
    c4, c5, c6, c7 = tile[4], tile[5], tile[6], tile[7]
    for k in range(first, last):
        u, s = strip[k] * weights[k], starting_at(left, k * LANES)
        c0, c1, c2, c3 = c0 - u * s[0], c1 - u * s[1], c2 - u * s[2], c3 - u * s[3]
        c4, c5, c6, c7 = c4 - u * s[4], c5 - u * s[5], c6 - u * s[6], c7 - u * s[7]
    tile[0], tile[1], tile[2], tile[3] = c0, c1, c2, c3
    tile[4], tile[5], tile[6], tile[7] = c4, c5, c6, c7


@kernel
def substitute_tile(tile: LaneArray, upper: Reals, weights: Reals) -> None:
    """Eliminate each of a tile's rows from those below, given the factor of the diagonal tile."""
    c0, u = tile[0], upper
    w0 = c0 * weights[0]
    c1 = tile[1] - w0 * u[1]
    w1 = c1 * weights[1]
    c2 = tile[2] - w0 * u[2] - w1 * u[10]
    w2 = c2 * weights[2]
    c3 = tile[3] - w0 * u[3] - w1 * u[11] - w2 * u[19]
    w3 = c3 * weights[3]
    c4 = tile[4] - w0 * u[4] - w1 * u[12] - w2 * u[20] - w3 * u[28]
    w4 = c4 * weights[4]
    c5 = tile[5] - w0 * u[5] - w1 * u[13] - w2 * u[21] - w3 * u[29] - w4 * u[37]
    w5 = c5 * weights[5]
    c6 = tile[6] - w0 * u[6] - w1 * u[14] - w2 * u[22] - w3 * u[30] - w4 * u[38] - w5 * u[46]
    c7 = tile[7] - w0 * u[7] - w1 * u[15] - w2 * u[23] - w3 * u[31] - w4 * u[39] - w5 * u[47]
    tile[1], tile[2], tile[3], tile[4], tile[5], tile[6] = c1, c2, c3, c4, c5, c6
    tile[7] = c7 - c6 * weights[6] * u[55]
