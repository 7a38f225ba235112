"""The batteries' schedules, the value of their stored energy, and their earnings."""

from typing import Any

import numpy as np

from oflow.results.report.chart import MEAN, REFERENCE, Bars, Chart, Line, largest, styled
from oflow.results.result import PRICE, Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block, TextTable, clipped, number, records

TITLE = "Batteries"
_MOST_ROWS, _MOST_LINES = 10, 4
_HEADINGS = {
    "charged_mwh": ("Charged\nMWh", 1),
    "discharged_mwh": ("Discharged\nMWh", 1),
    "initial_mwh": ("Level at\nstart, MWh", 1),
    "final_mwh": ("Level at\nend, MWh", 1),
    "mean_value": ("Value\nper MWh", 2),
    "earnings": ("Earnings", 0),
}


def blocks(result: Result) -> list[Block]:
    found, names = _totals(result), _names(result)
    top = np.sort(largest(result["grid/battery_energy_mwh"], most=_MOST_ROWS))
    rows = [
        [clipped(names[at], 14), *(number(found[k][at], n) for k, (_, n) in _HEADINGS.items())]
        for at in top
    ]
    total = None
    if len(names) > 1:
        sums = {key: np.nan if key == "mean_value" else found[key].sum() for key in _HEADINGS}
        total = ["All", *(number(sums[key], n) for key, (_, n) in _HEADINGS.items())]
    title = "Batteries" + f": the {len(top)} largest of {len(names):,}" * (len(top) < len(names))
    columns = ["Battery", *(heading for heading, _ in _HEADINGS.values())]
    text = (
        "The value is what one more MWh in store would save, on average over time. Earnings are "
        "at the expected price of the battery's bus, before its own cost."
    )
    if (both := result["storage/simultaneous"].sum(axis=1) > 0).any():
        text += f" A battery charges and discharges at once {Timeline.of(result).when(both)}."
    return [TextTable(columns, rows, title, total, 1), text]


def summary(result: Result) -> dict[str, Any]:
    columns = {"name": _names(result), "bus": result["grid/battery_bus"], **_totals(result)}
    return {"storage": records(columns | {"level_mwh": result["storage/level_mwh"].T})}


def charts(result: Result) -> list[Chart]:
    time, found, names = Timeline.of(result), result.group("storage"), _names(result)
    if len(time) == 1:
        return []
    top = np.sort(largest(result["grid/battery_energy_mwh"], most=_MOST_LINES))
    which = f"The {len(top)} largest of {len(names):,} batteries. " * (len(top) < len(names))
    power = (
        Bars("Discharge", found["discharge_mw"].sum(axis=1)),
        Bars("Charge", -found["charge_mw"].sum(axis=1), MEAN),
    )
    level, value = (
        [Line(names[at], found[key][:, at].round(4), styled(n)) for n, at in enumerate(top)]
        for key in ("level_mwh", "value")
    )
    if len(top) == 1:
        value = [
            Line("In store", value[0].values),
            Line("At its bus", found["price"][:, 0], REFERENCE),
        ]
    at_end = f"{which}At the end of each {time.noun}."
    worth = f"{which}A battery charges when its bus's price is below this, after its losses."
    return [
        time.chart("Charge and discharge", "Power", "MW", power),
        time.chart("Energy in store", "Level", "MWh", level, at_end),
        time.chart("Value of stored energy", "Value", PRICE, value, worth),
    ]


def _names(result: Result) -> list[str]:
    """Return each battery's own name, or else its bus, with its number if it shares that bus."""
    buses = result["grid/battery_bus"].tolist()
    return [
        name or f"bus {bus}" + f" no. {n}" * (buses.count(bus) > 1)
        for n, (name, bus) in enumerate(
            zip(result["grid/battery_name"].tolist(), buses, strict=True), 1
        )
    ]


def _totals(result: Result) -> dict[str, Any]:
    """Return each battery's figures over the whole horizon."""
    time, found = Timeline.of(result), result.group("storage")
    return {
        "charged_mwh": time.total(found["charge_mw"]),
        "discharged_mwh": time.total(found["discharge_mw"]),
        "initial_mwh": result["grid/battery_initial_mwh"],
        "final_mwh": found["level_mwh"][-1],
        "mean_value": time.mean(found["value"]),
        "earnings": found["earnings"].sum(axis=0),
        "simultaneous_periods": found["simultaneous"].astype(bool).sum(axis=0),
    }
