"""What the result of a price-taking owner says."""

from typing import Any

import numpy as np

from oflow.results.result import Result
from oflow.results.views import Block, TextTable, count, number, spans

DAY = 24


def blocks(result: Result) -> list[Block]:
    price, revenue = result["hourly/price"], result["hourly/revenue"]
    energy, reservoirs = result["reservoirs/power"].sum(axis=1), result["reservoirs/reservoir"]
    step = 1 if len(price) <= DAY else DAY
    periods = np.split(np.arange(len(price)), range(step, len(price), step))

    def row(label: str, hours: Any) -> list[str]:
        values = price[hours].mean(), energy[hours].sum(), revenue[hours].sum()
        return [label, *map(number, values)]

    table = TextTable(
        ["Hour", "Price", "MWh", "Revenue"]
        if step == 1
        else ["Hours", "Mean price", "MWh", "Revenue"],
        [row(spans((hours + 1).tolist()), hours) for hours in periods],
        total=row("All", slice(None)),
    )
    size = f"{count(len(reservoirs), 'reservoir')}, {count(len(price), 'hour')}"
    title = f"{result.attrs.get('name', 'study')}: {size}"
    if not (left := float(result["reservoirs/end_value"])):
        return [title, table]
    total = number(revenue.sum() + left)
    what = "The change in storage" if "future_cost" in result else "The water that is left"
    return [title, table, f"{what} is worth {number(left)}: {total} in all."]


def summary(result: Result) -> dict[str, Any]:
    revenue, left = float(result["hourly/revenue"].sum()), float(result["reservoirs/end_value"])
    total = {"revenue": revenue, "end_value": left, "objective": revenue + left}
    return {"total": total, "hourly": result.group("hourly")}


def headline(result: Result) -> dict[str, str]:
    return {"Revenue": number(result["hourly/revenue"].sum(), 0)}
