"""A study's load, grown to the year that its `forecast` section names."""

import pickle
from functools import lru_cache

from oflow.results.result import Result, Variable
from oflow.scenarios.longterm.outlook import Outlook, doubts, make_outlook
from oflow.scenarios.scenarios import Scenarios
from oflow.study.futures import load_futures
from oflow.study.sections.forecast import ForecastSection
from oflow.study.study import Study


def grown(study: Study, scenarios: Scenarios) -> tuple[Scenarios, Result]:
    """Return the scenarios with every load multiplied by the growth, and what to store of it."""
    section = study.section(ForecastSection)
    assert section is not None
    if section.year is None:
        warning = "The study is solved at the case's own load level: forecast.year is not set."
        return scenarios, Result("study", {}, warnings=(warning,))
    futures, path = load_futures(section, study.folder), section.chosen_path
    outlook = _outlook(pickle.dumps((futures.past, {path: futures.paths[path]})))
    yearly = outlook.year_mw(path, section.year)
    factor, low, high = yearly / outlook.year_mw(path, futures.base_year)[0]
    note = (
        f"Every load is multiplied by {factor:.4f} (95% interval {low:.2f} to {high:.2f}): its "
        f"growth from {futures.base_year} to {section.year} on the path {path}."
    )
    values = {"factor": factor, "lower": low, "upper": high}
    meanings = {
        "factor": "The long-term growth by which every load is multiplied",
        "lower": "The lower end of its 95% interval",
        "upper": "The upper end of its 95% interval",
    }
    variables = {
        f"growth/{name}": Variable(value, (), "1", meanings[name]) for name, value in values.items()
    }
    stored = Result("study", variables, {"growth_summary": note}, (note,), tuple(doubts(outlook)))
    return scenarios.scaled(factor), stored


@lru_cache(maxsize=4)
def _outlook(tables: bytes) -> Outlook:
    """Keyed by content, so that a range of days fits the model once."""
    return make_outlook(*pickle.loads(tables))
