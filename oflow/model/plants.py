"""Generators: their limits, costs and overloads. The columns are in per unit."""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.overload import Excess, split_allowance
from oflow.model.points import OperatingPoints
from oflow.model.settings import Settings
from oflow.solver.builder import Builder
from oflow.solver.solution import Point

# A limit is finite in all blocks or in none, so a unit that is off in some needs a stand-in for
# "unlimited": this many times all the load and finite capacity of the grid.
UNREACHABLE = 100.0

Range = tuple[Floats, Floats]  # the least and the most MW, by (unit,) or (point, unit)


def unreachable_mw(grid: Grid, multiple: float = UNREACHABLE) -> float:
    """Return a multiple of all the load and finite capacity of the grid."""
    sizes = np.concatenate([grid.buses.load_mw, grid.generators.pmin, grid.generators.pmax])
    return multiple * float(np.abs(sizes[np.isfinite(sizes)]).sum() + grid.base_mva)


def finite_in_all_or_none(limit_mw: Floats, grid: Grid) -> Floats:
    """Return (point, element) limits with a stand-in where only some points have no limit."""
    if not (is_mixed := np.isinf(limit_mw).any(axis=0) & np.isfinite(limit_mw).any(axis=0)).any():
        return limit_mw
    far = np.where(is_mixed, unreachable_mw(grid), np.inf)
    return limit_mw.clip(-far, far)


def output_limits(
    grid: Grid,
    settings: Settings,
    points: OperatingPoints,
    which: Ints,
    within: Range | None = None,
) -> Range:
    """Return the range of some generators' output, with any overload that is allowed.

    `within` narrows it, as a schedule does.
    """
    lower, upper = grid.generators.pmin[which], grid.generators.pmax[which]
    if settings.overload is not None:
        upper = upper + settings.overload.generator_mw[which]
    if points.pmin_mw is not None:
        lower = points.pmin_mw[:, which]
    if points.pmax_cap_mw is not None:  # a derated unit cannot be overloaded
        upper = np.minimum(upper, points.pmax_cap_mw[:, which])
    own, plants = _varying(points, which)
    running = points.running(settings)
    is_on = np.ones((1, len(which)), bool) if running is None else running[:, which]
    if len(own) or not is_on.all() or lower.ndim + upper.ndim > 2:
        zeros = np.zeros((len(points), len(which)))
        lower, upper = (
            finite_in_all_or_none(np.where(is_on, mw, zeros), grid) for mw in (lower, upper)
        )
        available = points.series.available_mw(points.values)[:, plants]
        upper[:, own] = np.minimum(
            upper[:, own], available.clip(0, grid.generators.pmax[which[own]])
        )
    if within is None:
        return lower, upper
    return np.clip(within[0], lower, upper), np.clip(within[1], lower, upper)


def _varying(points: OperatingPoints, which: Ints) -> tuple[Ints, Ints]:
    """Return where the plants whose availability varies are in `which`, and in the series map."""
    return np.intersect1d(which, points.series.plants, True, return_indices=True)[1:]


def lowest_output_mw(grid: Grid, settings: Settings, pmin: Floats | None = None) -> Floats:
    """Return what each generator must put into the grid after any spill, given any other `pmin`."""
    pmin = grid.generators.pmin if pmin is None else pmin
    may_spill = settings.is_scheduled(grid) & (settings.recourse is not None)
    return np.where(may_spill, np.minimum(pmin, 0.0), pmin)


def may_gain_by_output(grid: Grid) -> Bools:
    """Return which generators have a negative marginal cost somewhere above pmin."""
    generators = grid.generators
    square, slope = generators.cost[:, 0], generators.cost[:, 1]
    gains = 2 * square * np.where(square > 0, generators.pmin, 0.0) + slope < 0
    for position, curve in enumerate(generators.curve):
        if curve is not None:
            gains[position] = curve[1, 1] < curve[0, 1]
    return gains


class Plants:
    """Some generators of a grid, with one `output` column each."""

    def __init__(
        self,
        builder: Builder,
        grid: Grid,
        settings: Settings,
        points: OperatingPoints,
        which: Ints,
        within: Range | None = None,
    ) -> None:
        generators, base = grid.generators, grid.base_mva
        self.which, self._base = which, base
        self._weight = points.generation_weight(settings)
        running = points.running(settings)
        self._on = np.ones(len(which)) if running is None else running[:, which].astype(float)
        self._lower_mw, self._upper_mw = output_limits(grid, settings, points, which, within)

        costs = generators.cost[which] if self._weight.any() else np.zeros((len(which), 3))
        if np.isnan(costs).any():
            raise ValueError("every generator needs a cost, unless the generation weight is 0")
        self._square = self._weight * costs[:, 0] * base**2
        self._slope = self._weight * costs[:, 1] * base
        self.output = builder.add_columns(
            len(which), self._lower_mw / base, self._upper_mw / base, self._slope
        )
        curved = np.flatnonzero(costs[:, 0])
        builder.quadratic.add(
            self.output[curved], self.output[curved], 2 * self._square[..., curved]
        )
        constant = self._on * costs[:, 2] + self._add_curves(builder, grid)
        self._constant = (self._weight * constant).sum(axis=-1)

        own, plants = _varying(points, which)
        self._curtailed = self.output[own]
        self._curtailment_price = points.series.curtailment_cost[plants]
        self._all_curtailed = self._upper_mw[..., own] @ self._curtailment_price
        builder.add_cost(self._curtailed, -self._curtailment_price * base)
        builder.offset = builder.offset + self._constant + self._all_curtailed

        overload, pmax = settings.overload, generators.pmax[which]
        price = overload.generator_prices[which] if overload else np.zeros(len(which))
        allowance = overload.generator_mw[which] if overload else np.zeros(len(which))
        charged = split_allowance(allowance, pmax, price)[1]
        self._relaxed = np.flatnonzero(charged)
        self.excess = Excess(builder, charged[self._relaxed], price[self._relaxed], base)
        self._ratings = builder.add_rows(len(self._relaxed), -np.inf, pmax[self._relaxed] / base)
        builder.matrix.add(self._ratings, self.output[self._relaxed], 1.0)
        builder.matrix.add(self._ratings, self.excess.columns, -1.0)

    def _add_curves(self, builder: Builder, grid: Grid) -> Floats:
        """Write output as a cost curve's first point plus its segments. Return the fixed costs."""
        curves = [grid.generators.curve[generator] for generator in self.which]
        pieces = [(i, curve) for i, curve in enumerate(curves) if curve is not None]
        constant = np.zeros(self._on.shape)
        self._segments, self._segment_cost = np.zeros(0, np.int64), np.zeros(0)
        if not pieces or not self._weight.any():
            return constant
        lowers, uppers, slopes = [], [], []
        for plant, curve in pieces:
            length, rise = np.diff(curve, axis=0).T
            slopes.append(rise / length)
            lowers.append(np.append(-np.inf, np.zeros(len(length) - 1)))  # the ends extend
            uppers.append(np.append(length[:-1], np.inf))
            if len(length) == 1:  # any bound that cannot bind spares a free column
                lowers[-1][0] = self._lower_mw[..., plant].min(initial=0) - curve[0, 0] - length[0]
            at_zero = (curve[:-1, 1] - slopes[-1] * curve[:-1, 0]).max()
            constant[..., plant] = curve[0, 1] - (1 - self._on[..., plant]) * at_zero
        lower, upper, slope = map(np.concatenate, (lowers, uppers, slopes))
        self._segment_cost = self._weight * slope * self._base
        self._segments = builder.add_columns(
            len(slope), lower / self._base, upper / self._base, self._segment_cost
        )
        first = np.array([curve[0, 0] for _, curve in pieces]) / self._base
        rows = builder.add_rows(len(pieces), first, first)
        builder.matrix.add(rows, self.output[[plant for plant, _ in pieces]], 1.0)
        builder.matrix.add(np.repeat(rows, list(map(len, slopes))), self._segments, -1.0)
        return constant

    def mw(self, x: Floats) -> Floats:
        """Return the (block, generator) output. That of a unit which is off is exactly 0."""
        return np.clip(x[:, self.output] * self._base, self._lower_mw, self._upper_mw)

    def curtailment_cost(self, x: Floats) -> Floats:
        """Return each block's charge for power that is available and not produced, per hour."""
        return self._all_curtailed - x[:, self._curtailed] @ self._curtailment_price * self._base

    def cost(self, x: Floats) -> Floats:
        """Return each block's cost of generation, in currency per hour."""
        output = x[:, self.output]
        segments = (x[:, self._segments] * self._segment_cost).sum(axis=1)
        return ((self._square * output + self._slope) * output).sum(1) + segments + self._constant

    def multiplier(self, point: Point) -> Floats:
        """Return the (block, generator) saving for each MW more of pmax."""
        dual = point.column_dual[:, self.output]
        dual[:, self._relaxed] = point.row_dual[:, self._ratings]
        return np.maximum(-dual, 0.0) * self._on / self._base
