"""The lines and sections that MPS and SMPS files have in common."""

import math
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple, TypeVar

from oflow.errors import InputError
from oflow.frozen import frozen

INFINITY = 1e20  # writers spell "no bound" as 1e20, 1e30 or more
FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
FIXED_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48)
NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.I | re.ASCII)

Parsed = TypeVar("Parsed")


class CardError(Exception):
    """A fault at one line of the file being read."""

    def __init__(self, line: int, problem: str, remedy: str = "Correct the line.") -> None:
        super().__init__(problem)
        self.line, self.problem, self.remedy = line, problem, remedy

    def in_file(self, path: Path) -> InputError:
        return InputError(self.problem, self.remedy, file=path, place=f"line {self.line}")


class Card(NamedTuple):
    line: int
    fields: list[str]

    def expect(self, counts: Collection[int], layout: str) -> None:
        if len(self.fields) not in counts:
            found = " ".join(self.fields)[:80]
            raise CardError(self.line, f"cannot read {found!r}", f"Write the line as: {layout}.")

    def number(self, field: int, infinite: bool = False) -> float:
        text = self.fields[field]
        if not NUMBER.fullmatch(text):
            raise CardError(self.line, f"{text!r} is not a number", "Write it as 1.5 or 1.5e3.")
        value = float(text.lower().replace("d", "e"))
        if abs(value) < INFINITY:
            return value
        if not infinite:
            raise CardError(self.line, f"{text} counts as infinite", "Give a size below 1e20 here.")
        return math.copysign(math.inf, value)


@frozen
class FileSection:
    name: str
    line: int
    arguments: list[str]
    cards: list[Card]


def parse(
    path: Path,
    text: str,
    keywords: Collection[str],
    interpret: Callable[[list[FileSection]], Parsed],
) -> Parsed:
    """Interpret a file in free format or, where names hold spaces, in fixed format."""
    lines = text.split("\n")
    try:
        return interpret(_sections(lines, keywords, _free_fields))
    except CardError as error:
        fault = error
    if all(_fits_fixed(line) for line in lines if line[:1].isspace()):
        try:
            return interpret(_sections(lines, keywords, _fixed_fields))
        except CardError as error:
            # The format that read further is the file's own.
            fault = error if error.line > fault.line else fault
    raise fault.in_file(path) from None


def _free_fields(line: str) -> list[str]:
    fields = line.split()
    # A lone "$" starts a comment; names may begin with one.
    return fields[: fields.index("$")] if "$" in fields else fields


def _fixed_fields(line: str) -> list[str]:
    fields = [line[start:end].strip() for start, end in FIXED_FIELDS]
    return [field for field in fields[: _comment_field(line)] if field]


def _comment_field(line: str) -> int | None:
    return next((k for k in (2, 4) if line.startswith("$", FIXED_FIELDS[k][0])), None)


def _fits_fixed(line: str) -> bool:
    comment = _comment_field(line)
    if comment is not None:
        line = line[: FIXED_FIELDS[comment][0]]
    # Columns 73 to 80 may hold a sequence number.
    spare = line[61:72] + line[80:] + "".join(line[k : k + 1] for k in FIXED_GAPS)
    return not spare.strip()


def _sections(
    lines: list[str], keywords: Collection[str], split: Callable[[str], list[str]]
) -> list[FileSection]:
    sections: list[FileSection] = []
    last = 1
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("*") and (line[0] == "*" or line.split()[0] == "*"):
            continue
        indented = line[:1].isspace()
        fields = split(line) if indented else _free_fields(line)
        if not fields:
            continue
        last, word = number, fields[0].upper()
        current = sections[-1].name if sections else None
        # Free format lets data start in column 1, where a set is often called RHS or RANGES.
        is_data = word == current and len(fields) > 2 and word in ("RHS", "RANGES", "BOUNDS")
        if not indented and word in keywords and not is_data:
            sections.append(FileSection(word, number, fields[1:], []))
        elif current is None or current == "ENDATA":
            raise CardError(
                number,
                f"{line.strip()[:40]!r} stands outside any section",
                "Check that this is an MPS, QPS or SMPS file. A comment starts with *.",
            )
        elif not indented and len(fields) == 1 and not current.startswith("OBJ"):
            raise CardError(number, f"unknown section {fields[0]!r}", "Correct or remove it.")
        else:
            sections[-1].cards.append(Card(number, fields))
    if not sections or sections[-1].name != "ENDATA":
        raise CardError(last, "the file ends without ENDATA", "Check that it is complete.")
    return sections
