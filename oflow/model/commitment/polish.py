"""Improving a commitment unit by unit, on the master's own estimate of the cost.

Branch and bound proves a good bound long before it finds a good commitment. This search only
proposes: the dispatch sets the cost, and the master the bound.

An array's last axis lists *variants* of a period's commitment: first the commitment as it is, and
then with each unit switched in turn.
"""

import time
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.model.commitment.copper_plate import CopperPlateBound, Linear
from oflow.model.commitment.cut_pool import CutPool
from oflow.model.commitment.schedules import Schedules
from oflow.model.commitment.units import Rules

# The shares of a switched unit's size by which the scheduled output is tried higher or lower.
SHIFTS = np.array([0.0, 0.3, 0.6, 1.0])[:, None]
GRID, REFINEMENTS = np.linspace(0, 1, 13)[:, None], 4  # of the search for the scheduled output
WORTHWHILE = 1e-6  # of the whole cost
RULED_OUT = 1e3  # times the whole cost
ROUNDING_MW = 1e-7


def polish(rules: Rules, pool: CutPool, on: Bools, deadline: float) -> tuple[Bools, float]:
    """Return a commitment and its estimated cost, which is infinite if `on` is ruled out.

    `on` must keep the units' own rules, and so does the answer.
    """
    best = _Estimate(rules, pool, on)
    if best.total == np.inf:
        return on, np.inf
    best.descend(deadline)
    return best.on, best.total


def rounded(rules: Rules, share_on: Floats, threshold: float) -> Bools:
    """Return the commitment that keeps the rules and is nearest to a fractional one."""
    free = replace(rules, units=replace(rules.units, startup_cost=np.zeros(len(rules.units))))
    schedules = Schedules(free, threshold - share_on)
    return np.column_stack([schedules.of(unit) for unit in range(len(rules.units))])


class _Estimate:
    """A commitment's cost in each period, and what switching each unit would add to it."""

    def __init__(self, rules: Rules, pool: CutPool, on: Bools) -> None:
        self._rules, self._pool, self.on = rules, pool, on.copy()
        self._cost, self._change = np.zeros(len(on)), np.zeros(on.shape)
        self._update(np.arange(len(on)))

    @property
    def total(self) -> float:
        return float(self._cost.sum() + self._rules.startups(self.on).sum())

    def descend(self, deadline: float) -> None:
        """Give the unit that gains most its best schedule, until none gains."""
        rules, size = self._rules, 1 + np.abs(self._cost).sum()
        while time.monotonic() < deadline:
            change = np.minimum(self._change, RULED_OUT * size)
            running_cost = np.where(self.on, -change, change)
            present = (self.on * running_cost + rules.startups(self.on)).sum(axis=0)
            schedules = Schedules(rules, running_cost)
            gain = present - schedules.cost
            unit, before, total = int(gain.argmax()), self.on.copy(), self.total
            if not gain[unit] > WORTHWHILE * size:
                return
            self.on[:, unit] = schedules.of(unit)
            periods = np.flatnonzero(self.on[:, unit] != before[:, unit])
            self._update(periods)
            if not self.total < total:  # the scheduled output is found only roughly
                self.on = before
                self._update(periods)
                return

    def _update(self, periods: Ints) -> None:
        pool, variants = self._pool, _Variants(self._pool, periods, self.on[periods])
        cost = np.max([variants.cost(bound) for bound in pool.copper_plates], axis=0)
        is_barred = variants.is_unbalanced
        if (reserve := self._rules.reserve) is not None:
            is_barred |= variants.firm_mw(self._rules) < reserve.load_mw[periods, None]
        for position, period in enumerate(periods):
            cuts = np.flatnonzero(pool.period == period)
            value = _switched(self.on[period], pool.slope[cuts]) + pool.constant[cuts, None]
            is_served = np.isfinite(pool.cost[cuts])
            cost[position] = np.vstack([cost[position], value[is_served]]).max(axis=0)
            is_barred[position] |= (value[~is_served] > 0).any(axis=0)
        cost[is_barred] = np.inf
        self._cost[periods] = cost[:, 0]
        self._change[periods] = cost[:, 1:] - np.where(is_barred, 0.0, cost)[:, :1]


class _Variants:
    """The copper-plate bounds of some periods' commitments and of their variants."""

    def __init__(self, pool: CutPool, periods: Ints, on: Bools) -> None:
        self._balance = balance = pool.balance
        self._periods, self._on = periods, on
        self._least, self._most = (
            self._at(balance.scheduled_least),
            self._at(balance.scheduled_most),
        )
        self._widest, shortage, room = map(
            self._at, (balance.widest_band, balance.shortage, balance.room)
        )
        # The bottom of the band is at most the first of these, and its top at least the second.
        self._highest_low = self._most if balance.can_spill else np.minimum(self._most, room)
        self._lowest_high = np.maximum(self._least, shortage)
        excess = np.max(
            [
                self._least - self._highest_low,
                self._lowest_high - self._most,
                self._lowest_high - self._highest_low - self._widest,
                -room if balance.can_spill else np.zeros_like(room),
            ],
            axis=0,
        )
        self.is_unbalanced = excess > ROUNDING_MW

    def cost(self, bound: CopperPlateBound) -> Floats:
        """Return the bound of each (period, variant), at the best band among those tried."""
        following = _switched(self._on[:, None], bound.following[self._periods])
        # The breakpoints come first, since numpy reduces that axis fastest.
        scheduled = np.moveaxis(self._at(bound.scheduled), 1, 0)[:, :, None]
        rest = np.moveaxis(bound.rest[self._periods, ..., None] + following[:, None], 2, 0)
        low_range = high_range = np.stack([self._least[:, :1], self._most[:, :1]], axis=1)
        low = high = low_range[:, :1]
        for _ in range(REFINEMENTS * bool((self._least < self._most).any())):
            # The cost is convex, so its least lies beside the best point of a grid.
            grids = [each[:, :1] + np.diff(each, axis=1) * GRID for each in (low_range, high_range)]
            _, low, high = self._best(bound, scheduled[..., :1], rest[..., :1], *grids)
            step = np.diff(low_range, axis=1) * GRID[1] * np.array([[-1], [1]])
            low_range, high_range = low + step, high + step
        # The scheduled units make up for a free one, and a scheduled one brings its own output.
        size = _switched(self._on, self._balance.unit_mw[self._periods])
        own = self._most - self._most[:, :1]
        shift = np.where(own != 0, own, size[:, :1] - size)[:, None] * SHIFTS
        cost = self._best(bound, scheduled, rest, low + shift, high + shift)[0]
        return cost * self._balance.hours[self._periods, None]

    def _best(
        self, bound: CopperPlateBound, scheduled: Floats, rest: Floats, lows: Floats, highs: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the least cost per hour of the bands with these ends, and that band's ends.

        Ends are by (period, candidate, variant).
        """
        least, most, widest, highest_low, lowest_high = (
            mw[:, None, : lows.shape[-1]]
            for mw in (self._least, self._most, self._widest, self._highest_low, self._lowest_high)
        )
        lows = np.clip(lows, np.maximum(least, lowest_high - widest), highest_low)
        band = self._balance.band_cost
        points = lows
        if band is not None and band.required_mw is None:
            highs = np.clip(highs, lowest_high, most)
            points = np.hstack([lows, highs, np.minimum(lows + widest, most)])
        price, probability = bound.price[:, None, None, None], bound.probability[self._periods]
        # The costs are by (period, candidate, scenario, variant).
        others = rest[:, :, None] - (price * points)[:, :, :, None]
        costs = (scheduled + price * points).max(axis=0)[:, :, None] + others.max(axis=0)
        if band is None or band.required_mw is not None:
            total = np.einsum("ps,pcsv->pcv", probability, costs)
            if band is not None and band.required_mw is not None:  # the band is just the reserve
                required = band.required_mw[self._periods, None, None].clip(0)
                up, down = (np.clip(room, 0, required) for room in (most - lows, lows - least))
                held = np.minimum(up + down, widest)
                total += self._band_cost(held) + band.shortfall_price * (2 * required - held)
            best = np.take_along_axis(lows, total.argmin(axis=1)[:, None], axis=1)
            return total.min(axis=1), best, best

        # A scenario pays more than its own optimum only for the end that keeps it from that.
        optimum = (scheduled + rest).max(axis=0)
        marginal = (scheduled + price * points).argmax(axis=0)[None, :, :, None]
        # The others' cost is concave along the breakpoints, so it falls beyond their marginal one.
        at_marginal, before = (
            np.take_along_axis(others, at, axis=0)[0] for at in (marginal, (marginal - 1).clip(0))
        )
        is_above = before > at_marginal
        regret = (costs - optimum[:, None]) * probability[:, None, :, None]
        as_low, as_high = (regret * is_above).sum(axis=2), (regret * ~is_above).sum(axis=2)
        count = lows.shape[1]
        width = points[:, None] - lows[:, :, None]  # (period, low, high, variant)
        total = self._band_cost(width) + as_low[:, :count, None] + as_high[:, None]
        total[(width < -ROUNDING_MW) | (width > widest[:, None] + ROUNDING_MW)] = np.inf
        total = total.reshape(len(total), -1, total.shape[-1])
        low, high = np.divmod(total.argmin(axis=1)[:, None], points.shape[1])
        cost = total.min(axis=1) + np.einsum("ps,psv->pv", probability, optimum)
        return cost, np.take_along_axis(lows, low, 1), np.take_along_axis(points, high, 1)

    def _band_cost(self, width: Floats) -> Floats:
        """Return the cost per hour of bands with these (period, ..., variant) total widths."""
        band = self._balance.band_cost
        assert band is not None
        offsets = self._at(band.offset)[..., : width.shape[-1]].swapaxes(0, 1)
        middle = tuple(range(1, width.ndim - 1))
        lines = zip(band.price, offsets, strict=True)
        return np.max(
            [price * width + np.expand_dims(each, middle) for price, each in lines], axis=0
        )

    def firm_mw(self, rules: Rules) -> Floats:
        """Return the capacity that counts towards `rules.reserve`, by (period, variant)."""
        assert rules.reserve is not None
        own, others = (mw[self._periods] for mw in rules.reserve.capacities(rules.units))
        capacity = _switched(self._on, own) + others.sum(axis=1, keepdims=True)
        if not rules.reserve.spares_largest:
            return capacity
        ranked = np.sort(np.hstack([self._on * own, others, np.zeros((len(own), 2))]), axis=1)
        second, first, size = ranked[:, -2:-1], ranked[:, -1:], np.pad(own, ((0, 0), (1, 0)))
        is_stopped = np.pad(self._on, ((0, 0), (1, 0)))
        without = np.where(size == first, second, first)
        return capacity - np.where(is_stopped, without, np.maximum(first, size))

    def _at(self, quantity: Linear) -> Floats:
        slope = quantity.slope[self._periods]
        on = self._on if slope.ndim == 2 else self._on[:, None]
        return quantity.constant[self._periods][..., None] + _switched(on, slope)


def _switched(on: Bools, values: Floats) -> Floats:
    """Return the sum of `values` over the units that are on, for each variant."""
    total = (on * values).sum(axis=-1, keepdims=True)
    return np.concatenate([total, total + np.where(on, -values, values)], axis=-1)
