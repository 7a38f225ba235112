"""The page of `oflow water`."""

import numpy as np

from oflow.analyses.water import view
from oflow.arrays import Floats
from oflow.results.report.chart import (
    ACTUAL,
    MEAN,
    TINT,
    Band,
    Bars,
    Chart,
    Line,
    Mark,
    Points,
    largest,
    ranking,
    styled,
)
from oflow.results.report.page import Figure, Folded, Item, Page, PageSection, money
from oflow.results.result import Result
from oflow.results.views import count, number, percent, scalars

MOST_CHARTS = 6  # of one kind; `oflow export` has the rest


def page(result: Result) -> Page:
    stores, areas = result.group("stores"), result["plan/area"]
    biggest = np.sort(largest(stores["maximum"] - stores["minimum"], most=MOST_CHARTS)).tolist()
    busiest = np.sort(largest(result["plan/demand"].sum(axis=0), 0.0, MOST_CHARTS)).tolist()
    names = [str(name) for name in result["stores/reservoir"]]
    tables = [view.water_values(result, at, None) for at in range(len(names))]
    values: list[Item] = [view.reservoirs(result), *(_water_values(result, at) for at in biggest)]
    sections = [
        PageSection("What water is worth", [*values, Folded("Water values as tables", tables)]),
        PageSection("Storage", [_fan(result, "storage", at, names[at]) for at in biggest]),
        PageSection(
            "Marginal cost and supply",
            [
                *(_fan(result, "marginal_cost", at, str(areas[at])) for at in busiest),
                _supply(result),
            ],
        ),
        PageSection("Deficit", [_risk(result), view.deficit(result), _replay(result)]),
        PageSection("Convergence", [_bounds(result), view.bounds(result), view.stopping(result)]),
    ]
    span = view.size(result).removeprefix(f"{result.attrs['name']}: ")
    about = "Water values", span, count(len(names), "reservoir"), count(len(areas), "area")
    return Page.of(result, about, _lead(result), _figures(result), sections)


def _lead(result: Result) -> str:
    stores, risk = result.group("stores"), result["deficit/risk_anywhere"]
    at = int(np.argmax(stores["maximum"] - stores["minimum"]))
    unit = result.variables["stores/water_value"].units.partition("/")[2]
    text = (
        f"The water now in {result['stores/reservoir'][at]} is worth "
        f"{number(stores['water_value'][at])} for each {'unit' if unit == 'volume' else unit}."
    )
    if not risk.any():
        return f"{text} No simulated path has a deficit."
    return f"{text} The yearly risk of a deficit reaches {percent(risk.max())}."


def _figures(result: Result) -> list[Figure]:
    found = scalars(result, "optimum")
    mean, margin = (float(result[f"simulation/{name}"]) for name in ("cost", "margin"))
    figures = [
        Figure("Lower bound", money(found["lower"]), result.variables["optimum/lower"].units)
    ]
    if found["margin"] == 0:
        figures.append(Figure("The policy's cost", money(found["upper"]), "exact"))
    else:
        figures.append(Figure("Simulated mean cost", money(mean), f"95% margin {money(margin)}"))
    if np.isfinite(found["gap"]):
        figures.append(Figure("Gap", percent(found["gap"])))
    return [*figures, Figure("Rounds", f"{len(result['rounds/lower']):,}", "of SDDP")]


def _monthly(
    result: Result, title: str, quantity: str, unit: str, *marks: Mark, caption: str = ""
) -> Chart:
    months = result["plan/month"]
    label = f"Month (1 is {months[0]})" if result.attrs["start"] else "Stage"
    return Chart(title, np.arange(1, len(months) + 1), label, quantity, unit, marks, caption)


def _water_values(result: Result, reservoir: int) -> Chart:
    values, fill = result["water_values/value"][:, :, reservoir], result["water_values/fill"]
    levels = range(len(fill))[view.SHOWN_FILLS]
    lines = [Line(f"{fill[k]:.0%} full", values[:, k], styled(at)) for at, k in enumerate(levels)]
    title = f"Water value of {result['stores/reservoir'][reservoir]}"
    unit = result.variables["water_values/value"].units
    caption = "At the end of each month, when all reservoirs are equally full."
    return _monthly(result, title, "Water value", unit, *lines, caption=caption)


def _fan(result: Result, name: str, at: int, owner: str) -> Chart:
    fan: Floats = result[f"fans/{name}"][:, :, at]
    quantity = name.replace("_", " ").capitalize()
    return _monthly(
        result,
        f"{quantity} of {owner}",
        quantity,
        result.variables[f"fans/{name}"].units,
        Band("5% to 95%", fan[0], fan[4]),
        Band("25% to 75%", fan[1], fan[3], TINT),
        Line("Median", fan[2]),
        Line("Mean", result[f"simulation/{name}"][:, at], MEAN),
    )


def _supply(result: Result) -> Chart:
    bars = [
        Bars(name.capitalize(), result[f"simulation/{name}"].sum(axis=1), styled(style))
        for name, style in (("hydro", 0), ("thermal", 4), ("deficit", 1))
    ]
    return _monthly(result, "Mean supply, all areas together", "Power", "MW", *bars)


def _risk(result: Result) -> Chart | None:
    risk, areas = 100 * result["deficit/monthly_risk"], result["plan/area"]
    worst = largest(risk.max(axis=0), 0.0, MOST_CHARTS)
    lines = [Line(str(areas[area]), risk[:, area], styled(at)) for at, area in enumerate(worst)]
    return _monthly(result, "Risk of deficit", "Share of paths", "%", *lines) if lines else None


def _replay(result: Result) -> Chart | None:
    if "replay" not in result:
        return None
    cost, years = result["replay/cost"], result["replay/past_year"]
    dearest, unit = largest(cost), result.variables["replay/cost"].units
    caption = (
        f"The policy's cost under the inflows that followed each past year. The mean of all "
        f"{len(cost):,} is {money(float(cost.mean()))}."
    )
    names, bars = [f"From {year}" for year in years[dearest]], Bars("", cost[dearest])
    return ranking("The dearest years of the history", names, "Cost", unit, bars, caption=caption)


def _bounds(result: Result) -> Chart:
    lower, upper, margin = (result[f"rounds/{name}"] for name in ("lower", "upper", "margin"))
    marks: list[Mark] = [Line("Lower bound", lower)]
    if np.isfinite(upper).any():
        marks.append(Points("The policy's cost", upper, ACTUAL, (upper - margin, upper + margin)))
    unit, rounds = result.variables["optimum/lower"].units, np.arange(1, len(lower) + 1)
    return Chart("Bounds by round", rounds, "Round", "Cost", unit, marks)
