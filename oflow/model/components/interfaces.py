"""Limits on signed sums of branch flows, such as the transfer from one area to another."""

from dataclasses import dataclass

import numpy as np

from oflow.arrays import Floats
from oflow.model.flow_sums import flow_sums
from oflow.model.formulation import Formulation
from oflow.model.outcome import Day
from oflow.model.stages import StageSolution
from oflow.model.system import Component, Read, Reading
from oflow.results.result import MONEY, PRICE, Result, Variable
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
        one, every = ("interface",), ("hour", "scenario", "interface")
        signed = "The saving for each MW that the limit is eased: negative at the lower limit"
        variables = {
            "interface": Variable(
                np.arange(1, len(self.names) + 1), one, "1", "Its place in the study"
            ),
            "name": Variable(np.array(self.names, str), one, "1", "The interface's name"),
            "min_mw": Variable(self.min_mw, one, "MW", "Its lower limit"),
            "max_mw": Variable(self.max_mw, one, "MW", "Its upper limit"),
            "saving": Variable(
                scenarios.periods.hours @ price, one, f"{MONEY}/MW", "In RP, from easing its limits"
            ),
            "flow": Variable(found["interface_flow"], every, "MW", "The signed sum of its flows"),
            "multiplier": Variable(found["interface_price"], every, PRICE, signed),
            "shadow_price": Variable(
                price, ("hour", "interface"), PRICE, "The expected saving per MW"
            ),
        }
        return result.adding({f"interfaces/{name}": each for name, each in variables.items()})
