"""Generators: their limits, costs and overloads. The model is in per unit."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.overload import Excess, split_allowance
from oflow.model.points import Cases
from oflow.model.settings import Settings
from oflow.solver.builder import Builder
from oflow.solver.solution import Point

# A limit is finite in all blocks or in none, so a unit that is off in some needs a stand-in for
# "unlimited": this many times all the load and finite capacity of the grid.
UNREACHABLE = 100.0


def unreachable_mw(grid: Grid) -> float:
    sizes = np.concatenate([grid.buses.load_mw, grid.generators.pmin, grid.generators.pmax])
    return UNREACHABLE * float(np.abs(sizes[np.isfinite(sizes)]).sum() + grid.base_mva)


class Plants:
    """Some generators of a grid, with one `output` column each."""

    def __init__(
        self,
        builder: Builder,
        grid: Grid,
        settings: Settings,
        cases: Cases,
        which: Ints,
        fixed_mw: Floats | None = None,
    ) -> None:
        generators, base = grid.generators, grid.base_mva
        self.which, self._base = which, base
        self._weight = cases.generation_weight(settings)
        running = cases.running(settings)
        self._on = np.ones(len(which)) if running is None else running[:, which].astype(float)

        overload, pmax = settings.overload, generators.pmax[which]
        price = overload.price if overload else 0.0
        allowance = overload.generator_mw[which] if overload else np.zeros(len(which))
        free, charged = split_allowance(allowance, pmax, price)
        self.lower_mw = self._switched(generators.pmin[which], grid)
        self.upper_mw = self._switched(pmax + free + charged, grid)
        if fixed_mw is not None:
            self.lower_mw = self.upper_mw = np.clip(fixed_mw, self.lower_mw, self.upper_mw)

        costs = generators.cost[which] if self._weight.any() else np.zeros((len(which), 3))
        if np.isnan(costs).any():
            raise ValueError("every generator needs a cost, unless the generation weight is 0")
        self._square = self._weight * costs[:, 0] * base**2
        self._slope = self._weight * costs[:, 1] * base
        self.output = builder.add_columns(
            len(which), self.lower_mw / base, self.upper_mw / base, self._slope
        )
        curved = np.flatnonzero(costs[:, 0])
        builder.quadratic.add(
            self.output[curved], self.output[curved], 2 * self._square[..., curved]
        )
        constant = self._on * costs[:, 2] + self._add_curves(builder, grid)
        self._constant = (self._weight * constant).sum(axis=-1)
        builder.offset = builder.offset + self._constant

        self._relaxed = np.flatnonzero(charged)
        self.excess = Excess(builder, charged[self._relaxed], price, base)
        self._ratings = builder.add_rows(len(self._relaxed), -np.inf, pmax[self._relaxed] / base)
        builder.matrix.add(self._ratings, self.output[self._relaxed], 1.0)
        builder.matrix.add(self._ratings, self.excess.columns, -1.0)

    def _switched(self, limit_mw: Floats, grid: Grid) -> Floats:
        always = self._on.all(axis=0) if self._on.ndim == 2 else np.ones(len(limit_mw), bool)
        if always.all():
            return limit_mw
        far = unreachable_mw(grid)
        return np.where(always, limit_mw, self._on * np.clip(limit_mw, -far, far))

    def _add_curves(self, builder: Builder, grid: Grid) -> Floats:
        """Output is a curve's first point plus its segments. Returns each plant's constant."""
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
                lowers[-1][0] = min(self.lower_mw[..., plant].min(), 0) - curve[0, 0] - length[0]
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
        return x[:, self.output] * self._base

    def cost(self, x: Floats) -> Floats:
        output = x[:, self.output]
        segments = (x[:, self._segments] * self._segment_cost).sum(axis=1)
        return ((self._square * output + self._slope) * output).sum(1) + segments + self._constant

    def multiplier(self, point: Point) -> Floats:
        """The saving for each MW of pmax."""
        dual = point.column_dual[:, self.output]
        dual[:, self._relaxed] = point.row_dual[:, self._ratings]
        return np.maximum(-dual, 0.0) * self._on / self._base
