"""The first stage of a day whose periods are joined: a sparse matrix plus one of low rank.

Ramps, levels and targets join each plant's periods, and never two plants. So the first stage's own
matrix K has a factor with next to no fill. Plants meet only in the dense rows of the blocks, which
add U'U to K. The scenarios of a period have nearly the same rows, so U = Q R for a few rows R, and

    (K + U'U) dx = r + U'g    becomes    (I + R K^-1 R') t = R K^-1 r - Q'g,   K dx = r - R't

Here g, and the blocks' solution U dx - g, never leave the space of the rows. Adding U'g to r would
cancel the digits that matter, since U is huge wherever a row binds.
"""

from oflow.solver.kernels.direction import clear
from oflow.solver.kernels.fronts import (
    backward_dense,
    backward_sparse,
    forward_dense,
    forward_sparse,
    shape,
)
from oflow.solver.kernels.lanes import every_lane, kernel, scalars, starting_at, whole_sweep
from oflow.solver.kernels.layout import LANES, SWEEP, Reals
from oflow.solver.kernels.restricted_matrix import first_stage, links_of
from oflow.solver.kernels.restricted_record import Restricted
from oflow.solver.kernels.strips import copy


@kernel
def stacked_rows(p: Restricted, window: int) -> int:
    total = 0
    for part in range(p.first_block[window], p.last_block[window]):
        total += p.dense_rows[part]
    return total


@kernel
def compress(p: Restricted, window: int) -> None:
    """Find a window's Q and R, by modified Gram-Schmidt with the longest column as each pivot."""
    _, strips = links_of(p, window)
    height, rank, norms = stacked_rows(p, window), p.rank[window], p.link_sum
    stack, top = p.work, 0
    clear(norms, strips)
    for part in range(p.first_block[window], p.last_block[window]):
        size = p.start[part + 1] - p.dense_start[part]
        for i in range(p.dense_rows[part]):
            scale = abs(scalars(p.pivot)[p.dense_start[part] + i]) ** 0.5
            for j in range(strips):
                row = scale * p.border_factor[p.border_start[part] + j * size + i]
                stack[j * height + top] = row
                norms[j] += row * row
            top += 1
    coupling = starting_at(p.coupling, p.coupling_start[window])
    for k in range(rank):
        best, q = 0, starting_at(p.basis, p.basis_start[window] + k * height)
        for link in range(strips * LANES):
            if scalars(norms)[link] > scalars(norms)[best]:
                best = link
        square = scalars(norms)[best]
        scale = 1.0 / square**0.5 if square > 1e-200 else 0.0
        for i in range(height):
            q[i] = scale * scalars(stack)[((best >> 3) * height + i) * LANES + (best & 7)]
        for j in range(strips):
            strip, row, left = starting_at(stack, j * height), every_lane(0.0), every_lane(0.0)
            for i in range(height):
                row += q[i] * strip[i]
            for i in range(height):
                strip[i] -= q[i] * row
                left += strip[i] * strip[i]
            norms[j], p.link_x[j] = left, row
        for link in range(strips * LANES):
            coupling[link * rank + k] = scalars(p.link_x)[link]


@kernel
def column_of(p: Restricted, node: int) -> tuple[Reals, int, int]:
    """Return a node's column of R, the node of its first row there, and its length."""
    first = p.coupling_first[node]
    return starting_at(p.coupling, p.coupling_place[node]), first, p.coupling_last[node] - first


@kernel
def form_capacitance(p: Restricted, part: int) -> None:
    """Make -R K^-1 R' the dense matrix of the first stage, a few strips at a time."""
    _, strips, height = shape(p, part)
    width = SWEEP // LANES
    for first in range(0, strips, width):
        last = min(first + width, strips)
        for i in range(last * LANES):
            p.sweeps[i] = whole_sweep(0.0)
        node = p.sparse_start[part] + 0
        while node < p.dense_start[part]:
            sweep_component(p, part, node, first * LANES, last * LANES)
            node = p.component_end[node] + 0
        for j in range(first, last):
            strip = starting_at(p.factor, p.matrix_start[part] + j * height)
            for i in range((j + 1) * LANES):
                strip[i] = p.work[i * width + j - first]


@kernel
def sweep_component(p: Restricted, part: int, start: int, first: int, last: int) -> None:
    """Solve with one plant's part of K for some columns of R', and multiply the solution by R."""
    end, dense, pivot = p.component_end[start], p.dense_start[part], scalars(p.pivot)
    entry_start, entry_node, value = p.entry_start, p.entry_node, p.entry_factor
    w = starting_at(p.sweeps, last - start)
    for k in range(start, end):
        w[k] = whole_sweep(0.0)
    for k in range(start, end):
        if dense + first < p.coupling_last[k] and p.coupling_first[k] < dense + last:
            column, top, length = column_of(p, k)
            for i in range(max(0, dense + first - top), min(length, dense + last - top)):
                scalars(w)[k * SWEEP + top + i - dense - first] = column[i]
    for k in range(start, end):
        own = w[k]
        for e in range(entry_start[k], entry_start[k + 1]):
            w[entry_node[e]] -= value[e] * own
    for k in range(end - 1, start - 1, -1):
        own = w[k] * pivot[k]
        for e in range(entry_start[k], entry_start[k + 1]):
            own -= value[e] * w[entry_node[e]]
        w[k] = own
        column, top, length = column_of(p, k)
        for i in range(min(length, dense + last - top)):
            p.sweeps[top - dense + i] -= column[i] * own


@kernel
def rotate(p: Restricted, window: int, is_forward: bool) -> None:
    """Take Q'g out of the blocks' dense rows, or put Q t back in.

    The blocks hold -g, and then their solution, times the roots of their inverse pivots.
    """
    v, g, height = scalars(p.vector), scalars(p.work), 0
    for part in range(p.first_block[window], p.last_block[window]):
        for node in range(p.dense_start[part], p.dense_start[part] + p.dense_rows[part]):
            g[height] = v[node] / abs(scalars(p.pivot)[node]) ** 0.5
            height += 1
    t = starting_at(v, p.rank_node[window])
    for step in range(p.rank[window]):
        k = step if is_forward else p.rank[window] - 1 - step
        q, share = starting_at(p.basis, p.basis_start[window] + k * height), 0.0
        for i in range(height):
            share += q[i] * g[i]
        if is_forward:
            t[k] = -share
        else:
            share -= t[k]
        for i in range(height):
            g[i] -= share * q[i]
    height = 0
    for part in range(p.first_block[window], p.last_block[window]):
        for node in range(p.dense_start[part], p.dense_start[part] + p.dense_rows[part]):
            v[node] = g[height] * abs(scalars(p.pivot)[node]) ** 0.5
            height += 1


@kernel
def solve_low_rank(p: Restricted, problem: int) -> None:
    """Solve for the first stage, between the blocks' forward and backward substitutions."""
    part, v = first_stage(p, problem), scalars(p.vector)
    start, dense = p.sparse_start[part], p.dense_start[part]
    sparse, count = starting_at(p.vector, start >> 3), (dense - start) >> 3
    for window in range(p.window_start[problem], p.window_start[problem + 1]):
        rotate(p, window, True)
    copy(sparse, p.work, count)
    forward_sparse(p, part)
    backward_sparse(p, part)
    for node in range(start, dense):
        column, top, length = column_of(p, node)
        for i in range(length):
            v[top + i] -= column[i] * v[node]
    forward_dense(p, part)
    backward_dense(p, part)
    copy(p.work, sparse, count)
    for node in range(start, dense):
        column, top, length = column_of(p, node)
        for i in range(length):
            v[node] -= column[i] * v[top + i]
    forward_sparse(p, part)
    backward_sparse(p, part)
    for window in range(p.window_start[problem], p.window_start[problem + 1]):
        rotate(p, window, False)
    clear(starting_at(sparse, count), (p.start[part + 1] - dense) >> 3)
