"""What a secure day says of the outages that limit it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from oflow.grid.wording import count, some
from oflow.results.report.chart import MEAN, Bars, Chart, largest, ranking
from oflow.results.result import MONEY, Result
from oflow.results.views import NEGLIGIBLE, Block, TextTable, columns_of, number, records

TITLE = "Security"
SHOWN = 20


def blocks(result: Result) -> list[Block]:
    pairs, left_out = by_pair(result), columns_of(result, "security/left_out")
    outages = count(int(result.attrs["security_outages"]), "branch outage")
    if exceeded := int((pairs["excess_mw"] > 0).sum()):
        text = (
            f"Of the {outages} checked, some take a branch beyond its rating: "
            f"{count(exceeded, 'pair')} of a branch and an outage, at a cost of "
            f"{number(result['costs/RP/security'].sum())}."
        )
    else:
        text = f"The dispatch survives each of {outages} with no redispatch."
    if splits := [label(left_out, "outage", at) for at in range(len(left_out["outage_row"]))]:
        is_lasting = (left_out["periods"] == result.variables["dispatch/flow"].shape[0]).all()
        word = "since" if is_lasting else "while"
        text += f" Left out {word} their loss splits the grid: {some(splits, 4)}."
    if not (listed := len(pairs["saving"])):
        return [f"{text} No limit after an outage binds."]
    rows = [
        [
            label(pairs, "branch", at),
            label(pairs, "outage", at),
            f"{pairs['hours'][at]:,}",
            *(number(pairs[name][at], 1) for name in ("rating_mw", "excess_mw")),
            number(pairs["saving"][at]),
        ]
        for at in range(min(listed, SHOWN))
    ]
    columns = ["Branch", "After losing", "Hours", "Rating\nMW", "Over\nMW", "Saving\nper MW"]
    text += " The saving is what one more MW of a pair's limit takes off RP."
    if listed > SHOWN:
        text += f" `oflow export` lists all {listed:,} pairs."
    return [TextTable(columns, rows, "Limits that bind after an outage", text_columns=2), text]


def summary(result: Result) -> dict[str, Any]:
    return {
        "security": {
            "outages": result.attrs["security_outages"],
            "price": result.attrs.get("security_price"),
            "cost": float(result["costs/RP/security"].sum()),
            "left_out": records(columns_of(result, "security/left_out")),
            "pairs": records(columns_of(result, "security/pairs")),
        }
    }


def charts(result: Result) -> list[Chart]:
    pairs, drawn = by_pair(result), []
    for name, title, quantity, unit in (
        ("saving", "Where security costs most", "Saving", f"{MONEY}/MW"),
        ("excess_mw", "Largest excesses after an outage", "Beyond the rating", "MW"),
    ):
        if len(top := largest(pairs[name], NEGLIGIBLE)):
            labels = [f"{pairs['branch_row'][at]} after {pairs['outage_row'][at]}" for at in top]
            bars = (
                Bars("", pairs[name][top]) if name == "saving" else Bars("", pairs[name][top], MEAN)
            )
            caption = "The row of the limited branch, and then that of the lost one."
            drawn.append(ranking(title, labels, quantity, unit, bars, caption=caption))
    return drawn


def by_pair(result: Result) -> dict[str, Any]:
    """Return each pair once, in its worst period but with the day's saving, the largest first."""
    found = columns_of(result, "security/pairs")
    key = found["branch_row"] * (found["outage_row"].max(initial=0) + 1) + found["outage_row"]
    pair = np.unique(key, return_inverse=True)[1]
    order = np.lexsort((-found["excess_mw"], pair))
    worst = order[np.diff(pair[order], prepend=-1) > 0]
    pairs = {name: values[worst] for name, values in found.items()}
    pairs["saving"] = np.bincount(pair, found["saving"]).astype(float)
    pairs["hours"] = np.bincount(np.unique([pair, found["hour_number"]], axis=1)[0])
    ranked = np.lexsort((-pairs["excess_mw"], -pairs["saving"].round(2)))
    return {name: values[ranked] for name, values in pairs.items()}


def label(columns: Mapping[str, Any], role: str, index: int) -> str:
    """Return the name of a pair's `branch` or `outage`, such as `branch 5 (2-5)`."""
    row, start, end = (columns[f"{role}_{key}"][index] for key in ("row", "from", "to"))
    return f"branch {row} ({start}-{end})"
