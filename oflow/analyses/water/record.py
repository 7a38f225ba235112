"""A water study's policy and its simulation, as the groups of a result."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.model.water.formulate import WaterModel
from oflow.results.result import MONEY, PRICE, Attribute, Variable
from oflow.scenarios.inflows import months
from oflow.scenarios.inflows.periodic import Periodic
from oflow.solver.multistage.policy import Policy
from oflow.solver.multistage.sddp import Round, Sddp
from oflow.study.sections.water import WaterSection
from oflow.study.water.system import UNITS, stage_hours

Variables = dict[str, Variable]
FILL = np.linspace(0.0, 1.0, 11)  # the shares of useful storage at which water is valued
QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
LEAST_DEFICIT = 1e-5  # of the month's demand; less is the solver's rounding
RESERVOIR, MONTH = ("reservoir",), ("month",)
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
    size, cut = len(sddp.policy.problem.initial), ("cut",)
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
    meaning = (
        "The cost after the stage, in the next one's money, is at least intercept + slope x state"
    )
    return {
        "cuts/cut": Variable.numbering("cut", len(intercept), "The cuts of all stages"),
        "tried/trial": Variable.numbering(
            "trial", len(tried_after), "The states at which cuts were sought"
        ),
        "rounds/round": Variable.numbering("round", len(sddp.rounds), "The rounds of training"),
        "cuts/after_stage": Variable(
            np.repeat(stage, lengths),
            cut,
            "1",
            "The stage, counted from 1, at whose end the cut holds",
        ),
        "cuts/regime": Variable(
            np.repeat(regime, lengths),
            cut,
            "1",
            "The Markov state or tree node in which the cut holds, counted from 1",
        ),
        "cuts/intercept": Variable(intercept, cut, "1", meaning),
        "cuts/slope": Variable(
            slope, (*cut, "state"), "1", "The change in the cut for one more unit of the state"
        ),
        "cuts/made_at": Variable(
            state, (*cut, "state"), "1", "The state at which the cut was made"
        ),
        "tried/after_stage": Variable(
            tried_after, ("trial",), "1", "The stage, counted from 1, at whose end a cut was sought"
        ),
        "tried/at": Variable(
            np.vstack([np.zeros((0, size)), *tried]),
            ("trial", "state"),
            "1",
            "The state at which a cut was sought",
        ),
        **{
            f"rounds/{name}": Variable(
                [getattr(each, name) for each in sddp.rounds], dims, unit, text
            )
            for name, dims, unit, text in (
                ("lower", ("round",), "1", "No policy costs less under the model's inflows"),
                ("upper", ("round",), "1", "The policy's cost, where it was measured"),
                ("margin", ("round",), "1", "Half the width of its 95% interval; 0 if exact"),
                ("seconds", ("round",), "s", "The time spent on training so far"),
                ("initial_slope", ("round", "state"), "1", "The lower bound's slope"),
            )
        },
    }


def planned(model: WaterModel, section: WaterSection, policy: Policy, final: Round) -> Variables:
    """Return the system, the final bounds and the water values."""
    system, rivers, order = model.system, model.system.reservoirs, len(model.inflows.past)
    (volume, _), (cost, worth) = UNITS[section.units], _money(section)
    states = [f"storage of {name}" for name in rivers.names]
    states += [f"inflow {lag} back of {name}" for lag in range(order) for name in rivers.names]
    value, future = _water_values(model, policy, section.months)
    expected = [model.states_at(t, rivers.initial[None])[0] for t in range(section.stages)]
    return {
        "plan/month": Variable(
            stage_labels(section)[: section.months], MONTH, "1", "The months that are reported"
        ),
        "plan/area": Variable(system.areas, ("area",), "1", "The names of the areas"),
        "plan/demand": Variable(
            system.demand_mw[: section.months], ("month", "area"), "MW", "The mean demand"
        ),
        "stores/reservoir": Variable(rivers.names, RESERVOIR, "1", "The names of the reservoirs"),
        "stores/minimum": Variable(rivers.minimum, RESERVOIR, volume, "The lowest storage allowed"),
        "stores/maximum": Variable(
            rivers.maximum, RESERVOIR, volume, "The highest storage allowed"
        ),
        "stores/initial": Variable(
            rivers.initial, RESERVOIR, volume, "The storage when the first month begins"
        ),
        "stores/water_value": Variable(
            0.0 - final.initial_slope[: len(rivers)],
            RESERVOIR,
            worth,
            "The value of one more unit of initial storage",
        ),
        "cuts/state": Variable(
            states,
            ("state",),
            "1",
            "What a month hands to the next: the storages, and any past inflows",
        ),
        "cuts/stage": Variable.numbering(
            "stage", section.stages, "The months that are planned, the extra ones included"
        ),
        "cuts/reference": Variable(
            expected, ("stage", "state"), "1", "The initial storages, and the expected past inflows"
        ),
        "optimum/lower": Variable(final.lower, (), cost, "The lower bound: no policy costs less"),
        "optimum/upper": Variable(
            final.upper, (), cost, "The upper bound: the policy's cost, exact or simulated"
        ),
        "optimum/margin": Variable(
            final.margin, (), cost, "Half the width of its 95% interval; 0 if it is exact"
        ),
        "optimum/gap": Variable(
            final.gap if final.gap < np.inf else np.nan,
            (),
            "1",
            "The relative gap from the lower bound to the top of that interval",
        ),
        "water_values/fill": Variable(
            FILL,
            ("fill",),
            "1",
            "The share of its useful storage to which every reservoir is filled",
        ),
        "water_values/storage": Variable(
            rivers.filled(FILL), ("fill", "reservoir"), volume, "The storage at that fill"
        ),
        "water_values/value": Variable(
            value,
            ("month", "fill", "reservoir"),
            worth,
            "The value of storage at the month's end, with past inflows as expected",
        ),
        "water_values/future_cost": Variable(
            future, ("month", "fill"), cost, "A lower bound on the cost of all later months"
        ),
    }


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
    cost = _money(section)[0]
    variables = {
        "simulation/cost": Variable(mean, (), cost, "The mean discounted cost of all stages"),
        "simulation/margin": Variable(margin, (), cost, "Half the width of its 95% interval"),
        "fans/quantile": Variable(
            QUANTILES, ("quantile",), "1", "The quantiles over the simulated paths"
        ),
    }
    for name, (dim, unit) in _units(section).items():
        meaning = _SIMULATED[name]
        variables[f"simulation/{name}"] = Variable(
            paths[name].mean(axis=0), ("month", dim), unit, f"{meaning}, as a mean of the paths"
        )
        fan = np.quantile(paths[name], QUANTILES, axis=0)
        variables[f"fans/{name}"] = Variable(fan, ("quantile", "month", dim), unit, meaning)
    demand = model.system.demand_mw[: section.months]
    is_short = paths["deficit"] > LEAST_DEFICIT * demand.sum(axis=1, keepdims=True).clip(1.0)
    unserved = (is_short * paths["deficit"]).mean(axis=0) * stage_hours(section)[
        : len(demand), None
    ]
    year = (section.first_month + np.arange(len(demand))) // 12 + (not section.start)
    starts, by_area = np.unique(year, return_index=True)[1], ("year", "area")
    yearly = np.logical_or.reduceat(is_short, starts, axis=1)
    chance = "The share of paths with a deficit"
    return variables | {
        "deficit/year": Variable(
            year[starts], ("year",), "1", "The calendar years, or in an undated study their numbers"
        ),
        "deficit/monthly_risk": Variable(is_short.mean(axis=0), ("month", "area"), "1", chance),
        "deficit/risk": Variable(yearly.mean(axis=0), by_area, "1", f"{chance} in the year"),
        "deficit/risk_anywhere": Variable(
            yearly.any(axis=2).mean(axis=0), ("year",), "1", f"{chance} in any area"
        ),
        "deficit/unserved": Variable(
            np.add.reduceat(unserved, starts), by_area, "MWh", "The mean energy that is not served"
        ),
    }


def replayed(section: WaterSection, years: Ints, paths: dict[str, Floats]) -> Variables:
    """Return the policy's operation under the inflows that followed each past year."""
    past, units = ("past_year",), _units(section)
    variables = {
        "replay/past_year": Variable(
            years, past, "1", "The past years in which a replay of the history's inflows starts"
        ),
        "replay/cost": Variable(
            paths["cost"], past, _money(section)[0], "The policy's cost under those inflows"
        ),
    }
    for name in ("storage", "thermal", "deficit", "marginal_cost"):
        dim, unit = units[name]
        variables[f"replay/{name}"] = Variable(
            paths[name], (*past, "month", dim), unit, _SIMULATED[name]
        )
    return variables


def fitted(section: WaterSection, periodic: Periodic) -> Variables:
    flow, by_month = UNITS[section.units][1], ("calendar_month", "reservoir")
    return {
        "par/calendar_month": Variable.numbering("calendar_month", 12, "January is 1"),
        "par/lag": Variable.numbering("lag", periodic.phi.shape[1], "The number of months back"),
        "par/mean": Variable(periodic.mean, by_month, flow, "The mean inflow in the history"),
        "par/sd": Variable(
            periodic.sd, by_month, flow, "The standard deviation of the inflow in the history"
        ),
        "par/phi": Variable(
            periodic.phi,
            ("calendar_month", "lag", "reservoir"),
            "1",
            "The weight of the standardised inflow that many months before",
        ),
    }
