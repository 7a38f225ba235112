"""The dense rows of a chunk: products with their matrix D, and the factor of D W D'.

D is shared by the eight blocks, and padded with zeros to whole tiles of four rows. Its rows are
the last nodes of the factor, whose columns are full there. A tile of 4 x 4 stays in registers.
"""

from typing import Any

from oflow.solver.kernels.lanes import every_lane, kernel, larger
from oflow.solver.kernels.layout import TILE, Chunk, LaneArray, Lanes

DENSE_NOISE = 2e-14


@kernel
def zero_row() -> Any:
    zero = every_lane(0.0)
    return zero, zero, zero, zero


@kernel
def add_scaled(total: Any, scale: Lanes, row: Any) -> Any:
    return (
        total[0] + scale * row[0],
        total[1] + scale * row[1],
        total[2] + scale * row[2],
        total[3] + scale * row[3],
    )


@kernel
def add_four(target: LaneArray, start: int, first: int, end: int, values: Any) -> None:
    """Add to `target` from `start` on those of four values that lie in range(first, end)."""
    if first <= 0 < end:
        target[start] += values[0]
    if first <= 1 < end:
        target[start + 1] += values[1]
    if first <= 2 < end:
        target[start + 2] += values[2]
    if first <= 3 < end:
        target[start + 3] += values[3]


@kernel
def tile_column(c: Chunk, row: int, j: int) -> Any:
    """Return the entries of column j in the tile that starts at `row`."""
    d, p = c.dense, row * c.dense_columns + TILE * j
    return d[p], d[p + 1], d[p + 2], d[p + 3]


@kernel
def add_product(c: Chunk, x: LaneArray, sign: float, target: LaneArray, start: int) -> None:
    """Add sign * D x to `target` from `start` on. x is by entry."""
    for row in range(0, c.dense_rows, TILE):
        total = zero_row()
        for j in range(c.dense_first[row // TILE], c.dense_columns):
            total = add_scaled(total, x[c.kept + j], tile_column(c, row, j))
        add_four(target, start + row, 0, c.dense_rows - row, add_scaled(zero_row(), sign, total))


@kernel
def add_transposed_product(c: Chunk, y: LaneArray, start: int, target: LaneArray) -> None:
    """Add D'y to `target`, which is by entry. y begins at `start`."""
    last = start + c.dense_rows - 1
    for row in range(0, c.dense_rows, TILE):
        i = start + row
        y0, y1, y2, y3 = y[i], y[min(i + 1, last)], y[min(i + 2, last)], y[min(i + 3, last)]
        for j in range(c.dense_first[row // TILE], c.dense_columns):
            d = tile_column(c, row, j)
            target[c.kept + j] = target[c.kept + j] + d[0] * y0 + d[1] * y1 + d[2] * y2 + d[3] * y3


@kernel
def add_to_column(c: Chunk, column: int, row: int, values: Any) -> None:
    """Add four values to a column of the factor's dense part, where they lie in its triangle."""
    if column < c.dense_rows:
        origin = c.l_start[c.nodes - c.dense_rows + column] - column
        add_four(c.factor, origin + row, column - row, c.dense_rows - row, values)


@kernel
def add_tile(c: Chunk, column: int, row: int, tile: Any) -> None:
    add_to_column(c, column, row, tile[0])
    add_to_column(c, column + 1, row, tile[1])
    add_to_column(c, column + 2, row, tile[2])
    add_to_column(c, column + 3, row, tile[3])


@kernel
def add_normal_matrix(c: Chunk) -> None:
    """Add D W D' to the factor's dense part, where W holds the columns' weights."""
    for column in range(0, c.dense_rows, TILE):
        for row in range(column, c.dense_rows, TILE):
            t0 = t1 = t2 = t3 = zero_row()
            first = max(c.dense_first[row // TILE], c.dense_first[column // TILE])
            for j in range(first, c.dense_columns):
                w, a, b = c.weight[c.kept + j], tile_column(c, column, j), tile_column(c, row, j)
                t0, t1 = add_scaled(t0, w * a[0], b), add_scaled(t1, w * a[1], b)
                t2, t3 = add_scaled(t2, w * a[2], b), add_scaled(t3, w * a[3], b)
            add_tile(c, column, row, (t0, t1, t2, t3))


@kernel
def update_columns(c: Chunk, column: int) -> None:
    """Subtract from four columns what all those before them contribute.

    The last tile reads past the end of a column. What it computes there is never stored.
    """
    f, w, head = c.factor, c.work, c.nodes - c.dense_rows
    for k in range(column):
        d = c.l_start[head + k]
        for i in range(TILE):
            w[TILE * k + i] = -f[d] * f[d + column - k + i]
    for row in range(column, c.dense_rows, TILE):
        t0 = t1 = t2 = t3 = zero_row()
        for k in range(column):
            p, q = c.l_start[head + k] + row - k, TILE * k
            u = f[p], f[p + 1], f[p + 2], f[p + 3]
            t0, t1 = add_scaled(t0, w[q], u), add_scaled(t1, w[q + 1], u)
            t2, t3 = add_scaled(t2, w[q + 2], u), add_scaled(t3, w[q + 3], u)
        add_tile(c, column, row, (t0, t1, t2, t3))


@kernel
def factorise_dense(c: Chunk) -> None:
    """Finish the factor, once the sparse nodes have been eliminated from its dense part."""
    f, m = c.factor, c.dense_rows
    head = c.nodes - m
    add_normal_matrix(c)
    # Near the optimum fewer columns are free than there are rows, and the matrix all but singular.
    # Without this margin over its rounding errors, the factor would explode.
    for j in range(head, c.nodes):
        f[c.l_start[j]] *= 1.0 + DENSE_NOISE
    for column in range(0, m, TILE):
        update_columns(c, column)
        for j in range(column, min(column + TILE, m)):
            d = c.l_start[head + j]
            for k in range(column, j):
                p = c.l_start[head + k] + j - k
                w = f[c.l_start[head + k]] * f[p]
                for i in range(m - j):
                    f[d + i] -= f[p + i] * w
            f[d] = -1.0 / larger(abs(f[d]), c.dual_regularisation)
