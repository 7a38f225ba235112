"""The energy that each hydro plant must produce over the horizon."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.wording import count, some
from oflow.model.components.ramps import Ramps
from oflow.model.formulation import Formulation, JoinedLimit
from oflow.model.outcome import Day
from oflow.model.plants import output_limits
from oflow.model.points import OperatingPoints
from oflow.model.settings import Settings
from oflow.model.stages import StageSolution
from oflow.model.system import Component, Read, Reading
from oflow.results.result import PRICE, Result
from oflow.results.variables import Variables

ROUNDING = 1e-10  # a target this near the end of its range is at the end
NOTABLE_MWH = 0.05


@frozen
class Reach:
    """The extreme schedules of the hydro plants. Arrays are (period, plant) or (plant,)."""

    lowest_mw: Floats
    highest_mw: Floats
    is_lowest_met: Bools  # whether the lowest schedule gives exactly the target
    is_highest_met: Bools
    is_open: Bools  # whether the highest uses up a priced overload, whose charge is then infinite


@frozen
class EnergyTargets(Component):
    energy_mwh: Floats  # (hydro plant,); NaN for no target
    ramps: Ramps  # of the same system: they narrow what a plant can reach
    pins_extremes: bool = True

    joins_periods = True

    def reach(
        self, grid: Grid, settings: Settings, points: OperatingPoints, hours: Floats
    ) -> Reach:
        """Return what the plants can reach, given a point and a length for each period."""
        hydro, overload = np.flatnonzero(grid.generators.is_hydro), settings.overload
        lowest, highest = self.ramps.reach_mw(grid, settings, points, hours, hydro)
        noise = ROUNDING * (1 + np.abs(self.energy_mwh))
        is_met = (np.abs(hours @ mw - self.energy_mwh) <= noise for mw in (lowest, highest))
        is_open = (highest == output_limits(grid, settings, points, hydro)[1]).any(axis=0)
        is_open &= (
            overload is not None and (overload.generator_prices * overload.generator_mw)[hydro] > 0
        )
        return Reach(lowest, highest, *is_met, is_open)  # type: ignore[call-arg]

    def join_periods(self, formulation: Formulation) -> Read:
        grid, stages, base = formulation.grid, formulation.stages, formulation.base
        hydro, hours = np.flatnonzero(grid.generators.is_hydro), stages.hours
        assert hours is not None
        # A target that only one schedule meets leaves no interior, so that schedule is fixed.
        reach = self.reach(grid, formulation.settings, formulation.ahead_points, hours)
        is_pinned = reach.is_lowest_met | (reach.is_highest_met & ~reach.is_open)
        is_pinned &= (reach.lowest_mw <= reach.highest_mw).all(axis=0) & self.pins_extremes
        pinned_mw = np.where(reach.is_lowest_met, reach.lowest_mw, reach.highest_mw)[:, is_pinned]
        stages.pin(formulation.output[hydro[is_pinned]], pinned_mw / base)

        targeted = np.flatnonzero(~np.isnan(self.energy_mwh) & ~is_pinned)
        energy, periods = self.energy_mwh[targeted] / base, np.arange(len(hours))[:, None]
        rows = stages.joined.add_rows(len(targeted), energy, energy)
        stages.add_across(rows, periods, formulation.output[hydro[targeted]], hours[:, None])
        limit = JoinedLimit(rows, hydro[targeted], np.zeros_like(rows))
        formulation.joined_limits["target"] = [limit]

        def read(solution: StageSolution) -> Reading:
            value = np.full(len(hydro), np.nan)
            value[targeted] = -solution.joined.row_dual[0, rows] / base
            return Reading(details={"water_value": value})

        return read

    def relaxed(self) -> "EnergyTargets":
        return replace(self, pins_extremes=False)

    def record(self, day: Day, result: Result) -> Result:
        hydro, variables = day.grid.generators.is_hydro, Variables()
        energy = day.scenarios.periods.hours @ day.schedules["RP"]
        plants = variables.along("horizon", "hydro")
        plants.add("target_mwh", self.energy_mwh, "MWh", "The energy target; NaN if there is none")
        plants.add("energy_mwh", energy, "MWh", "The scheduled output over the horizon, under RP")
        meaning = "The ramp limit in an hour; infinite if there is none"
        plants.add("ramp_mw", self.ramps.ramp_mw[hydro], "MW", meaning)
        meaning = "The output before the first period, if given"
        plants.add("initial_mw", self.ramps.initial_mw[hydro], "MW", meaning)
        meaning = "The saving from one more MWh of the plant's target"
        for name, optimum in day.optima.items():
            plants.add(f"water_value/{name}", optimum.details["water_value"], PRICE, meaning)
        return result.adding(variables, warnings=self._spill_warnings(day))

    def _spill_warnings(self, day: Day) -> tuple[str, ...]:
        """Warn of targets that are more than the grid can take, even with no uncertainty."""
        if "EV" not in day.optima:
            return ()
        units, hours = day.grid.generators, day.scenarios.periods.hours
        is_hydro = units.is_hydro[day.settings.is_scheduled(day.grid)]
        spilled = hours @ day.optima["EV"].dispatch.spill[:, 0, is_hydro]
        is_forced = (spilled > NOTABLE_MWH) & np.isfinite(self.energy_mwh)
        rows = units.row[units.is_hydro][is_forced]
        warning = (
            f"Even at mean demand, the grid cannot take {spilled[is_forced].sum():,.1f} MWh of the "
            f"targets of {count(len(rows), 'generator')} (row {some(rows)}), which is spilled. "
            "Lower those targets, or accept the charge for spill."
        )
        return (warning,) if len(rows) else ()
