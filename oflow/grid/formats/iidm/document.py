"""An IIDM file as a tree of items, checked to hold nothing that the reader does not know."""

import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.formats import markup

# Names are listed without the digit that tells a branch's side: `bus` stands for `bus1` too.
_READ = """network substation voltageLevel busBreakerTopology nodeBreakerTopology bus busbarSection
    switch internalConnection inj generator battery load shunt shuntCompensator shuntLinearModel
    shuntNonLinearModel section staticVarCompensator danglingLine boundaryLine vscConverterStation
    lccConverterStation twoWindingsTransformer threeWindingsTransformer ratioTapChanger
    phaseTapChanger step line tieLine hvdcLine operationalLimitsGroup currentLimits
    activePowerLimits apparentPowerLimits temporaryLimit area voltageLevelRef"""
_USED = """id name country nominalV node nodes bus connectableBus voltageLevelId open fictitiousP
    energySource minP maxP targetP p g gPerSection sectionCount currentSectionCount r x ratedU rho
    alpha tapPosition lowTapPosition regulating regulationMode permanentLimit value detectionKind
    selectedOperationalLimitsGroupId selectedOperationalLimitsGroupIds danglingLineId
    boundaryLineId generationMinP generationMaxP generationTargetP lossFactor convertersMode
    activePowerSetpoint converterStation areaType"""
# Labels, solved values, voltage and reactive power, and the settings of controls that stay still.
_PASSED_OVER = """version caseDate forecastDistance sourceFormat minimumValidationLevel
    schemaLocation tso geographicalTags fictitious lowVoltageLimit highVoltageLimit topologyKind
    nodeCount kind retained v angle q b fictitiousQ voltageRegulatorOn targetV targetQ localTargetV
    localTargetQ equivalentLocalTargetV ratedS isCondenser loadType bPerSection maximumSectionCount
    solvedSectionCount targetDeadband bMin bMax voltageSetpoint voltageSetPoint
    reactivePowerSetpoint reactivePowerSetPoint pairingKey ucteXnodeCode xnodeP xnodeQ
    generationTargetQ generationTargetV generationVoltageRegulationOn powerFactor
    loadTapChangingCapabilities solvedTapPosition regulationValue acceptableDuration
    permanentLimitName interchangeTarget"""
_SKIPPED = """alias property minMaxReactiveLimits reactiveCapabilityCurve regulatingTerminal
    voltageRegulation terminalRef zipModel exponentialModel areaBoundary extension
    extensionVersion ground"""
_REFUSED = {
    **dict.fromkeys(
        ("dcNode", "dcLine", "dcSwitch", "dcGround"), "part of a DC grid that is given in detail"
    ),
    **dict.fromkeys(
        ("voltageSourceConverter", "lineCommutatedConverter"),
        "a converter of a DC grid that is given in detail",
    ),
    "voltageAngleLimit": "a limit on the angle between two terminals",
    "overloadManagementSystem": "an automatic scheme that trips equipment",
}
_ELEMENTS, _SKIPPED_ELEMENTS = frozenset(_READ.split()), frozenset(_SKIPPED.split())
_ATTRIBUTES = frozenset(_USED.split() + _PASSED_OVER.split())
_PLURALS = {"buses": "bus", "switches": "switch", "aliases": "alias"}


@frozen
class Item:
    """One element of the file."""

    element: Element
    owner: str = ""  # the place of the nearest element above that has an id

    @property
    def tag(self) -> str:
        return self.element.tag

    @property
    def id(self) -> str:
        return self.element.get("id", "")

    @property
    def place(self) -> str:
        if self.id and not self.tag.startswith("operationalLimitsGroup"):
            return f"{self.tag[:60]} {self.id[:60]!r}"
        return f"{self.tag[:60]} of {self.owner}" if self.owner else self.tag[:60]

    def has(self, name: str) -> bool:
        return name in self.element.attrib

    def text(self, name: str) -> str:
        return self.element.get(name, "")

    def number(self, name: str, default: float | None = None) -> float:
        return markup.number(self.element.get(name), name, self.place, default)

    def flag(self, name: str) -> bool:
        return markup.flag(self.element.get(name), name, self.place, False)

    def children(self, *tags: str) -> list["Item"]:
        """Return the elements directly within this one: those with these tags, or else all."""
        return [Item(each, self.place) for each in self.element if not tags or each.tag in tags]

    def walk(self, *tags: str) -> Iterator["Item"]:
        """Yield the equipment with these tags in a network and its parts, in the file's order."""
        for child in self.children():
            if child.tag in tags:
                yield child
            elif child.tag in ("network", "substation"):
                yield from child.walk(*tags)


def read_document(text: str) -> Item:
    root = _from_json(text) if text.lstrip().startswith("{") else _from_xml(text)
    if root.tag != "network":
        raise InputError(
            f"the file holds {root.tag[:40]!r}, not an IIDM network", "Check the file's format."
        )
    network = Item(root)
    _refuse_unknown(network)
    return network


def _from_xml(text: str) -> Element:
    for _, element in markup.closed_elements(text):
        element.tag = markup.local(element.tag)
    return element


def _from_json(text: str) -> Element:
    try:
        # An area repeats its key for each voltage level, so objects are kept as tuples of pairs.
        return _element("network", json.loads(text, object_pairs_hook=tuple))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"the JSON is not well formed ({error})", "Check that the file is complete."
        ) from None


def _element(tag: str, members: tuple[tuple[str, Any], ...]) -> Element:
    """Return a JSON object as the element that XIIDM would have."""
    element = Element(tag)
    for key, value in members:
        if isinstance(value, tuple):
            element.append(_element(key, value))
        elif not isinstance(value, list):
            if value is not None:
                element.set(key, str(value))
        elif all(isinstance(each, tuple) for each in value):
            element.extend([_element(_singular(key), each) for each in value])
        elif key != "aliases":
            element.set(key, ",".join('"' + str(each).replace('"', '""') + '"' for each in value))
    return element


def _singular(plural: str) -> str:
    if plural == "fictitiousInjections":
        return "inj"
    return _PLURALS.get(plural) or re.sub(r"s(\d?)$", r"\1", re.sub("ies$", "y", plural))


def _refuse_unknown(item: Item) -> None:
    for name in item.element.attrib:
        if markup.local(name).rstrip("0123_") not in _ATTRIBUTES:
            raise _unknown(f"the attribute {name[:60]!r}", item)
    for child in item.children():
        kind = child.tag.rstrip("123")
        if kind == "overloadManagementSystem" and not child.flag("enabled"):
            continue
        if kind in _REFUSED:
            raise InputError(
                f"this is {_REFUSED[kind]}, which oflow does not model",
                "Remove it to study the case without it. An hvdcLine can stand for a DC link.",
                place=child.place,
            )
        if kind in _ELEMENTS:
            _refuse_unknown(child)
        elif kind not in _SKIPPED_ELEMENTS:
            raise _unknown(f"the element {child.tag[:60]!r}", item)


def _unknown(what: str, item: Item) -> InputError:
    return InputError(
        f"oflow does not know {what}, and it may bear on active power",
        "Remove it, or export the network in version 1.18 of IIDM or an earlier one.",
        place=item.place,
    )
