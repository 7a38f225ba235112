"""The use of short-term ratings."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.grid.grid import Grid
from oflow.model.settings import Settings
from oflow.solver.builder import Builder


class Excess:
    """Columns for an overload v in [0, d), which costs -price * d * ln(1 - v/d)."""

    def __init__(self, builder: Builder, allowance_mw: Floats, price: Floats, base: float) -> None:
        self._allowance, self._weight = allowance_mw / base, price * allowance_mw
        self.columns = builder.add_columns(
            len(allowance_mw), 0.0, self._allowance, log_weight=self._weight
        )

    def charge(self, x: Floats) -> Floats:
        used = np.minimum(x[:, self.columns] / self._allowance, np.nextafter(1, 0))
        return -(self._weight * np.log1p(-used)).sum(axis=1)


def split_allowance(allowance_mw: Floats, limit_mw: Floats, price: Floats) -> tuple[Floats, Floats]:
    """Return the MW beyond each limit that are free, and those that are charged."""
    allowance = np.where(np.isfinite(limit_mw), allowance_mw, 0.0)
    return allowance * (price == 0), allowance * (price > 0)


def short_term(grid: Grid, settings: Settings) -> Grid:
    """Return the grid with its allowances added to its ratings."""
    if (overload := settings.overload) is None:
        return grid
    return replace(
        grid,
        generators=replace(grid.generators, pmax=grid.generators.pmax + overload.generator_mw),
        branches=replace(grid.branches, rating_mw=grid.branches.rating_mw + overload.branch_mw),
    )
