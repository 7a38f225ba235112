"""The operating points of a grid that one batch solves."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.series_map import SeriesMap
from oflow.model.settings import Settings


@frozen
class OperatingPoints:
    """States of one grid. Each has its own loads, available power and elements in service."""

    series: SeriesMap
    values: Floats  # (point, series)
    period: Ints  # (point,), from 0: chooses the generation weight and the committed units
    generator_on: Bools | None = None  # (point, generator); None runs every committed unit
    branch_on: Bools | None = None  # (point, branch)
    # (point, bus): one bus of each island that `branch_on` cuts off from its reference bus
    anchored: Bools | None = None
    energised: Bools | None = None  # (point, bus): a bus that is not sheds all its load
    pmin_mw: Floats | None = None  # (point, generator), in place of the grid's
    pmax_cap_mw: Floats | None = None  # (point, generator): a derating; inf for none
    rating_cap_mw: Floats | None = None  # (point, branch): a derating; inf for none

    def __len__(self) -> int:
        return len(self.period)

    def take(self, which: Ints) -> Self:
        own: dict[str, Any] = {
            k: v[which] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **own)

    def load_mw(self) -> Floats:
        """Return the (point, bus) loads, those of buses that are not energised included."""
        return self.series.load_mw(self.values)

    def rating_mw(self, grid: Grid) -> Floats:
        """Return the continuous rating of each branch, by (branch,) or by (point, branch)."""
        own = grid.branches.rating_mw
        return own if self.rating_cap_mw is None else np.minimum(own, self.rating_cap_mw)

    def where_energised(self, by_bus: Floats) -> Floats:
        """Return values by bus, with zeros where there is no voltage."""
        return by_bus if self.energised is None else by_bus * self.energised

    def running(self, settings: Settings) -> Bools | None:
        """Return which generators run, by (point, generator), or None if all of them do."""
        if settings.committed is None:
            return self.generator_on
        committed = settings.committed[self.period]
        return committed if self.generator_on is None else committed & self.generator_on

    def generation_weight(self, settings: Settings) -> Floats:
        """Return the weight of generation cost, shaped to multiply an array by generator."""
        weight = np.asarray(settings.generation_weight, float)
        return weight[self.period, None] if weight.ndim else weight
