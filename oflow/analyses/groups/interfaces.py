"""What a result says of the flows across its interfaces."""

from typing import Any

import numpy as np

from oflow.results.report.chart import MEAN, TINT, Band, Chart, Line
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block, TextTable, number, records

TITLE = "Interfaces"
MOST_INTERFACES = 4  # that get a chart
AT_LIMIT_MW = 1e-3
SHOWN = 40


def blocks(result: Result) -> list[Block]:
    found = _by_interface(result)
    figures = ("min_mw", "max_mw", "least_flow_mw", "most_flow_mw")
    rows = [
        [
            str(found["name"][at]),
            *(number(found[name][at], 1) for name in figures),
            f"{found['hours_at_limit'][at]:,g}",
            number(found["saving"][at]),
        ]
        for at in np.argsort(-found["saving"].round(2), kind="stable")[:SHOWN]
    ]
    columns = ["Interface", "Lower\nlimit MW", "Upper\nlimit MW", "Least\nMW", "Most\nMW"]
    columns += ["Hours at\na limit", "Saving\nper MW"]
    text = "An interface's saving is what one more MW of its limits takes off RP."
    if len(found["name"]) > SHOWN:
        text += f" `oflow export` lists all {len(found['name']):,} interfaces."
    return [TextTable(columns, rows, "Interfaces", text_columns=1), text]


def summary(result: Result) -> dict[str, Any]:
    return {"interfaces": records(_by_interface(result))}


def charts(result: Result) -> list[Chart]:
    found, time, drawn = result.group("interfaces"), Timeline.of(result), []
    if len(time) == 1:
        return []
    for at in np.argsort(-found["saving"], kind="stable")[:MOST_INTERFACES]:
        flow = found["flow"][..., at]
        least, most = flow.min(axis=1), flow.max(axis=1)
        marks: list[Band | Line] = [Band("Range over the scenarios", least, most, TINT)]
        marks.append(Line("Expected", (flow * result["scenarios/probability"]).sum(axis=1)))
        for name, key in (("Lower limit", "min_mw"), ("Upper limit", "max_mw")):
            if np.isfinite(found[key][at]):
                marks.append(Line(name, np.full(len(time), found[key][at]), MEAN))
        drawn.append(time.chart(f"Interface {found['name'][at]}", "Flow", "MW", marks))
    return drawn


def _by_interface(result: Result) -> dict[str, Any]:
    """Return each interface's limits, and the range of its flow over periods and scenarios."""
    found = {name: result[f"interfaces/{name}"] for name in ("name", "min_mw", "max_mw", "saving")}
    flow = result["interfaces/flow"]
    room = np.minimum(flow - found["min_mw"], found["max_mw"] - flow).min(axis=1)
    return found | {
        "least_flow_mw": flow.min(axis=(0, 1)),
        "most_flow_mw": flow.max(axis=(0, 1)),
        "hours_at_limit": result["periods/hours"] @ (room < AT_LIMIT_MW)
        if "periods/hours" in result
        else (room < AT_LIMIT_MW).sum(axis=0),
    }
