"""Shows a result of any kind, through the analysis that made it.

An analysis has a module `view`, with `blocks(result)` for people, `summary(result)` for JSON and
`headline(result)` for its line in a list of results; and a module `page`, with `page(result)`.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from oflow.analyses.groups import GROUPS
from oflow.errors import InputError
from oflow.lazy import load
from oflow.results.result import Result
from oflow.results.views import Block, currency_of

if TYPE_CHECKING:
    from oflow.results.report.page import Page

# The folder of the analysis behind each kind of result.
KINDS = {
    "study": "day",
    "comparison": "compare",
    "contingency": "contingency",
    "backtest": "backtest",
    "commitment": "commitment",
    "forecast": "forecast",
    "cascade": "cascade",
    "program": "program",
    "water": "water",
}


def blocks(result: Result) -> list[Block]:
    """Return the tables and paragraphs that `oflow show` prints."""
    found = [block for view in _views(result) for block in view.blocks(result)]
    if currency := currency_of(result):
        money = f"Money is in {currency}."
        found[:1] = [f"{found[0]}\n{money}"] if isinstance(found[0], str) else [money, found[0]]
    return found


def summary(result: Result) -> dict[str, Any]:
    """Return what `--json` prints. It may hold arrays and values that are not finite."""
    found: dict[str, Any] = {
        "status": result.attrs.get("status", "optimal"),
        "kind": result.kind,
        "name": result.attrs.get("name"),
        "day": result.attrs.get("day") or None,
        "currency": currency_of(result) or None,
    }
    for view in _views(result):
        found.update(view.summary(result))
    return {**found, "notes": result.notes, "warnings": result.warnings}


def headline(result: Result) -> dict[str, str]:
    return dict(_module(result, "view", "cannot show").headline(result))


def describe(result: Result, backtest: Result | None = None) -> "Page":
    """Return what the result's page holds, as plain values.

    With a `backtest` of a day's study, the page also says how much of its promise that kept.
    """
    from oflow.results.report.page import in_currency
    from oflow.results.report.provenance import inputs_section

    page = _module(result, "page", "has no page for").page(result)
    if backtest is not None:
        from oflow.analyses.backtest.track_record import with_track_record

        page = with_track_record(page, result, backtest)
    sections = [*filter(None, page.sections), inputs_section(result)]
    warnings = [*page.warnings, *result.warnings]
    if (status := str(result.attrs.get("status", "optimal"))) != "optimal":
        warnings.insert(0, f"The run ended with the status: {status.replace('_', ' ')}.")
    return in_currency(replace(page, sections=sections, warnings=warnings), currency_of(result))


def render(result: Result, backtest: Result | None = None) -> str:
    """Return the result's page as HTML."""
    from oflow.results.report.markup import document

    return document(describe(result, backtest))


def _views(result: Result) -> list[Any]:
    groups = [load(view) for group, view in GROUPS.items() if group in result]
    return [_module(result, "view", "cannot show"), *groups]


def _module(result: Result, name: str, refusal: str) -> Any:
    if result.kind not in KINDS:
        raise InputError(
            f"this version of oflow {refusal} a result of the kind {result.kind!r}",
            "Upgrade oflow, or use `oflow export`, which takes any kind.",
        )
    return load(f"oflow.analyses.{KINDS[result.kind]}.{name}")
