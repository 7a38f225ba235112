"""The sections of a result's optional groups: their views' words, with charts where those help."""

from collections.abc import Callable

import numpy as np

from oflow.analyses.groups import GROUPS
from oflow.analyses.groups import overloads as overloads_view
from oflow.analyses.groups.reservoir_charts import reservoir_charts
from oflow.analyses.groups.security_charts import interface_charts, security_charts
from oflow.lazy import load
from oflow.results.report.chart import (
    MEAN,
    MOST_RANKED,
    STYLES,
    TINT,
    Band,
    Bars,
    Cells,
    Chart,
    Line,
    Points,
    Style,
    hourly,
    largest,
    ranking,
    timetable,
)
from oflow.results.report.names import Names
from oflow.results.report.page import Folded, Item, Section
from oflow.results.result import MONEY, PRICE, Result
from oflow.results.views import Table

MOST_SWITCHED = 30
_MOST_UNFOLDED = 20  # rows


def group_sections(result: Result) -> list[Section]:
    sections = []
    for group, view in GROUPS.items():
        if group not in result:
            continue
        title, charts = _GROUPS.get(group, (group.capitalize(), None))
        items: list[Item] = [*(charts(result) if charts else ())]
        for block in load(view).blocks(result):
            if isinstance(block, Table) and group in ("overloads", "security"):
                block = Names(result).table(block)
            is_long = isinstance(block, Table) and len(block.rows) > _MOST_UNFOLDED
            items.append(Folded(f"All {len(block.rows)} rows", [block]) if is_long else block)
        sections.append(Section(title, items))
    return sections


def _overloads(result: Result) -> list[Chart]:
    found, names = result.group("overloads"), Names(result)
    if not len(found["mw"]):
        return []
    labels = [overloads_view.label(found, at) for at in range(len(found["mw"]))]
    elements, element = np.unique(labels, return_inverse=True)
    hours = result["hourly/hour"]
    mw, chance = np.zeros((2, len(hours), len(elements)))
    mw[found["hour_number"] - 1, element] = found["mw"]
    chance[found["hour_number"] - 1, element] = found["probability"]
    top = largest(mw.max(axis=0))
    shown = [names.short(each) for each in elements[top]]
    bars = Bars("", mw.max(axis=0)[top], MEAN)
    charts = [ranking("Largest overloads", shown, "Beyond the rating", "MW", bars)]
    if len(hours) > 1:
        classes = {"Under 10%": Style("#f6cfb0"), "10-50%": Style("#e89a5c"), "Over 50%": MEAN}
        likelihood = np.digitize(chance[:, top], (0, 0.1, 0.5), right=True)
        cells = [
            Cells(name, likelihood == at, each)
            for at, (name, each) in enumerate(classes.items(), 1)
        ]
        charts.append(timetable("Probability of an overload", hours, shown, cells))
    return charts


def _horizon(result: Result) -> list[Chart]:
    values, names = result.group("horizon/water_value"), Names(result)
    top = largest(np.where(np.isfinite(values["RP"]), result["horizon/energy_mwh"], np.nan))
    if not len(top):
        return []
    labels = [names.short(names.generator(at, "hydro")) for at in top]
    marks = (
        Bars("Stochastic (RP)", values["RP"][top]),
        Points("Mean demand (EV)", values["EV"][top], MEAN),
    )
    caption = f"Of the {MOST_RANKED} plants with most energy." * bool(
        np.isfinite(values["RP"]).sum() > len(top)
    )
    return [ranking("Water values", labels, "Value", PRICE, *marks, caption=caption)]


def _risk(result: Result) -> list[Chart]:
    risk, hours = result.group("risk"), result["hourly/hour"]
    both = [
        Line("CVaR, risk-averse", risk["cvar"]),
        Line("CVaR, risk-neutral", risk["neutral_cvar"], MEAN),
        Line("Expected, risk-averse", risk["expected_cost"], STYLES[2]),
    ]
    trade = [
        Bars("Taken off CVaR", np.round(risk["neutral_cvar"] - risk["cvar"], 2)),
        Bars("Added to expected cost", np.round(-risk["insurance"], 2), MEAN),
    ]
    caption = "CVaR is the mean cost of the dearest outcomes."
    return [
        hourly("Cost of the bad outcomes", hours, "Cost", MONEY, both, caption),
        hourly("What the insurance buys", hours, "Gain", MONEY, trade),
    ]


def _bounds(result: Result) -> list[Chart]:
    if "horizon" in result:  # only the day's sums are bounds
        return []
    rp = result["hourly/RP"]
    low, high = (np.round(result[f"bounds/{side}"] - rp, 2) for side in ("lower", "upper"))
    marks = Band("With unlimited scenarios", low, high, TINT), Line("This study's RP", 0 * rp)
    return [hourly("Where the true RP lies", result["hourly/hour"], "Less RP", MONEY, marks)]


def _committed(result: Result) -> list[Chart]:
    on, names = result["committed/on"].astype(bool), Names(result)
    changes = np.diff(on, axis=0).any(axis=0) | (on.shape[1] <= MOST_SWITCHED)
    top = np.sort(
        largest(np.where(changes, result["grid/generator_pmax_mw"], np.nan), most=MOST_SWITCHED)
    )
    if not len(top):
        return []
    labels = [names.short(names.generator(at)) for at in top]
    caption = "The largest of those that start or stop." * (len(top) < on.shape[1])
    cells = [Cells("On", on[:, top])]
    return [timetable("Units that run", result["hourly/hour"], labels, cells, caption)]


_GROUPS: dict[str, tuple[str, Callable[[Result], list[Chart]] | None]] = {
    "committed": ("Committed units", _committed),
    "scenarios/reduction_distance": ("Scenario reduction", None),
    "horizon": ("The coupled day", _horizon),
    "reservoirs": ("Reservoirs", reservoir_charts),
    "risk": ("Risk", _risk),
    "growth": ("Growth of demand", None),
    "bounds": ("Bounds", _bounds),
    "interfaces": ("Interfaces", interface_charts),
    "security": ("Security", security_charts),
    "overloads": ("Overloads", _overloads),
}
