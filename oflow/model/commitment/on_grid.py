"""Units on a grid under demand scenarios. The engine dispatches; its prices make the cuts."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import NotConvergedError
from oflow.grid.grid import Generators, Grid
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound
from oflow.model.commitment.offers import Offers
from oflow.model.commitment.relaxation import Relaxation
from oflow.model.commitment.subproblem import Priced
from oflow.model.generated import GeneratedRows
from oflow.model.measures import DaySolver, solve_day
from oflow.model.network.monitored import MonitoredBranches
from oflow.model.outcome import Day, Dispatch, Measure
from oflow.model.settings import Recourse, Settings
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.options import Options
from oflow.solver.solution import Status


class OnGrid:
    """Dispatches commitments of some `units`. A period's cost is its RP with those that are on."""

    def __init__(self, system: System, scenarios: Scenarios, options: Options, units: Ints) -> None:
        self._system, self._scenarios, self._options = system, scenarios, options
        self._units = units
        self._monitored = MonitoredBranches()  # what binds changes little from pass to pass
        self._generated = GeneratedRows()
        self._offers = Offers.of(system.grid, units, system.settings.overload)

    def running(self, on: Bools) -> Bools:
        """Return which generators run in each hour, from which of the units are on."""
        committed = np.ones((len(on), len(self._system.grid.generators)), bool)
        committed[:, self._units] = on
        return committed

    def dispatch(self, on: Bools) -> tuple[Measure, Dispatch]:
        solver = DaySolver(self._committed(on), self._options)
        solver.monitored, solver.generated = self._monitored, self._generated
        optimum = solver.optimum(self._scenarios)
        return optimum.measure, optimum.dispatch

    def day(self, on: Bools) -> Day:
        return solve_day(self._committed(on), self._scenarios, self._options, measures=())

    def _committed(self, on: Bools) -> System:
        settings = replace(self._system.settings, committed=self.running(on))
        return replace(self._system, settings=settings)

    def price(self, on: Bools) -> Priced:
        measure, dispatch = self.dispatch(on)
        _require_answers(measure)
        constant, slope = self._cuts(on, measure, dispatch)
        if (is_lost := measure.status == Status.INFEASIBLE).any():
            elastic = self._elastic(is_lost)
            shortfall, prices = elastic.dispatch(on)
            _require_answers(shortfall)
            least, slopes = elastic._cuts(on, shortfall, prices)
            # If no injections at all fit the network, 1 <= 0 rules out every commitment.
            is_hopeless = shortfall.status == Status.INFEASIBLE
            least[is_hopeless], slopes[is_hopeless] = 1.0, 0.0
            constant[is_lost], slope[is_lost] = least[is_lost], slopes[is_lost]
            return Priced(measure.value, constant, slope)
        return Priced(measure.value, constant, slope, self._relaxation().near(measure, dispatch))

    def balance(self) -> Balance:
        return self._relaxation().balance()

    def copper_plate(self) -> CopperPlateBound:
        return self._relaxation().copper_plate()

    def _relaxation(self) -> Relaxation:
        return Relaxation(self._system, self._scenarios, self._units)

    def _cuts(self, on: Bools, measure: Measure, dispatch: Dispatch) -> tuple[Floats, Floats]:
        price = dispatch.price[..., self._system.grid.generators.bus[self._units]]
        weight = np.reshape(self._system.settings.generation_weight, (-1, 1, 1))
        net = self._offers.net_cost(price, weight)
        slope = np.einsum("hs,hsu->hu", self._scenarios.probability, net)
        value = np.where(measure.status == Status.OPTIMAL, measure.value, np.nan)
        return value - measure.uncertainty - (slope * on).sum(axis=1), slope

    def _elastic(self, hours: Bools) -> "OnGrid":
        """Return these hours with all costs removed but that of a bus's imbalance."""
        grid, old, scenarios = self._system.grid, self._system.settings, self._scenarios
        overload = old.overload and replace(
            old.overload,
            generator_mw=np.append(old.overload.generator_mw, np.zeros(2 * len(grid.buses))),
            price=0.0,
            own_prices=None,
        )
        settings = Settings(
            old.dc_model, recourse=old.recourse and Recourse(0.0, 0.0), overload=overload
        )
        scenarios = replace(
            scenarios, value=np.where(hours[:, None, None], scenarios.value, np.nan)
        )
        free_lines = replace(grid.dc_lines, cost=np.zeros(len(grid.dc_lines)))
        relaxed = replace(grid, generators=_with_slacks(grid), dc_lines=free_lines)
        components = tuple(component.relaxed() for component in self._system.components)
        system = replace(self._system, grid=relaxed, settings=settings, components=components)
        return OnGrid(system, scenarios, self._options, self._units)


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


def _require_answers(measure: Measure) -> None:
    if len(failed := np.flatnonzero(measure.status > Status.INFEASIBLE)):
        raise NotConvergedError(
            f"the dispatch of a commitment did not converge in hour {failed[0] + 1}\n"
            "Raise solver.max_iterations, or try another solver.method."
        )
