"""The result of a comparison, from the runs of its methods."""

from collections.abc import Mapping, Sequence
from dataclasses import field

import numpy as np

from oflow.arrays import Floats
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.results.result import MONEY, Attribute, Result, Variable
from oflow.results.variables import Variables
from oflow.solver.decomposition.names import DECOMPOSITIONS

_MEANINGS = {
    "value": "The measure, as this method found it",
    "iterations": "The iterations of all rounds together. A coupled day repeats its one count",
    "rounds": "The number of rounds on working sets",
    "seconds": "The hour's share of the time spent solving",
    "gap": "The relative duality gap at the end",
    "scenario_solves": "The number of scenario problems that a decomposition solved",
}


class UnfinishedError(NotConvergedError):
    """Raised when some method failed.

    The others' figures can be shown, but they replace no stored result.
    """

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


@frozen
class Figures:
    """What a comparison keeps of one measure, such as RP. The arrays are (hour,)."""

    value: Floats
    uncertainty: Floats  # how far the value may be from the optimum
    iterations: Floats
    seconds: Floats
    gap: Floats
    scenario_solves: Floats  # by a decomposition; NaN for the engine alone
    rounds: Floats  # on working sets; `iterations` counts those of them all


@frozen
class Trial:
    """One run of one method, under one objective."""

    label: str
    method: str
    seconds: float
    measures: Mapping[str, Figures] = field(default_factory=dict)  # empty if it failed
    failure: str = ""
    objective: str = ""  # the objective's label, in a sweep
    warnings: tuple[str, ...] = ()


def record(trials: Sequence[Trial], name: str, units: str = MONEY, **attrs: Attribute) -> Result:
    """Return the comparison, or raise an UnfinishedError that holds it if some method failed."""
    failures = "\n".join(f"{each.label}: {each.failure}" for each in trials if each.failure)
    solved = [each for each in trials if not each.failure]
    if not solved:
        raise NotConvergedError(failures)
    hours = len(solved[0].measures["RP"].value)

    def table(measure: str, figure: str, units: str) -> Variable:
        values = np.full((len(trials), hours), np.nan)
        for row, trial in zip(values, trials, strict=True):
            if measure in trial.measures:
                row[:] = getattr(trial.measures[measure], figure)
        return Variable(values, ("method", "hour"), units, _MEANINGS[figure])

    seconds = np.array([each.seconds for each in trials])
    statuses = np.array(["not_converged" if each.failure else "optimal" for each in trials])
    variables = Variables()
    methods = variables.along("methods", "method")
    methods.label(np.array([each.label for each in trials]), "The methods compared")
    methods.add("status", statuses, "1", "`optimal` or `not_converged`")
    methods.add("seconds", seconds, "s", "The time for all the measures")
    variables.along("hourly", "hour").number(hours, "")
    references = [_reference(each, solved) for each in trials]
    if trials[0].objective:
        objectives = np.array([each.objective for each in trials])
        methods.add("objective", objectives, "1", "The objective that the method solved")
        meaning = "The method from which its differences are taken"
        methods.add("reference", np.array([each.label for each in references]), "1", meaning)
    for measure in solved[0].measures:
        variables[f"hourly/{measure}"] = table(measure, "value", units)
        for figure, unit in (("iterations", "1"), ("rounds", "1"), ("seconds", "s"), ("gap", "1")):
            variables[f"solver/{measure}/{figure}"] = table(measure, figure, unit)
    if any(each.method in DECOMPOSITIONS for each in trials):
        variables["solver/RP/scenario_solves"] = table("RP", "scenario_solves", "1")
    warnings = [*filter(None, map(_disagreement, trials, references))]
    warnings += dict.fromkeys(text for each in trials for text in each.warnings)
    attrs |= {"name": name, "reference": _reference(solved[0], solved).label}
    result = Result("comparison", variables, attrs, warnings=tuple(warnings))
    if failures:
        raise UnfinishedError(failures, result.adding(status="not_converged"))
    return result


def _reference(trial: Trial, solved: Sequence[Trial]) -> Trial:
    """Return the run that differences are taken from: under the same objective, the first by PC."""
    alike = [each for each in solved if each.objective == trial.objective]
    return next((each for each in alike if each.method == "pc"), alike[0] if alike else trial)


def _disagreement(trial: Trial, reference: Trial) -> str:
    if trial.failure:
        return ""
    ours, theirs = trial.measures["RP"], reference.measures["RP"]
    apart = abs(float(np.nansum(ours.value - theirs.value)))
    if apart <= 10 * np.nansum(ours.uncertainty + theirs.uncertainty):
        return ""
    return (
        f"The RP of {trial.label} is {apart:.6g} from that of {reference.label}, which is more "
        "than their gaps allow: do not rely on it."
    )
