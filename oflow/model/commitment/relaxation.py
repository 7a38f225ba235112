"""A grid's dispatch, relaxed to a plate.

The network's cost is convex in the buses' net injections, so any dispatch bounds it from below by
a constant minus its prices times the injections. Injections sum to zero, apart from the losses of
DC lines, so that bound holds with every price moved by the same amount. A plate is the ladder of
such moves. With equal prices and no constant it is the copper plate.
"""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.commitment.copper_plate import Balance, Plate, ladder
from oflow.model.commitment.offers import Offers
from oflow.model.outcome import Dispatch, Measure
from oflow.model.settings import Settings
from oflow.solver.problem import sum_by

MOST_SCENARIOS = 10  # of an hour; more are merged at their means, which keeps the bound
FLAT = 1e-4  # prices that differ by less than this share tell nothing of the network


class Relaxation:
    def __init__(
        self, grid: Grid, settings: Settings, factor: Floats, probability: Floats, units: Ints
    ) -> None:
        self._grid, self._settings = grid, settings
        self._factor, self._probability = factor, probability
        generators, links = grid.generators, grid.dc_lines
        self._units, self._hydro = units, np.flatnonzero(generators.is_hydro)
        every = np.arange(len(generators))
        self._others = np.setdiff1d(every, np.append(units, self._hydro))
        self._offers = Offers.of(grid, every, settings.overload)
        self._floor_mw = np.minimum(generators.pmin[self._hydro], 0.0)  # of output less spill
        ends = np.stack([links.pmin, links.pmax])
        lost = links.loss_share * np.where(links.loss_share == 0, 0.0, ends)
        self._lost_mw = links.loss_mw.sum() + np.sort(lost, axis=0).sum(axis=1)  # least and most

    def balance(self) -> Balance:
        buses, has_recourse = self._grid.buses, self._settings.recourse is not None
        least, most = self._offers.least_mw, self._offers.most_mw
        demand = self._factor * buses.load_mw.sum() + buses.shunt_mw.sum()
        shed = has_recourse * np.maximum(self._factor, 0) * np.maximum(buses.load_mw, 0).sum()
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

    def copper_plate(self) -> Plate:
        hours = len(self._factor)
        return self._plate(np.zeros((hours, len(self._grid.buses))), np.zeros(hours))

    def near(self, measure: Measure, dispatch: Dispatch) -> Plate | None:
        """The plate that a dispatch's expected prices give, unless it is the copper one."""
        grid, buses = self._grid, len(self._grid.buses)
        price = np.einsum("hs,hsb->hb", self._probability, dispatch.price)
        if np.ptp(price, axis=1).sum() <= FLAT * np.abs(price).mean(axis=1).sum():
            return None
        output = dispatch.generation.copy()
        output[..., self._hydro] -= dispatch.spill
        injection = sum_by(grid.generators.bus, output.reshape(-1, output.shape[-1]), buses)
        injection = injection.reshape(dispatch.shed.shape) + dispatch.shed - grid.buses.shunt_mw
        injection -= self._factor[..., None] * grid.buses.load_mw
        paid = np.einsum("hs,hsb,hsb->h", self._probability, dispatch.price, injection)
        # Charges for overloaded branches are left out, which can only lower the bound.
        return self._plate(price, measure.costs["losses"] + paid - measure.uncertainty)

    def _plate(self, bus_price: Floats, constant: Floats) -> Plate:
        """For a network whose cost is at least constant - bus_price @ injections."""
        grid, recourse = self._grid, self._settings.recourse
        weight = np.broadcast_to(self._settings.generation_weight, len(constant))[:, None, None]
        rungs = self._ladder(float(weight.mean()))
        move = rungs - np.median(bus_price, axis=1)[:, None]
        price = bus_price[:, None] + move[..., None]  # (hour, rung, bus)
        net = self._offers.net_cost(price[..., grid.generators.bus], weight)

        factor, probability = _merged(self._factor, self._probability)
        fixed = price @ grid.buses.shunt_mw + net[..., self._others].sum(axis=-1)
        fixed += constant[:, None] + move * np.where(move >= 0, *self._lost_mw)
        rest = factor[..., None] * (price @ grid.buses.load_mw)[:, None] + fixed[:, None]
        if recourse is not None:
            shed = np.minimum(recourse.shedding_cost - price, 0) @ np.maximum(grid.buses.load_mw, 0)
            gain = np.minimum(recourse.spill_cost + price[..., grid.generators.bus[self._hydro]], 0)
            spill = gain @ (self._offers.most_mw[self._hydro] - self._floor_mw)
            rest += np.maximum(factor, 0)[..., None] * shed[:, None] + spill[:, None]
        hydro = net[..., self._hydro].sum(axis=-1)
        return Plate(rungs, net[..., self._units], rest, probability, hydro)

    def _ladder(self, weight: float) -> Floats:
        prices, recourse = ladder(self._offers, weight), self._settings.recourse
        if recourse is None:
            return prices
        return np.unique([-recourse.spill_cost, *prices, recourse.shedding_cost])


def _merged(factor: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """Neighbouring scenarios as one, at their mean."""
    if (count := factor.shape[1]) <= MOST_SCENARIOS:
        return factor, probability
    order = np.argsort(factor, axis=1)
    factor, probability = (np.take_along_axis(each, order, 1) for each in (factor, probability))
    starts = np.arange(MOST_SCENARIOS) * count // MOST_SCENARIOS
    mass, moment = (
        np.add.reduceat(each, starts, 1) for each in (probability, probability * factor)
    )
    return np.divide(moment, mass, out=factor[:, starts], where=mass > 0), mass
