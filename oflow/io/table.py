"""A user's table, from CSV or a workbook, with typed columns and errors that say where.

    table = read_table(path, expected=("bus", "pmax", "cost"))
    table.refuse_unknown(("bus", "pmax", "cost"))
    buses = table.integers("bus")
    pmax = table.numbers("pmax", unit="MW", blank=np.inf, infinite=True)

A column is named without regard to case, accents, spaces, punctuation or a unit in brackets.
Wherever a name is taken, so is a tuple of other spellings, or the column's index.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import compress

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.cells import Cells, split_text
from oflow.io.frames import Source, read_source
from oflow.io.header import Header, find_header, name_key, stacked_tables
from oflow.io.numbers import decimal_mark, first_doubtful, parse_numbers
from oflow.io.packed import rows_starting
from oflow.io.text import AnyPath, decode, gunzip, sha256_of

Name = str | tuple[str, ...] | int

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_POWER_UNIT = re.compile(r"\b(?:[kmg]w|p\.?u\b)", re.IGNORECASE)


class NoRowsError(InputError):
    """An empty file, or one with only a header."""


@frozen
class Table:
    file: str
    sha256: str
    names: tuple[str, ...]  # as written; empty for a column without one
    columns: tuple[Sequence[str], ...]
    lines: Ints  # of each row, in the file or the sheet
    units: tuple[str, ...]  # from a row under the names
    title: tuple[str, ...]  # the rows above the names
    header_line: int  # 0 if there is no header
    separator: str  # empty for a workbook
    encoding: str
    sheet: str

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: Name) -> int | None:
        """Return the index of a column, or None if there is none of that name."""
        if isinstance(name, int):
            return name
        wanted = {name_key(spelling) for spelling in _spellings(name)}
        found = [index for index in range(len(self.names)) if self._keys(index) & wanted]
        if len(found) > 1:
            both = " and ".join(quoted(self.names[index]) for index in found[:2])
            raise self.error(None, None, f"the columns {both} mean the same", "Keep one of them.")
        return found[0] if found else None

    def has(self, name: Name) -> bool:
        return self.find(name) is not None

    def index(self, name: Name) -> int:
        found = self.find(name)
        if found is None:
            raise self.error(
                None,
                None,
                f"there is no column {' or '.join(map(quoted, _spellings(name)))}",
                f"Add it, or rename one of these: {listed(self.names)}.",
            )
        return found

    def texts(self, name: Name) -> list[str]:
        return list(self.columns[self.index(name)])

    def numbers(
        self, name: Name, *, blank: float | None = None, infinite: bool = False, unit: str = ""
    ) -> Floats:
        """Return a column of numbers. An empty cell is refused, unless `blank` stands for it.

        With `unit`, such as "MW", a header that states another unit of power is refused.
        """
        column = self.index(name)
        cells = self.texts(column)
        stated = _POWER_UNIT.search(f"{self.names[column]} {self.units[column]}")
        if unit and stated and stated[0].lower() not in unit.lower():
            problem = f"the values are in {stated[0]}, not in {unit}"
            raise self.error(None, column, problem, f"Convert them to {unit}.")
        decimal = decimal_mark(cells, self.columns, self.separator)
        if decimal is None:
            row = first_doubtful(cells)
            raise self.error(
                row,
                column,
                f"the mark in {quoted(cells[row])} may be a decimal or a thousands mark",
                "Write the number without a thousands mark, or add a zero to its decimals.",
            )
        read = parse_numbers(cells, decimal)
        empty = np.isnan(read.values) & ~read.bad
        failed = np.array([cell.startswith("#") for cell in cells], bool)  # a formula's error
        wrong = read.bad | failed | (empty & (blank is None))
        wrong |= np.isinf(read.values) & (not infinite)
        if wrong.any():
            row = int(wrong.argmax())
            problem = f"{quoted(cells[row])} is not a number" if cells[row] else "the cell is empty"
            raise self.error(row, column, problem, f"Write a number, such as 12{decimal}5.")
        return read.values if blank is None else np.where(empty, blank, read.values)

    def integers(self, name: Name, *, blank: int | None = None) -> Ints:
        values = self.numbers(name, blank=blank)
        wrong = (values != np.round(values)) | (np.abs(values) > 2**53)
        if wrong.any():
            row = int(wrong.argmax())
            problem = f"{quoted(self.texts(name)[row])} is not a whole number"
            raise self.error(row, name, problem, "Correct the cell.")
        return values.astype(np.int64)

    def refuse_unknown(self, known: Collection[str]) -> None:
        """Refuse a column of numbers that is not in `known`: it may be a mistyped one."""
        keys = set(map(name_key, known))
        for column, cells in enumerate(self.columns):
            if not self._keys(column) & keys and any(cell[-1:].isdigit() for cell in cells):
                remedy = f"Remove it, or name it one of: {', '.join(known)}."
                raise self.error(None, column, "this column is not known", remedy)

    def refuse_extra_cells(self) -> None:
        """Refuse a row that runs past the header, as one with an unquoted 1,5 does."""
        named = max(index for index, name in enumerate(self.names) if name or not index)
        for cells in self.columns[named + 1 :] if self.header_line else ():
            row = next((row for row, cell in enumerate(cells) if cell), None)
            if row is not None:
                raise self.error(
                    row,
                    None,
                    "the row has more cells than the header has names",
                    "Name every column, and put quotes round a cell that holds the separator, "
                    'such as "1,5".',
                )

    def error(
        self, row: int | None, name: Name | None, problem: str, remedy: str = ""
    ) -> InputError:
        """Return an error at a row of data, counted from 0, or at the header if `row` is None."""
        line = self.header_line if row is None else int(self.lines[row])
        column = None if name is None else self.index(name)
        title = None if column is None else self.names[column] or str(column + 1)
        return InputError(problem, remedy, file=self.file, place=place(self.sheet, line, title))

    def _keys(self, column: int) -> set[str]:
        name = self.names[column]
        return {name_key(name), name_key(_BRACKETS.sub("", name))} - {""}


def read_table(source: Source, *, expected: Collection[str] = ()) -> Table:
    """Return the one table of a file or a pandas frame.

    The `expected` names of columns help to tell the header from titles above it.
    """
    path, raw = read_source(source)
    tables = parse_tables(raw, path, expected=expected)
    if len(tables) > 1 and expected:
        wanted = set(map(name_key, expected))
        tables = [t for t in tables if wanted.intersection(map(name_key, t.names))] or tables
    table = tables[0]
    if len(tables) > 1:
        found = listed([other.sheet or other.file for other in tables])
        raise InputError(f"there are several tables: {found}", "Save one on its own.", file=path)
    if not table.header_line:
        raise table.error(0, None, "the table has no header", "Add a line that names the columns.")
    table.refuse_extra_cells()
    return table


def parse_tables(raw: bytes, path: AnyPath, *, expected: Collection[str] = ()) -> list[Table]:
    """Return every table that has rows, from a text file, a workbook or an archive."""
    sha256 = sha256_of(raw)
    found = [
        _table(part, header, file, sha256)
        for file, cells in _unpack(gunzip(raw, path), str(path))
        if cells.columns
        for part, header in _headed(cells, expected)
    ]
    if not any(found):
        problem = "the table has no rows of data" if found else "the file is empty"
        raise NoRowsError(problem, "Export or download it again.", file=path)
    return list(filter(len, found))


def place(sheet: str, line: int, column: str | None) -> str | None:
    parts = [f"sheet {quoted(sheet)}"] if sheet else []
    parts += [f"{'row' if sheet else 'line'} {line}"] if line else []
    parts += [f"column {quoted(column)}"] if column else []
    return ", ".join(parts) or None


def quoted(text: str) -> str:
    """Return a user's text, made short and harmless for a message."""
    short = text if len(text) <= 70 else text[:67] + "..."
    return '"' + "".join(char if char.isprintable() else " " for char in short) + '"'


def listed(texts: Collection[str], most: int = 12) -> str:
    shown = [quoted(text) for text in texts if text]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def _spellings(name: Name) -> tuple[str, ...]:
    return name if isinstance(name, tuple) else (str(name),)


def _unpack(data: bytes, file: str, nested: bool = False) -> Iterator[tuple[str, Cells]]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "this is an old-style (.xls) or password-protected workbook",
            "Save it as .xlsx without a password, or as CSV.",
            file=file,
        )
    if not data.startswith(b"PK\x03\x04"):
        yield file, split_text(*decode(data, file), file)
        return
    from oflow.io import archives

    members = archives.members(data, file)
    if members is None:
        yield from ((file, cells) for cells in archives.sheets(data, file))
    elif nested:
        raise InputError("this is an archive within an archive", "Unpack it.", file=file)
    for name, content in members or ():
        yield from _unpack(content, f"{file}/{quoted(name)[1:-1]}", nested=True)


def _headed(cells: Cells, expected: Collection[str]) -> list[tuple[Cells, Header]]:
    header = find_header(cells, expected)
    first, *later = stacked_tables(cells, header)
    return [(first, header), *((part, find_header(part, expected)) for part in later)]


def _table(cells: Cells, header: Header, file: str, sha256: str) -> Table:
    columns = [column[header.first_row :] for column in cells.columns]
    lines = cells.lines[header.first_row :]
    blank = ("",) * len(columns)
    written = [column[header.row] for column in cells.columns] if header.names else None

    def is_filler(row: int) -> bool:
        """Return whether a row is a comment, a code fence, or a repeat of the header."""
        cells = [column[row] for column in columns]
        return cells == written or cells[0].startswith(("# ", "```"))

    starts = ("# ", "```", written[0] if written and written[0] else "# ")
    suspects = rows_starting(columns[0], starts)
    if fillers := list(filter(is_filler, suspects)):
        keep = np.ones(len(lines), bool)
        keep[fillers] = False
        columns, lines = [list(compress(column, keep)) for column in columns], lines[keep]
    return Table(
        file=file,
        sha256=sha256,
        names=header.names or blank,
        columns=tuple(columns),
        lines=lines,
        units=header.units or blank,
        title=header.title,
        header_line=int(cells.lines[header.row]) if header.names else 0,
        separator=cells.separator,
        encoding=cells.encoding,
        sheet=cells.sheet,
    )
