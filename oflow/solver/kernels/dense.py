"""Mehrotra's predictor-corrector method, whole, for a stage with few rows and many cuts.

SDDP solves millions of such programs, and steering each iteration from Python would cost more than
its arithmetic. Every iterate keeps C x - slack = limits. With W = dual / slack, a step solves

    (Q + C'W C) dx - A'dy = C'pull - gradient,        A dx = shortfall

The columns that no cut holds are eliminated in closed form. What is left is dense and small.
"""

from typing import Any

from oflow.solver.kernels.dense_record import Dense
from oflow.solver.kernels.lanes import (
    any_positive,
    every_lane,
    if_positive,
    kernel,
    larger,
    opener,
    scalars,
    smaller,
)
from oflow.solver.kernels.layout import LANES

open_dense = opener(Dense)
PIVOT_NOISE = 1e-15  # a pivot that cancels to less than this share of itself is rounding noise
TO_BOUNDARY = 0.9995


@kernel
def start(p: Dense) -> None:
    """Start inside every inequality, with equal products of slack and multiplier."""
    product, highest = p.settings[1], every_lane(-1e300)
    for j in range(p.columns):
        p.x[j] = every_lane(p.start[j])
    for i in range(p.rows):
        p.y[i] = every_lane(0.0)
    for k in range(p.bounds):
        p.slack[k] = p.bound_sign[k] * p.x[p.bound_column[k]] - p.limit[k]
    for k in range(p.cuts):
        height = every_lane(p.limit[p.bounds + k])
        for j in range(1, p.coupled):
            height -= p.cut_matrix[k * p.coupled + j] * p.x[j]
        for j in range(p.knowns):
            height -= p.cut_known[k * p.knowns + j] * p.own_given[p.rows + j]
        p.slack[p.bounds + k] = height
        highest = larger(height, highest)
    p.x[0] = highest + product * p.cuts / p.cost[0]
    for k in range(p.bounds, p.bounds + p.cuts):
        p.slack[k] = p.x[0] - p.slack[k]
    for k in range(p.bounds + p.cuts):
        p.dual[k] = product / p.slack[k]


@kernel
def add_transposed(p: Dense, by_inequality: Any, by_column: Any) -> None:
    """Add C' times a vector to `by_column`."""
    for k in range(p.bounds):
        by_column[p.bound_column[k]] += p.bound_sign[k] * by_inequality[k]
    for k in range(p.cuts):
        value = by_inequality[p.bounds + k]
        for j in range(p.coupled):
            by_column[j] += p.cut_matrix[k * p.coupled + j] * value


@kernel
def measure(p: Dense) -> tuple[Any, Any, Any]:
    """Return the relative error, the dual objective, and the sum of slack times multiplier."""
    objective, products, doubt = every_lane(0.0), every_lane(0.0), every_lane(0.0)
    for i in range(p.rows):
        p.shortfall[i] = p.own_given[i]
    for j in range(p.columns):
        x = p.x[j]
        gradient = p.cost[j] + p.curvature[j] * x
        objective += 0.5 * (p.cost[j] + gradient) * x
        for e in range(p.column_start[j], p.column_start[j + 1]):
            gradient -= p.entry_value[e] * p.y[p.entry_row[e]]
            p.shortfall[p.entry_row[e]] -= p.entry_value[e] * x
        p.gradient[j], p.dx[j] = gradient, -gradient
    add_transposed(p, p.dual, p.dx)
    # A dual residual counts for what it could add to the bound, across the column's range.
    for j in range(p.columns):
        doubt += abs(p.dx[j]) * (p.reach[j] + abs(p.x[j]))
    for k in range(p.bounds + p.cuts):
        products += p.slack[k] * p.dual[k]
    worst, size, owed = every_lane(0.0), every_lane(1.0), every_lane(0.0)
    for i in range(p.rows):
        worst, size = larger(abs(p.shortfall[i]), worst), larger(abs(p.own_given[i]), size)
        owed += p.y[i] * p.shortfall[i]
    gap = (products + doubt + abs(owed)) / (1.0 + abs(objective))
    return worst / size + gap, objective - products + owed, products


@kernel
def add_cuts(p: Dense) -> None:
    """Add the cuts' part of C'W C, with the future cost measured from their weighted mean.

    That frees its column of the others. Left to the factorisation, the same step would cancel the
    large weights of binding cuts, and with them the small curvature between tied reservoirs.
    """
    size, total = p.rows + p.coupled, every_lane(0.0)
    for j in range(p.coupled):
        p.mean_cut[j] = every_lane(0.0)
    for k in range(p.cuts):
        weight = p.dual[p.bounds + k] * p.inverse_slack[p.bounds + k]
        total += weight
        for j in range(1, p.coupled):
            p.mean_cut[j] += weight * p.cut_matrix[k * p.coupled + j]
    p.matrix[0] = total
    for j in range(1, p.coupled):
        p.mean_cut[j] = p.mean_cut[j] / total
    for k in range(p.cuts):
        weight = p.dual[p.bounds + k] * p.inverse_slack[p.bounds + k]
        for i in range(1, p.coupled):
            p.scratch[i] = centred = p.cut_matrix[k * p.coupled + i] - p.mean_cut[i]
            term, row = weight * centred, i * size
            for j in range(1, i + 1):
                p.matrix[row + j] += term * p.scratch[j]


@kernel
def assemble(p: Dense) -> None:
    """Fill the lower triangle of [[Q + C'W C, A'], [A, -A D^-1 A']], over the coupled columns."""
    size, coupled = p.rows + p.coupled, p.coupled
    for at in range(size * size):
        p.matrix[at] = every_lane(0.0)
    for j in range(p.columns):
        p.diagonal[j] = every_lane(p.curvature[j])
    for k in range(p.bounds + p.cuts):
        p.inverse_slack[k] = 1.0 / p.slack[k]
    for k in range(p.bounds):
        p.diagonal[p.bound_column[k]] += p.dual[k] * p.inverse_slack[k]
    for j in range(p.coupled):
        p.matrix[j * (size + 1)] = p.diagonal[j]
        for e in range(p.column_start[j], p.column_start[j + 1]):
            p.matrix[(coupled + p.entry_row[e]) * size + j] = every_lane(p.entry_value[e])
    for j in range(p.coupled, p.columns):
        p.diagonal[j] = inverse = 1.0 / p.diagonal[j]
        for e in range(p.column_start[j], p.column_start[j + 1]):
            term, row = p.entry_value[e] * inverse, (coupled + p.entry_row[e]) * size + coupled
            for f in range(p.column_start[j], e + 1):
                p.matrix[row + p.entry_row[f]] -= term * p.entry_value[f]
    add_cuts(p)


@kernel
def factorise(p: Dense) -> None:
    """Replace the matrix by L of its LDL', with the inverse pivots on the diagonal."""
    size = p.rows + p.coupled
    for i in range(size):
        row = i * size
        pivot = p.matrix[row + i]
        whole = abs(pivot)
        for j in range(i):
            entry = p.matrix[row + j]
            for k in range(j):
                entry -= p.scratch[k] * p.matrix[j * size + k]
            p.scratch[j], p.matrix[row + j] = entry, entry * p.matrix[j * size + j]
            pivot -= entry * p.matrix[row + j]
            whole = larger(abs(entry * p.matrix[row + j]), whole)
        sign = 1.0 if i < p.coupled else -1.0
        p.matrix[row + i] = sign / larger(abs(pivot), PIVOT_NOISE * whole + 1e-100)


@kernel
def direction(p: Dense, is_corrector: bool) -> tuple[Any, Any]:
    """Find the Newton step, and return the inverses of its longest primal and dual lengths.

    dy is left at the end of `reduced`. The predictor aims every product at zero.
    """
    size, coupled = p.rows + p.coupled, p.coupled
    for j in range(p.columns):
        p.dx[j] = -p.gradient[j]
    if is_corrector:
        add_transposed(p, p.pull, p.dx)
    for i in range(p.rows):
        p.reduced[coupled + i] = p.shortfall[i]
    for j in range(p.coupled):
        p.reduced[j] = p.dx[j] - p.mean_cut[j] * p.dx[0]
    for j in range(p.coupled, p.columns):
        move = p.dx[j] * p.diagonal[j]
        for e in range(p.column_start[j], p.column_start[j + 1]):
            p.reduced[coupled + p.entry_row[e]] -= p.entry_value[e] * move
    for i in range(size):
        value = p.reduced[i]
        for k in range(i):
            value -= p.matrix[i * size + k] * p.reduced[k]
        p.reduced[i] = value
    for i in range(size - 1, -1, -1):
        value = p.reduced[i] * p.matrix[i * size + i]
        for k in range(i + 1, size):
            value -= p.matrix[k * size + i] * p.reduced[k]
        p.reduced[i] = value
    for i in range(coupled, size):
        p.reduced[i] = -p.reduced[i]
    p.dx[0] = p.reduced[0]
    for j in range(1, p.coupled):
        p.dx[j] = p.reduced[j]
        p.dx[0] -= p.mean_cut[j] * p.dx[j]
    for j in range(p.coupled, p.columns):
        move = p.dx[j]
        for e in range(p.column_start[j], p.column_start[j + 1]):
            move += p.entry_value[e] * p.reduced[coupled + p.entry_row[e]]
        p.dx[j] = move * p.diagonal[j]
    primal, dual = every_lane(0.0), every_lane(0.0)
    for k in range(p.bounds + p.cuts):
        if k < p.bounds:
            move = p.bound_sign[k] * p.dx[p.bound_column[k]]
        else:
            move, cut = p.reduced[0], (k - p.bounds) * p.coupled
            for j in range(1, p.coupled):
                move += (p.cut_matrix[cut + j] - p.mean_cut[j]) * p.dx[j]
        share = move * p.inverse_slack[k]
        d_dual, fall = -p.dual[k] * (1.0 + share), 1.0 + share
        if is_corrector:
            d_dual += p.pull[k]
            fall = -d_dual / p.dual[k]
        p.d_slack[k], p.d_dual[k] = move, d_dual
        primal, dual = larger(-share, primal), larger(fall, dual)
    return primal, dual


@kernel
def iterate(p: Dense, products: Any, is_running: Any) -> None:
    inequalities = p.bounds + p.cuts
    assemble(p)
    factorise(p)
    primal, dual = direction(p, False)
    primal, dual, reached = 1.0 / larger(primal, 1.0), 1.0 / larger(dual, 1.0), every_lane(0.0)
    for k in range(inequalities):
        reached += (p.slack[k] + primal * p.d_slack[k]) * (p.dual[k] + dual * p.d_dual[k])
    share = reached / products
    target = share * share * share * products / inequalities
    # After a short predictor, its whole second-order term would throw the corrector off.
    trust = smaller(4.0 * smaller(primal, dual), 1.0)
    for k in range(inequalities):
        p.pull[k] = (target - trust * p.d_slack[k] * p.d_dual[k]) * p.inverse_slack[k]
    primal, dual = direction(p, True)
    most = larger(smaller(1.0 - share, TO_BOUNDARY), 0.95)
    primal, dual = most / larger(primal, most), most / larger(dual, most)
    if p.settings[2] > 0:  # with curvature, unequal steps would disturb the dual residual
        primal = dual = smaller(primal, dual)
    # A block that has ended stands still, so that no answer depends on the others in its chunk.
    for j in range(p.columns):
        p.x[j] += if_positive(is_running, primal * p.dx[j], 0.0)
    for i in range(p.rows):
        p.y[i] += if_positive(is_running, dual * p.reduced[p.coupled + i], 0.0)
    for k in range(inequalities):
        p.slack[k] += if_positive(is_running, primal * p.d_slack[k], 0.0)
        p.dual[k] += if_positive(is_running, dual * p.d_dual[k], 0.0)


@kernel
def write_answer(p: Dense, bound: Any, has_converged: Any) -> None:
    answer, by_column = p.own_answer, p.columns + p.rows
    by_known = by_column + p.columns
    for j in range(p.columns):
        answer[j], answer[by_column + j] = p.x[j], every_lane(0.0)
    for i in range(p.rows):
        answer[p.columns + i] = p.y[i]
    for k in range(p.bounds):
        answer[by_column + p.bound_column[k]] += p.bound_sign[k] * p.dual[k]
    for j in range(p.knowns):
        total = every_lane(0.0)
        for k in range(p.cuts):
            total += p.cut_known[k * p.knowns + j] * p.dual[p.bounds + k]
        answer[by_known + j] = total
    answer[by_known + p.knowns], answer[by_known + p.knowns + 1] = bound, has_converged


def solve_dense(table: Any, first: int, last: int, thread: int) -> int:
    """Solve the chunks from `first` to `last`, and return how many iterations they took."""
    p = open_dense(table, thread)
    inputs, outputs, iterations = p.rows + p.knowns, 2 * p.columns + p.rows + p.knowns + 2, 0
    for chunk in range(first, last):
        for lane in range(LANES):
            block = min(chunk * LANES + lane, p.blocks - 1)
            for i in range(inputs):
                scalars(p.own_given)[i * LANES + lane] = p.given[block * inputs + i]
        start(p)
        error, bound, products = measure(p)
        for _ in range(p.most_iterations):
            is_running = error - p.settings[0]  # not positive for a block that has overflowed
            if not any_positive(is_running):
                break
            iterate(p, products, is_running)
            error, bound, products = measure(p)
            iterations += 1
        write_answer(p, bound, if_positive(p.settings[0] - error, 1.0, 0.0))
        for lane in range(min(LANES, p.blocks - chunk * LANES)):
            block = chunk * LANES + lane
            for i in range(outputs):
                p.answer[block * outputs + i] = scalars(p.own_answer)[i * LANES + lane]
    return iterations
