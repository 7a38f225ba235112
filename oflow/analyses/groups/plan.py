"""The units that are scheduled a day ahead, and the reserve that they hold."""

from dataclasses import replace
from typing import Any

import numpy as np

from oflow.arrays import Ints
from oflow.results.report.chart import ACTUAL, MEAN, STYLES, TINT, Band, Bars, Chart, Line, largest
from oflow.results.report.names import Names
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import NEGLIGIBLE, Block, TextTable, clipped, number, records

TITLE = "Schedule and reserves"
_MOST_UNITS = 10


def blocks(result: Result) -> list[Block]:
    if not has_reserves(result):
        return []
    return [*([units_table(result)] if len(scheduled(result)) else []), reserve_text(result)]


def summary(result: Result) -> dict[str, Any]:
    units, time, plan = scheduled(result), Timeline.of(result), result.group("plan")
    columns = {
        "generator": result["grid/generator"][units],
        "name": [Names(result).unit(at) for at in units],
        "energy_mwh": time.total(plan["expected_mw"][:, units]),
        "mean_reserve_up_mw": time.mean(plan["reserve_up_mw"][:, units]),
        "mean_reserve_down_mw": time.mean(plan["reserve_down_mw"][:, units]),
    }
    found: dict[str, Any] = {"scheduled_units": records(columns)}
    if has_reserves(result):
        up, down = reserve_mw(result)
        found["reserves"] = {"up_mw": up, "down_mw": down, "cost": _cost(result)}
        if "rule" in result:
            names = ("required_mw", "shortfall_up_mw", "shortfall_down_mw")
            found["reserves"]["rule"] = {name: result[f"rule/{name}"] for name in names}
    return found


def charts(result: Result) -> list[Chart]:
    if not has_bands(result):
        return []
    time, units = Timeline.of(result), scheduled(result)
    low, expected, high = (
        result[f"plan/{name}_mw"][:, units].sum(axis=1) for name in ("low", "expected", "high")
    )
    output = Band("Scheduled band", low, high, TINT), Line("Expected output", expected)
    up, down = reserve_mw(result)
    reserve: list[Bars | Line] = [Bars("Up", up), Bars("Down", -down, STYLES[5])]
    if "rule" in result:
        required = result["rule/required_mw"]
        style = replace(ACTUAL, dashes=MEAN.dashes)
        reserve += [Line("The rule asks for", required, style), Line("", -required, style)]
    within = "On the day, each unit may move within its band and no further."
    room = "The room from the expected output to the top and to the bottom of the bands."
    return [
        time.chart("Output of the scheduled units", "Output", "MW", output, within),
        time.chart("Reserve to hold", "Reserve", "MW", reserve, room),
    ]


def scheduled(result: Result) -> Ints:
    """Return the positions of the generators whose output is decided a day ahead."""
    return np.flatnonzero(np.isfinite(result["plan/low_mw"]).any(axis=0))


def has_bands(result: Result) -> bool:
    """Return whether the plan holds any reserve in the bands of scheduled units."""
    if "plan" not in result:
        return False
    return _cost(result) > 0 or bool(np.max(reserve_mw(result)) > NEGLIGIBLE)


def has_reserves(result: Result) -> bool:
    """Return whether there are bands, or a rule that asks for reserve."""
    return has_bands(result) or ("plan" in result and "rule" in result)


def reserve_mw(result: Result) -> list[Any]:
    """Return the reserve of all units in each period, upward and downward."""
    return [np.nansum(result[f"plan/reserve_{side}_mw"], axis=1) for side in ("up", "down")]


def reserve_text(result: Result) -> str:
    """Return a paragraph on the reserve that the plan holds, beside what the rule asks for."""
    time = Timeline.of(result)
    text = "No unit holds a reserve band."
    if has_bands(result):
        up, down = (number(float(time.mean(mw)), 1) for mw in reserve_mw(result))
        text = (
            f"The plan holds {up} MW of reserve up and {down} MW down on average, which costs "
            f"{number(_cost(result), 0)}."
        )
    if "rule" not in result:
        return text
    required = number(float(time.mean(result["rule/required_mw"])), 1)
    text += f" The rule asks for {required} MW each way on average."
    for side in ("up", "down"):
        if (short := result[f"rule/shortfall_{side}_mw"]).max() >= 0.05:
            text += (
                f" The rule's own plan is up to {number(short.max(), 1)} MW short of reserve "
                f"{side} {time.when(short >= 0.05)}."
            )
    return text


def units_table(result: Result) -> TextTable:
    """Return the largest scheduled units, each with its energy, range and mean reserve."""
    time, names, units = Timeline.of(result), Names(result), scheduled(result)
    plan = {key: mw[:, units] for key, mw in result.group("plan").items() if mw.ndim == 2}
    energy = time.total(plan["expected_mw"])
    columns = {
        "Energy\nMWh": energy,
        "Lowest\nMW": plan["low_mw"].min(axis=0),
        "Highest\nMW": plan["high_mw"].max(axis=0),
        "Mean reserve\nup, MW": time.mean(plan["reserve_up_mw"]),
        "Mean reserve\ndown, MW": time.mean(plan["reserve_down_mw"]),
    }
    top = largest(energy, most=_MOST_UNITS)
    rows = [
        [clipped(names.unit(units[at])), *(number(each[at], 1) for each in columns.values())]
        for at in top
    ]
    which = f": the {len(top)} largest of {len(units):,}" * (len(top) < len(units))
    return TextTable(
        ["Unit", *columns], rows, f"Units scheduled a day ahead{which}", text_columns=1
    )


def _cost(result: Result) -> float:
    return float(result["costs/RP/reserve"].sum()) if "costs/RP/reserve" in result else 0.0
