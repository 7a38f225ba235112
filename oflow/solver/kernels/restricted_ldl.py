"""The factor of a restricted problem's Newton matrix: its blocks, and then its first stage."""

from oflow.solver.kernels import fronts, low_rank
from oflow.solver.kernels.direction import clear
from oflow.solver.kernels.lanes import kernel, scalars, starting_at
from oflow.solver.kernels.layout import LANES
from oflow.solver.kernels.restricted_matrix import (
    add_to_links,
    first_stage,
    links_of,
    nodes_of,
    read_links,
)
from oflow.solver.kernels.restricted_record import Restricted
from oflow.solver.kernels.strips import combine, copy, dot, update_tile


@kernel
def factorise(p: Restricted, problem: int) -> None:
    """Factor the matrix, with `pivot` as its diagonal."""
    first, last = nodes_of(p, problem)
    for e in range(p.entry_start[first * LANES], p.entry_start[last * LANES]):
        p.entry_factor[e] = p.entry_value[e]
    stage = first_stage(p, problem)
    fronts.clear_dense(p, stage)
    for window in range(p.window_start[problem], p.window_start[problem + 1]):
        _, strips = links_of(p, window)
        for part in range(p.first_block[window], p.last_block[window]):
            load_block(p, part, strips)
            fronts.eliminate_sparse(p, part)
            fronts.factorise_dense(p, part, strips, p.dense_noise)
        if p.is_low_rank:
            low_rank.compress(p, window)
        else:
            add_schur_complement(p, window, stage)
    fronts.eliminate_sparse(p, stage)
    if p.is_low_rank:
        low_rank.form_capacitance(p, stage)
        for node in range(p.dense_start[stage], p.start[stage + 1]):
            scalars(p.pivot)[node] = scalars(p.sign)[node]
    fronts.factorise_dense(p, stage, 0, p.dense_noise if p.is_low_rank else p.schur_noise)


@kernel
def load_block(p: Restricted, part: int, link_strips: int) -> None:
    tails, strips, height = fronts.shape(p, part)
    for j in range(strips):
        at = p.matrix_start[part] + j * height
        copy(starting_at(p.matrix, at), starting_at(p.factor, at), tails + (j + 1) * LANES)
    at = p.border_start[part]
    copy(starting_at(p.border, at), starting_at(p.border_factor, at), link_strips * strips * LANES)


@kernel
def add_schur_complement(p: Restricted, window: int, stage: int) -> None:
    """Add what a window's blocks contribute to the dense matrix of the links, strip by strip."""
    start, strips = links_of(p, window)
    for j in range(strips):
        rows = (j + 1) * LANES
        if p.is_curved:
            copy(starting_at(p.hessian, p.hessian_start[window] + j * strips * LANES), p.work, rows)
        else:
            clear(p.work, rows)
        for part in range(p.first_block[window], p.last_block[window]):
            size = p.start[part + 1] - p.dense_start[part]
            border = starting_at(p.border_factor, p.border_start[part])
            strip = starting_at(border, j * size)
            inverse = starting_at(scalars(p.pivot), p.dense_start[part])
            used = p.row_start[part] - p.dense_start[part] + p.dense_rows[part]
            for k in range(j + 1):
                left = scalars(starting_at(border, k * size))
                update_tile(starting_at(p.work, k * LANES), strip, left, inverse, 0, used)
        node = starting_at(p.link_node, start)
        for i in range(rows):
            for column in range(max(i, j * LANES), rows):
                value = scalars(p.work)[i * LANES + (column & 7)]
                fronts.add_to_dense(p, stage, node[i], node[column], value)


@kernel
def solve(p: Restricted, problem: int) -> None:
    """Replace the right-hand side in `vector` by the solution."""
    stage = first_stage(p, problem)
    for window in range(p.window_start[problem], p.window_start[problem + 1]):
        strips = 0 if p.is_low_rank else links_of(p, window)[1]
        clear(p.link_sum, strips)
        for part in range(p.first_block[window], p.last_block[window]):
            fronts.forward_sparse(p, part)
            fronts.forward_dense(p, part)
            size = p.start[part + 1] - p.dense_start[part]
            dense = starting_at(scalars(p.vector), p.dense_start[part])
            for j in range(strips):
                strip = starting_at(p.border_factor, p.border_start[part] + j * size)
                p.link_sum[j] -= combine(strip, dense, size)
        if strips:
            add_to_links(p, window, p.vector)
    if p.is_low_rank:
        low_rank.solve_low_rank(p, problem)
    else:
        fronts.forward_sparse(p, stage)
        fronts.forward_dense(p, stage)
        fronts.backward_dense(p, stage)
        fronts.backward_sparse(p, stage)
    for window in range(p.window_start[problem], p.window_start[problem + 1]):
        strips = 0 if p.is_low_rank else links_of(p, window)[1]
        if strips:
            read_links(p, window)
        for part in range(p.first_block[window], p.last_block[window]):
            start, size = p.dense_start[part], p.start[part + 1] - p.dense_start[part]
            for i in range(size if strips else 0):
                row = starting_at(p.border_factor, p.border_start[part] + i)
                pull = dot(row, size, p.link_x, 0, strips)
                scalars(p.vector)[start + i] -= scalars(p.pivot)[start + i] * pull
            fronts.backward_dense(p, part)
            fronts.backward_sparse(p, part)
