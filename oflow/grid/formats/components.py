"""A table of components, as PyPSA and pandapower keep them, that knows which columns were read.

A reader takes the columns that it models, and names those that have no bearing on a DC optimal
power flow. `report_unknown` then accounts for every other column, so that none is dropped unseen.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.grid.formats.assemble import Records
from oflow.grid.wording import some
from oflow.io.numbers import parse_numbers
from oflow.io.table import quoted

Version = tuple[int, ...]

_TRUTH = {"true": 1.0, "false": 0.0}
_BLANKS = ("", "nan", "na", "n/a", "<na>", "null", "none")  # as pandas reads them


def parse_version(text: object) -> Version:
    """Return the major and minor numbers of a version, or () if there are none."""
    found = re.match(r"v?(\d{1,6})\.(\d{1,6})", str(text).strip())
    return (int(found[1]), int(found[2])) if found else ()


def is_blank(cell: object) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and cell != cell)


def as_text(cell: object) -> str:
    """Return a cell as text. A whole number has no decimals, since pandas stores 3 as 3.0."""
    if is_blank(cell):
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def cells_of(column: Any) -> list[Any]:
    """Return a pandas column as plain Python values, with None for those that are missing."""
    return [
        None if missing else cell.item() if isinstance(cell, np.generic) else cell
        for cell, missing in zip(column.tolist(), column.isna().tolist(), strict=True)
    ]


@dataclass
class Components:
    """All the components of one kind, by column. A blank cell takes the column's default."""

    kind: str  # the library's name for the table, such as "generators" or "sgen"
    index: Sequence[str] = ()  # each component's name or number, which other tables refer to
    columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    source: Callable[[int], str] | None = None  # where a row stands in a text file
    decimal: str = "."  # of the numbers that are written as text
    seen: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.row_of = {name: row for row, name in enumerate(self.index)}
        if len(self.row_of) < len(self.index):
            row = next(row for row, name in enumerate(self.index) if self.row_of[name] != row)
            raise self.error(row, "it is listed twice", "Give each its own name or index.")

    def __len__(self) -> int:
        return len(self.index)

    def label(self, row: int) -> str:
        name = self.index[row]
        return f"{self.kind} {name if name.isdigit() else quoted(name)}"

    def place(self, row: int) -> str:
        return f"{self.label(row)} in {self.source(row)}" if self.source else self.label(row)

    def error(self, row: int, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, place=self.place(row))

    def refuse(self, bad: Bools, problem: str, remedy: str) -> None:
        """Raise an InputError at the first component where `bad` is true."""
        if bad.any():
            others = int(bad.sum()) - 1
            more = f" (and so for {others:,} more)" if others else ""
            raise self.error(int(bad.argmax()), problem + more, remedy)

    def listed(self, which: Bools) -> str:
        return some(self.label(row) for row in np.flatnonzero(which).tolist())

    def ignore(self, names: str) -> None:
        """Mark columns, given with spaces between them, as having no bearing on the study."""
        self.seen.update(names.split())

    def cells(self, name: str) -> Sequence[Any]:
        self.seen.add(name)
        return self.columns.get(name, [None] * len(self))

    def texts(self, name: str, default: str = "") -> list[str]:
        return [as_text(cell) or default for cell in self.cells(name)]

    def equals(self, name: str, *values: str) -> Bools:
        return np.array([text in values for text in self.texts(name)], dtype=bool)

    def numbers(self, name: str, default: ArrayLike = np.nan) -> Floats:
        values = self.parse(name, self.cells(name))
        return np.where(np.isnan(values), default, values)

    def required(self, name: str, where: Bools) -> Floats:
        """Return a column that must hold a finite number `where` true. Other gaps become 1."""
        values = self.numbers(name)
        missing = ~np.isfinite(values)
        self.refuse(where & missing, f"{name} is missing or infinite", "Give a finite number.")
        return np.where(missing, 1.0, values)

    def positive(self, name: str, where: Bools, default: float = np.nan) -> Floats:
        """Return a column that must be finite and positive `where` true. Other gaps become 1."""
        values = self.numbers(name, default)
        bad = ~(np.isfinite(values) & (values > 0))
        self.refuse(where & bad, f"{name} is missing or not positive", "Give a positive number.")
        return np.where(bad, 1.0, values)

    def flags(self, name: str, default: bool) -> Bools:
        cells = [
            _TRUTH.get(cell.strip().lower(), cell) if isinstance(cell, str) else cell
            for cell in self.cells(name)
        ]
        values = self.parse(name, cells, "True or False")
        self.refuse(
            ~np.isnan(values) & (values != 0) & (values != 1),
            f"{name} is neither True nor False",
            "Write one of the two.",
        )
        return np.where(np.isnan(values), default, values == 1)

    def parse(self, name: str, cells: Sequence[Any], wanted: str = "a number") -> Floats:
        """Return cells as numbers, with NaN for those that are blank."""
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            return cells.astype(float)
        values, bad = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
        written = []
        for row, cell in enumerate(cells):
            if isinstance(cell, str):
                written.append(row)
            elif isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 1e300):
                values[row] = cell
            else:
                bad[row] = cell is not None
        read = parse_numbers([cells[row].strip() for row in written], self.decimal)
        values[written] = read.values
        for row in np.array(written, np.int64)[np.isnan(read.values)].tolist():
            bad[row] = cells[row].strip().lower() not in _BLANKS
        if bad.any():
            row = int(bad.argmax())
            problem = f"{name} is {quoted(str(cells[row]))}, which is not {wanted}"
            raise self.error(row, problem, "Correct the value.")
        return values

    def rows_in(self, name: str, other: "Components", where: Bools | None = None) -> Ints:
        """Return the rows of `other` that a column refers to. They must exist `where` true."""
        texts = self.texts(name)
        rows = np.array([other.row_of.get(text, -1) for text in texts], dtype=np.int64)
        missing = rows < 0 if where is None else where & (rows < 0)
        if missing.any():
            row = int(missing.argmax())
            problem = f"{name} is {quoted(texts[row])}, which is not in the table {other.kind}"
            raise self.error(
                row, problem if texts[row] else f"{name} is missing", "Correct it, or add the row."
            )
        return rows

    def unknown(self) -> list[str]:
        """Return the columns that hold something, and were neither read nor ignored."""
        return [
            name
            for name, cells in self.columns.items()
            if name not in self.seen and not all(map(is_blank, cells))
        ]

    def records(self, **columns: ArrayLike) -> Records:
        return Records(columns, self.place)


def joined(parts: Sequence[Records]) -> Records:
    """Return records one after another. A column that a part lacks is 0 there."""
    starts = np.cumsum([0, *map(len, parts)])
    names = dict.fromkeys(name for part in parts for name in part.columns)

    def place(row: int) -> str:
        part = int(np.searchsorted(starts, row, side="right")) - 1
        return parts[part].place(row - int(starts[part]))

    return Records(
        {
            name: np.concatenate([part.columns.get(name, np.zeros(len(part))) for part in parts])
            for name in names
        },
        place,
    )


def report_unknown(
    tables: Iterable[Components], others: Iterable[str], library: str, newest: Version, of: Version
) -> list[str]:
    """Account for the columns that no reader took, and for `others`, such as unknown tables.

    Up to the version `newest`, every attribute of the library is known here, so an unknown one is
    the user's own, which the library ignores too: the result is a warning that names it. In a
    network `of` a later version it may be a new attribute, and is refused.
    """
    found = list(others)
    for table in tables:
        for name in table.unknown():
            plain = re.sub(r"[\s-]+", "_", re.sub(r"[(\[].*", "", name).strip().lower())
            if plain in table.seen and plain not in table.columns:
                raise InputError(
                    f"{table.kind} has the column {quoted(name)}, which {library} would not read",
                    f"Name it {plain}, or remove it.",
                )
            found.append(f"{table.kind}.{name}")
    if not found:
        return []
    names = some(map(quoted, found), 30)
    if of > newest:
        raise InputError(
            f"the network is from {library} {of[0]}.{of[1]}, and holds {names}, which oflow does "
            f"not know (it knows {library} up to {newest[0]}.{newest[1]})",
            "Remove them if they have no bearing on the optimal power flow, or upgrade oflow.",
        )
    return [f"These are no input of {library}'s optimal power flow, and are not used: {names}."]
