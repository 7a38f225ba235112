"""An hour's operation of the grid, as a batch of blocks, and what their solution means."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.network.equations import Network
from oflow.model.outcome import Dispatch
from oflow.model.plants import Plants
from oflow.model.points import Cases
from oflow.model.settings import Settings
from oflow.solver.builder import Builder, Triplets
from oflow.solver.problem import Blocks, Matrix
from oflow.solver.solution import Point


def hydro_plants(grid: Grid) -> Ints:
    return np.flatnonzero(grid.generators.is_hydro)


class Operation:
    """One block for each case. Hydro output is chosen in the block, unless a schedule fixes it
    or it is `linked` to a first stage, whose first columns are then the plants' outputs.

    More columns and rows may be added to `builder` before `blocks` is called.
    """

    def __init__(
        self,
        grid: Grid,
        settings: Settings,
        cases: Cases,
        *,
        schedule_mw: Floats | None = None,
        linked: bool = False,
    ) -> None:
        self.grid, self.settings, self.cases = grid, settings, cases
        self.builder = builder = Builder(len(cases))
        self.network = Network(builder, grid, settings, cases)
        hydro, thermal = hydro_plants(grid), np.flatnonzero(~grid.generators.is_hydro)
        self.thermal = Plants(builder, grid, settings, cases, thermal)
        self.hydro = None if linked else Plants(builder, grid, settings, cases, hydro, schedule_mw)
        self._link = Triplets()
        self._add_hydro(self._balance_of(hydro), np.arange(len(hydro)), 1.0)
        builder.matrix.add(self._balance_of(thermal), self.thermal.output, 1.0)

        self.shedding_buses = self.shed = self.spill = np.zeros(0, np.int64)
        if settings.recourse is not None:
            self._add_shedding(settings.recourse.shedding_cost)
            self._add_spill(settings.recourse.spill_cost, schedule_mw is not None)

    def _balance_of(self, generators: Ints) -> Ints:
        return self.network.balance[self.grid.generators.bus[generators]]

    def _add_hydro(self, rows: Ints, plants: Ints, sign: float) -> None:
        if self.hydro is None:
            self._link.add(rows, plants, sign)
        else:
            self.builder.matrix.add(rows, self.hydro.output[plants], sign)

    def _add_shedding(self, cost: float) -> None:
        load, base = self.grid.buses.load_mw, self.grid.base_mva
        self.shedding_buses = buses = np.flatnonzero(load > 0)
        most = np.maximum(self.cases.factor, 0)[:, None] * (load[buses] / base)
        most = self.cases.on_buses(most, buses)
        self.shed = self.builder.add_columns(len(buses), 0.0, most, cost * base)
        self.builder.matrix.add(self.network.balance[buses], self.shed, 1.0)

    def _add_spill(self, cost: float, is_scheduled: bool) -> None:
        """Spill is at most output - min(pmin, 0): a bound where possible, and else a row."""
        hydro, base = hydro_plants(self.grid), self.grid.base_mva
        floor = np.minimum(self.grid.generators.pmin[hydro], 0.0)
        if (running := self.cases.running(self.settings)) is not None:
            floor = np.where(running[:, hydro] | np.isinf(floor), floor, 0.0)
        is_floored = np.isfinite(self.grid.generators.pmin[hydro])
        if self.hydro is None:
            needs_row = np.ones(len(hydro), bool)
            most = np.full(len(hydro), np.inf)
        else:
            # A plant that is free to choose spills only at pmin, unless it is paid to produce.
            needs_row = (not is_scheduled) & (_may_gain_by_output(self.grid)[hydro] | ~is_floored)
            lowest = np.where(needs_row, 0.0, self.hydro.lower_mw)
            most = np.where(needs_row, np.inf, lowest - floor)
        self.spill = self.builder.add_columns(len(hydro), 0.0, most / base, cost * base)
        self.builder.matrix.add(self._balance_of(hydro), self.spill, -1.0)
        capped = np.flatnonzero(needs_row & is_floored)
        rows = self.builder.add_rows(len(capped), -np.inf, -floor[..., capped] / base)
        self.builder.matrix.add(rows, self.spill[capped], 1.0)
        self._add_hydro(rows, capped, -1.0)

    def blocks(self) -> Blocks:
        return self.builder.blocks(self.network.pivots())

    def link(self) -> Matrix:
        return self._link.matrix(self.builder.rows, len(hydro_plants(self.grid)))

    def _plants(self) -> list[Plants]:
        return [self.thermal] if self.hydro is None else [self.thermal, self.hydro]

    def account(self, x: Floats) -> dict[str, Floats]:
        """Each block's COST_PARTS, `shed_mwh` and `spill_mwh`, without those of a first stage."""
        base, recourse = self.grid.base_mva, self.settings.recourse
        shed, spill = x[:, self.shed].sum(axis=1) * base, x[:, self.spill].sum(axis=1) * base
        excesses = [part.excess for part in self._plants()] + [self.network.excess]
        return {
            "generation": np.sum([plants.cost(x) for plants in self._plants()], axis=0),
            "losses": self.network.losses(x),
            "shedding": shed * (recourse.shedding_cost if recourse else 0.0),
            "spill": spill * (recourse.spill_cost if recourse else 0.0),
            "overload": np.sum([excess.charge(x) for excess in excesses], axis=0),
            "shed_mwh": shed,
            "spill_mwh": spill,
        }

    def dispatch(self, point: Point) -> Dispatch:
        """By (block, element). The hydro plants of a linked operation are left at 0."""
        grid, x, base = self.grid, point.x, self.grid.base_mva
        generation, multiplier = np.zeros((2, len(x), len(grid.generators)))
        for plants in self._plants():
            generation[:, plants.which] = plants.mw(x)
            multiplier[:, plants.which] = plants.multiplier(point)
        shed = np.zeros((len(x), len(grid.buses)))
        shed[:, self.shedding_buses] = x[:, self.shed] * base
        dispatch = Dispatch(
            generation=generation,
            flow=self.network.flow_mw(x),
            transfer=x[:, self.network.transfer] * base,
            price=self.network.price(point),
            shed=shed,
            spill=x[:, self.spill] * base,
            flow_multiplier=self.network.flow_multiplier(point),
            generator_multiplier=multiplier,
        )
        if self.settings.recourse is None:
            return replace(dispatch, spill=np.zeros((len(x), len(hydro_plants(grid)))))
        return dispatch


def _may_gain_by_output(grid: Grid) -> np.ndarray:
    """Which generators have a negative marginal cost somewhere above pmin."""
    generators = grid.generators
    square, slope = generators.cost[:, 0], generators.cost[:, 1]
    gains = 2 * square * np.where(square > 0, generators.pmin, 0.0) + slope < 0
    for position, curve in enumerate(generators.curve):
        if curve is not None:
            gains[position] = curve[1, 1] < curve[0, 1]
    return gains
