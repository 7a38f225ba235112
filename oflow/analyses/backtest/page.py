"""The page of a backtest."""

from typing import Any

import numpy as np

from oflow.analyses.backtest import view
from oflow.analyses.backtest.savings import Baseline, RealisedSaving, outcomes, totals_of
from oflow.arrays import Floats
from oflow.frozen import frozen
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
from oflow.results.report.page import Figure, Item, Page, PageSection
from oflow.results.result import MONEY, Result
from oflow.results.views import count, number, percent

_DAYS_IN_DETAIL = 7


@frozen
class _Series:
    """A total that was forecast, and its names in a backtest's result."""

    group: str  # which holds its hourly values
    error: str  # under scores/ and total/
    coverage: str
    is_relative: bool  # whether the error is a share of what occurred, and not in MW

    def shown(self, error: float) -> str:
        return percent(error) if self.is_relative else f"{number(error, 1)} MW"


_LOAD = _Series("demand", "mape", "coverage", True)
_RENEWABLES = _Series("renewables", "renewables_error_mw", "renewables_coverage", False)


def page(result: Result) -> Page:
    totals = result.group("total")
    models, best = totals["model"].tolist(), int(np.argmin(totals["RP"]))
    found, has_days = outcomes(result, best), len(result["days/day"]) > 1
    lead = found[0].text(f"Under the scenario model {models[best]}")
    promise: list[Item] = [_savings(totals, each.baseline) for each in found]
    promise += [running_saving(result, best, each) for each in found]
    if has_days:
        promise += [_regret(result, models), _daily_saving(result, best, found[0])]
    promise += [text for text in view.finding(result) if text != lead]
    sections: list[PageSection | None] = [
        PageSection("Was the promise kept?", promise) if any(promise) else None
    ]
    for series in _forecast_series(result):
        forecast = [
            _error(result, models, series) if has_days else None,
            _coverage(result, models, series),
            *(_worst_week(result, at, series) for at in range(len(models))),
        ]
        sections.append(PageSection(f"The forecasts of {series.group}", forecast))
    sections.append(PageSection("In figures", [view.table(result), *view.skipped_days(result)]))
    span = f"{result.attrs['first_day']} to {result.attrs['last_day']}"
    about = "Backtest", span, f"{count(len(result['days/day']), 'day')} run"
    return Page.of(result, about, lead, _figures(result, best, found[0]), sections)


def _forecast_series(result: Result) -> list[_Series]:
    """Return the totals that were uncertain, and so have scores."""
    has_renewables = (
        "scores/renewables_error_mw" in result and result["total/renewables_error_mw"].any()
    )
    return [_LOAD] * view.has_uncertain_load(result) + [_RENEWABLES] * bool(has_renewables)


def _figures(result: Result, best: int, outcome: RealisedSaving) -> list[Figure]:
    own = totals_of(result, best)
    label, word = ("Realised loss", "against") if outcome.is_loss else ("Realised saving", "over")
    remark = f"{word} {outcome.baseline.name}" + f"; 95%: {outcome.interval()}" * bool(
        outcome.interval()
    )
    kept = f"{outcome.share_kept:,.0%} of it came true" * bool(outcome.share_kept > 0)
    promised = np.nan if np.isnan(outcome.saving) else outcome.promised
    figures = [
        Figure(label, outcome.money(abs(outcome.saving)), remark),
        Figure("Saving promised", outcome.money(promised), kept),
    ]
    for series in _forecast_series(result):
        error = own[series.error]
        inside = own[series.coverage]
        remark = f"{percent(inside)} of hours lay in the 90% interval"
        figures.append(Figure(f"Mean error in {series.group}", series.shown(error), remark))
    if len(result["total/model"]) > 1 and np.isfinite(own["RP"]):
        figures.insert(0, Figure("Cheapest model", str(own["model"]), "to which all these refer"))
    return figures


def _by_day(
    result: Result, title: str, quantity: str, unit: str, marks: list[Mark], caption: str
) -> Chart:
    days = result["days/day"].astype("datetime64[D]")
    along = np.arange(days[0], days[-1] + 1)
    return Chart(title, along, "Day", quantity, unit, marks, caption)


def _on_calendar(result: Result, values: Floats, fill: float = np.nan) -> Floats:
    """Return the days' values along every day from the first that ran to the last."""
    days = result["days/day"].astype("datetime64[D]").astype(int)
    spread = np.full((days[-1] - days[0] + 1, *values.shape[1:]), fill, dtype=float)
    spread[days - days[0]] = values
    return spread


def _daily(result: Result, dearer: str, cheaper: str, model: int) -> Floats:
    """Return the difference of two costs on each day, or NaN where one of them is infinite."""
    with np.errstate(invalid="ignore"):
        difference = (result[dearer][model] - result[cheaper][model]).sum(axis=1)
    return np.where(np.isfinite(difference), difference, np.nan)


def _so_far(result: Result, daily: Floats) -> Floats:
    return np.cumsum(_on_calendar(result, np.where(np.isnan(daily), 0, daily), 0))


def _savings(totals: dict[str, Any], baseline: Baseline) -> Chart | None:
    saving, low, high, promised = baseline.figures(totals)
    if not np.isfinite(saving).any():
        return None
    return ranking(
        f"Saving over {baseline.name}",
        totals["model"].tolist(),
        "Saving",
        MONEY,
        Level("", 0),
        Points("Realised, with 95% interval", saving, interval=(low, high)),
        Points("Promised", promised, MEAN),
        caption="On all days together.",
    )


def running_saving(result: Result, model: int, outcome: RealisedSaving) -> Chart | None:
    """Return the chart of a saving and its promise as they added up, if there are days to draw."""
    baseline = outcome.baseline
    if len(result["days/day"]) == 1 or np.isnan(outcome.saving):
        return None
    realised = _daily(result, f"realised/{baseline.schedule}", "realised/RP", model)
    promised = _daily(result, f"promised/{baseline.measure}", "promised/RP", model)
    promised[np.isnan(realised)] = np.nan
    marks: list[Mark] = [Line("Realised", _so_far(result, realised))]
    caption = (
        f"Under {result['total/model'][model]}. The promise adds up each day's expected saving."
    )
    if np.isfinite(outcome.promised):
        marks.append(Line("Promised", _so_far(result, promised), MEAN))
    if np.isnan(realised).any():
        caption += " Days that a schedule could not serve add nothing."
    title = f"The saving as it added up, over {baseline.name}"
    return _by_day(result, title, "Saving so far", MONEY, marks, caption)


def _daily_saving(result: Result, model: int, outcome: RealisedSaving) -> Chart | None:
    if np.isnan(outcome.saving):
        return None
    path = f"realised/{outcome.baseline.schedule}"
    theirs, ours = (result[each][model].sum(axis=1) for each in (path, "realised/RP"))
    noise = result["realised/uncertainty"][model].sum(axis=1)
    caption = (
        f"The stochastic plan cost less on {count(int((ours < theirs - noise).sum()), 'day')}, "
        f"and more on {(ours > theirs + noise).sum():,}."
    )
    daily = _daily(result, path, "realised/RP", model)
    caption += " An infinite cost is counted, but not drawn." * bool(np.isnan(daily).any())
    marks: list[Mark] = [Level("", 0), Points("", _on_calendar(result, daily))]
    title = f"Each day's saving over {outcome.baseline.name}"
    return _by_day(result, title, "Saving", MONEY, marks, caption)


def _regret(result: Result, models: list[str]) -> Chart:
    lines = [("RP", name, at) for at, name in enumerate(models)]
    if len(models) == 1:
        lines = [("RP", "Stochastic (RP)", 0), ("EV", "For the mean (EV)", 0)]
        lines += [("RULE", "The rule's plan", 0)] * ("realised/RULE" in result)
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


def _error(result: Result, models: list[str], series: _Series) -> Chart:
    mark = Line if len(result["days/day"]) <= 60 else Points
    scale, quantity, unit = (100, "MAPE", "%") if series.is_relative else (1, "Mean error", "MW")
    marks: list[Mark] = [
        mark(name, _on_calendar(result, scale * result[f"scores/{series.error}"][at]), styled(at))
        for at, name in enumerate(models)
    ]
    return _by_day(result, "Forecast error by day", quantity, unit, marks, "")


def _coverage(result: Result, models: list[str], series: _Series) -> Chart:
    low, actual, high = (
        result[f"{series.group}/{name}_mw"] for name in ("lower", "actual", "upper")
    )
    inside = ((low <= actual) & (actual <= high)).sum(axis=1)
    days = np.maximum(np.isfinite(actual).sum(axis=0), 1)  # the clocks may skip an hour
    marks: list[Mark] = [
        Line(name, 100 * inside[at] / days, styled(at)) for at, name in enumerate(models)
    ]
    caption = "Below the aim, a model is surer than it should be."
    hours, title = (
        np.arange(1, actual.shape[1] + 1),
        f"{series.group.capitalize()} inside the 90% interval",
    )
    return hourly(title, hours, "Days", "%", [*marks, Level("Aim", 90)], caption)


def _worst_week(result: Result, model: int, series: _Series) -> Chart:
    """Return the chart of the days around the one that the model forecast worst."""
    error = _on_calendar(result, result[f"scores/{series.error}"][model])
    worst = int(np.nanargmax(error))
    first = max(0, min(worst - _DAYS_IN_DETAIL // 2, len(error) - _DAYS_IN_DETAIL))

    def week(values: Floats) -> Floats:
        return _on_calendar(result, values)[first : first + _DAYS_IN_DETAIL].ravel()

    low, mean, high = (
        week(result[f"{series.group}/{name}_mw"][model]) for name in ("lower", "mean", "upper")
    )
    marks = (
        Band("90% interval", low, high, TINT),
        Line("Forecast", mean, MEAN),
        Line("Occurred", week(result[f"{series.group}/actual_mw"]), ACTUAL),
    )
    start = np.datetime64(result["days/day"][0], "D")
    along = (start + first).astype("datetime64[h]") + np.arange(len(mean))
    caption = f"On {start + worst} it missed by {series.shown(error[worst])} on average."
    title = f"Around the worst day of {result['total/model'][model]}"
    return Chart(title, along, "Day", "Power", "MW", marks, caption)
