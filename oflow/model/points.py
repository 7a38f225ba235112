"""The states of a grid that one batch solves."""

from dataclasses import dataclass

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.model.settings import Settings


@dataclass(frozen=True)
class Cases:
    """One entry for each block."""

    factor: Floats  # of the case's load
    hour: Ints  # from 0: chooses the generation weight and the committed units
    generator_on: Bools | None = None  # (block, generator); None runs every committed unit
    branch_on: Bools | None = None  # (block, branch)
    # (block, bus): one bus of each island that `branch_on` cuts off from its reference bus
    anchored: Bools | None = None
    energised: Bools | None = None  # (block, bus): a bus that is not has no load and no shunt

    def __len__(self) -> int:
        return len(self.factor)

    def on_buses(self, values: Floats, buses: Ints | slice = slice(None)) -> Floats:
        """Values by bus, with zeros where there is no voltage."""
        return values if self.energised is None else values * self.energised[:, buses]

    def running(self, settings: Settings) -> Bools | None:
        if settings.committed is None:
            return self.generator_on
        committed = settings.committed[self.hour]
        return committed if self.generator_on is None else committed & self.generator_on

    def generation_weight(self, settings: Settings) -> Floats:
        """Shaped to multiply an array by generator."""
        weight = np.asarray(settings.generation_weight, float)
        return weight[self.hour, None] if weight.ndim else weight
