"""What the bounds on RP say of the number of scenarios."""

from typing import Any

from oflow.results.result import Result
from oflow.results.views import Block, Table, number


def blocks(result: Result) -> list[Block]:
    lower, rp, upper = (result[path] for path in ("bounds/lower", "hourly/RP", "bounds/upper"))
    columns = (lower, rp, upper, upper - lower)
    rows = [
        [str(hour), *map(number, values)]
        for hour, *values in zip(result["hourly/hour"], *columns, strict=True)
    ]
    table = Table(
        ["Hour", "Lower", "RP", "Upper", "Gap"],
        rows,
        "Bounds on RP with unlimited scenarios",
        ["Day", *(number(column.sum()) for column in columns)],
    )
    return [table, str(result.attrs["bounds_summary"])]


def summary(result: Result) -> dict[str, Any]:
    return {"bounds": result.group("bounds")}
