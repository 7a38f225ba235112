"""Improving a commitment unit by unit, on the master's own estimate of the cost.

Branch and bound proves a good bound long before it finds a good commitment. This search only
proposes: the dispatch sets the cost, and the master the bound.
"""

import time

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.model.commitment.cut_pool import CutPool
from oflow.model.commitment.schedules import Schedules
from oflow.model.commitment.units import Rules

MADE_UP_BY_HYDRO = np.array([0.0, 0.3, 0.6, 1.0])  # shares of a switched unit's size, to try
WORTHWHILE = 1e-6  # of the whole cost
RULED_OUT = 1e3  # times the whole cost


def polish(rules: Rules, known: CutPool, on: Bools, deadline: float) -> tuple[Bools, float]:
    """A commitment and its estimated cost. `on` must keep the rules, and so does the answer."""
    best = _Estimate(rules, known, on)
    best.descend(deadline)
    return best.on, best.total


class _Estimate:
    """A commitment's cost in each hour, and what switching each unit would add to it."""

    def __init__(self, rules: Rules, known: CutPool, on: Bools) -> None:
        self._rules, self._known, self.on = rules, known, on.copy()
        self._cost, self._change = np.zeros(len(on)), np.zeros(on.shape)
        self._update(np.arange(len(on)))

    @property
    def total(self) -> float:
        return float(self._cost.sum() + self._rules.units.startups(self.on).sum())

    def descend(self, deadline: float) -> None:
        """Give the unit that gains most its best schedule, until none gains."""
        rules, size = self._rules, 1 + np.abs(self._cost).sum()
        while time.monotonic() < deadline:
            change = np.minimum(self._change, RULED_OUT * size)
            running_cost = np.where(self.on, -change, change)
            present = (self.on * running_cost + rules.units.startups(self.on)).sum(axis=0)
            schedules = Schedules(rules, running_cost)
            gain = present - schedules.cost
            unit, before, total = int(gain.argmax()), self.on.copy(), self.total
            if not gain[unit] > WORTHWHILE * size:
                return
            self.on[:, unit] = schedules.of(unit)
            hours = np.flatnonzero(self.on[:, unit] != before[:, unit])
            self._update(hours)
            if not self.total < total:  # the hydro schedule is found only roughly
                self.on = before
                self._update(hours)
                return

    def _update(self, hours: Ints) -> None:
        on, balance = self.on[hours], self._known.balance
        # Along the last axis: no unit is switched, then each in turn.
        sign = np.pad(np.where(on, -1.0, 1.0), ((0, 0), (1, 0)))
        most = _switched(on, sign, balance.most_mw)
        least = _switched(on, sign, balance.least_mw)
        low = np.maximum(balance.hydro_mw[0], balance.need_mw[hours, None] - most)
        room = balance.room_mw[hours, None] - least
        high = np.minimum(balance.hydro_mw[1], np.where(balance.can_spill, np.inf, room))

        cost = self._on_plates(hours, sign, low, high)
        is_barred = (low > high) | (room < 0) & balance.can_spill
        if (reserve := self._rules.reserve) is not None:
            is_barred |= _firm_mw(self._rules, on, sign) < reserve.load_mw[hours, None]
        known = self._known
        for position, hour in enumerate(hours):
            cuts = np.flatnonzero(known.hour == hour)
            value = _switched(on[position], sign[position], known.slope[cuts])
            value += known.constant[cuts, None]
            is_served = np.isfinite(known.cost[cuts])
            cost[position] = np.vstack([cost[position], value[is_served]]).max(axis=0)
            is_barred[position] |= (value[~is_served] > 0).any(axis=0)
        self._cost[hours] = cost[:, 0]
        self._change[hours] = np.where(is_barred, np.inf, cost - cost[:, :1])[:, 1:]

    def _on_plates(self, hours: Ints, sign: Floats, low: Floats, high: Floats) -> Floats:
        plates, balance, on = self._known.plates, self._known.balance, self.on[hours]
        supplies = [_switched(on[:, None], sign[:, None], plate.unit[hours]) for plate in plates]

        def cost_at(hydro_mw: Floats, columns: slice) -> Floats:
            costs = []
            for plate, supply in zip(plates, supplies, strict=True):
                worth = plate.price[:, None] * hydro_mw[:, None]  # (hour, breakpoint, column)
                water = (plate.hydro[hours, :, None] + worth).max(axis=1)
                rest = plate.rest[hours, :, :, None] + (supply[..., columns] - worth)[:, None]
                expected = np.einsum("hs,hsc->hc", plate.probability[hours], rest.max(axis=2))
                costs.append(water + expected)
            return np.max(costs, axis=0)

        if balance.hydro_mw[0] == balance.hydro_mw[1]:
            return cost_at(low, slice(None))
        left, right, each = low[:, :1], high[:, :1], np.arange(len(hours))[:, None]
        for _ in range(5):  # the cost is convex, so its least lies beside the best point of a grid
            grid = left + (right - left) * np.linspace(0, 1, 13)
            best = cost_at(grid, slice(1)).argmin(axis=1)[:, None]
            left, right = grid[each, np.maximum(best - 1, 0)], grid[each, np.minimum(best + 1, 12)]
        moved = sign * np.append(0.0, balance.most_mw)
        tries = (np.clip(grid[each, best] - part * moved, low, high) for part in MADE_UP_BY_HYDRO)
        return np.min([cost_at(hydro_mw, slice(None)) for hydro_mw in tries], axis=0)


def _switched(on: Bools, sign: Floats, values: Floats) -> Floats:
    """The sum of `values` over the units that are on: as they are, then with each switched."""
    padded = np.concatenate([np.zeros((*values.shape[:-1], 1)), values], axis=-1)
    return (on * values).sum(axis=-1, keepdims=True) + sign * padded


def _firm_mw(rules: Rules, on: Bools, sign: Floats) -> Floats:
    assert rules.reserve is not None
    pmax, others = rules.units.pmax, np.append(rules.reserve.other_mw, [0.0, 0.0])
    capacity = _switched(on, sign, pmax) + others.sum()
    if not rules.reserve.spares_largest:
        return capacity
    ranked = np.sort(np.hstack([on * pmax, np.tile(others, (len(on), 1))]), axis=1)
    second, first, size = ranked[:, -2:-1], ranked[:, -1:], np.append(0.0, pmax)
    without = np.where(size == first, second, first)
    return capacity - np.where(sign < 0, without, np.maximum(first, size))
