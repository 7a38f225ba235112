"""What ties a day's hours together, and the first stage that holds all their hydro schedules."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.components.cascade.reservoirs import Cascade
from oflow.model.components.cascade.river import Anchor, River
from oflow.model.operation import hydro_plants
from oflow.model.plants import Plants
from oflow.model.points import Cases
from oflow.model.settings import Settings
from oflow.solver.builder import Builder
from oflow.solver.problem import Blocks
from oflow.solver.solution import Point

ROUNDING = 1e-10  # a target this near the end of its range is at the end


@dataclass(frozen=True)
class Horizon:
    """Each array is (hydro plant,)."""

    energy_mwh: Floats  # NaN for no target
    ramp_mw: Floats  # from one hour to the next; inf for no limit
    initial_mw: Floats  # in the hour before the first; NaN if the first hour is free
    reservoir: Ints  # that drives the plant; -1 for none
    cascade: Cascade | None = None

    @classmethod
    def free(cls, plants: int) -> Self:
        unknown = np.full(plants, np.nan)
        return cls(unknown, np.full(plants, np.inf), unknown, np.full(plants, -1))

    @property
    def drives(self) -> Bools:
        """(hydro plant, reservoir)."""
        return self.reservoir[:, None] == np.arange(len(self.cascade or ()))

    def ramp_into(self, is_on: Bools) -> Floats:
        """The limit on the change into each (hour, plant).

        Starting and stopping are not ramps, or a unit with pmin above its ramp could do neither.
        """
        was_on = np.vstack([~np.isnan(self.initial_mw), is_on[:-1]])
        return np.where(is_on & was_on, self.ramp_mw, np.inf)

    def is_met_by(self, schedule_mw: Floats) -> Bools:
        """Which plants meet their target with a schedule."""
        miss = np.abs(schedule_mw.sum(axis=0) - self.energy_mwh)
        return miss <= ROUNDING * (1 + np.abs(self.energy_mwh))


def running_hydro(grid: Grid, settings: Settings, hours: int) -> Bools:
    """By (hour, hydro plant)."""
    if settings.committed is None:
        return np.ones((hours, len(hydro_plants(grid))), bool)
    return settings.committed[:, hydro_plants(grid)]


class Links:
    """Adds the ramps, targets and cascade that tie `output` columns, by (hour, plant), together."""

    def __init__(
        self,
        builder: Builder,
        output: Ints,
        grid: Grid,
        settings: Settings,
        horizon: Horizon,
        anchor: Anchor | None = None,
    ) -> None:
        self._builder, self._output, self._horizon = builder, output, horizon
        self._base, self._is_on = grid.base_mva, running_hydro(grid, settings, len(output))
        self._add_ramps()
        self._add_targets()
        self.river = None if horizon.cascade is None else self._add_river(horizon.cascade, anchor)

    def _add_ramps(self) -> None:
        builder, ramp = self._builder, self._horizon.ramp_into(self._is_on)
        hour, plant = np.nonzero(np.isfinite(ramp))
        middle, ramp = np.where(hour, 0.0, self._horizon.initial_mw[plant]), ramp[hour, plant]
        limits = (middle - ramp) / self._base, (middle + ramp) / self._base
        rows, later = builder.add_rows(len(hour), *limits), hour > 0
        builder.matrix.add(rows, self._output[hour, plant], 1.0)
        builder.matrix.add(rows[later], self._output[hour - 1, plant][later], -1.0)

    def _add_targets(self) -> None:
        hours, energy = len(self._output), self._horizon.energy_mwh / self._base
        self._targeted = targeted = np.flatnonzero(~np.isnan(energy))
        self._targets = self._builder.add_rows(len(targeted), energy[targeted], energy[targeted])
        columns = self._output[:, targeted].ravel()
        self._builder.matrix.add(np.tile(self._targets, hours), columns, 1.0)

    def _add_river(self, cascade: Cascade, anchor: Anchor | None) -> River:
        """A reservoir's generators make what its turbines give."""
        builder, reservoir = self._builder, self._horizon.reservoir
        self._is_turning = self._is_on @ self._horizon.drives
        river = River(builder, cascade, anchor, self._is_turning)
        constant = river.power_constant[self._is_turning.ravel()] / self._base
        self._production = builder.add_rows(len(constant), constant, constant)
        row = np.full(self._is_turning.shape, -1)
        row[self._is_turning] = self._production
        hour, plant = np.nonzero(self._is_on & (reservoir >= 0))
        builder.matrix.add(row[hour, reservoir[plant]], self._output[hour, plant], 1.0)
        power, of_entry = river.power, row.ravel()[river.power.row]
        kept = of_entry >= 0
        builder.matrix.add(of_entry[kept], power.col[kept], -power.value[kept] / self._base)
        return river

    def water_value(self, point: Point) -> Floats:
        """The saving for each MWh more of a plant's target; NaN if it has none."""
        value = np.full(self._output.shape[1], np.nan)
        value[self._targeted] = -point.row_dual[0, self._targets] / self._base
        return value

    def mw_worth(self, point: Point) -> Floats:
        """By (hour, reservoir), the saving for one more MW from the same water."""
        worth = np.zeros(self._is_turning.shape)
        worth[self._is_turning] = -point.row_dual[0, self._production] / self._base
        return worth


class Schedules:
    """Every hour's hydro plants. `output` is their columns, by (hour, plant).

    `lowest_mw` and `highest_mw` are the extreme schedules that limits and ramps allow.
    """

    def __init__(self, grid: Grid, settings: Settings, horizon: Horizon, hours: int) -> None:
        self.builder, hydro = Builder(1), hydro_plants(grid)
        self.plants = [
            Plants(self.builder, grid, settings, Cases(np.ones(1), np.array([hour])), hydro)
            for hour in range(hours)
        ]
        self.output = np.array([plants.output for plants in self.plants])
        self.lowest_mw = np.vstack([plants.lower_mw for plants in self.plants])
        self.highest_mw = np.vstack([plants.upper_mw for plants in self.plants])
        low = high = np.nan_to_num(horizon.initial_mw)
        for hour, ramp in enumerate(horizon.ramp_into(running_hydro(grid, settings, hours))):
            low = self.lowest_mw[hour] = np.maximum(self.lowest_mw[hour], low - ramp)
            high = self.highest_mw[hour] = np.minimum(self.highest_mw[hour], high + ramp)
        self._is_charged = np.zeros(len(hydro), bool)
        if (overload := settings.overload) is not None and overload.price > 0:
            self._is_charged = overload.generator_mw[hydro] > 0

    def needs_whole_overload(self) -> Bools:
        """Which plants' highest schedule uses up a priced overload, at an infinite charge."""
        limit = np.vstack([plants.upper_mw for plants in self.plants])
        return self._is_charged & (self.highest_mw == limit).any(axis=0)


class FirstStage(Schedules):
    """The schedules, with their `links`."""

    def __init__(
        self, grid: Grid, settings: Settings, horizon: Horizon, hours: int, anchor: Anchor | None
    ) -> None:
        super().__init__(grid, settings, horizon, hours)
        self._base = grid.base_mva
        # A target that only one schedule meets leaves no interior, so that schedule is fixed.
        at_lowest = horizon.is_met_by(self.lowest_mw)
        is_pinned = at_lowest | (horizon.is_met_by(self.highest_mw) & ~self.needs_whole_overload())
        self._is_pinned = is_pinned = is_pinned & (self.lowest_mw <= self.highest_mw).all(axis=0)
        self._pinned_mw = np.where(at_lowest, self.lowest_mw, self.highest_mw)[:, is_pinned]
        others = replace(
            horizon,
            energy_mwh=np.where(is_pinned, np.nan, horizon.energy_mwh),
            ramp_mw=np.where(is_pinned, np.inf, horizon.ramp_mw),
        )
        self.links = Links(self.builder, self.output, grid, settings, others, anchor)

    def blocks(self) -> Blocks:
        blocks, pinned = self.builder.blocks(), self.output[:, self._is_pinned]
        lower, upper = blocks.lower.copy(), blocks.upper.copy()
        lower[..., pinned] = upper[..., pinned] = self._pinned_mw / self._base
        return replace(blocks, lower=lower, upper=upper)

    def mw(self, point: Point) -> Floats:
        return point.x[0, self.output] * self._base

    def multiplier(self, point: Point) -> Floats:
        """The saving for each MW of pmax, at the same energy."""
        saving = np.vstack([plants.multiplier(point) for plants in self.plants])
        return np.where(self._is_pinned, 0.0, saving)

    def account(self, point: Point) -> dict[str, Floats]:
        """Each hour's costs."""
        return {
            "generation": np.concatenate([plants.cost(point.x) for plants in self.plants]),
            "overload": np.concatenate([plants.excess.charge(point.x) for plants in self.plants]),
        }
