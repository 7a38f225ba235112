"""Limits on signed sums of branch flows, such as the transfer from one area to another."""

from dataclasses import dataclass

import numpy as np

from oflow.arrays import Floats
from oflow.model.flow_sums import flow_sums
from oflow.model.formulation import Formulation
from oflow.model.outcome import Day
from oflow.model.stages import StageSolution
from oflow.model.system import Component, Read, Reading
from oflow.results.result import MONEY, PRICE, Result
from oflow.results.variables import Variables
from oflow.solver.problem import Matrix


@dataclass(frozen=True, eq=False)
class Interfaces(Component):
    """In each block, min_mw <= weights @ flows <= max_mw."""

    names: tuple[str, ...]
    weights: Matrix  # (interface, branch)
    min_mw: Floats  # (interface,); -inf for no limit
    max_mw: Floats

    def add_to_periods(self, formulation: Formulation) -> Read:
        builder, base = formulation.stages.block, formulation.base
        sums, constant = flow_sums(formulation.network, self.weights)
        limited = np.flatnonzero(np.isfinite(self.min_mw) | np.isfinite(self.max_mw))
        ends = ((mw / base - constant)[..., limited] for mw in (self.min_mw, self.max_mw))
        row = np.full(len(self.names), -1)
        row[limited] = rows = builder.add_rows(len(limited), *ends)
        kept = np.flatnonzero(row[sums.row] >= 0)
        builder.matrix.add(row[sums.row[kept]], sums.col[kept], sums.value[..., kept])
        formulation.block_limits["interface"] = limited, rows

        def read(solution: StageSolution) -> Reading:
            multiplier = np.zeros((builder.count, len(row)))
            multiplier[:, limited] = solution.block.row_dual[:, rows] / -base
            flow = (sums.times(solution.block.x) + constant) * base
            return Reading(quantities={"interface_flow": flow, "interface_price": multiplier})

        return read

    def record(self, day: Day, result: Result) -> Result:
        found, scenarios = day.optima["RP"].quantities, day.scenarios
        weight = day.averse.weights if day.averse else scenarios.probability
        price = np.einsum("ps,psi->pi", weight, np.abs(found["interface_price"]))
        variables, saving = Variables(), scenarios.periods.hours @ price
        each = variables.along("interfaces", "interface")
        each.number(len(self.names), "Its place in the study")
        each.add("name", np.array(self.names, str), "1", "The interface's name")
        each.add("min_mw", self.min_mw, "MW", "Its lower limit")
        each.add("max_mw", self.max_mw, "MW", "Its upper limit")
        each.add("saving", saving, f"{MONEY}/MW", "In RP, from easing its limits")
        by_scenario = variables.along("interfaces", "hour", "scenario", "interface")
        by_scenario.add("flow", found["interface_flow"], "MW", "The signed sum of its flows")
        meaning = "The saving for each MW that the limit is eased: negative at the lower limit"
        by_scenario.add("multiplier", found["interface_price"], PRICE, meaning)
        hourly = variables.along("interfaces", "hour", "interface")
        hourly.add("shadow_price", price, PRICE, "The expected saving per MW")
        return result.adding(variables)
