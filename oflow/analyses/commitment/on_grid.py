"""Committing a grid's thermal units under the study's scenarios."""

import math
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from oflow.analyses.commitment import search
from oflow.analyses.commitment.limits import shortage, surplus
from oflow.analyses.commitment.search import BY_UNIT
from oflow.analyses.day.record import (
    cost_variables,
    dispatch_variables,
    grid_variables,
    record_features,
)
from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.grid.wording import generator_label
from oflow.model.commitment.benders import Search, commit
from oflow.model.commitment.on_grid import OnGrid
from oflow.model.commitment.relaxation import Relaxation
from oflow.model.commitment.units import Reserve, Rules
from oflow.model.outcome import Measure
from oflow.results.result import MONEY, Result, Variable
from oflow.results.views import hours
from oflow.study import inputs as day_inputs
from oflow.study.memory import require_memory
from oflow.study.reader import Reader
from oflow.study.sections.commit import CommitSection
from oflow.study.study import Study
from oflow.study.units import units_on_grid

MEAN_SHARE = 1 / 3  # of the time limit, for the commitment at mean demand


@dataclass(frozen=True)
class OnGridPlan:
    study: Study
    section: CommitSection
    rules: Rules
    inputs: day_inputs.Inputs
    generator: Ints  # (unit,)
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def prepare(study: Study, reader: Reader) -> OnGridPlan:
    section = study.section(CommitSection) or CommitSection()
    # `committed` names the result that this run is about to make.
    sections = {name: each for name, each in study.sections.items() if name != "committed"}
    study = replace(study, sections={**sections, "commit": section})
    inputs = day_inputs.prepare_dispatch(study, reader, "commit")
    found, grid = units_on_grid(study, inputs.grid), inputs.grid
    _refuse_unsupported(inputs, section, found.generator)
    require_memory(inputs)

    count, reserve = len(inputs.scenarios.periods), None
    other_mw = np.maximum(np.delete(grid.generators.pmax, found.generator), 0.0)
    if section.reserve is not None:
        reserve = Reserve(_mean_load(inputs), section.reserve == "largest_unit", other_mw)
    units = found.units.priced(section.startup_price, count)
    rules = Rules(units, count, section.decide == "hourly", reserve)
    warnings = [*inputs.warnings, *day_inputs.unrefined(inputs, "commit")]
    warnings += _check_loads(inputs, rules, found.generator)
    notes = (*inputs.notes, *found.notes)
    return OnGridPlan(inputs.study, section, rules, inputs, found.generator, notes, tuple(warnings))


def _mean_load(inputs: day_inputs.Inputs) -> Floats:
    load = inputs.system.series.total_load_mw(inputs.scenarios.mean().value[:, 0])
    return load + inputs.grid.buses.shunt_mw.sum()


def _refuse_unsupported(inputs: day_inputs.Inputs, section: CommitSection, units: Ints) -> None:
    sections, generators = inputs.study.sections, inputs.grid.generators
    for name in ("risk", "reservoirs", "horizon"):
        if name in sections and (name == "risk" or inputs.coupled):
            raise InputError(
                "units are committed for the expected cost of hours whose dispatches are "
                f"independent, which {name} changes",
                f"Commit with --set {name}=null. `oflow solve` can then use the result with it.",
                key=(name,),
            )
    system, hours = inputs.system, inputs.scenarios.periods.hours
    for name, what, is_used in (
        ("reserves", "reserve bands", system.settings.bands is not None),
        ("renewables", "renewables", len(system.series.plants) > 0),
        ("storage", "storage", inputs.coupled),
        ("horizon", "periods shorter than an hour", (hours != 1).any()),
        ("grid", "edits with hours", any(v is not None for v in vars(system.timetable).values())),
    ):
        if is_used:
            problem = f"`oflow commit` cannot prove a bound for a study with {what}"
            raise InputError(problem, "Commit the study without them.", key=(name,))
    if section.master == "plain":
        problem = "a plain master is for a study with no grid"
        raise InputError(problem, "Remove the key.", key=("commit", "master"))
    if not len(units):
        raise InputError(
            "the grid has no thermal unit to commit",
            "Say which generators are hydro: `hydro: {share: 0}` makes them all thermal.",
            key=("grid", "hydro"),
        )
    if len(unlimited := np.flatnonzero(np.isinf(generators.pmin) | np.isinf(generators.pmax))):
        raise InputError(
            f"{generator_label(inputs.grid, unlimited[0])} has no limit on its output",
            "A commitment needs a finite pmin and pmax for every generator: set them under "
            "grid.generators.",
            key=("grid",),
        )


def _check_loads(inputs: day_inputs.Inputs, rules: Rules, units: Ints) -> list[str]:
    """Refuse what no commitment can meet, and warn of what can only be shed."""
    scenarios, labels = inputs.scenarios, np.arange(rules.hours) + 1
    if rules.reserve and (fault := shortage(rules, rules.reserve, labels, "the mean load")):
        raise InputError(*fault[1:], key=("commit", "reserve"))
    unshed = replace(inputs.settings, recourse=None)
    strict, actual = (
        Relaxation(replace(inputs.system, settings=settings), scenarios, units).balance()
        for settings in (unshed, inputs.settings)
    )
    room_mw = actual.room_mw - (0.0 if actual.can_spill else actual.hydro_mw[0])
    if excess := surplus(rules, actual.least_mw, room_mw):
        raise InputError(*excess, key=("commit", "generators"))
    other_mw = np.array([strict.other_mw + strict.hydro_mw[1]])
    highest = Reserve(strict.need_mw + strict.other_mw, False, other_mw)
    rated = replace(rules, units=replace(rules.units, pmax=strict.most_mw))
    if not (fault := shortage(rated, highest, labels, "the highest load")):
        return []
    if inputs.settings.recourse is None:
        remedy = f"{fault[2]} Or allow shedding with `recourse: {{}}`."
        raise InputError(fault[1], remedy, key=("demand",))
    return [f"Load must be shed: {fault[1]}."]


def solve(plan: OnGridPlan, listener: search.Listener | None) -> Result:
    inputs, scenarios = plan.inputs, plan.inputs.scenarios
    gap = plan.section.gap_for(len(plan.rules.units), plan.rules.hours)
    # The search keeps the time itself: a dispatch that was cut short would lose its answer.
    options = replace(plan.study.solver.options(), deadline=None)
    start, deadline = time.monotonic(), search.deadline_of(plan.study)
    system_at = partial(OnGrid, inputs.system, options=options, units=plan.generator)
    system, mean = system_at(scenarios), None
    if scenarios.count > 1:
        mean = commit(
            plan.rules,
            system_at(scenarios.mean()),
            gap,
            start + MEAN_SHARE * (deadline - start),
            on_pass=listener and partial(listener, "At mean demand, pass"),
        )
        if mean.ending == "infeasible":  # the scenarios' dispatches would average to one here
            search.require_commitment(mean)
    guess = mean.best.on if mean and mean.best.cost < math.inf else None
    on_pass = listener and partial(listener, "Pass")
    found = commit(plan.rules, system, gap, deadline, guess=guess, on_pass=on_pass)
    search.require_commitment(found)

    labels, generators = np.arange(plan.rules.hours) + 1, inputs.grid.generators
    day = system.day(found.best.on)
    bus = inputs.grid.buses.number[generators.bus[plan.generator]]
    result = search.record(plan.rules, found, gap, labels, _mean_load(inputs)).adding(
        {
            "units/unit": Variable(
                generators.row[plan.generator], ("unit",), "1", "The case's row"
            ),
            "units/bus": Variable(bus, ("unit",)),
            **cost_variables("RP", day.measures["RP"]),
            **scenarios.variables(),
            **grid_variables(inputs.grid),
            **dispatch_variables(day.dispatch, inputs.grid, inputs.settings),
        }
    )
    result = record_features(inputs, day, result)
    if mean is None:
        return result
    if guess is None:
        return result.adding(warnings=("VSS is unknown: mean demand got no commitment in time.",))
    return _with_vss(result, found, mean, system.dispatch(guess)[0])


def _with_vss(result: Result, found: Search, mean: Search, kept: Measure) -> Result:
    """`kept` is the dispatch, under the scenarios, of the commitment made for mean demand."""
    eev = next(each.cost for each in found.passes if (each.on == mean.best.on).all())
    totals = {
        "EV": (mean.best.cost, "Of the best commitment found for mean demand, at that demand"),
        "EV_lower_bound": (mean.lower, ""),
        "EEV": (eev, "Expected cost of that commitment under the scenarios"),
        "VSS": (eev - found.best.cost, "EEV - cost"),
        "VSS_upper_bound": (eev - found.lower, "EEV - lower_bound"),
    }
    variables = {
        **{f"total/{name}": Variable(v, (), MONEY, text) for name, (v, text) in totals.items()},
        "commitment/EV_on": Variable(mean.best.on, BY_UNIT, "1", "For mean demand"),
        **cost_variables("EEV", kept),
    }
    warnings = []
    if len(lost := np.flatnonzero(np.isinf(kept.value))):
        warnings.append(
            "EEV is infinite, and so is VSS: the commitment made for mean demand cannot serve "
            f"every scenario of {hours((lost + 1).tolist())}."
        )
    if mean.ending != "optimal":
        warnings.append(
            "The search at mean demand stopped short of the gap, so VSS is measured against a "
            f"commitment that may cost {mean.best.cost - mean.lower:,.2f} more than the best."
        )
    return result.adding(variables, warnings=tuple(warnings))
