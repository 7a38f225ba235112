"""An IIDM network as a Grid."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from oflow.errors import InputError
from oflow.grid.formats.equipment import Branch, Equipment, Link, Node, Terminal, Unit
from oflow.grid.formats.iidm.branches import BranchReader, impedance
from oflow.grid.formats.iidm.document import Item, read_document
from oflow.grid.grid import Grid
from oflow.grid.wording import some

_Key = TypeVar("_Key", str, float)
_BOUNDARY_LINES = ("danglingLine", "boundaryLine")  # the same thing, renamed in version 1.16
_CONVERTERS = ("vscConverterStation", "lccConverterStation")
_FORWARD, _BACKWARD = "SIDE_1_RECTIFIER_SIDE_2_INVERTER", "SIDE_1_INVERTER_SIDE_2_RECTIFIER"
_EXTENSIONS_READ = (
    *("slackTerminal", "startup", "detail", "activePowerControl"),
    *("hvdcAngleDroopActivePowerControl", "hvdcOperatorActivePowerRange"),
)
# Parts of the names of extensions for drawing, measurement, faults, dynamics and voltage control.
_EXTENSIONS_PASSED_OVER = (
    *("position", "observability", "measurement", "shortcircuit", "cgmes", "cim", "entsoe"),
    *("voltage", "reactive", "standbyautomaton", "referencepriorit", "referenceterminal"),
    *("phaseangleclock", "fortescue", "generatorproperties", "connectionlevel", "xnode"),
)


def read_iidm(text: str, file: Path) -> Grid:
    case = _Case(read_document(text))
    case.add_nodes()
    case.add_injections()
    case.add_branches()
    case.add_dc_lines()
    return case.equipment.grid(file)


class _Case:
    def __init__(self, network: Item) -> None:
        self.network, self.equipment = network, Equipment()
        self.levels = list(network.walk("voltageLevel"))
        self.reader = BranchReader(self.equipment, self.terminal)
        self.held: dict[str, tuple[Item, Terminal]] = {}  # what voltage levels hold, by id
        self.extensions: dict[str, dict[str, Item]] = defaultdict(dict)  # by kind, then owner
        for owner in network.walk("extension"):
            for extension in owner.children():
                self.extensions[extension.tag][owner.id] = Item(extension.element, owner.place)
        unknown = [
            kind[:60]
            for kind in self.extensions
            if kind not in _EXTENSIONS_READ
            and not any(part in kind.lower() for part in _EXTENSIONS_PASSED_OVER)
        ]
        if unknown:
            self.equipment.warnings.append(
                f"Extensions that oflow does not know play no part in the study: {some(unknown)}."
            )

    def terminal(self, item: Item, side: str = "", level: str = "") -> Terminal:
        """Return where one side of an item stands. Without `bus` or `node` it is disconnected."""
        level = level or item.text(f"voltageLevelId{side}")
        key: float | str = item.text(f"bus{side}") or item.text(f"connectableBus{side}")
        if item.has(f"node{side}"):
            key = item.number(f"node{side}")
        if (level, key) not in self.equipment.position:
            raise InputError(
                f"the network has no bus {str(key)[:60]!r} in a voltage level {level[:60]!r}",
                "Correct the reference, or add the bus.",
                place=item.place,
            )
        is_connected = item.has(f"node{side}") or bool(item.text(f"bus{side}"))
        return Terminal(self.equipment.position[level, key], is_connected)

    def add_nodes(self) -> None:
        areas, used = self._areas(), defaultdict(set)
        tags = ("line", "tieLine", "twoWindingsTransformer", "threeWindingsTransformer")
        for branch in self.network.walk(*tags):
            for side in "123":
                if branch.has(f"node{side}"):
                    used[branch.text(f"voltageLevelId{side}")].add(branch.number(f"node{side}"))
        for level in self.levels:
            kv, area = level.number("nominalV"), areas.get(level.id, "")
            for topology in level.children("busBreakerTopology"):
                for name in _in_bus_order([bus.id for bus in topology.children("bus")], topology):
                    self.equipment.add_node(Node(name, kv, area), (level.id, name))
            for topology in level.children("nodeBreakerTopology"):
                busbars = {bar.number("node"): bar.id for bar in topology.children("busbarSection")}
                numbers = used[level.id] | {
                    item.number(name)
                    for item in level.children() + topology.children()
                    for name in ("node", "node1", "node2")
                    if item.has(name)
                }
                for at in _in_bus_order(sorted(numbers), topology):
                    name = busbars.get(at, f"{level.id}/{at:g}")
                    self.equipment.add_node(Node(name, kv, area, at in busbars), (level.id, at))
            for topology in level.children("busBreakerTopology", "nodeBreakerTopology"):
                self._add_topology(topology, level.id)

    def _add_topology(self, topology: Item, level: str) -> None:
        for switch in topology.children("switch", "internalConnection"):
            one, other = (self.terminal(switch, side, level).node for side in "12")
            if not switch.flag("open"):
                self.equipment.joined.append((one, other))
        for item in topology.children("bus", "inj"):
            if mw := item.number("fictitiousP0", 0):
                key = item.number("node") if item.tag == "inj" else item.id
                if (level, key) not in self.equipment.position:
                    raise InputError(
                        "fictitiousP0 stands on a calculated bus",
                        "Give it as a load.",
                        place=item.place,
                    )
                self.equipment.loads.append((Terminal(self.equipment.position[level, key]), 0, mw))

    def _areas(self) -> dict[str, str]:
        """Return each voltage level's control area, or else another area, or else its country."""
        found = {
            level.id: substation.text("country")
            for substation in self.network.walk("substation")
            for level in substation.children("voltageLevel")
        }
        areas = self.network.walk("area")
        for area in sorted(areas, key=lambda area: area.text("areaType") == "ControlArea"):
            found |= {level.id: area.id for level in area.children("voltageLevelRef")}
        return found

    def add_injections(self) -> None:
        batteries = []
        for level in self.levels:
            for item in level.children():
                if not (item.has("node") or item.has("bus") or item.has("connectableBus")):
                    if item.tag in ("load", "generator", "battery"):
                        raise InputError("it names no bus", "Give its bus.", place=item.place)
                    continue
                terminal = self.terminal(item, level=level.id)
                self.held[item.id] = item, terminal
                if item.tag == "load":
                    detail = self.extensions["detail"].get(item.id)
                    fixed = detail.number("fixedActivePower", 0) if detail else 0.0
                    self.equipment.loads.append((terminal, item.number("p0") - fixed, fixed))
                elif item.tag == "generator":
                    self.equipment.units.append(self._unit(item, terminal))
                elif item.tag == "battery":
                    mw = item.number("p0" if item.has("p0") else "targetP")
                    self.equipment.loads.append((terminal, 0.0, -mw))
                    batteries += [item.id[:60]] * terminal.connected
                elif item.tag in ("shunt", "shuntCompensator"):
                    self.equipment.shunts.append((terminal, _conductance(item)))
        if batteries:
            self.equipment.warnings.append(
                f"IIDM gives no battery's energy, so each is held at its target: {some(batteries)}."
            )
        for slack in self.extensions["slackTerminal"].values():
            if slack.id in self.held and self.equipment.reference is None:
                self.equipment.reference = self.held[slack.id][1].node

    def _unit(self, item: Item, terminal: Terminal) -> Unit:
        pmin, pmax, fuel = item.number("minP"), item.number("maxP"), item.text("energySource")
        if control := self.extensions["activePowerControl"].get(item.id):
            pmin, pmax = control.number("minTargetP", pmin), control.number("maxTargetP", pmax)
        dispatch = item.number("targetP", 0)
        unit = Unit(item.id, terminal, dispatch, pmin, pmax, "" if fuel == "OTHER" else fuel)
        if costs := self.extensions["startup"].get(item.id):
            return replace(
                unit,
                marginal_cost=costs.number("marginalCost", math.nan),
                startup_cost=costs.number("startupCost", costs.number("startUpCost", 0)),
            )
        return unit

    def _named(self, item: Item, name: str, tags: tuple[str, ...]) -> tuple[Item, Terminal]:
        found = self.held.get(item.text(name))
        if not found or found[0].tag not in tags:
            raise InputError(
                f"{name} is {item.text(name)[:60]!r}, which the network does not have",
                "Correct the reference.",
                place=item.place,
            )
        return found

    def add_branches(self) -> None:
        branches, paired = self.equipment.branches, set()
        for item in self.network.walk("twoWindingsTransformer", "line", "tieLine"):
            key = next((tag for tag in _BOUNDARY_LINES if item.has(f"{tag}Id1")), None)
            if key is None:
                branches.append(self.reader.two_sided(item))
                continue
            halves = [self._named(item, f"{key}Id{side}", _BOUNDARY_LINES) for side in "12"]
            paired |= {half.id for half, _ in halves}
            ohms = sum(impedance(half) for half, _ in halves)
            limits = [limit for half, end in halves for limit in self.reader.limits(half, "", end)]
            branches.append(Branch(item.id, (halves[0][1], halves[1][1]), ohms, limits))
        for item in self.network.walk("threeWindingsTransformer"):
            branches += self.reader.windings(item)
        for item, terminal in self.held.values():
            if item.tag in _BOUNDARY_LINES and item.id not in paired:
                self._add_boundary_line(item, terminal)

    def _add_boundary_line(self, item: Item, terminal: Terminal) -> None:
        """Add a line to a point on the border, where a load and a unit stand for the other side."""
        equipment = self.equipment
        border = equipment.add_beside(terminal, item.id, equipment.kv(terminal))
        border = replace(border, connected=terminal.connected)
        limits = self.reader.limits(item, "", terminal)
        equipment.branches.append(Branch(item.id, (terminal, border), impedance(item), limits))
        equipment.loads.append((border, item.number("p0"), 0.0))
        if item.has("generationTargetP"):
            mw = item.number("generationTargetP", 0)
            pmin, pmax = (item.number(f"generation{end}P", mw) for end in ("Min", "Max"))
            equipment.units.append(Unit(item.id, border, mw, pmin, pmax))

    def add_dc_lines(self) -> None:
        for item in self.network.walk("hvdcLine"):
            mode = item.text("convertersMode")
            if mode not in (_FORWARD, _BACKWARD):
                raise InputError(
                    f"convertersMode is {mode[:40]!r}",
                    f"Give {_FORWARD} or {_BACKWARD}.",
                    place=item.place,
                )
            sides = "12" if mode == _FORWARD else "21"
            (rectifier, start), (inverter, end) = (
                self._named(item, f"converterStation{side}", _CONVERTERS) for side in sides
            )
            droop = self.extensions["hvdcAngleDroopActivePowerControl"].get(item.id)
            if droop and droop.flag("enabled") and start.connected and end.connected:
                raise InputError(
                    "the DC line emulates an AC line (hvdcAngleDroopActivePowerControl), which "
                    "oflow does not model",
                    'Set enabled="false" to let the dispatch choose its transfer.',
                    place=item.place,
                )
            pmax = item.number("maxP")
            if allowed := self.extensions["hvdcOperatorActivePowerRange"].get(item.id):
                pmax = min(pmax, allowed.number(f"fromCS{sides[0]}toCS{sides[1]}"))
            sent, received = (1 - each.number("lossFactor") / 100 for each in (rectifier, inverter))
            if (kv := item.number("nominalV")) <= 0:
                raise InputError(f"nominalV is {kv:g}", "Give the DC voltage.", place=item.place)
            kiloamperes = item.number("activePowerSetpoint", 0) * sent / kv
            loss_mw = item.number("r") * kiloamperes * kiloamperes * received
            link = Link(item.id, (start, end), pmax, loss_mw, 1 - sent * received)
            self.equipment.links.append(link)


def _in_bus_order(keys: list[_Key], topology: Item) -> list[_Key]:
    """Sort a voltage level's nodes into the order that numbers its buses.

    A closed switch gives its second end the place of its first. Studies pick buses by number, so
    this rule must not change.
    """
    place = {key: at for at, key in enumerate(keys)}
    leader = list(range(len(keys)))

    def find(at: int) -> int:
        while leader[at] != at:
            leader[at] = leader[leader[at]]
            at = leader[at]
        return at

    for switch in topology.children("internalConnection") + topology.children("switch"):
        ends: list[Any] = [
            switch.text(f"bus{side}") or switch.number(f"node{side}") for side in "12"
        ]
        if not switch.flag("open") and all(end in place for end in ends):
            leader[find(place[ends[1]])] = find(place[ends[0]])
    return sorted(keys, key=lambda key: find(place[key]))


def _conductance(shunt: Item) -> float:
    """Return the conductance of the sections that are in service, in siemens."""
    sections = shunt.number("sectionCount", 0)
    for model in shunt.children("shuntLinearModel"):
        return model.number("gPerSection", 0) * sections
    for model in shunt.children("shuntNonLinearModel"):
        totals = dict(enumerate(model.children("section"), 1))
        return totals[int(sections)].number("g", 0) if sections in totals else 0.0
    return 0.0
