"""LDL' of the first stage's system, in 8 x 8 tiles within an envelope.

Here a vector holds eight rows of one problem. One hour is a dense matrix. A coupled day is
block diagonal with linking rows, and the envelope skips what lies between the blocks.
"""

from oflow.solver.kernels.lanes import every_lane, kernel, lane_sum, scalars
from oflow.solver.kernels.layout import LANES, PANEL, Skyline

ROUNDING = 1e-15  # a pivot that cancels to less than this share of itself is rounding noise


@kernel
def lane_offset(problem: int, length: int) -> int:
    """Where a problem's numbers start in an array of chunks with `length` vectors each."""
    return (problem // LANES) * length * LANES + problem % LANES


@kernel
def load_own_matrix(m: Skyline, problem: int) -> None:
    numbers, own = scalars(m.matrix), lane_offset(problem, m.own_entries)
    for p in range(m.length):
        m.matrix[p] = every_lane(0.0)
    for p in range(m.own_entries):
        numbers[m.own_target[p]] = m.own_matrix[own + p * LANES]


@kernel
def add_schur_complement(m: Skyline, group: int) -> None:
    numbers, nodes = scalars(m.matrix), group * m.links
    panels = (m.links + PANEL - 1) // PANEL
    for panel in range(panels):
        first = panel * PANEL
        for j in range(first, m.links):
            source = ((group * panels + panel) * m.links + j) * PANEL - first
            for i in range(first, min(first + PANEL, j + 1)):
                a, b = m.group_node[nodes + i], m.group_node[nodes + j]
                row, column = max(a, b), min(a, b)
                if column >= 0:
                    target = (m.origin[row >> 3] + column) * LANES + (row & 7)
                    numbers[target] += m.schur[source + i]


@kernel
def update_tile(m: Skyline, panel: int, tile: int) -> None:
    """Subtract from a tile what the columns to its left contribute, keeping it in registers."""
    a, w, numbers = m.matrix, m.scaled_panel, scalars(m.matrix)
    start = tile * LANES
    t = m.origin[panel] + start
    c0, c1, c2, c3 = a[t], a[t + 1], a[t + 2], a[t + 3]
    c4, c5, c6, c7 = a[t + 4], a[t + 5], a[t + 6], a[t + 7]
    for k in range(max(m.first[panel], m.first[tile]), start):
        u, s = w[k], (m.origin[tile] + k) * LANES
        c0, c1 = c0 - u * numbers[s], c1 - u * numbers[s + 1]
        c2, c3 = c2 - u * numbers[s + 2], c3 - u * numbers[s + 3]
        c4, c5 = c4 - u * numbers[s + 4], c5 - u * numbers[s + 5]
        c6, c7 = c6 - u * numbers[s + 6], c7 - u * numbers[s + 7]
    w[start], w[start + 1], w[start + 2], w[start + 3] = c0, c1, c2, c3
    w[start + 4], w[start + 5], w[start + 6], w[start + 7] = c4, c5, c6, c7


@kernel
def factorise_skyline(m: Skyline, problem: int) -> None:
    w, numbers = m.scaled_panel, scalars(m.matrix)
    for panel in range(m.panels):
        for tile in range(m.first[panel] >> 3, panel + 1):
            update_tile(m, panel, tile)
            if tile == panel:  # a row's pivot starts at zero, and gets its size from the updates
                m.solution[0] = every_lane(0.0)
                for k in range(m.first[panel], tile * LANES):
                    m.solution[0] += abs(w[k] * m.matrix[m.origin[panel] + k])
            for lane in range(LANES):
                j = tile * LANES + lane
                column = w[j]
                for k in range(tile * LANES, j):
                    column -= w[k] * numbers[(m.origin[tile] + k) * LANES + lane]
                w[j] = column
                own = m.origin[panel] + j
                if tile == panel:
                    whole = max(abs(numbers[own * LANES + lane]), scalars(m.solution)[lane] / 2)
                    pivot = abs(scalars(w)[j * LANES + lane]) + m.noise[problem] * whole
                    pivot = max(pivot, max(ROUNDING * whole, m.floor[problem]))
                    m.inverse_pivot[j] = m.sign[j] / pivot
                    for above in range(lane + 1):
                        scalars(w)[j * LANES + above] = 0.0
                m.matrix[own] = w[j] * m.inverse_pivot[j]


@kernel
def solve_skyline(m: Skyline, problem: int) -> None:
    a, v, x = m.matrix, m.solution, scalars(m.solution)
    own = lane_offset(problem, m.size)
    for j in range(m.panels * LANES):
        x[j] = m.own_rhs[own + j * LANES] if j < m.size else 0.0
    for panel in range(m.panels):
        rows, start = v[panel], panel * LANES
        for k in range(m.first[panel], start):
            rows -= a[m.origin[panel] + k] * x[k]
        v[panel] = rows
        for k in range(start, start + LANES):
            v[panel] -= a[m.origin[panel] + k] * x[k]
    for j in range(m.panels * LANES):
        x[j] *= m.inverse_pivot[j]
    for panel in range(m.panels - 1, -1, -1):
        for k in range((panel + 1) * LANES - 1, m.first[panel] - 1, -1):
            x[k] -= lane_sum(a[m.origin[panel] + k] * v[panel])
    for j in range(m.size):
        m.own_rhs[own + j * LANES] = x[j]
