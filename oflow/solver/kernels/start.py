"""Passes that choose a starting point."""

from oflow.solver.kernels.iterate import compute_activities
from oflow.solver.kernels.lanes import (
    any_positive,
    every_lane,
    if_positive,
    kernel,
    larger,
    smaller,
)
from oflow.solver.kernels.layout import Chunk

FAR = 1e300


@kernel
def place(c: Chunk) -> None:
    """Put each bounded column about where it minimises its reduced cost plus the barrier.

    The reduced cost is the dual residual of a `measure` with z = 0.
    """
    lower, upper, cost = c.work, c.column_rhs, c.dual_residual
    radius, target = c.radius, c.target
    for e in range(c.entries):
        lower[e], upper[e] = every_lane(-FAR), every_lane(FAR)
    for k in range(c.bounds):
        if c.bound_sign[k] > 0:
            lower[c.bound_entry[k]] = c.bound[k]
        else:
            upper[c.bound_entry[k]] = -c.bound[k]
    for k in range(c.log_bounds):
        j = c.bound_entry[k]
        cost[j] += c.log_weight[k] / larger(upper[j] - lower[j], 1 / FAR)
    for k in range(c.bounds):
        j = c.bound_entry[k]
        if j < c.columns:
            low = larger(lower[j], smaller(c.x[j], upper[j]) - radius)
            high = smaller(upper[j], larger(c.x[j], lower[j]) + radius)
            inset = (high - low) / (2.0 + abs(cost[j]) * (high - low) / target)
            c.dx[j] = if_positive(cost[j], low + inset, high - inset)
    for k in range(c.bounds):
        if c.bound_entry[k] < c.columns:
            c.x[c.bound_entry[k]] = c.dx[c.bound_entry[k]]


@kernel
def recentre(c: Chunk) -> None:
    """Choose slacks and multipliers whose product is the target."""
    if any_positive(c.radius):
        place(c)
    compute_activities(c, c.x)
    slack_floor, target = c.slack_floor, c.target
    for k in range(c.bounds):
        e = c.bound_entry[k]
        floor = slack_floor if e >= c.columns else if_positive(c.radius, 0.0, slack_floor)
        slack = larger(abs(c.bound_sign[k] * c.x[e] - c.bound[k]), floor)
        c.s[k] = slack
        c.z[k] = (target + c.log_weight[k] if k < c.log_bounds else target) / slack
