"""What the methods that visit every node of a tree return."""

from dataclasses import field

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.solver.solution import Status


@frozen
class TreeSolution:
    """A decision for each node. Without an optimum, only `status` and `iterations` count.

    A multiplier is in the money of its own node, given that the node is reached. Decompositions
    give those of the first stage alone, since their later ones need not agree with each other.
    """

    status: Status
    iterations: int
    objective: float = np.nan  # the cost of the decisions
    bound: float = np.nan  # no policy costs less
    x: tuple[Floats, ...] = ()  # by stage: (node, column)
    row_dual: tuple[Floats, ...] = ()  # by stage: (node, row)
    column_dual: tuple[Floats, ...] = ()
    # The change in the optimum for each unit more of the initial state.
    initial_slope: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def gap(self) -> float:
        return relative_gap(self.bound, self.objective)


def relative_gap(lower: float, upper: float) -> float:
    """Return the distance between two bounds as a share of the lower one, or of 1 if larger."""
    if not np.isfinite([lower, upper]).all():
        return np.inf
    return (upper - lower) / max(abs(lower), 1.0)
