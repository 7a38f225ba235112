"""Building a Grid from a file's columns: the conventions that every reader shares."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.formats.costs import Costs, no_costs
from oflow.grid.grid import Branches, Buses, DcLines, Generators, Grid
from oflow.grid.wording import count

MAX_BUSES = 1_000_000
MAX_ELEMENTS = 3_000_000  # of each other kind
LARGEST = 1e15  # any larger figure is a mistake, or as a limit means none
_NINES = frozenset({9999.0, 9999.9, 9999.99, 99999.0, 99999.9, 999999.0})


def nines_as_unlimited(limit: float) -> float:
    """Return a limit, or infinity for the nines with which power-flow programs mark none."""
    return math.copysign(math.inf, limit) if abs(limit) in _NINES else limit


def fixed_load_note(loads_mw: Sequence[float]) -> list[str]:
    """Return a note on the loads that a reader has put into `shunt_mw`, if there are any."""
    fixed = [mw for mw in loads_mw if mw]
    if not fixed:
        return []
    return [
        f"The case fixes {count(len(fixed), 'load')} of {sum(fixed):,.1f} MW in all, which load "
        "factors and series leave alone."
    ]


@frozen
class Records:
    """A file's records of one kind, by column, and where each record stands in the file.

    bus:       number, load_mw, shunt_mw, is_reference, in_service
    generator: bus, dispatch_mw, pmin, pmax (NaN where the file has none), in_service
    branch:    from_bus, to_bus, resistance, reactance, tap (0 means 1), shift, angle_min and
               angle_max in degrees, rating_mw and emergency_mw (0 means none), circuit (0 to
               number in file order), in_service
    DC line:   from_bus, to_bus, pmin, pmax, loss_mw, loss_share, cost, in_service
    """

    columns: dict[str, ArrayLike] = field(default_factory=dict)
    place: Callable[[int], str] = str

    def __len__(self) -> int:
        return max((np.size(values) for values in self.columns.values()), default=0)


@dataclass
class RecordList:
    """Collects records one at a time. All must have the same columns."""

    rows: list[dict[str, float]] = field(default_factory=list)
    places: list[str] = field(default_factory=list)

    def add(self, place: str, **values: float) -> None:
        self.rows.append(values)
        self.places.append(place)

    def records(self) -> Records:
        names = self.rows[0] if self.rows else ()
        return Records(
            {name: [row[name] for row in self.rows] for name in names}, self.places.__getitem__
        )


class _Columns:
    """Checked access to the columns of some Records."""

    def __init__(self, records: Records, kind: str, file: Path, most: int = MAX_ELEMENTS) -> None:
        self.records, self.kind, self.file, self.size = records, kind, file, len(records)
        if self.size > most:
            raise InputError(
                f"the case has {self.size:,} {kind} records, and oflow takes at most {most:,}",
                "Study a part of the grid, or an equivalent of it.",
                file=file,
            )
        self.rows = np.arange(1, self.size + 1)

    def refuse(self, bad: Bools, values: Floats | Ints, problem: str, remedy: str) -> None:
        if bad.any():
            first = int(bad.argmax())
            raise InputError(
                problem.format(f"{values[first]:.15g}"),
                remedy,
                file=self.file,
                place=self.records.place(first),
            )

    def raw(self, name: str, default: float = 0.0) -> Floats:
        values = self.records.columns.get(name)
        return np.full(self.size, default) if values is None else np.array(values, dtype=float)

    def limit(self, name: str) -> Floats:
        values = self.raw(name)
        self._numbers(name, values, np.isnan(values))
        return _unlimited(values)

    def finite(self, name: str, default: float = 0.0) -> Floats:
        values = self.raw(name, default)
        self._numbers(name, values, ~(np.abs(values) < LARGEST))
        return values

    def _numbers(self, name: str, values: Floats, bad: Bools) -> None:
        label = name.removesuffix("_mw").replace("_", " ")
        self.refuse(bad, values, f"the {self.kind}'s {label} is {{}}", "Give a finite number.")

    def text(self, values: Sequence[str]) -> tuple[str, ...]:
        return tuple(value.strip() for value in values) or ("",) * self.size

    def flag(self, name: str, default: bool = True) -> Bools:
        return self.finite(name, default) > 0

    def whole(self, name: str) -> Ints:
        values = self.finite(name)
        self.refuse(
            (values != np.round(values)) | (values < 0),
            values,
            "{} is not a bus number",
            "Number buses with whole numbers that are not negative.",
        )
        return values.astype(np.int64)

    def bus(self, name: str, buses: Buses) -> Ints:
        wanted, order = self.whole(name), np.argsort(buses.number)
        found = order[np.searchsorted(buses.number[order], wanted).clip(max=len(order) - 1)]
        self.refuse(
            buses.number[found] != wanted,
            wanted,
            f"the {self.kind} is at bus {{}}, which the case does not have",
            "Correct the bus number, or add the bus.",
        )
        return found


def assemble(
    file: Path,
    base_mva: float,
    buses: Records,
    generators: Records,
    branches: Records,
    dc_lines: Records,
    *,
    names: Sequence[str] = (),
    areas: Sequence[str] = (),
    unit_names: Sequence[str] = (),
    fuels: Sequence[str] = (),
    branch_names: Sequence[str] = (),
    dc_line_names: Sequence[str] = (),
    costs: Costs | None = None,
) -> Grid:
    """Check the records against each other and make a Grid of them.

    `names` and `areas` are the buses'. Each list of text has one entry for each record, or is
    empty if the file has none. Fuels are kept in lower case.
    """
    if not 1 / LARGEST < base_mva < LARGEST:
        raise InputError(
            f"the base power is {base_mva:g} MVA", "Give a positive base, such as 100.", file=file
        )
    if not len(buses):
        raise InputError("the case has no buses", "Check that the file is complete.", file=file)
    nodes = _buses(_Columns(buses, "bus", file, MAX_BUSES), names, areas)
    units = _Columns(generators, "generator", file)
    costs = costs or no_costs(len(generators))
    return Grid(
        name=Path(file.name.removesuffix(".gz")).stem,
        base_mva=float(base_mva),
        buses=nodes,
        generators=_generators(units, nodes, unit_names, fuels, costs),
        branches=_branches(_Columns(branches, "branch", file), nodes, branch_names),
        dc_lines=_dc_lines(_Columns(dc_lines, "DC line", file), nodes, dc_line_names),
        file=str(file),
        cost_faults=costs.faults,
    )


def _unlimited(values: Floats) -> Floats:
    return np.where(np.abs(values) >= LARGEST, np.copysign(np.inf, values), values)


def _occurrence(key: Ints) -> Ints:
    """Return 1 for the first of each key, 2 for the second, and so on."""
    order = np.argsort(key, kind="stable")
    occurrence = np.empty_like(order)
    occurrence[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order]) + 1
    return occurrence


def _buses(table: _Columns, names: Sequence[str], areas: Sequence[str]) -> Buses:
    number = table.whole("number")
    table.refuse(
        _occurrence(number) > 1, number, "bus {} is listed twice", "Give each bus its own number."
    )
    return Buses(
        number=number,
        name=table.text(names),
        load_mw=table.finite("load_mw"),
        shunt_mw=table.finite("shunt_mw"),
        is_reference=table.flag("is_reference", False),
        area=table.text(areas),
        in_service=table.flag("in_service"),
    )


def is_water(fuels: Sequence[str]) -> Bools:
    water = {name for name in set(fuels) if name.startswith("hydro") and "hydrogen" not in name}
    water |= {"water", "wat", "ror"}
    return np.array([name in water for name in fuels], dtype=bool)


def _generators(
    table: _Columns, buses: Buses, names: Sequence[str], fuels: Sequence[str], costs: Costs
) -> Generators:
    fuel = table.text([name.lower() for name in fuels])
    return Generators(
        row=table.rows,
        bus=table.bus("bus", buses),
        pmin=_unlimited(table.raw("pmin", np.nan)),
        pmax=_unlimited(table.raw("pmax", np.nan)),
        dispatch_mw=table.finite("dispatch_mw"),
        cost=costs.quadratic,
        curve=costs.curve,
        startup_cost=costs.startup,
        fuel=fuel,
        name=table.text(names),
        is_hydro=is_water(fuel),
        in_service=table.flag("in_service"),
    )


def _branches(table: _Columns, buses: Buses, names: Sequence[str]) -> Branches:
    start, end = table.bus("from_bus", buses), table.bus("to_bus", buses)
    tap, rating, emergency = (
        table.finite("tap"),
        table.limit("rating_mw"),
        table.raw("emergency_mw"),
    )
    table.refuse(tap < 0, tap, "the branch's tap ratio is {}", "Give a positive ratio.")
    table.refuse(rating < 0, rating, "the branch's rating is {} MW", "Give 0 for no limit.")
    low, high = table.limit("angle_min"), table.limit("angle_max")
    free = (low == 0) & (high == 0)
    ends = np.minimum(start, end) * len(buses) + np.maximum(start, end)
    pair = np.unique(ends, return_inverse=True)[1]
    circuit = table.finite("circuit").astype(np.int64)
    # The file's own circuit numbers stand only where they tell a pair's branches apart.
    own = np.unique(circuit, return_inverse=True)[1]
    unclear = (circuit <= 0) | (_occurrence(pair * (table.size + 1) + own) > 1)
    return Branches(
        row=table.rows,
        from_bus=start,
        to_bus=end,
        circuit=np.where(np.bincount(pair, unclear)[pair] > 0, _occurrence(pair), circuit),
        resistance=table.finite("resistance"),
        reactance=table.finite("reactance"),
        tap=np.where(tap == 0, 1.0, tap),
        shift=np.radians(table.finite("shift")),
        rating_mw=np.where(rating == 0, np.inf, rating),
        emergency_mw=np.where(emergency > 0, _unlimited(emergency), np.nan),
        angle_min=np.where(free | (low <= -360), -np.inf, np.radians(low)),
        angle_max=np.where(free | (high >= 360), np.inf, np.radians(high)),
        in_service=table.flag("in_service"),
        name=table.text(names),
    )


def _dc_lines(table: _Columns, buses: Buses, names: Sequence[str]) -> DcLines:
    pmin, pmax, share = table.limit("pmin"), table.limit("pmax"), table.finite("loss_share")
    on = table.flag("in_service")
    table.refuse(
        on & ((pmin > pmax) | (pmin == np.inf) | (pmax == -np.inf)),
        pmin,
        "the DC line's lower limit, {} MW, leaves no flow below its upper limit",
        "Correct the limits.",
    )
    table.refuse(
        on & (np.abs(share) >= 1),
        share,
        "the DC line loses {} times what it carries",
        "Give the loss as a fraction, such as 0.01.",
    )
    return DcLines(
        row=table.rows,
        from_bus=table.bus("from_bus", buses),
        to_bus=table.bus("to_bus", buses),
        pmin=pmin,
        pmax=pmax,
        loss_mw=table.finite("loss_mw"),
        loss_share=share,
        cost=table.finite("cost"),
        in_service=on,
        name=table.text(names),
    )
