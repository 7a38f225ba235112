"""What a comparison of methods says."""

from typing import Any

import numpy as np

from oflow.results.result import Result
from oflow.results.views import Block, Table, number

_MOST_BY_HOUR = 4  # methods that fit side by side


def blocks(result: Result) -> list[Block]:
    title = ", ".join(filter(None, (str(result.attrs.get(key, "")) for key in ("name", "day"))))
    if "solver/RP/scenario_solves" in result:
        return [title, _decomposition_table(result), finding(result)]
    hour_count, method_count = len(result["hourly/hour"]), len(result["methods/method"])
    by_hour = [_hourly_table(result)] if hour_count > 1 and method_count <= _MOST_BY_HOUR else []
    return [title, *by_hour, _total_table(result), finding(result)]


def summary(result: Result) -> dict[str, Any]:
    measures = [name for name in result.group("hourly") if name not in ("hour", "method")]
    return {
        "reference": result.attrs["reference"],
        "methods": [
            {
                "method": label,
                "status": result["methods/status"][index],
                "seconds": result["methods/seconds"][index],
                "iterations": _iterations(result, index),
                "total": {name: result[f"hourly/{name}"][index].sum() for name in measures},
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
    labels, seconds = result["methods/method"], result["methods/seconds"]
    order = _by_speed(result)
    if len(order) == 1:
        return f"Only {labels[order[0]]} converged."
    fastest, slowest = order[0], order[-1]
    size = np.maximum(np.abs(result["hourly/RP"][_reference(result)]), 1)
    apart = np.nanmax(np.abs(_differences(result)) / size)
    return (
        f"{labels[fastest]} was the fastest in this run: {labels[slowest]} took "
        f"{seconds[slowest] / seconds[fastest]:.2f} times as long. In every hour, each method's RP "
        f"is within {apart:.1e} of that of {result.attrs['reference']}, relatively."
    )


def _hourly_table(result: Result) -> Table:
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
    title = f"RP by hour. The difference is {other} minus {result.attrs['reference']}."
    return Table(["Hour", *columns], rows, title, total)


def _total_table(result: Result) -> Table:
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
    columns = ["Method", "Iterations\nof RP", "Seconds,\nall measures", "RP", "Gap", "Difference"]
    return Table(columns, rows, "In total", text_columns=1)


def _decomposition_table(result: Result) -> Table:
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
    difference = f"Minus\n{result.attrs['reference']}"
    columns = ["Method", "RP", difference, "Gap", "Scenario\nsolves", "Seconds\nfor RP"]
    return Table(columns, rows, "In total", text_columns=1)


def _iterations(result: Result, index: int) -> float:
    """A coupled day is one solve, whose count each hour repeats."""
    counts = result["solver/RP/iterations"][index]
    return float(counts.max() if result.attrs.get("coupled") else counts.sum())


def _scenario_solves(result: Result, index: int) -> float:
    path = "solver/RP/scenario_solves"
    return float(result[path][index].sum()) if path in result else np.nan


def _labels(result: Result) -> list[str]:
    return list(result["methods/method"].tolist())


def _reference(result: Result) -> int:
    return _labels(result).index(str(result.attrs["reference"]))


def _differences(result: Result) -> Any:
    return result["hourly/RP"] - result["hourly/RP"][_reference(result)]


def _by_speed(result: Result) -> list[int]:
    order = np.argsort(result["methods/seconds"]).tolist()
    return [index for index in order if result["methods/status"][index] == "optimal"]


def _signed(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:+.1e}" if value else "0"
