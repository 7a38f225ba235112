"""A backtest's replays as a result, with the totals that answer its question."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from oflow.analyses.backtest.confidence import total_interval
from oflow.analyses.backtest.plan import BacktestPlan
from oflow.analyses.backtest.replay import DAILY, HOURLY, SCHEDULES, SCORES, Replay
from oflow.arrays import Floats
from oflow.errors import InfeasibleError, NotConvergedError, OflowError
from oflow.results.result import MONEY, Result, Variable
from oflow.series.history import HOURS, load_on

MODEL, DAY, HOUR = ("model",), ("day",), ("hour",)
_CAUSES = {InfeasibleError: "infeasible", NotConvergedError: "not_converged"}


def record(
    plan: BacktestPlan, days: list[date], tables: Replay, keys: Any, skipped: dict[date, OflowError]
) -> Result:
    """`tables` and `keys` have the leading dimensions model and day."""
    causes = [_CAUSES.get(type(error), "history") for error in skipped.values()]
    reasons = [str(error).partition("\n")[0] for error in skipped.values()]
    left_out = ("skipped_day",)
    variables = {
        "total/model": Variable(plan.models, MODEL),
        **_totals(tables),
        "days/day": Variable(np.array(days, str), DAY),
        "days/key": Variable(keys, MODEL + DAY, "1", "Of the day's inputs, for resuming"),
        "demand/hour": Variable(np.arange(1, HOURS + 1), HOUR, "1", "Hour 1 is 00:00 to 01:00"),
        "demand/actual_mw": Variable([load_on(plan.history, d) for d in days], DAY + HOUR, "MW"),
        **{path: Variable(tables[path], MODEL + DAY + HOUR, u) for path, u in HOURLY.items()},
        **{path: Variable(tables[path], MODEL + DAY) for path in DAILY},
        "skipped/skipped_day": Variable(np.array(list(skipped), str), left_out),
        "skipped/cause": Variable(np.array(causes, str), left_out),
        "skipped/reason": Variable(np.array(reasons, str), left_out),
    }
    attrs = {
        "status": "not_converged" if "not_converged" in causes else "optimal",
        "first_day": str(plan.days[0]),
        "last_day": str(plan.days[-1]),
    }
    return Result("backtest", variables, attrs, warnings=tuple(_warnings(plan, tables, causes)))


def _totals(tables: Replay) -> dict[str, Variable]:
    daily = {path: tables[path].sum(axis=2) for path in HOURLY}
    rp, ev = daily["realised/RP"], daily["realised/EV"]
    served = np.isfinite(rp) & np.isfinite(ev)
    promised = np.where(served, daily["promised/EEV"] - daily["promised/RP"], 0)
    totals = {
        **{
            name: Variable(daily[f"realised/{name}"].sum(axis=1), MODEL, MONEY, "Realised cost")
            for name in (*SCHEDULES, "REAL")
        },
        **_difference("saving", ev, rp, daily["realised/uncertainty"], "EV less RP"),
        "promised": Variable(promised.sum(axis=1), MODEL, MONEY, "VSS, over the days of `saving`"),
        "days_better": Variable((rp < ev - daily["realised/uncertainty"]).sum(axis=1), MODEL),
        "days_worse": Variable((rp > ev + daily["realised/uncertainty"]).sum(axis=1), MODEL),
    }
    if len(rp) > 1:
        first, noise = np.broadcast_to(rp[0], rp.shape), daily["realised/uncertainty"]
        totals |= _difference("gain", first, rp, noise, "The first model's RP less this one's")
    for name in SCHEDULES:
        unserved = np.isinf(daily[f"realised/{name}"]).sum(axis=1)
        totals[f"{name}_unserved_days"] = Variable(unserved, MODEL)
        for amount in ("shed_mwh", "spill_mwh"):
            total = np.nansum(tables[f"recourse/{name}/{amount}"], axis=(1, 2))
            totals[f"{name}_{amount}"] = Variable(total, MODEL, "MWh")
    totals |= {name: Variable(tables[f"scores/{name}"].mean(axis=1), MODEL) for name in SCORES}
    return {f"total/{name}": variable for name, variable in totals.items()}


def _difference(
    name: str, dearer: Floats, cheaper: Floats, noise: Floats, meaning: str
) -> dict[str, Variable]:
    """Summed over the days on which both costs are finite. The interval allows for the solves."""
    rows = []
    for one, other, doubt in zip(dearer, cheaper, noise, strict=True):
        finite = np.isfinite(one) & np.isfinite(other)
        daily, slack = one[finite] - other[finite], doubt[finite].sum()
        low, high = total_interval(daily)
        rows.append((daily.sum() if finite.any() else np.nan, low - slack, high + slack))
    total, lower, upper = np.array(rows).T
    return {
        name: Variable(total, MODEL, MONEY, meaning),
        f"{name}_lower": Variable(lower, MODEL, MONEY, "95% interval"),
        f"{name}_upper": Variable(upper, MODEL, MONEY, "95% interval"),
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
    unserved = [np.isinf(tables[f"realised/{name}"]).any(axis=2).sum(axis=1) for name in SCHEDULES]
    for model, rp, ev in zip(plan.models, *unserved, strict=True):
        if rp or ev:
            yield (
                f"Under {model}, the RP schedule could not serve the demand that occurred on {rp} "
                f"day{'s' * int(rp != 1)}, and the EV schedule on {ev}. Such a day's cost is "
                "infinite, and the saving leaves it out. Allow recourse to put a price on it."
            )
