"""The units that can be switched, and the rules that a commitment keeps.

A commitment is an array of flags by (period, unit), true where the unit is on.
"""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen

StartupPrice = Literal["hours_off", "maximum", "mean"]


@frozen
class Units:
    """A start after z hours off costs startup_cost * (1 - beta * exp(-gamma * z))."""

    name: tuple[str, ...]
    pmax: Floats
    startup_cost: Floats
    beta: Floats  # from 0 to 1
    gamma: Floats  # per hour, and not negative
    min_up: Floats  # hours; a unit stays on until the first decision at or after their end
    min_down: Floats
    initial: Floats  # hours on before the first period, or minus the hours off; may be infinite
    must_run: Bools

    def __len__(self) -> int:
        return len(self.name)

    def start_cost(self, hours_off: Floats) -> Floats:
        """Return the cost of a start. `hours_off` broadcasts against (unit,), and may be inf."""
        cooling = self.gamma * np.where(self.gamma > 0, hours_off, 0.0)
        return self.startup_cost * (1 - self.beta * np.exp(-cooling))

    def priced(self, price: StartupPrice, hours: int) -> "Units":
        """Return the units with one cost for every start, unless `price` is `hours_off`."""
        if price == "hours_off":
            return self
        mean = self.start_cost(np.arange(hours, dtype=float)[:, None]).mean(axis=0)
        cost = mean if price == "mean" else self.startup_cost
        return replace(self, startup_cost=cost, beta=np.zeros(len(self)))


@frozen
class Reserve:
    """The capacity that is on must cover `load_mw`, perhaps without its largest generator."""

    load_mw: Floats  # (period,)
    spares_largest: bool
    other_mw: Floats  # by generator that always runs: its capacity; or by (period, generator)
    unit_mw: Floats | None = None  # (period, unit): the units' capacities, if they are not pmax

    def capacities(self, units: Units) -> tuple[Floats, Floats]:
        """Return the capacities of the units and of the other generators, in each period."""
        own = units.pmax if self.unit_mw is None else self.unit_mw
        periods = len(self.load_mw)
        return (
            np.broadcast_to(own, (periods, len(units))),
            np.broadcast_to(self.other_mw, (periods, self.other_mw.shape[-1])),
        )

    def firm_mw(self, units: Units, on: Bools) -> Floats:
        """Return the capacity that counts towards the load in each period."""
        own, others = self.capacities(units)
        capacity = np.hstack([on * own, others])
        return capacity.sum(axis=1) - self.spares_largest * capacity.max(axis=1)


@frozen
class Rules:
    """What a commitment must respect, whatever its dispatch costs."""

    units: Units
    periods: int
    switches: bool = True  # False: one decision for each unit holds in all the periods
    reserve: Reserve | None = None
    period_hours: float = 1.0
    periods_per_decision: int = 1
    available: Bools | None = None  # (period, unit): false during an outage

    @property
    def decision(self) -> Ints:
        """For each period, the number of the decision that holds in it."""
        return np.arange(self.periods) // self.periods_per_decision * self.switches

    @property
    def first_periods(self) -> Ints:
        """For each decision, the period in which it takes effect."""
        return np.flatnonzero(np.diff(self.decision, prepend=-1))

    @property
    def decision_hours(self) -> float:
        """The time from one decision to the next."""
        return self.period_hours * self.periods_per_decision

    @cached_property
    def allowed(self) -> Bools:
        """By (period, unit): it is available, and is not waiting out its initial time off."""
        is_waiting = (self.units.initial < 0) & self._is_within(self.units.min_down)
        if self.available is None:
            return ~is_waiting
        return (
            ~is_waiting & np.logical_and.reduceat(self.available, self.first_periods)[self.decision]
        )

    @cached_property
    def required(self) -> Bools:
        """By (period, unit): it must run or is serving its initial time on, outages aside."""
        is_held = (self.units.initial > 0) & self._is_within(self.units.min_up)
        is_held &= np.logical_and.accumulate(self.allowed)
        return is_held | (self.units.must_run & self.earliest)

    @cached_property
    def earliest(self) -> Bools:
        """The commitment that starts each unit as soon as it may, and stops it only for outages."""
        units, allowed = self.units, self.allowed[self.first_periods]
        hours_left = np.full((len(allowed) + 1, len(units)), np.inf)  # until the next outage
        for now in reversed(range(len(allowed))):
            hours_left[now] = np.where(allowed[now], hours_left[now + 1] + self.decision_hours, 0)
        on, hours_off = np.zeros_like(allowed), np.maximum(-units.initial, 0.0)
        for now in range(len(allowed)):
            may_start = (hours_off >= units.min_down) & (hours_left[now] >= units.min_up)
            on[now] = allowed[now] & ((hours_off == 0) | may_start)
            hours_off = np.where(on[now], 0.0, hours_off + self.decision_hours)
        return on[self.decision]

    def startups(self, on: Bools) -> Floats:
        """Return what a commitment pays for its starts, by (period, unit)."""
        units = self.units
        paid, hours_off = np.zeros(on.shape), np.maximum(-units.initial, 0.0)
        for period, running in enumerate(on):
            paid[period] = np.where(running & (hours_off > 0), units.start_cost(hours_off), 0.0)
            hours_off = np.where(running, 0.0, hours_off + self.period_hours)
        return paid

    def holds_reserve(self, on: Bools) -> bool:
        """Return whether a commitment has the capacity that `reserve` asks for."""
        if (reserve := self.reserve) is None:
            return True
        return bool((reserve.firm_mw(self.units, on) >= reserve.load_mw * (1 - 1e-6) - 1e-6).all())

    def _is_within(self, minimum: Floats) -> Bools:
        return self.decision[:, None] * self.decision_hours + np.abs(self.units.initial) < minimum
