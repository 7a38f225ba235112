"""One past day under one scenario model: plan it, then price the plans at the true demand."""

from dataclasses import replace

import numpy as np

from oflow.analyses.day.run import refined, solve_checked
from oflow.analyses.day.verdict import require_converged, require_order, uncertainty
from oflow.arrays import Floats
from oflow.errors import InfeasibleError, NotConvergedError
from oflow.model.measures import DaySolver
from oflow.model.outcome import COST_PARTS, Day, Measure
from oflow.results.result import MONEY
from oflow.scenarios.load_factors import LoadFactors
from oflow.scenarios.scenarios import Scenarios
from oflow.scenarios.scoring import interval, score
from oflow.study.inputs import Inputs

SCHEDULES = ("RP", "EV")
WATER = "water"  # the value of the storage that a schedule draws, whatever the demand
PARTS = (*COST_PARTS, WATER)
SCORES = ("mape", "crps", "coverage", "in_range")
# What a replay holds for each hour, by its path in the result, with its units.
HOURLY = {
    **{f"realised/{name}": MONEY for name in (*SCHEDULES, "REAL", "uncertainty")},
    **{f"promised/{name}": MONEY for name in ("RP", "EEV")},
    **{f"costs/{name}/{part}": MONEY for name in SCHEDULES for part in PARTS},
    **{f"recourse/{name}/{way}_mwh": "MWh" for name in SCHEDULES for way in ("shed", "spill")},
    **{f"hydro/{name}": "MW" for name in SCHEDULES},
    **{f"demand/{name}_mw": "MW" for name in ("mean", "lower", "upper")},
}
DAILY = tuple(f"scores/{name}" for name in SCORES)

Replay = dict[str, Floats]  # HOURLY and DAILY


def replay(inputs: Inputs) -> Replay:
    """A schedule that cannot serve the true demand costs infinity; a day with no plan raises."""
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

    found = {"realised/REAL": real.value, **_promises(inputs, day, solver)}
    priced = {}
    for name in SCHEDULES:
        priced[name] = cost = _price(inputs, day, solver, name, inputs.scenarios.occurred())
        require_order({"REAL": real, f"the {name} schedule's cost": cost}, inputs, options)
        found[f"realised/{name}"] = cost.value
        found |= {
            f"costs/{name}/{part}": cost.costs.get(part, np.zeros_like(cost.value))
            for part in PARTS
        }
        found[f"recourse/{name}/shed_mwh"] = cost.shed_mwh
        found[f"recourse/{name}/spill_mwh"] = cost.spill_mwh
        found[f"hydro/{name}"] = day.schedules[name].sum(axis=1)
    found["realised/uncertainty"] = uncertainty(priced["RP"], priced["EV"], options.tolerance)
    return found | _forecast(inputs)


def _price(inputs: Inputs, day: Day, solver: DaySolver, name: str, scenarios: Scenarios) -> Measure:
    """Return the cost of one of the day's schedules under some scenarios."""
    cost = solver.evaluate_schedule(day.optima[name].schedule, scenarios)
    require_converged(f"the {name} schedule's cost", cost, inputs, solver.options)
    return cost


def _promises(inputs: Inputs, day: Day, solver: DaySolver) -> Replay:
    """Each schedule's expected cost. With risk, RP and EEV hold CVaR too, which no bill does."""
    rp, eev = day.measures["RP"], day.measures["EEV"]
    if day.averse is None:
        return {"promised/RP": rp.value, "promised/EEV": eev.value}
    # RP's schedule is not priced again: without recourse it lies on the edge of what is feasible.
    eev = _price(inputs, day, solver, "EV", inputs.scenarios)
    return {"promised/RP": day.averse.mean, "promised/EEV": eev.value}


def _forecast(inputs: Inputs) -> Replay:
    assert isinstance(inputs.scenarios, LoadFactors)
    sample = inputs.scenarios.sample
    assert sample is not None
    lower, upper = interval(sample.load_mw)
    scored = score(sample.load_mw, inputs.scenarios.actual_mw)
    return {
        "demand/mean_mw": sample.load_mw.mean(axis=1),
        "demand/lower_mw": lower,
        "demand/upper_mw": upper,
        **{f"scores/{name}": np.array(getattr(scored, name)) for name in SCORES},
    }


def _check_pricing(inputs: Inputs, day: Day, solver: DaySolver) -> None:
    """However the day was planned, pricing must give EV back at the demand it was made for."""
    planned = day.measures["EV"]
    priced = _price(inputs, day, solver, "EV", inputs.scenarios.mean())
    noise = uncertainty(planned, priced, solver.options.tolerance).sum()
    if abs(planned.value.sum() - priced.value.sum()) > 100 * noise:
        raise NotConvergedError(
            f"EV is {planned.value.sum():,.2f}, but its schedule is priced at "
            f"{priced.value.sum():,.2f} for the same demand"
        )
