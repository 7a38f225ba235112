"""The IEEE Common Data Format, whose title card programs write in many ways."""

import re

from oflow.errors import InputError

_BASE_COLUMNS = range(31, 37)  # counted from 0


def with_plain_title(text: str) -> str:
    """Return the file with a title card that powerio takes, and its records on the same lines.

    Only the base power is needed from the lines before the buses. They may hold a tape label, a
    comment, or a date in any order.
    """
    lines = text.split("\n")
    start = next((at for at, line in enumerate(lines) if line.upper().startswith("BUS DATA")), 0)
    titles = [(at, line) for at, line in enumerate(lines[:start], 1) if line.strip()]
    base = next((mva for _, line in reversed(titles) if (mva := _base_mva(line))), None)
    if base is None:
        raise InputError(
            "no title card gives the base power before the line BUS DATA FOLLOWS",
            "Put the base in MVA, such as 100.0, in columns 32-37 of the line before it.",
            place=f"line {titles[-1][0] if titles else 1}",
        )
    _check_sections(lines, start)
    title = f" 01/01/00 {'':20} {base:<6} 2000 W"
    return "\n".join([title, *[""] * (start - 1), *lines[start:]])


def _base_mva(line: str) -> str | None:
    """Return the number that stands mostly in the base's columns, or else before the year."""
    for word in re.finditer(r"(?<!\S)[0-9]+\.?[0-9]*(?!\S)", line):
        inside = sum(at in _BASE_COLUMNS for at in range(*word.span()))
        if 2 * inside > len(word[0]) and float(word[0]) > 0:
            return f"{float(word[0]):g}"
    moved = re.search(r"\s([1-9][0-9]*\.[0-9]*)\s+(?:19|20)[0-9]{2}\b", line)
    return f"{float(moved[1]):g}" if moved else None


def _check_sections(written: list[str], start: int) -> None:
    """powerio takes a file with no branch section, and passes over records between sections."""
    lines = ((at, line.strip().upper()) for at, line in enumerate(written[start:], start + 1))
    lines = ((at, line) for at, line in lines if line)
    for section in ("bus", "branch"):
        if not any(line.startswith("-999") for _, line in lines):
            raise InputError(
                f"the file ends before its {section} data do",
                "Check that it is complete: a line of -999 ends the buses and the branches.",
            )
        at, line = next(lines, (0, ""))
        if line and (line[0].isdigit() if section == "branch" else line[:6] != "BRANCH"):
            raise InputError(
                f"this stands after the -999 that ends the {section} data",
                "Move the -999 to the end of the records, before the next section's title.",
                place=f"line {at}",
            )
