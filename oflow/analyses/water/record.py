"""A water study's policy and its simulation, as the groups of a result."""

from functools import partial

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.model.water.formulate import WaterModel
from oflow.results.result import MONEY, PRICE, Attribute
from oflow.results.variables import Variables
from oflow.scenarios.inflows import months
from oflow.scenarios.inflows.periodic import Periodic
from oflow.solver.multistage.policy import Policy
from oflow.solver.multistage.sddp import Round, Sddp
from oflow.study.sections.water import WaterSection
from oflow.study.water.system import UNITS, stage_hours

FILL = np.linspace(0.0, 1.0, 11)  # the shares of useful storage at which water is valued
QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
LEAST_DEFICIT = 1e-5  # of the month's demand; less is the solver's rounding
_SIMULATED = {
    "storage": "The storage at the end of the month",
    "shortfall": "The water that an empty reservoir lacks after a negative inflow",
    "inflow": "The natural inflow",
    "turbined": "The flow through the turbines",
    "spilled": "The flow that passes the turbines by",
    "water_value": "The value of one more unit of stored water",
    "hydro": "The hydro generation",
    "thermal": "The thermal generation",
    "deficit": "The demand that is not served",
    "marginal_cost": "The cost of one more MWh of demand",
}


def stage_labels(section: WaterSection) -> list[str]:
    """Return each stage's month, such as 2021-03, or in an undated study its number."""
    stages = range(section.stages)
    return [months.label(section.first_month + t) if section.start else str(t + 1) for t in stages]


def attributes(section: WaterSection) -> dict[str, Attribute]:
    found: dict[str, Attribute] = {
        "start": section.start or "",
        "stages": section.stages,
        "units": section.units,
        "discount": section.discount,
        "money_per_cost": months.MEAN_HOURS if section.units == "energy" else 1.0,
        "simulations": section.simulations,
        "seed": section.seed,
    }
    if section.risk and section.risk.weight:
        found |= {"risk_cvar": section.risk.cvar, "risk_weight": section.risk.weight}
    return found


def _money(section: WaterSection) -> tuple[str, str]:
    """Return the units of a cost and of a water value."""
    if section.units == "energy":
        return f"{PRICE} x MW-month", PRICE
    return MONEY, f"{MONEY}/{UNITS[section.units][0]}"


def trained(sddp: Sddp) -> Variables:
    """Return all that is needed to resume training, or to hand the cuts to a day."""
    size, found = len(sddp.policy.problem.initial), Variables()
    pools = [
        (t + 1, regime + 1, pool)
        for t, by_regime in enumerate(sddp.policy.cuts)
        for regime, pool in enumerate(by_regime)
    ]
    stage, regime, lengths = np.array([(t, r, len(p)) for t, r, p in pools], int).reshape(-1, 3).T
    slope, state = (
        np.vstack([np.zeros((0, size)), *(getattr(pool, name) for _, _, pool in pools)])
        for name in ("slope", "state")
    )
    intercept = np.concatenate([np.zeros(0), *(pool.intercept for _, _, pool in pools)])
    tried = [np.unique(np.vstack(states), axis=0) for states in sddp.tried]
    tried_after = np.repeat(1 + np.arange(len(tried)), np.array([len(each) for each in tried], int))

    cuts, trials = found.along("cuts", "cut"), found.along("tried", "trial")
    cuts.number(len(intercept), "The cuts of all stages")
    trials.number(len(tried_after), "The states at which cuts were sought")
    found.along("rounds", "round").number(len(sddp.rounds), "The rounds of training")
    meaning = "The stage, counted from 1, at whose end the cut holds"
    cuts.add("after_stage", np.repeat(stage, lengths), "1", meaning)
    meaning = "The Markov state or tree node in which the cut holds, counted from 1"
    cuts.add("regime", np.repeat(regime, lengths), "1", meaning)
    meaning = (
        "The cost after the stage, in the next one's money, is at least intercept + slope x state"
    )
    cuts.add("intercept", intercept, "1", meaning)
    by_state = found.along("cuts", "cut", "state")
    by_state.add("slope", slope, "1", "The change in the cut for one more unit of the state")
    by_state.add("made_at", state, "1", "The state at which the cut was made")
    meaning = "The stage, counted from 1, at whose end a cut was sought"
    trials.add("after_stage", tried_after, "1", meaning)
    at = np.vstack([np.zeros((0, size)), *tried])
    found.along("tried", "trial", "state").add("at", at, "1", "The state at which a cut was sought")
    for name, dims, unit, meaning in (
        ("lower", ("round",), "1", "No policy costs less under the model's inflows"),
        ("upper", ("round",), "1", "The policy's cost, where it was measured"),
        ("margin", ("round",), "1", "Half the width of its 95% interval; 0 if exact"),
        ("seconds", ("round",), "s", "The time spent on training so far"),
        ("initial_slope", ("round", "state"), "1", "The lower bound's slope"),
    ):
        by_round = [getattr(each, name) for each in sddp.rounds]
        found.along("rounds", *dims).add(name, by_round, unit, meaning)
    return found


def planned(model: WaterModel, section: WaterSection, policy: Policy, final: Round) -> Variables:
    """Return the system, the final bounds and the water values."""
    system, rivers, order = model.system, model.system.reservoirs, len(model.inflows.past)
    (volume, _), (cost, worth) = UNITS[section.units], _money(section)
    states = [f"storage of {name}" for name in rivers.names]
    states += [f"inflow {lag} back of {name}" for lag in range(order) for name in rivers.names]
    value, future = _water_values(model, policy, section.months)
    expected = [model.states_at(t, rivers.initial[None])[0] for t in range(section.stages)]

    found = Variables()
    reported, demand = stage_labels(section)[: section.months], system.demand_mw[: section.months]
    found.along("plan", "month").label(reported, "The months that are reported")
    found.along("plan", "area").label(system.areas, "The names of the areas")
    found.along("plan", "month", "area").add("demand", demand, "MW", "The mean demand")

    stores, initial_value = found.along("stores", "reservoir"), 0.0 - final.initial_slope
    stores.label(rivers.names, "The names of the reservoirs")
    stores.add("minimum", rivers.minimum, volume, "The lowest storage allowed")
    stores.add("maximum", rivers.maximum, volume, "The highest storage allowed")
    stores.add("initial", rivers.initial, volume, "The storage when the first month begins")
    meaning = "The value of one more unit of initial storage"
    stores.add("water_value", initial_value[: len(rivers)], worth, meaning)

    meaning = "What a month hands to the next: the storages, and any past inflows"
    found.along("cuts", "state").label(states, meaning)
    meaning = "The months that are planned, the extra ones included"
    found.along("cuts", "stage").number(section.stages, meaning)
    meaning = "The initial storages, and the expected past inflows"
    found.along("cuts", "stage", "state").add("reference", expected, "1", meaning)

    optimum, gap = found.along("optimum"), final.gap if final.gap < np.inf else np.nan
    optimum.add("lower", final.lower, cost, "The lower bound: no policy costs less")
    meaning = "The upper bound: the policy's cost, exact or simulated"
    optimum.add("upper", final.upper, cost, meaning)
    meaning = "Half the width of its 95% interval; 0 if it is exact"
    optimum.add("margin", final.margin, cost, meaning)
    meaning = "The relative gap from the lower bound to the top of that interval"
    optimum.add("gap", gap, "1", meaning)

    table = partial(found.along, "water_values")
    table("fill").label(FILL, "The share of its useful storage to which every reservoir is filled")
    meaning = "The storage at that fill"
    table("fill", "reservoir").add("storage", rivers.filled(FILL), volume, meaning)
    meaning = "The value of storage at the month's end, with past inflows as expected"
    table("month", "fill", "reservoir").add("value", value, worth, meaning)
    meaning = "A lower bound on the cost of all later months"
    table("month", "fill").add("future_cost", future, cost, meaning)
    return found


def _water_values(model: WaterModel, policy: Policy, count: int) -> tuple[Floats, Floats]:
    """Return minus the slope of each month's future cost, and that cost, in the month's own money.

    They are means over the month's regimes, with past inflows at their expected values.
    """
    rivers = model.system.reservoirs
    value, future = np.zeros((count, len(FILL), len(rivers))), np.zeros((count, len(FILL)))
    for t, pools in enumerate(policy.cuts[:count]):
        states = model.states_at(t, rivers.filled(FILL))
        for chance, pool in zip(model.inflows.expected[t][0], pools, strict=True):
            if chance > 0 and len(pool):
                heights, weight = pool.heights(states), chance * model.problem.discount
                is_positive = heights.max(axis=1, keepdims=True) > 0
                value[t] -= weight * is_positive * pool.slope[heights.argmax(axis=1), : len(rivers)]
                future[t] += weight * heights.max(axis=1).clip(0)
    return value + 0.0, future


def _units(section: WaterSection) -> dict[str, tuple[str, str]]:
    """Return the last dimension and the unit of each simulated quantity."""
    volume, flow = UNITS[section.units]
    return {
        **dict.fromkeys(("storage", "shortfall"), ("reservoir", volume)),
        **dict.fromkeys(("inflow", "turbined", "spilled"), ("reservoir", flow)),
        "water_value": ("reservoir", _money(section)[1]),
        **dict.fromkeys(("hydro", "thermal", "deficit"), ("area", "MW")),
        "marginal_cost": ("area", PRICE),
    }


def simulated(
    model: WaterModel, section: WaterSection, paths: dict[str, Floats], mean: float, margin: float
) -> Variables:
    """Return the means and quantiles of the simulated operation, and the risk of deficit."""
    cost, found = _money(section)[0], Variables()
    found.along("simulation").add("cost", mean, cost, "The mean discounted cost of all stages")
    found.along("simulation").add("margin", margin, cost, "Half the width of its 95% interval")
    found.along("fans", "quantile").label(QUANTILES, "The quantiles over the simulated paths")
    for name, (dim, unit) in _units(section).items():
        means, meaning = found.along("simulation", "month", dim), _SIMULATED[name]
        means.add(name, paths[name].mean(axis=0), unit, f"{meaning}, as a mean of the paths")
        fan = np.quantile(paths[name], QUANTILES, axis=0)
        found.along("fans", "quantile", "month", dim).add(name, fan, unit, meaning)

    demand = model.system.demand_mw[: section.months]
    is_short = paths["deficit"] > LEAST_DEFICIT * demand.sum(axis=1, keepdims=True).clip(1.0)
    hours = stage_hours(section)[: len(demand), None]
    year = (section.first_month + np.arange(len(demand))) // 12 + (not section.start)
    starts = np.unique(year, return_index=True)[1]
    yearly = np.logical_or.reduceat(is_short, starts, axis=1)
    unserved = np.add.reduceat((is_short * paths["deficit"]).mean(axis=0) * hours, starts)
    chance = "The share of paths with a deficit"
    by_year, by_area = found.along("deficit", "year"), found.along("deficit", "year", "area")
    by_year.label(year[starts], "The calendar years, or in an undated study their numbers")
    found.along("deficit", "month", "area").add("monthly_risk", is_short.mean(axis=0), "1", chance)
    by_area.add("risk", yearly.mean(axis=0), "1", f"{chance} in the year")
    by_year.add("risk_anywhere", yearly.any(axis=2).mean(axis=0), "1", f"{chance} in any area")
    by_area.add("unserved", unserved, "MWh", "The mean energy that is not served")
    return found


def replayed(section: WaterSection, years: Ints, paths: dict[str, Floats]) -> Variables:
    """Return the policy's operation under the inflows that followed each past year."""
    found, units = Variables(), _units(section)
    by_year = found.along("replay", "past_year")
    by_year.label(years, "The past years in which a replay of the history's inflows starts")
    by_year.add("cost", paths["cost"], _money(section)[0], "The policy's cost under those inflows")
    for name in ("storage", "thermal", "deficit", "marginal_cost"):
        dim, unit = units[name]
        by_month = found.along("replay", "past_year", "month", dim)
        by_month.add(name, paths[name], unit, _SIMULATED[name])
    return found


def fitted(section: WaterSection, periodic: Periodic) -> Variables:
    """Return the periodic autoregressive model that was fitted to the history of inflows."""
    found, flow = Variables(), UNITS[section.units][1]
    found.along("par", "calendar_month").number(12, "January is 1")
    found.along("par", "lag").number(periodic.phi.shape[1], "The number of months back")
    by_month = found.along("par", "calendar_month", "reservoir")
    by_month.add("mean", periodic.mean, flow, "The mean inflow in the history")
    by_month.add("sd", periodic.sd, flow, "The standard deviation of the inflow in the history")
    meaning = "The weight of the standardised inflow that many months before"
    found.along("par", "calendar_month", "lag", "reservoir").add("phi", periodic.phi, "1", meaning)
    return found
