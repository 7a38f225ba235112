"""What earlier solves of a network found, kept as a first guess of the next working set."""

from dataclasses import dataclass, field

import numpy as np

from oflow.arrays import Floats, Ints

NETWORKS = 4
KEPT = 600  # samples of one family of problems


@dataclass(frozen=True)
class Sample:
    """The optimum of one block, in terms that hold for any problem on the same network."""

    demand: float  # the sum of the paired rows' right-hand sides
    net_demand: float  # the same, less what fixed columns supply
    prices: Floats  # the paired rows' multipliers
    rows: Floats  # the fingerprints of the rows that are near a limit
    room: Floats  # what each has left, as a share of its size
    largest_multiplier: float  # of any row


@dataclass
class Family:
    """The samples of problems that have the same columns, such as one measure of a study."""

    freedom: int  # how many columns each block is free to choose
    samples: list[Sample] = field(default_factory=list)
    rounds: float = 1.0  # the mean of its last problems, pilots aside
    is_hopeless: bool = False  # most of its pilots had to be solved in the network form

    def add(self, samples: list[Sample]) -> None:
        self.samples = (self.samples + samples)[-KEPT:]

    def around(self, wanted: Floats, key: str) -> list[Sample]:
        """Return the samples whose `key` is next below and next above each wanted value."""
        samples = self.samples
        if not samples:
            return []
        keys = np.array([getattr(sample, key) for sample in samples])
        order = np.argsort(keys, kind="stable")
        slack = 1e-12 * np.abs(wanted)
        below = np.searchsorted(keys[order], wanted + slack) - 1
        above = np.searchsorted(keys[order], wanted - slack)
        found: Ints = np.clip(np.append(below, above), 0, len(samples) - 1)
        return [samples[at] for at in order[np.flatnonzero(np.bincount(found))]]


class Experience:
    """Give one of these to all the problems of a study, as `Blocks.experience`."""

    def __init__(self) -> None:
        self._networks: dict[bytes, dict[tuple[int, ...], Family]] = {}

    def of(self, network: bytes) -> dict[tuple[int, ...], Family]:
        """Return the families of this network. Only the last few networks are remembered."""
        families = self._networks.get(network, {})
        others = [item for item in list(self._networks.items()) if item[0] != network]
        self._networks = dict([*others[1 - NETWORKS :], (network, families)])
        return families
