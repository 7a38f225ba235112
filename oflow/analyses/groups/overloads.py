"""What a result says of its overloaded elements."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from oflow.results.report.chart import MEAN, Bars, Cells, Chart, Style, largest, ranking
from oflow.results.report.names import Names
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block, TextTable, columns_of, number, percent, records

TITLE = "Overloads"
SHOWN = 40


def blocks(result: Result) -> list[Block]:
    found = result.group("overloads")
    if not len(found["mw"]):
        return ["Nothing is overloaded: the dispatch stays inside the continuous ratings."]
    entries: dict[str, list[int]] = {}
    for index in range(len(found["mw"])):
        entries.setdefault(label(found, index), []).append(index)
    rows, period = [], found.get("period_number", found["hour_number"]) - 1
    for name, indices in list(entries.items())[:SHOWN]:
        worst = {key: each[indices[found["mw"][indices].argmax()]] for key, each in found.items()}
        over = f"{Timeline.of(result).hours[period[indices]].sum():g}"
        when = [over, str(worst["hour_number"]), percent(worst["probability"])]
        size = [number(worst["mw"]), number(worst["percent"], 1)]
        rows.append([name, *when, *size, *(_money(worst[key]) for key in ("multiplier", "saving"))])
    columns = ["Element", "Hours\nover", "Worst\nhour", "Proba-\nbility", "MW\nover", "%\nover"]
    columns += ["Multi-\nplier", "Saving\nper MW"]
    text = "The saving is what one more MW of the element's rating takes off RP."
    if result["scenarios/factor"].size > 1:
        text += " MW, % and multiplier are those of the worst hour's worst scenario."
    if len(entries) > SHOWN:
        text += f" `oflow export` lists all {len(entries):,} elements."
    return [
        TextTable(columns, rows, "Overloads, by where reinforcement pays", text_columns=1),
        text,
    ]


def summary(result: Result) -> dict[str, Any]:
    return {"overloads": records(columns_of(result, "overloads"))}


def label(columns: Mapping[str, Any], index: int) -> str:
    """Return an element's label, such as `branch 5 (2-5)` or `generator 1 (bus 1)`."""
    kind, row, start, end = (columns[key][index] for key in ("kind", "row", "from_bus", "to_bus"))
    return f"{kind} {row} ({f'{start}-{end}' if kind == 'branch' else f'bus {start}'})"


def charts(result: Result) -> list[Chart]:
    found, names = result.group("overloads"), Names(result)
    if not len(found["mw"]):
        return []
    labels = [label(found, at) for at in range(len(found["mw"]))]
    elements, element = np.unique(labels, return_inverse=True)
    time = Timeline.of(result)
    period = found.get("period_number", found["hour_number"]) - 1
    mw, chance = np.zeros((2, len(time), len(elements)))
    mw[period, element] = found["mw"]
    chance[period, element] = found["probability"]
    top = largest(mw.max(axis=0))
    shown = [names.short(each) for each in elements[top]]
    bars = Bars("", mw.max(axis=0)[top], MEAN)
    charts = [ranking("Largest overloads", shown, "Beyond the rating", "MW", bars)]
    if len(time) > 1:
        classes = {"Under 10%": Style("#f6cfb0"), "10-50%": Style("#e89a5c"), "Over 50%": MEAN}
        likelihood = np.digitize(chance[:, top], (0, 0.1, 0.5), right=True)
        cells = [
            Cells(name, likelihood == at, each)
            for at, (name, each) in enumerate(classes.items(), 1)
        ]
        charts.append(time.timetable("Probability of an overload", shown, cells))
    return charts


def _money(value: float) -> str:
    return number(value, 0 if value >= 1000 else 2)
