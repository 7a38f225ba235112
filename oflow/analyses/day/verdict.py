"""Whether a solved day may be shown: statuses become errors, and the measures are cross-checked."""

from itertools import pairwise

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InfeasibleError, NotConvergedError
from oflow.model.outcome import Day, Measure
from oflow.results.views import hours, spans
from oflow.solver.options import Options
from oflow.solver.solution import Status
from oflow.study.inputs import Inputs
from oflow.study.minimum_output import surplus_advice

_ORDER = ("EV", "WS", "RP", "EEV")
_SLACK = 10  # residuals within the tolerance move a cost too, beyond its duality gap


def judge(inputs: Inputs, day: Day, options: Options) -> tuple[str, ...]:
    """Raise if the day has no trustworthy answer; else return its warnings."""
    measures = day.measures
    # A proof that the study has no answer outranks a failure to converge elsewhere.
    for name in ("RP", "WS", "EV"):
        if name in measures and (failed := measures[name].status == Status.INFEASIBLE).any():
            raise _infeasible(inputs, day, options, failed)
    for name, measure in measures.items():
        if (failed := measure.status == Status.UNBOUNDED).any():
            raise InfeasibleError(
                f"{name} is unbounded{_when(inputs, failed)}: its cost falls without limit\n"
                "Give the generators that have no limit a finite pmin and pmax."
            )
    for name, measure in measures.items():
        require_converged(name, measure, inputs, options)
    if (failed := ~np.isfinite(measures["RP"].value)).any():
        raise NotConvergedError(f"RP has no value{_when(inputs, failed)}; please report this fault")
    require_order({name: measures[name] for name in _ORDER if name in measures}, inputs, options)
    require_order(
        {name: measures[name] for name in ("RP", "RULE") if name in measures}, inputs, options
    )
    return tuple(_warnings(inputs, day))


def uncertainty(one: Measure, other: Measure, tolerance: float) -> Floats:
    """Return how far from zero the difference of two equal measures may be, in each hour."""
    size = np.maximum(_finite(np.abs(one.value)), _finite(np.abs(other.value)))
    gaps = _finite(one.uncertainty) + _finite(other.uncertainty)
    return np.asarray(gaps + tolerance * (1 + size))


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0)


def _infeasible(inputs: Inputs, day: Day, options: Options, failed: Bools) -> InfeasibleError:
    from oflow.analyses.diagnosis.explanation import explain  # seldom needed, and slow to import

    why = explain(inputs, day, options)
    committed = inputs.settings.committed
    if committed is not None and (idle := failed & ~committed.all(axis=1)).any():
        why += (
            f"\n\nThe commitment keeps some units off{_when(inputs, idle)}. If it was made for "
            "other demand or limits, run `oflow commit` again."
        )
    if surplus := surplus_advice(inputs.system, inputs.scenarios):
        why += f"\n\n{surplus}"
    return InfeasibleError(
        f"the study is infeasible{_when(inputs, failed)}: no dispatch meets all its limits\n{why}"
    )


def require_converged(name: str, measure: Measure, inputs: Inputs, options: Options) -> None:
    failed = measure.status == Status.NOT_CONVERGED
    if not failed.any():
        return
    iterations = measure.iterations[failed].max()
    if iterations >= options.max_iterations:
        remedy = "Raise solver.max_iterations"
    else:
        remedy = "Loosen solver.tolerance"
    raise NotConvergedError(
        f"{name} did not converge{_when(inputs, failed)}: after {iterations} iterations it had "
        f"not met the tolerance of {options.tolerance:g}\n"
        f"{remedy}, or try another solver.method."
    )


def require_order(ascending: dict[str, Measure], inputs: Inputs, options: Options) -> None:
    for (low, lower), (high, upper) in pairwise(ascending.items()):
        excess = lower.value - upper.value
        allowed = _SLACK * uncertainty(lower, upper, options.tolerance)
        if inputs.coupled:
            excess, allowed = excess.sum(keepdims=True), allowed.sum(keepdims=True)
        if (wrong := excess > allowed).any():
            raise NotConvergedError(
                f"{low} exceeds {high} by {excess[wrong].max():.6g}{_when(inputs, wrong)}, which "
                "cannot be, so a solve was inaccurate\n"
                "Tighten solver.tolerance or try another solver.method, and please report it."
            )


def _warnings(inputs: Inputs, day: Day) -> list[str]:
    warnings = []
    eev, real = day.measures.get("EEV"), day.measures.get("REAL")
    if eev is not None and (failed := eev.status == Status.INFEASIBLE).any():
        lost = (eev.scenario_status == Status.INFEASIBLE) & (inputs.scenarios.probability > 0)
        by_scenarios: dict[tuple[int, ...], list[int]] = {}
        for period in np.flatnonzero(lost.any(axis=1)).tolist():
            by_scenarios.setdefault(tuple(_numbers(lost[period])), []).append(period)
        cases = "; ".join(
            f"{_hours(inputs, np.array(when))}, scenario{'s' * (len(which) > 1)} {spans(which)}"
            for which, when in by_scenarios.items()
        )
        warnings.append(
            "EEV is infinite, and so is VSS: the schedule made for mean demand cannot serve "
            f"{cases or _hours(inputs, failed)}."
        )
    if (
        "RULE" in day.measures
        and (failed := day.measures["RULE"].status == Status.INFEASIBLE).any()
    ):
        warnings.append(
            "RULE is infinite: the plan of the reserve rule cannot serve every scenario"
            f"{_when(inputs, failed)}."
        )
    for name, optimum in day.optima.items():
        if name != "RP" and optimum.is_tied.any():
            warnings.append(
                f"The ties of {name}'s plan could not be settled{_when(inputs, optimum.is_tied)}, "
                "so the saving over that plan may depend on the solution method."
            )
    if real is not None and (failed := real.status == Status.INFEASIBLE).any():
        warnings.append(
            f"REAL is infinite: no dispatch serves the demand that occurred{_when(inputs, failed)}."
        )
    if inputs.study.is_plain and (shed := day.measures["RP"].shed_mwh.sum()) >= 0.005:
        warnings.append(f"{shed:,.2f} MW of load is shed.")
    return warnings


def _numbers(chosen: Bools) -> list[int]:
    return [index + 1 for index in np.flatnonzero(chosen).tolist()]


def _hours(inputs: Inputs, periods: Bools | Ints) -> str:
    return hours(inputs.scenarios.periods.hour_numbers(periods))


def _when(inputs: Inputs, chosen: Bools) -> str:
    return "" if inputs.coupled or len(chosen) == 1 else f" in {_hours(inputs, chosen)}"
