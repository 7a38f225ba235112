"""What a result says of the flows across its interfaces."""

from typing import Any

import numpy as np

from oflow.results.result import Result
from oflow.results.views import Block, Table, number, records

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
    return [Table(columns, rows, "Interfaces", text_columns=1), text]


def summary(result: Result) -> dict[str, Any]:
    return {"interfaces": records(_by_interface(result))}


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
