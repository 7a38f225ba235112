"""What `oflow check` says of a prepared study, beside the readers' own notes."""

from datetime import timedelta

import numpy as np

from oflow.grid.wording import count
from oflow.model.components.reserve_rule import ReserveRule
from oflow.model.components.storage import Storage
from oflow.results.timeline import Timeline
from oflow.results.views import hours
from oflow.scenarios.paths import LOAD, Paths
from oflow.series.periods import Periods
from oflow.study.inputs import Inputs
from oflow.study.memory import require_memory, size_text
from oflow.study.reader import Reader
from oflow.study.sections.contingency import ContingencySection
from oflow.study.series.factors import suggest_model
from oflow.study.work import Prepared

_MOST_NAMED = 8  # areas


def overview(inputs: Prepared, reader: Reader) -> tuple[dict[str, str], list[str]]:
    """Return the facts about a prepared study, by heading, and any advice."""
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
    time = Timeline(scenarios.periods.hours, scenarios.periods.start)
    if not study.is_plain or len(time) > 1:
        facts["Periods"] = _periods(scenarios.periods, time, inputs.coupled)
    if study.is_plain and len(time) > 1:
        facts["Scenarios"] = "none: each period is dispatched at the case's own values"
    elif study.is_plain:
        facts["Scenarios"] = "none: this is one DC OPF at the case's load"
        if (growth := factor[0, 0]) != 1:
            facts["Scenarios"] += f" times {growth:.4f}"
    elif isinstance(scenarios, Paths):
        facts["Series"] = _series(scenarios, time)
        facts["Scenarios"] = f"{count(scenarios.count, 'path')} through all the {time.noun}s"
    else:
        length, width = factor.shape
        facts["Scenarios"] = (
            f"{width:,} in each of {count(length, time.noun)}, at {factor.min():.3f} to "
            f"{factor.max():.3f} times the case's load"
        )
        if study.scenarios.gap is not None:
            facts["Scenarios"] += ", doubled until the gap is met"
    facts |= _resources(inputs)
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
    if study.currency:
        facts["Currency"] = study.currency
    facts["Solver"] = f"{solver.method}, {solver.barrier} barrier, tolerance {solver.tolerance:g}"
    facts["Memory"] = f"at least {size_text(require_memory(inputs))}"
    return facts, advice


def _periods(periods: Periods, time: Timeline, is_coupled: bool) -> str:
    text = time.extent()
    if not time.is_hourly and not np.ptp(time.hours):
        text += f" of {60 * time.hours[0]:g} minutes"
    if periods.follows_clock and periods.start:
        text += f", from {periods.start[0].isoformat(' ', 'minutes')}"
    if len(time) == 1:
        return text
    return f"{text}, solved {'as one problem' if is_coupled else 'one by one'}"


def _series(paths: Paths, time: Timeline) -> str:
    """Return a line for each kind of series, with its mean energy and its range."""
    kinds, lines = np.array(paths.kinds), []
    for kind in dict.fromkeys(paths.kinds):
        mw = paths.value[..., kinds == kind].sum(axis=2)
        energy = time.total((mw * paths.probability).sum(axis=1))
        is_certain = not np.ptp(mw, axis=1).any()
        lines.append(
            f"- {kind or 'plants'}: {(kinds == kind).sum():,} series, {mw.min():,.1f} to "
            f"{mw.max():,.1f} MW; {energy:,.0f} MWh{' available' * (kind != LOAD)}, "
            + ("taken as certain" if is_certain else "on average")
        )
    return "\n".join([f"{len(kinds):,} in all", *lines])


def _resources(inputs: Inputs) -> dict[str, str]:
    """Return what the study has of areas, scheduled units, a reserve rule and storage."""
    grid, system, facts = inputs.grid, inputs.system, {}
    if len(areas := sorted(set(grid.buses.area), key=lambda name: (len(name), name))) > 1:
        shown = ", ".join(area or "none" for area in areas[:_MOST_NAMED])
        facts["Areas"] = f"{len(areas):,} ({shown}{', ...' * (len(areas) > _MOST_NAMED)})"
    band = inputs.settings.band_mw(grid)
    if not inputs.study.is_plain:
        facts["Scheduled"] = f"{count(int(np.isfinite(band).sum()), 'unit')}, a day ahead"
    if (band > 0).any():
        facts["Reserves"] = (
            f"{count(int((band > 0).sum()), 'unit')} may hold bands of up to "
            f"{band[band > 0].sum():,.1f} MW in all"
        )
    if isinstance(system.rule, ReserveRule):
        required = system.rule.required_mw(system.series, inputs.scenarios.mean().value[:, 0])
        facts["Reserve rule"] = f"{required.min():,.1f} to {required.max():,.1f} MW, up and down"
    batteries = [
        b for each in system.components if isinstance(each, Storage) for b in each.batteries
    ]
    if batteries:
        facts["Storage"] = (
            f"{count(len(batteries), 'unit')}, with "
            f"{sum(each.discharge_mw for each in batteries):,.1f} MW and "
            f"{sum(each.energy_mwh for each in batteries):,.1f} MWh"
        )
    return facts
