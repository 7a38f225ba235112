"""Each unit's cheapest schedule on its own, by dynamic programming over its starts and stops."""

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.model.commitment.units import Rules


class Schedules:
    """The best schedule of every unit, and in `cost` what each costs with its start-ups."""

    def __init__(self, rules: Rules, running_cost: Floats) -> None:
        """Find the schedules, where `running_cost` is what being on adds, by (period, unit)."""
        units, self._decision = rules.units, rules.decision
        count = self._decision[-1] + 1

        def before_each_decision(values: np.ndarray) -> Floats:
            by_decision = np.add.reduceat(values.astype(float), rules.first_periods)
            return np.vstack([np.zeros(len(units)), by_decision.cumsum(axis=0)])

        # A run is possible if the count of periods that rule it out is the same at both its ends.
        until, barred, needed = map(
            before_each_decision, (running_cost, ~rules.allowed, rules.required)
        )
        was_on, held = units.initial > 0, np.abs(units.initial)
        hours = np.arange(count + 1.0)[:, None] * rules.decision_hours
        restart = np.where(hours >= units.min_down, units.start_cost(hours), np.inf)
        too_short = np.where(hours >= units.min_up, 0.0, np.inf)

        # The least cost up to each decision, if the unit starts at it, or stops at it.
        start = np.where(~was_on & (needed == 0), units.start_cost(held + hours), np.inf)
        stop = np.where(was_on & (barred == 0), until, np.inf)
        start[-1] = np.where(np.isfinite(start[-1]), 0.0, np.inf)
        free = np.zeros_like(restart)  # the end of the horizon asks nothing of a unit
        self._before = np.full((2, count + 1, len(units)), -1)  # the switch before a switch
        for now in range(1, count + 1):
            wait, run = (restart, too_short) if now < count else (free, free)
            after_stop = stop[:now] + wait[now:0:-1]
            after_start = start[:now] + run[now:0:-1] + until[now] - until[:now]
            after_stop[needed[:now] != needed[now]] = np.inf
            after_start[barred[:now] != barred[now]] = np.inf
            for is_stop, (best, ways) in enumerate(((start, after_stop), (stop, after_start))):
                least = ways.min(axis=0)
                self._before[is_stop, now] = np.where(least < best[now], ways.argmin(axis=0), -1)
                best[now] = np.minimum(best[now], least)
        self._ends_on = stop[-1] < start[-1]
        self.cost = np.minimum(stop[-1], start[-1])

    def of(self, unit: int) -> Bools:
        """Return whether a unit is on in each period."""
        now, is_on = self._before.shape[1] - 1, bool(self._ends_on[unit])
        on = np.zeros(now, bool)
        while now > 0:
            before = self._before[int(is_on), now, unit]
            on[max(before, 0) : now] = is_on
            now, is_on = before, not is_on
        return on[self._decision]
