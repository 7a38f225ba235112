"""A CGMES model as a Grid."""

import math
from collections.abc import Mapping
from pathlib import Path

from oflow.errors import InputError
from oflow.grid.formats.cgmes.links import CONVERTERS, dc_links
from oflow.grid.formats.cgmes.model import Model, Object
from oflow.grid.formats.cgmes.transformers import (
    TAP_CHANGERS,
    three_winding,
    transformer_ends,
    two_winding,
)
from oflow.grid.formats.cgmes.wiring import LINES, SWITCHES, Wiring
from oflow.grid.formats.equipment import Branch, Equipment, Terminal, Unit
from oflow.grid.grid import Grid
from oflow.grid.wording import some

_LOADS = (
    *("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply"),
    *("AsynchronousMachine", "EnergySource"),
)
_SOURCES = (
    *("SynchronousMachine", "ExternalNetworkInjection"),
    *("EquivalentInjection", "PowerElectronicsConnection"),
)
_SHUNTS = ("LinearShuntCompensator", "NonlinearShuntCompensator", "EquivalentShunt")
_WITHOUT_ACTIVE_POWER = (
    *("BusbarSection", "Junction", "StaticVarCompensator"),
    *("Ground", "GroundingImpedance", "PetersenCoil"),
)
_BETWEEN_NODES = (*LINES, *SWITCHES, "PowerTransformer")
_KNOWN = frozenset(
    (*_LOADS, *_SOURCES, *_SHUNTS, *_WITHOUT_ACTIVE_POWER, *_BETWEEN_NODES, *CONVERTERS)
)
_FUELS = {
    **{f"{kind}GeneratingUnit": kind for kind in ("Hydro", "Nuclear", "Wind", "Thermal", "Solar")},
    "PhotoVoltaicUnit": "solar",
    "PowerElectronicsWindUnit": "wind",
}


def read_cgmes(content: bytes | Mapping[str, bytes], file: Path) -> Grid:
    """Read an archive, or a folder that is given as its files by name."""
    model = Model(content)
    _refuse_unknown(model)
    case = _Case(model)
    case.add_branches()
    case.add_loads()
    case.add_sources()
    case.equipment.links += dc_links(case.wiring)
    return case.equipment.grid(file)


def _refuse_unknown(model: Model) -> None:
    """Refuse equipment of a class that is not read. All that carries power has a terminal."""
    if not any(terminal.has("ConductingEquipment") for terminal in model.all("Terminal")):
        raise InputError(
            "there is no CGMES equipment profile (EQ) here",
            "Give the profiles EQ, SSH and TP together, in one archive or folder.",
        )
    for terminal in model.all("Terminal"):
        item = model.require(terminal, "ConductingEquipment")
        if item.kind not in _KNOWN and terminal.flag("connected", True):
            raise _unknown(item)
    for item in model.objects.values():
        if item.has("TransformerEnd") and item.kind not in TAP_CHANGERS:
            raise _unknown(item)


def _unknown(item: Object) -> InputError:
    return InputError(
        f"oflow does not model the class {item.kind[:60]}, and it may bear on active power",
        "Remove it, or replace it with lines, transformers, loads and machines.",
        place=item.place,
    )


class _Case:
    def __init__(self, model: Model) -> None:
        self.model, self.equipment = model, Equipment()
        self.wiring = Wiring(model, self.equipment)

    def add_branches(self) -> None:
        wiring, branches = self.wiring, self.equipment.branches
        branches += [self._line(line) for line in self.model.all(*LINES)]
        transformers = sorted(self.model.all("PowerTransformer"), key=lambda each: each.id)
        wound = [(each, transformer_ends(self.model, each)) for each in transformers]
        branches += [two_winding(wiring, each, ends) for each, ends in wound if len(ends) == 2]
        branches += wiring.ties()
        for transformer, ends in wound:
            if len(ends) == 3:
                branches += three_winding(wiring, transformer, ends)
        if several := list(dict.fromkeys(wiring.with_several_sets)):
            self.equipment.warnings.append(
                "The model does not say which of several sets of limits is in force, so the "
                f"lowest is taken for {some(several, 3)}."
            )

    def _line(self, line: Object) -> Branch:
        wiring = self.wiring
        one, other = wiring.terminals(line, 2)
        ends, ohms = (
            (wiring.end(one), wiring.end(other)),
            complex(line.number("r", 0), line.number("x")),
        )
        for name, forward in (("r21", ohms.real), ("x21", ohms.imag)):
            if line.number(name, forward) != forward:
                raise InputError(
                    f"{name} differs from {name[0]}, and oflow models only symmetrical branches",
                    f"Remove {name} to use {name[0]} in both directions.",
                    place=line.place,
                )
        for node in wiring.nodes(line, 2):
            # Both halves of a tie line are in per unit of the voltages at its two outer ends.
            if wiring.is_boundary(node) and len(kv := wiring.far_kv(node)) == 2:
                ohms *= math.prod(map(self.equipment.kv, ends)) / math.prod(kv)
        return Branch(line.name, ends, ohms, wiring.limits(one) + wiring.limits(other))

    def _drawn_mw(self, item: Object, default: float | None = None) -> float:
        """Return the power that an item draws: its set point, or else its solved flow."""
        name = "activePower" if item.kind == "EnergySource" else "p"
        if item.has(name):
            return item.number(name)
        for flow in self.model.referring(
            "SvPowerFlow", "Terminal", self.wiring.terminals(item, 1)[0]
        ):
            return flow.number("p")
        if default is None and self.wiring.only_end(item).connected:
            raise InputError(
                "the model does not give its active power",
                "Add the steady-state hypothesis profile (SSH).",
                place=item.place,
            )
        return default or 0.0

    def add_loads(self) -> None:
        model, equipment = self.model, self.equipment
        for load in model.all(*_LOADS):
            mw, end = self._drawn_mw(load), self.wiring.only_end(load)
            equipment.loads.append((end, 0, mw) if load.kind == "NonConformLoad" else (end, mw, 0))
        for shunt in model.all(*_SHUNTS):
            sections = shunt.number("sections", shunt.number("normalSections", 0))
            points = model.referring(f"{shunt.kind}Point", shunt.kind, shunt)
            siemens = shunt.number("g", 0) + shunt.number("gPerSection", 0) * sections
            siemens += sum(
                at.number("g", 0) for at in points if at.number("sectionNumber") <= sections
            )
            equipment.shunts.append((self.wiring.only_end(shunt), siemens))
        self._add_solved_injections()

    def _add_solved_injections(self) -> None:
        """Add the mismatches of a solved state as fixed loads, as PowSyBl does."""
        position = {
            bus: self.equipment.position[node] for node, bus in self.wiring.topological.items()
        }
        injections = [
            (Terminal(position[bus]), 0.0, mw)
            for each in self.model.all("SvInjection")
            if (mw := each.number("pInjection", 0))
            and (bus := self.model.get(each, "TopologicalNode")) in position
        ]
        if injections:
            self.equipment.loads += injections
            self.equipment.warnings.append(
                f"The solved state's SvInjection, {sum(mw for *_, mw in injections):,.4g} MW in "
                "all, is taken as fixed load. Leave out the SV profile to do without it."
            )

    def add_sources(self) -> None:
        model, equipment = self.model, self.equipment
        priorities = []
        for item in model.all(*_SOURCES):
            end = self.wiring.only_end(item)
            if item.kind == "EquivalentInjection":
                self._add_equivalent(item, end)
            elif item.kind == "PowerElectronicsConnection":
                self._add_inverter(item, end)
            elif item.kind == "SynchronousMachine":
                equipment.units.append(self._machine(item, end))
            else:
                pmin, pmax = (item.number(name, math.nan) for name in ("minP", "maxP"))
                equipment.units.append(Unit(item.name, end, -self._drawn_mw(item, 0), pmin, pmax))
            if (priority := item.number("referencePriority", 0)) > 0 and end.connected:
                priorities.append((priority, end.node))
        if priorities:
            equipment.reference = min(priorities)[1]

    def _machine(self, machine: Object, end: Terminal) -> Unit:
        if not machine.has("GeneratingUnit"):  # a condenser or a motor
            mw = -self._drawn_mw(machine, 0)
            return Unit(machine.name, end, mw, min(mw, 0), math.nan if mw > 0 else mw)
        unit = self.model.require(machine, "GeneratingUnit")
        machines = len(self.model.referring("SynchronousMachine", "GeneratingUnit", unit))
        mw = -self._drawn_mw(machine, -unit.number("initialP", 0) / machines)
        pmin, pmax = (
            unit.number(f"{end}OperatingP", math.nan) / machines for end in ("min", "max")
        )
        if machine.word("operatingMode") in ("motor", "condenser") and mw <= 0 < pmin - min(mw, 0):
            pmin = pmax = mw  # the unit's limits are those of generating
        warning = "Machines that share a GeneratingUnit each get an equal part of its limits."
        if machines > 1 and warning not in self.equipment.warnings:
            self.equipment.warnings.append(warning)
        return Unit(machine.name, end, mw, pmin, pmax, _FUELS.get(unit.kind, ""))

    def _add_equivalent(self, item: Object, end: Terminal) -> None:
        """Add what stands for a neighbouring grid, unless the model holds that grid itself."""
        (node,) = self.wiring.nodes(item, 1)
        sides = [each for each in self.wiring.at_node[node] if each.kind in _BETWEEN_NODES]
        if self.wiring.is_boundary(node) and len(sides) > 1:
            return
        mw = self._drawn_mw(item)
        if item.flag("regulationStatus"):
            pmin, pmax = (item.number(name, -mw) for name in ("minP", "maxP"))
            self.equipment.units.append(Unit(item.name, end, -mw, pmin, pmax))
        else:
            self.equipment.loads.append((end, mw, 0))

    def _add_inverter(self, item: Object, end: Terminal) -> None:
        unit, mw = self.model.require(item, "PowerElectronicsUnit"), self._drawn_mw(item)
        if unit.kind == "BatteryUnit":
            self.equipment.loads.append((end, 0, mw))
            self.equipment.warnings.append(
                f"The battery {item.name[:60]} is held at its set point."
            )
        else:
            pmin, pmax = (unit.number(name, math.nan) for name in ("minP", "maxP"))
            fuel = _FUELS.get(unit.kind, "")
            self.equipment.units.append(Unit(item.name, end, -mw, pmin, pmax, fuel))
