"""The work of `oflow solve`: a day's study, or a plain OPF."""

from dataclasses import replace

from oflow.analyses.day.periods import with_periods
from oflow.analyses.day.record import HOUR, record_day
from oflow.analyses.day.verdict import judge
from oflow.model.outcome import Day, Measure
from oflow.results.result import MONEY, Result, Variable
from oflow.scenarios.load_factors import LoadFactors
from oflow.solver.options import Options
from oflow.study.inputs import Inputs, prepare
from oflow.study.memory import require_memory
from oflow.study.work import Progress, Run, Work


def solve_checked(
    inputs: Inputs, options: Options, progress: Progress | None = None
) -> tuple[Day, tuple[str, ...]]:
    """Return the day and its warnings. Raise if it is infeasible, unconverged or inconsistent."""
    require_memory(inputs)
    day = inputs.solve(options, progress)
    return day, judge(inputs, day, options)


def solve_study(inputs: Inputs, run: Run) -> Result:
    options = inputs.study.solver.options()
    bounds = Result("study", {})
    if inputs.study.scenarios.bounds:
        inputs, bounds = bounded(inputs, options, run.progress)
    day, warnings = solve_checked(inputs, options, run.progress)
    return with_periods(record_day(inputs, day, warnings).merged(bounds), inputs.scenarios.periods)


def refined(inputs: Inputs, options: Options) -> Inputs:
    """Return the inputs with the scenarios that `oflow solve` would end on."""
    return inputs if inputs.study.scenarios.gap is None else bounded(inputs, options, None)[0]


def bounded(inputs: Inputs, options: Options, progress: Progress | None) -> tuple[Inputs, Result]:
    """Return the inputs with the scenarios that the target gap asks for, and the group `bounds`."""
    from oflow.analyses.day.bounds import bound_scenarios

    def solve_rp(scenarios: LoadFactors) -> Measure:
        bracket = replace(inputs, scenarios=scenarios)
        require_memory(bracket)
        return bracket.solve(options, progress, ("RP",)).measures["RP"]

    assert isinstance(inputs.scenarios, LoadFactors)
    scenarios, bounds = bound_scenarios(
        inputs.study.scenarios, inputs.scenarios, solve_rp, coupled=inputs.coupled
    )
    assert bounds is not None
    variables = {
        "bounds/lower": Variable(bounds.lower, HOUR, MONEY, "Jensen's lower bound on RP"),
        "bounds/upper": Variable(
            bounds.upper, HOUR, MONEY, "Edmundson and Madansky's upper bound on RP"
        ),
        "bounds/cells": Variable(bounds.cells, (), "1", "The number of cells behind the bounds"),
    }
    notes = scenarios.notes[len(inputs.scenarios.notes) :]
    found = Result("study", variables, {"bounds_summary": bounds.summary()}, notes)
    return replace(inputs, scenarios=scenarios), found


DAY = Work(prepare, solve_study)
