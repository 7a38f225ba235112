"""The units and branches that are out of service, or derated, for part of the time."""

from typing import Any

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.results.report.chart import MEAN, TINT, Cells, Chart, Style
from oflow.results.report.names import Names
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block, number

TITLE = "Maintenance"
_MOST_LISTED = 12
# For each kind of element, its limit by period and its usual limit.
_LIMITS = {
    "generator": ("maintenance/pmax_mw", "grid/generator_pmax_mw"),
    "branch": ("maintenance/rating_mw", "grid/branch_rating_mw"),
}


@frozen
class _Element:
    kind: str
    row: int
    name: str
    out: Bools  # (period,)
    derated: Bools  # (period,)
    limit_mw: Floats  # (period,)


def blocks(result: Result) -> list[Block]:
    time, elements, lines = Timeline.of(result), _elements(result), []
    for each in elements[:_MOST_LISTED]:
        states = [f"out {time.when(each.out)}"] if each.out.any() else []
        if each.derated.any():
            limits = each.limit_mw[each.derated]
            least = "as little as " * bool(np.ptp(limits)) + number(limits.min(), 1)
            states.append(f"limited to {least} MW {time.when(each.derated)}")
        lines.append(f"- {each.name} is {', and '.join(states)}.")
    if len(elements) > _MOST_LISTED:
        lines.append(f"- --json and `oflow export` list {len(elements) - _MOST_LISTED:,} more.")
    return ["\n".join(["Out or derated for part of the time:", *lines])] if lines else []


def summary(result: Result) -> dict[str, Any]:
    return {
        "maintenance": [
            {
                "kind": each.kind,
                "row": each.row,
                "name": each.name,
                "periods_out": np.flatnonzero(each.out) + 1,
                "periods_derated": np.flatnonzero(each.derated) + 1,
            }
            for each in _elements(result)
        ]
    }


def charts(result: Result) -> list[Chart]:
    if not (shown := _elements(result)[:_MOST_LISTED]):
        return []
    cells = [
        Cells("Out", np.column_stack([each.out for each in shown]), MEAN),
        Cells("Derated", np.column_stack([each.derated for each in shown]), Style(TINT)),
    ]
    return [Timeline.of(result).timetable("Outages", [each.name for each in shown], cells)]


def _elements(result: Result) -> list[_Element]:
    names, found = Names(result), []
    for kind, (by_period, usual) in _LIMITS.items():
        if by_period not in result:
            continue
        out, limit = ~result[f"maintenance/{kind}_on"].astype(bool), result[by_period]
        derated = ~out & (limit < result[usual])
        for at in np.flatnonzero((out | derated).any(axis=0)).tolist():
            name = names.unit(at) if kind == "generator" else names.branch(at)
            row = int(result[f"grid/{kind}"][at])
            found.append(_Element(kind, row, name, out[:, at], derated[:, at], limit[:, at]))
    return found
