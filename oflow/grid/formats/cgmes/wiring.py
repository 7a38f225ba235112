"""The nodes and switches of a CGMES model, and where each piece of equipment stands on them."""

import math
from collections import defaultdict

from oflow.errors import InputError
from oflow.grid.formats.cgmes.model import Model, Object
from oflow.grid.formats.equipment import Branch, Equipment, Limit, Node, Terminal, mw_per_ampere

SWITCHES = (
    *("Breaker", "Disconnector", "LoadBreakSwitch", "Switch", "Fuse", "Jumper"),
    *("GroundDisconnector", "DisconnectingCircuitBreaker", "ProtectedSwitch", "Recloser"),
)
LINES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
_LIMITS = ("CurrentLimit", "ActivePowerLimit", "ApparentPowerLimit")
_ALARMS_AND_TRIPS = ("patlt", "tc", "tct", "warningVoltage", "alarmVoltage")


class Wiring:
    """Adds the model's nodes to the equipment, and then finds terminals and their limits.

    Where the model has connectivity nodes, the switches' states join them, so a topology profile
    that is out of date does no harm. It still gives the buses their order and names.
    """

    def __init__(self, model: Model, equipment: Equipment) -> None:
        self.model, self.equipment = model, equipment
        terminals = model.all("Terminal")
        is_detailed = all(terminal.has("ConnectivityNode") for terminal in terminals)
        self.node_kind = "ConnectivityNode" if is_detailed else "TopologicalNode"
        self.at_node: dict[Object, list[Object]] = defaultdict(list)  # the equipment on each node
        self.topological: dict[Object, Object] = {}
        self.with_several_sets: list[str] = []  # branches with more than one set of limits
        for terminal in terminals:
            node = self.node(terminal)
            self.at_node[node].append(model.require(terminal, "ConductingEquipment"))
            if bus := model.get(node, "TopologicalNode") or model.get(terminal, "TopologicalNode"):
                self.topological[node] = bus
        self._add_nodes()
        for switch in model.all(*SWITCHES):
            one, other = (self.topological.get(node) for node in self.nodes(switch, 2))
            start, end = self._switch_ends(switch)
            if one is other and start.connected and end.connected:
                equipment.joined.append((start.node, end.node))

    def node(self, terminal: Object) -> Object:
        if self.node_kind == "TopologicalNode" and not terminal.has("TopologicalNode"):
            point = self.model.get(terminal, "ConnectivityNode")
            return self.model.require(point or terminal, "TopologicalNode")
        return self.model.require(terminal, self.node_kind)

    def _add_nodes(self) -> None:
        model = self.model
        order = {bus: at for at, bus in enumerate(model.all("TopologicalNode"))}
        # A boundary set lists every border point of the continent, and most are not in use.
        nodes = [
            node
            for node in model.all(self.node_kind)
            if node in self.at_node or not node.on_boundary
        ]
        nodes += [node for node in self.at_node if node.kind != self.node_kind]
        for node in sorted(nodes, key=lambda node: order.get(self._bus(node), len(order))):
            held = self.at_node.get(node, [])
            busbars = [each for each in held if each.kind == "BusbarSection"]
            in_bay = any(each.kind in SWITCHES for each in held) or self.is_boundary(node)
            named = self.topological.get(node) or (busbars[0] if busbars else node)
            kv = self._kv(node)
            if held or kv:
                point = Node(named.name, kv or 0, self._area(node), bool(busbars) or not in_bay)
                self.equipment.add_node(point, node)

    def _bus(self, node: Object) -> Object:
        return self.topological.get(node) or self.model.get(node, "TopologicalNode") or node

    def is_boundary(self, node: Object) -> bool:
        return node.on_boundary or node.flag("boundaryPoint")

    def _level(self, node: Object) -> Object | None:
        container = self.model.get(node, "ConnectivityNodeContainer")
        return self.model.get(container, "VoltageLevel") or container  # a bay is within a level

    def _own_kv(self, node: Object) -> float | None:
        for holder in (self._level(node), self._bus(node)):
            if base := self.model.get(holder, "BaseVoltage"):
                return base.number("nominalVoltage")
        return None

    def _kv(self, node: Object) -> float | None:
        """Return a node's nominal voltage. A point on a line may take that of its far end."""
        own = self._own_kv(node)
        if own is None or self.is_boundary(node):
            return next(iter(self.far_kv(node)), own)
        return own

    def far_kv(self, node: Object) -> list[float]:
        """Return the nominal voltage at the other end of each line or switch on a node."""
        lines = [each for each in self.at_node.get(node, []) if each.kind in LINES + SWITCHES]
        others = [other for line in lines for other in self.nodes(line, 2) if other is not node]
        return [kv for other in others if (kv := self._own_kv(other))]

    def _area(self, node: Object) -> str:
        level = self._level(node)
        region = self.model.get(self.model.get(level, "Substation") or level, "Region")
        region = self.model.get(region, "Region") or region
        return region.name if region else ""

    def terminals(self, item: Object, wanted: int) -> list[Object]:
        found = self.model.referring("Terminal", "ConductingEquipment", item)
        if len(found) != wanted:
            raise InputError(
                f"it has {len(found)} terminals, and needs {wanted}",
                "Correct the equipment profile.",
                place=item.place,
            )
        return sorted(found, key=lambda terminal: terminal.number("sequenceNumber", 0))

    def nodes(self, item: Object, wanted: int) -> list[Object]:
        return [self.node(terminal) for terminal in self.terminals(item, wanted)]

    def end(self, terminal: Object) -> Terminal:
        item = self.model.require(terminal, "ConductingEquipment")
        in_service = item.flag("inService", item.flag("normallyInService", True))
        if not terminal.has("connected") and not item.has("inService"):
            for status in self.model.referring("SvStatus", "ConductingEquipment", item):
                in_service = status.flag("inService", True)
        position = self.equipment.position[self.node(terminal)]
        return Terminal(position, in_service and terminal.flag("connected", True))

    def only_end(self, item: Object) -> Terminal:
        return self.end(self.terminals(item, 1)[0])

    def _switch_ends(self, switch: Object) -> tuple[Terminal, Terminal]:
        start, end = map(self.end, self.terminals(switch, 2))
        is_open = switch.flag("open", switch.flag("normalOpen"))
        return Terminal(start.node, start.connected and not is_open), end

    def ties(self) -> list[Branch]:
        """Return the switches between different buses, as branches with no impedance."""
        bus, found = self.equipment.bus_of_nodes(), []
        for switch in self.model.all(*SWITCHES):
            ends = self._switch_ends(switch)
            if bus[ends[0].node] != bus[ends[1].node]:
                limits = [each for end in self.terminals(switch, 2) for each in self.limits(end)]
                found.append(Branch(switch.name, ends, 0j, limits))
        return found

    def limits(self, terminal: Object) -> list[Limit]:
        """Return the limits at a terminal, and those of its equipment as a whole."""
        model, item = self.model, self.model.require(terminal, "ConductingEquipment")
        sets = model.referring("OperationalLimitSet", "Terminal", terminal)
        # A current that is given for a whole transformer is that of its first winding.
        if terminal.number("sequenceNumber", 1) == 1:
            whole = model.referring("OperationalLimitSet", "Equipment", item)
            sets = sets + [each for each in whole if not each.has("Terminal")]
        found = []
        for kind in _LIMITS:
            kv = self.equipment.kv(self.end(terminal))
            mw = mw_per_ampere(kv) if kind == "CurrentLimit" else 1.0
            groups = [model.referring(kind, "OperationalLimitSet", each) for each in sets]
            limits = [self._limit(group, mw) for group in groups if group]
            if len({limit.permanent for limit in limits} - {math.inf}) > 1:
                self.with_several_sets.append(item.name[:60])
            found += limits
        return found

    def _limit(self, group: list[Object], mw_per_unit: float) -> Limit:
        permanent, temporary = math.inf, []
        for limit in group:
            kind = self.model.require(limit, "OperationalLimitType")
            word = kind.word("limitType") or kind.word("kind") or kind.name.lower()
            if word in _ALARMS_AND_TRIPS:
                continue
            if kind.word("direction") == "low":
                raise InputError(
                    "this is a lower limit on a branch's flow, which oflow does not model",
                    "Remove it to study the case without it.",
                    place=limit.place,
                )
            mw = limit.number("value", limit.number("normalValue", math.inf)) * mw_per_unit
            is_timed = kind.has("acceptableDuration") and not kind.flag("isInfiniteDuration")
            if word == "tatl" or (word != "patl" and is_timed):
                temporary.append(mw)
            else:
                permanent = min(permanent, mw)
        return Limit(permanent, temporary)
