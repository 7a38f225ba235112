"""Units on a grid under demand scenarios. The engine dispatches; its prices make the cuts."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import NotConvergedError
from oflow.grid.grid import Generators, Grid
from oflow.model.commitment.copper_plate import Balance, Plate
from oflow.model.commitment.offers import Offers
from oflow.model.commitment.relaxation import Relaxation
from oflow.model.commitment.subproblem import Priced
from oflow.model.day import Hours
from oflow.model.network.monitored import MonitoredBranches
from oflow.model.outcome import Dispatch, Measure
from oflow.model.settings import Recourse, Settings
from oflow.solver.options import Options
from oflow.solver.solution import Status


class OnGrid:
    """An hour's cost is its RP with only the committed units: hydro is scheduled for all the
    scenarios, and the units follow each. `factor` and `probability` are (hour, scenario).
    """

    def __init__(
        self,
        grid: Grid,
        settings: Settings,
        options: Options,
        factor: Floats,
        probability: Floats,
        units: Ints,
    ) -> None:
        self._grid, self._settings, self._options = grid, settings, options
        self._factor, self._probability, self._units = factor, probability, units
        self._monitored = (
            MonitoredBranches()
        )  # the limits that bind change little from pass to pass
        self._offers = Offers.of(grid, units, settings.overload)
        self._weight = np.broadcast_to(settings.generation_weight, len(factor))[:, None, None]

    def running(self, on: Bools) -> Bools:
        """(hour, generator), from (hour, unit)."""
        committed = np.ones((len(on), len(self._grid.generators)), bool)
        committed[:, self._units] = on
        return committed

    def dispatch(self, on: Bools) -> tuple[Measure, Dispatch]:
        settings = replace(self._settings, committed=self.running(on))
        hours = Hours(self._grid, settings, self._options)
        hours.monitored = self._monitored
        if self._factor.shape[1] > 1 and len(hours.hydro):
            return hours.two_stage(self._factor, self._probability)
        return hours.free(self._factor, self._probability, keep=True)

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

    def copper_plate(self) -> Plate:
        return self._relaxation().copper_plate()

    def _relaxation(self) -> Relaxation:
        return Relaxation(self._grid, self._settings, self._factor, self._probability, self._units)

    def _cuts(self, on: Bools, measure: Measure, dispatch: Dispatch) -> tuple[Floats, Floats]:
        price = dispatch.price[..., self._grid.generators.bus[self._units]]
        net = self._offers.net_cost(price, self._weight)
        slope = np.einsum("hs,hsu->hu", self._probability, net)
        value = np.where(measure.status == Status.OPTIMAL, measure.value, np.nan)
        return value - measure.uncertainty - (slope * on).sum(axis=1), slope

    def _elastic(self, hours: Bools) -> "OnGrid":
        """These hours, in which all is free except power that a bus gains or loses from nowhere."""
        grid, old = self._grid, self._settings
        overload = old.overload and replace(
            old.overload,
            generator_mw=np.append(old.overload.generator_mw, np.zeros(2 * len(grid.buses))),
            price=0.0,
        )
        settings = Settings(
            old.dc_model, recourse=old.recourse and Recourse(0.0, 0.0), overload=overload
        )
        factor = np.where(hours[:, None], self._factor, np.nan)
        relaxed = replace(grid, generators=_with_slacks(grid))
        return OnGrid(relaxed, settings, self._options, factor, self._probability, self._units)


def _with_slacks(grid: Grid) -> Generators:
    """The generators at no cost, then a source and a sink at each bus that cost 1 for each MW."""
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
