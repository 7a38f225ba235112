"""What a comparison of methods says."""

from collections.abc import Callable
from typing import Any

import numpy as np

from oflow.results.result import Result
from oflow.results.views import Block, TextTable, number

_MOST_BY_HOUR = 4  # methods that fit side by side


def blocks(result: Result) -> list[Block]:
    title = ", ".join(filter(None, (str(result.attrs.get(key, "")) for key in ("name", "day"))))
    return [title, *hourly_tables(result), *total_tables(result), finding(result)]


def hourly_tables(result: Result) -> list[TextTable]:
    """Return the table of RP by hour, if there are hours and the methods fit side by side."""
    is_plain = "solver/RP/scenario_solves" not in result and "methods/objective" not in result
    fits = len(result["hourly/hour"]) > 1 and len(_labels(result)) <= _MOST_BY_HOUR
    return [_hourly_table(result)] if is_plain and fits else []


def total_tables(result: Result) -> list[TextTable]:
    """Return the table of each method's totals, then those of its effort for every measure."""
    is_decomposed = "solver/RP/scenario_solves" in result
    totals = _decomposition_table(result) if is_decomposed else _total_table(result)
    return [totals, *(_measure_tables(result) if len(_measures(result)) > 1 else ())]


def period_name(result: Result) -> str:
    """Return what the result's dimension `hour` counts: hours, or periods of another length."""
    return "hour" if result.attrs.get("period_hours", 1) == 1 else "period"


def references(result: Result) -> list[int]:
    """Return, for each method, the position of the one that its differences are taken from."""
    labels = _labels(result)
    if "methods/reference" in result:
        return [labels.index(label) for label in result["methods/reference"]]
    return [_reference(result)] * len(labels)


def summary(result: Result) -> dict[str, Any]:
    measures, objectives = _measures(result), result.group("methods").get("objective")
    return {
        "reference": result.attrs["reference"],
        "methods": [
            {
                "method": label,
                "status": result["methods/status"][index],
                "seconds": result["methods/seconds"][index],
                "iterations": _iterations(result, index),
                "total": {name: result[f"hourly/{name}"][index].sum() for name in measures},
                "objective": None if objectives is None else objectives[index],
                "measures": {
                    name: {
                        "iterations": _iterations(result, index, name),
                        "seconds": _seconds(result, index, name),
                    }
                    for name in measures
                },
                "gap": result["solver/RP/gap"][index].max(),
                "scenario_solves": _scenario_solves(result, index),
                "difference": _differences(result)[index].sum(),
                "hourly": {
                    "RP": result["hourly/RP"][index],
                    "iterations": result["solver/RP/iterations"][index],
                    "seconds": result["solver/RP/seconds"][index],
                },
            }
            for index, label in enumerate(result["methods/method"])
        ],
    }


def headline(result: Result) -> dict[str, str]:
    return {
        "RP": number(result["hourly/RP"][_reference(result)].sum(), 0),
        "Fastest": str(result["methods/method"][_by_speed(result)[0]]),
    }


def finding(result: Result) -> str:
    """Return a paragraph on which method was fastest, and on how well they agree."""
    labels, seconds = result["methods/method"], result["methods/seconds"]
    order = _by_speed(result)
    if len(order) == 1:
        return f"Only {labels[order[0]]} converged."
    fastest, slowest = order[0], order[-1]
    size = np.maximum(np.abs(result["hourly/RP"][references(result)]), 1)
    apart = np.nanmax(np.abs(_differences(result)) / size)
    subject = "Each" if "stages" in result.attrs else f"In every {period_name(result)}, each"
    reference = result.attrs["reference"]
    if "methods/objective" in result:
        reference = f"{str(reference).partition(',')[0]} under the same objective"
    return (
        f"{labels[fastest]} was the fastest in this run: {labels[slowest]} took "
        f"{seconds[slowest] / seconds[fastest]:.2f} times as long. {subject} method's "
        f"{_optimum(result)} is within {apart:.1e} of that of {reference}, relatively."
    )


def _measure_tables(result: Result) -> list[TextTable]:
    measures, labels = _measures(result), _labels(result)

    def table(title: str, cell: Callable[[int, str], str]) -> TextTable:
        rows = [[label, *(cell(at, name) for name in measures)] for at, label in enumerate(labels)]
        return TextTable(["Method", *measures], rows, title, text_columns=1)

    is_summed = len(result["hourly/hour"]) > 1 and not result.attrs.get("coupled")
    counted = (
        f"each {period_name(result)}'s longest solve, summed" if is_summed else "its longest solve"
    )
    return [
        table(
            f"Iterations of each measure: {counted}",
            lambda at, name: number(_iterations(result, at, name), 0),
        ),
        table(
            "Milliseconds in the engine",
            lambda at, name: number(1e3 * _seconds(result, at, name), 1),
        ),
    ]


def _hourly_table(result: Result) -> TextTable:
    labels = [
        label.replace(" classical", "").replace(" modified", " mod") for label in _labels(result)
    ]
    differences = _differences(result)
    differences = np.hstack([differences, differences.sum(axis=1, keepdims=True)])
    widest = differences[
        np.nan_to_num(np.abs(differences)).argmax(axis=0), range(len(differences.T))
    ]
    columns = {
        **{
            f"{label}\niters": [
                number(value, 0)
                for value in (*result["solver/RP/iterations"][index], _iterations(result, index))
            ]
            for index, label in enumerate(labels)
        },
        **{
            f"{label}\nms": [number(1e3 * value, 1) for value in (*values, values.sum())]
            for label, values in zip(labels, result["solver/RP/seconds"], strict=True)
        },
    }
    if len(labels) == 2:
        rp = result["hourly/RP"][_reference(result)]
        columns["RP"] = [number(value) for value in (*rp, rp.sum())]
    columns["Cost\ndifference"] = [_signed(value) for value in widest]
    *rows, total = zip([*map(str, result["hourly/hour"]), "Day"], *columns.values(), strict=True)
    other = labels[1 - _reference(result)] if len(labels) == 2 else "the farthest method"
    title = (
        f"RP by {period_name(result)}. The difference is {other} minus {result.attrs['reference']}."
    )
    return TextTable([period_name(result).capitalize(), *columns], rows, title, total)


def _total_table(result: Result) -> TextTable:
    rows = [
        [
            label,
            number(_iterations(result, index), 0),
            number(result["methods/seconds"][index], 3),
            number(result["hourly/RP"][index].sum())
            if result["methods/status"][index] == "optimal"
            else "not converged",
            _signed(result["solver/RP/gap"][index].max()).lstrip("+"),
            _signed(_differences(result)[index].sum()),
        ]
        for index, label in enumerate(_labels(result))
    ]
    effort = ["Iterations\nof RP", "Seconds,\nall measures"]
    if result.attrs.get("stages") == 1:
        effort = ["Iterations", "Seconds"]
    columns = ["Method", *effort, _optimum(result).replace("opt", "Opt"), "Gap", "Difference"]
    return TextTable(columns, rows, "In total", text_columns=1)


def _decomposition_table(result: Result) -> TextTable:
    rows = [
        [
            label,
            number(result["hourly/RP"][index].sum())
            if result["methods/status"][index] == "optimal"
            else "not converged",
            _signed(_differences(result)[index].sum()),
            _signed(result["solver/RP/gap"][index].max()).lstrip("+"),
            number(_scenario_solves(result, index), 0),
            number(result["solver/RP/seconds"][index].sum()),
        ]
        for index, label in enumerate(_labels(result))
    ]
    difference = f"Minus\n{str(result.attrs['reference']).partition(',')[0]}"
    columns = ["Method", "RP", difference, "Gap", "Scenario\nsolves", "Seconds\nfor RP"]
    return TextTable(columns, rows, "In total", text_columns=1)


def _measures(result: Result) -> list[str]:
    return [name for name in result.group("hourly") if f"solver/{name}" in result]


def _optimum(result: Result) -> str:
    """Return what to call the value that is compared. A problem of one stage has no RP."""
    return "optimum" if result.attrs.get("stages") == 1 else "RP"


def _iterations(result: Result, index: int, measure: str = "RP") -> float:
    """Return a measure's iterations. A coupled day is one solve, whose count each hour repeats."""
    counts = result[f"solver/{measure}/iterations"][index]
    return float(counts.max() if result.attrs.get("coupled") else counts.sum())


def _seconds(result: Result, index: int, measure: str) -> float:
    """Return a measure's time. An hour in which it is undefined took none."""
    seconds = result[f"solver/{measure}/seconds"][index]
    return np.nan if np.isnan(seconds).all() else float(np.nansum(seconds))


def _scenario_solves(result: Result, index: int) -> float:
    path = "solver/RP/scenario_solves"
    return float(result[path][index].sum()) if path in result else np.nan


def _labels(result: Result) -> list[str]:
    return list(result["methods/method"].tolist())


def _reference(result: Result) -> int:
    return _labels(result).index(str(result.attrs["reference"]))


def _differences(result: Result) -> Any:
    return result["hourly/RP"] - result["hourly/RP"][references(result)]


def _by_speed(result: Result) -> list[int]:
    order = np.argsort(result["methods/seconds"]).tolist()
    return [index for index in order if result["methods/status"][index] == "optimal"]


def _signed(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:+.1e}" if value else "0"
