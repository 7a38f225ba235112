"""The commitment that a day's study was given, or made for itself."""

from typing import Any

import numpy as np

from oflow.analyses.groups.page import MOST_SWITCHED
from oflow.arrays import Bools
from oflow.results.report.chart import Cells, Chart, largest
from oflow.results.report.names import Names
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block, number, percent

TITLE = "Committed units"


def blocks(result: Result) -> list[Block]:
    running, startup = result["committed/on"].sum(axis=1), result["committed/startup"].sum()
    least, most = running.min(), running.max()
    text = (
        f"Only committed units ran: {least if least == most else f'{least} to {most}'} of the "
        f"{result['committed/on'].shape[1]} generators in each hour. Their start-ups cost "
        f"{number(startup)}, which the figures above leave out."
    )
    if "committed/cost" not in result:
        return [text]
    found = _totals(result)
    made = (
        f"The units were committed first, at a cost of {number(found['cost'])} with start-ups and "
        f"to a proven gap of {percent(round(found['gap'], 8))}."
    )
    for name, rival in (("rule_saving", "under the reserve rule"), ("VSS", "for mean demand")):
        if name in found:
            made += f" That is {number(found[name])} less than a commitment {rival} costs."
    whole = f"With them, the day's expected cost is {number(_with_startups(result))}."
    return [made, f"{text} {whole}"]


def summary(result: Result) -> dict[str, Any]:
    found: dict[str, Any] = {"startup": result["committed/startup"].sum()}
    if "committed/cost" in result:
        found |= _totals(result) | commitments(result)
        found["day_cost_with_startups"] = _with_startups(result)
    return {"committed": found}


def _totals(result: Result) -> dict[str, float]:
    """Return the figures of the search that made the commitment."""
    return {name: float(each) for name, each in result.group("committed").items() if not each.ndim}


def _with_startups(result: Result) -> float:
    running = result["risk/expected_cost" if "risk/expected_cost" in result else "hourly/RP"]
    return float(running.sum() + result["committed/startup"].sum())


def charts(result: Result) -> list[Chart]:
    on, names = result["committed/on"].astype(bool), Names(result)
    changes = np.diff(on, axis=0).any(axis=0) | (on.shape[1] <= MOST_SWITCHED)
    top = np.sort(
        largest(np.where(changes, result["grid/generator_pmax_mw"], np.nan), most=MOST_SWITCHED)
    )
    if not len(top):
        return []
    labels = [names.unit(at) for at in top]
    caption = "The largest of those that start or stop." * (len(top) < on.shape[1])
    cells = [Cells("On", on[:, top])]
    return [Timeline.of(result).timetable("Units that run", labels, cells, caption)]


def commitments(result: Result) -> dict[str, dict[str, str]]:
    """Return each commitment by unit, with a digit for each period, and the units' labels."""
    columns = {
        f"{rival}commitment": map(digits, result[f"commitment/{rival}on"].T)
        for rival in ("", "EV_", "RULE_")
        if f"commitment/{rival}on" in result
    }
    for label in ("name", "fuel"):
        if f"units/{label}" in result:
            columns[f"unit_{label}s"] = map(str, result[f"units/{label}"])
    units = list(map(str, result["units/unit"]))
    return {key: dict(zip(units, values, strict=True)) for key, values in columns.items()}


def digits(on: Bools) -> str:
    """Return flags as text, with 1 for on and 0 for off."""
    return "".join("01"[each] for each in on.astype(int).tolist())
