"""Splitting a RAW file into sections, records and fields."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

from oflow.errors import InputError
from oflow.frozen import frozen

OLDEST, NEWEST = 29, 36
LONGEST_LINE = 5000

_TOKEN = re.compile(r"""'.*?'(?=[\s,/]|$)|"[^"]*"|/.*|,|[^\s,/]+""")
_BEGINS = re.compile(r"(?:BEGIN|START)(?:NING)?(?: OF)? (.*)")
# Each section in the order of the file, and words that only a comment which names it has.
_SECTIONS = {
    "system": "SYSTEM-WIDE",
    "bus": "^BUS DATA",
    "load": "^LOAD",
    "fixed shunt": "^FIXED",
    "voltage droop": "DROOP",
    "generator": "^GENERATOR",
    "rating set": "RATING SET",
    "branch": "BRANCH",
    "switch": "SWITCHING DEVICE DATA",
    "transformer": "^TRANSFORMER DATA",
    "area": "^AREA",
    "DC line": "^(TWO|2).TERM",
    "VSC line": "VSC|VOLTAGE SOURCE",
    "correction table": "CORR",
    "multi-terminal DC": "MULTI.TERM",
    "multi-section line": "MULTI.SEC",
    "zone": "^ZONE",
    "transfer": "INTER.?AREA",
    "owner": "^OWNER",
    "FACTS": "FACTS",
    "switched shunt": "SWITCHED",
    "GNE": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION",
}
_SINCE = {"system": 34, "fixed shunt": 31, "voltage droop": 36, "rating set": 36, "switch": 34}


@frozen
class Line:
    place: str  # where it stands in the file
    fields: list[str]  # text keeps its quotes; an omitted field is empty
    comment: str

    def text(self, index: int) -> str:
        field = self.fields[index] if index < len(self.fields) else ""
        return field[1:-1].strip() if field[:1] in ("'", '"') else field

    def real(self, index: int, name: str, default: float | None = 0.0) -> float:
        """Return the number that PSS/E's manual calls `name`. With no default it is required."""
        field = self.fields[index] if index < len(self.fields) else ""
        if not field and default is not None:
            return default
        try:
            value = float(field.replace("D", "E").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(
                f"{name} (field {index + 1}) is {repr(field[:30]) if field else 'missing'}, "
                "and must be a number",
                "Correct the record, and check the revision in the file's first line.",
                place=self.place,
            )
        return value


Record = list[Line]


@frozen
class Raw:
    revision: int
    base_mva: float
    sections: dict[str, list[Record]]
    three_windings_last: bool = False  # the order of the branches' rows; see `read_raw_case`

    def lines(self, section: str) -> list[Line]:
        """Return the first line of each record of a section."""
        return [record[0] for record in self.sections[section]]


def _split(number: int, text: str) -> Line:
    if len(text) > LONGEST_LINE:
        raise InputError(
            f"the line has more than {LONGEST_LINE:,} characters",
            "Put each record on a line of its own.",
            place=f"line {number}",
        )
    fields, is_open, comment = [], True, ""
    for token in _TOKEN.findall(text):
        if token == ",":
            if is_open:
                fields.append("")
            is_open = True
        elif token[0] == "/":
            comment = token.upper()
        else:
            fields.append(token)
            is_open = False
    return Line(f"line {number}", fields, comment)


def read_raw(text: str) -> Raw:
    written = ((at, line) for at, line in enumerate(text.split("\n"), 1) if line[:2] != "@!")
    header = _split(*next(((at, line) for at, line in written if line.strip()), (1, "")))
    if header.real(0, "IC") != 0:
        raise InputError(
            "IC is not 0, so the file holds changes to another case",
            "Apply them in PSS/E and write the whole case to a RAW file.",
            place=header.place,
        )
    next(written, None), next(written, None)  # two lines of title
    lines = (line for at, each in written if (line := _split(at, each)).fields)
    first = next(lines, None)
    if first is None:
        raise _cut_short("bus")
    revision = _revision(header, first, text)
    order = [name for name in _SECTIONS if revision >= _SINCE.get(name, 0)]
    if revision <= 30:
        order.remove("switched shunt")
        order.insert(order.index("correction table"), "switched shunt")
    if "system" in order and first.fields[0].isdigit() and first.fields[0] != "0":
        order.remove("system")
    sections = _sections(chain([first], lines), order)
    return Raw(revision, header.real(1, "SBASE", 100.0), sections)


def _revision(header: Line, first_bus: Line, text: str) -> int:
    revision = int(header.real(2, "REV"))
    if not revision:
        if named := re.search(r"(?:PSS\S*E|RAW)[- ]?(\d\d)\b", header.comment):
            revision = int(named[1])
        elif len(first_bus.fields) in (9, 13):
            revision = 33
        elif len(first_bus.fields) == 11 and re.search(r"(?i)begin transformer data", text):
            revision = 30
    if not OLDEST <= revision <= NEWEST:
        raise InputError(
            f"the file is of revision {revision}, and oflow reads {OLDEST} to {NEWEST}"
            if revision
            else "the file does not say which revision of the RAW format it has",
            "Save the case as revision 33."
            if revision
            else "Put the revision third in the first line, as in: 0, 100.0, 33",
            place=header.place,
        )
    return revision


def _sections(lines: Iterator[Line], order: list[str]) -> dict[str, list[Record]]:
    sections: dict[str, list[Record]] = defaultdict(list)
    at = 0
    for line in lines:
        name = order[at]
        if line.fields[0].upper() == "Q":
            return sections
        # A correction table may go on in a line that starts with 0.
        if line.fields[0] == "0" and (name != "correction table" or len(line.fields) == 1):
            at = _next_section(order, at, line)
            if at == len(order):
                return sections
            continue
        record = [line]
        for _ in range(_lines_after(name, line)):
            if (more := next(lines, None)) is None:
                raise _cut_short(name)
            record.append(more)
        sections[name].append(record)
        if name in ("GNE", "substation"):  # their records cannot be told apart without a model
            return sections
    if at <= order.index("transformer") or sections[order[at]]:
        raise _cut_short(order[at])
    return sections


def _next_section(order: list[str], at: int, ending: Line) -> int:
    """Sections come in a fixed order, but some programs leave one out and say so in a comment."""
    begins = _BEGINS.search(ending.comment)
    named = [name for name, words in _SECTIONS.items() if begins and re.search(words, begins[1])]
    if not named:
        return at + 1
    if named[0] not in order:
        raise InputError(
            f"{named[0]} data begin here, and the file's revision has none",
            "Correct the revision, the third number of the first line.",
            place=ending.place,
        )
    following = order.index(named[0])
    # Only the short sections after the transformers are written in more than one order.
    is_free = min(at, following) > order.index("transformer")
    return following if following > at or is_free else at + 1


def _lines_after(section: str, first: Line) -> int:
    if section == "transformer":
        return 4 if first.real(2, "K") else 3
    if section == "multi-terminal DC":
        return int(
            sum(first.real(at, name) for at, name in enumerate(("NCONV", "NDCBS", "NDCLN"), 1))
        )
    return 2 if section in ("DC line", "VSC line") else 0


def _cut_short(section: str) -> InputError:
    return InputError(
        f"the file ends within its {section} data",
        "Check that it is complete: a line of 0 ends each section, and a line of Q the file.",
    )
