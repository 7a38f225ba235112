"""The Grid value: what every reader returns and every model takes."""

import hashlib
from collections.abc import Mapping
from dataclasses import field, fields, is_dataclass, replace
from datetime import datetime
from typing import TypeVar

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen


@frozen
class Buses:
    number: Ints  # the user's own
    name: tuple[str, ...]
    load_mw: Floats
    shunt_mw: Floats  # Gs, which load factors leave alone
    is_reference: Bools
    in_service: Bools
    area: tuple[str, ...]  # the case's own number or name of the bus's area; "" where unknown

    def __len__(self) -> int:
        return len(self.number)


@frozen
class Generators:
    row: Ints  # 1-based, in the case
    bus: Ints  # position in Buses
    pmin: Floats  # MW; may be -inf
    pmax: Floats  # MW; may be inf
    dispatch_mw: Floats  # the file's own operating point
    cost: Floats  # (generator, 3): c2, c1, c0 with output in MW; NaN if the case has none
    # Convex piecewise-linear costs: (point, 2) of MW and cost, or None. The end segments extend
    # to pmin and pmax. A generator with a curve has zeros in `cost`.
    curve: tuple[Floats | None, ...]
    startup_cost: Floats
    name: tuple[str, ...]  # the unit's own; "" where unknown
    fuel: tuple[str, ...]  # "" where unknown
    is_hydro: Bools
    in_service: Bools

    def __len__(self) -> int:
        return len(self.row)


@frozen
class Branches:
    row: Ints  # 1-based, in the case
    from_bus: Ints  # position in Buses
    to_bus: Ints
    circuit: Ints  # tells parallel branches apart
    resistance: Floats  # per unit
    reactance: Floats  # per unit; may be zero or negative
    tap: Floats  # 1 for a line
    shift: Floats  # radians
    rating_mw: Floats  # inf for no limit
    emergency_mw: Floats  # short-term rating; NaN if the case has none
    angle_min: Floats  # radians; -inf for no limit
    angle_max: Floats
    in_service: Bools
    name: tuple[str, ...] = ()  # the case's own, "" where unknown; may be empty if all are unknown

    def __len__(self) -> int:
        return len(self.row)


@frozen
class DcLines:
    """Bounded transfers: of p MW sent, p - loss_mw - loss_share * p arrive."""

    row: Ints
    from_bus: Ints
    to_bus: Ints
    pmin: Floats
    pmax: Floats
    loss_mw: Floats
    loss_share: Floats
    in_service: Bools
    name: tuple[str, ...] = ()  # as for Branches
    # For each MWh sent, so that a reverse flow earns it. If none is given, every line's is 0.
    cost: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if not len(self.cost):
            object.__setattr__(self, "cost", np.zeros(len(self.row)))

    def __len__(self) -> int:
        return len(self.row)


@frozen
class Battery:
    """A store of energy at one bus, such as a battery or a pumped-storage plant."""

    name: str
    bus: int  # the user's own number
    charge_mw: float  # the most that it can draw from the grid
    discharge_mw: float
    energy_mwh: float
    initial_mwh: float  # NaN if it is cyclic: it starts at the level that it ends at
    final_mwh: float  # the least that it may hold at the end
    min_mwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    cost: float = 0.0  # for each MWh that is discharged


@frozen
class CaseSeries:
    """Time series that the case file holds itself, as a PyPSA network with snapshots does."""

    start: tuple[datetime, ...]  # of each period; empty if the file's snapshots are not times
    hours: Floats  # (period,): the length of each
    load_mw: Mapping[int, Floats]  # bus number -> (period,): all the load of that bus
    available_mw: Mapping[int, Floats]  # generator row -> (period,)


@frozen
class Grid:
    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines
    notes: tuple[str, ...] = ()  # what was understood or assumed, for `oflow check`
    warnings: tuple[str, ...] = ()  # what the user should hear on every run
    sources: Mapping[str, str] = field(default_factory=dict)  # file -> SHA-256 of what was read
    file: str = ""  # the case as messages name it
    cost_faults: Mapping[int, str] = field(default_factory=dict)  # generator row -> why it has NaN
    storage: tuple[Battery, ...] = ()
    series: CaseSeries | None = None

    def noting(self, *notes: str) -> "Grid":
        return replace(self, notes=self.notes + notes)

    def warning(self, *warnings: str) -> "Grid":
        return replace(self, warnings=self.warnings + warnings)


def content_hash(grid: Grid) -> str:
    """Return a SHA-256 of a grid's data, whatever its name, its file and what was said of it."""
    digest = hashlib.sha256()

    def add(value: object) -> None:
        if is_dataclass(value):
            value = tuple(getattr(value, part.name) for part in fields(value))
        elif isinstance(value, Mapping):
            value = tuple(sorted(value.items()))
        if isinstance(value, tuple):
            digest.update(f"({len(value)}".encode())
            for item in value:
                add(item)
        elif isinstance(value, np.ndarray):
            # 0 and NaN each have more than one pattern of bits.
            plain = np.where(np.isnan(value), np.nan, value + 0.0).astype("<f8")
            digest.update(repr(plain.shape).encode() + plain.tobytes())
        else:
            digest.update(ascii(value).encode() + b",")

    add(replace(grid, name="", notes=(), warnings=(), sources={}, file=""))
    return digest.hexdigest()


Elements = TypeVar("Elements", Buses, Generators, Branches, DcLines)


def take(elements: Elements, keep: Bools) -> Elements:
    """Return the elements where `keep` is true."""
    if keep.all():
        return elements
    kept = np.flatnonzero(keep).tolist()
    columns = {column.name: getattr(elements, column.name) for column in fields(elements)}
    for name, values in columns.items():
        if type(values) is not tuple:
            columns[name] = values[keep]
        elif values:  # an empty tuple of names stays empty
            columns[name] = tuple(values[i] for i in kept)
    return type(elements)(**columns)
