"""What Benders decomposition asks of its subproblem, the dispatch of a commitment."""

from collections.abc import Callable
from typing import Protocol

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound


@frozen
class Evaluation:
    """The cost of a commitment's dispatch. In each period, constant + slope @ on is a cut.

    Where the cost is finite, the cut is at most the cost of any commitment, and equals it at this
    one. Where it is infinite, the cut is at most 0 for any commitment that can be dispatched.
    """

    cost: Floats  # (period,): expected, without start-ups
    constant: Floats  # (period,)
    slope: Floats  # (period, unit)
    # Makes a bound with this dispatch's losses and congestion, or None if it has neither.
    copper_plate: Callable[[], CopperPlateBound | None] | None = None


class Subproblem(Protocol):
    def evaluate(self, on: Bools) -> Evaluation:
        """Dispatch a (period, unit) commitment."""

    def balance(self) -> Balance:
        """Return the limits on total power that every dispatch keeps."""

    def copper_plate(self) -> CopperPlateBound:
        """Return a lower bound on the cost of every dispatch, which needs none to be solved."""
