"""Generators' cost curves, and what each would do at a given price."""

from itertools import pairwise
from typing import Self

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.overload import split_allowance
from oflow.model.plants import Range
from oflow.model.settings import Overload


@frozen
class Offers:
    """Convex costs over finite ranges, in quadratic pieces. Each array is by piece."""

    unit: Ints  # ascending; every unit has a piece
    low_mw: Floats
    high_mw: Floats
    cost: Floats  # (piece, 3): c2, c1, c0
    # A piece above the unit's rating also pays -overload_price * d * ln(1 - excess / d).
    rating_mw: Floats
    allowance_mw: Floats  # d; 0 for a piece that pays nothing
    overload_price: Floats | float = 0.0

    @classmethod
    def quadratic(cls, pmin: Floats, pmax: Floats, cost: Floats) -> Self:
        return cls(np.arange(len(pmin)), pmin, pmax, cost, pmax, np.zeros(len(pmin)))

    @classmethod
    def of(cls, grid: Grid, which: Ints, overload: Overload | None, least_mw: Floats) -> Self:
        """Return the costs of some generators, from their `least_mw` to their short-term rating."""
        generators = grid.generators
        price = overload.generator_prices if overload else np.zeros(len(generators))
        allowance = overload.generator_mw if overload else np.zeros(len(generators))
        free, charged = split_allowance(allowance, generators.pmax, price)
        pieces = []
        for unit, each in enumerate(which.tolist()):
            curve, rating = generators.curve[each], generators.pmax[each] + free[each]
            least, most = least_mw[unit], generators.pmax[each] + allowance[each]
            corners = np.zeros(0) if curve is None else curve[1:-1, 0]
            ends = np.unique(np.clip([least, rating, most, *corners], least, most))
            for low, high in pairwise(ends) if len(ends) > 1 else [(least, most)]:
                cost = np.nan_to_num(generators.cost[each])  # unknown only where it has no weight
                if curve is not None:
                    (mw, money), (next_mw, next_money) = curve[(corners <= low).sum() :][:2]
                    slope = (next_money - money) / (next_mw - mw)
                    cost = np.array([0.0, slope, money - slope * mw])
                pieces.append((unit, low, high, rating, charged[each] * (high > rating), *cost))
        table = np.array(pieces).reshape(-1, 8)
        units, lows, highs, ratings, allowances = table[:, :5].T
        owner = units.astype(np.int64)
        return cls(owner, lows, highs, table[:, 5:], ratings, allowances, price[which[owner]])

    def marginal_costs(self) -> Floats:
        """Return the (2, piece) marginal costs at both ends, without the overload charge."""
        return self.cost[:, 1] + 2 * self.cost[:, 0] * np.stack([self.low_mw, self.high_mw])

    def net_cost(
        self, price: Floats, weight: Floats | float = 1.0, limits: Range | None = None
    ) -> Floats:
        """Return each unit's least weight * cost(p) - price * p, which is its part of a cut.

        `price` is (..., unit). The weight and the `limits` on p broadcast against it.
        """
        low, high, is_outside = self.low_mw, self.high_mw, np.zeros(len(self.unit), bool)
        if limits is not None:
            least, most = (mw[..., self.unit] for mw in limits)
            is_outside = (least > high) | (most < low)
            low, high = np.clip(least, low, high), np.clip(most, low, high)
        square = weight * self.cost[:, 0]
        slope = weight * self.cost[:, 1] - price[..., self.unit]
        with np.errstate(divide="ignore", invalid="ignore"):
            mw = np.where(square > 0, -slope / (2 * square), np.copysign(np.inf, -slope))
            mw, charge = np.clip(mw, low, high), np.zeros(len(self.unit))
            if (charged := self.allowance_mw > 0).any():
                # The room left below the short-term rating is the root of a quadratic.
                top, rate = self.rating_mw + self.allowance_mw, self.overload_price
                at_top, weighted = slope + 2 * square * top, rate * self.allowance_mw
                room = 2 * weighted / (np.sqrt(at_top**2 + 8 * square * weighted) - at_top)
                room = np.clip(room, top - high, top - low)
                mw = np.where(charged, top - room, mw)
                charge = np.where(charged, -weighted * np.log(room / self.allowance_mw), 0.0)
        value = (square * mw + slope) * mw + weight * self.cost[:, 2] + charge
        if not len(self.unit):
            return value
        first_pieces = np.flatnonzero(np.diff(self.unit, prepend=-1))
        return np.minimum.reduceat(np.where(is_outside, np.inf, value), first_pieces, axis=-1)
