"""The page of an N-1 analysis."""

from typing import Any

import numpy as np

from oflow.analyses.contingency import view
from oflow.analyses.contingency.view import BEYOND_INTACT_MW, label
from oflow.results.report.chart import (
    COUNT,
    MEAN,
    STYLES,
    Bars,
    Chart,
    Line,
    Points,
    hourly,
    largest,
    ranking,
)
from oflow.results.report.names import Names
from oflow.results.report.page import Figure, Item, Page, PageSection, money
from oflow.results.result import MONEY, Result
from oflow.results.views import TextTable, count, number

_EFFECTS = {
    "shed_mw": ("Outages that shed most load", "Added shedding", "MW", MEAN),
    "overload_mw": ("Outages that overload most", "Added overload", "MW", STYLES[4]),
    "cost": ("Outages that cost most", "Added cost", f"{MONEY}/h", STYLES[0]),
}


def page(result: Result) -> Page:
    names, summary = Names(result), view.summary(result)
    counts = summary["counts"]
    failed = int((result["effects/status"] != "optimal").any(axis=0).sum())
    at_once = int(view.overloads_at_once(result).any(axis=0).sum())
    figures = [
        Figure("Outages", f"{counts['outages']:,}", f"{counts['screened']:,} change nothing"),
        Figure("Shed load", f"{counts['shedding']:,}", "more than the intact grid"),
        Figure("Overload", f"{counts['overloading']:,}", "more than the intact grid"),
        *[Figure("Overload at once", f"{at_once:,}", "before any redispatch")] * bool(at_once),
        Figure("Split the grid", f"{counts['splitting']:,}"),
        *[Figure("Have no answer", f"{failed:,}")] * bool(failed),
    ]
    _, intact, *listed, _ = view.blocks(result)
    charts = [_worst(result, names, effect) for effect in _EFFECTS]
    overview: list[Item] = [
        view.before_redispatch(result) if at_once else None,
        _at_once(result, names),
        *charts,
        _weakest(result, names),
        _by_hour(result),
    ]
    lists = [names.table(block) if isinstance(block, TextTable) else block for block in listed]
    sections = [
        PageSection("What outages do", overview) if any(overview) else None,
        PageSection("Ranking", [intact, *lists]),
    ]
    buses = count(len(result["grid/bus"]), "bus", "buses")
    about = "Single outages (N-1)", result.attrs.get("day"), buses, view.hours_checked(result)
    lead = _lead(summary, failed, view.has_hours(result))
    if at_once:
        lead = f"After redispatch: {lead[0].lower()}{lead[1:]}"
    return Page.of(result, about, lead, figures, sections)


def _lead(summary: dict[str, Any], failed: int, has_hours: bool) -> str:
    outages, shedding, overloading = (
        summary["counts"][key] for key in ("outages", "shedding", "overloading")
    )
    if not (failed or shedding or overloading):
        return f"No single outage adds shed load or an overload, of the {outages:,} tried."
    first = (
        f"Of {count(outages, 'single outage')}, "
        + f"{count(failed, 'has', 'have')} no answer, " * bool(failed)
        + f"{count(shedding, 'sheds', 'shed')} load and "
        + f"{count(overloading, 'causes', 'cause')} overloads."
    )
    worst = summary["outages"][0]
    name = label({key: [value] for key, value in worst.items()}, 0)
    when = f" in hour {worst['hour']}" * has_hours
    if worst["status"] != "optimal":
        return f"{first} First is the loss of {name}{when}: {worst['status'].replace('_', ' ')}."
    at = summary["intact"]["hour"].tolist().index(worst["hour"])
    shed, over = (summary["intact"][key][at] for key in ("shed_mw", "overload_mw"))
    intact = f" (with nothing out, {number(shed, 1)} and {number(over, 1)})"
    return (
        f"{first} The worst is the loss of {name}{when}: {number(worst['shed_mw'], 1)} MW shed and "
        f"{number(worst['overload_mw'], 1)} MW overloaded{intact * bool(shed + over >= 0.05)}, "
        f"at an added cost of {money(worst['added_cost'])}."
    )


def _worst(result: Result, names: Names, effect: str) -> Chart | None:
    title, quantity, unit, style = _EFFECTS[effect]
    added, outages = np.fmax.reduce(view.added(result, effect)), result.group("outages")
    if not len(top := largest(added, BEYOND_INTACT_MW)):
        return None
    labels = [names.short(label(outages, at)) for at in top]
    when = ", in each outage's worst hour" * view.has_hours(result)
    caption = f"Beyond the intact grid{when}."
    return ranking(title, labels, quantity, unit, Bars("", added[top], style), caption=caption)


def _at_once(result: Result, names: Names) -> Chart | None:
    if not view.overloads_at_once(result).any():
        return None
    before = view.loading_at_once(result)
    top, outages = largest(before.max(axis=0), 0), result.group("outages")
    cells = before.argmax(axis=0)[top], top
    marks = (
        Bars("Before any redispatch", before[cells]),
        Points("After redispatch", result["effects/loading_percent"][cells], MEAN),
    )
    labels = [names.short(label(outages, at)) for at in top]
    caption = "The most loaded branch, against its continuous rating."
    return ranking(
        "Loading straight after an outage", labels, "Loading", "%", *marks, caption=caption
    )


def _weakest(result: Result, names: Names) -> Chart | None:
    found = result.group("outage_overloads")
    if not len(found["mw"]):
        return None
    key = _keys(found)
    _, first, element = np.unique(key, return_index=True, return_inverse=True)
    pairs = np.unique(np.column_stack([element, found["outage_number"]]), axis=0)
    outages = np.bincount(pairs[:, 0]).astype(float)
    caption = "How many outages leave each beyond its continuous rating."
    if len((intact := result.group("intact_overloads")).get("mw", ())):
        outages[np.isin(key[first], _keys(intact))] = 0
        caption += " What is overloaded with nothing out is listed below instead."
    if not len(top := largest(outages, 0)):
        return None
    labels = [names.short(label(found, first[at])) for at in top]
    title, bars = "Elements most often overloaded", Bars("", outages[top])
    return ranking(title, labels, "Outages", COUNT, bars, caption=caption)


def _keys(elements: dict[str, Any]) -> Any:
    return 2 * elements["row"] + (elements["kind"] == "branch")


def _by_hour(result: Result) -> Chart | None:
    if not view.has_hours(result):
        return None
    checked = result["intact/hour"]
    along = np.arange(checked.min(), checked.max() + 1)
    cases = {
        "Overload": view.added(result, "overload_mw") > BEYOND_INTACT_MW,
        "Shed load": view.added(result, "shed_mw") > BEYOND_INTACT_MW,
        "Have no answer": result["effects/status"] != "optimal",
    }
    marks = []
    for (name, case), style in zip(cases.items(), STYLES, strict=False):
        values = np.full(len(along), np.nan)
        values[checked - along[0]] = case.sum(axis=1)
        marks += [Line(name, values, style)] * bool(case.any())
    return hourly("Harmful outages by hour", along, "Outages", COUNT, marks) if marks else None
