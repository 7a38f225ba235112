"""How the solves of a study ended."""

from dataclasses import replace
from typing import Any

import numpy as np

from oflow.results.report.chart import COUNT, Line, Points, styled
from oflow.results.report.page import PageSection
from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import TextTable, number

_MEASURES = ("RP", "EEV", "WS", "EV", "REAL", "RULE")


def convergence_section(result: Result) -> PageSection:
    rows, steps, gaps = [], [], []
    for index, name in enumerate(_MEASURES):
        found = result.group(f"solver/{name}")
        if not found or (found["status"] == "undefined").all():
            continue
        gap = np.where(found["status"] == "optimal", found["gap"], np.nan)
        rows.append([name, *_row(found)])
        steps.append(Line(name, found["iterations"], styled(index)))
        if (gap > 0).any():
            gaps.append(Points(name, gap, styled(index)))
    columns = ["Measure", "Status", "Iterations", "Gap", "Residual", "Seconds"]
    time = Timeline.of(result)
    title = f"Solves\nOf the worst {time.noun}; seconds are of all {time.noun}s."
    table = TextTable(columns, rows, title, text_columns=2)
    if len(time) == 1:
        return PageSection("Convergence", [replace(table, title="")])
    iterations = time.chart("Iterations", "Iterations", COUNT, steps)
    final = replace(time.chart("Final gap", "Relative gap", "", gaps), logarithmic=True)
    return PageSection("Convergence", [iterations, final if gaps else None, table])


def _row(found: dict[str, Any]) -> list[str]:
    statuses, counts = np.unique(found["status"], return_counts=True)
    outcome = ", ".join(
        status.replace("_", " ") + f" in {how_many}" * (len(statuses) > 1)
        for status, how_many in zip(statuses, counts, strict=True)
    )
    solved = found["status"] == "optimal"
    errors = found["gap"], np.fmax(found["primal_residual"], found["dual_residual"])
    worst = (np.fmax.reduce(each[solved], initial=np.nan) for each in errors)
    shown = ["-" if np.isnan(each) else f"{each:.0e}" for each in worst]
    return [outcome, str(found["iterations"].max()), *shown, number(np.nansum(found["seconds"]))]
