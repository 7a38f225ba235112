"""Lower bounds on the cost of a grid's dispatch that need no network.

The network's cost is convex in the buses' net injections, so any dispatch bounds it from below by
a constant minus its prices times the injections. Injections sum to zero, apart from the losses of
DC lines, so that bound holds with every price moved by the same amount. Each price breakpoint is
one such move. With equal prices and no constant, this is the copper plate itself.
"""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound, price_breakpoints
from oflow.model.commitment.offers import Offers
from oflow.model.outcome import Dispatch, Measure
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.problem import sum_by

MOST_SCENARIOS = 10  # of an hour; more are merged at their means, which keeps the bound
FLAT = 1e-4  # prices that differ by less than this share tell nothing of the network


class Relaxation:
    def __init__(self, system: System, scenarios: Scenarios, units: Ints) -> None:
        self._grid, self._settings = grid, settings = system.grid, system.settings
        self._series, self._values = system.series, scenarios.value
        self._probability = scenarios.probability
        generators, links = grid.generators, grid.dc_lines
        self._units, self._hydro = units, np.flatnonzero(generators.is_hydro)
        every = np.arange(len(generators))
        self._others = np.setdiff1d(every, np.append(units, self._hydro))
        self._offers = Offers.of(grid, every, settings.overload)
        self._floor_mw = np.minimum(generators.pmin[self._hydro], 0.0)  # of output less spill
        ends = np.stack([links.pmin, links.pmax])
        lost = links.loss_share * np.where(links.loss_share == 0, 0.0, ends)
        self._lost_mw = links.loss_mw.sum() + np.sort(lost, axis=0).sum(axis=1)  # least and most
        # The least that DC lines can cost in an hour. It is negative if one can earn.
        paid = links.cost * np.where(links.cost == 0, 0.0, ends)
        self._least_transfer_cost = paid.min(axis=0).sum()

    def balance(self) -> Balance:
        buses, has_recourse = self._grid.buses, self._settings.recourse is not None
        least, most = self._offers.least_mw, self._offers.most_mw
        load = self._series.load_mw(self._values)
        demand = load.sum(axis=2) + buses.shunt_mw.sum()
        shed = has_recourse * np.maximum(load, 0).sum(axis=2)
        is_possible = self._probability > 0
        highest = (demand - shed).max(axis=1, where=is_possible, initial=-np.inf)
        lowest = demand.min(axis=1, where=is_possible, initial=np.inf)
        unavoidable = least[self._others].sum() + has_recourse * self._floor_mw.sum()
        return Balance(
            least[self._units],
            most[self._units],
            need_mw=highest + self._lost_mw[0] - most[self._others].sum(),
            room_mw=lowest + self._lost_mw[1] - unavoidable,
            hydro_mw=(least[self._hydro].sum(), most[self._hydro].sum()),
            can_spill=has_recourse,
            other_mw=most[self._others].sum(),
        )

    def copper_plate(self) -> CopperPlateBound:
        hours = len(self._values)
        constant = np.full(hours, self._least_transfer_cost) * self._settings.generation_weight
        return self._plate(np.zeros((hours, len(self._grid.buses))), constant)

    def near(self, measure: Measure, dispatch: Dispatch) -> CopperPlateBound | None:
        """Return the bound that a dispatch's expected prices give, unless they are all equal."""
        grid, buses = self._grid, len(self._grid.buses)
        price = np.einsum("hs,hsb->hb", self._probability, dispatch.price)
        if np.ptp(price, axis=1).sum() <= FLAT * np.abs(price).mean(axis=1).sum():
            return None
        output = dispatch.generation.copy()
        output[..., self._hydro] -= dispatch.spill
        injection = sum_by(grid.generators.bus, output.reshape(-1, output.shape[-1]), buses)
        injection = injection.reshape(dispatch.shed.shape) + dispatch.shed - grid.buses.shunt_mw
        injection -= self._series.load_mw(self._values)
        paid = np.einsum("hs,hsb,hsb->h", self._probability, dispatch.price, injection)
        sent = np.einsum("hs,hsl,l->h", self._probability, dispatch.transfer, grid.dc_lines.cost)
        paid += sent * self._settings.generation_weight
        # Charges for overloaded branches are left out, which can only lower the bound.
        return self._plate(price, measure.costs["losses"] + paid - measure.uncertainty)

    def _plate(self, bus_price: Floats, constant: Floats) -> CopperPlateBound:
        """Return the bound for a network that costs at least constant - bus_price @ injections."""
        grid, recourse = self._grid, self._settings.recourse
        weight = np.broadcast_to(self._settings.generation_weight, len(constant))[:, None, None]
        breakpoints = self._breakpoints(float(weight.mean()))
        move = breakpoints - np.median(bus_price, axis=1)[:, None]
        price = bus_price[:, None] + move[..., None]  # (hour, breakpoint, bus)
        net = self._offers.net_cost(price[..., grid.generators.bus], weight)

        total = self._series.total_load_mw(self._values)
        values, probability = _merged(self._values, self._probability, total)
        load = self._series.load_mw(values)  # (hour, scenario, bus)
        fixed = price @ grid.buses.shunt_mw + net[..., self._others].sum(axis=-1)
        fixed += constant[:, None] + move * np.where(move >= 0, *self._lost_mw)
        rest = load @ price.mT + fixed[:, None]
        if recourse is not None:
            shed = np.maximum(load, 0) @ np.minimum(recourse.shedding_cost - price, 0).mT
            gain = np.minimum(recourse.spill_cost + price[..., grid.generators.bus[self._hydro]], 0)
            spill = gain @ (self._offers.most_mw[self._hydro] - self._floor_mw)
            rest += shed + spill[:, None]
        hydro = net[..., self._hydro].sum(axis=-1)
        return CopperPlateBound(breakpoints, net[..., self._units], rest, probability, hydro)

    def _breakpoints(self, weight: float) -> Floats:
        prices, recourse = price_breakpoints(self._offers, weight), self._settings.recourse
        if recourse is None:
            return prices
        return np.unique([-recourse.spill_cost, *prices, recourse.shedding_cost])


def _merged(values: Floats, probability: Floats, key: Floats) -> tuple[Floats, Floats]:
    """Return fewer scenarios: those that are neighbours by `key` become one, at their mean."""
    if (count := probability.shape[1]) <= MOST_SCENARIOS:
        return values, probability
    at = np.arange(len(key))[:, None], np.argsort(key, axis=1)
    values, weight = values[at], probability[at][..., None]
    starts = np.arange(MOST_SCENARIOS) * count // MOST_SCENARIOS
    mass, moment = (np.add.reduceat(each, starts, 1) for each in (weight, weight * values))
    return np.divide(moment, mass, out=values[:, starts], where=mass > 0), mass[..., 0]
