"""Splitting a deck into sections, and a section's lines into fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from oflow.errors import InputError
from oflow.grid.formats.anarede.layouts import CURRENT, LED_BY_A_BUS, OLDER, Field, Layout
from oflow.grid.formats.anarede.slipped import slipped_cells
from oflow.grid.wording import some

_SECTION = re.compile(r"D[A-Z]{3}(?: |$)")
_COMMAND = re.compile(r"(?:EX[A-Z]{2}|RELA|ULOG|ARQV|CASO|CART)(?: |$)")
_REAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[Ee][-+]?[0-9]{1,2})?")
_WHOLE = re.compile(r"[-+]?[0-9]+\.?")
_WRITE_IT = "Run the deck in ANAREDE and write the whole case to a new .pwf file."


@dataclass
class CardGroup:
    code: str
    line: int
    ruler: str = ""  # the comment that heads the columns
    records: list[tuple[int, str]] = field(default_factory=list)


@dataclass
class Card:
    """One record of a deck, in which a blank field has no entry."""

    code: str
    line: int
    values: dict[str, Any]

    @property
    def place(self) -> str:
        return f"line {self.line} ({self.code})"

    def get(self, name: str, default: Any = 0.0) -> Any:
        return self.values.get(name, default)

    def __getitem__(self, name: str) -> Any:
        if name not in self.values:
            raise InputError(f"the {name} field is blank", "Fill it in.", place=self.place)
        return self.values[name]

    @property
    def is_on(self) -> bool:
        return all(self.values.get(name) != "D" for name in ("state", "from end", "to end"))


def sections(text: str, warnings: list[str]) -> Iterator[CardGroup]:
    lines = enumerate(text.split("\n"), 1)
    command, has_data = "", False
    for number, written in lines:
        line = written.strip().upper()
        if not line or line.startswith("("):
            continue
        if line.split()[0] == "FIM":
            return
        if line.split()[0] == "TITU":
            next(lines, None)
        elif _SECTION.match(line):
            command, has_data = "", has_data or line[:4] in CURRENT
            yield _section(line[:4], number, lines)
        elif _COMMAND.match(line) or command:
            if _changes_case(line, command, has_data):
                raise InputError(
                    f"{command if line == '1' else line[:40]!r} takes the case from another file "
                    "or rebuilds it, and oflow does not run ANAREDE's commands",
                    _WRITE_IT,
                    place=f"line {number}",
                )
            command = line[:4] if _COMMAND.match(line) else command
        elif line != "99999":
            raise InputError(
                f"{written.strip()[:40]!r} stands outside any section",
                "Start a section with its code, such as DBAR, and a comment with (.",
                place=f"line {number}",
            )
    warnings.append("The deck does not end with FIM: check that it is complete.")


def _changes_case(line: str, command: str, has_data: bool) -> bool:
    restores = line.startswith("ARQV") and "REST" in line
    reads_a_file = command == "ULOG" and line == "1"
    return restores or reads_a_file or line[:4] == "EXEQ" or (line[:4] == "CASO" and has_data)


def _section(code: str, start: int, lines: Iterator[tuple[int, str]]) -> CardGroup:
    section = CardGroup(code, start)
    for number, written in lines:
        line = written.rstrip()
        if line.lstrip() == "99999" or line == "9999" or _is_short_end(code, line):
            return section
        if line.upper() in CURRENT:
            break
        if line.startswith("("):
            if not section.records and re.match(r"\((?:No|Num|De) ?\)", line, re.IGNORECASE):
                section.ruler = line
        elif line:
            section.records.append((number, line))
    raise InputError(
        f"the {code} section is not closed",
        "End it with a line of 99999, and check that the file is complete.",
        place=f"line {start}",
    )


def _is_short_end(code: str, line: str) -> bool:
    """Older decks end a section with as many nines as its first field is wide."""
    return code not in CURRENT and line in ("9", "99", "999")


def _layout(section: CardGroup) -> Layout:
    """Return a group's layout, from its ruler or else from where its bus numbers end."""
    if section.code not in LED_BY_A_BUS:
        return CURRENT[section.code]
    ends_in_four = [line[3:4].isdigit() and not line[4:5].isdigit() for _, line in section.records]
    if not (section.ruler[3] == ")" if section.ruler else all(ends_in_four)):
        layout = CURRENT[section.code]
        if (
            section.code == "DCSC"
            and "(1)" in section.ruler
            and "(CN)" not in section.ruler.upper()
        ):
            return {name: place for name, place in layout.items() if "rating" not in name}
        return layout
    if section.code not in OLDER:
        raise InputError(
            f"{section.code} is in the layout of four-digit bus numbers, in which oflow reads "
            f"only {', '.join(OLDER)}",
            _WRITE_IT,
            place=f"line {section.line}",
        )
    return OLDER[section.code]


def cards(section: CardGroup, warnings: list[str]) -> list[Card]:
    layout = _layout(section)
    doubts: list[str] = []
    try:
        found = list(_cards(section, layout, doubts, may_have_slipped=False))
    except InputError as error:
        if section.code != "DBAR":
            raise
        found = list(_cards(section, layout, doubts, may_have_slipped=True))
        warnings.append(
            f"Numbers in DBAR stand outside their columns, first on {error.place}: each is taken "
            "for the field that holds most of it. Check the buses' generation and load."
        )
    if doubts:
        warnings.append(
            "Numbers that have no decimal point and end before their field does are read by "
            f"their columns: {some(doubts, 3)}. Write the point to be sure."
        )
    return found


def _cards(
    section: CardGroup, layout: Layout, doubts: list[str], *, may_have_slipped: bool
) -> Iterator[Card]:
    # Most cells repeat, so each spelling is read once.
    fields: list[tuple[str, slice, dict[str, Any]]] = [
        (name, slice(at.first - 1, at.last), {}) for name, at in layout.items()
    ]
    for number, line in section.records:
        card = Card(section.code, number, {})
        if "\t" in line:
            raise InputError(
                "the record has a tab, and its fields are known by their columns",
                "Line the fields up with spaces.",
                place=card.place,
            )
        moved = slipped_cells(line, layout) if may_have_slipped else None
        for name, columns, known in fields:
            cell = moved[name] if moved and name in moved else line[columns]
            if cell and not cell.isspace():
                if (value := known.get(cell)) is None:
                    value = known[cell] = _value(cell, name, layout[name], card, doubts)
                card.values[name] = value
        yield card


def _value(cell: str, name: str, at: Field, card: Card, doubts: list[str]) -> Any:
    text = cell.strip()
    if at.kind == "text":
        return text
    if at.kind == "code" and text.upper() in at.codes:
        return text.upper()
    if at.kind == "whole" and _WHOLE.fullmatch(text):
        return int(text.rstrip("."))
    if at.kind == "real" and _REAL.fullmatch(text):
        if "." in text or not at.decimals:
            return float(text)
        blanks = at.last - at.first + 1 - len(cell.rstrip())
        value = float(text) * 10**blanks / 10**at.decimals
        if blanks and value:
            doubts.append(f"the {name} {text} on line {card.line} as {value:g}")
        return value
    columns = f"column {at.first}" if at.first == at.last else f"columns {at.first}-{at.last}"
    wanted = {"code": f"one of {', '.join(at.codes)}", "whole": "a whole number"}
    raise InputError(
        f"the {name} field ({columns}) holds {text!r}, not {wanted.get(at.kind, 'a number')}",
        "Correct it or leave it blank, and check that the record's columns line up.",
        place=card.place,
    )
