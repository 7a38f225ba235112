"""What a backtest says."""

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from oflow.results.result import Result
from oflow.results.views import Block, Table, number, percent

_MOST_LISTED = 12
_whole, _tenths = partial(number, decimals=0), partial(number, decimals=1)
_ROWS: dict[str, tuple[str, Callable[[float], str]]] = {
    "RP": ("Realised cost, RP schedule", _whole),
    "EV": ("Realised cost, EV schedule", _whole),
    "RULE": ("Realised cost, the rule's plan", _whole),
    "REAL": ("With perfect foresight", _whole),
    "rule_saving": ("Realised saving, rule - RP", _whole),
    "rule_saving_lower": ("  95% interval, from", _whole),
    "rule_saving_upper": ("  to", _whole),
    "rule_promised": ("Saving promised over the rule", _whole),
    "saving": ("Realised saving, EV - RP", _whole),
    "saving_lower": ("  95% interval, from", _whole),
    "saving_upper": ("  to", _whole),
    "promised": ("Saving that VSS promised", _whole),
    "days_better": ("Days on which RP cost less", _whole),
    "days_worse": ("Days on which RP cost more", _whole),
    "RP_shed_mwh": ("MWh shed, RP", _tenths),
    "EV_shed_mwh": ("MWh shed, EV", _tenths),
    "RULE_shed_mwh": ("MWh shed, rule", _tenths),
    "RP_spill_mwh": ("MWh spilled, RP", _tenths),
    "EV_spill_mwh": ("MWh spilled, EV", _tenths),
    "RULE_spill_mwh": ("MWh spilled, rule", _tenths),
    "mape": ("Forecast error (MAPE)", percent),
    "crps": ("CRPS, as a share of load", percent),
    "coverage": ("Hours in the 90% interval", percent),
    "renewables_error_mw": ("Renewables: mean error, MW", _tenths),
    "renewables_crps_mw": ("Renewables: CRPS, MW", _tenths),
    "renewables_coverage": ("Renewables: hours in the 90%", percent),
}


def blocks(result: Result) -> list[Block]:
    attrs, totals = result.attrs, result.group("total")
    title = (
        f"{attrs.get('name', 'study')}: backtest of {attrs['first_day']} to {attrs['last_day']}, "
        f"{_days(len(result['days/day']))} run"
    )
    rows = [
        [text, *map(shown, totals[name])] for name, (text, shown) in _ROWS.items() if name in totals
    ]
    table = Table(["", *totals["model"].tolist()], rows, text_columns=1)
    return [title, table, *finding(result), *_skipped(result)]


def summary(result: Result) -> dict[str, Any]:
    """The figures at the top are those of the first model."""
    totals = result.group("total")
    models = {str(name): _figures(totals, index) for index, name in enumerate(totals["model"])}
    skipped = zip(
        *(result[f"skipped/{k}"] for k in ("skipped_day", "cause", "reason")), strict=True
    )
    return {
        "from": result.attrs["first_day"],
        "to": result.attrs["last_day"],
        "days": len(result["days/day"]),
        "model": next(iter(models)),
        **next(iter(models.values())),
        "models": models,
        "skipped": [{"day": day, "cause": cause, "reason": why} for day, cause, why in skipped],
    }


def headline(result: Result) -> dict[str, str]:
    totals = result.group("total")
    return {
        "Days": str(len(result["days/day"])),
        "Saving": _whole(totals["saving"][0]),
        "Promised": _whole(totals["promised"][0]),
        "MAPE": percent(totals["mape"][0]),
    }


def finding(result: Result) -> list[str]:
    """Whether the promise was kept under each model, and which model was cheapest."""
    totals = result.group("total")
    models = totals["model"].tolist()
    sentences = []
    for index, name in enumerate(models):
        figures = _figures(totals, index)
        sentences += [_over_rule(figures, name)] if "rule_saving" in figures else []
        sentences.append(_kept(figures, name))
    if len(models) > 1 and np.isfinite(totals["RP"]).all():
        best = int(totals["RP"].argmin())
        other = best or 1 + int(totals["RP"][1:].argmin())
        gain, *ends = (totals[f"gain{part}"][other] for part in ("", "_lower", "_upper"))
        low, high = ends if best else (-ends[1], -ends[0])
        sentences.append(
            f"The RP schedules of {models[best]} cost least: {_whole(abs(gain))} less than those "
            f"of {models[0 if best else other]}{_interval(low, high)}."
        )
    return sentences


def _figures(totals: dict[str, Any], index: int) -> dict[str, Any]:
    own = {name: values[index] for name, values in totals.items()}
    schedules = [name for name in ("RP", "EV", "RULE") if name in own]
    figures = {
        **{name: own[name] for name in own if name.startswith("renewables_")},
        **{name: own[name] for name in ("mape", "crps", "coverage")},
        "realised_cost": {name: own[name] for name in (*schedules, "REAL")},
        "realised_saving": own["saving"],
        "saving_interval": [own["saving_lower"], own["saving_upper"]],
        "promised_saving": own["promised"],
        **{
            amount: {name: own[f"{name}_{amount}"] for name in schedules}
            for amount in ("shed_mwh", "spill_mwh", "unserved_days")
        },
    }
    if "RULE" in own:
        figures["rule_saving"], figures["rule_promised"] = own["rule_saving"], own["rule_promised"]
        figures["rule_saving_interval"] = [own["rule_saving_lower"], own["rule_saving_upper"]]
    if index:
        figures |= {"gain": own["gain"], "gain_interval": [own["gain_lower"], own["gain_upper"]]}
    return figures


def _over_rule(figures: dict[str, Any], model: str) -> str:
    saving, (low, high) = figures["rule_saving"], figures["rule_saving_interval"]
    if np.isnan(saving):
        return f"Under {model}, on no day could both RP's plan and the rule's serve the demand."
    base = figures["realised_cost"]["RULE"]
    share = f", {percent(abs(saving / base))} of that plan's cost" * bool(0 < base < np.inf)
    outcome = f"saved {_whole(saving)}" if saving >= 0 else f"lost {_whole(-saving)}"
    interval = _interval(low, high) if saving >= 0 else _interval(-high, -low)
    return (
        f"Under {model}, and against the plan of the reserve rule, planning for all scenarios "
        f"{outcome}{share}{interval}. The scenarios promised {_whole(figures['rule_promised'])}."
    )


def _kept(figures: dict[str, Any], model: str) -> str:
    saving, promised = figures["realised_saving"], figures["promised_saving"]
    low, high = figures["saving_interval"]
    if np.isnan(saving):
        return f"Under {model}, there was no day on which both schedules could serve the demand."
    base = figures["realised_cost"]["EV"]
    share = f", {percent(abs(saving / base))} of the EV schedule's cost" * bool(0 < base < np.inf)
    if figures["unserved_days"]["RP"] or figures["unserved_days"]["EV"]:
        share = " on the days that both schedules could serve"
    outcome = f"saved {_whole(saving)}" if saving >= 0 else f"lost {_whole(-saving)}"
    if np.isnan(low):
        verdict = "; one day cannot tell whether that holds"
    elif low <= promised <= high:
        verdict = ", which the outcome does not contradict"
    else:
        verdict = ", which was too " + ("high" if promised > high else "low")
    interval = _interval(low, high) if saving >= 0 else _interval(-high, -low)
    promise = f"a saving of {_whole(promised)}{verdict}"
    return (
        f"Under {model}, planning for all scenarios {outcome}{share}{interval}. "
        f"VSS promised {'an infinite saving' if np.isinf(promised) else promise}."
    )


def _interval(low: float, high: float) -> str:
    if np.isnan(low):
        return ""
    doubt = ", so it cannot be told from zero" if low <= 0 <= high else ""
    return f" (95% interval {_whole(low)} to {_whole(high)}{doubt})"


def _skipped(result: Result) -> list[str]:
    """Days in a row whose reasons differ only in their numbers share a line."""
    runs: list[tuple[list[date], str]] = []
    for text, reason in zip(result["skipped/skipped_day"], result["skipped/reason"], strict=True):
        day = date.fromisoformat(text)
        alike = runs and re.sub(r"\d+", "", runs[-1][1]) == re.sub(r"\d+", "", reason)
        if alike and (day - runs[-1][0][-1]).days == 1:
            runs[-1][0].append(day)
        else:
            runs.append(([day], str(reason)))
    lines = [
        f"- {days[0]}{f' to {days[-1]}' * (len(days) > 1)}: {reason}"
        for days, reason in runs[:_MOST_LISTED]
    ]
    if rest := sum(len(days) for days, _ in runs[_MOST_LISTED:]):
        lines.append(f"- and {_days(rest)} more, which --json and `oflow export` list")
    return ["\n".join(["Days left out:", *lines])] if lines else []


def _days(count: int) -> str:
    return f"{count:,} day{'s' * (count != 1)}"
