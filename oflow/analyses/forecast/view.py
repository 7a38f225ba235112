"""What a long-term forecast says."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from oflow.results.result import Result
from oflow.results.views import Block, TextTable, number, percent

_BAND = ("load_mw", "lower_mw", "upper_mw")
_whole, _thousandths = partial(number, decimals=0), partial(number, decimals=3)
_DIAGNOSTICS: dict[str, tuple[str, Callable[[float], str]]] = {
    "sse": ("Sum of squared errors", _whole),
    "r2": ("R2", partial(number, decimals=4)),
    "standard_error": ("Standard error, MW", partial(number, decimals=1)),
    "durbin_watson": ("Durbin-Watson (2: no streaks)", _thousandths),
    "normality_p": ("p of normal residuals", _thousandths),
    "variance_p": ("p of a constant variance", _thousandths),
    "season_p": ("p of no seasonal pattern", _thousandths),
    "holdout_mape": ("Out of sample: mean error", percent),
    "holdout_bias": ("Out of sample: bias", percent),
    "holdout_inside": ("Out of sample: quarters in the interval", _whole),
}


def blocks(result: Result) -> list[Block]:
    fitted = result["table/quarter"][np.isfinite(result["fit/load_mw"][0])]
    title = (
        f"{result.attrs.get('name', 'forecast')}: {len(fitted)} quarters fitted, "
        f"{fitted[0]} to {fitted[-1]}"
    )
    paths = "\n".join(note for note in result.notes if note.startswith("Path "))
    tables = [_parameters(result), _diagnostics(result), _projection(result)]
    return [title, *tables, paths, str(result.attrs["finding"])]


def summary(result: Result) -> dict[str, Any]:
    names, methods = result["parameters/parameter"].tolist(), result["fit/method"].tolist()
    checks = {name: v for name, v in result.group("diagnostics").items() if name != "method"}
    yearly, paths = result.group("yearly"), result["projection/path"].tolist()
    return {
        "parameters": dict(zip(names, result["parameters/value"], strict=True)),
        "half_width": dict(zip(names, result["parameters/half_width"], strict=True)),
        "identified": dict(zip(names, result["parameters/identified"], strict=True)),
        **{method: {k: v[i] for k, v in checks.items()} for i, method in enumerate(methods)},
        "base_year": result.attrs["base_year"],
        "years": yearly["year"],
        "paths": {
            path: {name: yearly[name][i] for name in (*_BAND, "growth")}
            for i, path in enumerate(paths)
        },
        "line_projection": {name: yearly[f"line_{name}"] for name in _BAND},
        "finding": result.attrs["finding"],
    }


def headline(result: Result) -> dict[str, str]:
    return {
        "R2": number(result["diagnostics/r2"][0], 4),
        "Out of sample": percent(result["diagnostics/holdout_mape"][0]),
        "Identified": "yes" if result["parameters/identified"].all() else "no",
    }


def _parameters(result: Result) -> TextTable:
    columns = (
        result[f"parameters/{k}"] for k in ("parameter", "value", "half_width", "identified")
    )
    rows = []
    for name, value, reach, known in zip(*columns, strict=True):
        shown = _whole if name == "S" else _thousandths
        rows.append([name, shown(value), shown(reach), "yes" if known else "no"])
    title = (
        "load = S * (w * gdp^a + (1 - w) * population^b * hdi)\nGDP is lagged two quarters; it "
        f"and population are 1 in {result.attrs['reference_quarter']}."
    )
    return TextTable(
        ["Parameter", "Value", "+/- at 95%", "Identified"], rows, title, text_columns=1
    )


def _diagnostics(result: Result) -> TextTable:
    rows = [
        [text, *map(shown, result[f"diagnostics/{name}"])]
        for name, (text, shown) in _DIAGNOSTICS.items()
    ]
    held = result["holdout/held_quarter"]
    title = f"Diagnostics; out of sample is {held[0]} to {held[-1]}, left out of a second fit"
    return TextTable(["", "Model", "Straight line"], rows, title, text_columns=1)


def _projection(result: Result) -> TextTable:
    yearly, years = result.group("yearly"), result["yearly/year"]
    rows = [
        [
            str(path) if not j else "",
            str(year),
            *(_whole(yearly[name][i, j]) for name in _BAND),
            f"{yearly['growth'][i, j] - 1:+z.1%}",
            _whole(yearly["line_load_mw"][j]),
        ]
        for i, path in enumerate(result["projection/path"])
        for j, year in enumerate(years)
    ]
    growth = f"Growth\nfrom {result.attrs['base_year']}"
    columns = ["Path", "Year", "Load", "95%\nfrom", "95%\nto", growth, "Straight\nline"]
    return TextTable(columns, rows, "Projected mean load, MW", text_columns=1)
