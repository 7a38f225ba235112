"""Some generators of a system with their limits in each period, and what they gain at given prices.

A unit's *net cost* is the least that its own costs less its earnings can be. Once the buses'
balances are priced, the units are independent, and the net cost is what switching one on adds.
"""

from collections.abc import Callable

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.model.commitment.offers import Offers
from oflow.model.plants import output_limits
from oflow.model.system import System

GOLDEN = (np.sqrt(5) - 1) / 2
SEARCH_STEPS = 55  # narrow a range to 3e-12 of its width


class Fleet:
    """Generators whose limits follow no series. Arrays are (period, unit) or (unit,)."""

    def __init__(self, system: System, which: Ints, periods: int) -> None:
        grid, settings = system.grid, system.settings
        points, shape = system.idle_points(periods), (periods, len(which))
        self.bus = grid.generators.bus[which]
        running = points.running(settings)
        self.is_available = np.ones(shape, bool) if running is None else running[:, which]
        limits = output_limits(grid, settings, points, which)
        self.least_mw, self.most_mw = (np.broadcast_to(mw, shape) for mw in limits)
        self.offers = Offers.of(grid, which, settings.overload, self.least_mw.min(axis=0))
        self.weight = np.broadcast_to(settings.generation_weight, periods)[:, None, None]

        band_mw = settings.band_mw(grid)[which]
        self.is_scheduled = ~np.isnan(band_mw)
        self.band_mw = np.minimum(
            np.where(self.is_scheduled, band_mw, 0), self.most_mw - self.least_mw
        )
        self.band_price = settings.bands.price[which] if settings.bands else np.zeros(len(which))
        self.spill_cost = settings.recourse.spill_cost if settings.recourse else np.inf
        # What a unit must put into the grid, after any spill.
        may_spill = self.is_scheduled & (settings.recourse is not None)
        floor = np.minimum(grid.generators.pmin[which], 0.0) * self.is_available
        self.floor_mw = np.where(may_spill, floor, self.least_mw)

    def net_cost(
        self, price: Floats, low: Floats | None = None, high: Floats | None = None
    ) -> Floats:
        """Return the net cost per hour at (period, case, unit) prices, with no spill and no band.

        `low` and `high` narrow the units' limits.
        """
        limits = self.least_mw if low is None else low, self.most_mw if high is None else high
        net = self.offers.net_cost(price, self.weight, (limits[0][:, None], limits[1][:, None]))
        return np.where(self.is_available[:, None], net, 0.0)

    def spill_gain(self, price: Floats) -> Floats:
        """Return the net cost of spilling a MWh at (..., unit) prices, which is 0 or less."""
        return np.where(self.is_scheduled, np.minimum(self.spill_cost + price, 0.0), 0.0)

    def expected_net_cost(
        self, price: Floats, probability: Floats, reserve_price: Floats | None = None
    ) -> Floats:
        """Return the (period, unit) net cost per hour at (period, scenario, unit) prices.

        A scheduled unit chooses one band for all the scenarios, and pays for it. `reserve_price`,
        by (up or down, period, unit), is paid for a unit's room to the ends of its band, or for a
        unit that is not scheduled to its limits.
        """
        up, down = np.zeros((2, *self.most_mw.shape)) if reserve_price is None else reserve_price
        spill = self.spill_gain(price)
        price = price - spill + (down - up)[:, None]

        def expected(values: Floats) -> Floats:
            return np.einsum("ps,psu->pu", probability, values)

        def at_band(low: Floats, high: Floats) -> Floats:
            held = (self.band_price * self.is_scheduled) * (high - low) - up * high + down * low
            return expected(self.net_cost(price, low, high)) + held

        least, most = self.least_mw, self.most_mw
        net = at_band(least, most)
        if self.is_scheduled.any():
            width = self.band_mw
            if width.any():
                # The cost is a convex function of the bottom plus one of the top. So if the best
                # of each make no band, the answer has the width of the limit that they break.
                low = _minimiser(lambda mw: at_band(mw, most), least, most)
                high = _minimiser(lambda mw: at_band(least, mw), least, most)
                width = np.clip(high - low, 0.0, width)
            low = _minimiser(lambda mw: at_band(mw, mw + width), least, most - width)
            net = np.where(self.is_scheduled, at_band(low, low + width), net)
        return net - expected(spill) * self.floor_mw


def _minimiser(cost: Callable[[Floats], Floats], left: Floats, right: Floats) -> Floats:
    """Return where each of an array of convex functions is least, by golden-section search."""
    right = np.maximum(left, right)
    best = left + GOLDEN * (right - left)
    least = cost(best)
    for _ in range(SEARCH_STEPS):
        is_left = best - left > right - best  # try the longer side
        trial = best + (1 - GOLDEN) * (np.where(is_left, left, right) - best)
        value = cost(trial)
        is_better = value < least
        dropped, cuts_left = np.where(is_better, best, trial), is_left != is_better
        left, right = np.where(cuts_left, dropped, left), np.where(cuts_left, right, dropped)
        best, least = np.where(is_better, trial, best), np.where(is_better, value, least)
    return best
