"""From the optimality conditions to the reduced Newton system, and back to a direction.

With regularisations rho and delta, a direction solves

    (Q + rho) dx - A'dy - (I, R)' sum sign dz = -dual residual
    A dx + delta dy + T dw                    =  primal residual
    ds - sign dt - delta dz                   =  slack residual
    z ds + s dz                               =  target - s z

The third row has a delta only for the limits of condensed rows.
The last two rows give dz = g - D sign dt with D = z / (s + delta z). What remains, once the
columns that stand alone are eliminated too, is the reduced system in (kept dx, -dy).

A load pass leaves a right-hand side in `column_rhs` and `reduced`, and the part of the
direction that is already known in dx, dy, ds and dz. `expand` adds the solution to it.
"""

from oflow.solver.kernels.iterate import (
    apply_rows,
    compute_activities,
    fold_activities,
    report_link,
    start_pull,
    subtract_link,
)
from oflow.solver.kernels.lanes import (
    any_positive,
    every_lane,
    if_positive,
    kernel,
    larger,
    smaller,
)
from oflow.solver.kernels.layout import Chunk, LaneArray, Lanes

CENTRAL_BAND = 10.0  # Gondzio's corrector leaves products within this factor of their target
LONGEST_STEP = 2.0  # steps are cut to 1, so blocking beyond this is of no interest


@kernel
def clear(vector: LaneArray, size: int) -> None:
    for i in range(size):
        vector[i] = every_lane(0.0)


@kernel
def softened(c: Chunk, k: int) -> Lanes:
    """A bound's delta. A column's own bounds need none: a huge D there spoils no other entry.

    It falls as z grows, so that a multiplier that must become huge can do so geometrically.
    """
    if c.bound_entry[k] < c.columns:
        return every_lane(0.0)
    return c.row_regularisation / larger(c.z[k], 1.0)


@kernel
def compute_weights(c: Chunk) -> None:
    """D by entry (-1/D for an eliminated column), then 1 and -delta for the constant terms."""
    weight, rho, delta = c.weight, c.primal_regularisation, c.dual_regularisation
    for j in range(c.columns):
        weight[j] = rho
    for e in range(c.columns, c.entries):
        weight[e] = every_lane(0.0)
    for k in range(c.bounds):
        weight[c.bound_entry[k]] += c.z[k] / (c.s[k] + softened(c, k) * c.z[k])
    for j in range(c.kept, c.columns):
        weight[j] = -1.0 / (weight[j] + c.e_curvature[j - c.kept])
    weight[c.entries] = every_lane(1.0)
    weight[c.entries + 1] = -delta


@kernel
def load_newton(c: Chunk) -> None:
    rhs = c.column_rhs
    target, shift, second_order = c.target, c.shift, c.second_order
    for j in range(c.columns):
        rhs[j] = -c.dual_residual[j]
    for e in range(c.columns, c.entries):
        rhs[e] = every_lane(0.0)
    for k in range(c.bounds):
        e, sign, s, z = c.bound_entry[k], c.bound_sign[k], c.s[k], c.z[k]
        residual = sign * c.x[e] - c.bound[k] - s
        wanted = target - if_positive(second_order, second_order * c.ds[k] * c.dz[k], 0.0)
        if k < c.log_bounds:
            wanted = larger(wanted + c.log_weight[k], 0.1 * c.log_weight[k])
        elif c.shifted:
            wanted += shift * c.estimate[k]
            residual += shift
        delta = softened(c, k)
        g = (wanted - z * (s + residual)) / (s + delta * z)
        c.dz[k] = g
        c.ds[k] = residual + delta * g
        rhs[e] += sign * g
    fold_activities(c, rhs)
    clear(c.reduced, c.nodes << c.paired)
    for i in range(c.rows):
        c.reduced[c.row_slot[i]] = c.primal_residual[i]


@kernel
def load_centring(c: Chunk) -> None:
    """Gondzio's corrector: pull in the products that the trial steps would leave far off."""
    rhs, primal, dual = c.column_rhs, c.primal_step, c.dual_step
    clear(rhs, c.entries)
    for k in range(c.bounds):
        s, z, target, delta = c.s[k], c.z[k], c.target, softened(c, k)
        if k < c.log_bounds:
            target += c.log_weight[k]
        elif c.shifted:
            target += c.shift * c.estimate[k]
        product = (s + primal * c.ds[k]) * (z + dual * c.dz[k])
        low, high = target * (1.0 / CENTRAL_BAND), target * CENTRAL_BAND
        g = larger(smaller(larger(product, low), high) - product, -high) / (s + delta * z)
        c.dz[k] += g
        c.ds[k] += delta * g
        rhs[c.bound_entry[k]] += c.bound_sign[k] * g
    fold_activities(c, rhs)
    clear(c.reduced, c.nodes << c.paired)


@kernel
def load_residual(c: Chunk) -> None:
    """What the direction leaves of the unregularised primal and dual equations."""
    rhs, rows = c.column_rhs, c.work
    start_pull(c, rhs)
    for k in range(c.bounds):
        rhs[c.bound_entry[k]] += c.bound_sign[k] * c.dz[k]
    fold_activities(c, rhs)
    for i in range(c.rows):
        rows[i] = c.primal_residual[i]
    subtract_link(c, rows)
    apply_rows(c, c.dx, c.dy, rows, rhs)
    primal = dual = every_lane(0.0)
    for j in range(c.columns):
        residual = rhs[j] - c.dual_residual[j]
        for p in range(c.q_start[j], c.q_start[j + 1]):
            residual -= c.q_value[p] * c.dx[c.q_column[p]]
        rhs[j] = residual
        dual = larger(abs(residual) * c.entry_unscale[j], dual)
    clear(c.reduced, c.nodes << c.paired)
    for i in range(c.rows):
        c.reduced[c.row_slot[i]] = rows[i]
        primal = larger(abs(rows[i]) * c.row_unscale[i], primal)
    c.primal_solve_residual, c.dual_solve_residual = primal, dual
    report_link(c, c.dy)


@kernel
def reduce(c: Chunk) -> None:
    for j in range(c.kept):
        c.reduced[c.column_slot[j]] = c.column_rhs[j]
    for j in range(c.pulled):
        c.reduced[c.column_slot[j]] += c.outer_pull[j]
    for j in range(c.kept, c.columns):
        share = c.weight[j] * c.column_rhs[j]
        for p in range(c.e_start[j - c.kept], c.e_start[j - c.kept + 1]):
            c.reduced[c.e_slot[p]] += c.e_value[p] * share


@kernel
def expand(c: Chunk, is_correction: bool) -> None:
    change = c.work
    for j in range(c.kept):
        change[j] = c.reduced[c.column_slot[j]]
    for j in range(c.kept, c.columns):
        excess = -c.column_rhs[j]
        for p in range(c.e_start[j - c.kept], c.e_start[j - c.kept + 1]):
            excess += c.e_value[p] * c.reduced[c.e_slot[p]]
        change[j] = c.weight[j] * excess
    for j in range(c.columns):
        c.dx[j] = c.dx[j] + change[j] if is_correction else change[j]
    for i in range(c.rows):
        u = c.reduced[c.row_slot[i]]
        c.dy[i] = c.dy[i] - u if is_correction else -u
    compute_activities(c, change)
    expand_bounds(c, change)


@kernel
def blocked(blocking: Lanes, value: Lanes, change: Lanes) -> Lanes:
    # Few bounds set a new record, so testing first saves nearly every division.
    if any_positive(-change - blocking * value):
        return larger(-change / value, blocking)
    return blocking


@kernel
def expand_bounds(c: Chunk, change: LaneArray) -> None:
    primal = dual = every_lane(1.0 / LONGEST_STEP)
    slack_slope = dual_slope = curvature = every_lane(0.0)
    for k in range(c.bounds):
        s, z, delta = c.s[k], c.z[k], softened(c, k)
        moved = c.bound_sign[k] * change[c.bound_entry[k]] / (s + delta * z)
        ds, dz = c.ds[k] + s * moved, c.dz[k] - z * moved
        c.ds[k], c.dz[k] = ds, dz
        primal, dual = blocked(primal, s, ds), blocked(dual, z, dz)
        if k >= c.log_bounds:
            slack_slope += z * ds
            dual_slope += s * dz
            curvature += ds * dz
    c.slack_slope, c.dual_slope, c.curvature = slack_slope, dual_slope, curvature
    c.primal_blocking, c.dual_blocking = primal, dual
