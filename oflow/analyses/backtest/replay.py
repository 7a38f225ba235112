"""One past day under one scenario model: plan it, then price the plans at the true demand."""

from dataclasses import replace

import numpy as np

from oflow.analyses.day.run import refined, solve_checked
from oflow.analyses.day.verdict import require_converged, require_order, uncertainty
from oflow.arrays import Floats
from oflow.errors import InfeasibleError, NotConvergedError
from oflow.model.averse import AverseDay
from oflow.model.day import Hours
from oflow.model.outcome import COST_PARTS, Day, Measure
from oflow.results.result import MONEY
from oflow.scenarios.scoring import interval, score
from oflow.study.inputs import Inputs, independent_hours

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
    hours = Hours(inputs.grid, inputs.settings, options)
    if inputs.solver is not independent_hours:
        _check_pricing(inputs, day, hours)

    found = {"realised/REAL": real.value, **_promises(inputs, day, hours)}
    priced = {}
    for name in SCHEDULES:
        priced[name] = cost = _price(inputs, day, hours, name, inputs.scenarios.actual_factor)
        require_order({"REAL": real, f"the {name} schedule's cost": cost}, inputs, options)
        found[f"realised/{name}"] = cost.value
        found |= {f"costs/{name}/{part}": cost.costs[part] for part in PARTS}
        found[f"recourse/{name}/shed_mwh"] = cost.shed_mwh
        found[f"recourse/{name}/spill_mwh"] = cost.spill_mwh
        found[f"hydro/{name}"] = day.schedules[name].sum(axis=1)
    found["realised/uncertainty"] = uncertainty(priced["RP"], priced["EV"], options.tolerance)
    return found | _forecast(inputs)


def _price(
    inputs: Inputs,
    day: Day,
    hours: Hours,
    name: str,
    factor: Floats,
    probability: Floats | None = None,
) -> Measure:
    """The cost of the day's RP or EV schedule under some demand."""
    cost = hours.scheduled(day.schedules[name], factor, probability)
    require_converged(f"the {name} schedule's cost", cost, inputs, hours.options)
    water = day.measures[name].costs.get(WATER, np.zeros(len(factor)))
    return replace(cost, value=cost.value + water, costs={**cost.costs, WATER: water})


def _promises(inputs: Inputs, day: Day, hours: Hours) -> Replay:
    """Each schedule's expected cost. With risk, RP and EEV hold CVaR too, which no bill does."""
    rp, eev = day.measures["RP"], day.measures["EEV"]
    if not isinstance(day, AverseDay):
        return {"promised/RP": rp.value, "promised/EEV": eev.value}
    # RP's schedule is not priced again: without recourse it lies on the edge of what is feasible.
    eev = _price(inputs, day, hours, "EV", inputs.scenarios.factor, inputs.scenarios.probability)
    return {"promised/RP": day.averse.mean, "promised/EEV": eev.value}


def _forecast(inputs: Inputs) -> Replay:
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


def _check_pricing(inputs: Inputs, day: Day, hours: Hours) -> None:
    """However the day was planned, pricing must give EV back at the demand it was made for."""
    planned = day.measures["EV"]
    priced = _price(inputs, day, hours, "EV", inputs.scenarios.mean_factor)
    noise = uncertainty(planned, priced, hours.options.tolerance).sum()
    if abs(planned.value.sum() - priced.value.sum()) > 100 * noise:
        raise NotConvergedError(
            f"EV is {planned.value.sum():,.2f}, but its schedule is priced at "
            f"{priced.value.sum():,.2f} for the same demand"
        )
