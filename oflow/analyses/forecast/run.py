"""The work of `oflow forecast`."""

import hashlib
from pathlib import Path

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.text import read_bytes
from oflow.results.result import Result
from oflow.results.variables import VariableGroup, Variables
from oflow.scenarios.longterm.outlook import (
    Outlook,
    doubts,
    findings,
    make_outlook,
    reference_quarter,
)
from oflow.scenarios.longterm.quarters import DRIVERS, GDP_LAG, label
from oflow.scenarios.longterm.regression import PARAMETERS, Band
from oflow.study.document import Document
from oflow.study.futures import Futures, load_futures
from oflow.study.loading import study_of
from oflow.study.overrides import Override
from oflow.study.reader import Reader
from oflow.study.sections.forecast import ForecastSection
from oflow.study.study import Study
from oflow.study.work import Run, Work

_MEANINGS = {
    "load_mw": "The forecast of mean load",
    "lower_mw": "The lower end of the 95% interval",
    "upper_mw": "The upper end of the 95% interval",
    "studentised": "The studentised residual",
    "cook": "Cook's distance, which measures the quarter's influence",
    "sse": "The sum of the squared residuals",
    "r2": "The share of the load's variance that the fit explains",
    "standard_error": "The standard deviation of the residuals",
    "mean_residual": "The mean of the residuals",
    "durbin_watson": "Near 2 if the residuals do not run in streaks",
    "normality_p": "The p value of Shapiro-Wilk on the residuals; under 0.05 is a poor sign",
    "variance_p": "The p value of an F test of the squared residuals against the fit",
    "season_p": "The p value of an F test of the mean residual by quarter of the year",
    "mape": "The mean absolute error in the held-out quarters, as a fraction of the load",
    "bias": "The forecast of those quarters over their load, less 1",
    "inside": "The number of those quarters within the 95% interval",
}

_DIAGNOSTIC_UNITS = {"sse": "MW^2", "standard_error": "MW", "mean_residual": "MW"}


@frozen
class Prepared:
    study: Study
    futures: Futures
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def study_of_table(path: str, overrides: list[Override]) -> Study:
    """Return the study that a table given on its own stands for."""
    file = Path(path)
    document = Document({"forecast": {"table": file.name}})
    return study_of(document, file, hashlib.sha256(read_bytes(file)).hexdigest(), overrides)


def prepare(study: Study, reader: Reader) -> Prepared:
    section = study.section(ForecastSection)
    if section is None:
        raise InputError(
            "the study has no section forecast",
            "Add `forecast: quarters.csv`, naming a table of quarter, load_mw, gdp, population "
            "and hdi; or give that table to `oflow forecast` itself.",
        )
    futures = load_futures(section, study.folder)
    first, last = futures.past.quarter[[0, -1]]
    span = f"The table runs from {label(first)} to {label(last)}."
    return Prepared(study, futures, (span, *futures.notes))


def solve(prepared: Prepared, run: Run) -> Result:
    futures = prepared.futures
    outlook = make_outlook(futures.past, futures.paths)
    variables = _fits(outlook) | _checks(outlook) | _projections(outlook)
    attrs: dict[str, str | int] = {
        "reference_quarter": label(reference_quarter(futures.past)),
        "base_year": futures.base_year,
        "finding": " ".join(findings(outlook)),
    }
    variables |= _years(outlook, futures.base_year)
    return Result("forecast", variables, attrs, warnings=tuple(doubts(outlook)))


def _fits(outlook: Outlook) -> Variables:
    past, model, line = outlook.past, outlook.model.fit, outlook.line.fit

    def padded(*rows: Floats) -> Floats:
        return np.pad(rows, ((0, 0), (GDP_LAG, 0)), constant_values=np.nan)

    found = Variables()
    table = found.along("table", "quarter")
    table.label([label(each) for each in past.quarter], "The quarters of the table")
    table.add("load_mw", past.load_mw, "MW", "The quarter's mean load, as read")
    for name in DRIVERS:
        table.add(name, getattr(past, name), "1", "The driver, as read")

    meaning = "`model`, and then `line` for the straight line in time"
    found.along("fit", "method").label(["model", "line"], meaning)
    fit = found.along("fit", "method", "quarter")
    fitted = padded(model.predict(model.drivers), line.predict(line.drivers))
    meaning = "The fitted load; NaN in the two quarters that only supply GDP"
    fit.add("load_mw", fitted, "MW", meaning)
    fit.add("residual_mw", past.load_mw - fitted, "MW", "The load less the fitted load")
    both = outlook.model.diagnostics, outlook.line.diagnostics
    for name in ("studentised", "cook"):
        fit.add(name, padded(*(getattr(each, name) for each in both)), "1", _MEANINGS[name])

    parameters = found.along("parameters", "parameter")
    parameters.label(PARAMETERS, "The model's parameters S, w, a and b")
    parameters.add("value", model.parameters, "1", "The fitted value. S is in MW")
    parameters.add("half_width", model.half_widths(), "1", "Half of the asymptotic 95% interval")
    meaning = "Whether that interval excludes 0 (and 1, for w), and no limit holds the value"
    parameters.add("identified", outlook.identified, "1", meaning)
    level, slope = line.parameters
    found.along("line").add("level_mw", level, "MW", "The line in the first fitted quarter")
    found.along("line").add("slope_mw", slope, "MW", "The line's rise in a quarter")
    return found


def _checks(outlook: Outlook) -> Variables:
    model, line, found = outlook.model, outlook.line, Variables()
    diagnostics = found.along("diagnostics", "method")
    for name, value in vars(model.diagnostics).items():
        if np.ndim(value) == 0:
            values = [value, getattr(line.diagnostics, name)]
            diagnostics.add(name, values, _DIAGNOSTIC_UNITS.get(name, "1"), _MEANINGS[name])
    for name in ("mape", "bias", "inside"):
        values = [getattr(each.holdout, name) for each in (model, line)]
        diagnostics.add(f"holdout_{name}", values, "1", _MEANINGS[name])
    held = outlook.past.quarter[-len(model.holdout.band.load_mw) :]
    meaning = "The last quarters, which are forecast by a fit to the rest"
    found.along("holdout", "held_quarter").label([label(each) for each in held], meaning)
    bands = [model.holdout.band, line.holdout.band]
    _add_bands(found.along("holdout", "method", "held_quarter"), bands)
    return found


def _projections(outlook: Outlook) -> Variables:
    found = Variables()
    found.along("projection", "path").label(list(outlook.paths), "The names of the futures")
    by_quarter = found.along("projection", "future_quarter")
    by_quarter.label([label(each) for each in outlook.future], "The quarters projected")
    by_path = found.along("projection", "path", "future_quarter")
    _add_bands(by_path, list(outlook.projections.values()))
    _add_line(by_quarter, outlook.line_projection)
    for name in DRIVERS:
        along = [getattr(path, name) for path in outlook.paths.values()]
        by_path.add(name, along, "1", "The driver along the path")
    return found


def _years(outlook: Outlook, base_year: int) -> Variables:
    years, found = np.arange(outlook.future[0] // 4, (outlook.future[-1] + 1) // 4), Variables()
    *bands, line = (
        Band(*np.reshape([outlook.year_mw(path, year) for year in years], (len(years), 3)).T)
        for path in (*outlook.paths, None)
    )
    base = np.array([outlook.year_mw(path, base_year)[:1] for path in outlook.paths])
    growth = np.array([band.load_mw for band in bands]) / base
    by_year, by_path = found.along("yearly", "year"), found.along("yearly", "path", "year")
    by_year.label(years, "The whole years projected")
    _add_bands(by_path, bands)
    by_path.add("growth", growth, "1", "The load as a multiple of the model's in the base year")
    _add_line(by_year, line)
    return found


def _add_bands(group: VariableGroup, bands: list[Band]) -> None:
    for name in vars(bands[0]):
        group.add(name, np.array([vars(band)[name] for band in bands]), "MW", _MEANINGS[name])


def _add_line(group: VariableGroup, band: Band) -> None:
    for name, values in vars(band).items():
        group.add(f"line_{name}", values, "MW", f"{_MEANINGS[name]}, for the straight line")


FORECAST = Work(prepare, solve, suffix="forecast", dated=False)
