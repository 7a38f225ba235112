"""The loop: dispatch a commitment for an upper bound, and ask the master for a lower one."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from oflow.arrays import Bools
from oflow.errors import NotConvergedError
from oflow.model.commitment.master import Master
from oflow.model.commitment.system import System
from oflow.model.commitment.units import Rules

ACCURACY = 1e-6  # the master's own, relative: bounds that cross by more show a fault
SMALLEST_GAP = 1e-9
Ending = Literal["optimal", "time_limit", "infeasible"]


@dataclass(frozen=True)
class Pass:
    on: Bools  # (hour, unit): the commitment dispatched
    cost: float  # its true cost, with start-ups; inf if it cannot be dispatched
    upper: float  # the best cost so far
    lower: float  # the best bound so far
    seconds: float  # since the start

    @property
    def gap(self) -> float:
        return relative_gap(self.upper, self.lower)


@dataclass(frozen=True)
class Search:
    passes: tuple[Pass, ...]
    ending: Ending  # `optimal` is to within the gap asked for

    @property
    def best(self) -> Pass:
        return min(self.passes, key=lambda each: each.cost)

    @property
    def lower(self) -> float:
        return self.passes[-1].lower


def relative_gap(upper: float, lower: float) -> float:
    if upper == lower:
        return 0.0
    return (upper - lower) / abs(upper) if upper and math.isfinite(upper) else math.inf


def commit(
    rules: Rules,
    system: System,
    gap: float = 0.0,
    deadline: float = math.inf,
    *,
    is_plain: bool = False,
    first: Bools | None = None,
    on_pass: Callable[[int, Pass], None] | None = None,
) -> Search:
    """Search from `first`, or from every unit on, which must keep the rules.

    `deadline` is a time.monotonic(). A commitment found before it is still dispatched after it.
    """
    start, gap = time.monotonic(), max(gap, SMALLEST_GAP)
    master = Master(rules, system.balance(), is_plain)
    copper = [] if is_plain else [system.copper_plate()]
    plates, passes = copper, list[Pass]()
    on: Bools | None = rules.allowed if first is None else first
    upper, lower, master_gap = math.inf, -math.inf, 0.0 if is_plain else max(gap / 2, 0.005)
    while on is not None:
        dispatched, priced = on, system.price(on)
        cost = float(priced.cost.sum() + rules.units.startups(on).sum())
        if cost < upper and priced.plate is not None:
            plates = [*copper, priced.plate]
        upper, on = min(upper, cost), None
        is_new = master.learn(dispatched, priced)
        # With no new cut, a master that was solved closely has nothing more to prove.
        is_done = relative_gap(upper, lower) <= gap or (not is_new and master_gap <= gap / 2)
        if not is_done and (seconds := deadline - time.monotonic()) > 0:
            # An exact answer to a rough master is wasted.
            closer = relative_gap(upper, lower) / 4 if is_new else 0.0
            master_gap = min(master_gap, max(gap / 2, closer))
            on, bound = master.solve(plates, master_gap, seconds)
            lower = _checked(max(lower, bound), upper)
        passes.append(Pass(dispatched, cost, upper, min(lower, upper), time.monotonic() - start))
        if on_pass is not None:
            on_pass(len(passes), passes[-1])
        if passes[-1].gap <= gap:
            break
    if lower == math.inf:
        return Search(tuple(passes), "infeasible")
    return Search(
        tuple(passes), "optimal" if passes[-1].gap <= max(gap, ACCURACY) else "time_limit"
    )


def _checked(lower: float, upper: float) -> float:
    if np.isfinite(upper) and lower - upper > 10 * ACCURACY * (1 + abs(upper)):
        raise NotConvergedError(
            f"the lower bound {lower:,.2f} exceeds the cost {upper:,.2f} of a commitment, which "
            "cannot be, so a solve was inaccurate\nTighten solver.tolerance, and please report it."
        )
    return lower
