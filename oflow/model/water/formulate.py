"""A hydrothermal system and its inflows as a multistage program.

For each reservoir and each area, with the storage at the end of the stage:

    storage = storage before + volume * (inflow - turbined - spilled + both from just upstream)
    MW per flow * turbined + thermal + deficit + imports - exports = demand

The state is the storages, followed by the latest inflows if the next ones depend on them.
"""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.model.water.system import HydroThermal
from oflow.scenarios.inflows.models import InflowModel, Outcomes
from oflow.solver.builder import Builder, Triplets
from oflow.solver.multistage.policy import Decisions
from oflow.solver.multistage.problem import Multistage, Stage
from oflow.solver.problem import sum_by
from oflow.solver.risk import Risk


@frozen
class Layout:
    """Where a stage keeps its rows and columns. It is the same in every stage."""

    water: Ints  # rows
    power: Ints
    storage: Ints  # columns
    turbined: Ints
    spilled: Ints
    shortfall: Ints  # empty if no inflow can be negative
    thermal: Ints
    deficit: Ints  # (area, tier)


@frozen
class WaterModel:
    system: HydroThermal
    inflows: InflowModel
    problem: Multistage
    layout: Layout

    def read(self, t: int, outcome: Ints, state: Floats, found: Decisions) -> dict[str, Floats]:
        """Return what happens in stage t on each path, by (path, reservoir) or (path, area).

        `state` is the one that enters the stage. Prices are in the money of the stage itself.
        """
        system, at, x, law = self.system, self.layout, found.x, self.inflows.stages[t]
        rivers, areas = system.reservoirs, len(system.areas)
        past = state[:, len(rivers) :].reshape(len(x), *law.lags.shape)
        return {
            "storage": x[:, at.storage],
            "inflow": law.base[outcome] + (law.lags * past).sum(axis=1),
            "turbined": x[:, at.turbined],
            "spilled": x[:, at.spilled],
            "shortfall": x[:, at.shortfall] if len(at.shortfall) else 0 * x[:, at.storage],
            "water_value": -found.row_dual[:, at.water],
            "hydro": sum_by(rivers.area, rivers.mw_per_flow * x[:, at.turbined], areas),
            "thermal": sum_by(system.thermal.area, x[:, at.thermal], areas),
            "deficit": x[:, at.deficit].sum(axis=2),
            "marginal_cost": found.row_dual[:, at.power] / system.cost_hours[t],
        }

    def states_at(self, t: int, storage: Floats) -> Floats:
        """Return states after stage t with these storages, and with past inflows at their mean."""
        past = self.inflows.expected[t][1].ravel()
        return np.column_stack([storage, np.tile(past, (len(storage), 1))])


def formulate(
    system: HydroThermal, inflows: InflowModel, discount: float = 1.0, risk: Risk | None = None
) -> WaterModel:
    may_run_dry = len(inflows.past) > 0 or any((law.base < 0).any() for law in inflows.stages)
    built = [_stage(system, t, law, may_run_dry) for t, law in enumerate(inflows.stages)]
    problem = Multistage(
        tuple(stage for stage, _ in built),
        np.concatenate([system.reservoirs.initial, inflows.past.ravel()]),
        discount,
        risk,
        complete_recourse=True,  # demand can go unserved, and water can be spilled
        least_future_cost=0.0,
    )
    return WaterModel(system, inflows, problem, built[0][1])


def _stage(system: HydroThermal, t: int, law: Outcomes, may_run_dry: bool) -> tuple[Stage, Layout]:
    builder, link = Builder(len(law.base)), Triplets()
    rivers, volume, count = system.reservoirs, system.volume_per_flow[t], len(system.reservoirs)
    water = builder.add_rows(count, volume * law.base, volume * law.base)
    power = builder.add_rows(len(system.areas), system.demand_mw[t], system.demand_mw[t])

    storage = builder.add_columns(count, rivers.minimum, rivers.maximum)
    turbined = builder.add_columns(count, 0.0, rivers.max_flow)
    spilled = builder.add_columns(count, 0.0, np.inf, system.spill_cost * volume)
    shortfall = builder.add_columns(count * may_run_dry, 0.0, np.inf, system.shortfall_cost)
    builder.matrix.add(water, storage, 1.0)
    builder.matrix.add(water[: len(shortfall)], shortfall, -1.0)
    link.add(water, np.arange(count), -1.0)
    feeds = rivers.downstream >= 0
    for released in (turbined, spilled):
        builder.matrix.add(water, released, volume)
        builder.matrix.add(water[rivers.downstream[feeds]], released[feeds], -volume)
    builder.matrix.add(power[rivers.area], turbined, rivers.mw_per_flow)

    thermal, deficit = _add_supply(builder, system, t, power)
    earlier = count + np.arange(law.lags.size)  # in the incoming state, by (lag, reservoir)
    link.add(np.tile(water, len(law.lags)), earlier, -volume * law.lags.ravel())
    state = np.concatenate([storage, _add_memory(builder, link, law, earlier)])
    stage = Stage(
        builder.blocks(),
        link.matrix(builder.rows, len(state)),
        state,
        law.probability,
        law.follows,
        law.leads_to,
    )
    return stage, Layout(water, power, storage, turbined, spilled, shortfall, thermal, deficit)


def _add_supply(builder: Builder, system: HydroThermal, t: int, power: Ints) -> tuple[Ints, Ints]:
    """Add thermal output, deficit and exchanges, and return the columns of the first two."""
    units, links, hours = system.thermal, system.exchanges, system.cost_hours[t]
    thermal = builder.add_columns(
        len(units.area), units.min_mw, units.max_mw, hours * units.cost[t]
    )
    builder.matrix.add(power[units.area], thermal, 1.0)
    builder.quadratic.add(thermal, thermal, 2 * hours * units.quadratic)
    depth_mw = np.outer(system.demand_mw[t], system.deficit_depth)
    price = np.tile(hours * system.deficit_cost, len(power))
    deficit = builder.add_columns(depth_mw.size, 0.0, depth_mw.ravel(), price)
    builder.matrix.add(np.repeat(power, depth_mw.shape[1]), deficit, 1.0)
    sent = builder.add_columns(len(links.source), 0.0, links.limit_mw, hours * links.cost)
    builder.matrix.add(power[links.source], sent, -1.0)
    builder.matrix.add(power[links.target], sent, 1.0)
    return thermal, deficit.reshape(depth_mw.shape)


def _add_memory(builder: Builder, link: Triplets, law: Outcomes, earlier: Ints) -> Ints:
    """Add a free column for this stage's inflow, and for each older inflow that still counts."""
    order, count = law.lags.shape
    if not order:
        return np.zeros(0, np.int64)
    columns = builder.add_columns(law.lags.size, -np.inf, np.inf)
    latest = builder.add_rows(count, law.base, law.base)
    older = builder.add_rows(len(columns) - count, 0.0, 0.0)
    builder.matrix.add(np.concatenate([latest, older]), columns, 1.0)
    link.add(np.tile(latest, order), earlier, -law.lags.ravel())
    link.add(older, earlier[: len(older)], -1.0)
    return columns
