"""Lower bounds on the cost of a grid's dispatch that need no network.

The network's cost is convex in the buses' net injections, so any dispatch bounds it from below by
a constant minus its prices times the injections. Injections sum to zero, apart from the losses of
DC lines, so that bound holds with every price moved by the same amount. Each price breakpoint is
one such move. With equal prices and no constant, this is the copper plate itself.

The scheduled units' bands are relaxed to one band on their total output.
"""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.model.commitment.copper_plate import (
    Balance,
    BandCost,
    CopperPlateBound,
    Linear,
    price_breakpoints,
)
from oflow.model.commitment.fleet import Fleet
from oflow.model.commitment.offers import Offers
from oflow.model.components.reserve_rule import ReserveRule
from oflow.model.outcome import Dispatch, Measure
from oflow.model.plants import output_limits
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.problem import sum_by

MOST_SCENARIOS = 10  # of a period; more are merged at their means, which keeps the bound
MOST_BAND_PRICES = 8
FLAT = 1e-4  # prices that differ by less than this share tell nothing of the network


class Relaxation:
    """The bounds for a system in which some `units` can be switched, and the rest always run."""

    def __init__(self, system: System, scenarios: Scenarios, units: Ints) -> None:
        self._system, self._scenarios = system, scenarios
        grid, settings, plants = system.grid, system.settings, system.series.plants
        periods, count, series = scenarios.value.shape
        steady = np.setdiff1d(np.arange(len(grid.generators)), plants)
        self._fleet, self._units = Fleet(system, steady, periods), np.searchsorted(steady, units)

        idle, shape = system.idle_points(periods), (periods, count, len(plants))
        energised = idle.where_energised(np.ones((periods, len(grid.buses))))
        self._shunt_mw = energised * grid.buses.shunt_mw
        # A bus without voltage sheds its load, and gives nothing if that is negative.
        load = system.series.load_mw(scenarios.value)
        self._load_mw = np.where(energised[:, None], load, np.maximum(load, 0))

        points = system.points(scenarios.value.reshape(-1, series), idle.period.repeat(count))
        self._plant_least, self._plant_most = (
            np.broadcast_to(mw, (periods * count, len(plants))).reshape(shape)
            for mw in output_limits(grid, settings, points, plants)
        )
        self._plants = Offers.of(grid, plants, None, self._plant_least.min(axis=(0, 1)))

        links = grid.dc_lines
        ends = np.stack([links.pmin, links.pmax])
        lost = links.loss_share * np.where(links.loss_share == 0, 0.0, ends)
        self._lost_mw = links.loss_mw.sum() + np.sort(lost, axis=0).sum(axis=1)  # least and most
        # The least that DC lines can cost in an hour. It is negative if one can earn.
        paid = links.cost * np.where(links.cost == 0, 0.0, ends)
        self._least_transfer_cost = paid.min(axis=0).sum()

    def balance(self) -> Balance:
        """Return the limits on total power that every dispatch keeps."""
        fleet, can_spill = self._fleet, self._system.settings.recourse is not None
        demand = self._load_mw.sum(axis=2) + self._shunt_mw.sum(axis=1, keepdims=True)
        shed = can_spill * np.maximum(self._load_mw, 0).sum(axis=2)
        is_possible = self._scenarios.probability > 0
        highest = np.where(is_possible, demand - shed - self._plant_most.sum(axis=2), -np.inf)
        lowest = np.where(is_possible, demand - self._plant_least.sum(axis=2), np.inf)
        is_free, is_scheduled = ~fleet.is_scheduled, fleet.is_scheduled
        return Balance(
            self._scenarios.periods.hours,
            fleet.most_mw[:, self._units],
            self._total(fleet.least_mw * is_scheduled),
            self._total(fleet.most_mw * is_scheduled),
            self._total(fleet.band_mw),
            self._total(-fleet.most_mw * is_free, highest.max(axis=1) + self._lost_mw[0]),
            self._total(
                -fleet.floor_mw * (is_free | can_spill), lowest.min(axis=1) + self._lost_mw[1]
            ),
            can_spill,
            self._band_cost(),
            self._total(fleet.most_mw * is_free).constant,
        )

    def copper_plate(self) -> CopperPlateBound:
        """Return the bound of a network that costs nothing and limits nothing."""
        constant = self._least_transfer_cost * self._fleet.weight.ravel()
        return self._bound(np.zeros(self._shunt_mw.shape), constant)

    def near(self, measure: Measure, dispatch: Dispatch) -> CopperPlateBound | None:
        """Return the bound that a dispatch's expected prices give, unless they are all equal."""
        grid, probability = self._system.grid, self._scenarios.probability
        price = np.einsum("ps,psb->pb", probability, dispatch.price)
        if np.ptp(price, axis=1).sum() <= FLAT * np.abs(price).mean(axis=1).sum():
            return None
        output = dispatch.generation.copy()
        output[..., self._system.settings.is_scheduled(grid)] -= dispatch.spill
        injection = sum_by(
            grid.generators.bus, output.reshape(-1, output.shape[-1]), len(grid.buses)
        )
        injection = injection.reshape(dispatch.shed.shape) + dispatch.shed
        injection -= self._load_mw + self._shunt_mw[:, None]
        paid = np.einsum("ps,psb,psb->p", probability, dispatch.price, injection)
        sent = np.einsum("ps,psl,l->p", probability, dispatch.transfer, grid.dc_lines.cost)
        paid += sent * self._fleet.weight.ravel()
        # Charges for overloaded branches are left out, which can only lower the bound.
        network = measure.costs["losses"] + measure.costs.get("security", 0) - measure.uncertainty
        return self._bound(price, network / self._scenarios.periods.hours + paid)

    def _total(self, by_generator: Floats, constant: Floats | float = 0.0) -> Linear:
        """Return a sum over the generators that run, as a function of the commitment."""
        always = np.delete(by_generator, self._units, axis=-1).sum(axis=-1)
        return Linear(constant + always, by_generator[..., self._units])

    def _band_cost(self) -> BandCost | None:
        fleet, series = self._fleet, self._system.series
        if not fleet.band_mw.any():
            return None
        prices = np.unique(fleet.band_price[fleet.band_mw.any(axis=0)])
        prices = np.unique(
            np.quantile(prices, np.linspace(0, 1, MOST_BAND_PRICES), method="nearest")
        )
        saved = np.minimum(fleet.band_price - prices[:, None], 0) * fleet.band_mw[:, None]
        if (rule := self._system.component(ReserveRule)) is None:
            return BandCost(prices, self._total(saved))
        required = rule.required_mw(series, self._scenarios.value[:, 0])  # it has one scenario
        return BandCost(prices, self._total(saved), required, rule.shortfall_price)

    def _bound(self, bus_price: Floats, constant: Floats) -> CopperPlateBound:
        """Return the bound for a network that costs at least constant - bus_price @ injections."""
        fleet, recourse, load = self._fleet, self._system.settings.recourse, self._load_mw
        breakpoints = self._breakpoints()
        move = breakpoints - np.median(bus_price, axis=1)[:, None]
        price = bus_price[:, None] + move[..., None]  # (period, breakpoint, bus)
        net = fleet.net_cost(price[..., fleet.bus])
        spill = fleet.spill_gain(price[..., fleet.bus]) * (fleet.most_mw - fleet.floor_mw)[:, None]

        fixed = np.einsum("pkb,pb->pk", price, self._shunt_mw) + constant[:, None]
        fixed += move * np.where(move >= 0, *self._lost_mw)
        following = self._total(net * ~fleet.is_scheduled + spill, fixed)
        rest = load @ price.mT + following.constant[:, None] + self._renewables(price)
        if recourse is not None:
            rest += np.maximum(load, 0) @ np.minimum(recourse.shedding_cost - price, 0).mT
        net_load = load.sum(axis=2) - self._plant_most.sum(axis=2)
        rest, probability = _merged(rest, self._scenarios.probability, net_load)
        scheduled = self._total(net * fleet.is_scheduled)
        return CopperPlateBound(breakpoints, scheduled, following.slope, rest, probability)

    def _renewables(self, price: Floats) -> Floats:
        """Return the net cost of all the renewables, by (period, scenario, breakpoint)."""
        system, curtailment = self._system, self._system.series.curtailment_cost
        plants, out = system.series.plants, system.timetable.generator_on
        totals = []
        for period, (least, most) in enumerate(
            zip(self._plant_least, self._plant_most, strict=True)
        ):
            earned = price[period][:, system.grid.generators.bus[plants]] + curtailment
            limits, weight = (least[:, None], most[:, None]), self._fleet.weight[period]
            net = self._plants.net_cost(earned, weight, limits) + curtailment * limits[1]
            totals.append(net.sum(axis=2, where=True if out is None else out[period, plants]))
        return np.array(totals)

    def _breakpoints(self) -> Floats:
        weight, recourse = float(self._fleet.weight.mean()), self._system.settings.recourse
        prices = list(price_breakpoints(self._fleet.offers, weight))
        if len(self._plants.unit):
            curtailment = self._system.series.curtailment_cost[self._plants.unit]
            curtailing = weight * self._plants.marginal_costs() - curtailment
            prices += [curtailing.min(), curtailing.max()]
        if recourse is not None:
            prices += [-recourse.spill_cost, recourse.shedding_cost]
        return np.unique(prices)


def _merged(values: Floats, probability: Floats, key: Floats) -> tuple[Floats, Floats]:
    """Return fewer scenarios: those that are neighbours by `key` become one, at their mean."""
    if (count := probability.shape[1]) <= MOST_SCENARIOS:
        return values, probability
    at = np.arange(len(key))[:, None], np.argsort(key, axis=1)
    values, weight = values[at], probability[at][..., None]
    starts = np.arange(MOST_SCENARIOS) * count // MOST_SCENARIOS
    mass, moment = (np.add.reduceat(each, starts, 1) for each in (weight, weight * values))
    return np.divide(moment, mass, out=values[:, starts], where=mass > 0), mass[..., 0]
