"""Each area's balance and price, split into energy and congestion, and the congestion rent."""

from typing import Any

import numpy as np

from oflow.arrays import Floats
from oflow.results.report.chart import Chart, Level, Line, Mark, largest, styled
from oflow.results.report.names import Names
from oflow.results.result import PRICE, Result
from oflow.results.timeline import Timeline
from oflow.results.views import NEGLIGIBLE, Block, TextTable, clipped, currency_of, number, priced

TITLE = "Areas and congestion"
_MOST_ROWS, _MOST_LINES = 10, 5
_PRICES = ("price", "energy_price", "congestion_price")


def blocks(result: Result) -> list[Block]:
    rent = _rent_text(result)
    names = result["areas/area"].tolist()
    if len(names) == 1:
        return [*rent]
    found = _totals(result)
    top = np.sort(largest(found["load_mwh"], most=_MOST_ROWS))
    decimals = 1 if (np.abs(found["price"]) >= 10).any() else 2
    rows = [
        [
            clipped(names[at]),
            *(number(found[key][at], 1) for key in ("load_mwh", "generation_mwh")),
            *(number(found[key][at], decimals) for key in _PRICES),
        ]
        for at in top
    ]
    columns = ["Area", "Load\nMWh", "Generation\nMWh", "Price\nper MWh", "of which\nenergy"]
    columns.append("and\ncongestion")
    title = "Areas" + f": the {len(top)} largest of {len(names):,}" * (len(top) < len(names))
    text = "A price is the mean over time and buses, weighted by load."
    if _losses(result):
        text += " Its congestion part includes the price of losses."
    return [TextTable(columns, rows, title, text_columns=1), " ".join([text, *rent])]


def summary(result: Result) -> dict[str, Any]:
    found = _totals(result)
    return {
        "areas": {
            name: {key: values[at] for key, values in found.items()}
            for at, name in enumerate(result["areas/area"].tolist())
        },
        "congestion_rent": result["congestion/rent"].sum(),
    }


def charts(result: Result) -> list[Chart]:
    time, found = Timeline.of(result), result.group("areas")
    names = result["areas/area"].tolist()
    if len(names) == 1 or len(time) == 1:
        return []
    top = np.sort(largest(time.total(found["load_mw"]), most=_MOST_LINES))
    which = f"The {len(top)} areas with most load, of {len(names):,}. " * (len(top) < len(names))

    def lines(key: str) -> list[Line]:
        labels = [f"Area {name}" if name.isdecimal() else name for name in names]
        return [Line(labels[at], found[key][:, at].round(3), styled(n)) for n, at in enumerate(top)]

    caption = f"{which}Expected, and weighted by the load of each area's buses."
    charts = [time.chart("Price by area", "Price", PRICE, lines("price"), caption)]
    if (np.abs(found["congestion_price"][:, top]) >= NEGLIGIBLE).any():
        caption = "Each area's price, less the price of energy, which is that of the whole grid."
        marks: list[Mark] = [Level("", 0), *lines("congestion_price")]
        charts.append(time.chart("The congestion part", "Price", PRICE, marks, caption))
    return charts


def _totals(result: Result) -> dict[str, Floats]:
    """Return each area's energies, and its prices weighted by its load in each period."""
    time, found = Timeline.of(result), result.group("areas")
    totals = {
        f"{key}_mwh": time.total(found[f"{key}_mw"]) for key in ("load", "generation", "shed")
    }
    # An area with no load has the plain mean over time.
    weight = np.maximum(found["load_mw"], 0) + 1e-12
    return totals | {key: time.total(weight * found[key]) / time.total(weight) for key in _PRICES}


def _losses(result: Result) -> float:
    return float(result["costs/RP/losses"].sum()) if "costs/RP/losses" in result else 0.0


def _rent_text(result: Result) -> list[str]:
    """Return a sentence on the congestion rent, or none if no line earns any."""
    rent, by_branch = result["congestion/rent"].sum(), result["congestion/branch_rent"]
    noise = max(0.5, 1e-6 * np.abs(result["costs/RP/generation"]).sum())
    if not abs(rent) >= noise:
        return []
    text = (
        "The congestion rent, which lines earn from the differences in price, is "
        f"{priced(number(rent, 0), currency_of(result))}."
    )
    if by_branch.max(initial=0) >= noise:
        best = int(by_branch.argmax())
        text += f" The limit of {Names(result).branch(best)} makes {number(by_branch[best], 0)}."
    return [text]
