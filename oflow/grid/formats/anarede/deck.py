"""What a deck holds once its records have added, modified and eliminated elements in turn."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from oflow.errors import InputError
from oflow.grid.formats.anarede.cards import Card, CardGroup, cards, sections
from oflow.grid.formats.anarede.layouts import CURRENT, PASSED_OVER

_OPERATIONS = {"0": "A", "1": "E", "2": "M"}
_AT_AC_BUSES = ("DLIN", "DCSC", "DGER", "DCAI", "DGEI", "DINJ", "DCNV")
# Elements of which several may share their buses, and the field that tells them apart.
_NUMBERED = {
    **dict.fromkeys(("DLIN", "DCSC", "DCLI"), "circuit"),
    **dict.fromkeys(("DCAI", "DGEI"), "group"),
}
_UNMODELLED = {
    "DMOT": "induction motors",
    "DANC": "changes to the load",
    "DVSC": "VSC links",
    "DREF": "limits on sums of flows",
}


@dataclass
class Deck:
    base_mva: float = 100.0
    # Section code -> an element's buses or number -> its circuit or group -> the element.
    elements: dict[str, dict[tuple[int, ...], dict[int, Card]]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    eliminated: dict[int, int] = field(default_factory=dict)  # bus -> line
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, code: str) -> list[Card]:
        """Return a section's elements in the order in which they were added."""
        found = [card for group in self.elements[code].values() for card in group.values()]
        if self.eliminated and code in _AT_AC_BUSES:
            found = [card for card in found if not self._went_with_its_bus(card)]
        return sorted(found, key=lambda card: card.line)

    def _went_with_its_bus(self, card: Card) -> bool:
        buses = (card.get(name, None) for name in ("bus", "from bus", "to bus"))
        return any(self.eliminated.get(bus, 0) > card.line for bus in buses)

    def apply(self, card: Card) -> None:
        written = card.values.pop("operation", "A")
        operation = _OPERATIONS.get(written, written)
        group = self.elements[card.code].setdefault(_identity(card), {})
        if self.eliminated and card.code in _AT_AC_BUSES:
            for gone in [at for at, old in group.items() if self._went_with_its_bus(old)]:
                del group[gone]
        numbered = _NUMBERED.get(card.code, "")
        number = card.get(numbered, 0)
        if numbered and not number:
            number = max(group, default=0) + 1 if operation == "A" else min(group, default=1)
        if number in group and operation == "A":
            number = self._added_again(card, group, number)
        if number not in group and operation == "M" and card.code == "DGER":
            operation = "A"  # every bus has limits, if only the default ones
        if operation == "A":
            group[number] = card
            if numbered:
                card.values[numbered] = number
        elif number not in group:
            raise InputError(
                f"the operation field holds {written!r}, but no earlier record adds this element",
                "A deck of changes needs its base case above it, in the same file.",
                place=card.place,
            )
        elif operation == "M":
            _modify(group[number], card)
        else:
            del group[number]
            if card.code == "DBAR":
                self.eliminated[card["bus"]] = card.line

    def _added_again(self, card: Card, group: dict[int, Card], number: int) -> int:
        if card.code not in ("DLIN", "DUSI"):
            raise InputError(
                f"line {group[number].line} has added this element already",
                "Remove one of the records, or put M in this one's operation field.",
                place=card.place,
            )
        if card.code == "DLIN":
            self.warnings.append(
                f"Line {card.line} repeats the circuit of line {group[number].line}: it is taken "
                "as another circuit in parallel."
            )
        return max(group) + 1


def _identity(card: Card) -> tuple[int, ...]:
    fields = CURRENT[card.code]
    if "from bus" in fields:
        return tuple(sorted((card["from bus"], card["to bus"])))
    return (card["number" if "number" in fields else "bus"],)


def _modify(element: Card, change: Card) -> None:
    values = {name: value for name, value in change.values.items() if name != "circuit"}
    if change.get("from bus") != element.get("from bus"):
        if "tap" in values or "phase" in values:
            raise InputError(
                f"this sets a tap or phase, but names the buses of line {element.line} in reverse",
                "Name them in the same order.",
                place=change.place,
            )
        other = {"from bus": "to bus", "from end": "to end"}
        other |= {to: start for start, to in other.items()}
        values = {other.get(name, name): value for name, value in values.items()}
    element.values.update(values)


def read_deck(text: str) -> Deck:
    deck = Deck()
    passed: dict[str, dict[str, None]] = defaultdict(dict)
    for section in sections(text, deck.warnings):
        if not section.records:
            continue
        if section.code in CURRENT:
            for card in cards(section, deck.warnings):
                deck.apply(card)
        elif section.code == "DCTE":
            deck.base_mva = _base(section, deck.base_mva)
        elif section.code in PASSED_OVER:
            passed[PASSED_OVER[section.code]][section.code] = None
        else:
            what = _UNMODELLED.get(section.code)
            raise InputError(
                f"{section.code} holds {what}, which oflow does not model"
                if what
                else f"oflow does not know the section {section.code}, and it may bear on "
                "active power",
                "Remove the section to study the case without it.",
                place=f"line {section.line}",
            )
    if passed:
        listed = (f"{', '.join(codes)} ({why})" for why, codes in passed.items())
        deck.notes.append(f"Not needed for a DC study: {'; '.join(listed)}.")
    return deck


def _base(section: CardGroup, base: float) -> float:
    """Return the constant BASE, in MVA. The others tune ANAREDE's own solver."""
    for number, line in section.records:
        if found := re.search(r"\bBASE\s*([^A-Z\s]\S*)", line.upper()):
            try:
                base = float(found[1])
            except ValueError:
                raise InputError(
                    f"BASE is {found[1][:20]!r}, not a number",
                    "Give the base power in MVA, such as 100.",
                    place=f"line {number} (DCTE)",
                ) from None
    return base
