"""A backtest's replays as a result, with the totals that answer its question."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from oflow.analyses.backtest.confidence import total_interval
from oflow.analyses.backtest.plan import BacktestPlan
from oflow.analyses.backtest.replay import PROMISES, Replay, units_of
from oflow.analyses.day.meanings import HOUR_LABELS, cost_meaning
from oflow.arrays import Floats
from oflow.errors import InfeasibleError, NotConvergedError, OflowError
from oflow.results.result import MONEY, Result, Variable
from oflow.series.history import HOURS

MODEL, DAY, HOUR = ("model",), ("day",), ("hour",)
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
    left_out = ("skipped_day",)
    variables = {
        "total/model": Variable(plan.models, MODEL, "1", "The scenario models that were tried"),
        **_totals(tables),
        "days/day": Variable(np.array(days, str), DAY, "1", "The days that were run, as ISO dates"),
        "days/key": Variable(keys, MODEL + DAY, "1", "A digest of the day's inputs, for resuming"),
        "demand/hour": Variable(np.arange(1, HOURS + 1), HOUR, "1", HOUR_LABELS),
        **{path: _variable(path, table) for path, table in tables.items()},
        "skipped/skipped_day": Variable(
            np.array(list(skipped), str), left_out, "1", "The days that could not be run"
        ),
        "skipped/cause": Variable(
            np.array(causes, str), left_out, "1", "`history`, `infeasible` or `not_converged`"
        ),
        "skipped/reason": Variable(
            np.array(reasons, str), left_out, "1", "The message that says why"
        ),
    }
    attrs = {
        "status": "not_converged" if "not_converged" in causes else "optimal",
        "first_day": str(plan.days[0]),
        "last_day": str(plan.days[-1]),
    }
    return Result("backtest", variables, attrs, warnings=tuple(_warnings(plan, tables, causes)))


def _variable(path: str, table: Floats) -> Variable:
    if path.endswith("/actual_mw"):  # it is the same under every model
        return Variable(table[0], DAY + HOUR, "MW", _meaning(path))
    return Variable(table, (MODEL + DAY + HOUR)[: table.ndim], units_of(path), _meaning(path))


def _meaning(path: str) -> str:
    group, name = path.partition("/")[0], path.rpartition("/")[2]
    if group == "costs":
        return cost_meaning(name)
    return _MEANINGS.get(f"{group}/{name}") or _MEANINGS.get(group, "")


def _schedules(tables: Replay) -> list[str]:
    return [name for name in PROMISES if f"realised/{name}" in tables]


def _totals(tables: Replay) -> dict[str, Variable]:
    daily = {path: tables[path].sum(axis=2) for path in tables if units_of(path) == MONEY}
    rp, ev = daily["realised/RP"], daily["realised/EV"]

    def promise(name: str, meaning: str) -> Variable:
        served = np.isfinite(rp) & np.isfinite(daily[f"realised/{name}"])
        saving = daily[f"promised/{PROMISES[name]}"] - daily["promised/RP"]
        return Variable(np.where(served, saving, 0).sum(axis=1), MODEL, MONEY, meaning)

    totals = {
        **{
            name: Variable(
                daily[f"realised/{name}"].sum(axis=1),
                MODEL,
                MONEY,
                "The realised cost of all the days",
            )
            for name in (*_schedules(tables), "REAL")
        },
        **_difference(
            "saving", ev, rp, daily["realised/uncertainty"], "The realised saving: EV less RP"
        ),
        "promised": promise("EV", "The saving that VSS promised for the same days"),
        "days_better": Variable(
            (rp < ev - daily["realised/uncertainty"]).sum(axis=1),
            MODEL,
            "1",
            "The days on which RP's schedule cost less than EV's",
        ),
        "days_worse": Variable(
            (rp > ev + daily["realised/uncertainty"]).sum(axis=1),
            MODEL,
            "1",
            "The days on which it cost more",
        ),
    }
    if (rule := daily.get("realised/RULE")) is not None:
        totals |= _difference(
            "rule_saving",
            rule,
            rp,
            daily["realised/uncertainty"],
            "The realised saving: RULE less RP",
        )
        totals["rule_promised"] = promise("RULE", "The saving over the rule that was promised")
    if len(rp) > 1:
        first, noise = np.broadcast_to(rp[0], rp.shape), daily["realised/uncertainty"]
        totals |= _difference(
            "gain", first, rp, noise, "The first model's realised RP less this one's"
        )
    for name in _schedules(tables):
        unserved = np.isinf(daily[f"realised/{name}"]).sum(axis=1)
        totals[f"{name}_unserved_days"] = Variable(
            unserved, MODEL, "1", f"The days that {name}'s schedule could not serve at all"
        )
        for amount in ("shed_mwh", "spill_mwh"):
            total = np.nansum(tables[f"recourse/{name}/{amount}"], axis=(1, 2))
            totals[f"{name}_{amount}"] = Variable(
                total, MODEL, "MWh", f"The sum of `/recourse/{name}/{amount}`"
            )
    for path in (path for path in tables if path.startswith("scores/")):
        totals[path.removeprefix("scores/")] = Variable(
            tables[path].mean(axis=1), MODEL, units_of(path), f"The mean of `/{path}` over the days"
        )
    return {f"total/{name}": variable for name, variable in totals.items()}


def _difference(
    name: str, dearer: Floats, cheaper: Floats, noise: Floats, meaning: str
) -> dict[str, Variable]:
    """Return a difference summed over the days on which it is finite, with its 95% interval."""
    rows = []
    for one, other, doubt in zip(dearer, cheaper, noise, strict=True):
        finite = np.isfinite(one) & np.isfinite(other)
        daily, slack = one[finite] - other[finite], doubt[finite].sum()
        low, high = total_interval(daily)
        rows.append((daily.sum() if finite.any() else np.nan, low - slack, high + slack))
    total, lower, upper = np.array(rows).T
    return {
        name: Variable(total, MODEL, MONEY, meaning),
        f"{name}_lower": Variable(
            lower, MODEL, MONEY, "The lower end of its 95% interval; NaN for one day"
        ),
        f"{name}_upper": Variable(upper, MODEL, MONEY, "The upper end of its 95% interval"),
    }


def _warnings(plan: BacktestPlan, tables: Replay, causes: list[str]) -> Iterator[str]:
    if causes:
        failed = len(causes) - causes.count("history")
        yield f"{len(causes):,} of {len(plan.days):,} days could not be run, and are left out." + (
            f" On {failed:,} a solve was infeasible or did not converge; such days tend to be the "
            "hard ones, so the totals may flatter."
            if failed
            else ""
        )
    unserved = [
        np.isinf(tables[f"realised/{name}"]).any(axis=2).sum(axis=1) for name in ("RP", "EV")
    ]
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
