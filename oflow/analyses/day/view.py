"""The text and JSON of a day's study, or of a plain OPF."""

from typing import Any

import numpy as np

from oflow.analyses.day import savings
from oflow.analyses.day.network_use import line_use, shedding_text
from oflow.analyses.day.savings import saving, total
from oflow.arrays import Floats
from oflow.results.result import Result
from oflow.results.timeline import LONGEST_DAY, Timeline
from oflow.results.views import Block, TextTable, count, number, percent, rounded

MEASURES = ("EV", "EEV", "RP", "WS", "REAL", "VSS", "EVPI")
# By its name in the result: each measure's letters and its plain name, in the order shown.
_NAMES = {
    "EV": ("EV", "The mean of the scenarios, as if it were certain"),
    "WS": ("WS", "Each scenario, if it were known beforehand"),
    "RP": ("RP", "This plan: the best single one for all scenarios"),
    "RULE": ("RULE", "The reserve rule's plan, in all scenarios"),
    "EEV": ("EEV", "The plan for the mean, in all scenarios"),
    "REAL": ("REAL", "What occurred, if it had been known beforehand"),
    "rule_saving": ("RULE-RP", "Saving over the reserve rule's plan"),
    "VSS": ("VSS", "Saving over the plan for the mean: EEV - RP"),
    "EVPI": ("EVPI", "Further saving from a perfect forecast: RP - WS"),
}
_SAVINGS = ("rule_saving", "VSS", "EVPI")
_WIDTH = 80


def blocks(result: Result) -> list[Block]:
    if is_plain(result):
        return [_title(result), *plain_blocks(result)]
    lead = savings.headlines(result)
    if any(0 < saving(result, name).total < np.inf for name in _held(result, _SAVINGS[:2])):
        lead.append(savings.CAVEAT)
    tables = measures_table(result), hourly_table(result)
    shedding = [shedding_text(result)] if "shedding_cost" in result.attrs else []
    return [_title(result), " ".join(lead), *tables, *savings.explanation(result), *shedding]


def summary(result: Result) -> dict[str, Any]:
    held = [name for name in ("RP", "EEV", "RULE") if f"costs/{name}" in result]
    ruled = _held(result, ("RULE", "rule_saving"))
    time = Timeline.of(result)
    found = {
        "total": {name: total(result, name) for name in (*MEASURES, *ruled)},
        "vss_is_significant": saving(result, "VSS").is_significant,
        "costs": {name: _sums(result, f"costs/{name}") for name in held},
        "recourse": {name: _sums(result, f"recourse/{name}") for name in held},
        "hourly": result.group("hourly"),
        "coupled": savings.is_coupled(result),
        "periods": {"count": len(time), "hours": time.hours.sum()},
    }
    if ruled:
        found["rule_saving_is_significant"] = saving(result, "rule_saving").is_significant
    return found


def headline(result: Result) -> dict[str, str]:
    rp, vss = total(result, "RP"), saving(result, "VSS")
    found = {"RP": number(rp, 0)}
    for name, heading in (("rule_saving", "Over rule"), ("VSS", "VSS")):
        if f"hourly/{name}" in result:
            own = saving(result, name)
            found[heading] = "~0" if own.total == 0 else rounded(own.total, own.uncertainty)
    return found | {"VSS %": percent(vss.total / abs(rp) if rp else np.nan)}


def is_plain(result: Result) -> bool:
    """Return whether the result has RP alone, with no scenarios to compare plans on."""
    return "costs/EEV" not in result


def measures_table(result: Result) -> TextTable:
    """Return each measure's letters, plain name and total."""
    names = _held(result, tuple(_NAMES))
    totals = [_column(result, name)[1] for name in names]
    decimals = 0 if abs(total(result, "RP")) >= 1e4 else 2
    rows = [
        [*_NAMES[name], _cell(name, value, decimals).replace("inf", "infinite")]
        for name, value in zip(names, totals, strict=True)
    ]
    kind = "Risk-weighted" if "risk" in result else "Expected"
    return TextTable(
        ["Measure", "Meaning", "Total"], rows, f"{kind} costs and savings", text_columns=2
    )


def hourly_table(result: Result) -> TextTable:
    """Return the measures by hour, or by day for a longer horizon, with the digits that fit."""
    names = _held(result, tuple(_NAMES))
    columns = [_column(result, name) for name in names]
    heading, labels, row = _table_rows(result)
    values = [[*np.bincount(row, by_hour), whole] for by_hour, whole in columns]
    labels.append("Day" if Timeline.of(result).is_one_day else "All")
    headings = [heading, *(_NAMES[name][0] for name in names)]
    for scale, decimals in ((1, 2), (1, 0), (1e3, 0), (1e6, 0), (1e9, 0)):
        cells = [
            [_cell(name, value / scale, decimals) for value in column]
            for name, column in zip(names, values, strict=True)
        ]
        rows = [list(each) for each in zip(labels, *cells, strict=True)]
        widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
        # The layout parts columns by one space where two do not fit. Cents are not worth that.
        if sum(widths) + (2 if decimals else 1) * len(names) <= _WIDTH:
            break
    title = f"Cost by {'hour' if heading == 'From' else heading.lower()}"
    title += f", in units of {scale:,.0f}" if scale > 1 else ""
    if any("~" in cell for column in cells for cell in column):
        title += " (~: cannot be told from zero)"
    return TextTable(headings, rows[:-1], title, total=rows[-1])


def plain_blocks(result: Result) -> list[Block]:
    """Return the costs and a description of one OPF, or of a dispatch over given periods."""
    time, price = Timeline.of(result), result["dispatch/price"]
    is_single = len(time) == 1 and time.is_hourly
    costs = {part: value for part, value in _sums(result, "costs/RP").items() if value}
    rows = [[part.capitalize(), number(value)] for part, value in costs.items()]
    columns = ["Cost", "An hour" if is_single else "In all"]
    table = TextTable(columns, rows, "", ["RP", number(total(result, "RP"))], 1)
    binding = line_use(result).is_congested
    generation = number(time.total(result["dispatch/generation"]).sum(), 1)
    text = (
        f"One DC OPF: generation is {generation} MW, and "
        f"{binding.sum():,} of {len(binding):,} branches are at their rating."
        if is_single
        else f"A DC OPF over {time.extent()}: generation is {generation} MWh, and "
        f"{binding.sum():,} of {len(binding):,} branches reach their rating."
    )
    if np.isfinite(price).any():
        low, high = number(np.nanmin(price)), number(np.nanmax(price))
        text += f" Prices are {f'all {low}' if low == high else f'{low} to {high}'} a MWh."
    return [table, text]


def _title(result: Result) -> str:
    parts = (
        result.attrs.get("day"),
        f"{len(result['grid/bus']):,} buses",
        Timeline.of(result).extent(),
        count(result["scenarios/probability"].shape[1], "scenario"),
    )
    return f"{result.attrs.get('name', 'study')}: {', '.join(str(part) for part in parts if part)}"


def _held(result: Result, names: tuple[str, ...]) -> list[str]:
    """Return those of some measures that are defined in at least one hour."""
    stored = (name for name in names if f"hourly/{name}" in result)
    return [name for name in stored if not np.isnan(result[f"hourly/{name}"]).all()]


def _column(result: Result, name: str) -> tuple[Floats, float]:
    """Return a measure by hour, and its total."""
    if name not in _SAVINGS:
        return result[f"hourly/{name}"], total(result, name)
    found = saving(result, name)
    return found.by_hour, found.total


def _cell(name: str, value: float, decimals: int) -> str:
    return "~" * bool(name in _SAVINGS and value == 0) + number(value, decimals)


def _table_rows(result: Result) -> tuple[str, list[str], Any]:
    """Return the heading and labels of the table of costs, and the row that each hour adds to."""
    time = Timeline.of_costs(result)
    if len(time) <= LONGEST_DAY:
        labels = time.labels() if time.start else list(map(str, result["hourly/hour"]))
        return "From" if time.start else "Hour", labels, np.arange(len(time))
    if not time.start:
        days, row = np.unique((result["hourly/hour"] + 23) // 24, return_inverse=True)
        return "Day", list(map(str, days)), row
    days, row = np.unique([f"{start:%Y-%m-%d}" for start in time.start], return_inverse=True)
    return "Day", days.tolist(), row


def _sums(result: Result, group: str) -> dict[str, float]:
    return {name: float(each.sum()) for name, each in result.group(group).items() if name != "hour"}
