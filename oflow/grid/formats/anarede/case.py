"""An ANAREDE deck as a Grid."""

import math
from collections import defaultdict
from pathlib import Path

from oflow.errors import InputError
from oflow.grid.formats.anarede.cards import Card
from oflow.grid.formats.anarede.deck import Deck, read_deck
from oflow.grid.formats.anarede.links import dc_links
from oflow.grid.formats.assemble import RecordList, assemble, nines_as_unlimited
from oflow.grid.grid import Grid
from oflow.grid.wording import count, some

VOLTAGE_CONTROLLED, REFERENCE = "1", "2"
_FUELS = {"H": "hydro", "T": "thermal"}


def read_anarede(text: str, file: Path) -> Grid:
    deck = read_deck(text)
    buses = {card["bus"]: card for card in deck["DBAR"]}
    # A record that is a column out may still hold numbers, but its voltage gives it away.
    odd = [str(bus.line) for bus in buses.values() if not _is_voltage(bus.get("voltage"))]
    if odd:
        deck.warnings.append(
            f"The bus's voltage is far from 1 per unit on line {some(odd)}: check that the "
            "record's columns line up."
        )
    generators, fuels = _generators(deck, buses)
    links, link_names = dc_links(deck)
    grid = assemble(
        file,
        deck.base_mva,
        _buses(deck, buses).records(),
        generators.records(),
        _branches(deck).records(),
        links.records(),
        names=[card.get("name", "") for card in buses.values()],
        areas=[_area(card) for card in buses.values()],
        unit_names=[buses[int(unit["bus"])].get("name", "") for unit in generators.rows],
        fuels=fuels,
        dc_line_names=link_names,
    )
    return grid.noting(*deck.notes).warning(*deck.warnings)


def _area(bus: Card) -> str:
    """Return the number of a bus's area, which is 1 if the field is blank."""
    written = bus.get("area", "1")
    return str(int(written)) if written.isdecimal() else ""


def _is_voltage(written: float) -> bool:
    """Tell whether this could be a voltage in per unit, or without its point in thousandths."""
    return not written or 0.5 <= written <= 1.5 or 500 <= written <= 1500


def _by_bus(deck: Deck, code: str, buses: dict[int, Card]) -> dict[int, list[Card]]:
    found = defaultdict(list)
    for card in deck[code]:
        if card["bus"] not in buses:
            raise InputError(
                f"the record is for bus {card['bus']}, which DBAR does not have",
                "Correct the bus number, or add the bus.",
                place=card.place,
            )
        found[card["bus"]].append(card)
    return found


def _running(group: Card) -> int:
    return group.get("units in operation", group.get("units", 1)) if group.is_on else 0


def _buses(deck: Deck, buses: dict[int, Card]) -> RecordList:
    loads, injections = _by_bus(deck, "DCAI", buses), _by_bus(deck, "DINJ", buses)
    found = RecordList()
    for number, bus in buses.items():
        individual = sum(group.get("load") * _running(group) for group in loads.get(number, ()))
        found.add(
            bus.place,
            number=number,
            load_mw=bus.get("load") + individual,
            # An equivalent's injection does not follow the load, and neither does a shunt.
            shunt_mw=-sum(card.get("injection") for card in injections.get(number, ())),
            is_reference=bus.get("type") == REFERENCE,
            in_service=bus.is_on,
        )
    return found


def _generators(deck: Deck, buses: dict[int, Card]) -> tuple[RecordList, list[str]]:
    """Return a generator, and its fuel, for each bus that generates or has machine data.

    A bus that controls its voltage counts as one that generates.
    """
    limits, groups = _by_bus(deck, "DGER", buses), _by_bus(deck, "DGEI", buses)
    plants = _by_bus(deck, "DUSI", buses)
    found, fuels, differing = RecordList(), [], []
    for number, bus in buses.items():
        dispatch = bus.get("generation")
        has_data = number in limits or number in groups or number in plants
        if not (dispatch or has_data or bus.get("type") in (VOLTAGE_CONTROLLED, REFERENCE)):
            continue
        stated = limits.get(number) or plants.get(number)
        pmin = pmax = math.nan
        if stated:
            pmin = sum(
                card.get("pmin", 0.0 if card.code == "DGER" else math.nan) for card in stated
            )
            pmax = sum(nines_as_unlimited(card.get("pmax", math.nan)) for card in stated)
        is_on = True
        if number in groups:
            total, most, is_on = _individual_units(groups[number], dispatch)
            if dispatch and not math.isclose(total, dispatch, rel_tol=0.01):
                differing.append(number)
            dispatch, pmax = total, most if math.isnan(pmax) or most < pmax else pmax
        pmin = math.nan if nines_as_unlimited(pmin) == -math.inf else pmin
        found.add(
            bus.place, bus=number, dispatch_mw=dispatch, pmin=pmin, pmax=pmax, in_service=is_on
        )
        kinds = sorted(card.get("kind", "").upper() for card in plants.get(number, ()))
        fuels.append(next((_FUELS[kind] for kind in kinds if kind in _FUELS), ""))
    if differing:
        deck.warnings.append(
            f"DGEI and DBAR give different generation at bus {some(differing)}: DGEI's is taken."
        )
    return found, fuels


def _individual_units(groups: list[Card], bus_mw: float) -> tuple[float, float, bool]:
    """Return the output of a bus's DGEI groups, their limit, and whether any unit can run."""
    total = sum(group.get("generation") * _running(group) for group in groups)
    available = [(_running(group), group) for group in groups]
    if any(group.get("automatic") == "S" for group in groups):  # units start as the bus needs them
        total = bus_mw or total
        available = [(group.get("units", 1) * group.is_on, group) for group in groups]
    limits = [units * group.get("turbine limit", math.nan) for units, group in available if units]
    return total, sum(limits) if limits else math.nan, bool(limits)


def _branches(deck: Deck) -> RecordList:
    found = RecordList()
    for card in deck["DLIN"]:
        if card.get("units in operation", 1) != 1:
            raise InputError(
                f"the circuit has {card['units in operation']} units in operation (Uop), and "
                "oflow reads one unit to a record",
                "Give each unit its own circuit.",
                place=card.place,
            )
        _add_branch(found, card, card.get("reactance"))
    for card in deck["DCSC"]:
        _add_branch(found, card, _series_reactance(card))
    if held := sum(card.get("control", "X") != "X" for card in deck["DCSC"]):
        deck.notes.append(
            f"The reactance of {count(held, 'series capacitor')} that control their flow is held "
            "at the file's value."
        )
    return found


def _series_reactance(capacitor: Card) -> float:
    if capacitor.get("bypass") == "L":
        return 0.0
    if capacitor.get("control", "X") == "X" and "set point" in capacitor.values:
        return capacitor["set point"]
    if "reactance" not in capacitor.values and "highest reactance" in capacitor.values:
        return capacitor["highest reactance"]
    return capacitor["reactance"]


def _add_branch(found: RecordList, card: Card, reactance_percent: float) -> None:
    found.add(
        card.place,
        from_bus=card["from bus"],
        to_bus=card["to bus"],
        circuit=card["circuit"],
        resistance=card.get("resistance") / 100,
        reactance=reactance_percent / 100,
        tap=card.get("tap"),
        shift=0.0 - card.get("phase"),  # ANAREDE adds its angle to the from bus's
        rating_mw=nines_as_unlimited(card.get("normal rating")),
        emergency_mw=nines_as_unlimited(card.get("emergency rating")),
        in_service=card.is_on,
    )
