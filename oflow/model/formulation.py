"""The operation of a grid at some operating points, as columns and rows. It is in per unit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.generated import RowGenerator
from oflow.model.network.equations import Network
from oflow.model.outcome import Dispatch
from oflow.model.plants import Plants, may_gain_by_output, output_limits
from oflow.model.points import OperatingPoints
from oflow.model.settings import Recourse, Settings
from oflow.model.stages import Stages, StageSolution
from oflow.solver.builder import Values
from oflow.solver.problem import Blocks


@frozen
class Decision:
    """Columns of the part ahead that a schedule holds."""

    columns: Ints
    # Of several optimal schedules, the one is taken that minimises the sum of
    # (MW - origin_mw)^2 / range_mw over all decisions.
    origin_mw: Floats
    range_mw: Floats


@frozen
class JoinedLimit:
    """Joined rows that the diagnosis of an infeasible day may relax, with what each belongs to."""

    rows: Ints
    generator: Ints
    period: Ints


class Formulation:
    """The network, generators, shedding and spill of each block, for components to add to."""

    def __init__(
        self,
        grid: Grid,
        settings: Settings,
        points: OperatingPoints,
        stages: Stages,
        fixed: Mapping[str, Floats] | None = None,
        *,
        has_bands: bool = True,
    ) -> None:
        """Build one block for each point.

        `fixed` holds a schedule's decisions by (block, element), and is for stages that have no
        first stage. Bands have no effect on the cost of a block that knows its scenario, so a
        caller that wants only that cost can leave them out.
        """
        self.grid, self.settings, self.stages, self.fixed = grid, settings, stages, fixed
        self.base, self.points, self.ahead_points = grid.base_mva, points, points
        if stages.owner is not None:
            self.ahead_points = points.take(np.unique(stages.owner, return_index=True)[1])
        self.decisions: dict[str, Decision] = {}
        self.joined_limits: dict[str, list[JoinedLimit]] = {}
        # By name, elements and their rows of the blocks, which a diagnosis may relax too.
        self.block_limits: dict[str, tuple[Ints, Ints]] = {}
        self.generator: RowGenerator | None = None  # of rows that are too many to build
        demand_mw = points.load_mw()
        load_mw = points.where_energised(demand_mw)
        # The load of buses without voltage is shed, whatever the dispatch.
        self._dark_mw = None if points.energised is None else np.maximum(demand_mw - load_mw, 0.0)
        self.network = Network(stages.block, grid, settings, points, load_mw)
        self._add_generators(has_bands)
        self.shedding_buses = self.shed = self.spill = np.zeros(0, np.int64)
        if settings.recourse is not None:
            self._add_shedding(load_mw, settings.recourse.shedding_cost)
            self._add_spill(settings.recourse.spill_cost)

    def decide(self, name: str, most_mw: Floats, cost: Values = 0.0) -> Ints:
        """Add a component's decisions, each from 0 to `most_mw` at a `cost` per MWh.

        They are taken a day ahead, so they become part of the schedule under this name.
        """
        limits = (0.0, most_mw) if self.fixed is None else (self.fixed[name].clip(0, most_mw),) * 2
        lower, upper = (each / self.base for each in limits)
        columns = self.stages.ahead.add_columns(len(most_mw), lower, upper, cost * self.base)
        self.decisions[name] = Decision(columns, np.zeros(len(columns)), most_mw)
        return columns

    def inject(self, buses: Ints, columns: Ints, sign: Values, *, ahead: bool = False) -> None:
        """Let columns of the blocks, or of the part ahead, put power into some buses."""
        matrix = self.stages.link if ahead else self.stages.block.matrix
        matrix.add(self.network.balance[buses], columns, sign)

    def _add_generators(self, has_bands: bool) -> None:
        """Add each output: ahead for a scheduled unit without a band, and else in the block."""
        grid, settings, stages = self.grid, self.settings, self.stages
        band_mw, bus = settings.band_mw(grid), grid.generators.bus
        self.scheduled = np.flatnonzero(~np.isnan(band_mw))
        self._is_banded = band_mw[self.scheduled] > 0
        self.following, self.firm = (
            Plants(builder, grid, settings, points, which, self._scheduled_range(which))
            for builder, points, which in (
                (stages.block, self.points, np.flatnonzero(band_mw != 0)),
                (stages.ahead, self.ahead_points, np.flatnonzero(band_mw == 0)),
            )
        )
        self.inject(bus[self.firm.which], self.firm.output, 1.0, ahead=True)
        self.inject(bus[self.following.which], self.following.output, 1.0)
        self.output = np.empty(len(bus), np.int64)  # each generator's column, in its own part
        for plants in (self.following, self.firm):
            self.output[plants.which] = plants.output
        low, high = self.output[self.scheduled], self.output[self.scheduled]
        self._has_bands = has_bands or self.fixed is not None
        if self._has_bands and self._is_banded.any():
            low[self._is_banded], high[self._is_banded] = self._add_bands(band_mw)
        pmin, pmax = grid.generators.pmin[self.scheduled], grid.generators.pmax[self.scheduled]
        for name, columns in (("low", low), ("high", high)):
            self.decisions[name] = Decision(columns, pmin, pmax - pmin)

    def _scheduled_range(self, generators: Ints) -> tuple[Floats, Floats] | None:
        """Return the (block, generator) range of output that a fixed schedule leaves."""
        if self.fixed is None or not np.isin(generators, self.scheduled).any():
            return None
        low, high = np.full((2, len(self.points), len(self.grid.generators)), np.inf)
        low[:] = -np.inf
        low[:, self.scheduled], high[:, self.scheduled] = self.fixed["low"], self.fixed["high"]
        return low[:, generators], np.maximum(low, high)[:, generators]

    def _add_bands(self, band_mw: Floats) -> tuple[Ints, Ints]:
        """Add the ends of each band, and keep the unit's output between them."""
        assert self.settings.bands is not None
        stages, base, units = self.stages, self.base, self.scheduled[self._is_banded]
        limits = [output_limits(self.grid, self.settings, self.ahead_points, units)] * 2
        if self.fixed is not None:
            ends = (self.fixed[name][:, self._is_banded] for name in ("low", "high"))
            limits = [(mw, mw) for mw in ends]
        price = self.settings.bands.price[units] * base
        low, high = (
            stages.ahead.add_columns(len(units), least / base, most / base, sign * price)
            for (least, most), sign in zip(limits, (-1, 1), strict=True)
        )
        if self.fixed is not None:
            return low, high
        capped = np.flatnonzero(np.isfinite(band_mw[units]))
        widths = stages.ahead.add_rows(len(capped), -np.inf, band_mw[units[capped]] / base)
        stages.ahead.matrix.add(widths, high[capped], 1.0)
        stages.ahead.matrix.add(widths, low[capped], -1.0)
        least, most = output_limits(self.grid, self.settings, self.points, units)
        room = np.where(least == most, 1.0, 0.0)  # a row of fixed columns needs an interior
        for end, sign in ((low, 1.0), (high, -1.0)):
            rows = stages.block.add_rows(len(units), -room, np.inf)
            stages.block.matrix.add(rows, self.output[units], sign)
            stages.link.add(rows, end, -sign)
        return low, high

    def _add_shedding(self, load_mw: Floats, cost: float) -> None:
        self.shedding_buses = buses = self.points.series.load_buses
        most = np.maximum(load_mw.take(buses, axis=1), 0) / self.base
        self.shed = self.stages.block.add_columns(len(buses), 0.0, most, cost * self.base)
        self.inject(buses, self.shed, 1.0)
        if self._dark_mw is not None:
            self.stages.block.offset = self.stages.block.offset + cost * self._dark_mw.sum(axis=1)

    def _add_spill(self, cost: float) -> None:
        """Limit spill to output - min(pmin, 0): by a bound where possible, and else by a row."""
        block, units, generators = self.stages.block, self.scheduled, self.grid.generators
        floor, is_floored = (
            np.minimum(generators.pmin[units], 0.0),
            np.isfinite(generators.pmin[units]),
        )
        if (running := self.points.running(self.settings)) is not None:
            floor = np.where(running[:, units] | ~is_floored, floor, 0.0)
        needs_row, most = np.ones(len(units), bool), np.full(len(units), np.inf)
        if self.stages.owner is None:
            # Knowing its scenario, a unit spills only at its lowest, unless it is paid to produce.
            needs_row = may_gain_by_output(self.grid)[units] | ~is_floored
            needs_row &= self._is_banded | (self.fixed is None)
            scheduled = self._scheduled_range(units)
            lowest, _ = output_limits(self.grid, self.settings, self.points, units, scheduled)
            most = np.where(needs_row, np.inf, np.where(needs_row, 0.0, lowest) - floor)
        self.spill = block.add_columns(len(units), 0.0, most / self.base, cost * self.base)
        self.inject(generators.bus[units], self.spill, -1.0)
        capped = np.flatnonzero(needs_row & is_floored)
        rows = block.add_rows(len(capped), -np.inf, -floor[..., capped] / self.base)
        block.matrix.add(rows, self.spill[capped], 1.0)
        for matrix, is_own in (
            (block.matrix, self._is_banded),
            (self.stages.link, ~self._is_banded),
        ):
            matrix.add(rows[is_own[capped]], self.output[units[capped[is_own[capped]]]], -1.0)

    def blocks(self) -> Blocks:
        return replace(self.stages.block.blocks(self.network.pivots()), generator=self.generator)

    def decided_mw(self, solution: StageSolution, name: str) -> Floats:
        """Return the value of a decision, with a row for each row of the part ahead."""
        return solution.ahead.x[:, self.decisions[name].columns] * self.base

    def recourse_mw(self, solution: StageSolution) -> tuple[Floats, Floats]:
        """Return the MW that each block sheds, and the MW that it spills."""
        shed, spill = (solution.block.x[:, each].sum(axis=1) for each in (self.shed, self.spill))
        dark_mw = 0.0 if self._dark_mw is None else self._dark_mw.sum(axis=1)
        return shed * self.base + dark_mw, spill * self.base

    def costs(self, solution: StageSolution) -> dict[str, Floats]:
        """Return the parts of each block's cost, its first stage's included, per hour."""
        x, ahead, by_block = solution.block.x, solution.ahead.x, self.stages.by_block
        shed, spill = self.recourse_mw(solution)
        prices = self.settings.recourse or Recourse(0.0, 0.0)
        overload = self.following.excess.charge(x) + self.network.excess.charge(x)
        generation = self.following.cost(x) + by_block(self.firm.cost(ahead))
        costs = {
            "generation": generation + self.network.transfer_cost(x),
            "losses": self.network.loss_cost(x),
            "shedding": shed * prices.shedding_cost,
            "spill": spill * prices.spill_cost,
            "overload": overload + by_block(self.firm.excess.charge(ahead)),
        }
        if (bands := self.settings.bands) is not None:
            width = self.decided_mw(solution, "high") - self.decided_mw(solution, "low")
            costs["reserve"] = by_block(width @ bands.price[self.scheduled])
        if len(self.points.series.plants):
            costs["curtailment"] = self.following.curtailment_cost(x)
        return costs

    def dispatch(self, solution: StageSolution) -> Dispatch:
        """Return the MW and prices of each block."""
        block, ahead, by_block = solution.block, solution.ahead, self.stages.by_block
        x, following, firm = block.x, self.following, self.firm
        generation, saving = np.zeros((2, len(x), len(self.grid.generators)))
        generation[:, following.which] = following.mw(x)
        generation[:, firm.which] = by_block(firm.mw(ahead.x))
        saving[:, following.which] = following.multiplier(block)
        saving[:, firm.which] = by_block(firm.multiplier(ahead))
        if self._has_bands and self.fixed is None:  # pmax also bounds the top of a band
            tops = ahead.column_dual[:, self.decisions["high"].columns[self._is_banded]]
            saving[:, self.scheduled[self._is_banded]] += by_block(np.maximum(-tops, 0) / self.base)
        shed = np.zeros((len(x), len(self.grid.buses)))
        shed[:, self.shedding_buses] = x[:, self.shed] * self.base
        price = self.network.price(block)
        if self._dark_mw is not None and self.settings.recourse is not None:
            shed, cost = shed + self._dark_mw, self.settings.recourse.shedding_cost
            price = self.points.where_energised(price - cost) + cost
        spill = np.zeros((len(x), len(self.scheduled)))
        spill[:, : len(self.spill)] = x[:, self.spill] * self.base
        return Dispatch(
            generation=generation,
            flow=self.network.flow_mw(x),
            transfer=x[:, self.network.transfer] * self.base,
            price=price,
            shed=shed,
            spill=spill,
            flow_multiplier=self.network.flow_multiplier(block),
            generator_multiplier=saving,
        )
