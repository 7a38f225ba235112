"""The page of a price-taking owner of reservoirs."""

from oflow.analyses.cascade import view
from oflow.analyses.groups.page import group_sections
from oflow.results.report.chart import ACTUAL, Bars, Line, hourly
from oflow.results.report.page import (
    Figure,
    Folded,
    Item,
    Page,
    PageSection,
    money,
    tables,
)
from oflow.results.result import MONEY, PRICE, Result
from oflow.results.views import count, number


def page(result: Result) -> Page:
    hours, price, revenue = (result[f"hourly/{name}"] for name in ("hour", "price", "revenue"))
    energy, left = result["reservoirs/power"].sum(), float(result["reservoirs/end_value"])
    lead = f"The plan earns {money(revenue.sum())} from {number(energy, 0)} MWh."
    figures = [
        Figure("Revenue", money(revenue.sum())),
        Figure("Energy", f"{number(energy, 0)} MWh"),
    ]
    if energy >= 0.5:
        captured, mean = number(revenue.sum() / energy), number(price.mean())
        lead += f" It sells at {captured} a MWh on average, against a mean price of {mean}."
        figures.append(Figure("Price obtained", captured, f"a MWh; the mean price is {mean}"))
    if round(left, 2):
        remark = (
            "less its worth at the start" if "future_cost" in result else "its worth at the end"
        )
        figures.append(Figure("Water left", money(left), remark))
    market: list[Item] = [
        hourly("Price", hours, "Price", PRICE, [Line("", price, ACTUAL)]),
        hourly("Revenue", hours, "Revenue", MONEY, [Bars("", revenue.round(4))]),
        Folded("In figures", tables(view.blocks(result))),
    ]
    size = count(len(result["reservoirs/reservoir"]), "reservoir"), count(len(hours), "hour")
    about = "Hydro cascade at given prices", result.attrs.get("day"), *size
    sections = [PageSection("Prices and revenue", market), *group_sections(result)]
    return Page.of(result, about, lead, figures, sections)
