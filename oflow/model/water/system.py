"""A hydrothermal system, as plain arrays. A stage is a month, and heads are constant."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen


@frozen
class Reservoirs:
    names: tuple[str, ...]
    area: Ints
    minimum: Floats
    maximum: Floats
    initial: Floats
    max_flow: Floats
    mw_per_flow: Floats
    downstream: Ints  # -1 where the water leaves the system

    def __len__(self) -> int:
        return len(self.names)

    def filled(self, share: Floats) -> Floats:
        """Return the storages, shaped (share, reservoir), when all are equally full."""
        return self.minimum + share[:, None] * (self.maximum - self.minimum)


def mw_down_the_river(mw_per_flow: Floats, downstream: Ints) -> Floats:
    """Return the MW that a unit of flow gives at each plant and at all those below it."""
    total = mw_per_flow
    for _ in downstream:
        total = mw_per_flow + np.where(downstream >= 0, total[downstream], 0.0)
    return total


@frozen
class Thermal:
    """Units whose output p costs `cost` * p + `quadratic` * p^2 in an hour."""

    area: Ints
    min_mw: Floats
    max_mw: Floats
    cost: Floats  # (stage, unit)
    quadratic: Floats


@frozen
class Exchanges:
    """Links that each carry power one way, from 0 to their limit."""

    source: Ints
    target: Ints
    limit_mw: Floats
    cost: Floats


@frozen
class HydroThermal:
    areas: tuple[str, ...]
    demand_mw: Floats  # (stage, area)
    reservoirs: Reservoirs
    thermal: Thermal
    exchanges: Exchanges
    deficit_cost: Floats  # (tier,), per MWh
    deficit_depth: Floats  # (tier,), as a share of an area's demand
    spill_cost: float  # for each unit of storage that is spilled
    volume_per_flow: Floats  # (stage,): the storage that a unit of flow fills in the stage
    cost_hours: Floats  # (stage,): a stage's cost is this many times its cost in an hour

    @property
    def shortfall_cost(self) -> float:
        """The charge for a unit of storage that a negative inflow takes from an empty reservoir.

        It is above anything that the water could save, so the water is never bought for its use.
        """
        thermal, rivers = self.thermal, self.reservoirs
        most = np.minimum(thermal.max_mw, self.demand_mw.sum(axis=1).max())
        dearest = (thermal.cost + 2 * thermal.quadratic * most).max(initial=self.deficit_cost.max())
        mw = mw_down_the_river(rivers.mw_per_flow, rivers.downstream).max() or 1.0
        return float(1.1 * dearest * mw * (self.cost_hours / self.volume_per_flow).max())
