"""The work of `oflow forecast`."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.io.text import read_bytes
from oflow.results.result import Result, Variable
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

Variables = dict[str, Variable]

_MEANINGS = {
    "load_mw": "The forecast of mean load",
    "lower_mw": "The lower end of the 95% interval",
    "upper_mw": "The upper end of the 95% interval",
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


@dataclass(frozen=True)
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
    quarter, both = ("quarter",), ("method", "quarter")

    def padded(*rows: Floats) -> Floats:
        return np.pad(rows, ((0, 0), (GDP_LAG, 0)), constant_values=np.nan)

    found = outlook.model.diagnostics, outlook.line.diagnostics
    fitted = padded(model.predict(model.drivers), line.predict(line.drivers))
    return {
        "table/quarter": Variable(
            [label(each) for each in past.quarter], quarter, "1", "The quarters of the table"
        ),
        "table/load_mw": Variable(past.load_mw, quarter, "MW", "The quarter's mean load, as read"),
        **{
            f"table/{name}": Variable(getattr(past, name), quarter, "1", "The driver, as read")
            for name in DRIVERS
        },
        "fit/method": Variable(
            ["model", "line"],
            ("method",),
            "1",
            "`model`, and then `line` for the straight line in time",
        ),
        "fit/load_mw": Variable(
            fitted, both, "MW", "The fitted load; NaN in the two quarters that only supply GDP"
        ),
        "fit/residual_mw": Variable(
            past.load_mw - fitted, both, "MW", "The load less the fitted load"
        ),
        "fit/studentised": Variable(
            padded(*(each.studentised for each in found)), both, "1", "The studentised residual"
        ),
        "fit/cook": Variable(
            padded(*(each.cook for each in found)),
            both,
            "1",
            "Cook's distance, which measures the quarter's influence",
        ),
        "parameters/parameter": Variable(
            PARAMETERS, ("parameter",), "1", "The model's parameters S, w, a and b"
        ),
        "parameters/value": Variable(
            model.parameters, ("parameter",), "1", "The fitted value. S is in MW"
        ),
        "parameters/half_width": Variable(
            model.half_widths(), ("parameter",), "1", "Half of the asymptotic 95% interval"
        ),
        "parameters/identified": Variable(
            outlook.identified,
            ("parameter",),
            "1",
            "Whether that interval excludes 0 (and 1, for w), and no limit holds the value",
        ),
        "line/level_mw": Variable(
            line.parameters[0], (), "MW", "The line in the first fitted quarter"
        ),
        "line/slope_mw": Variable(line.parameters[1], (), "MW", "The line's rise in a quarter"),
    }


def _checks(outlook: Outlook) -> Variables:
    model, line, method = outlook.model, outlook.line, ("method",)
    variables = {
        f"diagnostics/{name}": Variable(
            [value, getattr(line.diagnostics, name)],
            method,
            _DIAGNOSTIC_UNITS.get(name, "1"),
            _MEANINGS[name],
        )
        for name, value in vars(model.diagnostics).items()
        if np.ndim(value) == 0
    }
    for name in ("mape", "bias", "inside"):
        values = [getattr(each.holdout, name) for each in (model, line)]
        variables[f"diagnostics/holdout_{name}"] = Variable(values, method, "1", _MEANINGS[name])
    held = outlook.past.quarter[-len(model.holdout.band.load_mw) :]
    variables["holdout/held_quarter"] = Variable(
        [label(q) for q in held],
        ("held_quarter",),
        "1",
        "The last quarters, which are forecast by a fit to the rest",
    )
    bands = [model.holdout.band, line.holdout.band]
    return variables | _bands("holdout/", bands, ("method", "held_quarter"))


def _projections(outlook: Outlook) -> Variables:
    dims = ("path", "future_quarter")
    variables = {
        "projection/path": Variable(list(outlook.paths), dims[:1], "1", "The names of the futures"),
        "projection/future_quarter": Variable(
            [label(q) for q in outlook.future], dims[1:], "1", "The quarters projected"
        ),
        **_bands("projection/", list(outlook.projections.values()), dims),
    }
    for name, values in vars(outlook.line_projection).items():
        variables[f"projection/line_{name}"] = Variable(
            values, dims[1:], "MW", f"{_MEANINGS[name]}, for the straight line"
        )
    for name in DRIVERS:
        along = [getattr(path, name) for path in outlook.paths.values()]
        variables[f"projection/{name}"] = Variable(along, dims, "1", "The driver along the path")
    return variables


def _years(outlook: Outlook, base_year: int) -> Variables:
    years = np.arange(outlook.future[0] // 4, (outlook.future[-1] + 1) // 4)
    dims, shape = ("path", "year"), (len(years), 3)
    by_path = [
        np.reshape([outlook.year_mw(path, year) for year in years], shape)
        for path in (*outlook.paths, None)
    ]
    line, bands = by_path[-1].T, [Band(*table.T) for table in by_path[:-1]]
    base = np.array([outlook.year_mw(path, base_year)[:1] for path in outlook.paths])
    growth = np.array([band.load_mw for band in bands]) / base
    return {
        "yearly/year": Variable(years, dims[1:], "1", "The whole years projected"),
        **_bands("yearly/", bands, dims),
        "yearly/growth": Variable(
            growth, dims, "1", "The load as a multiple of the model's in the base year"
        ),
        **{
            f"yearly/line_{name}": Variable(
                values, dims[1:], "MW", f"{_MEANINGS[name]}, for the straight line"
            )
            for name, values in vars(Band(*line)).items()
        },
    }


def _bands(prefix: str, bands: list[Band], dims: tuple[str, str]) -> Variables:
    return {
        f"{prefix}{name}": Variable(
            np.array([vars(band)[name] for band in bands]), dims, "MW", _MEANINGS[name]
        )
        for name in vars(bands[0])
    }


FORECAST = Work(prepare, solve, suffix="forecast", dated=False)
