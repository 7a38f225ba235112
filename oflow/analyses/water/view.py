"""What the result of `oflow water` says."""

from typing import Any

import numpy as np

from oflow.results.result import Result
from oflow.results.views import Block, TextTable, number, numbers, percent, scalars

STOPS = {
    "gap": "the bounds had come within the gap that was asked for",
    "stall": "the lower bound and the first month's water values had stalled, which proves nothing",
    "round_limit": "it had used up its rounds",
    "time_limit": "it had used up its time",
}
MOST_TABLES, MOST_MONTHS = 6, 12
SHOWN_FILLS = slice(1, None, 2)


def blocks(result: Result) -> list[Block]:
    names = result["stores/reservoir"]
    found: list[Block] = [size(result), bounds(result), stopping(result), reservoirs(result)]
    found += [water_values(result, at) for at in range(min(len(names), MOST_TABLES))]
    if len(names) > MOST_TABLES or len(result["plan/month"]) > MOST_MONTHS:
        found.append("`oflow report` and `oflow export` have every reservoir and month.")
    return [*found, deficit(result)]


def summary(result: Result) -> dict[str, Any]:
    attrs, optimum = result.attrs, result.group("optimum")
    return {
        "lower_bound": optimum["lower"],
        "upper_bound": optimum["upper"],
        "margin": optimum["margin"],
        "gap": optimum["gap"],
        "upper_is_exact": bool(optimum["margin"] == 0),
        "simulated_cost": result["simulation/cost"],
        "simulated_margin": result["simulation/margin"],
        "rounds": len(result["rounds/lower"]),
        "cuts": result.variables["cuts/intercept"].shape[0],
        **{key: attrs[key] for key in ("stopped_by", "simulations", "money_per_cost", "seconds")},
        "water_value": _by_name(result["stores/reservoir"], result["stores/water_value"]),
        "deficit_risk": _by_name(result["deficit/year"], result["deficit/risk_anywhere"]),
    }


def headline(result: Result) -> dict[str, str]:
    return {"Lower bound": number(float(result["optimum/lower"]))}


def size(result: Result) -> str:
    attrs, months = result.attrs, result["plan/month"]
    span = f"{months[0]} to {months[-1]}" if attrs["start"] else f"stages 1 to {len(months)}"
    extra = int(attrs["stages"]) - len(months)
    return f"{attrs['name']}: {span}" + f", and {extra} more that are not reported" * (extra > 0)


def bounds(result: Result) -> TextTable:
    attrs, found = result.attrs, scalars(result, "optimum")
    mean, margin = (float(result[f"simulation/{name}"]) for name in ("cost", "margin"))
    rows = [["Lower bound", number(found["lower"]), ""]]
    if found["margin"] == 0:
        rows.append(
            ["Upper bound: the policy, over the whole tree", number(found["upper"]), "exact"]
        )
    simulated = f"Mean of the policy on {attrs['simulations']:,} fresh paths"
    if found["margin"] != 0 or "risk_cvar" in attrs:
        rows.append([simulated, number(mean), number(margin)])
    if np.isfinite(found["gap"]):
        label = "Gap" if found["margin"] == 0 else "Gap, to the top of the interval"
        rows.append([label, percent(found["gap"]), ""])
    title = "Expected cost"
    if "risk_cvar" in attrs:
        weight, level = attrs["risk_weight"], attrs["risk_cvar"]
        title = f"Cost, with {weight:g} of each month's weight on CVaR at {level:g}"
    return TextTable(["", "Cost", "95% margin"], rows, title, text_columns=1)


def stopping(result: Result) -> str:
    attrs, seconds = result.attrs, result["rounds/seconds"]
    text = (
        f"Training stopped after {len(seconds):,} rounds and {seconds[-1]:,.1f} s, because "
        f"{STOPS.get(str(attrs['stopped_by']), attrs['stopped_by'])}."
    )
    if "risk_cvar" in attrs:
        text += " The simulated mean leaves out the risk, so it is no upper bound."
    if attrs["money_per_cost"] != 1:
        text += (
            " A cost is a price per MWh times MW-months: multiply it by "
            f"{attrs['money_per_cost']:g} for money."
        )
    return text


def reservoirs(result: Result) -> TextTable:
    found, last = result.group("stores"), result["simulation/storage"][-1]
    columns = (found["initial"], found["maximum"], last, found["water_value"])
    rows = [
        [str(name), *(number(column[at]) for column in columns)]
        for at, name in enumerate(result["stores/reservoir"])
    ]
    units = (result.variables[f"stores/{name}"].units for name in ("initial", "water_value"))
    title = "Storage in {}, and the value of the initial water in {}".format(*units)
    headings = ["Reservoir", "Initial", "Highest", "Mean at the end", "Water value"]
    return TextTable(headings, rows, title, text_columns=1)


def water_values(result: Result, reservoir: int, most: int | None = MOST_MONTHS) -> TextTable:
    values = result["water_values/value"][:most, SHOWN_FILLS, reservoir]
    rows = [[str(result["plan/month"][at]), *numbers(row)] for at, row in enumerate(values)]
    fills = [f"{fill:.0%}" for fill in result["water_values/fill"][SHOWN_FILLS]]
    name = result["stores/reservoir"][reservoir]
    title = f"Water value of {name}, by how full the reservoirs end the month"
    return TextTable(["Month", *fills], rows, title, text_columns=1)


def deficit(result: Result) -> Block:
    found, areas = result.group("deficit"), result["plan/area"]
    if not found["risk_anywhere"].any():
        return f"None of the {result.attrs['simulations']:,} simulated paths has a deficit."
    shown = np.flatnonzero(found["risk"].any(axis=0) & (len(areas) > 1))[:MOST_TABLES]
    rows = [
        [str(year), *map(percent, [*risk[shown], anywhere]), number(unserved.sum(), 0)]
        for year, risk, anywhere, unserved in zip(
            *(found[name] for name in ("year", "risk", "risk_anywhere", "unserved")), strict=True
        )
    ]
    headings = ["Year", *map(str, areas[shown]), "Anywhere", "Mean MWh unserved"]
    return TextTable(headings, rows, "Risk of deficit", text_columns=1)


def _by_name(names: np.ndarray, values: np.ndarray) -> dict[str, float]:
    return dict(zip(map(str, names), values.tolist(), strict=True))
