"""What is out of service or derated in some periods, as for maintenance."""

from dataclasses import replace
from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.topology import components, references
from oflow.model.series_map import SeriesMap


@frozen
class Timetable:
    """The fields of `OperatingPoints` that differ by period. Arrays are (period, element)."""

    generator_on: Bools | None = None
    branch_on: Bools | None = None
    anchored: Bools | None = None
    energised: Bools | None = None
    pmin_mw: Floats | None = None
    pmax_cap_mw: Floats | None = None
    rating_cap_mw: Floats | None = None

    def with_islands(self, grid: Grid, series: SeriesMap) -> Self:
        """Return the timetable with the islands that its open branches cut off.

        Such an island has an angle of its own. It goes dark if it has no running generator, or no
        load for its generators to serve, unless a DC line reaches it.
        """
        if self.branch_on is None:
            return self
        size, branches, generators = len(grid.buses), grid.branches, grid.generators
        shape = len(self.branch_on), len(generators)
        running = np.ones(shape, bool) if self.generator_on is None else self.generator_on.copy()
        anchored, dark = np.zeros((2, len(running), size), bool)
        intact, roots = components(size, branches.from_bus, branches.to_bus), references(grid)
        linked = np.append(grid.dc_lines.from_bus, grid.dc_lines.to_bus)
        for period, on in enumerate(self.branch_on):
            island = (
                intact if on.all() else components(size, branches.from_bus[on], branches.to_bus[on])
            )
            labels, first = np.unique(island, return_index=True)
            is_new = ~np.isin(labels, island[roots])
            anchored[period, first[is_new]] = True
            sources = island[generators.bus[running[period] & (generators.pmax > 0)]]
            sinks = island[np.append(series.load_buses, generators.bus[generators.pmin < 0])]
            is_live = np.isin(island, sources) & np.isin(island, sinks) | np.isin(
                island, island[linked]
            )
            dark[period] = ~is_live & np.isin(intact, intact[first[is_new]])
        running &= ~dark[:, generators.bus]
        return replace(
            self,
            generator_on=None if running.all() else running,
            anchored=anchored if anchored.any() else None,
            energised=~dark if dark.any() else None,
        )
