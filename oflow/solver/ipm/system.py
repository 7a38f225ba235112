"""What the interior-point loop asks of a Newton system.

The loop, the methods and the barriers see only this protocol, so they hold no matrix code and
know nothing of how the iterate is stored. Every array here has one entry for each problem.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.solver.ipm.tuning import Tuning


@frozen
class State:
    """How an iterate stands. Residuals and gap are relative, and those of the unscaled problem."""

    objective: Floats
    dual_objective: Floats
    primal_residual: Floats
    dual_residual: Floats
    gap: Floats
    mu: Floats  # the mean product of a slack and its multiplier
    mu_at_tolerance: Floats  # the mu at which the gap meets the tolerance
    mean_multiplier: Floats
    x_size: Floats
    farkas_radius: Floats  # the multipliers prove that no feasible point is nearer than this

    @cached_property
    def error(self) -> Floats:
        return np.maximum(np.maximum(self.primal_residual, self.dual_residual), self.gap)


@frozen
class Direction:
    """What the choice of a step length needs to know of a Newton direction."""

    primal_limit: Floats  # the step at which a slack reaches zero
    dual_limit: Floats  # the step at which a multiplier does
    slack_slope: Floats  # means of z ds, s dz and ds dz
    dual_slope: Floats
    curvature: Floats

    def mu_change(self, primal: Floats, dual: Floats) -> Floats:
        """Return what steps of these lengths add to mu."""
        return primal * self.slack_slope + dual * (self.dual_slope + primal * self.curvature)


class NewtonSystem(Protocol):
    """The iterates of a batch of problems, and the linear algebra that moves them."""

    count: int  # of problems
    running: Bools
    is_quadratic: bool
    tuning: Tuning
    dearest: float  # the largest cost coefficient, where a typical one is 1

    def clear(self) -> None:
        """Set all columns and multipliers to zero."""

    def centre_at(self, product: float, least_slack: float, radius: float = 0.0) -> None:
        """Choose slacks and multipliers with this product. Columns may move by `radius`."""

    def lift(self, least: float) -> None:
        """Raise all slacks, and all multipliers, above `least` by Mehrotra's rule."""

    def keep_running(self, running: Bools) -> None:
        """Go on with these problems, and let the others stand still."""

    def measure(self) -> State:
        """Compute the residuals of the iterate."""

    def update_estimates(self, due: Bools) -> None:
        """Take the multipliers of these problems as the modified barrier's estimates."""

    def factor(self) -> None:
        """Factorise the Newton matrix at the iterate."""

    def solve(
        self,
        target: Floats | float,
        shift: Floats | float = 0.0,
        second_order: Floats | float = 0.0,
    ) -> Direction:
        """Find the Newton direction towards products of `target` + `shift` * estimate.

        `second_order` weighs Mehrotra's term, ds dz of the direction before.
        """

    def correct_centrality(
        self, primal: Floats, dual: Floats, wanted: Bools
    ) -> tuple[Direction, Bools]:
        """Add Gondzio's corrector for these trial steps, and say where it lengthened the step."""

    def refine(self) -> Direction:
        """Improve the direction by iterative refinement, where it needs that."""

    def step(self, primal: Floats, dual: Floats) -> None:
        """Move along the direction by these step lengths."""
