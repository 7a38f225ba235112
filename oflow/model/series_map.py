"""What the series of a study's scenarios mean on its grid."""

from typing import Self

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.solver.problem import Matrix


@frozen
class SeriesMap:
    """A linear map from the values of series to bus loads and to plants' available power."""

    load: Matrix  # (bus, series): the MW of load for each unit of a series
    fixed_load_mw: Floats  # (bus,): the load that follows no series
    plants: Ints  # (plant,): the generators whose available power follows series, ascending
    available: Matrix  # (plant, series): the MW available for each unit of a series
    curtailment_cost: Floats  # (plant,): for each MWh that is available and not produced

    @classmethod
    def load_factor(cls, grid: Grid) -> Self:
        """Return the map of one series, a factor that multiplies every bus's load in the case."""
        load = Matrix.from_dense(grid.buses.load_mw[:, None])
        no_plants = np.zeros(0, np.int64), Matrix.empty(0, 1), np.zeros(0)
        return cls(load, np.zeros(len(grid.buses)), *no_plants)

    def load_mw(self, values: Floats) -> Floats:
        """Return the (..., bus) loads at some (..., series) values."""
        load = _times(self.load, values)
        return load + self.fixed_load_mw if self.fixed_load_mw.any() else load

    def total_load_mw(self, values: Floats) -> Floats:
        """Return the (...) load of the whole grid at some (..., series) values."""
        by_series = np.bincount(self.load.col, self.load.value, self.load.shape[1])
        return values @ by_series + self.fixed_load_mw.sum()

    def available_mw(self, values: Floats) -> Floats:
        """Return the (..., plant) power that is available, before pmax caps it."""
        return _times(self.available, values)

    @property
    def load_buses(self) -> Ints:
        """The buses that draw power when the series are positive."""
        draws = self.fixed_load_mw > 0
        draws[self.load.row[self.load.value > 0]] = True
        return np.flatnonzero(draws)


def _times(matrix: Matrix, values: Floats) -> Floats:
    rows, series = matrix.shape
    if series * rows <= 20 * (len(matrix.row) + rows):  # few series: a dense product is faster
        dense = np.zeros((series, rows))
        np.add.at(dense, (matrix.col, matrix.row), matrix.value)
        return values * dense[0] if series == 1 else values @ dense
    return matrix.times(values.reshape(-1, series)).reshape(*values.shape[:-1], rows)
