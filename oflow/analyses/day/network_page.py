"""Prices, lines and shed load. However large the grid, only its extremes are named."""

import numpy as np

from oflow.analyses.day.network_use import AT_RATING, expected, line_use
from oflow.arrays import Floats, Ints
from oflow.results.report.chart import (
    BLUE,
    GREY,
    MEAN,
    PALE,
    TINT,
    Band,
    Bars,
    Cells,
    Chart,
    Level,
    Line,
    Mark,
    Style,
    largest,
    quantiles,
    ranking,
    thinned,
)
from oflow.results.report.names import Names
from oflow.results.report.page import Item, PageSection
from oflow.results.result import MONEY, PRICE, Result
from oflow.results.timeline import Timeline
from oflow.results.views import NEGLIGIBLE, TextTable, count, number

_MOST_BUSES = 5  # at each end of the prices
_OUTLYING = 10  # times the range of most prices, beyond which the rest would flatten them


def prices_section(result: Result, names: Names) -> PageSection:
    price = expected(result, "dispatch/price")
    buses = np.flatnonzero(np.isfinite(price).all(axis=0))
    if not len(buses):
        return PageSection("Prices", ["No bus has a price."])
    price, load = price[:, buses], np.maximum(result["grid/bus_load_mw"][buses], 0)
    weight = load / load.sum() if load.any() else np.full(len(buses), 1 / len(buses))
    time = Timeline.of(result)
    mean = time.mean(price)
    is_uniform = np.ptp(price, axis=1).max() < NEGLIGIBLE
    text = "A price is the cost of one more MWh at a bus. "
    if is_uniform:
        text += f"In each {time.noun} it" if len(price) > 1 else "It"
        text += " is the same at every bus" + f": {number(mean[0])}" * (len(price) == 1) + "."
    else:
        text += "Over the hours, its" if len(price) > 1 else "Its"
        text += f" mean by load is {number(weight @ mean)}, from "
        text += f"{number(mean.min())} at the cheapest bus to {number(mean.max())} at the dearest."
    if rest := len(result["grid/bus"]) - len(buses):
        text += f" Left out, for want of a price: {count(rest, 'bus', 'buses')}."
    items: list[Item] = [text]
    if len(price) > 1:
        items.append(_by_scenario(result, buses, weight))
    if not is_uniform:
        items += [
            _by_bus(result, price, weight) if len(price) > 1 else _sorted_prices(mean),
            _extreme_buses(time, price, buses, load, names),
        ]
    return PageSection("Prices", items)


def lines_section(result: Result, names: Names) -> PageSection | None:
    rating = result["grid/branch_rating_mw"]
    if not len(rating):
        return None
    use, time = line_use(result), Timeline.of(result)
    most, loading, full, saving = use.highest_mw, use.loading, use.chance_full, use.saving
    rated = (np.isfinite(rating) & (rating > 0)) | loading.any(axis=0)
    if not rated.any():
        top = largest(most.max(axis=0))
        bars = Bars("", most.max(axis=0)[top])
        chart = ranking("Largest flows", [names.branch(at) for at in top], "Flow", "MW", bars)
        return PageSection("Lines", ["No branch has a rating, so none is congested.", chart])
    peak, congested = loading.max(axis=0), full.max(axis=0) > 0
    order = use.ranked()
    top = order[rated[order]][:10]
    labels = [names.branch(at) for at in top]
    text = f"No branch reaches its rating. The fullest carries {number(peak.max(), 1)}% of it."
    if congested.any():
        text = (
            f"Of {count(int(rated.sum()), 'rated branch', 'rated branches')}, "
            f"{congested.sum():,} reach{'es' * int(congested.sum() == 1)} the rating. "
            "A saving is that from one more MW of rating"
            + ("." if _is_certain(result) else "; it and the hours are expectations.")
        )
    rows = [
        [
            names.cell(label),
            *(number(each[at], 1).replace("inf", "none") for each in (rating, peak)),
            number(time.total(full)[at]),
            number(saving[at] * congested[at], 0 if saving.max() >= 1e4 else 2),
        ]
        for label, at in zip(labels, top, strict=True)
    ]
    columns = ["Branch", "Rating MW", "Peak %", "Hours full", "Saving per MW"]
    title = "Most congested lines" if congested.any() else "Fullest lines"
    charts = [
        _loading_by_hour(result, loading, top, labels) if len(most) > 1 else None,
        _savings(np.where(congested, saving, 0), top, names),
    ]
    if None in charts:
        charts.append(_sorted_loading(peak[rated]))
    return PageSection("Lines", [text, *charts, TextTable(columns, rows, title, text_columns=1)])


def shedding_section(result: Result, names: Names) -> PageSection | None:
    shed = expected(result, "dispatch/shed")
    time = Timeline.of(result)
    by_bus = time.total(shed)
    if not len(top := largest(by_bus, NEGLIGIBLE, 10)):
        return None
    text = (
        f"This plan {'leaves' if _is_certain(result) else 'expects to leave'} "
        f"{number(by_bus.sum())} MWh unserved, at "
        f"{count(int((by_bus > NEGLIGIBLE).sum()), 'bus', 'buses')}."
    )
    labels, bars = [names.bus(at) for at in top], Bars("", shed.sum(axis=1), MEAN)
    when = time.chart("When load is shed", "Load shed", "MW", [bars])
    where = ranking("Where load is shed", labels, "Load shed", "MWh", Bars("", by_bus[top], MEAN))
    return PageSection("Shed load", [text, when if len(shed) > 1 else None, where])


def _is_certain(result: Result) -> bool:
    return result["scenarios/probability"].shape[1] == 1


def _by_scenario(result: Result, buses: Ints, weight: Floats) -> Chart:
    probability = result["scenarios/probability"]
    price = np.array([each[:, buses] @ weight for each in result["dispatch/price"]])
    low, high = quantiles(price, probability, (0, 1))
    marks: list[Mark] = [Band("All scenarios", low, high)] if probability.shape[1] > 1 else []
    marks.append(Line("Expected", (np.where(probability > 0, price, 0) * probability).sum(axis=1)))
    caption = "Buses are weighted by their load."
    title = "Mean price" if _is_certain(result) else "Price across scenarios"
    return Timeline.of(result).chart(title, "Price", PRICE, marks, caption)


def _by_bus(result: Result, price: Floats, weight: Floats) -> Chart:
    least, low, high, most = np.quantile(price, (0, 0.05, 0.95, 1), axis=1, method="nearest")
    marks: list[Mark] = [
        Band("90% of buses", low, high, TINT),
        Line("Mean by load", price @ weight),
    ]
    caption = "Each bus's price is its expectation over the scenarios."
    if most.max() - least.min() <= _OUTLYING * (high.max() - low.min()):
        marks.insert(0, Band("All buses", least, most))
    else:
        caption += (
            f" A few lie off the chart: all span {number(least.min())} to {number(most.max())}."
        )
    return Timeline.of(result).chart("Price across buses", "Price", PRICE, marks, caption)


def _sorted_prices(price: Floats) -> Chart:
    at = thinned(len(price))
    marks = [Line("", np.sort(price)[::-1][at])]
    return Chart("Price across buses", at + 1, "Buses, dearest first", "Price", PRICE, marks)


def _extreme_buses(
    time: Timeline, price: Floats, buses: Ints, load: Floats, names: Names
) -> TextTable:
    order, title = np.argsort(-time.mean(price), kind="stable"), "Prices by bus"
    if len(order) > 2 * _MOST_BUSES:
        order = np.concatenate([order[:_MOST_BUSES], order[-_MOST_BUSES:]])
        title = f"The {_MOST_BUSES} dearest buses and the {_MOST_BUSES} cheapest"
    columns = {"Case load MW": load, "Price": time.mean(price)}
    if len(price) > 1:
        columns |= {
            f"Lowest {time.noun}": price.min(axis=0),
            f"Highest {time.noun}": price.max(axis=0),
        }
    rows = [
        [names.bus(buses[at]), *(number(each[at]) for each in columns.values())] for at in order
    ]
    return TextTable(["Bus", *columns], rows, title, text_columns=1)


def _loading_by_hour(result: Result, loading: Floats, top: Ints, labels: list[str]) -> Chart:
    classes = {
        "Under 50%": Style("#f1f3f6"),
        "50-75%": Style(PALE),
        "75-99%": Style(TINT),
        "At the rating": Style(BLUE),
        "Overloaded": MEAN,
        "Out": Style(GREY, hatch="xxxx"),
    }
    found = np.digitize(loading[:, top], (50, 75, 100 * (1 - AT_RATING), 100 * (1 + AT_RATING)))
    if "maintenance/branch_on" in result:
        found[~result["maintenance/branch_on"][:, top].astype(bool)] = len(classes) - 1
    cells = [Cells(name, found == at, style) for at, (name, style) in enumerate(classes.items())]
    caption = "Flow as a share of the rating, in the scenario that loads the line most."
    time = Timeline.of(result)
    return time.timetable(f"Loading by {time.noun}", labels, cells, caption)


def _savings(saving: Floats, top: Ints, names: Names) -> Chart | None:
    if not len(top := top[saving[top] >= NEGLIGIBLE]):
        return None
    labels, bars = [names.branch(at) for at in top], Bars("", saving[top])
    return ranking("Where more capacity pays", labels, "Saving", f"{MONEY}/MW", bars)


def _sorted_loading(peak: Floats) -> Chart:
    at = thinned(len(peak))
    marks: list[Mark] = [Line("Peak flow", np.sort(peak)[::-1][at]), Level("Rating", 100)]
    along = "Rated branches, fullest first"
    return Chart("Loading of all lines", at + 1, along, "Flow", "% of rating", marks)
