"""A study's load, grown to the year that its `forecast` section names."""

import pickle
from dataclasses import replace
from functools import lru_cache

from oflow.model.outcome import Day
from oflow.results.result import Result, Variable
from oflow.scenarios.longterm.outlook import Outlook, doubts, make_outlook
from oflow.study.futures import load_futures
from oflow.study.inputs import Inputs
from oflow.study.sections.forecast import ForecastSection


def grown(inputs: Inputs, section: ForecastSection) -> Inputs:
    """The same inputs with every load factor multiplied by the growth."""
    if section.year is None:
        warning = "The study is solved at the case's own load level: forecast.year is not set."
        return replace(inputs, warnings=(*inputs.warnings, warning))
    futures, path = load_futures(section, inputs.study.folder), section.chosen_path
    outlook = _outlook(pickle.dumps((futures.past, {path: futures.paths[path]})))
    yearly = outlook.year_mw(path, section.year)
    factor, low, high = yearly / outlook.year_mw(path, futures.base_year)[0]
    note = (
        f"Every load is multiplied by {factor:.4f} (95% interval {low:.2f} to {high:.2f}): its "
        f"growth from {futures.base_year} to {section.year} on the path {path}."
    )
    return replace(
        inputs,
        scenarios=inputs.scenarios.scaled(factor),
        extras={**inputs.extras, "forecast": ((factor, low, high), note)},
        recorders=(*inputs.recorders, _record),
        notes=(*inputs.notes, note),
        warnings=(*inputs.warnings, *doubts(outlook)),
    )


@lru_cache(maxsize=4)
def _outlook(tables: bytes) -> Outlook:
    """Keyed by content, so that a range of days fits the model once."""
    return make_outlook(*pickle.loads(tables))


def _record(inputs: Inputs, day: Day, result: Result) -> Result:
    values, note = inputs.extras["forecast"]
    names = ("growth/factor", "growth/lower", "growth/upper")
    variables = {name: Variable(value, ()) for name, value in zip(names, values, strict=True)}
    return result.adding(variables, growth_summary=note)
