"""Limits on how fast the output of a scheduled unit may change."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.formulation import Formulation, JoinedLimit
from oflow.model.plants import output_limits
from oflow.model.points import OperatingPoints
from oflow.model.settings import Settings
from oflow.model.system import Component


@frozen
class Ramps(Component):
    """A ramp holds whatever the scenarios do: from either end of a band to the next one's other."""

    ramp_mw: Floats  # (generator,), for each hour; inf for no limit
    initial_mw: Floats  # (generator,), before the first period; NaN leaves that period free

    joins_periods = True

    def step_mw(self, settings: Settings, points: OperatingPoints, hours: Floats) -> Floats:
        """Return the limit on the change into each (period, generator), given a point a period.

        Starting and stopping are not ramps, or a unit with pmin above its ramp could do neither.
        """
        running = points.running(settings)
        is_on = np.ones((len(hours), len(self.ramp_mw)), bool) if running is None else running
        was_on = np.vstack([~np.isnan(self.initial_mw), is_on[:-1]])
        return np.where(is_on & was_on, self.ramp_mw * hours[:, None], np.inf)

    def reach_mw(
        self, grid: Grid, settings: Settings, points: OperatingPoints, hours: Floats, units: Ints
    ) -> tuple[Floats, Floats]:
        """Return the lowest and the highest (period, unit) outputs that limits and ramps allow."""
        limits = output_limits(grid, settings, points, units)
        lowest, highest = (np.broadcast_to(mw, (len(hours), len(units))).copy() for mw in limits)
        low = high = np.nan_to_num(self.initial_mw[units])
        for period, step in enumerate(self.step_mw(settings, points, hours)[:, units]):
            low = lowest[period] = np.maximum(lowest[period], low - step)
            high = highest[period] = np.minimum(highest[period], high + step)
        return lowest, highest

    def join_periods(self, formulation: Formulation) -> None:
        stages, units, base = formulation.stages, formulation.scheduled, formulation.base
        assert stages.hours is not None
        step = self.step_mw(formulation.settings, formulation.ahead_points, stages.hours)[:, units]
        low, high = (formulation.decisions[name].columns for name in ("low", "high"))
        # Without a band, one row limits both the rise and the fall.
        for now, before, is_included, down, up in (
            (high, low, low == high, -step, step),
            (high, low, low != high, np.full_like(step, -np.inf), step),
            (low, high, low != high, -step, np.full_like(step, np.inf)),
        ):
            at = period, unit = np.nonzero(np.isfinite(step) & is_included)
            start, later = np.where(period, 0.0, self.initial_mw[units[unit]]), period > 0
            limits = (start + down[at]) / base, (start + up[at]) / base
            rows = stages.joined.add_rows(len(unit), *limits)
            stages.add_across(rows, period, now[unit], 1.0)
            stages.add_across(rows[later], period[later] - 1, before[unit[later]], -1.0)
            limit = JoinedLimit(rows, units[unit], period)
            formulation.joined_limits.setdefault("ramp", []).append(limit)
