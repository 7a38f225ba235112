"""Batteries, whose charge and discharge are scheduled a day ahead."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Battery, Grid
from oflow.model.formulation import Formulation
from oflow.model.outcome import Day
from oflow.model.stages import StageSolution
from oflow.model.system import Component, Read, Reading
from oflow.results.result import MONEY, PRICE, Result
from oflow.results.variables import Variables

NOTABLE = 1e-4  # of a battery's power: less is the interior point's distance from zero


@frozen
class Storage(Component):
    """In each period, level rises by hours * (charge * efficiency - discharge / efficiency)."""

    batteries: tuple[Battery, ...]

    joins_periods = True

    def _all(self, attribute: str) -> Floats:
        return np.array([getattr(battery, attribute) for battery in self.batteries], float)

    @property
    def _is_cyclic(self) -> Bools:
        return np.isnan(self._all("initial_mwh"))

    def _buses(self, grid: Grid) -> Ints:
        position = {number: at for at, number in enumerate(grid.buses.number.tolist())}
        return np.array([position[battery.bus] for battery in self.batteries])

    def add_to_periods(self, formulation: Formulation) -> Read:
        buses, cost = self._buses(formulation.grid), self._all("cost")
        charge = formulation.decide("charge", self._all("charge_mw"))
        discharge = formulation.decide("discharge", self._all("discharge_mw"), cost)
        formulation.inject(buses, charge, -1.0, ahead=True)
        formulation.inject(buses, discharge, 1.0, ahead=True)

        def read(solution: StageSolution) -> Reading:
            wear = formulation.decided_mw(solution, "discharge") @ cost
            return Reading({"storage": formulation.stages.by_block(wear)})

        return read

    def join_periods(self, formulation: Formulation) -> Read:
        stages, base, hours = formulation.stages, formulation.base, formulation.stages.hours
        assert hours is not None
        shape = len(hours), len(self.batteries)
        least, start = np.tile(self._all("min_mwh"), (len(hours), 1)), np.zeros(shape)
        least[-1] = np.maximum(least[-1], self._all("final_mwh"))
        start[0], is_cyclic = np.nan_to_num(self._all("initial_mwh")), self._is_cyclic
        most = np.tile(self._all("energy_mwh"), len(hours))
        level = stages.joined.add_columns(most.size, least.ravel() / base, most / base)
        rows = stages.joined.add_rows(most.size, start.ravel() / base, start.ravel() / base)
        stages.joined.matrix.add(rows, level, 1.0)
        stages.joined.matrix.add(rows[shape[1] :], level[: -shape[1]], -1.0)
        stages.joined.matrix.add(rows[: shape[1]][is_cyclic], level[-shape[1] :][is_cyclic], -1.0)
        balance, periods = rows.reshape(shape), np.arange(len(hours))[:, None]
        for name, drawn in (
            ("charge", -self._all("charge_efficiency")),
            ("discharge", 1 / self._all("discharge_efficiency")),
        ):
            columns = formulation.decisions[name].columns
            stages.add_across(balance, periods, columns, hours[:, None] * drawn)

        def read(solution: StageSolution) -> Reading:
            stored = solution.joined.x[0, level].reshape(shape) * base
            worth = -solution.joined.row_dual[0, balance] / base
            return Reading(details={"storage_level": stored, "storage_value": worth})

        return read

    def relaxed(self) -> "Storage":
        return Storage(tuple(replace(battery, cost=0.0) for battery in self.batteries))

    def record(self, day: Day, result: Result) -> Result:
        rp, hours = day.optima["RP"], day.scenarios.periods.hours[:, None]
        charge, discharge = (rp.schedule.decisions[name] for name in ("charge", "discharge"))
        # A battery without losses that does both is only doing their difference.
        is_lossless = self._all("charge_efficiency") * self._all("discharge_efficiency") == 1
        both = np.minimum(charge, discharge)
        charge, discharge = charge - both * is_lossless, discharge - both * is_lossless
        does_both = ~is_lossless & (both > NOTABLE * self._all("discharge_mw"))
        at_bus = rp.dispatch.price[..., self._buses(day.grid)]
        price = np.einsum("ps,psb->pb", day.scenarios.probability, at_bus)
        level = rp.details["storage_level"]
        initial = np.where(self._is_cyclic, level[-1], self._all("initial_mwh"))

        variables, names = Variables(), np.array([each.name for each in self.batteries], str)
        grid, buses = variables.along("grid", "battery"), [each.bus for each in self.batteries]
        grid.number(len(self.batteries), "The batteries, counted from 1")
        grid.add("battery_name", names, "1", "The name of the battery")
        grid.add("battery_bus", buses, "1", "The number of the battery's bus")
        meaning = "The most that it can discharge"
        grid.add("battery_power_mw", self._all("discharge_mw"), "MW", meaning)
        grid.add("battery_energy_mwh", self._all("energy_mwh"), "MWh", "The most that it can hold")
        grid.add("battery_initial_mwh", initial, "MWh", "Its level at the start")

        hourly, value = variables.along("storage", "hour", "battery"), rp.details["storage_value"]
        hourly.add("charge_mw", charge, "MW", "The power drawn from the grid")
        hourly.add("discharge_mw", discharge, "MW", "The power put into the grid")
        hourly.add("level_mwh", level, "MWh", "The level at the period's end")
        hourly.add("value", value, PRICE, "The saving from one more MWh stored")
        hourly.add("price", price, PRICE, "The expected price at its bus")
        meaning = "Expected earnings at that price, before the cost of discharge"
        hourly.add("earnings", hours * price * (discharge - charge), MONEY, meaning)
        hourly.add("simultaneous", does_both, "1", "Whether it charges and discharges at once")
        if not (periods := int(does_both.any(axis=1).sum())):
            return result.adding(variables)
        warning = (
            f"In {periods} of the periods a battery charges and discharges at once, to lose energy "
            "whose price is zero or less. A real one may not be able to: /storage/simultaneous "
            "says when. A cost for each MWh discharged discourages it."
        )
        return result.adding(variables, warnings=(warning,))
