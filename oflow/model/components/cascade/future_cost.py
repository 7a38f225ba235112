"""The cost of the months to come, as a function of the storage that a day leaves them."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen

FAR = 0.1  # of a reservoir's range: beyond this from every trial state, the cuts may be too low


@frozen
class FutureCost:
    """The highest of the cuts `height + slope @ change`, where `change` is storage less initial.

    The cost counts from that at the initial storage, since the whole of it would swamp the day's
    tolerance. So the highest of `height` is 0.
    """

    height: Floats  # (cut,)
    slope: Floats  # (cut, reservoir), in currency for each unit of storage
    at_initial: float
    month: str  # at whose end the cuts hold
    # The long study's reservoirs, in shares of their ranges: how a change moves them, shaped
    # (its reservoir, the day's), and where its cuts were sought, less where the day starts.
    share_per_change: Floats
    tried: Floats  # (trial, its reservoir)

    def of(self, change: Floats) -> Floats:
        """Return the cost after each change, whose last axis is the reservoirs."""
        return (self.height + change @ self.slope.T).max(axis=-1)

    def distance(self, change: Floats) -> float:
        """Return how far a change ends from the nearest trial state, as a share of a range."""
        return float(np.abs(self.tried - self.share_per_change @ change).max(axis=1).min())

    def within(self, least: Floats, most: Floats) -> "FutureCost":
        """Leave out the cuts that the highest one covers for every change between two limits."""
        top = int(self.height.argmax())
        steeper = self.slope - self.slope[top]
        is_kept = self.height + np.maximum(steeper * least, steeper * most).sum(axis=1) > 0
        is_kept[top] = True
        return replace(self, height=self.height[is_kept], slope=self.slope[is_kept])
