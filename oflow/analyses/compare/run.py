"""The work of `oflow compare`: one study under several methods."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from oflow.analyses.day.run import refined, solve_checked
from oflow.analyses.day.verdict import uncertainty
from oflow.errors import InputError, NotConvergedError
from oflow.model.measures import DaySolver
from oflow.model.outcome import Day
from oflow.results.result import MONEY, Attribute, Result, Variable
from oflow.scenarios.scenarios import Scenarios
from oflow.series.periods import Periods
from oflow.solver.decomposition.names import DECOMPOSITIONS, check_method
from oflow.study.inputs import Inputs, prepare
from oflow.study.reader import Reader
from oflow.study.study import Study
from oflow.study.work import Run, Work

Variants = Mapping[str, Mapping[str, Any]]  # label -> keys of the solver section

METHODS: Variants = {"SC": {"method": "sc"}, "PC": {"method": "pc"}}
BARRIERS: Variants = {
    f"{label} {barrier}": {**keys, "barrier": barrier}
    for barrier in ("classical", "modified")
    for label, keys in METHODS.items()
}
_BOTH = ("method", "hour")


class UnfinishedError(NotConvergedError):
    """Some method failed. The others' figures can be shown, but they replace no stored result."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


@dataclass(frozen=True)
class Contest:
    study: Study
    entrants: Mapping[str, Inputs]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def with_methods(variants: Variants, names: str | None) -> tuple[Variants, tuple[str, ...]]:
    """Add decompositions. Also gives those that may be left out, as they were not named."""
    if names in ("usual", "all"):
        chosen = optional = tuple(
            name
            for name, method in DECOMPOSITIONS.items()
            if method.accuracy == "exact" or (method.oracle is None) == (names == "usual")
        )
    else:
        named = () if names is None else map(check_method, names.split(","))
        chosen, optional = tuple(name for name in named if name in DECOMPOSITIONS), ()
    return {**variants, **{name: {"method": name} for name in chosen}}, optional


def comparison(variants: Variants, optional: tuple[str, ...] = ()) -> Work[Contest]:
    """Differences are taken from the first variant that uses PC and converges."""
    prepare_all = partial(_prepare, variants, optional)
    return Work(prepare_all, _solve, suffix="compare", arguments=repr(variants))


def _prepare(
    variants: Variants, optional: tuple[str, ...], study: Study, reader: Reader
) -> Contest:
    entrants, refusals = {}, []
    for label, keys in variants.items():
        try:
            variant = study.with_sections(solver=study.solver.model_copy(update=keys))
            entrants[label] = prepare(variant, reader)
        except InputError as error:
            if error.key != ("solver", "method"):
                raise
            if label not in optional:
                raise InputError(error.problem, error.remedy, place="--methods") from None
            refusals.append(f"{label} is left out: {error.problem}.")
    first = next(iter(entrants.values()))
    resolved = first.study.with_sections(solver=study.solver)
    return Contest(resolved, entrants, first.notes, (*first.warnings, *refusals))


def _solve(contest: Contest, run: Run) -> Result:
    first, given = next(iter(contest.entrants.values())), contest.study.solver.options()
    # One untimed OPF, or the first method would pay for loading the engine.
    one_hour = Scenarios.certain(Periods.hourly(1), first.scenarios.value[:1, 0])
    DaySolver(replace(first.system, components=()), given).wait_and_see(one_hour)
    # Every method meets the scenarios on which PC would end under `scenarios.gap`.
    pc = next(one for one in contest.entrants.values() if one.study.solver.method == "pc")
    scenarios = refined(pc, given).scenarios
    days: dict[str, Day] = {}
    seconds, failures = [], []
    warnings: list[str] = []
    for label, inputs in contest.entrants.items():
        options = replace(inputs.study.solver.options(), deadline=given.deadline)
        start = time.monotonic()
        try:
            days[label], found = solve_checked(
                replace(inputs, scenarios=scenarios), options, run.progress
            )
            warnings += found
        except NotConvergedError as error:
            failures.append(f"{label}: {error}")
        seconds.append(time.monotonic() - start)
    if not days:
        raise NotConvergedError("\n".join(failures))
    result = _record(contest, days, seconds).adding(warnings=tuple(dict.fromkeys(warnings)))
    if failures:
        day = str(first.scenarios.day or "")
        shown = result.adding(status="not_converged", name=contest.study.name, day=day)
        raise UnfinishedError("\n".join(failures), shown)
    return result


def _record(contest: Contest, days: dict[str, Day], seconds: list[float]) -> Result:
    labels = list(contest.entrants)
    uses_pc = [label for label in days if contest.entrants[label].study.solver.method == "pc"]
    reference = (uses_pc or list(days))[0]
    measures = days[reference].measures
    hours = len(measures["RP"].value)

    def table(measure: str, field: str, units: str) -> Variable:
        values = np.full((len(labels), hours), np.nan)
        for label, day in days.items():
            if measure in day.measures:
                values[labels.index(label)] = getattr(day.measures[measure], field)
        return Variable(values, _BOTH, units)

    variables = {
        "methods/method": Variable(np.array(labels), ("method",)),
        "methods/status": Variable(
            np.where([label in days for label in labels], "optimal", "not_converged"), ("method",)
        ),
        "methods/seconds": Variable(np.array(seconds), ("method",), "s", "The whole study"),
        "hourly/hour": Variable(np.arange(1, hours + 1), ("hour",)),
    }
    for name in measures:
        variables[f"hourly/{name}"] = table(name, "value", MONEY)
        variables[f"solver/{name}/iterations"] = table(name, "iterations", "1")
        variables[f"solver/{name}/rounds"] = table(name, "rounds", "1")
        variables[f"solver/{name}/seconds"] = table(name, "seconds", "s")
        variables[f"solver/{name}/gap"] = table(name, "gap", "1")
    if DECOMPOSITIONS.keys() & set(labels):
        variables["solver/RP/scenario_solves"] = table("RP", "scenario_solves", "1")
    warnings = []
    for label, day in days.items():
        ours, theirs = day.measures["RP"], measures["RP"]
        apart = abs(float((ours.value - theirs.value).sum()))
        if apart > 10 * uncertainty(ours, theirs, contest.study.solver.tolerance).sum():
            warnings.append(
                f"The RP of {label} is {apart:.6g} from that of {reference}, which is more than "
                "their gaps allow: do not rely on it."
            )
    attrs: dict[str, Attribute]
    attrs = {"reference": reference, "coupled": int(contest.entrants[reference].coupled)}
    return Result("comparison", variables, attrs, warnings=tuple(warnings))
