"""The work of `oflow compare` on a study: each method under each objective."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from oflow.analyses.compare.record import Figures, Trial, record
from oflow.analyses.compare.variants import Variants
from oflow.analyses.day.run import refined, solve_checked
from oflow.errors import InputError, NotConvergedError
from oflow.frozen import frozen
from oflow.model.measures import DaySolver
from oflow.model.outcome import Measure
from oflow.results.result import Result
from oflow.scenarios.scenarios import Scenarios
from oflow.series.periods import Periods
from oflow.solver.options import Options
from oflow.study.inputs import Inputs, prepare
from oflow.study.reader import Reader
from oflow.study.sections.objective import ObjectiveSection
from oflow.study.study import Study
from oflow.study.work import Run, Work

Objectives = Mapping[str, ObjectiveSection]  # by label; empty for the study's own alone


@frozen
class Comparison:
    """A comparison that is ready to run."""

    study: Study
    inputs: Mapping[str, Mapping[str, Inputs]]  # by the labels of the objective and the method
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def comparison(
    variants: Variants, optional: tuple[str, ...], objectives: Objectives
) -> Work[Comparison]:
    """Return the work of solving a study by some methods, of which the `optional` may not suit."""
    prepare_all = partial(_prepare, variants, optional, objectives)
    arguments = repr(variants) + (repr(objectives) if objectives else "")
    return Work(prepare_all, _solve, suffix="compare", arguments=arguments)


def _prepare(
    variants: Variants,
    optional: tuple[str, ...],
    objectives: Objectives,
    study: Study,
    reader: Reader,
) -> Comparison:
    inputs: dict[str, dict[str, Inputs]] = {}
    warnings: list[str] = []
    studies = {name: study.with_sections(objective=each) for name, each in objectives.items()}
    for objective, own in (studies or {"": study}).items():
        by_method = inputs[objective] = {}
        refusals = []
        for label, keys in variants.items():
            try:
                variant = own.with_sections(solver=study.solver.model_copy(update=keys))
                by_method[label] = prepare(variant, reader)
            except InputError as error:
                if error.key != ("solver", "method"):
                    raise
                if label not in optional:
                    raise InputError(error.problem, error.remedy, place="--methods") from None
                refusals.append(f"{label} is left out: {error.problem}.")
        warnings += [*next(iter(by_method.values())).warnings, *refusals]
    first = _first(inputs)
    resolved = first.study.with_sections(solver=study.solver, objective=study.objective)
    return Comparison(resolved, inputs, first.notes, tuple(dict.fromkeys(warnings)))


def _first(inputs: Mapping[str, Mapping[str, Inputs]]) -> Inputs:
    return next(each for by_method in inputs.values() for each in by_method.values())


def _solve(compared: Comparison, run: Run) -> Result:
    first, given = _first(compared.inputs), compared.study.solver.options()
    # One untimed OPF, or the first method would pay for loading the engine.
    one_hour = Scenarios.certain(Periods.hourly(1), first.scenarios.value[:1, 0])
    DaySolver(replace(first.system, components=()), given).wait_and_see(one_hour)
    trials = list(_trials(compared, given, run))
    periods = first.scenarios.periods
    return record(
        trials,
        compared.study.name,
        day=str(periods.day or ""),
        coupled=int(first.coupled),
        period_hours=float(periods.hours.max()),  # the result's `hour` counts periods this long
    )


def _trials(compared: Comparison, given: Options, run: Run) -> Iterator[Trial]:
    """Run each method under each objective, and yield its figures."""
    for objective, by_method in compared.inputs.items():
        # Every method meets the scenarios on which PC would end under `scenarios.gap`.
        pc = next(each for each in by_method.values() if each.study.solver.method == "pc")
        scenarios = refined(pc, given).scenarios
        for label, inputs in by_method.items():
            solver = inputs.study.solver
            options = replace(solver.options(), deadline=given.deadline)
            name, start = f"{label}, {objective}" if objective else label, time.monotonic()
            try:
                day, warnings = solve_checked(
                    replace(inputs, scenarios=scenarios), options, run.progress
                )
                measures = {at: _figures(m, solver.tolerance) for at, m in day.measures.items()}
                failure = ""
            except NotConvergedError as error:
                measures, failure, warnings = {}, str(error), ()
            seconds = time.monotonic() - start
            yield Trial(name, solver.method, seconds, measures, failure, objective, warnings)


def _figures(measure: Measure, tolerance: float) -> Figures:
    return Figures(
        measure.value,
        measure.uncertainty + tolerance * (1 + np.abs(measure.value)) / 2,
        measure.iterations.astype(float),
        measure.seconds,
        measure.gap,
        measure.scenario_solves,
        measure.rounds.astype(float),
    )
