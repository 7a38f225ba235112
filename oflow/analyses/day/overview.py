"""What `oflow check` says of a prepared study, beside the readers' own notes."""

from datetime import timedelta

import numpy as np

from oflow.grid.wording import count
from oflow.results.views import hours
from oflow.study.inputs import Inputs
from oflow.study.memory import require_memory, size_text
from oflow.study.reader import Reader
from oflow.study.sections.contingency import ContingencySection
from oflow.study.series.factors import suggest_model
from oflow.study.work import Prepared


def overview(inputs: Prepared, reader: Reader) -> tuple[dict[str, str], list[str]]:
    """Facts by heading, and advice."""
    if not isinstance(inputs, Inputs):
        return {}, []
    study, grid, scenarios, solver = (
        inputs.study,
        inputs.grid,
        inputs.scenarios,
        inputs.study.solver,
    )
    generators = grid.generators
    stored = {name: each.values for name, each in scenarios.variables().items()}
    factor = stored["scenarios/factor"]
    facts = {
        "Grid": f"{count(len(grid.buses), 'bus')}, {count(len(grid.branches), 'branch')} and "
        f"{count(len(generators), 'generator')} in service",
        "Load": f"{grid.buses.load_mw.sum():,.1f} MW in the case, against "
        f"{generators.pmax.sum():,.1f} MW of capacity",
    }
    advice = []
    history = reader.history(study)
    if history is not None and study.demand is not None:
        days = len(history.load_mw)
        complete = int((~np.isnan(history.load_mw).any(axis=1)).sum())
        last = history.first_day + timedelta(days - 1)
        facts["History"] = f"{history.first_day} to {last}, {count(complete, 'complete day')}"
        known = "in" if np.isfinite(scenarios.actual).any() else "not in"
        facts["Day"] = f"{scenarios.day}, whose own load is {known} the history"
        if suggestion := suggest_model(study.scenarios, study.demand, history, scenarios.day):
            advice.append(suggestion)
    if study.is_plain:
        facts["Scenarios"] = "none: this is one DC OPF at the case's load"
        if (growth := factor[0, 0]) != 1:
            facts["Scenarios"] += f" times {growth:.4f}"
    else:
        length, width = factor.shape
        facts["Scenarios"] = (
            f"{width:,} in each of {count(length, 'hour')}, at {factor.min():.3f} to "
            f"{factor.max():.3f} times the case's load"
        )
        if study.scenarios.gap is not None:
            facts["Scenarios"] += ", doubled until the gap is met"
    if (contingency := study.section(ContingencySection)) is not None:
        checked, outages = (
            scenarios.periods.hour[contingency.points(inputs.system, scenarios).period],
            contingency.outages(grid)[0],
        )
        when = "" if study.is_plain else f" in {hours((checked + 1).tolist())}"
        facts["Contingency"] = count(len(outages), "outage") + when
    if "commit" in study.sections and "committed" not in study.sections:
        advice.append(
            "Only `oflow commit` switches units off. Other commands run them all, unless "
            "`committed` names its result."
        )
    facts["Solver"] = f"{solver.method}, {solver.barrier} barrier, tolerance {solver.tolerance:g}"
    facts["Memory"] = f"at least {size_text(require_memory(inputs))}"
    return facts, advice
