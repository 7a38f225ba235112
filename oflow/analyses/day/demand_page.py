"""The scenarios of a day, beside the demand that occurred."""

import numpy as np

from oflow.arrays import Floats
from oflow.results.report.chart import ACTUAL, REFERENCE, Chart, Line, fan_marks, quantiles
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import number, percent


def fan(result: Result) -> Chart:
    """Return the chart of total load, in the history's MW if there is one, or the grid's."""
    grid_mw, scale = result["grid/bus_load_mw"].sum(), float(result["scenarios/mw_per_factor"])
    caption = ""
    if np.isnan(scale):
        scale = grid_mw
    load, probability = result["scenarios/factor"] * scale, result["scenarios/probability"]
    mean = (load * probability).sum(axis=1)
    if "scenarios/mw" not in result and abs(scale - grid_mw) > 1e-3 * scale:
        peak = number(mean.max() / scale * grid_mw, 0)
        caption = f" MW are the history's; on the grid, the mean peaks at {peak} MW."
    low, high = quantiles(load, probability, (0, 1))
    marks = fan_marks(load, probability)
    baseline, actual = result["demand/baseline_mw"], result["demand/actual_mw"]
    if np.isfinite(baseline).any():
        marks.append(Line("Day before", baseline, REFERENCE))
    if np.isfinite(actual).any():
        marks.append(Line("Occurred", actual, ACTUAL))
    caption = _outcome(result, mean, low, high) + caption
    return Timeline.of(result).chart("Demand", "Load", "MW", marks, caption)


def _outcome(result: Result, mean: Floats, low: Floats, high: Floats) -> str:
    actual = result["demand/actual_mw"]
    known = actual > 0
    if not (high > low).any() and np.allclose(mean, actual):
        return "The load is taken as certain."
    if not known.any():
        return "The demand that occurred is not known."
    error = (np.abs(mean - actual)[known] / actual[known]).mean()
    text = f"The mean missed what occurred by {percent(error)} on average."
    if not (high > low).any():
        return text
    if (outside := (actual < low) | (actual > high)).any():
        when = Timeline.of(result).when(outside)
        return f"{text} Demand was outside all scenarios {when}."
    return f"{text} Demand stayed within the scenarios."
