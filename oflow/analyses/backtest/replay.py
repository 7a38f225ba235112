"""One past day under one scenario model: plan it, then price the plans at what occurred."""

from dataclasses import replace

import numpy as np

from oflow.analyses.day.run import refined, solve_checked
from oflow.analyses.day.verdict import require_converged, require_order, uncertainty
from oflow.arrays import Floats
from oflow.errors import InfeasibleError, NotConvergedError
from oflow.lazy import load
from oflow.model.measures import DaySolver
from oflow.model.outcome import COST_PARTS, Day, Measure
from oflow.results.result import MONEY
from oflow.scenarios.load_factors import LoadFactors
from oflow.scenarios.paths import Paths
from oflow.scenarios.scenarios import Scenarios
from oflow.scenarios.scoring import interval, score, score_paths
from oflow.series.history import HOURS
from oflow.series.periods import Periods
from oflow.study.inputs import Inputs
from oflow.study.sections.commit import CommittedSection

PARTS = (*COST_PARTS, "water")  # every backtest stores these parts of a cost, and any others it has
SCORES = ("mape", "crps", "coverage", "in_range")
RENEWABLES_SCORES = ("error_mw", "crps_mw", "coverage", "in_range")
PROMISES = {"RP": "RP", "EV": "EEV", "RULE": "RULE"}  # the measure that prices each schedule

# By path in the result: a value for each of the 24 hours of the clock, or one for the day.
Replay = dict[str, Floats]


def units_of(path: str) -> str:
    """Return the units of one of a replay's entries."""
    if path.endswith("_mw") or path.startswith("hydro/"):
        return "MW"
    return "MWh" if path.endswith("_mwh") else "1" if path.startswith("scores/") else MONEY


def replay(inputs: Inputs) -> Replay:
    """Plan a day and price its schedules. One that cannot serve what occurred costs infinity."""
    startups = None
    if (committed := inputs.study.section(CommittedSection)) is not None and committed.is_auto:
        inputs, startups = load("oflow.analyses.commitment.then_dispatch:for_backtest")(inputs)
    options = inputs.study.solver.options()
    inputs = refined(inputs, options)
    measures = tuple(name for name in inputs.measures if name != "WS")
    day, _ = solve_checked(replace(inputs, measures=measures), options)
    real = day.measures["REAL"]
    if np.isinf(real.value).any():
        raise InfeasibleError("no dispatch serves the demand that occurred")
    solver = DaySolver(inputs.system, options)
    if inputs.coupled or inputs.settings.risk:
        _check_pricing(inputs, day, solver)
    found, priced = {"realised/REAL": real.value}, {}
    for name in day.optima:
        priced[name] = cost = _price(inputs, day, solver, name, inputs.scenarios.occurred())
        require_order({"REAL": real, f"the {name} schedule's cost": cost}, inputs, options)
        parts = dict.fromkeys(PARTS, np.zeros(len(cost.value))) | cost.costs
        found[f"realised/{name}"] = cost.value
        found[f"promised/{PROMISES[name]}"] = _promise(inputs, day, solver, name)
        found |= {f"costs/{name}/{part}": values for part, values in parts.items()}
        found[f"recourse/{name}/shed_mwh"] = cost.shed_mwh
        found[f"recourse/{name}/spill_mwh"] = cost.spill_mwh
        found[f"hydro/{name}"] = day.schedules[name].sum(axis=1)
    if startups is not None:
        totals = [path for path in found if path.startswith(("realised/", "promised/"))]
        found |= {path: found[path] + startups for path in totals}
        found |= {f"costs/{name}/startup": startups for name in day.optima}
    found["realised/uncertainty"] = uncertainty(priced["RP"], priced["EV"], options.tolerance)
    found |= _forecast(inputs.scenarios)
    periods = inputs.scenarios.periods
    return {path: _by_clock_hour(path, values, periods) for path, values in found.items()}


def _price(inputs: Inputs, day: Day, solver: DaySolver, name: str, scenarios: Scenarios) -> Measure:
    """Return the cost of one of the day's schedules under some scenarios."""
    cost = solver.evaluate_schedule(day.optima[name].schedule, scenarios)
    require_converged(f"the {name} schedule's cost", cost, inputs, solver.options)
    return cost


def _promise(inputs: Inputs, day: Day, solver: DaySolver, name: str) -> Floats:
    """Return a schedule's expected cost. With risk, the measures hold CVaR, which no bill does."""
    if day.averse is None:
        return day.measures[PROMISES[name]].value
    # RP's schedule is not priced again: without recourse it lies on the edge of what is feasible.
    if name == "RP":
        return day.averse.mean
    return _price(inputs, day, solver, name, inputs.scenarios).value


def _forecast(scenarios: Scenarios) -> Replay:
    """Return how the scenarios of total load, and of total renewables, met what occurred."""
    if isinstance(scenarios, Paths):
        scores, found = score_paths(scenarios), {}
        for group, total in zip(("demand", "renewables"), scores.values(), strict=False):
            for name in ("mean_mw", "lower_mw", "upper_mw", "actual_mw"):
                found[f"{group}/{name}"] = getattr(total, name)
        for name in SCORES:
            found[f"scores/{name}"] = np.array(getattr(scores["load"].relative, name, np.nan))
        for name in RENEWABLES_SCORES if "renewables" in scores else ():
            found[f"scores/renewables_{name}"] = np.array(getattr(scores["renewables"], name))
        return found
    assert isinstance(scenarios, LoadFactors) and scenarios.sample is not None
    sample_mw = scenarios.sample.load_mw
    (lower, upper), scored = interval(sample_mw), score(sample_mw, scenarios.actual_mw)
    return {
        "demand/mean_mw": sample_mw.mean(axis=1),
        "demand/lower_mw": lower,
        "demand/upper_mw": upper,
        "demand/actual_mw": scenarios.actual_mw,
        **{f"scores/{name}": np.array(getattr(scored, name)) for name in SCORES},
    }


def _by_clock_hour(path: str, values: Floats, periods: Periods) -> Floats:
    """Return values by period as sums by the hour of the clock, or for power as means.

    An hour that the clocks repeat holds both, and one that they skip has no cost and no power.
    """
    if not values.ndim or not periods.follows_clock:
        return values
    hour = [start.hour for start in periods.start]
    if units_of(path) != "MW":
        return np.bincount(hour, values, HOURS).astype(float)
    energy, length = (np.bincount(hour, each * periods.hours, HOURS) for each in (values, 1.0))
    return np.divide(energy, length, out=np.full(HOURS, np.nan), where=length > 0)


def _check_pricing(inputs: Inputs, day: Day, solver: DaySolver) -> None:
    """Require that EV's schedule, priced at the mean that it was made for, costs EV."""
    planned = day.measures["EV"]
    priced = _price(inputs, day, solver, "EV", inputs.scenarios.mean())
    noise = uncertainty(planned, priced, solver.options.tolerance).sum()
    if abs(planned.value.sum() - priced.value.sum()) > 100 * noise:
        raise NotConvergedError(
            f"EV is {planned.value.sum():,.2f}, but its schedule is priced at "
            f"{priced.value.sum():,.2f} for the same demand"
        )
