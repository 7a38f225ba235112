"""Tables, paragraphs and figures as text, which a screen or a page can lay out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from oflow.results.result import Result


@dataclass(frozen=True)
class Table:
    """A table whose cells are already formatted as text."""

    columns: Sequence[str]  # a heading may have several lines
    rows: Sequence[Sequence[str]]
    title: str = ""
    total: Sequence[str] | None = None  # a last row, set apart
    text_columns: int = 0  # how many columns, from the left, are text and not numbers


Block = Table | str  # a string is a paragraph


def listing(rows: Sequence[dict[str, str]], text_columns: int, title: str = "") -> Table:
    """Return a table of rows that need not have the same keys."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[row.get(key, "") for key in columns] for row in rows]
    return Table(columns, cells, title, text_columns=text_columns)


def number(value: float, decimals: int = 2) -> str:
    """Format a number as `1,234.50` or `inf`, or as `-` if it is undefined."""
    if math.isnan(value):
        return "-"
    return f"{value:z,.{decimals}f}" if abs(value) < 1e15 else f"{value:.3e}"


def percent(fraction: float) -> str:
    """Format a fraction with two or three significant digits, as `12.3%` or `0.012%`."""
    if not math.isfinite(fraction):
        return "-"
    size = abs(100 * fraction)
    decimals = 1 if size >= 10 or size == 0 else min(6, max(2, 1 - math.floor(math.log10(size))))
    return f"{fraction:z,.{decimals}%}"


def spans(numbers: Sequence[int]) -> str:
    """Format ascending numbers as ranges, such as `1-3, 7 and 9`."""
    runs: list[list[int]] = []
    for each in numbers:
        if runs and each == runs[-1][-1] + 1:
            runs[-1].append(each)
        else:
            runs.append([each])
    *first, last = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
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


def records(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return columns as a list of rows, for JSON."""
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
