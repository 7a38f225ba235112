"""A unit commitment: its passes, its schedule and its cost."""

from dataclasses import replace
from typing import Any

import numpy as np

from oflow.analyses.groups.committed import commitments, digits
from oflow.arrays import Floats
from oflow.results.result import Result
from oflow.results.views import (
    NEGLIGIBLE,
    Block,
    TextTable,
    by_columns,
    count,
    number,
    numbers,
    percent,
    scalars,
)

MOST_UNITS = 120  # rows of the schedule
MOST_DIGITS = 20  # units in a pass's commitment
DAY = 24


def blocks(result: Result) -> list[Block]:
    name = " ".join(filter(None, (str(result.attrs.get(key, "")) for key in ("name", "day"))))
    found: list[Block] = [f"{name}: unit commitment", _passes(result), *_schedule(result)]
    return [*found, _hours(result), _finding(result), *savings(result)]


def savings(result: Result) -> list[str]:
    """Return what the commitment saves over that under the rule, and over that for the mean."""
    total = scalars(result, "total")
    over_rule = [_rule(total)] if "RULE" in total else []
    return [*over_rule, _vss(result, total)] if "VSS" in total else over_rule


def headline(result: Result) -> dict[str, str]:
    total = scalars(result, "total")
    headings = {"cost": "Cost", "rule_saving": "Over the rule", "VSS": "VSS"}
    columns = {text: number(total[name]) for name, text in headings.items() if name in total}
    return {**columns, "Gap": _gap(total["gap"])}


def summary(result: Result) -> dict[str, Any]:
    passes = result.group("passes")
    found = {**result.group("total"), "passes": len(passes["cost"])}
    found["bounds"] = {name: passes[name] for name in ("cost", "upper", "lower")}
    return {**found, **commitments(result), "hourly": result.group("hourly")}


def unit_labels(result: Result) -> list[str]:
    """Return each unit's name, or where it has none its row in the case."""
    rows = list(map(str, result["units/unit"]))
    names = result.group("units").get("name", rows)
    return [str(name) or row for name, row in zip(names, rows, strict=True)]


def share_on(result: Result, path: str = "commitment/on") -> Floats:
    """Return the share of each hour for which each unit is on."""
    on = result[path].astype(float)
    if "periods/hour_number" not in result:
        return on
    firsts = np.flatnonzero(np.diff(result["periods/hour_number"], prepend=0))
    return np.add.reduceat(on, firsts) / np.diff(firsts, append=len(on))[:, None]


def _gap(gap: float) -> str:
    return percent(gap if gap >= 5e-9 else 0.0)


def _passes(result: Result) -> TextTable:
    passes = result.group("passes")
    cost, upper, lower = (passes[name] for name in ("cost", "upper", "lower"))
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.where(upper == lower, 0.0, (upper - lower) / np.abs(upper))
    columns = {"Pass": [str(index + 1) for index in range(len(cost))]}
    if "tried/on" in result and len(result["units/unit"]) <= MOST_DIGITS:
        columns["Commitment"] = list(map(digits, result["tried/on"]))
    for title, values in (("Its cost", cost), ("Upper bound", upper), ("Lower bound", lower)):
        columns[title] = numbers(values)
    columns["Gap"] = ["-" if np.isnan(each) else _gap(each) for each in gap]
    return by_columns(columns)


def _schedule(result: Result) -> list[Block]:
    on, hours = result["commitment/on"].astype(bool), result["hourly/hour"]
    if result.attrs["decide"] == "daily" and len(on[0]) <= 70:
        return [f"On in every hour, by unit in order: {digits(on[0])}"]
    units, switched = result.group("units"), np.flatnonzero(on.any(axis=0) & ~on.all(axis=0))
    listed = np.arange(on.shape[1]) if on.shape[1] <= MOST_DIGITS else switched[:MOST_UNITS]
    rows, share, labels = [], share_on(result), unit_labels(result)
    for unit in listed:
        marks = "".join(np.select([share[:, unit] == 1, share[:, unit] > 0], ["#", "+"], "."))
        bus = [str(units["bus"][unit])] if "bus" in units else []
        facts = [labels[unit][:24], *bus, number(units["pmax_mw"][unit], 0)]
        for first in range(0, len(marks), DAY):
            day = marks[first : first + DAY].ljust(DAY if first else 0)
            quarters = " ".join(day[start : start + 6] for start in range(0, len(day), 6))
            rows.append([*([""] * len(facts) if first else facts), quarters])
    key = "# is on" + ", + partly" * bool((share % 1).any())
    header = ["Unit", *["Bus"] * ("bus" in units), "MW", f"From hour {hours[0]} ({key})"]
    found: list[Block] = [TextTable(header, rows, text_columns=1)] if rows else []
    if len(listed) < on.shape[1]:
        found.append(
            f"Of {on.shape[1]:,} units, {on.all(axis=0).sum():,} are on in every hour, "
            f"{(~on.any(axis=0)).sum():,} in none and {len(switched):,} in some. "
            "`oflow export` lists them all."
        )
    return found


def _hours(result: Result) -> TextTable:
    hourly = result.group("hourly")
    columns = {
        "Hour": list(map(str, hourly["hour"])),
        "Load MW": numbers(hourly["load_mw"], 1),
        "Units on": numbers((share_on(result) > 0).sum(axis=1), 0),
        "Their MW": numbers(hourly["committed_mw"], 1),
        "Running": numbers(hourly["running"]),
        "Start-up": numbers(hourly["startup"]),
    }
    if "price" in hourly:
        columns["Price"], last = numbers(hourly["price"], 4), ""
    else:
        shed = result["recourse/RP/shed_mwh"]
        columns["Shed MWh"], last = numbers(shed), number(shed.sum())
    sums = numbers(hourly[name].sum() for name in ("running", "startup"))
    return replace(by_columns(columns), total=["All", "", "", "", *sums, last])


def _finding(result: Result) -> str:
    total, passes = scalars(result, "total"), count(len(result["passes/cost"]), "pass", "passes")
    return (
        f"The best commitment costs {number(total['cost'])} after {passes}: "
        f"{number(total['running'])} to run and {number(total['startup'])} to start. "
        f"None costs less than {number(total['lower_bound'])}, a gap of {_gap(total['gap'])}."
    )


def _rule(total: dict[str, float]) -> str:
    if np.isinf(total["RULE"]):
        return "The commitment made under the operator's reserve rule cannot serve every scenario."
    share = f", or {percent(total['rule_saving'] / abs(total['cost']))}" if total["cost"] else ""
    return (
        f"The commitment made under the operator's reserve rule costs {number(total['RULE'])} "
        f"under the scenarios (RULE). The saving over it is {number(total['rule_saving'])}{share}. "
        f"That commitment is within {_gap(total['RULE_gap'])} of the best that the rule allows."
    )


def _vss(result: Result, total: dict[str, float]) -> str:
    if np.isinf(total["EEV"]):
        return "The commitment made for mean demand cannot serve every scenario: VSS is infinite."
    text = (
        f"The commitment made for mean demand costs {number(total['EV'])} at that demand, and "
        f"{number(total['EEV'])} under the scenarios (EEV). VSS is {number(total['VSS'])}"
    )
    if total["cost"]:
        text += f", or {percent(total['VSS'] / abs(total['cost']))} of the cost"
    if total["VSS_upper_bound"] - total["VSS"] >= NEGLIGIBLE:
        text += f"; closing the gap could raise it to {number(total['VSS_upper_bound'])}"
    charges, shed = (
        [sum(result[path.format(name)].sum() for path in paths) for name in ("EEV", "RP")]
        for paths in (("costs/{}/shedding", "costs/{}/spill"), ("recourse/{}/shed_mwh",))
    )
    if abs(charges[0] - charges[1]) < NEGLIGIBLE:
        return f"{text}."
    return (
        f"{text}. The mean-demand commitment expects to shed {number(shed[0])} MWh, and to pay "
        f"{number(charges[0])} for shedding and spill; the best one, {number(shed[1])} MWh and "
        f"{number(charges[1])}."
    )
