"""Which row names the columns, among titles, export details, group names and units."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import pairwise

from oflow.frozen import frozen
from oflow.io.cells import SAMPLE_ROWS, Cells
from oflow.io.numbers import is_missing, is_number
from oflow.io.packed import rows_starting

_SAMPLE_CELLS = 30_000
_FEWEST_ROWS = 24  # that are looked at, however wide the table
_HEADER_ROWS = 2  # of units and the like, which may follow the names
_DATE = re.compile(
    r"\d{1,4}[-/.] ?\d\d?[-/.] ?\d{2,4}|\d{4}[-/.]\d\d?[-/.]\d"
    r"|\d[-/. ]*(de )?[^\W\d]{3,9}[-/., ]*(de )?\d\d|[^\W\d]{3,9}\.? \d\d?\w{0,2},? \d{4}"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|%|p\.?u\.?|h|he|[kmg](w|va)(h|med|h/h)?|.{0,4}/ ?[kmg]w.{0,4}|°[cf]"
    r"|(power|energy|leistung|energie) ?[(\[][kmg]wh?[)\]]"
    r"|[$€£]|r\$|usd|eur|string|number|[dmyahs]{2,4}([-/.: ][dmyahs]{2,4})+",
    re.IGNORECASE,
)


@frozen
class Header:
    names: tuple[str, ...]  # empty if the table has none
    units: tuple[str, ...]  # from a row under the names
    title: tuple[str, ...]  # the rows above, each as one text
    row: int
    first_row: int  # of the data


def fold(text: str) -> str:
    """Lower case without accents."""
    if text.isascii():
        return text.lower()
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(char for char in parts if not unicodedata.combining(char))


def name_key(name: str) -> str:
    """Return what is left of a name without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", fold(name))


def find_header(cells: Cells, expected: Collection[str] = ()) -> Header:
    """Find the row that names the columns, by the `expected` names or else by what lies below."""
    count = min(max(_SAMPLE_CELLS // len(cells.columns), _FEWEST_ROWS), SAMPLE_ROWS)
    rows = list(zip(*(column[:count] for column in cells.columns), strict=True))
    at = _by_names(rows, expected)
    if at is None:
        at = _by_content(rows)
    if at is None:
        first = next((index for index, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)
        return Header((), (), _joined(rows[:first]), first, first)
    names, first = rows[at], at + 1
    units: Sequence[str] = [""] * len(names)
    if first < len(rows) and _is_units(rows[first], names):
        units, first = rows[first], first + 1
    # A column that only repeats its own name is a record's tag, and needs no group.
    below = rows[min(first, len(rows) - 1)]
    filled = [
        name_key(name) for name, cell in zip(names, below, strict=True) if name and name != cell
    ]
    if at and len(set(filled)) < len(filled) and any(rows[at - 1][1:]):
        names = _with_groups(names, rows[at - 1])
    return Header(tuple(names), tuple(units), _joined(rows[:at]), at, first)


def stacked_tables(cells: Cells, header: Header) -> list[Cells]:
    """Return the rows under each different header, where tables stand one below another."""
    first, count = cells.columns[0], len(cells.lines)
    if not header.names or not first[header.row]:
        return [cells]
    starts = {header.row: tuple(column[header.row] for column in cells.columns)}
    previous = header.row
    for row in rows_starting(first, (first[header.row],)):
        if row > previous + _HEADER_ROWS and first[row] == first[header.row]:
            names = tuple(column[row] for column in cells.columns)
            filled = list(filter(None, names))
            is_dated = any(_DATE.search(name[:80]) for name in filled)
            if not is_dated and 2 * sum(map(_is_word, filled)) > max(len(filled), 2):
                starts[row], previous = names, row
    if len(set(starts.values())) == 1:
        return [cells]
    groups: dict[tuple[str, ...], list[int]] = {}
    for names, rows in zip(starts.values(), pairwise([0, *list(starts)[1:], count]), strict=True):
        groups.setdefault(names, []).extend(range(*rows))
    return [
        replace(
            cells,
            columns=[[column[row] for row in rows] for column in cells.columns],
            lines=cells.lines[rows],
        )
        for rows in groups.values()
    ]


def _by_names(rows: list[tuple[str, ...]], expected: Collection[str]) -> int | None:
    wanted = set(map(name_key, expected))
    if not wanted:
        return None
    hits = [len(wanted.intersection(map(name_key, row))) for row in rows[:50]]
    return hits.index(max(hits)) if max(hits) > 1 else None


def _by_content(rows: list[tuple[str, ...]]) -> int | None:
    """Return the fullest row above the data.

    Among equals it is the one with most words, and then the lowest.
    """
    body = list(zip(*rows[len(rows) // 2 :][:40], strict=True))
    used = [index for index, column in enumerate(body) if any(column)]
    dated = [index for index in used if _mostly(body[index], _DATE.search)]
    numeric = [index for index in used if _mostly(body[index], is_number)]
    if not dated and not numeric:
        fills = [sum(map(bool, row)) for row in rows]
        return fills.index(max(fills))

    def is_data(row: tuple[str, ...]) -> bool:
        if dated:
            return any(_DATE.search(row[index]) for index in dated)
        cells = [row[index] for index in numeric]
        return any(map(is_number, cells)) and not any(map(_is_word, cells))

    above: list[int] = []
    run = 0
    for index, row in enumerate(rows):
        run = run + 1 if is_data(row) else 0
        if run == 3:
            break
        if not run and not (index and _is_units(row, rows[index - 1])):
            above.append(index)

    def rank(index: int) -> tuple[int, int, int]:
        row = rows[index]
        words = sum(_is_word(row[column]) for column in (*dated, *numeric))
        return sum(bool(row[column]) for column in used), words, index

    best = max(above, key=rank, default=None)
    if best is None or (2 * rank(best)[0] <= len(used) and rows[best][0]):
        return None
    return best


def _mostly(column: Sequence[str], test: Callable[[str], object]) -> bool:
    filled = {cell: count for cell, count in Counter(column).items() if not is_missing(cell)}
    passed = sum(count for cell, count in filled.items() if test(cell[:80]))
    return 2 * passed >= max(sum(filled.values()), 1)


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell) and not _DATE.search(cell[:80])


def _is_units(row: Sequence[str], names: Sequence[str]) -> bool:
    own = [(cell, name) for cell, name in zip(row, names, strict=True) if cell and cell != name]
    return bool(own) and all(name and _UNIT.fullmatch(cell) for cell, name in own)


def _with_groups(names: Sequence[str], groups: Sequence[str]) -> tuple[str, ...]:
    """Names that repeat, told apart by the merged cells above them."""
    full, group = [], ""
    for name, above in zip(names, groups, strict=True):
        group = above or group
        full.append(f"{group} {name}".strip())
    return tuple(full)


def _joined(rows: list[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(" ".join(filter(None, row)) for row in rows)
