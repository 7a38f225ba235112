"""Measures the solution of a restricted problem against the whole one.

The residuals and the gap are those of the network form, relative to the same sizes. A column that
rests at a bound with a reduced cost of the wrong sign adds to the gap all that it could gain.
"""

from dataclasses import dataclass

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.problem import sum_by
from oflow.solver.recourse import offsets
from oflow.solver.scaling import largest_by
from oflow.solver.solution import Point, Solution
from oflow.solver.working_set.restricted import Restricted
from oflow.solver.working_set.whole import pick

SUMS = ("objective", "residual_cost", "missed_gain")
MAXIMA = ("primal_error", "primal_size", "dual_error", "dual_size")


@dataclass(frozen=True)
class Verdict:
    """How each problem stands. Residuals and gap are relative."""

    objective: Floats
    primal_residual: Floats
    dual_residual: Floats
    gap: Floats
    link_gain: Floats  # (problem, link): as `Network.near_gain`

    @property
    def error(self) -> Floats:
        return np.max([self.primal_residual, self.dual_residual, self.gap], axis=0)


def check(
    restricted: Restricted, found: Solution, solution: Solution, problems: Ints, tolerance: float
) -> Verdict:
    """Complete `found` to points of the whole `problems`, store them in `solution`, and judge."""
    whole, passes, owner = restricted.whole, restricted.passes, restricted.owner
    point, count = restricted.block_point(found), len(problems)
    first = restricted.first_point(found) if whole.stages else None
    link_x = restricted.resting_links if first is None else restricted.link_x(first.x)
    link_slope = passes.check(point, link_x)
    reports = {name: passes.report(name) for name in (*SUMS, *MAXIMA)}
    reports["objective"] += offsets(whole.blocks)[passes.blocks] + _log_charge(restricted, point)
    solution.blocks.objective[passes.blocks] = reports["objective"]
    total = {name: sum_by(owner, restricted.weight * reports[name], count) for name in SUMS}
    total |= {name: largest_by(owner, reports[name], count) for name in MAXIMA}
    link_gain = np.zeros((count, 0))
    if first is not None:
        link_gain = _add_first_stage(total, restricted, first, link_slope, tolerance)
        for name, values in vars(first).items():
            getattr(solution.first, name)[problems] = values
    # The working rows and columns have the complementarity that the restricted problem has.
    unit = min(whole.dearest, 1.0)
    outside = total["missed_gain"] + np.abs(total["residual_cost"])
    return Verdict(
        total["objective"],
        np.maximum(total["primal_error"] / (1 + total["primal_size"]), found.primal_residual),
        np.maximum(total["dual_error"] / (unit + total["dual_size"]), found.dual_residual),
        found.gap + outside / (unit + np.abs(total["objective"])),
        link_gain,
    )


def _add_first_stage(
    total: dict[str, Floats],
    restricted: Restricted,
    first: Point,
    link_slope: Floats,
    tolerance: float,
) -> Floats:
    """Do for the first stage what `kernels.network.check_columns` does for a block.

    This fills in its resting columns' multipliers, and returns the relative gain of each link.
    """
    stage, resting = restricted.first, restricted.is_resting
    gradient = stage.cost + (stage.quadratic.times(first.x) if stage.quadratic else 0.0)
    slope = gradient + restricted.to_first_stage(link_slope)
    slope -= stage.matrix.transposed.times(first.row_dual)
    above, below = stage.upper - first.x, first.x - stage.lower
    gain = np.maximum(np.where(above > 0, -slope, -np.inf), np.where(below > 0, slope, -np.inf))
    size = np.abs(stage.cost) + restricted.whole.least_cost
    is_beyond = resting & (gain > tolerance * size)
    residual = np.where(resting, 0.0, slope - first.column_dual)
    error = np.where(resting & ~is_beyond, gain, np.abs(residual))
    first.column_dual[:, resting] = slope[:, resting]
    total["objective"] += first.objective
    total["residual_cost"] += (first.x * residual).sum(axis=1)
    total["missed_gain"] += np.where(is_beyond, gain * np.where(slope > 0, below, above), 0).sum(1)
    for name, values in (("dual_error", error), ("dual_size", np.abs(gradient))):
        total[name] = np.maximum(total[name], values.max(axis=-1, initial=0.0))
    return (gain / size)[:, restricted.whole.seen].max(axis=1)


def _log_charge(restricted: Restricted, point: Point) -> Floats | float:
    """Return each block's logarithmic terms. Those of the resting columns are zero."""
    given, passes = restricted.whole.blocks, restricted.passes
    if given.log_weight is None:
        return 0.0
    sources = given.lower, given.upper, given.log_weight
    lower, upper, weight = (pick(values, passes.blocks, passes.columns) for values in sources)
    used = np.minimum((point.x - lower) / (upper - lower), np.nextafter(1, 0))
    return -np.where(weight > 0, weight * np.log1p(-used), 0.0).sum(axis=1)
