"""Passes over the iterate: move it, and measure how far from optimal it is.

With t = (x, R x), multipliers y and z, slacks s and the barrier's shift d, the residuals are

    dual      c + Q x - A'y - (I, R)' sum sign z
    primal    b - A x - T w
    slack     sign t - bound + d - s
"""

from oflow.solver.kernels.lanes import every_lane, if_positive, kernel, larger, smaller
from oflow.solver.kernels.layout import Chunk, LaneArray

# A sum of terms of size S cannot be computed to better than about 1e-16 S. Counting this share
# of S in a residual's scale leaves room for that, and for little else.
ROUNDING_SHARE = 1e-4


@kernel
def compute_activities(c: Chunk, vector: LaneArray) -> None:
    """Extend a vector of columns to one of entries."""
    for i in range(c.entries - c.columns):
        activity = every_lane(0.0)
        for p in range(c.r_start[i], c.r_start[i + 1]):
            activity += c.r_value[p] * vector[c.r_column[p]]
        vector[c.columns + i] = activity


@kernel
def fold_activities(c: Chunk, vector: LaneArray) -> None:
    """The transpose of `compute_activities`."""
    for i in range(c.entries - c.columns):
        value = vector[c.columns + i]
        for p in range(c.r_start[i], c.r_start[i + 1]):
            vector[c.r_column[p]] += c.r_value[p] * value


@kernel
def subtract_link(c: Chunk, rows: LaneArray) -> None:
    for j in range(c.links):
        for p in range(c.t_start[j], c.t_start[j + 1]):
            rows[c.t_row[p]] -= c.t_value[p] * c.link_x[j]


@kernel
def report_link(c: Chunk, rows: LaneArray) -> None:
    for j in range(c.links):
        total = every_lane(0.0)
        for p in range(c.t_start[j], c.t_start[j + 1]):
            total += c.t_value[p] * rows[c.t_row[p]]
        c.link_y[j] = total


@kernel
def start_pull(c: Chunk, pull: LaneArray) -> None:
    for j in range(c.pulled):
        pull[j] = c.outer_pull[j]
    for e in range(c.pulled, c.entries):
        pull[e] = every_lane(0.0)


@kernel
def apply_rows(c: Chunk, x: LaneArray, y: LaneArray, rows: LaneArray, columns: LaneArray) -> None:
    """Subtract A x from `rows`, and add A'y to `columns`."""
    for i in range(c.rows):
        remainder, multiplier = rows[i], y[i]
        for p in range(c.a_start[i], c.a_start[i + 1]):
            j, a = c.a_column[p], c.a_value[p]
            remainder -= a * x[j]
            columns[j] += a * multiplier
        rows[i] = remainder


@kernel
def step(c: Chunk) -> None:
    # A lane that stands still keeps its values, even if its direction is not finite.
    primal, dual = c.primal_step, c.dual_step
    for j in range(c.columns):
        c.x[j] = if_positive(primal, c.x[j] + primal * c.dx[j], c.x[j])
    for i in range(c.rows):
        c.y[i] = if_positive(dual, c.y[i] + dual * c.dy[i], c.y[i])
    for k in range(c.bounds):
        c.s[k] = if_positive(primal, c.s[k] + primal * c.ds[k], c.s[k])
        c.z[k] = if_positive(dual, c.z[k] + dual * c.dz[k], c.z[k])


@kernel
def measure(c: Chunk) -> None:
    """Compute the residuals. Errors are unscaled and use true slacks, whatever the barrier."""
    compute_activities(c, c.x)
    pull = c.work  # what the constraints contribute to the dual residual
    measure_bounds(c, pull)
    fold_activities(c, pull)
    measure_rows(c, pull)
    measure_columns(c, pull)
    report_link(c, c.y)


@kernel
def measure_bounds(c: Chunk, pull: LaneArray) -> None:
    zero = every_lane(0.0)
    start_pull(c, pull)
    products = complementarity = signed = ray = duals = charge = violation = drift = zero
    shift = c.shift
    for k in range(c.bounds):
        e, sign, bound, s, z = c.bound_entry[k], c.bound_sign[k], c.bound[k], c.s[k], c.z[k]
        slack = sign * c.x[e] - bound
        pull[e] += sign * z
        violation = larger(-c.entry_scale[e] * slack, violation)
        drift = larger(abs(slack + shift - s), drift)
        ray += bound * z
        excess = slack * z
        if k < c.log_bounds:
            excess -= c.log_weight[k]
            # The logarithm's tangent at the lower bound: enough to give the gap its scale.
            inside = larger(c.x[e] - c.bound[k + c.log_bounds], 0.0)
            charge += c.log_weight[k] * smaller(inside / (inside + larger(slack, 1e-300)), 1.0)
        else:
            products += s * z
            duals += z
        complementarity += abs(excess)
        signed += excess
    c.products, c.complementarity, c.signed_complementarity = products, complementarity, signed
    c.ray_value, c.dual_total, c.charge_estimate = ray, duals, charge
    c.primal_error, c.slack_error = violation, drift


@kernel
def measure_rows(c: Chunk, pull: LaneArray) -> None:
    residual = c.primal_residual
    ray = c.ray_value
    size = terms = cost = every_lane(0.0)
    for i in range(c.rows):
        b = c.rhs[i]
        residual[i] = b
        ray += b * c.y[i]
        size = larger(abs(b) * c.row_unscale[i], size)
        terms = larger(abs(c.y[i]) * c.row_size[i], terms)
    subtract_link(c, residual)
    apply_rows(c, c.x, c.y, residual, pull)
    error = c.primal_error
    for i in range(c.rows):
        error = larger(abs(residual[i]) * c.row_unscale[i], error)
        cost -= residual[i] * c.y[i]
    c.primal_error, c.primal_size, c.dual_size = error, size, ROUNDING_SHARE * terms
    c.ray_value, c.residual_cost = ray, cost


@kernel
def measure_columns(c: Chunk, pull: LaneArray) -> None:
    objective, cost = c.offset[0], c.residual_cost
    size = c.dual_size
    error = ray = terms = x_size = every_lane(0.0)
    for j in range(c.columns):
        x, linear, curved = c.x[j], c.cost[j], every_lane(0.0)
        for p in range(c.q_start[j], c.q_start[j + 1]):
            curved += c.q_value[p] * c.x[c.q_column[p]]
        residual = linear + curved - pull[j]
        c.dual_residual[j] = residual
        objective += x * (linear + 0.5 * curved)
        cost += x * residual
        ray += abs(pull[j])
        error = larger(abs(residual) * c.entry_unscale[j], error)
        size = larger(larger(abs(linear), abs(curved)) * c.entry_unscale[j], size)
        terms = larger(abs(x) * c.column_size[j], terms)
        x_size = larger(abs(x), x_size)
    c.objective, c.residual_cost, c.ray_residual = objective, cost, ray
    c.dual_error, c.dual_size, c.x_size = error, size, x_size
    c.primal_size = larger(c.primal_size, ROUNDING_SHARE * terms)
