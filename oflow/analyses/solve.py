"""Chooses the analysis that `oflow solve` runs on a study."""

from oflow.lazy import load
from oflow.study.study import Study
from oflow.study.work import Work

# The work of a study that has no grid, by the section that it has instead.
GRIDLESS = {
    "commit": "oflow.analyses.commitment.run:COMMIT",
    "reservoirs": "oflow.analyses.cascade.run:OWNER",
    "forecast": "oflow.analyses.forecast.run:FORECAST",
    "water": "oflow.analyses.water.run:WATER",
}


def work_for(study: Study) -> Work:
    """Return what `oflow solve` does with this study."""
    if study.grid is None:
        for section, work in GRIDLESS.items():
            # Beside a day's sections, a forecast only grows the load of a grid that is missing.
            is_growth = section == "forecast" and study.sections.keys() - {"forecast", "solver"}
            if section in study.sections and not is_growth:
                return load(work)
    if getattr(study.sections.get("committed"), "is_auto", False):
        return load("oflow.analyses.commitment.then_dispatch:COMMIT_THEN_DISPATCH")
    return load("oflow.analyses.day.run:DAY")
