"""The Cascade value and its physics. Storage is that at the end of an hour."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.model.components.cascade.future_cost import FutureCost


@frozen
class WaterPlan:
    """Each array is (hour, reservoir)."""

    storage: Floats
    turbined: Floats
    spilled: Floats
    power_mw: Floats  # as the linear model that made the plan saw it
    water_value: Floats  # the gain from one more unit of storage arriving in that hour


@frozen
class Cascade:
    """An array is (reservoir,) unless it says otherwise. Slopes are about the initial head."""

    names: tuple[str, ...]
    units: tuple[str, str]  # of storage and of flow
    hourly_volume: float  # the storage that a unit of flow fills in an hour
    minimum: Floats
    maximum: Floats
    initial: Floats
    final: Floats  # NaN where it is free
    end_value: Floats  # of each unit of storage that is left at the end
    inflow: Floats  # (hour, reservoir)
    under_way: Floats  # (hour, reservoir): arrivals of what was released before hour 1
    downstream: Ints  # -1 where the water leaves the cascade
    turbine_hours: Ints  # of travel
    spill_hours: Ints
    min_flow: Floats
    max_flow: Floats  # 0 without a turbine
    max_flow_slope: Floats
    mw_per_flow: Floats
    mw_per_flow_slope: Floats
    initial_head: Floats  # NaN for a plant that does not depend on head
    head_range: Floats  # (reservoir, 2): where the straight lines were given; NaN likewise
    level_slope: Floats  # head gained for each unit of its own storage
    tail_slope: Floats  # head lost for each unit of storage downstream
    future: FutureCost | None = None  # of the storage that is left, beside `end_value`

    def __len__(self) -> int:
        return len(self.names)

    @property
    def hours(self) -> int:
        return len(self.inflow)

    @property
    def has_varying_head(self) -> Bools:
        return (self.level_slope != 0) | (self.tail_slope != 0)

    @property
    def is_linear(self) -> bool:
        return not self.mw_per_flow_slope[self.has_varying_head].any()

    def at_constant_head(self) -> "Cascade":
        return replace(self, level_slope=np.zeros(len(self)), tail_slope=np.zeros(len(self)))

    def head_rise(self, storage: Floats) -> Floats:
        """Above the initial head."""
        change = storage - self.initial
        return self.level_slope * change - self.tail_slope * change[..., self.downstream]

    def head(self, storage: Floats) -> Floats:
        return self.initial_head + self.head_rise(storage)

    def extremes(self, value: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most of a line in the head, within the storage limits."""
        room = np.stack([self.minimum, self.maximum]) - self.initial
        ends = value + slope * (
            self.level_slope * room - self.tail_slope * room[::-1, self.downstream]
        )
        return ends.min(axis=0), ends.max(axis=0)

    def mw_per_flow_at(self, storage: Floats) -> Floats:
        return self.mw_per_flow + self.mw_per_flow_slope * self.head_rise(storage)

    def true_power(self, plan: WaterPlan) -> Floats:
        return plan.turbined * self.mw_per_flow_at(plan.storage)

    def storage_drawn(self, plan: WaterPlan) -> Floats:
        return -np.diff(plan.storage, axis=0, prepend=self.initial[None])

    def water_cost(self, plan: WaterPlan) -> Floats:
        """Return what the storage that each hour draws takes from the worth of what is left."""
        cost = self.storage_drawn(plan) @ self.end_value
        if self.future is None:
            return cost
        return cost + np.diff(self.future.of(plan.storage - self.initial), prepend=0.0)

    def arrivals(self, plan: WaterPlan) -> Floats:
        """Return the flow that reaches each reservoir from those above it."""
        flow = self.under_way.copy()
        for released, delay in self.routes(plan.turbined, plan.spilled):
            leaving, arriving = self.journeys(delay)
            np.add.at(flow, arriving, released[leaving])
        return flow

    def imbalance(self, plan: WaterPlan) -> Floats:
        """Return the storage that each hour's water balance fails to account for."""
        net = self.inflow + self.arrivals(plan) - plan.turbined - plan.spilled
        return self.storage_drawn(plan) + self.hourly_volume * net

    def routes(self, turbined: np.ndarray, spilled: np.ndarray) -> list[tuple[np.ndarray, Ints]]:
        return [(turbined, self.turbine_hours), (spilled, self.spill_hours)]

    def journeys(self, delay: Ints) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
        """Return the (hour, reservoir) of each release that arrives in time, and of its arrival."""
        in_time = np.arange(self.hours)[:, None] + delay < self.hours
        hour, source = np.nonzero(in_time & (self.downstream >= 0))
        return (hour, source), (hour + delay[source], self.downstream[source])
