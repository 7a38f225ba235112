"""A result as one HTML page that needs no network and runs no script.

The module of a kind has `page(result)`, and an optional group has a function that gives its
section. Both only describe what to show, in the values of `page` and `chart`. `markup` alone
writes HTML, and `drawing` alone uses matplotlib.
"""

from dataclasses import replace
from importlib.util import find_spec

from oflow.errors import InputError
from oflow.lazy import load
from oflow.results.report.page import Page
from oflow.results.report.provenance import inputs_section
from oflow.results.result import Result

# Each is the name of a module here.
KINDS = (
    "study",
    "comparison",
    "contingency",
    "backtest",
    "commitment",
    "forecast",
    "cascade",
    "program",
)


def describe(result: Result) -> Page:
    if result.kind not in KINDS:
        raise InputError(
            f"this version of oflow has no page for a result of the kind {result.kind!r}",
            "Upgrade oflow, or use `oflow export`, which takes any kind.",
        )
    page = load(f"{__name__}.{result.kind}").page(result)
    sections = [*filter(None, page.sections), inputs_section(result)]
    warnings = list(result.warnings)
    if (status := str(result.attrs.get("status", "optimal"))) != "optimal":
        warnings.insert(0, f"The run ended with the status: {status.replace('_', ' ')}.")
    return replace(page, sections=sections, warnings=warnings)


def render(result: Result) -> str:
    from oflow.results.report.markup import document

    return document(describe(result))


def require_plotting() -> None:
    if find_spec("matplotlib") is None:
        raise InputError(
            "a report needs matplotlib, the extra `report`",
            'Run pip install ".[report]" in oflow\'s folder, or pip install matplotlib. '
            "`oflow show` and `oflow export` work without it.",
        )
