"""Solved studies in MW and money. Elements are those in service, in the case's order."""

from dataclasses import dataclass

from oflow.arrays import Floats, Ints

COST_PARTS = ("generation", "losses", "shedding", "spill", "overload")


@dataclass(frozen=True)
class Dispatch:
    """Each array is (hour, scenario, element)."""

    generation: Floats  # generator; a hydro plant's schedule, before spill
    flow: Floats  # branch
    transfer: Floats  # DC line
    price: Floats  # bus, per MWh, not weighted by probability
    shed: Floats  # bus
    spill: Floats  # hydro plant
    flow_multiplier: Floats  # branch: saving per MW of limit, signed like the flow
    generator_multiplier: Floats  # generator: saving per MW of pmax


@dataclass(frozen=True)
class Measure:
    """One of EV, EEV, RP, WS and REAL. Each array is (hour,).

    Where an hour takes several solves, iterations and residuals are the worst and time the sum.
    """

    value: Floats  # inf if infeasible; NaN if undefined or not converged
    uncertainty: Floats  # the solves' absolute duality gap
    costs: dict[str, Floats]  # by COST_PARTS; they sum to `value`
    shed_mwh: Floats  # expected
    spill_mwh: Floats
    status: Ints  # solver Status, the worst of the hour
    scenario_status: Ints  # (hour, scenario); one scenario for EV and REAL
    iterations: Ints
    primal_residual: Floats
    dual_residual: Floats
    gap: Floats
    seconds: Floats
    scenario_costs: dict[str, Floats] | None = None  # as `costs`, by (hour, scenario)
    scenario_solves: Floats | None = None  # by a decomposition; NaN for the engine alone


@dataclass(frozen=True)
class Day:
    measures: dict[str, Measure]  # a measure that is not defined for the study is absent
    schedules: dict[str, Floats]  # "RP" and "EV": (hour, hydro plant) in MW
    dispatch: Dispatch  # of RP
