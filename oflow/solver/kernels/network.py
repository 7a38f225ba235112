"""Passes over a whole network with one fixed factor: all its flows, and all its prices.

The *states* are the columns that the paired rows determine, such as bus angles, and B is their
square matrix. Eight blocks go through each solve with B together. The problem and its solution
stay in their own (block, item) arrays, which are read and written in place.
"""

from typing import Any

from oflow.solver.kernels.iterate import ROUNDING_SHARE
from oflow.solver.kernels.lanes import (
    any_positive,
    every_lane,
    gather,
    if_positive,
    kernel,
    larger,
    scalars,
    scatter,
    smaller,
)
from oflow.solver.kernels.layout import LANES, Lanes, Network, Place, Reals

NEAR_LIMIT = 0.25  # a row is listed once less than this share of its size is left
NEAR_PRICE = 0.25  # a column is listed once its reduced cost is within this share of its cost
HUGE = 1e300


@kernel
def factorise(n: Network) -> None:
    """Factor B in place as L P^-1 U, without exchanges. A diagonal entry becomes its inverse."""
    lower, upper = n.l_value, n.u_value
    for j in range(n.nodes):
        for p in range(n.l_start[j], n.l_start[j + 1]):
            n.position[n.l_row[p]] = p
        for u in range(n.update_start[j], n.update_start[j + 1]):
            k, entry = n.update_node[u], n.update_entry[u]
            above, left = upper[entry] * lower[n.l_start[k]], lower[entry] * lower[n.l_start[k]]
            for p in range(entry, n.l_start[k + 1]):
                lower[n.position[n.l_row[p]]] -= lower[p] * above
                upper[n.position[n.l_row[p]]] -= upper[p] * left
        lower[n.l_start[j]] = upper[n.l_start[j]] = 1.0 / lower[n.l_start[j]]


@kernel
def substitute(n: Network, down: Reals, up: Reals) -> None:
    """Solve with B if given L and U, and with its transpose if given U and L."""
    v = n.by_node
    for k in range(n.nodes):
        z = down[n.l_start[k]] * v[k]
        v[k] = z
        for p in range(n.l_start[k] + 1, n.l_start[k + 1]):
            v[n.l_row[p]] -= down[p] * z
    for k in range(n.nodes - 1, -1, -1):
        total = every_lane(0.0)
        for p in range(n.l_start[k + 1] - 1, n.l_start[k], -1):
            total += up[p] * v[n.l_row[p]]
        v[k] -= up[n.l_start[k]] * total


@kernel
def starts(n: Network, stride: int) -> Any:
    """Return where each lane's block starts in an array of the whole batch."""
    b = n.block
    return (
        b[0] * stride,
        b[1] * stride,
        b[2] * stride,
        b[3] * stride,
        b[4] * stride,
        b[5] * stride,
        b[6] * stride,
        b[7] * stride,
    )


@kernel
def activity(n: Network, row: int) -> Lanes:
    total = every_lane(0.0)
    for p in range(n.a_start[row], n.a_start[row + 1]):
        total += n.a_value[p] * n.x[n.a_column[p]]
    return total


@kernel
def subtract_row(n: Network, row: int, multiplier: Lanes) -> None:
    for p in range(n.a_start[row], n.a_start[row + 1]):
        n.slope[n.a_column[p]] -= n.a_value[p] * multiplier


@kernel
def find_states(n: Network) -> None:
    """Complete x, whose states are zero, from the right-hand side in `by_node`."""
    for k in range(n.nodes):
        n.by_node[k] -= activity(n, n.state_row[k])
    substitute(n, n.l_value, n.u_value)
    for k in range(n.nodes):
        n.x[n.state_column[k]] = n.by_node[k]


@kernel
def find_prices(n: Network) -> None:
    """Put the paired rows' multipliers in `by_node`, and turn `slope` into reduced costs."""
    for k in range(n.nodes):
        n.by_node[k] = n.slope[n.state_column[k]]
    substitute(n, n.u_value, n.l_value)
    for k in range(n.nodes):
        subtract_row(n, n.state_row[k], n.by_node[k])


@kernel
def start_slope(n: Network) -> None:
    """Set `slope` to Q x for the part of Q that is among the states."""
    for j in range(n.columns + n.links):
        total = every_lane(0.0)
        for p in range(n.q_start[j], n.q_start[j + 1]):
            total += n.q_value[p] * n.x[n.q_column[p]]
        n.slope[j] = total


@kernel
def respond(n: Network, is_column: bool) -> None:
    """Write the reduced form of eight rows, or eight columns of the reduced Hessian."""
    for j in range(n.columns + n.links):
        n.x[j] = n.slope[j] = every_lane(0.0)
    if is_column:
        for k in range(n.nodes):
            n.by_node[k] = every_lane(0.0)
        for lane in range(LANES):
            scalars(n.x)[n.item[lane] * LANES + lane] = 1.0
        find_states(n)
        start_slope(n)
    else:
        for lane in range(LANES):
            for p in range(n.a_start[n.item[lane]], n.a_start[n.item[lane] + 1]):
                scalars(n.slope)[n.a_column[p] * LANES + lane] = n.a_value[p]
    find_prices(n)
    to = starts(n, n.controls)
    for i in range(n.controls):
        scatter(n.response, to, i, n.slope[n.control[i]])


@kernel
def evaluate(n: Network) -> None:
    """Compute x, the objective, and its gradient in `slope`."""
    lower, upper = starts(n, n.lower_stride), starts(n, n.upper_stride)
    for j in range(n.columns):
        place = n.place[j]
        if place >= 0:
            n.x[j] = n.working_x[place]
        elif place == Place.LOWER.value:
            n.x[j] = gather(n.lower, lower, j)
        elif place == Place.UPPER.value:
            n.x[j] = gather(n.upper, upper, j)
        else:
            n.x[j] = every_lane(0.0)
    for j in range(n.links):
        n.x[n.columns + j] = n.link_x[j]
    rhs = starts(n, n.row_lower_stride)
    for i in range(n.rows):  # in the order of memory
        if n.row_node[i] >= 0:
            n.by_node[n.row_node[i]] = gather(n.row_lower, rhs, i)
    find_states(n)
    start_slope(n)
    own = starts(n, n.own_q_stride)
    for p in range(n.own_q_entries):
        n.slope[n.own_q_row[p]] += gather(n.own_q_value, own, p) * n.x[n.own_q_column[p]]
    objective = size = every_lane(0.0)
    cost = starts(n, n.cost_stride)
    for j in range(n.columns):
        linear, curved = gather(n.cost, cost, j), n.slope[j]
        objective += n.x[j] * (linear + 0.5 * curved)
        size = larger(larger(abs(linear), abs(curved)), size)
        n.slope[j] = linear + curved
    n.objective, n.dual_size = objective, size


@kernel
def report_links(n: Network) -> None:
    for j in range(n.links):
        n.link_slope[j] = n.slope[n.columns + j]


@kernel
def linearise(n: Network) -> None:
    """Report the working rows' activities, and the working columns' reduced gradient."""
    evaluate(n)
    for i in range(n.working_rows):
        n.working_y[i] = activity(n, n.working_row[i])
    if n.states_have_cost:
        find_prices(n)
    for j in range(n.columns):
        if n.place[j] >= 0:
            n.working_z[n.place[j]] = n.slope[j]
    report_links(n)


@kernel
def check(n: Network) -> None:
    """Complete a restricted solution, store it, and measure it against the whole problem."""
    evaluate(n)
    for i in range(n.working_rows):
        subtract_row(n, n.working_row[i], n.working_y[i])
    find_prices(n)
    report_links(n)
    check_rows(n)
    check_columns(n)


@kernel
def check_rows(n: Network) -> None:
    lows, highs = starts(n, n.row_lower_stride), starts(n, n.row_upper_stride)
    to, listed = starts(n, n.rows), 0
    error = size = terms = cost = every_lane(0.0)
    for i in range(n.rows):
        value, low, y = activity(n, i), gather(n.row_lower, lows, i), every_lane(0.0)
        if n.row_node[i] >= 0:
            y = n.by_node[n.row_node[i]]
        elif n.row_place[i] >= 0:
            y = n.working_y[n.row_place[i]]
        scatter(n.row_dual, to, i, y)
        terms = larger(abs(y) * n.row_size[i], terms)
        if n.is_equality[i]:
            error, size = larger(abs(value - low), error), larger(abs(low), size)
            cost += (value - low) * y
            continue
        high = gather(n.row_upper, highs, i)
        room = smaller(value - low, high - value)
        error = larger(-room, error)
        width = larger(smaller(0.5 * (high - low), larger(abs(value), 1.0)), 1e-6)
        if any_positive(NEAR_LIMIT * width - room):
            n.near_row[listed], n.near_room[listed] = i, room / width
            listed += 1
    n.listed[0] = listed
    n.primal_error, n.primal_size, n.residual_cost = error, size, cost
    n.dual_size = larger(n.dual_size, ROUNDING_SHARE * terms)


@kernel
def check_columns(n: Network) -> None:
    lows, highs = starts(n, n.lower_stride), starts(n, n.upper_stride)
    costs, to, listed = starts(n, n.cost_stride), starts(n, n.columns), 0
    error = terms = missed = every_lane(0.0)
    cost, violation = n.residual_cost, n.primal_error
    for j in range(n.columns):
        x, z, place = n.x[j], n.slope[j], n.place[j]
        if place >= 0 or place == Place.STATE.value:
            z = n.working_z[place] if place >= 0 else every_lane(0.0)
            error = larger(abs(n.slope[j] - z), error)
            cost += x * (n.slope[j] - z)
        else:
            slope = z + n.log_slope[j]
            above, below = gather(n.upper, highs, j) - x, x - gather(n.lower, lows, j)
            violation = larger(-smaller(above, below), violation)
            gain = larger(if_positive(above, -slope, -HUGE), if_positive(below, slope, -HUGE))
            size = abs(gather(n.cost, costs, j)) + n.least_cost
            if any_positive(gain + NEAR_PRICE * size):
                n.near_column[listed], n.near_gain[listed] = j, gain / size
                listed += 1
                # Within the tolerance of its own cost, a wrong sign is a dual residual.
                # Beyond that, all that the column could gain counts in the gap.
                beyond = gain - n.tolerance * size
                missed += if_positive(beyond, gain * if_positive(slope, below, above), 0.0)
                error = larger(if_positive(beyond, 0.0, gain), error)
        terms = larger(abs(x) * n.column_size[j], terms)
        scatter(n.solution_x, to, j, x)
        scatter(n.column_dual, to, j, z)
    n.listed[1], n.primal_error = listed, violation
    n.dual_error, n.residual_cost, n.missed_gain = error, cost, missed
    n.primal_size = larger(n.primal_size, ROUNDING_SHARE * terms)
