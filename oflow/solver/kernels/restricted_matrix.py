"""The matrix [[H, A'], [A, 0]] of a restricted problem: filling it in, and products with it.

H is the dense Hessian that a cost on the network's states gives to the injections.
"""

from oflow.solver.kernels.direction import clear
from oflow.solver.kernels.fronts import elastic, shape
from oflow.solver.kernels.lanes import kernel, scalars, starting_at
from oflow.solver.kernels.layout import LANES, LaneArray
from oflow.solver.kernels.restricted_record import Restricted
from oflow.solver.kernels.strips import combine, dot


@kernel
def links_of(p: Restricted, window: int) -> tuple[int, int]:
    """Return where a window's links start in `link_node`, and how many strips they fill."""
    return p.link_start[window], (p.link_start[window + 1] - p.link_start[window]) >> 3


@kernel
def read_links(p: Restricted, window: int) -> None:
    """Copy a window's links from `vector` to `link_x`."""
    start, strips = links_of(p, window)
    for i in range(strips * LANES):
        scalars(p.link_x)[i] = scalars(p.vector)[p.link_node[start + i]]


@kernel
def add_to_links(p: Restricted, window: int, target: LaneArray) -> None:
    start, strips = links_of(p, window)
    for i in range(strips * LANES):
        scalars(target)[p.link_node[start + i]] += scalars(p.link_sum)[i]


@kernel
def response(p: Restricted, a: int, b: int) -> float:
    """Return the entry of the matrix that the network's states put between two nodes."""
    if p.slot[a] >= 0 and p.control[b] >= 0:
        return p.responses[p.slot[a] * p.controls + p.control[b]]
    if p.slot[b] >= 0 and p.control[a] >= 0:
        return p.responses[p.slot[b] * p.controls + p.control[a]]
    return 0.0


@kernel
def fill(p: Restricted, problem: int) -> None:
    """Fill in a problem's dense matrices from `responses`."""
    for window in range(p.window_start[problem], p.window_start[problem + 1]):
        start, link_strips = links_of(p, window)
        links, used, link_node = (
            link_strips * LANES,
            p.links[window],
            starting_at(p.link_node, start),
        )
        for part in range(p.first_block[window], p.last_block[window]):
            _, strips, height = shape(p, part)
            size, root = strips * LANES, p.root[p.start[part] >> 3]
            matrix = scalars(starting_at(p.matrix, p.matrix_start[part]))
            border = scalars(starting_at(p.border, p.border_start[part]))
            for j in range(size):
                node, column = p.dense_start[part] + j, (j >> 3) * height * LANES + (j & 7)
                for i in range(height):
                    matrix[column + i * LANES] = response(p, node, p.tail_start[part] + i)
                for i in range(links):
                    at = ((i >> 3) * size + j) * LANES + (i & 7)
                    border[at] = root * response(p, node, link_node[i]) if i < used else 0.0
        hessian = scalars(starting_at(p.hessian, p.hessian_start[window]))
        for j in range(links if p.is_curved else 0):
            for i in range(links):
                at = ((i >> 3) * links + j) * LANES + (i & 7)
                mass = p.mass[window] if max(i, j) < used else 0.0
                hessian[at] = mass * response(p, link_node[j], link_node[i])


@kernel
def nodes_of(p: Restricted, problem: int) -> tuple[int, int]:
    """Return the first vector of a problem's nodes, and the one after its last."""
    first = p.first_block[p.window_start[problem]]
    return p.start[first] >> 3, p.start[first_stage(p, problem) + 1] >> 3


@kernel
def first_stage(p: Restricted, problem: int) -> int:
    return p.last_block[p.window_start[problem + 1] - 1]


@kernel
def multiply(p: Restricted, problem: int, product: LaneArray) -> None:
    """Put the product of the matrix and `vector` in `product`."""
    first, last = nodes_of(p, problem)
    clear(starting_at(product, first), last - first)
    for window in range(p.window_start[problem], p.window_start[problem + 1]):
        _, strips = links_of(p, window)
        read_links(p, window)
        clear(p.link_sum, strips)
        for j in range(strips if p.is_curved else 0):
            strip = starting_at(p.hessian, p.hessian_start[window] + j * strips * LANES)
            p.link_sum[j] = combine(strip, scalars(p.link_x), strips * LANES)
        for part in range(p.first_block[window], p.last_block[window]):
            multiply_block(p, part, strips, product)
            multiply_sparse(p, part, product)
        add_to_links(p, window, product)
    multiply_sparse(p, first_stage(p, problem), product)


@kernel
def multiply_sparse(p: Restricted, part: int, product: LaneArray) -> None:
    v, out, start, end = scalars(p.vector), scalars(product), p.start[part], p.start[part + 1]
    for k in range(start, end if p.entry_start[start] < p.entry_start[end] else start):
        total = out[k]
        for e in range(p.entry_start[k], p.entry_start[k + 1]):
            total += p.entry_value[e] * v[p.entry_node[e]]
            out[p.entry_node[e]] += p.entry_value[e] * v[k]
        out[k] = total


@kernel
def multiply_block(p: Restricted, part: int, link_strips: int, product: LaneArray) -> None:
    first, rows, count = elastic(p, part)
    for i in range(count):
        product[rows + i] = p.relief * (p.vector[first + i] - p.vector[first + count + i])
        product[first + i] = p.relief * p.vector[rows + i]
        product[first + count + i] = -p.relief * p.vector[rows + i]
    tails, strips, height = shape(p, part)
    matrix, at = starting_at(p.matrix, p.matrix_start[part]), p.dense_start[part] >> 3
    v, dense = starting_at(scalars(p.vector), p.tail_start[part]), starting_at(p.vector, at)
    out = starting_at(scalars(product), p.tail_start[part])
    for j in range(strips):
        strip = starting_at(matrix, j * height)
        product[at + j] += combine(strip, v, height if p.is_curved else tails)
    for i in range(tails):
        out[i] = dot(starting_at(matrix, i), height, dense, 0, strips)
    border, size = starting_at(p.border, p.border_start[part]), strips * LANES
    for j in range(link_strips):
        p.link_sum[j] += combine(starting_at(border, j * size), scalars(dense), size)
    for i in range(size if link_strips else 0):
        out[tails + i] += dot(starting_at(border, i), size, p.link_x, 0, link_strips)
