"""What a backtest adds to the page of a day: how much of such promises came true."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from oflow.analyses.backtest.page import running_saving
from oflow.analyses.backtest.savings import RealisedSaving, outcomes
from oflow.errors import InputError
from oflow.results.report.page import Figure, Item, Page, PageSection, name_of
from oflow.results.result import Result
from oflow.results.views import count

# Keys that do not change what a plan is worth. The scenario model is compared on its own.
_IGNORED = ("name", "currency", "solver", "demand.day", "scenarios.model")
_MOST_KEYS = 6


def with_track_record(page: Page, day: Result, backtest: Result) -> Page:
    """Return a day's page with the backtest's finding. Refuse the backtest of another study."""
    if backtest.kind != "backtest":
        remedy = "After --backtest, name a file that `oflow backtest` wrote."
        raise InputError(f"this is a {backtest.kind}, not a backtest", remedy, file=backtest.path)
    if day.kind != "study" or "costs/EEV" not in day:
        remedy = "Leave out --backtest, or name the result of `oflow solve` on a day's study."
        raise InputError("this result promises no saving to test", remedy, file=day.path)
    ours, theirs = _settings(day), _settings(backtest)
    models, planned = backtest["total/model"].tolist(), ours.get("scenarios.model")
    model = models.index(planned) if planned in models else 0
    differing = _differing_keys(ours, theirs) + ["scenarios.model"] * (planned not in models)
    if _case_digest(day, ours) != _case_digest(backtest, theirs):
        differing.append("the contents of grid.case")
    listed = ", ".join(differing[:_MOST_KEYS]) + " and more" * (len(differing) > _MOST_KEYS)
    if differing and name_of(day) != name_of(backtest):
        raise InputError(
            f"this is a backtest of another study, {name_of(backtest)}, which differs in {listed}",
            f"Run `oflow backtest` on the study {name_of(day)}, and name that result.",
            file=backtest.path,
        )
    doubts = []
    if differing:
        doubts.append(
            f"The backtest was run with other settings ({listed}), so what it kept may not hold "
            "for this plan."
        )
    found, days = outcomes(backtest, model), count(len(backtest["days/day"]), "past day")
    opening = f"On {days}, from {backtest['days/day'][0]} to {backtest['days/day'][-1]}"
    items: list[Item] = [*doubts, found[0].text(opening)]
    items += [each.text("On the same days") for each in found[1:]]
    items += [f"The backtest warned: {warning}" for warning in backtest.warnings]
    items += [running_saving(backtest, model, each) for each in found]
    return replace(
        page,
        figures=[*page.figures[:2], _figure(found[0], days, bool(differing)), *page.figures[2:]],
        sections=[
            *page.sections[:1],
            PageSection("The promise on past days", items),
            *page.sections[1:],
        ],
        warnings=[*page.warnings, *doubts],
    )


def _figure(outcome: RealisedSaving, days: str, has_other_settings: bool) -> Figure:
    share, remark = outcome.share_kept, f"on {days}" + ", with other settings" * has_other_settings
    if not outcome.low > 0 and share > 0:
        remark += "; that may be chance"
    value = "-" if np.isnan(share) else f"{share:,.0%}" if share > 0 else "none"
    return Figure("Promise kept", value, remark)


def _settings(result: Result) -> dict[str, Any]:
    """Return the study that made a result, with keys such as `reserves.rule.load`."""

    def flat(value: Any, key: str) -> Iterator[tuple[str, Any]]:
        if not isinstance(value, dict):
            yield key, value
            return
        for name, each in value.items():
            yield from flat(each, f"{key}.{name}".lstrip("."))

    return dict(flat(json.loads(str(result.attrs.get("study", "{}"))), ""))


def _differing_keys(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    ignored = tuple(f"{key}." for key in _IGNORED)
    keys = (key for key in ours | theirs if not f"{key}.".startswith(ignored))
    # Money that has two names may be two currencies. Money that has one name is the same.
    named = {each["currency"] for each in (ours, theirs) if "currency" in each}
    return [key for key in keys if ours.get(key) != theirs.get(key)] + ["currency"] * (
        len(named) > 1
    )


def _case_digest(result: Result, settings: dict[str, Any]) -> str | None:
    """Return the SHA-256 of the grid's file. The series are not compared, as they grow daily."""
    case = os.path.basename(str(settings.get("grid.case")))
    return next(
        (sha for path, sha in result.inputs.items() if os.path.basename(path) == case), None
    )
