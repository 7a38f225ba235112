"""The LDL' factor of one part of a restricted problem, and solves with it.

The sparse nodes are eliminated first, one by one. Their tails then enter the dense nodes' matrix
as if they were its first rows. The rows of the dense factor are kept unscaled, as D L', with zeros
up to the diagonal. A block's border becomes the same rows over its links.
"""

from oflow.solver.kernels.lanes import every_lane, if_positive, kernel, scalars, starting_at
from oflow.solver.kernels.layout import LANES
from oflow.solver.kernels.restricted_record import Restricted
from oflow.solver.kernels.strips import combine, dot, substitute_tile, update_tile


@kernel
def shape(p: Restricted, part: int) -> tuple[int, int, int]:
    """Return a part's numbers of tails and of strips, and the height of a strip."""
    first, dense, end = p.tail_start[part], p.dense_start[part], p.start[part + 1]
    return dense - first, (end - dense) >> 3, end - first


@kernel
def elastic(p: Restricted, part: int) -> tuple[int, int, int]:
    """Return the first vectors of a part's elastic columns and dense rows, and the rows' count."""
    return p.start[part] >> 3, p.row_start[part] >> 3, (p.sparse_start[part] - p.start[part]) >> 4


@kernel
def entry_between(p: Restricted, a: int, b: int) -> int:
    entry = p.entry_start[min(a, b)] + 0
    while p.entry_node[entry] != max(a, b):
        entry += 1
    return entry


@kernel
def eliminate_sparse(p: Restricted, part: int) -> None:
    first, rows, count = elastic(p, part)
    for i in range(first, first + 2 * count):
        p.pivot[i] = 1.0 / p.pivot[i]
    for i in range(count):
        p.pivot[rows + i] -= p.relief * p.relief * (p.pivot[first + i] + p.pivot[first + count + i])
    pivot, value = scalars(p.pivot), p.entry_factor
    floor = min(p.primal_regularisation, p.dual_regularisation)
    for k in range(p.sparse_start[part], p.dense_start[part]):
        pivot[k] = inverse = scalars(p.sign)[k] / max(abs(pivot[k]), floor)
        for e in range(p.entry_start[k], p.entry_start[k + 1]):
            node, multiple = p.entry_node[e], value[e] * inverse
            pivot[node] -= multiple * value[e]
            for f in range(e + 1, p.entry_start[k + 1]):
                value[entry_between(p, node, p.entry_node[f])] -= multiple * value[f]
            value[e] = multiple
            if k >= p.tail_start[part]:
                subtract_tail(p, part, k, node, multiple)


@kernel
def subtract_tail(p: Restricted, part: int, source: int, node: int, multiple: float) -> None:
    """Subtract a multiple of one tail from another, or from a link's column of the border."""
    _, strips, height = shape(p, part)
    by_node = starting_at(p.factor, p.matrix_start[part] - p.tail_start[part])
    if node < p.dense_start[part]:
        for j in range(strips):
            by_node[j * height + node] -= multiple * by_node[j * height + source]
        return
    place = p.link_place[node]
    strip = starting_at(p.border_factor, p.border_start[part] + (place >> 3) * strips * LANES)
    column = starting_at(scalars(strip), place & 7)
    for i in range(strips * LANES):
        entry = scalars(by_node)[((i >> 3) * height + source) * LANES + (i & 7)]
        column[i * LANES] -= multiple * entry


@kernel
def add_to_dense(p: Restricted, part: int, a: int, b: int, value: float) -> None:
    """Add to the entry between two dense nodes, in the upper triangle."""
    _, _, height = shape(p, part)
    row, column = min(a, b) - p.tail_start[part], max(a, b) - p.dense_start[part]
    vector = p.matrix_start[part] + (column >> 3) * height + row
    scalars(p.factor)[vector * LANES + (column & 7)] += value


@kernel
def factorise_dense(p: Restricted, part: int, border_strips: int, noise: float) -> None:
    """Finish a part's factor, eight rows at a time.

    Near the optimum fewer columns are free than there are rows, and the matrix is all but
    singular. Each pivot gains the share `noise` of its first size, as a margin over rounding.
    """
    tails, strips, height = shape(p, part)
    for node in range(p.dense_start[part], p.start[part + 1]):
        add_to_dense(p, part, node, node, scalars(p.pivot)[node])
        for e in range(p.entry_start[node], p.entry_start[node + 1]):
            add_to_dense(p, part, node, p.entry_node[e], p.entry_factor[e])
    matrix = starting_at(p.factor, p.matrix_start[part])
    inverse = starting_at(scalars(p.pivot), p.tail_start[part])
    columns = p.row_start[part] - p.tail_start[part]
    for j in range(strips):
        top, own = tails + j * LANES, starting_at(matrix, j * height)
        diagonal, left = starting_at(own, top), scalars(own)
        unlike = columns if top >= columns else tails  # the rows that add to these pivots
        update_tile(diagonal, own, left, inverse, 0, unlike)
        for i in range(LANES):
            inverse[top + i] = noise * abs(scalars(diagonal)[i * (LANES + 1)])
        update_tile(diagonal, own, left, inverse, unlike, top)
        factorise_tile(p, p.matrix_start[part] + j * height + top, p.tail_start[part] + top)
        upper, pivots = scalars(diagonal), starting_at(inverse, top)
        for k in range(j + 1, strips):
            strip = starting_at(matrix, k * height)
            update_tile(starting_at(strip, top), strip, left, inverse, 0, top)
            substitute_tile(starting_at(strip, top), upper, pivots)
        left, weights = scalars(starting_at(own, tails)), starting_at(inverse, tails)
        for k in range(border_strips):
            strip = starting_at(p.border_factor, p.border_start[part] + k * strips * LANES)
            update_tile(starting_at(strip, j * LANES), strip, left, weights, 0, j * LANES)
            substitute_tile(starting_at(strip, j * LANES), upper, pivots)


@kernel
def factorise_tile(p: Restricted, start: int, node: int) -> None:
    """Factor a tile on the diagonal. Its nodes' entries of `pivot` hold their margins."""
    tile, pivot = starting_at(p.factor, start), starting_at(scalars(p.pivot), node)
    numbers, floor = scalars(tile), min(p.primal_regularisation, p.dual_regularisation)
    for i in range(LANES):
        size = max(abs(numbers[i * (LANES + 1)]) + pivot[i], floor)
        pivot[i] = inverse = scalars(p.sign)[node + i] / size
        tile[i] = row = if_positive(p.lane_number - i, tile[i], 0.0)
        for below in range(i + 1, LANES):
            tile[below] -= row * (numbers[i * LANES + below] * inverse)


@kernel
def forward_sparse(p: Restricted, part: int) -> None:
    first, rows, count = elastic(p, part)
    for i in range(first, first + 2 * count):
        p.vector[i] *= p.pivot[i]
    for i in range(count):
        p.vector[rows + i] -= p.relief * (p.vector[first + i] - p.vector[first + count + i])
    v, start, end = scalars(p.vector), p.sparse_start[part], p.dense_start[part]
    for k in range(start, end if p.entry_start[start] < p.entry_start[end] else start):
        for e in range(p.entry_start[k], p.entry_start[k + 1]):
            v[p.entry_node[e]] -= p.entry_factor[e] * v[k]
    for i in range(start >> 3, end >> 3):
        p.vector[i] *= p.pivot[i]


@kernel
def forward_dense(p: Restricted, part: int) -> None:
    tails, strips, height = shape(p, part)
    v = starting_at(scalars(p.vector), p.tail_start[part])
    inverse = starting_at(scalars(p.pivot), p.tail_start[part])
    for j in range(strips):
        top, strip = tails + j * LANES, starting_at(p.factor, p.matrix_start[part] + j * height)
        at = (p.dense_start[part] >> 3) + j
        remainder = p.vector[at] - combine(strip, v, top)
        for i in range(top, top + LANES):
            p.vector[at] = remainder
            remainder -= strip[i] * (v[i] * inverse[i])
        p.vector[at] = remainder * p.pivot[at]


@kernel
def backward_dense(p: Restricted, part: int) -> None:
    tails, strips, height = shape(p, part)
    matrix = starting_at(p.factor, p.matrix_start[part])
    v = starting_at(scalars(p.vector), p.tail_start[part])
    inverse = starting_at(scalars(p.pivot), p.tail_start[part])
    dense = starting_at(p.vector, p.dense_start[part] >> 3)
    for j in range(strips - 1, -1, -1):
        top = tails + j * LANES
        for i in range(top, top + LANES):
            v[i] -= inverse[i] * dot(starting_at(matrix, i), height, dense, j + 1, strips)
        tile = scalars(starting_at(matrix, j * height + top))
        for column in range(LANES - 1, 0, -1):
            for i in range(column):
                v[top + i] -= inverse[top + i] * tile[i * LANES + column] * v[top + column]
    for i in range(tails):
        v[i] -= inverse[i] * dot(starting_at(matrix, i), height, dense, 0, strips)


@kernel
def backward_sparse(p: Restricted, part: int) -> None:
    v, start, end = scalars(p.vector), p.sparse_start[part], p.dense_start[part]
    for k in range(
        (end if p.entry_start[start] < p.entry_start[end] else start) - 1, start - 1, -1
    ):
        value = v[k]
        for e in range(p.entry_start[k], p.entry_start[k + 1]):
            value -= p.entry_factor[e] * v[p.entry_node[e]]
        v[k] = value
    first, rows, count = elastic(p, part)
    for i in range(count):
        pull = p.relief * p.vector[rows + i]
        p.vector[first + i] -= p.pivot[first + i] * pull
        p.vector[first + count + i] += p.pivot[first + count + i] * pull


@kernel
def clear_dense(p: Restricted, part: int) -> None:
    """Set the upper triangle of a part without tails to zero."""
    _, strips, height = shape(p, part)
    for j in range(strips):
        for i in range((j + 1) * LANES):
            p.factor[p.matrix_start[part] + j * height + i] = every_lane(0.0)
