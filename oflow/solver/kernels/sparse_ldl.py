"""Sparse LDL' of eight blocks at once, with 1 x 1 or 2 x 2 pivots in a fixed order.

Left-looking. A column stores its inverse pivot P^-1 and then U = L P, which spares a scaling
pass. A 2 x 2 entry is four vectors, row by row.
"""

from oflow.solver.kernels.lanes import every_lane, kernel, larger
from oflow.solver.kernels.layout import Chunk, LaneArray, Lanes


@kernel
def assemble_column(c: Chunk, j: int) -> None:
    factor, area = c.factor, 2 * c.paired
    for p in range(c.l_start[j] << area, c.l_start[j + 1] << area):
        factor[p] = every_lane(0.0)
    for t in range(c.term_start[j], c.term_start[j + 1]):
        factor[c.term_target[t]] += c.term_value[t] * c.weight[c.term_weight[t]]


@kernel
def assemble(c: Chunk) -> None:
    for j in range(c.nodes):
        assemble_column(c, j)


@kernel
def guarded(c: Chunk, pivot: Lanes, first_value: Lanes, floor: Lanes) -> Lanes:
    """The size to use for a pivot, whose sign is known."""
    return larger(abs(pivot), larger(c.pivot_noise * abs(first_value), floor))


@kernel
def factorise(c: Chunk) -> None:
    for j in range(c.nodes):
        assemble_column(c, j)
        for p in range(c.l_start[j], c.l_start[j + 1]):
            c.position[c.l_row[p]] = p
        if c.paired:
            eliminate_pair(c, j)
        else:
            eliminate_single(c, j)


@kernel
def eliminate_single(c: Chunk, j: int) -> None:
    f, diagonal = c.factor, c.l_start[j]
    first_value = pivot = f[diagonal]
    for u in range(c.update_start[j], c.update_start[j + 1]):
        k, entry = c.update_node[u], c.update_entry[u]
        w = f[c.l_start[k]] * f[entry]
        pivot -= f[entry] * w
        for p in range(entry + 1, c.l_start[k + 1]):
            f[c.position[c.l_row[p]]] -= f[p] * w
    sign = c.node_sign[j]
    floor = c.primal_regularisation if sign > 0 else c.dual_regularisation
    f[diagonal] = sign / guarded(c, pivot, first_value, floor)


@kernel
def eliminate_pair(c: Chunk, j: int) -> None:
    f, d = c.factor, 4 * c.l_start[j]
    first_top, first_bottom = f[d], f[d + 3]
    top, cross, bottom = first_top, f[d + 2], first_bottom
    for u in range(c.update_start[j], c.update_start[j + 1]):
        k, entry = c.update_node[u], c.update_entry[u]
        i, e = 4 * c.l_start[k], 4 * entry
        u00, u01, u10, u11 = f[e], f[e + 1], f[e + 2], f[e + 3]
        w00, w01 = f[i] * u00 + f[i + 1] * u01, f[i] * u10 + f[i + 1] * u11
        w10, w11 = f[i + 1] * u00 + f[i + 3] * u01, f[i + 1] * u10 + f[i + 3] * u11
        top = top - u00 * w00 - u01 * w10
        cross = cross - u10 * w00 - u11 * w10
        bottom = bottom - u10 * w01 - u11 * w11
        for p in range(entry + 1, c.l_start[k + 1]):
            s, t = 4 * p, 4 * c.position[c.l_row[p]]
            v00, v01, v10, v11 = f[s], f[s + 1], f[s + 2], f[s + 3]
            f[t] = f[t] - v00 * w00 - v01 * w10
            f[t + 1] = f[t + 1] - v00 * w01 - v01 * w11
            f[t + 2] = f[t + 2] - v10 * w00 - v11 * w10
            f[t + 3] = f[t + 3] - v10 * w01 - v11 * w11
    # The diagonal has opposite signs, so the determinant is a sum and cannot cancel.
    top = guarded(c, top, first_top, c.primal_regularisation)
    bottom = guarded(c, bottom, first_bottom, c.dual_regularisation)
    scale = 1.0 / (top * bottom + cross * cross)
    f[d], f[d + 1], f[d + 3] = bottom * scale, cross * scale, -top * scale


@kernel
def forward_node(c: Chunk, v: LaneArray, k: int) -> None:
    f, d = c.factor, c.l_start[k]
    if c.paired:
        r0, r1 = v[2 * k], v[2 * k + 1]
        z0, z1 = f[4 * d] * r0 + f[4 * d + 1] * r1, f[4 * d + 1] * r0 + f[4 * d + 3] * r1
        v[2 * k], v[2 * k + 1] = z0, z1
        for p in range(d + 1, c.l_start[k + 1]):
            s, i = 4 * p, 2 * c.l_row[p]
            v[i] = v[i] - f[s] * z0 - f[s + 1] * z1
            v[i + 1] = v[i + 1] - f[s + 2] * z0 - f[s + 3] * z1
    else:
        z = f[d] * v[k]
        v[k] = z
        for p in range(d + 1, c.l_start[k + 1]):
            v[c.l_row[p]] -= f[p] * z


@kernel
def backward_node(c: Chunk, v: LaneArray, k: int) -> None:
    f, d = c.factor, c.l_start[k]
    r0 = r1 = every_lane(0.0)
    if c.paired:
        for p in range(c.l_start[k + 1] - 1, d, -1):
            s, i = 4 * p, 2 * c.l_row[p]
            r0 += f[s] * v[i] + f[s + 2] * v[i + 1]
            r1 += f[s + 1] * v[i] + f[s + 3] * v[i + 1]
        v[2 * k] -= f[4 * d] * r0 + f[4 * d + 1] * r1
        v[2 * k + 1] -= f[4 * d + 1] * r0 + f[4 * d + 3] * r1
    else:
        for p in range(c.l_start[k + 1] - 1, d, -1):
            r0 += f[p] * v[c.l_row[p]]
        v[k] -= f[d] * r0


@kernel
def forward(c: Chunk) -> None:
    for k in range(c.nodes):
        forward_node(c, c.reduced, k)


@kernel
def backward(c: Chunk) -> None:
    for k in range(c.nodes - 1, -1, -1):
        backward_node(c, c.reduced, k)
