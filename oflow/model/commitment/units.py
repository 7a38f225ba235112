"""The units that can be switched, and the rules that a commitment keeps."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from oflow.arrays import Bools, Floats, Ints

StartupPrice = Literal["hours_off", "maximum", "mean"]


@dataclass(frozen=True)
class Units:
    """A start after z hours off costs startup_cost * (1 - beta * exp(-gamma * z))."""

    name: tuple[str, ...]
    pmax: Floats
    startup_cost: Floats
    beta: Floats  # from 0 to 1
    gamma: Floats  # not negative
    min_up: Ints  # hours, at least 1
    min_down: Ints
    initial: Floats  # hours on before hour 1, or minus the hours off; may be infinite
    must_run: Bools

    def __len__(self) -> int:
        return len(self.name)

    def start_cost(self, hours_off: Floats) -> Floats:
        """`hours_off` broadcasts against (unit,), and may be infinite."""
        cooling = self.gamma * np.where(self.gamma > 0, hours_off, 0.0)
        return self.startup_cost * (1 - self.beta * np.exp(-cooling))

    def priced(self, price: StartupPrice, hours: int) -> "Units":
        """With a start that costs the same after any time off, unless `price` is `hours_off`."""
        if price == "hours_off":
            return self
        mean = self.start_cost(np.arange(hours, dtype=float)[:, None]).mean(axis=0)
        cost = mean if price == "mean" else self.startup_cost
        return replace(self, startup_cost=cost, beta=np.zeros(len(self)))

    def startups(self, on: Bools) -> Floats:
        """(hour, unit): what a commitment pays for its starts."""
        paid, hours_off = np.zeros(on.shape), np.maximum(-self.initial, 0.0)
        for hour, running in enumerate(on):
            paid[hour] = np.where(running & (hours_off > 0), self.start_cost(hours_off), 0.0)
            hours_off = np.where(running, 0.0, hours_off + 1)
        return paid


@dataclass(frozen=True)
class Reserve:
    """The capacity that is on must cover `load_mw`, perhaps without its largest generator."""

    load_mw: Floats  # (hour,)
    spares_largest: bool
    other_mw: Floats  # the capacities of the generators that always run

    def firm_mw(self, units: Units, on: Bools) -> Floats:
        """(hour,): the capacity that counts."""
        capacity = np.hstack([on * units.pmax, np.tile(self.other_mw, (len(on), 1))])
        return capacity.sum(axis=1) - self.spares_largest * capacity.max(axis=1)


@dataclass(frozen=True)
class Rules:
    units: Units
    hours: int
    is_hourly: bool = True  # False: one decision for each unit, for all the hours
    reserve: Reserve | None = None

    @property
    def period(self) -> Ints:
        """(hour,): which decision holds in each hour."""
        return np.arange(self.hours) * self.is_hourly

    @property
    def required(self) -> Bools:
        """(hour, unit): must run, or has not yet been on for its minimum time."""
        units = self.units
        return units.must_run | ((units.initial > 0) & self._is_within(units.min_up))

    @property
    def allowed(self) -> Bools:
        """(hour, unit): is not waiting out its minimum time off."""
        return ~((self.units.initial < 0) & self._is_within(self.units.min_down))

    def _is_within(self, minimum: Ints) -> Bools:
        return self.period[:, None] + np.abs(self.units.initial) < minimum
