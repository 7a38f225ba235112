"""What a result says, as tables and sentences that a screen or a page can lay out.

A view is a module with `blocks(result)` for people and `summary(result)` for JSON. The view of a
kind also has `headline(result)`, the few columns of its line in a list of results.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from oflow.errors import InputError
from oflow.lazy import load
from oflow.results.result import Result

KINDS = {
    "commitment": "oflow.results.commitment_view",
    "cascade": "oflow.results.cascade_view",
    "program": "oflow.results.program_view",
    "backtest": "oflow.results.backtest_view",
    "forecast": "oflow.results.forecast_view",
    "study": "oflow.results.study_view",
    "contingency": "oflow.results.contingency_view",
    "comparison": "oflow.results.comparison_view",
}
# Views of optional groups, shown after that of the kind wherever a result has the group.
GROUPS = {
    "committed": "oflow.results.committed_view",
    "scenarios/reduction_distance": "oflow.results.reduction_view",
    "horizon": "oflow.results.horizon_view",
    "reservoirs": "oflow.results.reservoirs_view",
    "risk": "oflow.results.risk_view",
    "growth": "oflow.results.growth_view",
    "bounds": "oflow.results.bounds_view",
    "overloads": "oflow.results.overloads_view",
}


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]  # a heading may have several lines
    rows: Sequence[Sequence[str]]
    title: str = ""
    total: Sequence[str] | None = None  # a last row, set apart
    text_columns: int = 0  # how many columns, from the left, are text and not numbers


Block = Table | str  # a string is a paragraph


def blocks(result: Result) -> list[Block]:
    return [block for view in _views(result) for block in view.blocks(result)]


def summary(result: Result) -> dict[str, Any]:
    """What `--json` prints. It may hold arrays and values that are not finite."""
    found: dict[str, Any] = {
        "status": result.attrs.get("status", "optimal"),
        "kind": result.kind,
        "name": result.attrs.get("name"),
        "day": result.attrs.get("day") or None,
    }
    for view in _views(result):
        found.update(view.summary(result))
    return {**found, "notes": result.notes, "warnings": result.warnings}


def headline(result: Result) -> dict[str, str]:
    return dict(_views(result)[0].headline(result))


def listing(rows: Sequence[dict[str, str]], text_columns: int, title: str = "") -> Table:
    """A table of rows that need not have the same keys."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    cells = [[row.get(key, "") for key in columns] for row in rows]
    return Table(columns, cells, title, text_columns=text_columns)


def number(value: float, decimals: int = 2) -> str:
    """`1,234.50`; `inf`; `-` for what is undefined."""
    if math.isnan(value):
        return "-"
    return f"{value:z,.{decimals}f}" if abs(value) < 1e15 else f"{value:.3e}"


def percent(fraction: float) -> str:
    """Two or three digits that count: `12.3%`, `0.012%`."""
    if not math.isfinite(fraction):
        return "-"
    size = abs(100 * fraction)
    decimals = 1 if size >= 10 or size == 0 else min(6, max(2, 1 - math.floor(math.log10(size))))
    return f"{fraction:z,.{decimals}%}"


def spans(numbers: Sequence[int]) -> str:
    """`1-3, 7 and 9`, of ascending numbers."""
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


def _views(result: Result) -> list[Any]:
    if result.kind not in KINDS:
        raise InputError(
            f"this version of oflow cannot show a result of the kind {result.kind!r}",
            "Upgrade oflow, or use `oflow export`, which takes any kind.",
        )
    names = [KINDS[result.kind], *(view for group, view in GROUPS.items() if group in result)]
    return [load(name) for name in names]
