"""The loading of the branches straight after each outage, before any redispatch.

Power that is lost with a generator, or that crossed a branch whose loss splits the grid, is made up
by the running units of the same island in proportion to their pmax, as governors would do. Their
limits are not checked. DC lines keep their transfers, and a part with no running unit goes dark.
"""

from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.topology import finite_pmax
from oflow.model.network.bridges import Bridges
from oflow.model.network.outage_factors import OutageFactors
from oflow.model.outages.screening import Intact
from oflow.model.overloaded import NOISE_MW
from oflow.model.plants import output_limits
from oflow.model.points import OperatingPoints
from oflow.model.settings import Settings


@frozen
class Immediate:
    """The flows and the continuous ratings straight after some outages, by (outage, branch)."""

    flow_mw: Floats
    rating_mw: Floats

    @classmethod
    def after(
        cls,
        grid: Grid,
        settings: Settings,
        point: OperatingPoints,
        bridges: Bridges,
        intact: Intact,
        elements: Ints,
        remaining: Floats,
    ) -> Self:
        """Return the flows once each element is left with the `remaining` share of its rating."""
        on = None if point.branch_on is None else point.branch_on[0]
        factors, units = OutageFactors.of(grid, settings.dc_model, on), len(grid.generators)
        pickup = _Pickup(grid, settings, point, bridges)
        flow = np.tile(intact.flow, (len(elements), 1))
        rating = np.broadcast_to(point.rating_mw(grid), flow.shape).copy()
        injection = np.zeros((len(elements), len(grid.buses)))
        is_dead, meshed = np.zeros(flow.shape, bool), []
        for at, (element, share) in enumerate(zip(elements.tolist(), remaining, strict=True)):
            if (branch := element - units) < 0:
                output = intact.delivered[element]
                lost = max(output - share * pickup.pmax[element], 0.0) if share else output
                dark = pickup.replace_unit(injection[at], element, lost)
            elif share:
                rating[at, branch] *= share
                continue
            elif bridges.splits[branch]:
                dark = pickup.replace_bridge(injection[at], branch, intact.flow[branch])
            else:
                meshed += [at] * bool(factors.carries[branch] & ~factors.splits[branch])
                continue
            is_dead[at] = dark[grid.branches.from_bus]
        if len(moved := np.flatnonzero(injection.any(axis=1))):
            flow[moved] += factors.flows_of(injection[moved])
        if meshed:
            lost_branch = elements[meshed] - units
            response = factors.response(lost_branch).T
            with np.errstate(divide="ignore", invalid="ignore"):
                shift = intact.flow[lost_branch] / response[np.arange(len(meshed)), lost_branch]
                flow[meshed] -= shift[:, None] * response
        return cls(np.where(is_dead, 0.0, flow), rating)

    @property
    def excess_mw(self) -> Floats:
        """The (outage, branch) MW beyond the ratings."""
        excess = np.abs(self.flow_mw) - self.rating_mw
        return np.where(excess < NOISE_MW, 0.0, excess)


def highest_loading(flow_mw: Floats, rating_mw: Floats) -> tuple[Floats, Ints]:
    """Return each row's largest flow as a percentage of its rating, and the branch that has it.

    Where no rated branch carries anything, they are 0 and -1.
    """
    percent = np.pad(100 * np.abs(flow_mw) / np.maximum(rating_mw, NOISE_MW), ((0, 0), (1, 0)))
    most = percent.max(axis=1)
    return most, np.where(np.isnan(most), 0, percent.argmax(axis=1)) - 1


class _Pickup:
    """Shares a lost injection among the running units. Each method returns the dark buses."""

    def __init__(
        self, grid: Grid, settings: Settings, point: OperatingPoints, bridges: Bridges
    ) -> None:
        self._grid, self._bridges, self._bus = grid, bridges, grid.generators.bus
        most = output_limits(grid, settings, point, np.arange(len(self._bus)))[1].ravel()
        self.pmax = finite_pmax(grid)
        if point.pmax_cap_mw is not None:
            self.pmax = np.minimum(self.pmax, point.pmax_cap_mw[0])
        self._weight = np.minimum(self.pmax, most).clip(0)  # for wind and sun, what is available

    def replace_unit(self, injection: Floats, unit: int, lost_mw: float) -> Bools:
        island, weight = self._bridges.island, self._weight.copy()
        weight[unit] = 0.0
        bus = self._bus[unit]
        dark = self._make_up(injection, island == island[bus], bus, lost_mw, weight)
        return dark & bool(lost_mw)

    def replace_bridge(self, injection: Floats, branch: int, flow_mw: float) -> Bools:
        """Move the bridge's flow to the units on each side, which leaves it with none."""
        start, end = self._grid.branches.from_bus[branch], self._grid.branches.to_bus[branch]
        dark = np.zeros(len(injection), bool)
        for side in self._bridges.sides(branch):
            bus, lost_mw = (end, flow_mw) if side[end] else (start, -flow_mw)
            injection[bus] += lost_mw  # what is lost is the bridge's flow, and no injection
            dark |= self._make_up(injection, side, bus, lost_mw, self._weight)
        return dark

    def _make_up(
        self, injection: Floats, part: Bools, bus: int, lost_mw: float, weight: Floats
    ) -> Bools:
        weight = weight * part[self._bus]
        if not weight.any():
            return part
        injection[bus] -= lost_mw
        np.add.at(injection, self._bus, lost_mw * weight / weight.sum())
        return np.zeros(len(part), bool)
