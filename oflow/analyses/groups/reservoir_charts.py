"""Charts of reservoirs, with or without a grid."""

import numpy as np

from oflow.results.report.chart import STYLES, Bars, Chart, Line, hourly, largest
from oflow.results.result import Result


def reservoir_charts(result: Result) -> list[Chart]:
    found, hours = result.group("reservoirs"), result["hourly/hour"]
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
    charts = [hourly("Output", hours, "Power", "MW", output)]
    if stored:
        along = np.append(hours[0] - 1, hours)
        charts.append(
            Chart(
                "Storage", along, "Hours from the start", "Stored", "% of usable", stored, caption
            )
        )
    if np.isfinite(found["water_value"][:, top]).any():
        unit = result.variables["reservoirs/water_value"].units
        charts.append(hourly("Value of stored water", hours, "Value", unit, values, caption))
    if found["spilled"].max() > 1e-4 * max(found["turbined"].max(), 1):
        unit = result.variables["reservoirs/spilled"].units
        spilled = [Line("", found["spilled"].sum(axis=1))]
        charts.append(hourly("Spill, of all reservoirs", hours, "Flow", unit, spilled))
    return charts
