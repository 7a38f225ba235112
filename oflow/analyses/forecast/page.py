"""The page of a long-term forecast."""

from typing import Any

import numpy as np

from oflow.analyses.forecast import view
from oflow.arrays import Floats
from oflow.results.report.chart import (
    ACTUAL,
    MEAN,
    REFERENCE,
    STYLES,
    Band,
    Chart,
    Level,
    Line,
    Mark,
    Points,
    styled,
)
from oflow.results.report.page import Figure, Page, PageSection, tables
from oflow.results.result import Result
from oflow.results.views import count, number, percent

_MOST_FIGURES = 3


def page(result: Result) -> Page:
    yearly, paths = result.group("yearly"), result["projection/path"].tolist()
    year, load, growth = yearly["year"][-1], yearly["load_mw"][:, -1], yearly["growth"][:, -1] - 1
    low, high = yearly["lower_mw"][:, -1], yearly["upper_mw"][:, -1]
    ends = dict.fromkeys((int(load.argmin()), int(load.argmax())))
    lead = (
        f"Mean load in {year} is projected at {' to '.join(number(load[at], 0) for at in ends)} MW"
        f"{', by the path taken' * (len(ends) > 1)}: "
        f"{' to '.join(f'{growth[at]:+z.1%}' for at in ends)} from {result.attrs['base_year']}. "
        f"The 95% interval{'s span' if len(paths) > 1 else ' is'} {number(low.min(), 0)} to "
        f"{number(high.max(), 0)} MW."
    )
    figures = [
        Figure(
            f"{year}, {paths[at]}",
            f"{number(load[at], 0)} MW",
            f"95%: {number(low[at], 0)} to {number(high[at], 0)}",
        )
        for at in (range(len(paths)) if len(paths) <= _MOST_FIGURES else ends)
    ]
    model, line = map(percent, result["diagnostics/holdout_mape"])
    figures.append(Figure("Error out of sample", model, f"a straight line: {line}"))
    parameters, diagnostics, projection = tables(view.blocks(result))
    assumed = "\n".join(f"- {note}" for note in result.notes if note.startswith("Path "))
    sections = [
        PageSection(
            "Projection",
            [str(result.attrs["finding"]), _outlook(result), _holdout(result), assumed, projection],
        ),
        PageSection("The fit", [_fit(result), _residuals(result), parameters, diagnostics]),
    ]
    quarters = result["table/quarter"]
    about = "Long-term demand", f"{quarters[0]} to {quarters[-1]}", count(len(paths), "path")
    return Page.of(result, about, lead, figures, sections)


def _years(quarters: Any) -> Floats:
    """Return the middle of each quarter, as in 2001.125 for 2001Q1."""
    return np.array([int(each[:-2]) + (int(each[-1]) - 0.5) / 4 for each in quarters])


def _outlook(result: Result) -> Chart:
    past, ahead = _years(result["table/quarter"]), result.group("projection")
    along = np.concatenate([past, _years(ahead["future_quarter"])])

    def future(values: Floats) -> Floats:
        return np.concatenate([np.full(len(past), np.nan), values])

    low, high = ahead["lower_mw"].min(axis=0), ahead["upper_mw"].max(axis=0)
    paths = ahead["path"][: len(STYLES) - 1]
    marks: list[Mark] = [
        Band("95%, on any path" if len(paths) > 1 else "95% interval", future(low), future(high)),
        Line("History", np.append(result["table/load_mw"], np.full(len(low), np.nan)), ACTUAL),
        *(
            Line(str(path), future(ahead["load_mw"][at]), styled(at))
            for at, path in enumerate(paths)
        ),
        Line("Straight line", future(ahead["line_load_mw"]), STYLES[-1]),
    ]
    caption = f"The first {len(paths)} paths are drawn." * (len(paths) < len(ahead["path"]))
    return Chart("Load by quarter", along, "Year", "Mean load", "MW", marks, caption)


def _holdout(result: Result) -> Chart:
    held, quarters = result.group("holdout"), result["table/quarter"]
    actual = result["table/load_mw"][np.isin(quarters, held["held_quarter"])]
    marks: list[Mark] = [
        Band("The model's 95% interval", held["lower_mw"][0], held["upper_mw"][0]),
        Line("Model", held["load_mw"][0]),
        Line("Straight line", held["load_mw"][1], MEAN),
        Points("Occurred", actual, ACTUAL),
    ]
    caption = (
        f"{held['held_quarter'][0]} to {held['held_quarter'][-1]} were left out of a second fit."
    )
    along = np.arange(1, len(actual) + 1)
    return Chart(
        "A test on unseen quarters", along, "Quarters ahead", "Mean load", "MW", marks, caption
    )


def _fit(result: Result) -> Chart:
    model, line = result["fit/load_mw"]
    marks: list[Mark] = [
        Line("Model", model),
        Line("Straight line", line, MEAN),
        Points("History", result["table/load_mw"], ACTUAL),
    ]
    return Chart("Fitted load", _years(result["table/quarter"]), "Year", "Mean load", "MW", marks)


def _residuals(result: Result) -> Chart:
    model, line = result["fit/residual_mw"]
    marks: list[Mark] = [
        Level("", 0),
        Points("Model", model),
        Points("Straight line", line, REFERENCE),
    ]
    caption = "A pattern here is something that the fit misses."
    return Chart(
        "Residuals", _years(result["table/quarter"]), "Year", "Residual", "MW", marks, caption
    )
