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
    starting_at,
)
from oflow.solver.kernels.layout import LANES, NEAR_LIMIT, NO_ITEM, Lanes, Network, Place, Reals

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
def place_columns(n: Network) -> None:
    """Put each control where its block's working set has it. A resting one's z is `HUGE`."""
    lower, x = starts(n, n.lower_stride), scalars(n.x)
    for j in range(n.columns):
        if n.is_state[j]:
            n.x[j] = n.z[j] = every_lane(0.0)
        else:
            n.x[j], n.z[j] = gather(n.lower, lower, j), every_lane(HUGE)
    for lane in range(LANES):
        place = starting_at(n.place, n.block[lane] * n.own_controls)
        upper = starting_at(n.upper, n.block[lane] * n.upper_stride)
        for i in range(n.own_controls):
            if place[i] == Place.UPPER.value:
                x[n.control[i] * LANES + lane] = upper[n.control[i]]
        for node in range(n.first_node[lane], n.last_node[lane]):
            j = n.node_item[node]
            if j > NO_ITEM:
                x[j * LANES + lane] = n.node_x[node]
                scalars(n.z)[j * LANES + lane] = n.node_dual[node]


@kernel
def evaluate(n: Network) -> None:
    """Compute x, the objective, and its gradient in `slope`."""
    place_columns(n)
    for j in range(n.links):
        n.x[n.columns + j] = n.link_x[j]
    rhs, largest = starts(n, n.row_lower_stride), every_lane(0.0)
    for i in range(n.rows):  # in the order of memory
        if n.row_node[i] >= 0:
            n.by_node[n.row_node[i]] = demand = gather(n.row_lower, rhs, i)
            largest = larger(abs(demand), largest)
    n.primal_size = largest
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
    if n.states_have_cost:
        find_prices(n)
    x = scalars(n.x)
    for lane in range(LANES):
        for node in range(n.first_node[lane], n.last_node[lane]):
            item, total = n.node_item[node], 0.0
            if item > NO_ITEM:
                total = scalars(n.slope)[item * LANES + lane]
            elif item < NO_ITEM:
                for p in range(n.a_start[-2 - item], n.a_start[-1 - item]):
                    total += n.a_value[p] * x[n.a_column[p] * LANES + lane]
            n.node_dual[node] = total
    report_links(n)


@kernel
def check(n: Network) -> None:
    """Complete a restricted solution, store it, and measure it against the whole problem."""
    evaluate(n)
    slope = scalars(n.slope)
    for lane in range(LANES):
        for node in range(n.first_node[lane], n.last_node[lane]):
            row = -2 - n.node_item[node]
            if row >= 0:
                scalars(n.y)[row * LANES + lane] = y = n.node_dual[node]
                for p in range(n.a_start[row], n.a_start[row + 1]):
                    slope[n.a_column[p] * LANES + lane] -= n.a_value[p] * y
    find_prices(n)
    price_caps(n)
    report_links(n)
    check_rows(n)
    check_columns(n)


@kernel
def price_caps(n: Network) -> None:
    """Let each cap's multiplier take the gain of its resting column, at the cost of a gap.

    There is none if the cap leaves no room: a plant that is off cannot spill at any price.
    """
    highs, missed = starts(n, n.row_upper_stride), every_lane(0.0)
    for i in range(n.caps):
        j, row = n.cap_column[i], n.cap_row[i]
        gain = if_positive(HUGE - n.z[j], 0.0, -n.slope[j])
        if any_positive(gain):
            y = larger(gain, 0.0) / -n.cap_entry[i]
            missed -= y * abs(gather(n.row_upper, highs, row) - activity(n, row))
            n.y[row] += y
            subtract_row(n, row, y)
    n.missed_gain = missed


@kernel
def check_rows(n: Network) -> None:
    lows, highs = starts(n, n.row_lower_stride), starts(n, n.row_upper_stride)
    to, listed = starts(n, n.rows), 0
    error = size = terms = cost = every_lane(0.0)
    for i in range(n.rows):
        value, low = activity(n, i), gather(n.row_lower, lows, i)
        if n.row_node[i] >= 0:
            y = n.by_node[n.row_node[i]]
        else:
            y, n.y[i] = n.y[i], every_lane(0.0)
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
        near = NEAR_LIMIT if 2 * listed < n.most_listed else 0.0
        if any_positive(near * width - room) and listed < n.most_listed:
            n.near_row[listed], n.near_room[listed] = i, room / width
            listed += 1
    n.listed[0] = listed
    n.primal_error, n.primal_size, n.residual_cost = error, size, cost
    n.dual_size = larger(n.dual_size, ROUNDING_SHARE * terms)


@kernel
def check_columns(n: Network) -> None:
    lows, highs = starts(n, n.lower_stride), starts(n, n.upper_stride)
    costs, to = starts(n, n.cost_stride), starts(n, n.columns)
    error = terms = every_lane(0.0)
    cost, violation, missed = n.residual_cost, n.primal_error, n.missed_gain
    for j in range(n.columns):
        x, reduced, is_working = n.x[j], n.slope[j], HUGE - n.z[j]
        z = if_positive(is_working, n.z[j], reduced)
        error = larger(abs(reduced - z), error)
        cost += x * (reduced - z)
        if not n.is_state[j]:
            slope = reduced + n.log_slope[j]
            above, below = gather(n.upper, highs, j) - x, x - gather(n.lower, lows, j)
            violation = larger(-smaller(above, below), violation)
            gain = larger(if_positive(above, -slope, 0.0), if_positive(below, slope, 0.0))
            gain = if_positive(is_working, 0.0, gain)
            if any_positive(gain):
                # Within the tolerance of its own cost, a wrong sign is a dual residual.
                # Beyond that, all that the column could gain counts in the gap.
                beyond = gain - n.tolerance * (abs(gather(n.cost, costs, j)) + n.least_cost)
                missed += if_positive(beyond, gain * if_positive(slope, below, above), 0.0)
                error = larger(if_positive(beyond, 0.0, gain), error)
        terms = larger(abs(x) * n.column_size[j], terms)
        scatter(n.solution_x, to, j, x)
        scatter(n.column_dual, to, j, z)
    n.primal_error, n.dual_error, n.residual_cost, n.missed_gain = violation, error, cost, missed
    n.primal_size = larger(n.primal_size, ROUNDING_SHARE * terms)
