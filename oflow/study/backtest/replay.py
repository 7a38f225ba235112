"""One past day under one scenario model: plan it, then price the plans at the true demand."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.demand.scoring import interval, score
from oflow.errors import InfeasibleError, InputError
from oflow.model.day import Hours, following
from oflow.model.outcome import COST_PARTS, Day
from oflow.results.result import MONEY
from oflow.solver.options import Options
from oflow.study.inputs import Inputs, independent_hours
from oflow.study.runner import bounded, solve_checked
from oflow.study.verdict import require_converged, require_order, uncertainty

SCHEDULES = ("RP", "EV")
SCORES = ("mape", "crps", "coverage", "in_range")
# What a replay holds for each hour, by its path in the result, with its units.
HOURLY = {
    **{f"realised/{name}": MONEY for name in (*SCHEDULES, "REAL", "uncertainty")},
    **{f"promised/{name}": MONEY for name in ("RP", "EEV")},
    **{f"costs/{name}/{part}": MONEY for name in SCHEDULES for part in COST_PARTS},
    **{f"recourse/{name}/{way}_mwh": "MWh" for name in SCHEDULES for way in ("shed", "spill")},
    **{f"hydro/{name}": "MW" for name in SCHEDULES},
    **{f"demand/{name}_mw": "MW" for name in ("mean", "lower", "upper")},
}
DAILY = tuple(f"scores/{name}" for name in SCORES)

Replay = dict[str, Floats]  # HOURLY and DAILY


def replay(inputs: Inputs) -> Replay:
    """A schedule that cannot serve the true demand costs infinity; a day with no plan raises."""
    options = inputs.study.solver.options()
    if inputs.study.scenarios.gap is not None:
        inputs, _ = bounded(inputs, options, None)
    measures = tuple(name for name in inputs.measures if name != "WS")
    day, _ = solve_checked(replace(inputs, measures=measures), options)
    real = day.measures["REAL"]
    if np.isinf(real.value).any():
        raise InfeasibleError("no dispatch serves the demand that occurred")
    hours = Hours(inputs.grid, inputs.settings, options)
    if inputs.solver is not independent_hours:
        _check_priceable(inputs, day, hours, options)

    found = {"realised/REAL": real.value}
    found |= {f"promised/{name}": day.measures[name].value for name in ("RP", "EEV")}
    priced = {}
    for name in SCHEDULES:
        schedule, label = day.schedules[name], f"the {name} schedule's cost"
        priced[name] = cost = following(
            hours.scheduled(schedule, inputs.scenarios.actual_factor), day.measures[name]
        )
        require_converged(label, cost, inputs, options)
        require_order({"REAL": real, label: cost}, inputs, options)
        found[f"realised/{name}"] = cost.value
        found |= {f"costs/{name}/{part}": cost.costs[part] for part in COST_PARTS}
        found[f"recourse/{name}/shed_mwh"] = cost.shed_mwh
        found[f"recourse/{name}/spill_mwh"] = cost.spill_mwh
        found[f"hydro/{name}"] = schedule.sum(axis=1)
    found["realised/uncertainty"] = uncertainty(priced["RP"], priced["EV"], options.tolerance)
    return found | _forecast(inputs)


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


def _check_priceable(inputs: Inputs, day: Day, hours: Hours, options: Options) -> None:
    """Schedules are priced hour by hour, which must give back EV at the demand it was made for."""
    planned = day.measures["EV"]
    priced = hours.scheduled(day.schedules["EV"], inputs.scenarios.mean_factor)
    require_converged("the EV schedule's cost", priced, inputs, options)
    noise = uncertainty(planned, priced, options.tolerance).sum()
    if abs(planned.value.sum() - priced.value.sum()) > 100 * noise:
        raise InputError(
            "this study has costs that a schedule's hours do not carry, such as a value of stored "
            "water, so a backtest cannot price its schedules",
            "Fix the final storage instead, or use energy targets.",
        )
