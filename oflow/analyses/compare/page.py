"""The page of a comparison of methods."""

from dataclasses import replace

import numpy as np

from oflow.analyses.compare import view
from oflow.results.report.chart import COUNT, STYLES, Bars, Chart, Line, Points, hourly, ranking
from oflow.results.report.page import Figure, Folded, Item, Page, PageSection, money
from oflow.results.result import Result
from oflow.results.views import count, number


def page(result: Result) -> Page:
    methods, seconds = result["methods/method"].tolist(), result["methods/seconds"]
    solved = result["methods/status"] == "optimal"
    reference = view.reference_of(result)
    fastest = view.by_speed(result)[0]
    figures = [
        Figure("Fastest", methods[fastest], f"{number(seconds[fastest], 3)} s"),
        Figure("RP", money(result["hourly/RP"][reference].sum()), f"by {methods[reference]}"),
        Figure("Converged", f"{solved.sum()} of {len(methods)}", "methods"),
    ]
    labels = [name + " (failed)" * (not ok) for name, ok in zip(methods, solved, strict=True)]
    by_hour = view.hourly_tables(result)
    caption = "Of all measures. These times are of one run, on one machine."
    speed: list[Item] = [
        ranking("Time", labels, "Time", "s", Bars("", seconds), caption=caption),
        _work(result, labels),
        *view.total_tables(result),
    ]
    detail = [_iterations(result, labels), _agreement(result, labels, reference)]
    sections = [
        PageSection("Speed", speed),
        PageSection(
            "Convergence",
            [*detail, Folded(f"By {view.period_name(result)}", by_hour) if by_hour else None],
        ),
    ]
    size = [count(len(methods), "run" if "methods/objective" in result else "method")]
    if "stages" not in result.attrs:
        size.append(count(len(result["hourly/hour"]), view.period_name(result)))
    about = "Comparison of methods", result.attrs.get("day"), *size
    return Page.of(result, about, view.finding(result), figures, sections)


def _work(result: Result, labels: list[str]) -> Chart:
    """Chart each method's effort.

    Decompositions count scenario solves, since their iterations are not comparable.
    """
    solves = view.scenario_solves(result)
    if len(own := np.flatnonzero(np.isfinite(solves))):
        names, bars = [labels[at] for at in own], Bars("", solves[own])
        return ranking("Work of the decompositions", names, "Scenario solves", COUNT, bars)
    bars = Bars("", view.iterations(result))
    return ranking("Iterations of RP", labels, "Iterations", COUNT, bars)


def _iterations(result: Result, labels: list[str]) -> Chart | None:
    hours, iterations = result["hourly/hour"], result["solver/RP/iterations"]
    is_by_hour = len(hours) > 1 and view.period_name(result) == "hour"
    if not is_by_hour or result.attrs.get("coupled") or len(labels) > len(STYLES):
        return None
    marks = [Line(*each) for each in zip(labels, iterations, STYLES, strict=False)]
    return hourly("Iterations of RP by hour", hours, "Iterations", COUNT, marks)


def _agreement(result: Result, labels: list[str], reference: int) -> Chart | str:
    apart = np.fmax.reduce(view.relative_differences(result), axis=1)
    gap = np.fmax.reduce(result["solver/RP/gap"], axis=1)
    if not ((apart > 0) | (gap > 0)).any():
        return "The methods agree to the last digit."
    marks = (
        Points("Own gap", gap),
        Points(f"From {labels[reference].partition(',')[0]}", apart, STYLES[1]),
    )
    caption = "In each method's worst hour. A value of exactly zero is not drawn."
    chart = ranking("Accuracy of RP", labels, "Relative error", "", *marks, caption=caption)
    return replace(chart, logarithmic=True)
