"""The page of `oflow optimize`. Its quantities are in the units of the problem's own file."""

import numpy as np

from oflow.analyses.program import view
from oflow.results.report.chart import (
    MOST_RANKED,
    Bars,
    Chart,
    Line,
    Points,
    largest,
    ranking,
    thinned,
)
from oflow.results.report.page import Figure, Folded, Item, Page, PageSection, facts
from oflow.results.result import Result
from oflow.results.views import TextTable, scalars

_UNIT = "problem's units"
_MOST_LISTED = 100
_NEGLIGIBLE = 1e-7  # of the largest entry


def page(result: Result) -> Page:
    attrs, measures = result.attrs, result.group("measures")
    size, *blocks = view.blocks(result)
    figures = [
        Figure(
            "Objective",
            _figure(float(attrs["objective"])),
            facts(attrs["sense"], "an estimate" * ("sampling" in result or "margin" in attrs)),
        )
    ]
    for name, remark in (
        ("VSS", "gained over planning for the mean"),
        ("EVPI", "foresight would gain this more"),
    ):
        if np.isfinite(measures.get(name, np.nan)):
            figures.append(
                Figure(
                    name + ", estimated" * ("sampling" in result),
                    _figure(float(measures[name]), 5),
                    remark,
                )
            )
    figures.append(Figure("Iterations", f"{attrs['iterations']:,}", f"of {attrs['method']}"))
    if "gap" in attrs:
        figures.append(Figure("Relative gap", f"{attrs['gap']:.1e}"))
    has_stages = any(group in result for group in ("scenarios", "sampling", "stages"))
    stage = "First stage" if has_stages else "Solution"
    solution = [
        _largest(result, "column", "value", "Largest variables", "Value"),
        _largest(result, "row", "dual", "Rows with the largest multipliers", "Multiplier"),
        _listing(result, "column"),
        _listing(result, "row"),
    ]
    sections = [
        PageSection(
            "The optimum", [_measures(result), _outcomes(result), _bounds(result), *blocks]
        ),
        PageSection(stage, solution) if any(solution) else None,
    ]
    about = "Optimisation", str(size).removeprefix(f"{attrs['name']}: ")
    return Page.of(result, about, _lead(result), figures, sections)


def _lead(result: Result) -> str:
    attrs = result.attrs
    what = ("minimum" if attrs["sense"] == "minimise" else "maximum") + " of the relaxation" * bool(
        attrs["relaxed"]
    )
    if "sampling" in result:
        found = scalars(result, "sampling")
        low, high = found["lower"] - found["lower_margin"], found["upper"] + found["upper_margin"]
        return (
            f"The {what} is estimated by sampling. With their 95% margins, its lower bound is "
            f"{_figure(low, 5)} and its upper bound {_figure(high, 5)}."
        )
    objective = _figure(float(attrs["objective"]))
    text = f"The {what} is {objective}."
    if "stages" in result and ("margin" in attrs or float(attrs["gap"]) >= 1e-5):
        estimated = "an estimated " * ("margin" in attrs)
        bound = _figure(float(attrs["bound"]))
        return f"The policy found gives {estimated}{objective}. The {what} is bounded by {bound}."
    if "inexact" in str(attrs["method"]) and "stages" not in result:
        text = f"The best value found for the {what} is {objective}, by an inexact method."
    vss = float(result.group("measures").get("VSS", np.nan))
    if np.isinf(vss):
        return f"{text} The decision made for the mean fails in some scenario."
    if np.isfinite(vss):
        return (
            f"{text} Planning for all scenarios gains {_figure(vss, 5)} over planning for the mean."
        )
    return text


def _figure(value: float, digits: int = 7) -> str:
    if np.isnan(value):
        return "-"
    return (
        f"{value:z,.0f}" if 10.0 ** (digits - 1) <= abs(value) < 1e15 else f"{value:z,.{digits}g}"
    )


def _measures(result: Result) -> Chart | None:
    found = result.group("measures")
    names = [
        name for name in ("EV", "WS", "FAN", "RP", "EEV") if np.isfinite(found.get(name, np.nan))
    ]
    marks = Points("", np.array([found[name] for name in names]))
    return ranking("The measures", names, "Objective", _UNIT, marks) if names else None


def _outcomes(result: Result) -> Chart | None:
    if "scenarios/objective" not in result:
        return None
    order = np.argsort(result["scenarios/objective"])
    chance, at = 100 * result["scenarios/probability"][order], thinned(len(order))
    below = np.cumsum(chance)
    along = np.column_stack([below - chance, below])[at].ravel()
    marks = [Line("", np.repeat(result["scenarios/objective"][order][at], 2))]
    return Chart(
        "The scenarios' outcomes",
        along,
        "Cumulative probability (%)",
        "Objective",
        _UNIT,
        marks,
    )


def _bounds(result: Result) -> Chart | None:
    if "sampling" not in result:
        return None
    value, margin = (
        np.array([result[f"sampling/{side}{part}"] for side in ("lower", "upper")])
        for part in ("", "_margin")
    )
    marks = Points("", value, interval=(value - margin, value + margin))
    return ranking("Bounds, with 95% margins", ["Lower", "Upper"], "Objective", _UNIT, marks)


def _largest(result: Result, dim: str, part: str, title: str, quantity: str) -> Chart | None:
    values = result.group(f"{dim}s").get(part, np.zeros(0))
    size = np.abs(values)
    least = _NEGLIGIBLE * np.fmax.reduce(size, initial=1.0)
    if not len(top := largest(size, least)):
        return None
    names = [str(name) for name in result[f"{dim}s/{dim}"][top]]
    caption = f"{MOST_RANKED} of the {(size > least).sum():,} that are not zero." * bool(
        (size > least).sum() > len(top)
    )
    return ranking(title, names, quantity, _UNIT, Bars("", values[top]), caption=caption)


def _listing(result: Result, dim: str) -> Item:
    found = result.group(f"{dim}s")
    if not len(names := found.pop(dim, ())):
        return None
    rows = [
        [str(name), *(_figure(values[at]) for values in found.values())]
        for at, name in enumerate(names[:_MOST_LISTED])
    ]
    table = TextTable([name.capitalize() for name in (dim, *found)], rows, text_columns=1)
    if len(names) <= _MOST_LISTED:
        return Folded(f"All {dim}s", [table])
    return Folded(
        f"The first {_MOST_LISTED} {dim}s", [table, f"`oflow export` lists all {len(names):,}."]
    )
