"""What a comparison of methods says."""

from collections.abc import Callable
from typing import Any

import numpy as np

from oflow.arrays import Floats
from oflow.results.result import Result
from oflow.results.views import Block, TextTable, by_columns, number, numbers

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
    return [_total_table(result), *(_measure_tables(result) if len(_measures(result)) > 1 else ())]


def period_name(result: Result) -> str:
    """Return what the result's dimension `hour` counts: hours, or periods of another length."""
    return "hour" if result.attrs.get("period_hours", 1) == 1 else "period"


def summary(result: Result) -> dict[str, Any]:
    measures, objectives = _measures(result), result.group("methods").get("objective")
    return {
        "reference": result.attrs["reference"],
        "methods": [
            {
                "method": label,
                "status": result["methods/status"][index],
                "seconds": result["methods/seconds"][index],
                "iterations": iterations(result)[index],
                "total": {name: result[f"hourly/{name}"][index].sum() for name in measures},
                "objective": None if objectives is None else objectives[index],
                "measures": {
                    name: {
                        "iterations": iterations(result, name)[index],
                        "seconds": _seconds(result, name)[index],
                    }
                    for name in measures
                },
                "gap": result["solver/RP/gap"][index].max(),
                "scenario_solves": scenario_solves(result)[index],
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
        "RP": number(result["hourly/RP"][reference_of(result)].sum(), 0),
        "Fastest": str(result["methods/method"][by_speed(result)[0]]),
    }


def finding(result: Result) -> str:
    """Return a paragraph on which method was fastest, and on how well they agree."""
    labels, seconds = result["methods/method"], result["methods/seconds"]
    order = by_speed(result)
    if len(order) == 1:
        return f"Only {labels[order[0]]} converged."
    fastest, slowest = order[0], order[-1]
    apart = np.nanmax(relative_differences(result))
    subject = "Each" if "stages" in result.attrs else f"In every {period_name(result)}, each"
    optimum = "optimum" if result.attrs.get("stages") == 1 else "RP"  # one stage has no RP
    reference = result.attrs["reference"]
    if "methods/objective" in result:
        reference = f"{str(reference).partition(',')[0]} under the same objective"
    return (
        f"{labels[fastest]} was the fastest in this run: {labels[slowest]} took "
        f"{seconds[slowest] / seconds[fastest]:.2f} times as long. {subject} method's "
        f"{optimum} is within {apart:.1e} of that of {reference}, relatively."
    )


def _measure_tables(result: Result) -> list[TextTable]:
    def table(title: str, values: Callable[[str], Floats], decimals: int) -> TextTable:
        columns = {name: numbers(values(name), decimals) for name in _measures(result)}
        return by_columns({"Method": _labels(result), **columns}, title, text_columns=1)

    is_summed = len(result["hourly/hour"]) > 1 and not result.attrs.get("coupled")
    counted = (
        f"each {period_name(result)}'s longest solve, summed" if is_summed else "its longest solve"
    )
    return [
        table(f"Iterations of each measure: {counted}", lambda name: iterations(result, name), 0),
        table("Milliseconds in the engine", lambda name: 1e3 * _seconds(result, name), 1),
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
    counts = np.column_stack([result["solver/RP/iterations"], iterations(result)])
    columns = {f"{label}\niters": numbers(counts[at], 0) for at, label in enumerate(labels)}
    for label, seconds in zip(labels, result["solver/RP/seconds"], strict=True):
        columns[f"{label}\nms"] = numbers(1e3 * np.append(seconds, seconds.sum()), 1)
    if len(labels) == 2:
        rp = result["hourly/RP"][reference_of(result)]
        columns["RP"] = numbers(np.append(rp, rp.sum()))
    columns["Cost\ndifference"] = [_signed(value) for value in widest]
    *rows, total = zip([*map(str, result["hourly/hour"]), "Day"], *columns.values(), strict=True)
    other = labels[1 - reference_of(result)] if len(labels) == 2 else "the farthest method"
    title = (
        f"RP by {period_name(result)}. The difference is {other} minus {result.attrs['reference']}."
    )
    return TextTable([period_name(result).capitalize(), *columns], rows, title, total)


def _total_table(result: Result) -> TextTable:
    is_solved, rp = result["methods/status"] == "optimal", result["hourly/RP"].sum(axis=1)
    optima = np.where(is_solved, numbers(rp), "not converged").tolist()
    gaps = [_signed(gap).lstrip("+") for gap in result["solver/RP/gap"].max(axis=1)]
    differences = list(map(_signed, _differences(result).sum(axis=1)))
    if "solver/RP/scenario_solves" in result:
        columns = {
            "RP": optima,
            f"Minus\n{str(result.attrs['reference']).partition(',')[0]}": differences,
            "Gap": gaps,
            "Scenario\nsolves": numbers(scenario_solves(result), 0),
            "Seconds\nfor RP": numbers(result["solver/RP/seconds"].sum(axis=1)),
        }
    else:
        has_stages = result.attrs.get("stages") != 1
        columns = {
            "Iterations" + "\nof RP" * has_stages: numbers(iterations(result), 0),
            "Seconds" + ",\nall measures" * has_stages: numbers(result["methods/seconds"], 3),
            "RP" if has_stages else "Optimum": optima,
            "Gap": gaps,
            "Difference": differences,
        }
    return by_columns({"Method": _labels(result), **columns}, "In total", text_columns=1)


def _measures(result: Result) -> list[str]:
    return [name for name in result.group("hourly") if f"solver/{name}" in result]


def iterations(result: Result, measure: str = "RP") -> Floats:
    """Return each method's iterations. Each hour of a coupled day repeats its one count."""
    counts = result[f"solver/{measure}/iterations"]
    return counts.max(axis=1) if result.attrs.get("coupled") else counts.sum(axis=1)


def _seconds(result: Result, measure: str) -> Floats:
    """Return each method's time for a measure. An hour in which it is undefined took none."""
    seconds = result[f"solver/{measure}/seconds"]
    return np.where(np.isnan(seconds).all(axis=1), np.nan, np.nansum(seconds, axis=1))


def scenario_solves(result: Result) -> Floats:
    """Return how many scenario problems each method solved, or NaN if it is no decomposition."""
    path = "solver/RP/scenario_solves"
    return result[path].sum(axis=1) if path in result else np.full(len(_labels(result)), np.nan)


def _labels(result: Result) -> list[str]:
    return list(result["methods/method"].tolist())


def reference_of(result: Result) -> int:
    """Return the position of the method whose figures stand for the comparison."""
    return _labels(result).index(str(result.attrs["reference"]))


def _reference_costs(result: Result) -> Floats:
    """Return, by (method, hour), the RP of the method that its differences are taken from."""
    labels = _labels(result)
    names = result.group("methods").get("reference", [result.attrs["reference"]] * len(labels))
    return result["hourly/RP"][[labels.index(str(name)) for name in names]]


def _differences(result: Result) -> Floats:
    return result["hourly/RP"] - _reference_costs(result)


def relative_differences(result: Result) -> Floats:
    """Return how far each (method, hour) RP is from its reference, as a share of that."""
    return np.abs(_differences(result)) / np.maximum(np.abs(_reference_costs(result)), 1)


def by_speed(result: Result) -> list[int]:
    """Return the positions of the methods that converged, the fastest first."""
    order = np.argsort(result["methods/seconds"]).tolist()
    return [index for index in order if result["methods/status"][index] == "optimal"]


def _signed(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:+.1e}" if value else "0"
