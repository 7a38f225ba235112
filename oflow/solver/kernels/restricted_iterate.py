"""Passes over the iterate of a restricted problem, as `iterate` and `direction` are for a chunk.

A row is the equation a'x = t + b. An inequality has b = 0 and bounds on its activity t, and an
equality has t = 0. With K the matrix of `restricted_matrix` and v = (x, -y), the residuals are

    of a column    c + q x + K v - sum sign z
    of a row       t + b - K v,   and for its activity   y - sum sign z
    of a bound     sign x - bound + shift - s

An absent bound has s = 1 and z = 0 throughout.
"""

from typing import Any

from oflow.solver.kernels.direction import CENTRAL_BAND, LONGEST_STEP
from oflow.solver.kernels.lanes import (
    every_lane,
    if_positive,
    kernel,
    lane_max,
    lane_sum,
    larger,
    smaller,
)
from oflow.solver.kernels.layout import LaneArray, Lanes
from oflow.solver.kernels.restricted_matrix import first_stage, multiply, nodes_of
from oflow.solver.kernels.restricted_record import IN_USE, NO_BOUND, Restricted


@kernel
def if_bounded(p: Restricted, k: int, value: Any, otherwise: float) -> Lanes:
    return if_positive(p.bound[k] - NO_BOUND, value, otherwise)


@kernel
def charge_of(p: Restricted, k: int) -> Lanes:
    """Return the logarithmic weights of a vector of bounds. Only upper ones have any."""
    return p.charge[k >> 1] if p.has_charges and k & 1 else every_lane(0.0)


@kernel
def activity_residual(p: Restricted, i: int) -> Lanes:
    is_inequality = larger(p.bound[2 * i], p.bound[2 * i + 1]) - NO_BOUND
    return if_positive(is_inequality, p.y[i] - p.z[2 * i] + p.z[2 * i + 1], 0.0)


@kernel
def multiply_point(p: Restricted, problem: int, x: LaneArray, y: LaneArray, to: LaneArray) -> None:
    first, last = nodes_of(p, problem)
    for i in range(first, last):
        p.vector[i] = if_positive(p.sign[i], x[i], -y[i])
    multiply(p, problem, to)


@kernel
def recentre(p: Restricted, problem: int) -> None:
    """Put each column about where it minimises its reduced cost plus the barrier, as `start` does.

    Then choose slacks and multipliers whose product is the target.
    """
    first, last = nodes_of(p, problem)
    for i in range(first, last):
        lower, upper, radius = p.bound[2 * i], -p.bound[2 * i + 1], p.radius * p.root[i]
        cost = p.residual[i] + charge_of(p, 2 * i + 1) / (upper - lower + 1e-300)
        low = larger(lower, smaller(every_lane(0.0), upper) - radius)
        high = smaller(upper, larger(every_lane(0.0), lower) + radius)
        inset = (high - low) / (2.0 + abs(cost) * (high - low) / (p.target * p.root[i] ** 2))
        inside = if_positive(cost, low + inset, high - inset)
        p.x[i] = if_positive(larger(lower, -upper) - NO_BOUND, inside, 0.0)
    multiply_point(p, problem, p.x, p.y, p.residual)
    for i in range(first, last):
        is_inequality = larger(p.bound[2 * i], p.bound[2 * i + 1]) - NO_BOUND
        p.x[i] = x = if_positive(p.sign[i], p.x[i], if_positive(is_inequality, p.residual[i], 0.0))
        floor = if_positive(p.sign[i], 0.0, p.slack_floor * p.root[i])
        for k in range(2 * i, 2 * i + 2):
            slack = larger(abs((1 - 2 * (k & 1)) * x - p.bound[k]), floor)
            p.s[k] = if_bounded(p, k, slack, 1.0)
            p.z[k] = if_bounded(p, k, (p.target * p.root[i] ** 2 + charge_of(p, k)) / slack, 0.0)
        multiplier = if_positive(is_inequality, p.z[2 * i] - p.z[2 * i + 1], p.y[i])
        p.y[i] = if_positive(p.sign[i], 0.0, multiplier)


@kernel
def step(p: Restricted, problem: int) -> None:
    first, last = nodes_of(p, problem)
    primal, dual = p.primal_step, p.dual_step
    for i in range(first, last):
        p.x[i] += primal * p.dx[i]
        p.y[i] += dual * p.dy[i]
    for k in range(2 * first, 2 * last):
        p.s[k] += primal * p.ds[k]
        p.z[k] += dual * p.dz[k]


@kernel
def measure(p: Restricted, problem: int) -> None:
    """Compute the residuals. Errors are unscaled and use true slacks, whatever the barrier."""
    multiply_point(p, problem, p.x, p.y, p.residual)
    first, last = nodes_of(p, problem)
    objective = cost = primal = dual = every_lane(0.0)
    for i in range(first, last):
        x, y, product, is_column = p.x[i], p.y[i], p.residual[i], p.sign[i]
        gradient = p.cost[i] + p.quadratic[i] * x
        of_column = gradient + product - p.z[2 * i] + p.z[2 * i + 1]
        of_row = if_positive(is_column, 0.0, x + p.cost[i] - product)
        of_x = if_positive(is_column, of_column, activity_residual(p, i))
        p.residual[i] = if_positive(is_column, of_column, of_row)
        # Summed over all nodes, the terms in `product` leave x'H x.
        objective += 0.5 * if_positive(is_column, x * (p.cost[i] + gradient + product), y * product)
        cost += x * of_x - y * of_row
        unscale = 1.0 / p.root[i]
        primal, dual = larger(abs(of_row) * unscale, primal), larger(abs(of_x) * unscale, dual)
    p.objective, p.residual_cost = p.offset + lane_sum(objective), lane_sum(cost)
    p.primal_error, p.dual_error = lane_max(primal), lane_max(dual)
    measure_bounds(p, first, last)
    measure_relief(p, problem)


@kernel
def measure_relief(p: Restricted, problem: int) -> None:
    """Count as a primal error what elastic columns relieve while they are not in use."""
    most = every_lane(0.0)
    for part in range(p.first_block[p.window_start[problem]], first_stage(p, problem)):
        for i in range(p.start[part] >> 3, p.sparse_start[part] >> 3):
            is_idle = p.z[2 * i] - IN_USE * p.cost[i]
            most = larger(if_positive(is_idle, p.x[i] / p.root[i], 0.0), most)
    relief = p.relief * lane_max(most)  # a step need not reduce it, just as with a slack's error
    p.primal_error, p.slack_error = max(p.primal_error, relief), max(p.slack_error, relief)


@kernel
def measure_bounds(p: Restricted, first: int, last: int) -> None:
    products = complementarity = signed = duals = charged = violation = drift = every_lane(0.0)
    for k in range(2 * first, 2 * last):
        x, root, s, z, charge = p.x[k >> 1], p.root[k >> 1], p.s[k], p.z[k], charge_of(p, k)
        slack, unscale = if_bounded(p, k, (1 - 2 * (k & 1)) * x - p.bound[k], 1.0), 1.0 / root
        violation = larger(-slack * unscale, violation)
        drift = larger(if_bounded(p, k, abs((slack - s) * unscale + p.shift), 0.0), drift)
        products += if_positive(charge, 0.0, s * z)
        duals += if_positive(charge, 0.0, root * z)
        complementarity += abs(slack * z - charge)
        signed += slack * z - charge
        if p.has_charges and k & 1:  # the logarithm's tangent is enough to give the gap its scale
            inside = larger(x - p.bound[k - 1], 0.0)
            charged += charge * smaller(inside / (inside + larger(slack, 1e-300)), 1.0)
    p.products, p.dual_total = lane_sum(products), lane_sum(duals)
    p.complementarity, p.signed_complementarity = lane_sum(complementarity), lane_sum(signed)
    p.charge_estimate, p.slack_error = lane_sum(charged), lane_max(drift)
    p.primal_error = max(p.primal_error, lane_max(violation))


@kernel
def compute_pivots(p: Restricted, problem: int) -> None:
    """Put the diagonal of the Newton matrix in `pivot`, with the rows' activities eliminated."""
    first, last = nodes_of(p, problem)
    for i in range(first, last):
        barrier = p.z[2 * i] / p.s[2 * i] + p.z[2 * i + 1] / p.s[2 * i + 1]
        p.weight[i] = weight = if_positive(barrier, 1.0 / barrier, 0.0)
        of_column = barrier + p.quadratic[i] + p.primal_regularisation
        p.pivot[i] = if_positive(p.sign[i], of_column, -weight - p.dual_regularisation)


@kernel
def load_newton(p: Restricted, problem: int) -> None:
    first, last = nodes_of(p, problem)
    target, shift, second_order = p.target, p.shift, p.second_order
    for i in range(first, last):
        root, pull = p.root[i], every_lane(0.0)
        for k in range(2 * i, 2 * i + 2):
            sign, s, z, charge = 1 - 2 * (k & 1), p.s[k], p.z[k], charge_of(p, k)
            residual, wanted = sign * p.x[i] - p.bound[k] - s, every_lane(target * root * root)
            if second_order > 0:
                wanted -= second_order * p.ds[k] * p.dz[k]
            if p.shifted:
                wanted += if_positive(charge, 0.0, shift * root * p.estimate[k])
                residual += if_positive(charge, 0.0, shift * root)
            wanted = if_positive(charge, larger(wanted + charge, 0.1 * charge), wanted)
            p.ds[k] = residual = if_bounded(p, k, residual, 0.0)
            p.dz[k] = change = if_bounded(p, k, (wanted - z * (s + residual)) / s, 0.0)
            pull += sign * change
        p.own_rhs[i] = own = pull - if_positive(p.sign[i], p.residual[i], activity_residual(p, i))
        p.vector[i] = if_positive(p.sign[i], own, p.residual[i] + p.weight[i] * own)


@kernel
def load_centring(p: Restricted, problem: int) -> None:
    """Load Gondzio's corrector: pull in the products that the trial steps would leave far off."""
    first, last = nodes_of(p, problem)
    for i in range(first, last):
        root, pull = p.root[i], every_lane(0.0)
        for k in range(2 * i, 2 * i + 2):
            target = p.target * root * root + charge_of(p, k)
            if p.shifted:
                target += if_positive(charge_of(p, k), 0.0, p.shift * root * p.estimate[k])
            product = (p.s[k] + p.primal_step * p.ds[k]) * (p.z[k] + p.dual_step * p.dz[k])
            low, high = target * (1.0 / CENTRAL_BAND), target * CENTRAL_BAND
            wanted = larger(smaller(larger(product, low), high) - product, -high)
            change = if_bounded(p, k, wanted / p.s[k], 0.0)
            p.dz[k] += change
            pull += (1 - 2 * (k & 1)) * change
        p.own_rhs[i], p.vector[i] = pull, if_positive(p.sign[i], pull, p.weight[i] * pull)


@kernel
def load_residual(p: Restricted, problem: int) -> None:
    """Load what the direction leaves of the unregularised equations, and report its size."""
    multiply_point(p, problem, p.dx, p.dy, p.own_rhs)
    first, last = nodes_of(p, problem)
    primal = dual = every_lane(0.0)
    for i in range(first, last):
        product, is_column, unscale = p.own_rhs[i], p.sign[i], 1.0 / p.root[i]
        pull = p.dz[2 * i] - p.dz[2 * i + 1]
        of_column = pull - p.residual[i] - p.quadratic[i] * p.dx[i] - product
        p.vector[i] = left = if_positive(is_column, of_column, p.residual[i] + p.dx[i] - product)
        p.own_rhs[i] = every_lane(0.0)
        primal = larger(if_positive(is_column, 0.0, abs(left) * unscale), primal)
        dual = larger(if_positive(is_column, abs(left) * unscale, 0.0), dual)
    p.primal_solve_residual, p.dual_solve_residual = lane_max(primal), lane_max(dual)


@kernel
def expand(p: Restricted, problem: int, is_correction: bool) -> None:
    """Add the solution in `vector` to the part of the direction that is known."""
    first, last = nodes_of(p, problem)
    primal = dual = every_lane(1.0 / LONGEST_STEP)
    slack_slope = dual_slope = curvature = every_lane(0.0)
    for i in range(first, last):
        solved, is_column = p.vector[i], p.sign[i]
        dx = if_positive(is_column, solved, p.weight[i] * (p.own_rhs[i] + solved))
        dy = if_positive(is_column, 0.0, -solved)
        p.dx[i], p.dy[i] = (p.dx[i] + dx, p.dy[i] + dy) if is_correction else (dx, dy)
        for k in range(2 * i, 2 * i + 2):
            s, z, moved = p.s[k], p.z[k], if_bounded(p, k, (1 - 2 * (k & 1)) * dx, 0.0)
            inverse = 1.0 / s
            p.ds[k] = ds = p.ds[k] + moved
            p.dz[k] = dz = p.dz[k] - z * moved * inverse
            primal, dual = larger(-ds * inverse, primal), larger(-dz / z, dual)
            ds, dz = if_positive(charge_of(p, k), 0.0, ds), if_positive(charge_of(p, k), 0.0, dz)
            slack_slope += z * ds
            dual_slope += s * dz
            curvature += ds * dz
    p.slack_slope, p.dual_slope = lane_sum(slack_slope), lane_sum(dual_slope)
    p.curvature = lane_sum(curvature)
    p.primal_blocking, p.dual_blocking = lane_max(primal), lane_max(dual)
