"""Units on a grid under scenarios. The engine dispatches them, and its prices make the cuts."""

from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import NotConvergedError
from oflow.grid.grid import Generators, Grid
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound
from oflow.model.commitment.fleet import Fleet
from oflow.model.commitment.relaxation import Relaxation
from oflow.model.commitment.subproblem import Evaluation
from oflow.model.components.reserve_rule import ReserveRule
from oflow.model.generated import GeneratedRows
from oflow.model.measures import DaySolver, solve_day
from oflow.model.network.monitored import MonitoredBranches
from oflow.model.outcome import Day, Measure, Optimum
from oflow.model.settings import Bands, Overload, Recourse, Settings
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.options import Options
from oflow.solver.solution import Status


class OnGrid:
    """Dispatches commitments of some `units`. A period's cost is its RP with those that are on.

    The cuts hold if the system's components join no periods and touch only the network's flows.
    An operator's reserve rule may be among them too, and its shortfall then counts as a cost.
    """

    def __init__(self, system: System, scenarios: Scenarios, options: Options, units: Ints) -> None:
        self._system, self._scenarios, self._options = system, scenarios, options
        self._units = units
        # The limits that bind change little from pass to pass.
        self._monitored, self._generated = MonitoredBranches(), GeneratedRows()
        self._fleet = Fleet(system, units, len(scenarios.periods))

    def running(self, on: Bools) -> Bools:
        """Return which generators run in each period, from which of the units are on."""
        committed = np.ones((len(on), len(self._system.grid.generators)), bool)
        committed[:, self._units] = on
        return committed

    def dispatch(self, on: Bools) -> Optimum:
        """Return the best schedule and dispatch of the units that are on."""
        solver = DaySolver(self._committed(on), self._options)
        solver.monitored, solver.generated = self._monitored, self._generated
        optimum = solver.optimum(self._scenarios)
        if (rule := self._system.component(ReserveRule)) is None:
            return optimum
        shortfall = optimum.quantities["rule"][..., 1:].sum(axis=2) * self._scenarios.probability
        charge = rule.shortfall_price * shortfall.sum(axis=1) * self._scenarios.periods.hours
        value = optimum.measure.value + np.where(np.isfinite(optimum.measure.value), charge, 0.0)
        return replace(optimum, measure=replace(optimum.measure, value=value))

    def day(self, on: Bools) -> Day:
        """Return the dispatch of a commitment as a day whose only measure is RP."""
        return solve_day(self._committed(on), self._scenarios, self._options, measures=())

    def evaluate(self, on: Bools) -> Evaluation:
        optimum = self.dispatch(on)
        measure = optimum.measure
        constant, slope = self._cuts(on, optimum)
        if not (is_lost := measure.status == Status.INFEASIBLE).any():
            bound = partial(self._relaxation.near, measure, optimum.dispatch)
            return Evaluation(measure.value, constant, slope, bound)
        elastic = self._elastic(is_lost)
        shortfall = elastic.dispatch(on)
        least, slopes = elastic._cuts(on, shortfall)
        # If no injections at all fit the network, 1 <= 0 rules out every commitment.
        is_hopeless = shortfall.measure.status == Status.INFEASIBLE
        least[is_hopeless], slopes[is_hopeless] = 1.0, 0.0
        constant[is_lost], slope[is_lost] = least[is_lost], slopes[is_lost]
        return Evaluation(measure.value, constant, slope)

    def balance(self) -> Balance:
        return self._relaxation.balance()

    def copper_plate(self) -> CopperPlateBound:
        return self._relaxation.copper_plate()

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._system, self._scenarios, self._units)

    def _committed(self, on: Bools) -> System:
        settings = replace(self._system.settings, committed=self.running(on))
        return replace(self._system, settings=settings)

    def _cuts(self, on: Bools, optimum: Optimum) -> tuple[Floats, Floats]:
        """Return the constant and the slopes of each period's cut, from a dispatch's prices."""
        measure, scenarios, fleet = optimum.measure, self._scenarios, self._fleet
        _require_answers(measure, scenarios)
        is_solved = (measure.status == Status.OPTIMAL) & scenarios.is_defined
        price = np.where(is_solved[:, None, None], optimum.dispatch.price[..., fleet.bus], 0.0)
        reserve_price = None
        if (rule := self._system.component(ReserveRule)) is not None:
            assert scenarios.count == 1, "a rule makes the plan for the mean"
            holders = rule.holders(self._system.grid, self._system.settings, self._system.series)
            both_ways = np.where(is_solved, optimum.quantities["rule_price"][:, 0].T, 0.0)
            reserve_price = both_ways[..., None] * np.isin(self._units, holders)
        net = fleet.expected_net_cost(price, scenarios.probability, reserve_price)
        slope = net * scenarios.periods.hours[:, None]
        value = np.where(is_solved, measure.value, np.nan)
        return value - measure.uncertainty - (slope * on).sum(axis=1), slope

    def _elastic(self, periods: Bools) -> "OnGrid":
        """Return these periods with all costs removed but that of a bus's imbalance."""
        system, old, scenarios = self._system, self._system.settings, self._scenarios
        generators = _with_slacks(system.grid)
        first_slack = len(system.grid.generators)

        def padded(values: Any, fill: Any) -> Any:
            """Extend an array by generator to the slacks."""
            if values is None:
                return None
            shape = *values.shape[:-1], len(generators) - first_slack
            return np.concatenate([values, np.broadcast_to(fill, shape)], axis=-1)

        overload = old.overload and Overload(
            padded(old.overload.generator_mw, 0.0), old.overload.branch_mw, 0.0
        )
        settings = Settings(
            old.dc_model,
            recourse=old.recourse and Recourse(0.0, 0.0),
            overload=overload,
            bands=old.bands
            and Bands(padded(old.bands.width_mw, np.nan), np.zeros(len(generators))),
        )
        timetable = replace(
            system.timetable,
            generator_on=padded(system.timetable.generator_on, True),
            pmin_mw=padded(system.timetable.pmin_mw, generators.pmin[first_slack:]),
            pmax_cap_mw=padded(system.timetable.pmax_cap_mw, np.inf),
        )
        free_lines = replace(system.grid.dc_lines, cost=np.zeros(len(system.grid.dc_lines)))
        relaxed = System(
            replace(system.grid, generators=generators, dc_lines=free_lines),
            replace(system.series, curtailment_cost=np.zeros(len(system.series.plants))),
            settings,
            tuple(
                each.relaxed() for each in system.components if not isinstance(each, ReserveRule)
            ),
            timetable=timetable,
        )
        value = np.where(periods[:, None, None], scenarios.value, np.nan)
        return OnGrid(relaxed, replace(scenarios, value=value), self._options, self._units)


def _with_slacks(grid: Grid) -> Generators:
    """Return the generators at no cost, then a source and a sink at each bus that cost 1 a MW."""
    generators, buses = grid.generators, len(grid.buses)
    sign = np.repeat([1.0, -1.0], buses)
    size = len(generators) + len(sign)
    padded: dict[str, Any] = {
        field.name: np.append(values, np.zeros(len(sign), values.dtype))
        for field in fields(generators)
        if isinstance(values := getattr(generators, field.name), np.ndarray) and values.ndim == 1
    }
    cost = np.zeros((size, 3))
    cost[len(generators) :, 1] = sign
    return replace(
        replace(generators, **padded),
        bus=np.append(generators.bus, np.tile(np.arange(buses), 2)),
        pmin=np.append(generators.pmin, np.where(sign < 0, -np.inf, 0.0)),
        pmax=np.append(generators.pmax, np.where(sign > 0, np.inf, 0.0)),
        cost=cost,
        curve=(None,) * size,
        fuel=("",) * size,
        name=("",) * size,
    )


def _require_answers(measure: Measure, scenarios: Scenarios) -> None:
    if len(failed := np.flatnonzero(measure.status > Status.INFEASIBLE)):
        raise NotConvergedError(
            f"the dispatch of a commitment did not converge in hour "
            f"{scenarios.periods.hour[failed[0]] + 1}\n"
            "Raise solver.max_iterations, or try another solver.method."
        )
