"""The objective of a system, and the data that change its limits."""

from typing import Literal

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.solver.risk import Risk


@frozen
class Recourse:
    """The prices, per MWh, of shedding load and of spilling scheduled output."""

    shedding_cost: float
    spill_cost: float


@frozen
class Overload:
    """The MW that each element may carry beyond its continuous rating, and their price."""

    generator_mw: Floats
    branch_mw: Floats
    price: float  # per MWh of the first MW, for an element that has no price of its own
    own_prices: tuple[Floats, Floats] | None = None  # by generator and by branch; NaN for none

    @property
    def generator_prices(self) -> Floats:
        return self._prices(0, len(self.generator_mw))

    @property
    def branch_prices(self) -> Floats:
        return self._prices(1, len(self.branch_mw))

    def _prices(self, kind: int, size: int) -> Floats:
        own = np.full(size, np.nan) if self.own_prices is None else self.own_prices[kind]
        return np.where(np.isnan(own), self.price, own)


@frozen
class Bands:
    """How far each generator's output may range between scenarios, once it is scheduled."""

    width_mw: Floats  # (generator,); NaN for a unit that is not scheduled, and follows freely
    price: Floats  # (generator,): for each MW of the band and each hour


@frozen
class Settings:
    dc_model: Literal["matpower", "series"] = "matpower"
    generation_weight: Floats | float = 1.0  # one number, or one for each period
    loss_price: float = 0.0
    recourse: Recourse | None = None
    overload: Overload | None = None
    committed: Bools | None = None  # (period, generator); None runs every unit
    bands: Bands | None = None  # None schedules the hydro plants, with no band
    risk: Risk | None = None  # None minimises the expected cost

    def band_mw(self, grid: Grid) -> Floats:
        """Return the widest band of each generator, or NaN if it is not scheduled a day ahead."""
        if self.bands is None:
            return np.where(grid.generators.is_hydro, 0.0, np.nan)
        return self.bands.width_mw

    def is_scheduled(self, grid: Grid) -> Bools:
        """Return which generators are scheduled before the scenario is known."""
        return ~np.isnan(self.band_mw(grid))
