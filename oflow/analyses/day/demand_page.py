"""The scenarios of a day, beside the demand that occurred."""

import numpy as np

from oflow.arrays import Floats
from oflow.results.report.chart import ACTUAL, REFERENCE, TINT, Band, Chart, Line, Mark, hourly
from oflow.results.result import Result
from oflow.results.views import hours, number, percent

_FEWEST_FOR_QUANTILES = 5


def fan(result: Result) -> Chart:
    """In the history's MW, which its reader knows, and else in the grid's."""
    grid_mw, scale = result["grid/bus_load_mw"].sum(), float(result["scenarios/mw_per_factor"])
    caption = ""
    if np.isnan(scale):
        scale = grid_mw
    load, probability = result["scenarios/factor"] * scale, result["scenarios/probability"]
    mean = (load * probability).sum(axis=1)
    if abs(scale - grid_mw) > 1e-3 * scale:
        peak = number(mean.max() / scale * grid_mw, 0)
        caption = f" MW are the history's; on the grid, the mean peaks at {peak} MW."
    low, high = quantiles(load, probability, (0, 1))
    marks: list[Mark] = [Band("All scenarios", low, high)] if (high > low).any() else []
    if load.shape[1] >= _FEWEST_FOR_QUANTILES:
        first, third = quantiles(load, probability, (0.25, 0.75))
        marks.append(Band("Their middle half", first, third, TINT))
    marks.append(Line("Mean", mean))
    baseline, actual = result["demand/baseline_mw"], result["demand/actual_mw"]
    if np.isfinite(baseline).any():
        marks.append(Line("Day before", baseline, REFERENCE))
    if np.isfinite(actual).any():
        marks.append(Line("Occurred", actual, ACTUAL))
    caption = _outcome(result, mean, low, high) + caption
    return hourly("Demand", result["hourly/hour"], "Load", "MW", marks, caption)


def quantiles(values: Floats, probability: Floats, levels: tuple[float, ...]) -> Floats:
    """For each level and hour, the least possible value with that probability at or below it."""
    order = np.argsort(np.where(probability > 0, values, np.inf), axis=1)
    values, probability = (np.take_along_axis(each, order, 1) for each in (values, probability))
    below, last = np.cumsum(probability, axis=1), (probability > 0).sum(axis=1) - 1
    places = [
        last if level == 1 else np.minimum((below < level - 1e-12).sum(axis=1), last)
        for level in levels
    ]
    return np.array([values[np.arange(len(values)), place] for place in places])


def _outcome(result: Result, mean: Floats, low: Floats, high: Floats) -> str:
    actual = result["demand/actual_mw"]
    known = actual > 0
    if not known.any():
        return "The demand that occurred is not known."
    error = (np.abs(mean - actual)[known] / actual[known]).mean()
    text = f"The mean missed what occurred by {percent(error)} on average."
    if not (high > low).any():
        return text
    if (outside := (actual < low) | (actual > high)).any():
        when = hours(result["hourly/hour"][outside].tolist())
        return f"{text} Demand was outside all scenarios in {when}."
    return f"{text} Demand stayed within the scenarios."
