"""A solved day as the groups of a result."""

from dataclasses import replace

import numpy as np

from oflow.analyses.day.meanings import (
    DISPATCH_MEANINGS,
    GRID_MEANINGS,
    HOUR_LABELS,
    MEASURE_MEANINGS,
    cost_meaning,
)
from oflow.analyses.day.operation import operation_variables
from oflow.analyses.day.overloads import record_overloads
from oflow.analyses.day.verdict import uncertainty
from oflow.grid.grid import Grid
from oflow.model.outcome import Day, Dispatch, Measure
from oflow.model.settings import Settings
from oflow.results.result import MONEY, PRICE, Result, Variable
from oflow.solver.solution import Status
from oflow.study.inputs import Inputs

HOUR = ("hour",)


def record_day(inputs: Inputs, day: Day, warnings: tuple[str, ...] = ()) -> Result:
    """Return the result of a solved day, with the groups that its features add."""
    variables = {
        **_hourly(day, len(inputs.scenarios.periods), inputs.study.solver.tolerance),
        **inputs.scenarios.variables(),
        **grid_variables(inputs.grid),
        **dispatch_variables(day.dispatch, inputs.grid, inputs.settings),
        **operation_variables(inputs.system, day),
    }
    for name, schedule in day.schedules.items():
        variables[f"schedule/{name}"] = Variable(
            schedule, ("hour", "hydro"), "MW", "The hydro plant's scheduled output in that plan"
        )
    for name, measure in day.measures.items():
        variables |= solver_variables(f"solver/{name}", measure)
        if name in ("RP", "EEV", "RULE"):
            variables |= cost_variables(name, measure)
    prices = inputs.settings.recourse
    result = Result("study", variables, dict(vars(prices)) if prices else {}, warnings=warnings)
    result = record_features(inputs, day, result)
    if inputs.coupled:
        result = result.adding(coupled=1)
    return result if day.averse is None else result.merged(_risk(day))


def record_features(inputs: Inputs, day: Day, result: Result) -> Result:
    """Return the result with what the study's preparation, overloads and components report."""
    result = result.adding(inputs.findings.variables, **inputs.findings.attrs)  # type: ignore[arg-type]
    if inputs.settings.overload is not None:
        result = record_overloads(inputs.system, day, result)
    rule = [inputs.system.rule] if "RULE" in day.optima else []
    for component in filter(None, (*inputs.system.components, *rule)):
        result = component.record(day, result)
    return result


def cost_variables(name: str, measure: Measure) -> dict[str, Variable]:
    """Return a measure's entries in the groups `costs` and `recourse`."""
    return {
        **{
            f"costs/{name}/{part}": Variable(v, HOUR, MONEY, cost_meaning(part))
            for part, v in measure.costs.items()
        },
        f"recourse/{name}/shed_mwh": Variable(
            measure.shed_mwh, HOUR, "MWh", "Expected load that is not served"
        ),
        f"recourse/{name}/spill_mwh": Variable(
            measure.spill_mwh, HOUR, "MWh", "Expected scheduled output that is spilled"
        ),
    }


def _risk(day: Day) -> Result:
    averse, neutral, risk = day.averse, day.neutral, day.settings.risk
    assert averse is not None and neutral is not None and risk is not None
    hourly = {
        "expected_cost": (averse.mean, "Mean cost of RP's schedule"),
        "cvar": (averse.cvar, "CVaR of RP's schedule"),
        "neutral_expected_cost": (neutral.mean, "The least mean cost of any schedule"),
        "neutral_cvar": (neutral.cvar, "CVaR of the schedule with the least mean cost"),
        "insurance": (averse.mean - neutral.mean, "What the hedge adds to the mean cost"),
    }
    variables = {f"risk/{k}": Variable(v, HOUR, MONEY, text) for k, (v, text) in hourly.items()}
    meaning = "RP is the expectation under these weights"
    variables["risk/weights"] = Variable(averse.weights, ("hour", "scenario"), "1", meaning)
    lost = "The risk-neutral solve did not converge, so the price of the insurance is unknown."
    warnings = (lost,) if np.isnan(neutral.mean).any() else ()
    attrs = {"risk_cvar": risk.level, "risk_weight": risk.weight}
    return Result("study", variables, attrs, warnings=warnings)


def grid_variables(grid: Grid) -> dict[str, Variable]:
    """Return the group `grid`, which labels the dimensions of buses, generators and lines."""
    buses, generators, branches, links = grid.buses, grid.generators, grid.branches, grid.dc_lines
    number = buses.number
    columns = {
        "bus": {
            "": number,
            "_name": np.array(buses.name, dtype=str),
            "_area": np.array(buses.area, dtype=str),
            "_load_mw": buses.load_mw,
            "_shunt_mw": buses.shunt_mw,
        },
        "generator": {
            "": generators.row,
            "_bus": number[generators.bus],
            "_name": np.array(generators.name, dtype=str),
            "_fuel": np.array(generators.fuel, dtype=str),
            "_pmin_mw": generators.pmin,
            "_pmax_mw": generators.pmax,
            "_is_hydro": generators.is_hydro,
        },
        "hydro": {
            "": generators.row[generators.is_hydro],
            "_bus": number[generators.bus[generators.is_hydro]],
            "_name": np.array(generators.name, dtype=str)[generators.is_hydro],
        },
        "branch": {
            "": branches.row,
            "_from": number[branches.from_bus],
            "_to": number[branches.to_bus],
            "_name": np.array(branches.name, dtype=str),
            "_circuit": branches.circuit,
            "_rating_mw": branches.rating_mw,
        },
    }
    if len(links):
        columns["dc_line"] = {
            "": links.row,
            "_from": number[links.from_bus],
            "_to": number[links.to_bus],
            "_name": np.array(links.name, dtype=str),
        }
    return {
        f"grid/{dim}{name}": Variable(
            values, (dim,), "MW" if name.endswith("_mw") else "1", GRID_MEANINGS[dim + name]
        )
        for dim, named in columns.items()
        for name, values in named.items()
        # Text that the case does not have is left out, but every result names its buses.
        if values.dtype.kind != "U" or (values != "").any() or dim + name == "bus_name"
    }


def solver_variables(group: str, measure: Measure) -> dict[str, Variable]:
    labels = np.array([status.label for status in Status])[measure.status]
    labels = np.where(np.isnan(measure.value) & (labels == "optimal"), "undefined", labels)
    formulations = np.where(measure.in_network_form, "network", "working_set")
    formulations = np.where(labels == "undefined", labels, formulations)
    return {
        f"{group}/status": Variable(labels, HOUR, "1", "How the hour's solves ended, at worst"),
        f"{group}/iterations": Variable(
            measure.iterations,
            HOUR,
            "1",
            "The most iterations of any solve. A coupled day repeats its one count",
        ),
        f"{group}/rounds": Variable(
            measure.rounds, HOUR, "1", "The number of rounds on working sets"
        ),
        f"{group}/formulation": Variable(formulations, HOUR, "1", "`network` or `working_set`"),
        f"{group}/primal_residual": Variable(
            measure.primal_residual, HOUR, "1", "The largest relative violation of the constraints"
        ),
        f"{group}/dual_residual": Variable(
            measure.dual_residual, HOUR, "1", "The largest relative residual of the dual equations"
        ),
        f"{group}/gap": Variable(measure.gap, HOUR, "1", "The largest relative duality gap"),
        f"{group}/seconds": Variable(
            measure.seconds, HOUR, "s", "The hour's share of the time spent solving"
        ),
    }


def _hourly(day: Day, hours: int, tolerance: float) -> dict[str, Variable]:
    measures, undefined = day.measures, np.full(hours, np.nan)
    value = {
        name: measures[name].value if name in measures else undefined for name in MEASURE_MEANINGS
    }
    noise = undefined
    if "EEV" in measures:
        noise = uncertainty(measures["EEV"], measures["RP"], tolerance)
    columns = {
        **{name: (value[name], meaning) for name, meaning in MEASURE_MEANINGS.items()},
        "VSS": (value["EEV"] - value["RP"], "Value of the stochastic solution: EEV - RP"),
        "EVPI": (value["RP"] - value["WS"], "Expected value of perfect information: RP - WS"),
        "VSS_uncertainty": (noise, "A VSS within this cannot be told from zero"),
    }
    if rule := measures.get("RULE"):
        doubt = uncertainty(rule, measures["RP"], tolerance)
        columns |= {
            "RULE": (rule.value, "Expected cost of the plan that the reserve rule makes"),
            "rule_saving": (rule.value - value["RP"], "Expected saving over the rule: RULE - RP"),
            "rule_saving_uncertainty": (doubt, "A saving within this cannot be told from zero"),
        }
    return {
        "hourly/hour": Variable(np.arange(1, hours + 1), HOUR, "1", HOUR_LABELS),
        **{
            f"hourly/{name}": Variable(values, HOUR, MONEY, meaning)
            for name, (values, meaning) in columns.items()
        },
    }


def dispatch_variables(dispatch: Dispatch, grid: Grid, settings: Settings) -> dict[str, Variable]:
    is_hydro = grid.generators.is_hydro[settings.is_scheduled(grid)]
    dispatch = replace(dispatch, spill=dispatch.spill[..., is_hydro])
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
        f"dispatch/{name}": Variable(
            getattr(dispatch, name), ("hour", "scenario", dim), units, DISPATCH_MEANINGS[name]
        )
        for name, (dim, units) in layout.items()
    }
