"""What a coupled day says of its hydro plants."""

from typing import Any

import numpy as np

from oflow.results.report.chart import MEAN, MOST_RANKED, Bars, Chart, Points, largest, ranking
from oflow.results.report.names import Names
from oflow.results.result import PRICE, Result
from oflow.results.views import Block, TextTable, columns_of, number

TITLE = "Hydro targets"
MOST_ROWS = 20


def blocks(result: Result) -> list[Block]:
    is_tied = np.isfinite(result["horizon/target_mwh"]) | np.isfinite(result["horizon/ramp_mw"])
    if not is_tied.any():
        return []
    found: list[Block] = [_plants(result, np.flatnonzero(is_tied))]
    if np.isfinite(result["horizon/water_value/RP"]).any():
        found.append("A water value is what one more MWh of a plant's target would save.")
    return found


def summary(result: Result) -> dict[str, Any]:
    values = columns_of(result, "horizon/water_value")
    plants = {"generator": result["grid/hydro"], **columns_of(result, "horizon")}
    return {"horizon": {**plants, "water_value": values}}


def charts(result: Result) -> list[Chart]:
    if "horizon/water_value/EV" not in result:
        return []
    values, names = result.group("horizon/water_value"), Names(result)
    top = largest(np.where(np.isfinite(values["RP"]), result["horizon/energy_mwh"], np.nan))
    if not len(top):
        return []
    labels = [names.unit(at, "hydro") for at in top]
    marks = (
        Bars("This plan (RP)", values["RP"][top]),
        Points("For the mean (EV)", values["EV"][top], MEAN),
    )
    caption = f"Of the {MOST_RANKED} plants with most energy." * bool(
        np.isfinite(values["RP"]).sum() > len(top)
    )
    return [ranking("Water values", labels, "Value", PRICE, *marks, caption=caption)]


def _plants(result: Result, tied: Any) -> TextTable:
    energy, schedule = result["horizon/energy_mwh"], result["schedule/RP"]
    shown, title = tied, "Hydro plants under RP"
    if len(tied) > MOST_ROWS:
        shown = np.sort(tied[np.argsort(-energy[tied], kind="stable")[:MOST_ROWS]])
        title += f": the {MOST_ROWS} largest of {len(tied):,}"
    ramp = result["horizon/ramp_mw"]
    columns = {
        "Energy\nMWh": (energy, 1),
        "Least\nMW": (schedule.min(axis=0), 1),
        "Most\nMW": (schedule.max(axis=0), 1),
        "Ramp limit\nMW": (np.where(np.isinf(ramp), np.nan, ramp), 1),
        "Water value\nper MWh": (result["horizon/water_value/RP"], 2),
    }
    columns = {name: each for name, each in columns.items() if not np.isnan(each[0]).all()}
    row, bus = result["grid/hydro"], result["grid/hydro_bus"]
    rows = [
        [str(row[j]), str(bus[j]), *(number(each[j], digits) for each, digits in columns.values())]
        for j in shown
    ]
    return TextTable(["Row", "Bus", *columns], rows, title)
