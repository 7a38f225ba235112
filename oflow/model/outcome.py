"""Solved studies in MW and money. Elements are those in service, in the case's order."""

from collections.abc import Callable, Mapping
from dataclasses import field
from typing import Any, Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.settings import Settings
from oflow.scenarios.scenarios import Scenarios

COST_PARTS = ("generation", "losses", "shedding", "spill", "overload")  # features add others


@frozen
class Dispatch:
    """The operation of the grid. Each array is (period, scenario, element), or (point, element)."""

    generation: Floats  # by generator, before any spill
    flow: Floats  # by branch
    transfer: Floats  # by DC line
    price: Floats  # by bus, per MWh, not weighted by probability
    shed: Floats  # by bus
    spill: Floats  # by scheduled unit
    flow_multiplier: Floats  # by branch: the saving per MW of limit, signed like the flow
    generator_multiplier: Floats  # by generator: the saving per MW of pmax


@frozen
class Measure:
    """The cost of one problem, such as RP or EV, and how its solves ended. Arrays are (period,).

    Where a period takes several solves, iterations and residuals are the worst and time the sum.
    """

    value: Floats  # inf if infeasible; NaN if undefined or not converged
    uncertainty: Floats  # the solves' absolute duality gap
    costs: dict[str, Floats]  # the parts that sum to `value`
    shed_mwh: Floats  # expected
    spill_mwh: Floats
    status: Ints  # the solver's Status, the worst of the period
    scenario_status: Ints  # (period, scenario)
    iterations: Ints  # of all the rounds together
    rounds: Ints  # restricted problems that were solved on working sets
    in_network_form: Bools  # whether any solve ended in the network form
    primal_residual: Floats
    dual_residual: Floats
    gap: Floats
    seconds: Floats
    scenario_costs: dict[str, Floats]  # as `costs`, by (period, scenario)
    scenario_solves: Floats  # by a decomposition; NaN for the engine alone


@frozen
class Schedule:
    """Everything that is decided a day ahead."""

    # By (period, element): the `low` and `high` MW of the scheduled units, and what components add.
    decisions: Mapping[str, Floats]
    # By (period,), in currency per hour: costs that arise from joining the periods, such as that
    # of the water drawn. They are due in every scenario.
    joined_costs: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, output_mw: Floats) -> Self:
        """Return the schedule that fixes the (period, scheduled unit) outputs, with no band."""
        return cls({"low": output_mw, "high": output_mw})


@frozen
class Optimum:
    """The solution of one problem."""

    measure: Measure
    schedule: Schedule
    dispatch: Dispatch
    quantities: Mapping[str, Floats]  # of the components, by (period, scenario, element)
    details: Mapping[str, Any]  # of the components that join periods, in their own terms
    is_tied: Bools  # (period,): where ties were to be settled pro rata, and that solve failed

    @property
    def cost(self) -> float:
        return float(self.measure.value.sum())


@frozen
class Exposure:
    """The cost of a schedule under a measure of risk, by period."""

    mean: Floats
    cvar: Floats
    weights: Floats  # (period, scenario): the measure is the expectation under these


@frozen
class Day:
    """The measures of a study, with the problems' solutions and what they were solved for."""

    grid: Grid
    settings: Settings
    scenarios: Scenarios
    measures: dict[str, Measure]  # a measure that is not defined for the study is absent
    optima: dict[str, Optimum]  # "RP", and the plans of "EV" and "RULE" if they were solved
    evaluate: Callable[[Schedule], Measure]  # the cost of any other schedule under the scenarios
    averse: Exposure | None = None  # of RP's schedule, if the study has a measure of risk
    neutral: Exposure | None = None  # of the schedule with the least mean cost

    @property
    def dispatch(self) -> Dispatch:
        """The dispatch of RP."""
        return self.optima["RP"].dispatch

    @property
    def schedules(self) -> dict[str, Floats]:
        """The expected (period, hydro plant) output under each optimum's schedule, in MW."""
        hydro = self.grid.generators.is_hydro
        return {name: self.expected_mw(name)[:, hydro] for name in self.optima}

    def expected_mw(self, name: str) -> Floats:
        """Return an optimum's expected (period, generator) output."""
        generation = self.optima[name].dispatch.generation
        if generation.shape[1] == 1:
            return generation[:, 0]
        mean = np.einsum("ps,psg->pg", self.scenarios.probability, generation)
        return np.where(self.settings.band_mw(self.grid) == 0, generation[:, 0], mean)
