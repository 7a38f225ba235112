"""The times of a result's periods, and the tables by hour of a study with periods of its own."""

from dataclasses import replace

import numpy as np

from oflow.results.result import Result, Variable
from oflow.series.periods import Periods
from oflow.solver.problem import sum_by

BY_HOUR = ("hourly", "costs", "recourse", "bounds")  # groups of costs and energies, which add up


def with_periods(result: Result, periods: Periods) -> Result:
    """Return a result whose dimension `hour` so far counts periods, with their times.

    For periods on the study's own clock, that dimension becomes `period`, except in the groups that
    stay by hour. A study that has hours 1 to 24 keeps them everywhere.
    """
    starts = np.array([start.isoformat(timespec="minutes") for start in periods.start], str)
    times = {"periods/hours": Variable(periods.hours, ("hour",), "h", "The length of the period")}
    if len(starts):
        times["periods/start"] = Variable(
            starts, ("hour",), "1", "The period's start on the study's clock"
        )
    if not periods.follows_clock and (periods.hours == 1).all():
        return result.adding(times)
    hours, first, hour = np.unique(periods.hour, return_index=True, return_inverse=True)
    variables = {}
    for path, variable in (*result.variables.items(), *times.items()):
        if path.partition("/")[0] in BY_HOUR and variable.dims == ("hour",):
            variables[path] = replace(variable, data=sum_by(hour, variable.values, len(hours)))
        else:
            dims = tuple("period" if dim == "hour" else dim for dim in variable.dims)
            variables[path] = replace(variable, dims=dims)
    meaning = "The hours of the horizon, counted from 1"
    variables["hourly/hour"] = Variable(hours + 1, ("hour",), "1", meaning)
    variables["periods/period"] = Variable(
        np.arange(1, len(periods) + 1),
        ("period",),
        "1",
        "The periods, counted from 1. With `horizon.step` or `days`, they replace "
        "`hour` in every group but `hourly`, `costs`, `recourse` and `bounds`",
    )
    variables["periods/hour_number"] = Variable(
        periods.hour + 1, ("period",), "1", "The hour in which the period lies"
    )
    if len(starts):
        variables["hourly/start"] = Variable(
            starts[first], ("hour",), "1", "The hour's start on the study's clock"
        )
    return replace(result, variables=variables)
