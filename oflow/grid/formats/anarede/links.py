"""A deck's DC links, as transfers from the rectifier's bus to the inverter's."""

import math
from collections import defaultdict

from oflow.errors import InputError
from oflow.grid.formats.anarede.cards import Card
from oflow.grid.formats.anarede.deck import Deck
from oflow.grid.formats.assemble import RecordList, nines_as_unlimited


def dc_links(deck: Deck) -> tuple[RecordList, list[str]]:
    """Return the links that have converters, and their names."""
    links = {card["number"]: card for card in deck["DELO"]}
    link_of = {card["number"]: card.get("link", 1) for card in deck["DCBA"]}
    controls = {card["number"]: card for card in deck["DCCV"]}
    converters: dict[int, list[Card]] = defaultdict(list)
    lines: dict[int, list[Card]] = defaultdict(list)
    for code, name, members in (("DCNV", "DC bus", converters), ("DCLI", "from bus", lines)):
        for card in deck[code]:
            if link_of.get(card[name]) not in links:
                raise InputError(
                    f"DC bus {card[name]} belongs to no link",
                    "List the bus in DCBA, and its link in DELO.",
                    place=card.place,
                )
            members[link_of[card[name]]].append(card)
    found, names = RecordList(), []
    for number, link in links.items():
        if not converters[number]:
            deck.warnings.append(f"DC link {number} has no converters, so it carries nothing.")
            continue
        rectifiers = [card for card in converters[number] if card["role"] == "R"]
        start = {card["bus"] for card in rectifiers}
        end = {card["bus"] for card in converters[number] if card["role"] == "I"}
        if len(start) != 1 or len(end) != 1:
            raise InputError(
                f"DC link {number} has rectifiers at {len(start)} and inverters at {len(end)} "
                "AC buses, and oflow models only links between two",
                "Give each pair of terminals its own link.",
                place=link.place,
            )
        found.add(
            link.place,
            from_bus=start.pop(),
            to_bus=end.pop(),
            pmax=_capacity(link, rectifiers, lines[number], controls),
            in_service=link.is_on,
        )
        names.append(link.get("name", ""))
    return found, names


def _capacity(
    link: Card, rectifiers: list[Card], lines: list[Card], controls: dict[int, Card]
) -> float:
    """Return the lower of the converters' rating and the lines', or the set point if higher."""
    mw_per_ampere = link.get("voltage") / 1000
    rated = max(link.get("power"), sum(card.get("current") for card in rectifiers) * mw_per_ampere)
    carried = sum(nines_as_unlimited(card.get("normal rating")) or math.inf for card in lines)
    scheduled = sum(
        control.get("set point") * (mw_per_ampere if control.get("control") == "C" else 1)
        for card in rectifiers
        if (control := controls.get(card["number"]))
    )
    return max(min(rated or math.inf, carried or math.inf), scheduled)
