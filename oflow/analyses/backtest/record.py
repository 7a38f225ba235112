"""A backtest's replays as a result, with the totals that answer its question."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from oflow.analyses.backtest.confidence import total_interval
from oflow.analyses.backtest.plan import BacktestPlan
from oflow.analyses.backtest.replay import PROMISES, Replay, units_of
from oflow.analyses.day.meanings import HOUR_LABELS, cost_meaning
from oflow.arrays import Floats, Ints
from oflow.errors import InfeasibleError, NotConvergedError, OflowError
from oflow.results.result import MONEY, Result, Variable
from oflow.results.variables import VariableGroup, Variables
from oflow.series.history import HOURS

_DIMS = ("model", "day", "hour")
_CAUSES = {InfeasibleError: "infeasible", NotConvergedError: "not_converged"}
_MEANINGS = {  # by group, or by group and name
    "realised": "The cost of that schedule on the day that occurred",
    "realised/REAL": "The cost with perfect foresight",
    "realised/uncertainty": "The solves' own uncertainty in the realised saving",
    "promised": "The expected cost under the scenarios. EEV is that of EV's schedule",
    "hydro": "The total scheduled output of the hydro plants",
    "recourse/shed_mwh": "The load that was shed on the day that occurred",
    "recourse/spill_mwh": "The scheduled output that was spilled on that day",
    "demand/actual_mw": "The load that occurred",
    "demand/mean_mw": "The mean of the forecast of load",
    "demand/lower_mw": "The lower end of its 90% interval",
    "demand/upper_mw": "The upper end of its 90% interval",
    "renewables/actual_mw": "The wind and solar power that was available",
    "renewables/mean_mw": "The mean of the forecast of wind and solar power",
    "renewables/lower_mw": "The lower end of its 90% interval",
    "renewables/upper_mw": "The upper end of its 90% interval",
    "scores/mape": "The mean absolute error of the forecast, as a fraction of the load",
    "scores/crps": "The continuous ranked probability score, as a fraction of the load",
    "scores/coverage": "The fraction of hours whose load fell in the 90% interval",
    "scores/in_range": "The fraction of hours whose load fell between the sample's extremes",
    "scores/renewables_error_mw": "The mean absolute error of the forecast of wind and solar power",
    "scores/renewables_crps_mw": "Its continuous ranked probability score",
    "scores/renewables_coverage": "The fraction of hours in its 90% interval",
    "scores/renewables_in_range": "The fraction of hours between its extremes",
}


def record(
    plan: BacktestPlan, days: list[date], tables: Replay, keys: Any, skipped: dict[date, OflowError]
) -> Result:
    """Return the backtest's result.

    `tables` and `keys` have the leading dimensions model and day.
    """
    causes = [_CAUSES.get(type(error), "history") for error in skipped.values()]
    reasons = [str(error).partition("\n")[0] for error in skipped.values()]
    variables = Variables()
    totals = variables.along("total", "model")
    totals.label(plan.models, "The scenario models that were tried")
    _add_costs(totals, tables)
    _add_service_and_scores(totals, tables)
    variables.along("days", "day").label(
        np.array(days, str), "The days that were run, as ISO dates"
    )
    meaning = "A digest of the day's inputs, for resuming"
    variables.along("days", "model", "day").add("key", keys, "1", meaning)
    variables.along("demand", "hour").number(HOURS, HOUR_LABELS)
    variables.update({path: _variable(path, table) for path, table in tables.items()})
    left_out = variables.along("skipped", "skipped_day")
    left_out.label(np.array(list(skipped), str), "The days that could not be run")
    left_out.add("cause", np.array(causes, str), "1", "`history`, `infeasible` or `not_converged`")
    left_out.add("reason", np.array(reasons, str), "1", "The message that says why")
    attrs = {
        "status": "not_converged" if "not_converged" in causes else "optimal",
        "first_day": str(plan.days[0]),
        "last_day": str(plan.days[-1]),
    }
    return Result("backtest", variables, attrs, warnings=tuple(_warnings(plan, tables, causes)))


def _variable(path: str, table: Floats) -> Variable:
    if path.endswith("/actual_mw"):  # it is the same under every model
        return Variable(table[0], _DIMS[1:], "MW", _meaning(path))
    return Variable(table, _DIMS[: table.ndim], units_of(path), _meaning(path))


def _meaning(path: str) -> str:
    group, name = path.partition("/")[0], path.rpartition("/")[2]
    if group == "costs":
        return cost_meaning(name)
    return _MEANINGS.get(f"{group}/{name}") or _MEANINGS.get(group, "")


def _schedules(tables: Replay) -> list[str]:
    return [name for name in PROMISES if f"realised/{name}" in tables]


def _add_costs(totals: VariableGroup, tables: Replay) -> None:
    """Add each model's realised costs, its savings, and the savings that it promised."""
    daily = {path: tables[path].sum(axis=2) for path in tables if units_of(path) == MONEY}
    rp, ev, noise = (daily[f"realised/{name}"] for name in ("RP", "EV", "uncertainty"))

    def promised(name: str) -> Floats:
        served = np.isfinite(rp) & np.isfinite(daily[f"realised/{name}"])
        saving = daily[f"promised/{PROMISES[name]}"] - daily["promised/RP"]
        return np.where(served, saving, 0).sum(axis=1)

    for name in (*_schedules(tables), "REAL"):
        cost = daily[f"realised/{name}"].sum(axis=1)
        totals.add(name, cost, MONEY, "The realised cost of all the days")
    _add_difference(totals, "saving", ev, rp, noise, "The realised saving: EV less RP")
    totals.add("promised", promised("EV"), MONEY, "The saving that VSS promised for the same days")
    better, worse = (rp < ev - noise).sum(axis=1), (rp > ev + noise).sum(axis=1)
    totals.add("days_better", better, "1", "The days on which RP's schedule cost less than EV's")
    totals.add("days_worse", worse, "1", "The days on which it cost more")
    if (rule := daily.get("realised/RULE")) is not None:
        _add_difference(totals, "rule_saving", rule, rp, noise, "The realised saving: RULE less RP")
        meaning = "The saving over the rule that was promised"
        totals.add("rule_promised", promised("RULE"), MONEY, meaning)
    if len(rp) > 1:
        meaning = "The first model's realised RP less this one's"
        _add_difference(totals, "gain", np.broadcast_to(rp[0], rp.shape), rp, noise, meaning)


def _add_service_and_scores(totals: VariableGroup, tables: Replay) -> None:
    """Add what each schedule failed to serve, shed and spilled, and the forecasts' scores."""
    for name in _schedules(tables):
        meaning = f"The days that {name}'s schedule could not serve at all"
        totals.add(f"{name}_unserved_days", _unserved_days(tables, name), "1", meaning)
        for amount in ("shed_mwh", "spill_mwh"):
            total = np.nansum(tables[f"recourse/{name}/{amount}"], axis=(1, 2))
            totals.add(f"{name}_{amount}", total, "MWh", f"The sum of `/recourse/{name}/{amount}`")
    for path in (path for path in tables if path.startswith("scores/")):
        name, mean = path.removeprefix("scores/"), tables[path].mean(axis=1)
        totals.add(name, mean, units_of(path), f"The mean of `/{path}` over the days")


def _unserved_days(tables: Replay, schedule: str) -> Ints:
    return np.isinf(tables[f"realised/{schedule}"]).any(axis=2).sum(axis=1)


def _add_difference(
    totals: VariableGroup, name: str, dearer: Floats, cheaper: Floats, noise: Floats, meaning: str
) -> None:
    """Add a difference summed over the days on which it is finite, with its 95% interval."""
    rows = []
    for one, other, doubt in zip(dearer, cheaper, noise, strict=True):
        finite = np.isfinite(one) & np.isfinite(other)
        daily, slack = one[finite] - other[finite], doubt[finite].sum()
        low, high = total_interval(daily)
        rows.append((daily.sum() if finite.any() else np.nan, low - slack, high + slack))
    total, lower, upper = np.array(rows).T
    totals.add(name, total, MONEY, meaning)
    totals.add(f"{name}_lower", lower, MONEY, "The lower end of its 95% interval; NaN for one day")
    totals.add(f"{name}_upper", upper, MONEY, "The upper end of its 95% interval")


def _warnings(plan: BacktestPlan, tables: Replay, causes: list[str]) -> Iterator[str]:
    if causes:
        failed = len(causes) - causes.count("history")
        yield f"{len(causes):,} of {len(plan.days):,} days could not be run, and are left out." + (
            f" On {failed:,} a solve was infeasible or did not converge; such days tend to be the "
            "hard ones, so the totals may flatter."
            if failed
            else ""
        )
    unserved = _unserved_days(tables, "RP"), _unserved_days(tables, "EV")
    for model, rp, ev in zip(plan.models, *unserved, strict=True):
        if rp or ev:
            yield (
                f"Under {model}, the RP schedule could not serve the demand that occurred on {rp} "
                f"day{'s' * int(rp != 1)}, and the EV schedule on {ev}. Such a day's cost is "
                "infinite, and the saving leaves it out. Allow recourse to put a price on it."
            )
    unruled = np.isinf(tables.get("realised/RULE", np.zeros((1, 1, 1)))).any(axis=(0, 2)).sum()
    if unruled:
        yield (
            f"The rule's plan could not serve what occurred on {unruled} of the days, which the "
            "saving over it leaves out. Allow recourse to put a price on them."
        )
