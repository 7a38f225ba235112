"""The symbolic kernels: minimum degree, the elimination tree, and the pattern of the factor."""

from oflow.solver.kernels.lanes import kernel
from oflow.solver.kernels.layout import Graph

NONE = -1
# Sections of `work`, each with one number for each node.
BEGIN, DEGREE, ROOM, NEXT, PREVIOUS, MARK, HEAD = range(7)


@kernel
def enqueue(g: Graph, v: int) -> None:
    n, w = g.nodes, g.work
    head = HEAD * n + w[DEGREE * n + v]
    w[NEXT * n + v], w[PREVIOUS * n + v] = w[head], NONE
    if w[head] != NONE:
        w[PREVIOUS * n + w[head]] = v
    w[head] = v


@kernel
def dequeue(g: Graph, v: int) -> None:
    n, w = g.nodes, g.work
    before, after = w[PREVIOUS * n + v], w[NEXT * n + v]
    w[HEAD * n + w[DEGREE * n + v] if before == NONE else NEXT * n + before] = after
    if after != NONE:
        w[PREVIOUS * n + after] = before


@kernel
def join(g: Graph, u: int, pivot: int, used: int) -> int:
    """Replace the pivot by its neighbours, which are marked, in the list of u.

    Returns how much of the pool is in use, or NONE if it ran out.
    """
    n, w, pool = g.nodes, g.work, g.pool
    begin, degree = w[BEGIN * n + u], 0
    for p in range(begin, begin + w[DEGREE * n + u]):
        pool[begin + degree] = pool[p]
        degree += w[MARK * n + pool[p]] != pivot
    needed = degree + w[DEGREE * n + pivot]
    if needed > w[ROOM * n + u]:
        if used + 2 * needed > g.pool_size:
            return NONE
        for p in range(degree):
            pool[used + p] = pool[begin + p]
        w[BEGIN * n + u], w[ROOM * n + u] = used, 2 * needed
        used += 2 * needed
    for p in range(w[BEGIN * n + pivot], w[BEGIN * n + pivot] + w[DEGREE * n + pivot]):
        pool[w[BEGIN * n + u] + degree] = pool[p]
        degree += pool[p] != u
    w[DEGREE * n + u] = degree
    return used


@kernel
def minimum_degree(g: Graph) -> bool:
    """Eliminate on the explicit graph, which costs about as much as one scalar factorisation.

    Returns whether the pool was large enough.
    """
    n, w, pool = g.nodes, g.work, g.pool
    used = g.start[n] + 0
    for p in range(used):
        pool[p] = g.neighbour[p]
    for v in range(n):
        w[BEGIN * n + v], w[MARK * n + v], w[HEAD * n + v] = g.start[v], NONE, NONE
        w[DEGREE * n + v] = w[ROOM * n + v] = g.start[v + 1] - g.start[v]
    queued = n
    for v in range(n - 1, -1, -1):
        if g.goes_last[v]:
            queued -= 1
            g.order[queued] = v
        else:
            enqueue(g, v)
    lowest = 0
    for rank in range(queued):
        while w[HEAD * n + lowest] == NONE:
            lowest += 1
        pivot = w[HEAD * n + lowest]
        dequeue(g, pivot)
        g.order[rank] = w[MARK * n + pivot] = pivot
        neighbours = range(w[BEGIN * n + pivot], w[BEGIN * n + pivot] + lowest)
        for p in neighbours:
            w[MARK * n + pool[p]] = pivot
        for p in neighbours:
            u = pool[p]
            if not g.goes_last[u]:
                dequeue(g, u)
                used = join(g, u, pivot, used)
                if used == NONE:
                    return False
                enqueue(g, u)
                lowest = min(lowest, w[DEGREE * n + u])
    return True


@kernel
def elimination_tree(g: Graph) -> None:
    """Each node's parent, the sizes of the factor's columns and rows, and a postorder."""
    n, w = g.nodes, g.work
    for j in range(n):
        g.parent[j], w[MARK * n + j], g.l_start[j + 1], g.update_start[j + 1] = NONE, j, 1, 0
        for p in range(g.start[j], g.start[j + 1]):
            k = g.neighbour[p]
            while k < j and w[MARK * n + k] != j:
                if g.parent[k] == NONE:
                    g.parent[k] = j
                w[MARK * n + k] = j
                g.l_start[k + 1] += 1
                g.update_start[j + 1] += 1
                k = g.parent[k]
    for j in range(n):
        w[ROOM * n + j] = 1
    for j in range(n):
        if g.parent[j] != NONE:
            w[ROOM * n + g.parent[j]] += w[ROOM * n + j]
    # Each subtree takes a stretch of ranks, from the end of its parent's stretch downwards.
    free = n
    for j in range(n - 1, -1, -1):
        if g.parent[j] == NONE:
            rank = free - 1
            free -= w[ROOM * n + j]
        else:
            rank = w[NEXT * n + g.parent[j]] - 1
            w[NEXT * n + g.parent[j]] -= w[ROOM * n + j]
        w[NEXT * n + j], g.order[rank] = rank, j


@kernel
def factor_pattern(g: Graph) -> None:
    """List the factor's entries by column and by row, once the sizes are summed into starts."""
    n, w = g.nodes, g.work
    for j in range(n):
        g.l_row[g.l_start[j]] = w[MARK * n + j] = j
        w[NEXT * n + j] = g.l_start[j] + 1
        u = g.update_start[j] + 0
        for p in range(g.start[j], g.start[j + 1]):
            k = g.neighbour[p]
            while k < j and w[MARK * n + k] != j:
                w[MARK * n + k] = j
                g.l_row[w[NEXT * n + k]] = j
                g.update_entry[u], g.update_node[u] = w[NEXT * n + k], k
                w[NEXT * n + k] += 1
                u += 1
                k = g.parent[k]
