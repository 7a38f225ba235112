"""Tables, paragraphs and figures as text, which a screen or a page can lay out."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from oflow.frozen import frozen
from oflow.results.result import Result

NEGLIGIBLE = 0.005  # MW or money: what rounds to 0.00


@frozen
class TextTable:
    """A table whose cells are already formatted as text."""

    columns: Sequence[str]  # a heading may have several lines
    rows: Sequence[Sequence[str]]
    title: str = ""
    total: Sequence[str] | None = None  # a last row, set apart
    text_columns: int = 0  # how many columns, from the left, are text and not numbers


Block = TextTable | str  # a string is a paragraph


def listing(rows: Sequence[dict[str, str]], text_columns: int, title: str = "") -> TextTable:
    """Return a table of rows that need not have the same keys."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[row.get(key, "") for key in columns] for row in rows]
    return TextTable(columns, cells, title, text_columns=text_columns)


def by_columns(
    columns: Mapping[str, Iterable[str]], title: str = "", text_columns: int = 0
) -> TextTable:
    """Return a table from its columns of cells, each under its heading."""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return TextTable(list(columns), rows, title, text_columns=text_columns)


def number(value: float, decimals: int = 2) -> str:
    """Format a number as `1,234.50` or `inf`, or as `-` if it is undefined."""
    if math.isnan(value):
        return "-"
    return f"{value:z,.{decimals}f}" if abs(value) < 1e15 else f"{value:.3e}"


def numbers(values: Iterable[float], decimals: int = 2) -> list[str]:
    """Format each of some values as `number` does."""
    return [number(value, decimals) for value in values]


def percent(fraction: float) -> str:
    """Format a fraction with two or three significant digits, as `12.3%` or `0.012%`."""
    if not math.isfinite(fraction):
        return "-"
    size = abs(100 * fraction)
    if 0 < size < 1e-4:
        return "<0.0001%" if fraction > 0 else "0.0%"
    decimals = 1 if size >= 10 or size == 0 else max(2, 1 - math.floor(math.log10(size)))
    return f"{fraction:z,.{decimals}%}"


def rounded(value: float, uncertainty: float = 0.0, digits: int = 3) -> str:
    """Format an estimate to a few significant digits, with none finer than its uncertainty."""
    if not math.isfinite(value):
        return number(value).replace("inf", "infinite")
    if value == 0:
        return "0"
    first = math.floor(math.log10(abs(value)))
    doubted = math.floor(math.log10(uncertainty)) if uncertainty > 0 else -2
    last = min(first, max(first + 1 - digits, doubted, -2))
    return number(round(value, -last), max(0, -last))


def currency_of(result: Result) -> str:
    """Return the name that the study gave to its money, or an empty string."""
    return str(result.attrs.get("currency", ""))


def priced(amount: str, currency: str) -> str:
    """Return a formatted amount with its currency, if it is a number and there is one."""
    return f"{amount} {currency}" if currency and amount[-1].isdigit() else amount


def count(how_many: int, noun: str, plural: str = "") -> str:
    return f"{how_many:,} {noun if how_many == 1 else plural or noun + 's'}"


def clipped(name: str, width: int = 20) -> str:
    """Shorten a user's name for something, so that its table stays within a screen."""
    return name if len(name) <= width else name[: width - 3] + "..."


def runs(numbers: Sequence[int]) -> list[tuple[int, int]]:
    """Return the first and last of each unbroken run in some ascending numbers."""
    found: list[tuple[int, int]] = []
    for each in numbers:
        if found and each == found[-1][1] + 1:
            found[-1] = found[-1][0], each
        else:
            found.append((each, each))
    return found


def spans(numbers: Sequence[int]) -> str:
    """Format ascending numbers as ranges, such as `1-3, 7 and 9`."""
    *first, last = (f"{low}-{high}" if high > low else str(low) for low, high in runs(numbers))
    return f"{', '.join(first)} and {last}" if first else last


def hours(numbers: Sequence[int]) -> str:
    return f"hour{'s' * (len(numbers) > 1)} {spans(numbers)}"


def columns_of(result: Result, group: str) -> dict[str, Any]:
    """Return a group's arrays, without the labels that a stored result adds to each group."""
    return {
        name: values
        for name, values in result.group(group).items()
        if result.variables[f"{group}/{name}"].dims != (name,)
    }


def scalars(result: Result, group: str) -> dict[str, float]:
    """Return a group's single numbers, by name."""
    return {name: float(value) for name, value in result.group(group).items() if not value.ndim}


def records(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return columns as a list of rows, for JSON."""
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
