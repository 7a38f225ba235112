"""Numbers as people write them: either decimal mark, thousands marks, words for "missing"."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.io.packed import plain_numbers

_MISSING = re.compile(
    r"[-\u2013\u2014*?._ ]*|n[./ ]?[ade]\.?|-?nan|null|none|nil|missing|no data|s/?d"
    r"|#[a-z/0]+[!?]?",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[-+]?(inf|infinity|\u221e)", re.IGNORECASE)
_DIGITS_ALIKE = str.maketrans("23456789", "11111111")
_SPACING = " '\u2019"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_SPACING}])\d{{3}}(?:\1\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    whole = rf"(?:\d+|{grouped}{lakhs})"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}


@frozen
class Numbers:
    values: Floats  # NaN where missing or bad
    bad: Bools  # neither a number nor a word for "missing"


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    cell = _plain(cell)
    return bool(_GRAMMAR["."].fullmatch(cell) or _GRAMMAR[","].fullmatch(cell))


def decimal_mark(
    cells: Sequence[str], others: Iterable[Sequence[str]], separator: str
) -> str | None:
    """Return a column's decimal mark, or None if its cells, like 1.234, can be read both ways."""
    if (plain := plain_numbers(cells)) and plain.is_sure:
        return plain.mark or "."
    votes, doubtful = _votes(cells)
    if votes:
        return votes.most_common(1)[0][0]
    if not doubtful:
        return "."
    for other in others:
        votes += _votes(other[:2000])[0]
    if len(votes) == 1:
        return next(iter(votes))
    if separator == "," or (separator == "" and doubtful == {"."}):
        return "."
    return None


def first_doubtful(cells: Sequence[str]) -> int:
    return next(row for row, cell in enumerate(cells) if _votes([cell])[1])


def parse_numbers(cells: Sequence[str], decimal: str) -> Numbers:
    """Read a column whose decimal mark is known. The other mark may group its thousands."""
    if (plain := plain_numbers(cells)) and plain.mark in ("", decimal):
        return Numbers(plain.values.copy(), np.zeros(len(cells), bool))
    cells, grammar = list(cells), _GRAMMAR[decimal]
    shapes = _shapes(cells)
    if all(map(grammar.fullmatch, shapes)):
        text = _for_python("\n".join(cells), decimal)
        values = np.fromiter(map(float, text.split("\n") if cells else ()), float, len(cells))
        return Numbers(values, np.zeros(len(cells), bool))
    known = {cell: _parse_one(cell, decimal) for cell in set(cells)}
    read = list(map(known.__getitem__, cells))
    return Numbers(np.array(read, float), np.array([value is None for value in read], bool))


def _parse_one(cell: str, decimal: str) -> float | None:
    cell = _plain(cell)
    if _GRAMMAR[decimal].fullmatch(cell):
        return float(_for_python(cell, decimal))
    if _INFINITE.fullmatch(cell):
        return -np.inf if cell.startswith("-") else np.inf
    return np.nan if is_missing(cell) else None


def _for_python(text: str, decimal: str) -> str:
    for mark in _SPACING + ("," if decimal == "." else "."):
        text = text.replace(mark, "")
    return text.replace(",", ".")


def _plain(cell: str) -> str:
    """Ordinary digits, spaces and minus signs for their typographic forms."""
    if cell.isascii() or any(unicodedata.category(char) == "No" for char in cell):
        return cell  # a raised footnote mark must not become a digit
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-")


def _shapes(cells: Sequence[str]) -> Counter[str]:
    """Cells with every digit but 0 as 1. A long column has few of them to be judged."""
    text = "\n".join(cells).translate(_DIGITS_ALIKE)
    for _ in range(2):
        text = text.replace("10", "11")
    shapes = text.split("\n")
    return Counter(shapes if len(shapes) == len(cells) else cells)


def _votes(cells: Sequence[str]) -> tuple[Counter[str], set[str]]:
    """Return how many cells suit only one decimal mark, and the marks in those that suit both."""
    votes: Counter[str] = Counter()
    doubtful = set()
    for shape, count in _shapes(cells).items():
        shape = _plain(shape)
        fits = [mark for mark, grammar in _GRAMMAR.items() if grammar.fullmatch(shape)]
        if len(fits) == 1:
            votes[fits[0]] += count
        elif fits:
            doubtful |= set(shape) & set(".,")
    return votes, doubtful
