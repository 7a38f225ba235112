"""What the bounds on RP say of the number of scenarios."""

from typing import Any

from oflow.results.result import Result
from oflow.results.views import Block, Table, columns_of, number


def blocks(result: Result) -> list[Block]:
    lower, rp, upper = (result[path] for path in ("bounds/lower", "hourly/RP", "bounds/upper"))
    columns = (lower, rp, upper, upper - lower)
    rows = [
        [str(hour), *map(number, values)]
        for hour, *values in zip(result["hourly/hour"], *columns, strict=True)
    ]
    title, names = "Bounds on RP with unlimited scenarios", ["Lower", "RP", "Upper", "Gap"]
    sums = [number(column.sum()) for column in columns]
    if "horizon" in result:  # a coupled hour's shares of the bounds bound nothing
        table = Table(names, [sums], title)
    else:
        table = Table(["Hour", *names], rows, title, ["Day", *sums])
    outside = _outside(lower.sum(), rp.sum(), upper.sum())
    return [table, f"{result.attrs['bounds_summary']}{outside}"]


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
