"""The page of a backtest."""

from typing import Any

import numpy as np

from oflow.analyses.backtest import view
from oflow.arrays import Floats
from oflow.results.report.chart import (
    ACTUAL,
    MEAN,
    TINT,
    Band,
    Chart,
    Level,
    Line,
    Mark,
    Points,
    hourly,
    ranking,
    styled,
)
from oflow.results.report.page import Figure, Item, Page, Section, count, facts, money, name_of
from oflow.results.result import MONEY, Result
from oflow.results.views import Table, percent

_DAYS_IN_DETAIL = 7


def page(result: Result) -> Page:
    totals, findings = result.group("total"), view.finding(result)
    models = totals["model"].tolist()
    best = int(np.argmin(totals["RP"]))
    lead = findings[best]
    blocks = view.blocks(result)
    table = next(block for block in blocks if isinstance(block, Table))
    left_out = blocks[blocks.index(table) + 1 + len(findings) :]
    has_days, has_saving = len(result["days/day"]) > 1, np.isfinite(totals["saving"][best])
    promise: list[Item] = [
        _savings(totals) if np.isfinite(totals["saving"]).any() else None,
        _running_saving(result, best) if has_days and has_saving else None,
        _regret(result, models) if has_days else None,
        _daily_saving(result, best) if has_days and has_saving else None,
        *(findings if len(models) > 1 else ()),
    ]
    forecast = [
        _error(result, models) if has_days else None,
        _coverage(result, models),
        *(_worst_week(result, at) for at in range(len(models))),
    ]
    sections = [
        Section("Was the promise kept?", promise) if any(promise) else None,
        Section("The forecasts", forecast),
        Section("In figures", [table, *left_out]),
    ]
    span = f"{result.attrs['first_day']} to {result.attrs['last_day']}"
    subtitle = facts("Backtest", span, f"{count(len(result['days/day']), 'day')} run")
    return Page(name_of(result), subtitle, lead, _figures(totals, best), sections)


def _figures(totals: dict[str, Any], best: int) -> list[Figure]:
    own = {name: values[best] for name, values in totals.items()}
    outcome, amount = "Realised saving", own["saving"]
    low, high = own["saving_lower"], own["saving_upper"]
    if amount < 0:  # as the finding words it
        outcome, amount, low, high = "Realised loss", -amount, -high, -low
    interval = f"95%: {money(low)} to {money(high)}" * bool(np.isfinite(low))
    figures = [
        Figure(outcome, money(amount), interval),
        Figure("Saving promised", money(np.nan if np.isnan(amount) else own["promised"])),
        Figure("Forecast error", percent(own["mape"]), "MAPE"),
        Figure("In the 90% interval", percent(own["coverage"]), "of hours"),
    ]
    if len(totals["model"]) > 1 and np.isfinite(own["RP"]):
        figures.insert(0, Figure("Cheapest model", str(own["model"]), "to which all these refer"))
    return figures


def _by_day(
    result: Result, title: str, quantity: str, unit: str, marks: list[Mark], caption: str
) -> Chart:
    days = result["days/day"].astype("datetime64[D]")
    along = np.arange(days[0], days[-1] + 1)
    return Chart(title, along, "Day", quantity, unit, marks, caption)


def _on_calendar(result: Result, values: Floats, fill: float = np.nan) -> Floats:
    """Along every day from the first that ran to the last."""
    days = result["days/day"].astype("datetime64[D]").astype(int)
    spread = np.full((days[-1] - days[0] + 1, *values.shape[1:]), fill, dtype=float)
    spread[days - days[0]] = values
    return spread


def _daily(result: Result, dearer: str, cheaper: str, model: int) -> Floats:
    """The difference of two costs on each day; NaN where a schedule could not serve it."""
    with np.errstate(invalid="ignore"):
        difference = (result[dearer][model] - result[cheaper][model]).sum(axis=1)
    return np.where(np.isfinite(difference), difference, np.nan)


def _so_far(result: Result, daily: Floats) -> Floats:
    return np.cumsum(_on_calendar(result, np.where(np.isnan(daily), 0, daily), 0))


def _savings(totals: dict[str, Any]) -> Chart:
    interval = totals["saving_lower"], totals["saving_upper"]
    return ranking(
        "Realised and promised saving",
        totals["model"].tolist(),
        "Saving",
        MONEY,
        Level("", 0),
        Points("Realised, with 95% interval", totals["saving"], interval=interval),
        Points("Promised", totals["promised"], MEAN),
        caption="Of the stochastic schedule over the one for mean demand, on all days together.",
    )


def _running_saving(result: Result, model: int) -> Chart:
    realised = _daily(result, "realised/EV", "realised/RP", model)
    promised = _daily(result, "promised/EEV", "promised/RP", model)
    promised[np.isnan(realised)] = np.nan
    marks: list[Mark] = [Line("Realised", _so_far(result, realised))]
    caption = "The promise is the sum of the days' VSS."
    if np.isfinite(result["total/promised"][model]):
        marks.append(Line("Promised", _so_far(result, promised), MEAN))
    if np.isnan(realised).any():
        caption += " Days that a schedule could not serve add nothing."
    title = f"The saving as it added up: {result['total/model'][model]}"
    return _by_day(result, title, "Saving so far", MONEY, marks, caption)


def _daily_saving(result: Result, model: int) -> Chart:
    daily, totals = _daily(result, "realised/EV", "realised/RP", model), result.group("total")
    caption = (
        f"The stochastic schedule cost less on {count(int(totals['days_better'][model]), 'day')}, "
        f"and more on {totals['days_worse'][model]:,}."
    )
    caption += " An infinite cost is counted, but not drawn." * bool(np.isnan(daily).any())
    title = f"Each day's saving: {totals['model'][model]}"
    marks: list[Mark] = [Level("", 0), Points("", _on_calendar(result, daily))]
    return _by_day(result, title, "Saving", MONEY, marks, caption)


def _regret(result: Result, models: list[str]) -> Chart:
    lines = [("RP", name, at) for at, name in enumerate(models)]
    if len(models) == 1:
        lines = [("RP", "Stochastic (RP)", 0), ("EV", "For mean demand (EV)", 0)]
    marks: list[Mark] = []
    caption = "What the schedules cost beyond perfect foresight. Lower is better."
    for index, (schedule, name, at) in enumerate(lines):
        daily = _daily(result, f"realised/{schedule}", "realised/REAL", at)
        unserved = np.cumsum(_on_calendar(result, 1.0 * np.isnan(daily), 0)) > 0
        marks.append(Line(name, np.where(unserved, np.nan, _so_far(result, daily)), styled(index)))
    if any(isinstance(mark, Line) and np.isnan(mark.values).any() for mark in marks):
        caption += " A line ends before the first day that its schedule could not serve."
    title = "The price of not knowing" + ", under RP" * (len(models) > 1)
    return _by_day(result, title, "Cost so far", MONEY, marks, caption)


def _error(result: Result, models: list[str]) -> Chart:
    mark = Line if len(result["days/day"]) <= 60 else Points
    marks: list[Mark] = [
        mark(name, _on_calendar(result, 100 * result["scores/mape"][at]), styled(at))
        for at, name in enumerate(models)
    ]
    return _by_day(result, "Forecast error by day", "MAPE", "%", marks, "")


def _coverage(result: Result, models: list[str]) -> Chart:
    actual = result["demand/actual_mw"]
    inside = (result["demand/lower_mw"] <= actual) & (actual <= result["demand/upper_mw"])
    marks: list[Mark] = [
        Line(name, 100 * inside[at].mean(axis=0), styled(at)) for at, name in enumerate(models)
    ]
    caption = "Below the aim, a model is surer than it should be."
    hours, title = np.arange(1, actual.shape[1] + 1), "Demand inside the 90% interval"
    return hourly(title, hours, "Days", "%", [*marks, Level("Aim", 90)], caption)


def _worst_week(result: Result, model: int) -> Chart:
    """The days around the one that the model forecast worst."""
    error = _on_calendar(result, result["scores/mape"][model])
    worst = int(np.nanargmax(error))
    first = max(0, min(worst - _DAYS_IN_DETAIL // 2, len(error) - _DAYS_IN_DETAIL))

    def week(values: Floats) -> Floats:
        return _on_calendar(result, values)[first : first + _DAYS_IN_DETAIL].ravel()

    low, mean, high = (
        week(result[f"demand/{name}_mw"][model]) for name in ("lower", "mean", "upper")
    )
    marks = (
        Band("90% interval", low, high, TINT),
        Line("Forecast", mean, MEAN),
        Line("Occurred", week(result["demand/actual_mw"]), ACTUAL),
    )
    start = np.datetime64(result["days/day"][0], "D")
    along = (start + first).astype("datetime64[h]") + np.arange(len(mean))
    caption = f"On {start + worst} it missed by {percent(error[worst])}."
    title = f"Around the worst day of {result['total/model'][model]}"
    return Chart(title, along, "Day", "Load", "MW", marks, caption)
