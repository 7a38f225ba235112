"""Columns of a regular CSV file, kept as positions in its text.

Making a Python string of every cell takes most of the time and memory of reading a large table.
Here a cell becomes a string only when it is asked for, and numbers are read by array operations.
Whatever is irregular is left to the general reader, which gives the same cells.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen

_WIDEST = 32  # characters of a cell that is read as a number here
_EXACT_DIGITS = 15  # a whole number of so many digits is exact in floating point
_DIGITS_IN_32_BITS = 9
_POWERS_OF_TEN = np.array([float(10**power) for power in range(_WIDEST + 1)])
_NEWLINE, _SPACE, _ZERO, _MINUS, _POINT, _COMMA = b"\n 0-.,"


@frozen
class PlainNumbers:
    """The values of a column that holds only numbers such as -12.5, and empty cells."""

    values: Floats  # NaN for an empty cell
    mark: str  # the decimal mark that occurs; empty if none does
    is_sure: bool  # false if the mark could be a thousands mark in every cell, as in 1.234


@dataclass(frozen=True, eq=False)
class PackedColumn(Sequence[str]):
    """The cells of one column, each of which lies between two separators of the text."""

    text: str
    codes: NDArray[np.uint8]  # one for each character of the text, and some spare ones
    before: NDArray[np.int32]  # the position of the separator before each cell
    after: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.before)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice | Ints) -> "PackedColumn": ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice | np.ndarray):
            return replace(self, before=self.before[index], after=self.after[index])
        return self.text[self.before[index] + 1 : self.after[index]]

    def __iter__(self) -> Iterator[str]:
        cuts = map(slice, (self.before + 1).tolist(), self.after.tolist())
        return map(self.text.__getitem__, cuts)

    def rows_starting_like(self, texts: Sequence[str]) -> list[int]:
        """Return the rows whose first character may be that of one of the texts."""
        wanted = np.zeros(256, bool)
        wanted[[text[0].encode("ascii", "replace")[0] for text in texts]] = True
        return np.flatnonzero(wanted.take(self.codes.take(self.before + 1))).tolist()

    @cached_property
    def numbers(self) -> PlainNumbers | None:
        """The column's values, or None unless all its cells are plain numbers or empty."""
        start = self.before.astype(np.intp) + 1
        length = self.after - start
        width = int(length.max(initial=0))
        if not 0 < width <= _WIDEST:
            return None
        size = length.astype(np.uint8)
        whole = np.zeros(len(self), np.uint32 if width <= _DIGITS_IN_32_BITS else float)
        digits, points, commas, decimals = np.zeros((4, len(self)), np.uint8)
        for place in range(width):
            codes = self.codes[place:].take(start) * _ones(size > place)  # 0 beyond the cell
            if not place:
                negative = codes == _MINUS
            digit = codes - np.uint8(_ZERO)
            is_digit = _ones(digit < 10)
            whole *= is_digit * np.uint8(9) + np.uint8(1)
            whole += digit * is_digit
            digits += is_digit
            decimals += is_digit & (points | commas)
            points += _ones(codes == _POINT)
            commas += _ones(codes == _COMMA)
        marks, has_point, has_comma = points + commas, points.any(), commas.any()
        is_plain = (digits + marks + negative == size) & (marks < 2) & ((digits > 0) | (size == 0))
        if (has_point and has_comma) or not is_plain.all():
            return None
        mark = "." if has_point else "," if has_comma else ""
        # Both are exact, so their quotient is rounded once, just as float() would round it.
        values = whole / _POWERS_OF_TEN.take(decimals) if mark else whole.astype(float)
        values[negative] *= -1
        values[size == 0] = np.nan
        if width > _EXACT_DIGITS and len(long := np.flatnonzero(digits > _EXACT_DIGITS)):
            values[long] = [float(cell.replace(",", ".")) for cell in self[long]]
        if not mark:
            return PlainNumbers(values, mark, True)
        leading = digits - decimals
        grouped = (decimals == 3) & (leading > 0) & (leading <= 3) & (np.abs(values) >= 1)
        return PlainNumbers(values, mark, bool((marks > grouped).any()))


def _ones(flags: Bools) -> NDArray[np.uint8]:
    """Return flags as ones and zeros, which NumPy adds to other bytes without converting them."""
    return flags.view(np.uint8)


def rows_starting(cells: Sequence[str], texts: tuple[str, ...]) -> list[int]:
    """Return the rows of a column whose cell starts with one of the texts."""
    if isinstance(cells, PackedColumn):
        return [row for row in cells.rows_starting_like(texts) if cells[row].startswith(texts)]
    return [row for row, cell in enumerate(cells) if cell.startswith(texts)]


def filled(cells: Sequence[str]) -> Bools:
    """Return which cells of a column are not empty."""
    if isinstance(cells, PackedColumn):
        return cells.after > cells.before + 1
    return np.fromiter(map(bool, cells), bool, len(cells))


def plain_numbers(cells: Sequence[str]) -> PlainNumbers | None:
    """Return a column's values if they can be had without making a string of each cell."""
    return cells.numbers if isinstance(cells, PackedColumn) else None


def pack(text: str, delimiter: str, widest: int, most_cells: int) -> list[PackedColumn] | None:
    """Split a text into columns, or return None if it needs the general reader.

    It does if it has quotes, spaces round a cell, lines of unequal length, or a blank row. So
    does one beyond the limits on columns and cells, which that reader refuses.
    """
    text = text.rstrip("\n") + "\n"
    if '"' in text or (not text.isascii() and re.search(r"[^\S\x00-\x7f]", text)):
        return None
    codes = np.frombuffer(text.encode("ascii", "replace") + bytes(_WIDEST), np.uint8)
    is_end = codes == _NEWLINE
    rows, width = int(np.count_nonzero(is_end)), text.count(delimiter, 0, text.index("\n")) + 1
    if width > widest or rows * width > most_cells:
        return None
    is_end |= codes == ord(delimiter)
    if np.count_nonzero(is_end) != rows * width:
        return None
    ends = np.flatnonzero(is_end).reshape(rows, width).T.astype(np.int32, order="C")
    before_line = np.append(np.int32(-1), ends[-1, :-1])
    if (codes[ends[-1]] != _NEWLINE).any() or (ends[-1] - before_line).min() <= width:
        return None
    blanks = np.flatnonzero((codes[: len(text)] <= _SPACE) & ~is_end[: len(text)])
    if 0 in blanks[:1] or (is_end[blanks - 1] | is_end[blanks + 1]).any():
        return None
    columns = [PackedColumn(text, codes, *sides) for sides in pairwise([before_line, *ends])]
    return columns if any(columns[-1][:1]) else None
