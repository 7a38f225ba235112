"""What a result says of its overloaded elements."""

from collections.abc import Mapping
from typing import Any

from oflow.results.result import Result
from oflow.results.views import Block, Table, columns_of, number, percent, records

SHOWN = 40


def blocks(result: Result) -> list[Block]:
    found = result.group("overloads")
    if not len(found["mw"]):
        return ["Nothing is overloaded: the dispatch stays inside the continuous ratings."]
    entries: dict[str, list[int]] = {}
    for index in range(len(found["mw"])):
        entries.setdefault(label(found, index), []).append(index)
    rows = []
    for name, indices in list(entries.items())[:SHOWN]:
        worst = {key: each[indices[found["mw"][indices].argmax()]] for key, each in found.items()}
        when = [str(len(indices)), str(worst["hour_number"]), percent(worst["probability"])]
        size = [number(worst["mw"]), number(worst["percent"], 1)]
        rows.append([name, *when, *size, *(_money(worst[key]) for key in ("multiplier", "saving"))])
    columns = ["Element", "Hours\nover", "Worst\nhour", "Proba-\nbility", "MW\nover", "%\nover"]
    columns += ["Multi-\nplier", "Saving\nper MW"]
    text = "The saving is what one more MW of the element's rating takes off RP."
    if result["scenarios/factor"].size > 1:
        text += " MW, % and multiplier are those of the worst hour's worst scenario."
    if len(entries) > SHOWN:
        text += f" `oflow export` lists all {len(entries):,} elements."
    return [Table(columns, rows, "Overloads, by where reinforcement pays", text_columns=1), text]


def summary(result: Result) -> dict[str, Any]:
    return {"overloads": records(columns_of(result, "overloads"))}


def label(columns: Mapping[str, Any], index: int) -> str:
    """`branch 5 (2-5)` or `generator 1 (bus 1)`."""
    kind, row, start, end = (columns[key][index] for key in ("kind", "row", "from_bus", "to_bus"))
    return f"{kind} {row} ({f'{start}-{end}' if kind == 'branch' else f'bus {start}'})"


def _money(value: float) -> str:
    return number(value, 0 if value >= 1000 else 2)
