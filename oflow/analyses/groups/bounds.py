"""What the bounds on RP say of the number of scenarios."""

from typing import Any

import numpy as np

from oflow.results.report.chart import TINT, Band, Chart, Line
from oflow.results.result import MONEY, Result
from oflow.results.timeline import Timeline, is_coupled
from oflow.results.views import Block, TextTable, columns_of, number

TITLE = "Bounds"


def blocks(result: Result) -> list[Block]:
    lower, rp, upper = (result[path] for path in ("bounds/lower", "hourly/RP", "bounds/upper"))
    columns = (lower, rp, upper, np.maximum(upper - lower, 0))
    rows = [
        [str(hour), *map(number, values)]
        for hour, *values in zip(result["hourly/hour"], *columns, strict=True)
    ]
    title, names = "Bounds on RP with unlimited scenarios", ["Lower", "RP", "Upper", "Gap"]
    sums = [number(column.sum()) for column in columns]
    if is_coupled(result):  # a coupled hour's shares of the bounds bound nothing
        table = TextTable(names, [sums], title)
    else:
        table = TextTable(["Hour", *names], rows, title, ["Day", *sums])
    outside = _outside(lower.sum(), rp.sum(), upper.sum())
    return [table, f"{result.attrs['bounds_summary']}{outside}"]


def charts(result: Result) -> list[Chart]:
    if is_coupled(result):  # only the day's sums are bounds
        return []
    rp = result["hourly/RP"]
    low, high = (np.round(result[f"bounds/{side}"] - rp, 2) for side in ("lower", "upper"))
    marks = Band("With unlimited scenarios", low, high, TINT), Line("This study's RP", 0 * rp)
    return [Timeline.of_costs(result).chart("Where the true RP lies", "Less RP", MONEY, marks)]


def _outside(lower: float, rp: float, upper: float) -> str:
    excess = max(lower - rp, rp - upper)
    if not excess > 1e-6 * abs(rp):
        return ""
    return (
        f" The study's own RP is {number(excess)} {'below' if rp < lower else 'above'} that range: "
        "only the rules jensen and edmundson_madansky, without reduction, stay within it."
    )


def summary(result: Result) -> dict[str, Any]:
    return {"bounds": columns_of(result, "bounds")}
