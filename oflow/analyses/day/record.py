"""A solved day as the groups of a result."""

import numpy as np

from oflow.analyses.day.verdict import uncertainty
from oflow.grid.grid import Grid
from oflow.model.outcome import Day, Dispatch, Measure
from oflow.results.result import MONEY, PRICE, Result, Variable
from oflow.scenarios.load_factors import LoadFactors
from oflow.solver.solution import Status
from oflow.study.inputs import Inputs

HOUR = ("hour",)
_MEANINGS = {
    "EV": "Optimal cost at mean demand",
    "EEV": "Expected cost of the schedule made for mean demand",
    "RP": "Optimal expected cost with one schedule for all scenarios",
    "WS": "Expected cost with each scenario known beforehand",
    "REAL": "Optimal cost at the demand that occurred",
}


def record_day(inputs: Inputs, day: Day) -> Result:
    variables = {
        **_hourly(day, len(inputs.scenarios.factor), inputs.study.solver.tolerance),
        **scenario_variables(inputs.scenarios),
        **grid_variables(inputs.grid),
        **dispatch_variables(day.dispatch),
    }
    for name, schedule in day.schedules.items():
        variables[f"schedule/{name}"] = Variable(schedule, ("hour", "hydro"), "MW")
    for name, measure in day.measures.items():
        variables |= solver_variables(f"solver/{name}", measure)
        if name in ("RP", "EEV"):
            for part, cost in measure.costs.items():
                variables[f"costs/{name}/{part}"] = Variable(cost, HOUR, MONEY)
            variables[f"recourse/{name}/shed_mwh"] = Variable(measure.shed_mwh, HOUR, "MWh")
            variables[f"recourse/{name}/spill_mwh"] = Variable(measure.spill_mwh, HOUR, "MWh")
    prices = inputs.settings.recourse
    return Result("study", variables, dict(vars(prices)) if prices else {})


def grid_variables(grid: Grid) -> dict[str, Variable]:
    """The group `grid`, which labels the dimensions bus, generator, hydro, branch and dc_line."""
    buses, generators, branches, links = grid.buses, grid.generators, grid.branches, grid.dc_lines
    number = buses.number
    columns = {
        "bus": {
            "": number,
            "_name": np.array(buses.name, dtype=str),
            "_load_mw": buses.load_mw,
            "_shunt_mw": buses.shunt_mw,
        },
        "generator": {
            "": generators.row,
            "_bus": number[generators.bus],
            "_pmin_mw": generators.pmin,
            "_pmax_mw": generators.pmax,
            "_is_hydro": generators.is_hydro,
        },
        "hydro": {
            "": generators.row[generators.is_hydro],
            "_bus": number[generators.bus[generators.is_hydro]],
        },
        "branch": {
            "": branches.row,
            "_from": number[branches.from_bus],
            "_to": number[branches.to_bus],
            "_circuit": branches.circuit,
            "_rating_mw": branches.rating_mw,
        },
    }
    if len(links):
        columns["dc_line"] = {
            "": links.row,
            "_from": number[links.from_bus],
            "_to": number[links.to_bus],
        }
    return {
        f"grid/{dim}{name}": Variable(values, (dim,), "MW" if name.endswith("_mw") else "1")
        for dim, named in columns.items()
        for name, values in named.items()
    }


def scenario_variables(scenarios: LoadFactors) -> dict[str, Variable]:
    """The groups `demand` and `scenarios`."""
    both = ("hour", "scenario")
    variables = {
        "demand/baseline_mw": Variable(scenarios.baseline_mw, HOUR, "MW"),
        "demand/actual_mw": Variable(scenarios.actual_mw, HOUR, "MW"),
        "scenarios/factor": Variable(scenarios.factor, both),
        "scenarios/probability": Variable(scenarios.probability, both),
        "scenarios/actual_factor": Variable(scenarios.actual_factor, HOUR),
        "scenarios/mw_per_factor": Variable(scenarios.mw_per_factor, (), "MW"),
        "scenarios/window": Variable(scenarios.window, (), "1", "Days in the sample"),
        "scenarios/shapiro_w": Variable(scenarios.shapiro_w, HOUR),
        "scenarios/shapiro_p": Variable(scenarios.shapiro_p, HOUR),
    }
    if scenarios.reduction_distance is not None:
        variables["scenarios/reduction_distance"] = Variable(scenarios.reduction_distance, HOUR)
    return variables


def solver_variables(group: str, measure: Measure) -> dict[str, Variable]:
    labels = np.array([status.label for status in Status])[measure.status]
    labels = np.where(np.isnan(measure.value) & (labels == "optimal"), "undefined", labels)
    return {
        f"{group}/status": Variable(labels, HOUR),
        f"{group}/iterations": Variable(measure.iterations, HOUR),
        f"{group}/primal_residual": Variable(measure.primal_residual, HOUR),
        f"{group}/dual_residual": Variable(measure.dual_residual, HOUR),
        f"{group}/gap": Variable(measure.gap, HOUR),
        f"{group}/seconds": Variable(measure.seconds, HOUR, "s"),
    }


def _hourly(day: Day, hours: int, tolerance: float) -> dict[str, Variable]:
    measures, undefined = day.measures, np.full(hours, np.nan)
    value = {name: measures[name].value if name in measures else undefined for name in _MEANINGS}
    noise = undefined
    if "EEV" in measures:
        noise = uncertainty(measures["EEV"], measures["RP"], tolerance)
    columns = {
        **{name: (value[name], meaning) for name, meaning in _MEANINGS.items()},
        "VSS": (value["EEV"] - value["RP"], "Value of the stochastic solution: EEV - RP"),
        "EVPI": (value["RP"] - value["WS"], "Expected value of perfect information: RP - WS"),
        "VSS_uncertainty": (noise, "A VSS within this cannot be told from zero"),
    }
    return {
        "hourly/hour": Variable(np.arange(1, hours + 1), HOUR, "1", "Hour 1 is 00:00 to 01:00"),
        **{
            f"hourly/{name}": Variable(values, HOUR, MONEY, meaning)
            for name, (values, meaning) in columns.items()
        },
    }


def dispatch_variables(dispatch: Dispatch) -> dict[str, Variable]:
    layout = {
        "generation": ("generator", "MW"),
        "flow": ("branch", "MW"),
        "price": ("bus", PRICE),
        "shed": ("bus", "MW"),
        "spill": ("hydro", "MW"),
        "flow_multiplier": ("branch", PRICE),
        "generator_multiplier": ("generator", PRICE),
    }
    if dispatch.transfer.size:
        layout["transfer"] = ("dc_line", "MW")
    return {
        f"dispatch/{name}": Variable(getattr(dispatch, name), ("hour", "scenario", dim), units)
        for name, (dim, units) in layout.items()
    }
