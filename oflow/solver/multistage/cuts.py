"""The cuts that bound a future cost from below, and the choice of those worth solving with."""

import numpy as np

from oflow.arrays import Floats, Ints

LEAST_GAIN = 1e-10  # the share by which a new cut must raise the bound at its own state


class Cuts:
    """The planes `intercept + slope @ state`, each with the state at which it was made.

    A cut is *selected* while it is the highest at one of those states. This is the "level 1" rule
    of de Matos, Philpott and Finardi (2015). The others are kept, since a later state may need one.
    """

    def __init__(self, size: int) -> None:
        self.intercept = np.zeros(0)
        self.slope = np.zeros((0, size))
        self.state = np.zeros((0, size))
        self._highest = np.zeros(0, np.int64)  # by state: which cut is highest there
        self._height = np.zeros(0)

    def __len__(self) -> int:
        return len(self.intercept)

    @property
    def selected(self) -> Ints:
        return np.unique(self._highest)

    def heights(self, state: Floats) -> Floats:
        """Return each cut's value at each state, shaped (state, cut)."""
        # Not by BLAS, whose rounding may depend on its threads.
        return self.intercept + np.einsum("si,ci->sc", state, self.slope)

    def add(self, intercept: float, slope: Floats, state: Floats) -> None:
        here = np.append(self.intercept + (self.slope * state).sum(axis=1), -np.inf)
        self._highest = np.append(self._highest, here.argmax())
        self._height = np.append(self._height, here.max())
        self.state = np.vstack([self.state, state])
        own = intercept + (self.state * slope).sum(axis=1)
        is_higher = own > self._height
        self._highest[is_higher], self._height[is_higher] = len(self), own[is_higher]
        self.intercept = np.append(self.intercept, intercept)
        self.slope = np.vstack([self.slope, slope])

    def add_useful(
        self, value: Floats, slope: Floats, state: Floats, importance: Floats, most: int
    ) -> int:
        """Add up to `most` of the cuts that have `value` at their `state`, and return how many.

        The cut that gains most at its state, times its `importance`, goes first. One that gains
        nothing over those before it is left out.
        """
        intercept = value - (slope * state).sum(axis=1)
        # Only selected cuts count, so that a state which needs another is stored and selects it.
        bound = self.heights(state)[:, self.selected].max(axis=1, initial=-np.inf)
        for added in range(most):
            gain = value - bound - LEAST_GAIN * (1 + np.abs(value))
            best = int(np.argmax(gain * importance))
            if not gain[best] > 0:
                return added
            self.add(intercept[best], slope[best], state[best])
            bound = np.maximum(bound, intercept[best] + (state * slope[best]).sum(axis=1))
            bound[best] = np.inf
        return most
