"""The barriers: what each asks of the product of a slack s and its multiplier z."""

from typing import Protocol

import numpy as np

from oflow.arrays import Floats
from oflow.solver.ipm.system import NewtonSystem, State
from oflow.solver.options import Options

SHIFT_SHARE = 0.5  # of mu that d pi makes up; the centring term is the rest
INNER_GAIN = 0.5  # mu must fall to this share between updates of pi
SHRINKAGE = 0.7  # of that first share, in each iteration without an update


class Barrier(Protocol):
    def update(self, state: State) -> None:
        """Take note of a new iterate."""

    def aim(self, mu: Floats) -> tuple[Floats, Floats | float]:
        """Return the centring term and the shift that lead to this mu."""


class Classical:
    """The logarithmic barrier -mu ln s, whose central path has s z = mu."""

    def update(self, state: State) -> None:
        pass

    def aim(self, mu: Floats) -> tuple[Floats, Floats | float]:
        return mu, 0.0


class Modified:
    """Polyak's -pi d ln(1 + s/d), with a centring term tau: (s + d) z = d pi + tau.

    The iterate holds the shifted slack s + d, so s itself may be zero or negative. A new shift
    enters through the slack residual and is reached only as far as the step goes, which keeps
    s + d positive. Since z > 0, the estimates pi never reach zero.
    """

    def __init__(self, system: NewtonSystem) -> None:
        self._system = system
        self._mean_estimate = np.ones(system.count)
        self._mu_at_update = np.full(system.count, np.inf)
        self._share = np.full(system.count, SHIFT_SHARE)

    def update(self, state: State) -> None:
        """Set pi to z where the inner problem has gained enough. Elsewhere only d shrinks."""
        due = state.mu <= INNER_GAIN * self._mu_at_update
        self._system.update_estimates(due)
        self._mean_estimate = np.where(due, state.mean_multiplier, self._mean_estimate)
        self._mu_at_update = np.where(due, state.mu, self._mu_at_update)
        self._share = np.where(due, SHIFT_SHARE, SHRINKAGE * self._share)

    def aim(self, mu: Floats) -> tuple[Floats, Floats | float]:
        wanted = self._share * mu / np.maximum(self._mean_estimate, 1e-300)
        shift = np.minimum(wanted, 1.0)
        return mu - shift * self._mean_estimate, shift


def barrier_for(options: Options, system: NewtonSystem) -> Barrier:
    return Modified(system) if options.barrier == "modified" else Classical()
