"""The grid after each outage, as the operating points of one batch."""

from dataclasses import replace
from typing import Self

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.network.bridges import Bridges
from oflow.model.plants import lowest_output_mw, output_limits
from oflow.model.points import OperatingPoints
from oflow.model.settings import Settings


@frozen
class States:
    points: OperatingPoints
    cut_off: Bools  # (block, bus): of the two parts of a split, the one with less capacity
    tripped: Ints  # (block,): units that a split stops

    @classmethod
    def after(
        cls,
        grid: Grid,
        settings: Settings,
        bridges: Bridges,
        intact: OperatingPoints,
        elements: Ints,
    ) -> Self:
        """Return the states that follow each element's loss from the one `intact` point."""
        count, units = len(elements), len(grid.generators)
        is_on = np.arange(units + len(grid.branches)) != elements[:, None]
        generator_on, branch_on = is_on[:, :units], is_on[:, units:]
        cut_off, anchored, dark = np.zeros((3, count, len(grid.buses)), bool)
        tripped, balance = np.zeros(count, np.int64), _Balance(grid, settings, intact)
        for block, branch in enumerate((elements - units).tolist()):
            if branch < 0 or not bridges.splits[branch]:
                continue
            sides = bridges.sides(branch)
            cut_off[block] = min(sides, key=balance.strength)
            for side in sides:
                stopped, is_dark = balance.settle(side)
                generator_on[block, stopped] = False
                tripped[block] += np.count_nonzero(balance.most[stopped] > 0)
                dark[block] |= side & is_dark
            # A bridge to a dark part carries nothing, and left in it keeps the angles determined.
            branch_on[block, branch] = dark[block].any()
            anchored[block, bridges.far_end[branch]] = not dark[block].any()
        # What was already out in this period stays so.
        generator_on &= True if intact.generator_on is None else intact.generator_on
        branch_on &= True if intact.branch_on is None else intact.branch_on
        anchored |= False if intact.anchored is None else intact.anchored
        dark |= False if intact.energised is None else ~intact.energised
        points = replace(
            intact.take(np.zeros(count, np.int64)),
            generator_on=None if generator_on.all() else generator_on,
            branch_on=None if branch_on.all() else branch_on,
            anchored=anchored if anchored.any() else None,
            energised=~dark if dark.any() else None,
        )
        return cls(points, cut_off, tripped)


class _Balance:
    """What the parts of a split grid can do to match generation and demand."""

    def __init__(self, grid: Grid, settings: Settings, intact: OperatingPoints) -> None:
        running = intact.running(settings)
        self._running = np.ones(len(grid.generators), bool) if running is None else running[0]
        self._bus, self._links = grid.generators.bus, grid.dc_lines
        self._least = lowest_output_mw(grid, settings, intact.pmin_mw).ravel()
        _, most = output_limits(grid, settings, intact, np.arange(len(grid.generators)))
        self.most = most.ravel()
        load = intact.load_mw()[0]
        self._demand = load + grid.buses.shunt_mw
        self._firm = np.minimum(load, 0.0) + grid.buses.shunt_mw

    def strength(self, part: Bools) -> tuple[float, int]:
        return np.maximum(self.most[part[self._bus] & self._running], 0).sum(), int(part.sum())

    def settle(self, part: Bools) -> tuple[Ints, bool]:
        """Return the units that trip, and whether the part goes dark.

        Units trip, largest minimum first, until the rest can come down to the part's demand.
        """
        units = np.flatnonzero(part[self._bus] & self._running)
        if part[self._links.from_bus].any() or part[self._links.to_bus].any():
            return units[:0], False  # a DC line may balance it
        units = units[np.argsort(-self._least[units], kind="stable")]
        left_over = np.cumsum(self._least[units][::-1])[::-1]
        fits = left_over <= self._demand[part].sum()
        tripped = int(fits.argmax()) if fits.any() else len(units)
        capacity = self.most[units[tripped:]].sum()
        if tripped == len(units) or capacity < self._firm[part].sum():
            return units, True
        return units[:tripped], False
