"""The text and JSON of a backtest."""

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from oflow.analyses.backtest.savings import interval_remark, outcomes, totals_of
from oflow.results.result import Result
from oflow.results.views import Block, TextTable, columns_of, count, number, percent, records

_MOST_LISTED = 12
_LOAD_SCORES = ("mape", "crps", "coverage")
_whole, _tenths = partial(number, decimals=0), partial(number, decimals=1)
_ROWS: dict[str, tuple[str, Callable[[float], str]]] = {
    "rule_saving": ("Saving over the reserve rule's plan", _whole),
    "rule_saving_lower": ("  95% interval, from", _whole),
    "rule_saving_upper": ("  to", _whole),
    "rule_promised": ("  promised by the scenarios", _whole),
    "saving": ("Saving over the plan for the mean", _whole),
    "saving_lower": ("  95% interval, from", _whole),
    "saving_upper": ("  to", _whole),
    "promised": ("  promised by the scenarios (VSS)", _whole),
    "days_better": ("  days with a saving", _whole),
    "days_worse": ("  days with a loss", _whole),
    "RP": ("Cost of the stochastic plan (RP)", _whole),
    "RULE": ("Cost of the rule's plan (RULE)", _whole),
    "EV": ("Cost of the plan for the mean (EV)", _whole),
    "REAL": ("Cost with perfect foresight", _whole),
    "RP_shed_mwh": ("MWh shed, RP", _tenths),
    "RULE_shed_mwh": ("MWh shed, RULE", _tenths),
    "EV_shed_mwh": ("MWh shed, EV", _tenths),
    "RP_spill_mwh": ("MWh spilled, RP", _tenths),
    "RULE_spill_mwh": ("MWh spilled, RULE", _tenths),
    "EV_spill_mwh": ("MWh spilled, EV", _tenths),
    "mape": ("Load: forecast error (MAPE)", percent),
    "crps": ("Load: scenarios' error (CRPS)", percent),
    "coverage": ("Load: hours in the 90% interval", percent),
    "renewables_error_mw": ("Renewables: forecast error, MW", _tenths),
    "renewables_crps_mw": ("Renewables: CRPS, MW", _tenths),
    "renewables_coverage": ("Renewables: hours in 90% interval", percent),
}


def blocks(result: Result) -> list[Block]:
    attrs = result.attrs
    title = (
        f"{attrs.get('name', 'study')}: backtest of {attrs['first_day']} to {attrs['last_day']}, "
        f"{count(len(result['days/day']), 'day')} run"
    )
    return [title, *finding(result), table(result), *skipped_days(result)]


def table(result: Result) -> TextTable:
    """Return each model's totals in a column: savings, costs, and then the forecasts' scores."""
    totals = result.group("total")
    hidden = () if has_uncertain_load(result) else _LOAD_SCORES
    rows = [
        [text, *map(shown, totals[name])]
        for name, (text, shown) in _ROWS.items()
        if name in totals and name not in hidden
    ]
    return TextTable(["Scenario model", *totals["model"].tolist()], rows, text_columns=1)


def has_uncertain_load(result: Result) -> bool:
    """Return whether the load was forecast. A load that was given has no error to score."""
    return bool((result["total/mape"] > 1e-12).any())


def summary(result: Result) -> dict[str, Any]:
    """Return the keys of `--json`. The figures at the top are those of the first model."""
    models = {str(name): _figures(result, at) for at, name in enumerate(result["total/model"])}
    skipped = {"day": result["skipped/skipped_day"], **columns_of(result, "skipped")}
    return {
        "from": result.attrs["first_day"],
        "to": result.attrs["last_day"],
        "days": len(result["days/day"]),
        "model": next(iter(models)),
        **next(iter(models.values())),
        "models": models,
        "skipped": records(skipped),
    }


def headline(result: Result) -> dict[str, str]:
    *ruled, mean = outcomes(result, 0)
    found = {"Days": str(len(result["days/day"]))}
    if ruled:
        found["Over rule"] = ruled[0].amount(ruled[0].saving)
    found |= {"Saving": mean.amount(mean.saving), "Promised": mean.amount(mean.promised)}
    return found | (
        {"MAPE": percent(result["total/mape"][0])} if has_uncertain_load(result) else {}
    )


def finding(result: Result) -> list[str]:
    """Return whether each model kept its promises, the rule's first, and which was cheapest."""
    totals = result.group("total")
    models = totals["model"].tolist()
    sentences = [
        each.text(f"Under the scenario model {name}")
        for at, name in enumerate(models)
        for each in outcomes(result, at)
    ]
    if len(models) > 1 and np.isfinite(totals["RP"]).all():
        best = int(totals["RP"].argmin())
        other = best or 1 + int(totals["RP"][1:].argmin())
        gain, *ends = (totals[f"gain{part}"][other] for part in ("", "_lower", "_upper"))
        low, high = ends if best else (-ends[1], -ends[0])
        interval = interval_remark(low, high, f"{_whole(low)} to {_whole(high)}")
        sentences.append(
            f"The RP schedules of {models[best]} cost least: {_whole(abs(gain))} less than those "
            f"of {models[0 if best else other]}{interval}."
        )
    return sentences


def _figures(result: Result, index: int) -> dict[str, Any]:
    own = totals_of(result, index)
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


def skipped_days(result: Result) -> list[str]:
    """Return the days left out. A run of days whose reasons differ only in numbers is one line."""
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
        lines.append(f"- and {count(rest, 'day')} more, which --json and `oflow export` list")
    return ["\n".join(["Days left out:", *lines])] if lines else []
