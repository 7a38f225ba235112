"""What a chunk contributes to the first stage: T' K^-1 T, and the same for a right-hand side.

T touches few rows, so only the part of the factor in their reach takes part.
"""

from oflow.solver.kernels.lanes import every_lane, kernel, scalars, whole_panel
from oflow.solver.kernels.layout import LANES, PANEL, Chunk
from oflow.solver.kernels.sparse_ldl import backward_node, forward_node


@kernel
def link_out(c: Chunk) -> None:
    """After `forward`: T'dy of the direction in which the first stage stands still."""
    v, width = c.link_work, 1 << c.paired
    for r in range(c.reach_size - 1, -1, -1):
        k = c.reach[r]
        for slot in range(k * width, (k + 1) * width):
            v[slot] = c.reduced[slot]
        backward_node(c, v, k)
    for j in range(c.links):
        total = every_lane(0.0)
        for p in range(c.t_start[j], c.t_start[j + 1]):
            total -= c.t_value[p] * v[c.row_slot[c.t_row[p]]]
        c.link_y[j] = total


@kernel
def link_in(c: Chunk) -> None:
    """Before `backward`: take the first stage's move, T dw, off the right-hand side."""
    v, width = c.link_work, 1 << c.paired
    for r in range(c.reach_size):
        for slot in range(c.reach[r] * width, (c.reach[r] + 1) * width):
            v[slot] = every_lane(0.0)
    for j in range(c.links):
        for p in range(c.t_start[j], c.t_start[j + 1]):
            v[c.row_slot[c.t_row[p]]] += c.t_value[p] * c.link_x[j]
    for r in range(c.reach_size):
        k = c.reach[r]
        forward_node(c, v, k)
        for slot in range(k * width, (k + 1) * width):
            c.reduced[slot] -= v[slot]


@kernel
def add_schur_complements(c: Chunk) -> None:
    """Blocks of one chunk may belong to different problems, so here the vectors run across
    a panel of link columns, and the blocks take turns."""
    factor_size = c.reach_start[c.reach_size] << (2 * c.paired)
    lane_size = factor_size + c.t_start[c.links]
    unpack_reach(c, factor_size, lane_size)
    panels = (c.links + PANEL - 1) // PANEL
    for lane in range(LANES):
        weight = c.block_weight[lane]
        if weight == 0.0:
            continue
        own, link = lane * lane_size, lane * lane_size + factor_size
        for panel in range(panels):
            first = panel * PANEL
            load_panel(c, link, first)
            if c.paired:
                solve_panel_paired(c, own, first)
            else:
                solve_panel_single(c, own, first)
            target = ((c.block_group[lane] - c.first_group) * panels + panel) * c.links
            for j in range(first, c.links):  # one triangle
                total = c.schur[target + j]
                for p in range(c.t_start[j], c.t_start[j + 1]):
                    t = weight * c.reach_factor[link + p]
                    total -= t * c.reach_solution[c.t_reach_slot[p]]
                c.schur[target + j] = total


@kernel
def unpack_reach(c: Chunk, factor_size: int, lane_size: int) -> None:
    """Copy each lane's P^-1, L = U P^-1 and T into a stretch of its own."""
    f, column, area = c.factor, c.work, 2 * c.paired
    for r in range(c.reach_size):
        d, count = c.l_start[c.reach[r]], c.reach_start[r + 1] - c.reach_start[r]
        if c.paired:
            i00, i01, i11 = f[4 * d], f[4 * d + 1], f[4 * d + 3]
            column[0], column[1], column[2], column[3] = i00, i01, i01, i11
            for p in range(2, 2 * count):
                u0, u1 = f[4 * d + 2 * p], f[4 * d + 2 * p + 1]
                column[2 * p], column[2 * p + 1] = u0 * i00 + u1 * i01, u0 * i01 + u1 * i11
        else:
            column[0] = f[d]
            for p in range(1, count):
                column[p] = f[d + p] * f[d]
        unpack_work(c, count << area, c.reach_start[r] << area, lane_size)
    for p in range(lane_size - factor_size):
        column[p] = c.t_value[p]
    unpack_work(c, lane_size - factor_size, factor_size, lane_size)


@kernel
def unpack_work(c: Chunk, count: int, start: int, lane_size: int) -> None:
    numbers = scalars(c.work)
    for lane in range(LANES):
        for p in range(count):
            c.reach_factor[lane * lane_size + start + p] = numbers[p * LANES + lane]


@kernel
def is_touched(c: Chunk, r: int, first: int) -> bool:
    return c.reach_last_link[r] >= first and c.reach_first_link[r] < first + PANEL


@kernel
def load_panel(c: Chunk, link: int, first: int) -> None:
    width = 1 << c.paired
    for r in range(c.reach_size):
        if is_touched(c, r, first):
            for slot in range(r * width, (r + 1) * width):
                c.reach_solution[slot] = whole_panel(0.0)
    numbers = scalars(c.reach_solution)
    for j in range(first, min(first + PANEL, c.links)):
        for p in range(c.t_start[j], c.t_start[j + 1]):
            numbers[c.t_reach_slot[p] * PANEL + j - first] = c.reach_factor[link + p]


@kernel
def solve_panel_single(c: Chunk, own: int, first: int) -> None:
    f, v = c.reach_factor, c.reach_solution
    for r in range(c.reach_size):
        if is_touched(c, r, first):
            x = v[r]
            for p in range(c.reach_start[r] + 1, c.reach_start[r + 1]):
                v[c.reach_row[p]] -= f[own + p] * x
    for r in range(c.reach_size - 1, -1, -1):
        if c.reach_last_link[r] >= first:
            d = c.reach_start[r]
            x = f[own + d] * v[r] if is_touched(c, r, first) else whole_panel(0.0)
            for p in range(c.reach_start[r + 1] - 1, d, -1):
                x -= f[own + p] * v[c.reach_row[p]]
            v[r] = x


@kernel
def solve_panel_paired(c: Chunk, own: int, first: int) -> None:
    f, v = c.reach_factor, c.reach_solution
    for r in range(c.reach_size):
        if is_touched(c, r, first):
            x0, x1 = v[2 * r], v[2 * r + 1]
            for p in range(c.reach_start[r] + 1, c.reach_start[r + 1]):
                s, i = own + 4 * p, 2 * c.reach_row[p]
                v[i] = v[i] - f[s] * x0 - f[s + 1] * x1
                v[i + 1] = v[i + 1] - f[s + 2] * x0 - f[s + 3] * x1
    for r in range(c.reach_size - 1, -1, -1):
        if c.reach_last_link[r] >= first:
            d = c.reach_start[r]
            x0 = x1 = whole_panel(0.0)
            if is_touched(c, r, first):
                s = own + 4 * d
                x0 = f[s] * v[2 * r] + f[s + 1] * v[2 * r + 1]
                x1 = f[s + 2] * v[2 * r] + f[s + 3] * v[2 * r + 1]
            for p in range(c.reach_start[r + 1] - 1, d, -1):
                s, i = own + 4 * p, 2 * c.reach_row[p]
                x0 = x0 - f[s] * v[i] - f[s + 2] * v[i + 1]
                x1 = x1 - f[s + 1] * v[i] - f[s + 3] * v[i + 1]
            v[2 * r], v[2 * r + 1] = x0, x1
