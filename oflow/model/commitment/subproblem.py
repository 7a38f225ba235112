"""What Benders decomposition asks of its subproblem, the dispatch of a commitment."""

from dataclasses import dataclass
from typing import Protocol

from oflow.arrays import Bools, Floats
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound


@dataclass(frozen=True)
class Priced:
    """A commitment, dispatched. In each hour, constant + slope @ on is a cut.

    Where the cost is finite, the cut is at most the cost of any commitment, and equals it at this
    one. Where it is infinite, the cut is at most 0 for any commitment that can be dispatched.
    """

    cost: Floats  # (hour,): expected, without start-ups
    constant: Floats  # (hour,)
    slope: Floats  # (hour, unit)
    plate: CopperPlateBound | None = (
        None  # a bound that includes this dispatch's losses and congestion
    )


class Subproblem(Protocol):
    def price(self, on: Bools) -> Priced:
        """Dispatch an (hour, unit) commitment."""

    def balance(self) -> Balance: ...

    def copper_plate(self) -> CopperPlateBound: ...
