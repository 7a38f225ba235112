"""What earlier solves of a network found, kept as a first guess of the next working sets."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oflow.arrays import Ints, Reals
from oflow.frozen import frozen

NETWORKS = 4
KEPT = 600  # samples of one family of problems


@frozen
class Samples:
    """The optima of some blocks, in terms that hold for any problem on the same network."""

    demand: Reals  # the sum of the paired rows' right-hand sides
    net_demand: Reals  # the same, less what fixed columns supply
    largest_multiplier: Reals  # of any row
    prices: Reals  # (sample, pair): the paired rows' multipliers
    rows: Reals  # the ascending fingerprints of the rows that are near a limit in any sample
    room: Reals  # (sample, row): what each has left, as a share of its size

    @staticmethod
    def around(wanted: Reals, keys: Reals) -> Ints:
        """Return, by (wanted, 2), the samples whose key is next below and next above each value."""
        order, slack = np.argsort(keys, kind="stable"), 1e-12 * np.abs(wanted)
        below = np.searchsorted(keys[order], wanted + slack) - 1
        above = np.searchsorted(keys[order], wanted - slack)
        return order[np.clip(np.column_stack([below, above]), 0, len(keys) - 1)]


def _together(given: list[Samples | None]) -> Samples | None:
    """Return the latest of several sets of samples as one."""
    parts = [part for part in given if part is not None]
    if len(parts) < 2:
        return parts[0] if parts else None
    rows = np.sort(np.concatenate([part.rows for part in parts]))
    rows = rows[np.diff(rows, prepend=np.nan) != 0]
    rooms = [np.full((len(part.room), len(rows)), np.inf, np.float32) for part in parts]
    for room, part in zip(rooms, parts, strict=True):
        room[:, np.searchsorted(rows, part.rows)] = part.room
    demand, net_demand, largest, prices = (
        np.concatenate([getattr(part, name) for part in parts])[-KEPT:]
        for name in ("demand", "net_demand", "largest_multiplier", "prices")
    )
    return Samples(demand, net_demand, largest, prices, rows, np.concatenate(rooms)[-KEPT:])


class Lesson(NamedTuple):
    """The samples of some blocks, and their means over those that see the same first stage."""

    blocks: Samples
    means: Samples | None


@dataclass
class Family:
    """The samples of problems that have the same columns, such as one measure of a study."""

    freedom: int  # how many columns each block is free to choose
    samples: Samples | None = None
    means: Samples | None = None
    responses: object = None  # the shift factors that its last batch used, which the next may too
    is_hopeless: bool = False  # most of its first problems had to be solved in the network form

    def add(self, lessons: list[Lesson]) -> None:
        self.samples = _together([self.samples, *(each.blocks for each in lessons)])
        self.means = _together([self.means, *(each.means for each in lessons)])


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
