"""The barriers: what each asks of the product of a slack s and its multiplier z."""

from typing import Protocol

import numpy as np

from oflow.arrays import Floats
from oflow.solver.kernels.table import aligned
from oflow.solver.newton import NewtonSystem, State
from oflow.solver.options import Options

SHIFT_SHARE = 0.5  # of the mean product that d pi makes up; the centring term is the rest
INNER_GAIN = 0.5  # the mean product must fall to this share between updates of pi
SHRINKAGE = 0.7  # of that first share, in each iteration without an update


class Barrier(Protocol):
    def update(self, state: State) -> None:
        """Take note of a new iterate."""

    def aim(self, mean_product: Floats) -> tuple[Floats, Floats | float]:
        """The centring term and the shift that lead to this mean product."""


class Classical:
    """-mu ln s, whose central path has s z = mu."""

    def update(self, state: State) -> None:
        pass

    def aim(self, mean_product: Floats) -> tuple[Floats, Floats | float]:
        return mean_product, 0.0


class Modified:
    """Polyak's -pi d ln(1 + s/d), with a centring term tau: (s + d) z = d pi + tau.

    The iterate holds the shifted slack s + d, so s itself may be zero or negative. A new shift
    enters through the slack residual and is reached only as far as the step goes, which keeps
    s + d positive. Since z > 0, the estimates pi never reach zero.
    """

    def __init__(self, system: NewtonSystem) -> None:
        self._system = system
        self._estimates = [aligned(*stage.arrays["z"].shape) for stage in system.stages]
        for stage, estimate in zip(system.stages, self._estimates, strict=True):
            stage.bind(shifted=1, estimate=estimate)
        self._mean_estimate = np.ones(system.count)
        self._product_at_update = np.full(system.count, np.inf)
        self._share = np.full(system.count, SHIFT_SHARE)

    def update(self, state: State) -> None:
        """pi <- z, where the inner problem has gained enough. Elsewhere only d shrinks."""
        due = state.mean_product <= INNER_GAIN * self._product_at_update
        for stage, estimate in zip(self._system.stages, self._estimates, strict=True):
            np.copyto(estimate, stage.arrays["z"], where=stage.spread(due))
        self._mean_estimate = np.where(due, state.mean_multiplier, self._mean_estimate)
        self._product_at_update = np.where(due, state.mean_product, self._product_at_update)
        self._share = np.where(due, SHIFT_SHARE, SHRINKAGE * self._share)

    def aim(self, mean_product: Floats) -> tuple[Floats, Floats | float]:
        wanted = self._share * mean_product / np.maximum(self._mean_estimate, 1e-300)
        shift = np.minimum(wanted, 1.0)
        return mean_product - shift * self._mean_estimate, shift


def barrier_for(options: Options, system: NewtonSystem) -> Barrier:
    return Modified(system) if options.barrier == "modified" else Classical()
