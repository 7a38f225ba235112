"""A grid in ohms, kV and amperes, with nodes that switches join, and its conversion to a Grid.

IIDM, CGMES and UCTE-DEF describe equipment in this way. They name their nodes and do not number
them, so buses are numbered from 1 in the file's order. The DC model is that of PowSyBl.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.formats.assemble import LARGEST, RecordList, assemble, fixed_load_note
from oflow.grid.formats.costs import POLYNOMIAL, read_costs
from oflow.grid.grid import Grid
from oflow.grid.topology import components
from oflow.grid.wording import count, some

BASE_MVA = 100.0


@dataclass
class Node:
    name: str
    kv: float
    area: str = ""
    is_busbar: bool = True  # false for a mere point between the switches of a bay


@frozen
class Terminal:
    node: int  # position in Equipment.nodes
    connected: bool = True


@frozen
class Limit:
    """The ratings of one end of a branch, in MW."""

    permanent: float
    temporary: Sequence[float] = ()

    @property
    def emergency(self) -> float | None:
        """The second temporary rating or else the first, which other formats call rates C and B."""
        finite = sorted(mw for mw in self.temporary if mw < LARGEST)
        return finite[:2][-1] if finite else None


@frozen
class Branch:
    """An ideal transformer at the first end, in series with an impedance at the second."""

    name: str
    ends: tuple[Terminal, Terminal]
    ohms: complex
    limits: Sequence[Limit] = ()
    ratio: float | None = None  # the second end's voltage over the first's at no load; not a line's
    degrees: float = 0.0  # by which the second end leads the first at no load


@frozen
class Unit:
    name: str
    terminal: Terminal
    dispatch_mw: float
    pmin: float  # NaN if the file has none
    pmax: float
    fuel: str = ""
    marginal_cost: float = math.nan
    startup_cost: float = 0.0


@frozen
class Link:
    """A DC line from its rectifier to its inverter, with losses as in `DcLines`."""

    name: str
    ends: tuple[Terminal, Terminal]
    pmax: float
    loss_mw: float
    loss_share: float


def mw_per_ampere(kv: float) -> float:
    """Return the power of one ampere in each of three phases, at a power factor of 1."""
    return math.sqrt(3) * kv / 1000


@dataclass
class Equipment:
    nodes: list[Node] = field(default_factory=list)
    joined: list[tuple[int, int]] = field(default_factory=list)  # by closed switches
    branches: list[Branch] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    loads: list[tuple[Terminal, float, float]] = field(default_factory=list)  # scaled and fixed MW
    shunts: list[tuple[Terminal, float]] = field(default_factory=list)  # siemens
    reference: int | None = None  # a node
    regulating: list[str] = field(default_factory=list)  # phase shifters that control their flow
    warnings: list[str] = field(default_factory=list)
    position: dict[Hashable, int] = field(default_factory=dict)  # by the file's key for a node

    def add_node(self, node: Node, key: Hashable = None) -> Terminal:
        if not 1 / LARGEST < node.kv < LARGEST:
            raise InputError(
                f"the nominal voltage at {node.name[:60]!r} is {node.kv:g} kV",
                "Give a positive voltage.",
            )
        if key is not None:
            if key in self.position:
                raise InputError(f"{node.name[:60]!r} is listed twice", "Give each its own id.")
            self.position[key] = len(self.nodes)
        self.nodes.append(node)
        return Terminal(len(self.nodes) - 1)

    def kv(self, terminal: Terminal) -> float:
        return self.nodes[terminal.node].kv

    def add_beside(self, terminal: Terminal, name: str, kv: float) -> Terminal:
        """Add a star point or a boundary point, in the area of a terminal."""
        return self.add_node(Node(name, kv, self.nodes[terminal.node].area, is_busbar=False))

    def bus_of_nodes(self, more_joined: Sequence[tuple[int, int]] = ()) -> Ints:
        """Return the position of each node's bus, in the order of the buses' first nodes."""
        pairs = np.array([*self.joined, *more_joined], dtype=np.int64).reshape(-1, 2)
        return components(len(self.nodes), pairs[:, 0], pairs[:, 1])

    def grid(self, file: Path) -> Grid:
        bus = self.bus_of_nodes()
        busbars, branches, injections = self._neighbours()
        is_alone = (branches == 0) & (injections == 1)
        # Open switches around a bay are how a detailed model disconnects its load or unit.
        buses, named = self._buses(bus, is_cut_off=is_alone & (busbars == 0))
        number = (bus + 1).tolist()
        costs = np.full((len(self.units), 6), np.nan)
        for row, unit in zip(costs, self.units, strict=True):
            if not math.isnan(unit.marginal_cost):
                row[:] = POLYNOMIAL, unit.startup_cost, 0, 2, unit.marginal_cost, 0
        grid = assemble(
            file,
            BASE_MVA,
            buses.records(),
            self._generators(number).records(),
            self._branches(number).records(),
            self._dc_lines(number, is_alone).records(),
            names=[node.name for node in named],
            areas=[node.area for node in named],
            unit_names=[unit.name for unit in self.units],
            fuels=[unit.fuel for unit in self.units],
            branch_names=[branch.name for branch in self.branches],
            dc_line_names=[link.name for link in self.links],
            costs=read_costs(costs),
        )
        return self._with_assumptions(grid)

    def _neighbours(self) -> tuple[Ints, Ints, Ints]:
        """Return how many busbars, branches or shunts, and injections each node is joined to."""
        ties = []
        ends = [end for end, _ in self.shunts]
        for branch in self.branches:
            if branch.ohms or branch.ratio:
                ends += branch.ends
            elif _is_connected(branch.ends):
                ties.append((branch.ends[0].node, branch.ends[1].node))
        group = self.bus_of_nodes(ties)

        def reached(terminals: Sequence[Terminal]) -> Ints:
            nodes = np.array([each.node for each in terminals if each.connected], dtype=np.int64)
            return np.bincount(group[nodes], minlength=len(self.nodes))[group]

        injections = [unit.terminal for unit in self.units] + [load[0] for load in self.loads]
        injections += [end for link in self.links for end in link.ends]
        busbars = [Terminal(at, node.is_busbar) for at, node in enumerate(self.nodes)]
        return reached(busbars), reached(ends), reached(injections)

    def _buses(self, bus: Ints, is_cut_off: Bools) -> tuple[RecordList, list[Node]]:
        """Return the buses, and the node that names each: a busbar if it has one."""
        if not self.nodes:
            return RecordList(), []
        named: dict[int, int] = {}
        for at, (position, node) in enumerate(zip(bus.tolist(), self.nodes, strict=True)):
            first = named.setdefault(position, at)
            if node.is_busbar and not self.nodes[first].is_busbar:
                named[position] = at
        load = np.zeros((len(named), 2))
        for terminal, scaled, fixed in self.loads:
            if terminal.connected:
                load[bus[terminal.node]] += scaled, fixed
        reference = self._reference()
        found = RecordList()
        for position, at in named.items():
            found.add(
                f"bus {self.nodes[at].name[:60]!r}",
                number=position + 1,
                load_mw=load[position, 0],
                shunt_mw=load[position, 1],
                is_reference=position == bus[reference],
                in_service=not is_cut_off[at],
            )
        return found, [self.nodes[at] for at in named.values()]

    def _reference(self) -> int:
        if self.reference is not None:
            return self.reference
        return next((unit.terminal.node for unit in self.units if unit.terminal.connected), 0)

    def _generators(self, number: list[int]) -> RecordList:
        found = RecordList()
        for unit in self.units:
            found.add(
                f"generator {unit.name[:60]!r}",
                bus=number[unit.terminal.node],
                dispatch_mw=unit.dispatch_mw,
                pmin=unit.pmin if unit.pmin > -LARGEST and unit.pmin != -9999 else math.nan,
                pmax=math.inf if unit.pmax == 9999 else unit.pmax,
                in_service=unit.terminal.connected,
            )
        return found

    def _branches(self, number: list[int]) -> RecordList:
        found = RecordList()
        for branch in self.branches:
            place, (start, end) = f"branch {branch.name[:60]!r}", branch.ends
            if branch.ratio is None:
                base_ohms, tap = self.kv(start) * self.kv(end) / BASE_MVA, 1.0
            elif branch.ratio > 0:
                base_ohms = self.kv(end) ** 2 / BASE_MVA
                tap = self.kv(end) / self.kv(start) / branch.ratio
            else:
                raise InputError(
                    f"the transformer's ratio is {branch.ratio:g}",
                    "Give positive rated voltages and tap ratios.",
                    place=place,
                )
            rating = min((limit.permanent for limit in branch.limits), default=math.inf)
            if rating == 0 and _is_connected(branch.ends):
                raise InputError(
                    "the branch has a permanent limit of 0, so it could carry nothing",
                    "Disconnect the branch, or give it its limit or none.",
                    place=place,
                )
            found.add(
                place,
                from_bus=number[start.node],
                to_bus=number[end.node],
                resistance=branch.ohms.real / base_ohms,
                reactance=branch.ohms.imag / base_ohms,
                tap=tap,
                shift=0.0 - branch.degrees,
                rating_mw=rating,
                emergency_mw=_emergency_mw(branch.limits),
                in_service=_is_connected(branch.ends),
            )
        return found

    def _dc_lines(self, number: list[int], is_alone: Bools) -> RecordList:
        """Return the DC lines. One whose converter has nothing beside it is out of service."""
        found = RecordList()
        for link in self.links:
            found.add(
                f"DC line {link.name[:60]!r}",
                from_bus=number[link.ends[0].node],
                to_bus=number[link.ends[1].node],
                pmax=link.pmax,
                loss_mw=link.loss_mw,
                loss_share=link.loss_share,
                in_service=all(end.connected and not is_alone[end.node] for end in link.ends),
            )
        return found

    def _with_assumptions(self, grid: Grid) -> Grid:
        grid = grid.noting(
            "Buses are numbered from 1 in the file's order, and added ones follow.",
            *fixed_load_note([fixed for end, _, fixed in self.loads if end.connected]),
        ).warning(*self.warnings)
        if self.links:
            grid = grid.noting(
                "Each DC line carries power from its rectifier to its inverter only, with linear "
                "losses that are exact at the file's set point."
            )
        if self.regulating:
            grid = grid.warning(
                f"The file's tap is held for {count(len(self.regulating), 'phase shifter')} set "
                f"to regulate ({some(self.regulating, 3)})."
            )
        if mw := sum(siemens * self.kv(end) ** 2 for end, siemens in self.shunts if end.connected):
            grid = grid.warning(
                f"Shunt conductance, which draws {mw:,.4g} MW at nominal voltage, is left out, as "
                "in PowSyBl's DC power flow."
            )
        return grid


def _is_connected(ends: Sequence[Terminal]) -> bool:
    return all(end.connected for end in ends)


def _emergency_mw(limits: Sequence[Limit]) -> float:
    """Return the lowest emergency rating. An end that has none stays at its permanent one."""
    if all(limit.emergency is None for limit in limits):
        return 0.0
    return min(limit.emergency or limit.permanent for limit in limits)
