"""What a result says of its reservoirs, with or without a grid."""

from typing import Any

import numpy as np

from oflow.results.report.chart import STYLES, Bars, Chart, Line, largest
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block, TextTable, clipped, columns_of, number, percent

TITLE = "Reservoirs"
_NAME_WIDTH = 15


def blocks(result: Result) -> list[Block]:
    found, unit = result.group("reservoirs"), result.variables["reservoirs/storage"].units
    time = Timeline.of(result)
    released = {
        name: time.total(found[name]) * found["hourly_volume"] for name in ("turbined", "spilled")
    }
    volumes = np.array([found["initial"], found["storage"][-1], *released.values()])
    digits = 2 if volumes.max() < 1000 else 0
    rows = [
        [
            clipped(name, _NAME_WIDTH),
            *(number(volume, digits) for volume in volumes[:, j]),
            number(time.hours @ found["power"][:, j], 1),
            number(found["water_value"][0, j]),
        ]
        for j, name in enumerate(map(str, found["reservoir"]))
    ]
    columns = ["Reservoir", "Initial", "Final", "Turbined", "Spilled", "MWh", "Water value"]
    title = "Reservoirs" + (f", in {unit}" if unit != "volume" else "")
    text = (
        f"A water value is the gain from one more {'unit' if unit == 'volume' else unit} in "
        f"{time.noun} 1. The water balances to {found['balance_error']:.1g}."
    )
    return [
        TextTable(columns, rows, title, text_columns=1),
        text,
        *_future(result),
        *_heads(result),
    ]


def summary(result: Result) -> dict[str, Any]:
    columns = {"reservoir": result["reservoirs/reservoir"], **columns_of(result, "reservoirs")}
    found: dict[str, Any] = {"reservoirs": columns}
    found["local_optimum"] = "constant_head" in result
    if "future_cost" in result:
        found["future_cost"] = result.group("future_cost")
    if "constant_head" in result:
        found["constant_head"] = dict(zip(("promised", "true"), _baseline(result), strict=True))
    return found


def charts(result: Result) -> list[Chart]:
    found, time = result.group("reservoirs"), Timeline.of(result)
    names, power = found["reservoir"], found["power"].round(6)
    is_crowded = len(names) > len(STYLES)
    top = np.sort(largest(power.sum(axis=0), most=len(STYLES) - is_crowded))
    own = [(str(names[at]), at, style) for at, style in zip(top, STYLES, strict=False)]
    caption = f"The {len(top)} reservoirs that generate most, of {len(names)}." * is_crowded
    output = [Bars(name, power[:, at], style) for name, at, style in own]
    if is_crowded:
        output.append(Bars("All others", np.delete(power, top, axis=1).sum(axis=1), STYLES[-1]))

    # From hour 0, the start. A plant with no room to store has no share of it.
    volume = np.vstack([found["initial"], found["storage"]]) - found["minimum"]
    room = found["maximum"] - found["minimum"]
    has_room = np.isfinite(room) & (room > 0)
    share = np.divide(100 * volume, room, out=np.full_like(volume, np.nan), where=has_room)
    stored = [
        Line(name, np.round(share[:, at], 4), style) for name, at, style in own if has_room[at]
    ]
    values = [Line(name, found["water_value"][:, at].round(6), style) for name, at, style in own]
    drawn = [time.chart("Output", "Power", "MW", output)]
    if stored:
        along = np.append(0, np.cumsum(time.hours))
        drawn.append(
            Chart(
                "Storage", along, "Hours from the start", "Stored", "% of usable", stored, caption
            )
        )
    if np.isfinite(found["water_value"][:, top]).any():
        unit = result.variables["reservoirs/water_value"].units
        drawn.append(time.chart("Value of stored water", "Value", unit, values, caption))
    if found["spilled"].max() > 1e-4 * max(found["turbined"].max(), 1):
        unit = result.variables["reservoirs/spilled"].units
        spilled = [Line("", found["spilled"].sum(axis=1))]
        drawn.append(time.chart("Spill, of all reservoirs", "Flow", unit, spilled))
    return drawn


def _future(result: Result) -> list[Block]:
    if not (found := result.group("future_cost")):
        return []
    return [
        f"By the cuts at the end of month {found['month']}, the future costs "
        f"{number(float(found['at_initial']))} at the initial storage. The plan changes that by "
        f"{number(float(found['change']))}, and only the change is counted above."
    ]


def _baseline(result: Result) -> tuple[float, float]:
    """Return the constant-head plan's objective: as it promised, and at true heads."""
    first = result.group("constant_head")
    left = first.get("end_value", 0.0)
    true = first["cost"] if "cost" in first else first["revenue"]
    return float(first["promised"].sum() + left), float(true.sum() + left)


def _heads(result: Result) -> list[Block]:
    if "constant_head" not in result:
        return []
    promised, true = _baseline(result)
    if result.kind == "cascade":
        own = float(result["hourly/revenue"].sum() + result["reservoirs/end_value"])
        heading, gain = "Worth", own - true
    else:
        own = float(result["hourly/RP"].sum())
        heading, gain = "RP", true - own
    rows = [
        ["Head-dependent", number(own)],
        ["Constant-head, at true heads", number(true)],
        ["Constant-head, as it promised", number(promised)],
    ]
    text = (
        "The head-dependent plan is a local optimum, found in "
        f"{result['reservoirs/linearisations']} linearisations; a better one may exist. "
    )
    if np.isfinite(gain):
        share = f", or {percent(gain / abs(true))}," if true else ""
        text += f"It gains {number(gain)}{share} on the constant-head plan at true heads."
    else:
        text += "At true heads the constant-head plan has no cost that could be found."
    return [TextTable(["Plan", heading], rows, text_columns=1), text]
