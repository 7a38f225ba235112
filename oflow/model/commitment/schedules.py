"""Each unit's cheapest schedule on its own, by dynamic programming over its starts and stops."""

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.model.commitment.units import Rules
from oflow.solver.problem import sum_by


class Schedules:
    """`running_cost` (hour, unit) is what being on adds."""

    def __init__(self, rules: Rules, running_cost: Floats) -> None:
        units, self._period = rules.units, rules.period
        periods = self._period[-1] + 1
        by_period = sum_by(self._period, running_cost.T, periods).T
        until = np.vstack([np.zeros(len(units)), by_period.cumsum(axis=0)])
        was_on, held = units.initial > 0, np.abs(units.initial)
        lag = np.arange(periods + 1.0)[:, None]
        restart = np.where(lag >= units.min_down, units.start_cost(lag), np.inf)
        too_short = np.where(lag >= units.min_up, 0.0, np.inf)

        # The least cost of the periods before each, if the unit starts in it, or stops in it.
        start = np.where(
            ~was_on & (held + lag >= units.min_down), units.start_cost(held + lag), np.inf
        )
        stop = np.where(was_on & (held + lag >= units.min_up), until, np.inf)
        start[-1], stop[-1] = np.where(was_on, np.inf, 0.0), np.where(was_on, until[-1], np.inf)
        # A unit that must run never stops, and if it is off it starts at once.
        stop[:-1, units.must_run] = start[1:, units.must_run] = restart[:, units.must_run] = np.inf
        too_short[:, units.must_run] = np.inf
        free = np.zeros_like(restart)  # the end of the day asks nothing of a unit
        self._before = np.full((2, periods + 1, len(units)), -1)  # the switch before a switch
        for now in range(1, periods + 1):
            wait, run = (restart, too_short) if now < periods else (free, free)
            after_stop = stop[:now] + wait[now:0:-1]
            after_start = start[:now] + run[now:0:-1] + until[now] - until[:now]
            for is_stop, (best, ways) in enumerate(((start, after_stop), (stop, after_start))):
                least = ways.min(axis=0)
                self._before[is_stop, now] = np.where(least < best[now], ways.argmin(axis=0), -1)
                best[now] = np.minimum(best[now], least)
        self._ends_on = stop[-1] < start[-1]
        self.cost = np.minimum(stop[-1], start[-1])

    def of(self, unit: int) -> Bools:
        """(hour,)."""
        now, is_on = self._before.shape[1] - 1, bool(self._ends_on[unit])
        on = np.zeros(now, bool)
        while now > 0:
            before = self._before[int(is_on), now, unit]
            on[max(before, 0) : now] = is_on
            now, is_on = before, not is_on
        return on[self._period]
