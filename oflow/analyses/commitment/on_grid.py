"""Committing a grid's thermal units under the study's scenarios."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from oflow.analyses.commitment import search
from oflow.analyses.commitment.plan import OnGridPlan, mean_load_mw, shares_out_water
from oflow.analyses.day.periods import with_periods
from oflow.analyses.day.record import (
    cost_variables,
    dispatch_variables,
    grid_variables,
    record_features,
)
from oflow.analyses.day.run import solve_checked
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.model.commitment.benders import Search, commit
from oflow.model.commitment.on_grid import OnGrid
from oflow.model.system import System
from oflow.results.result import MONEY, Result
from oflow.results.variables import Variables
from oflow.results.views import hours
from oflow.solver.options import Options

RIVALS_SHARE = 1 / 3  # of the time limit, for the commitments made for the mean


@frozen
class Rival:
    """A commitment made for the mean, against which the best one's saving is measured."""

    plan: str  # its name in the result
    cost: str  # the name of its expected cost under the scenarios
    saving: str
    made: str  # how it was made, in words
    leeway: float = 1.0  # its search may end at this many times the study's gap


FOR_MEAN = Rival("EV", "EEV", "VSS", "for mean demand")
# Whole units hold the rule's reserve, which makes a close bound far slower to prove than the rest.
UNDER_RULE = Rival("RULE", "RULE", "rule_saving", "under the reserve rule", leeway=4.0)


@frozen
class Commitments:
    """The searches of a study: that under its scenarios, and those of the rivals."""

    system: System  # the one that they were made for
    subproblem: OnGrid
    best: Search
    rivals: dict[Rival, Search]


def solve(plan: OnGridPlan, listener: search.Listener | None) -> Result:
    """Return the result of `oflow commit`: the commitment, its rivals and its dispatch."""
    found = find_commitments(plan, listener)
    inputs = replace(plan.inputs, system=found.system)
    day = found.subproblem.day(found.best.best.on)
    variables = {
        **cost_variables("RP", day.measures["RP"]),
        **inputs.scenarios.variables(),
        **grid_variables(inputs.grid),
        **dispatch_variables(day.dispatch, inputs.grid, inputs.settings),
    }
    for rival, made in found.rivals.items():
        if made.best.cost < math.inf:
            variables |= cost_variables(rival.cost, found.subproblem.dispatch(made.best.on).measure)
    result = record_features(inputs, day, record(plan, found).adding(variables))
    return with_periods(result, inputs.scenarios.periods)


def find_commitments(
    plan: OnGridPlan, listener: search.Listener | None = None, *, has_rivals: bool = True
) -> Commitments:
    """Search for the rivals, and then from them for the best commitment. Raise if there is none."""
    scenarios, gap = plan.inputs.scenarios, search.gap_of(plan.section, plan.rules)
    # The search keeps the time itself: a dispatch that was cut short would lose its answer.
    options = replace(plan.study.solver.options(), deadline=None)
    start, deadline = time.monotonic(), search.deadline_of(plan.study)
    system = (
        _with_hydro_held(plan, options) if shares_out_water(plan.inputs.system) else plan.system
    )
    systems = {FOR_MEAN: system} if scenarios.count > 1 else {}
    if system.rule is not None:
        systems[UNDER_RULE] = replace(system, components=(*system.components, system.rule))
    rivals: dict[Rival, Search] = {}
    guesses = []
    for number, (rival, own) in enumerate(systems.items() if has_rivals else (), 1):
        rivals[rival] = made = commit(
            plan.rules,
            OnGrid(own, scenarios.mean(), options, plan.generator),
            gap,
            start + RIVALS_SHARE * (deadline - start) * number / len(systems),
            enough=rival.leeway * gap,
            on_pass=listener and partial(listener, f"{rival.made.capitalize()}, pass"),
        )
        if made.ending == "infeasible":  # the scenarios' dispatches would average to one here
            _require_commitment(made, plan)
        if made.best.cost < math.inf:
            guesses.append(made.best.on)
    subproblem = OnGrid(system, scenarios, options, plan.generator)
    on_pass = listener and partial(listener, "Pass")
    best = commit(plan.rules, subproblem, gap, deadline, guesses=guesses, on_pass=on_pass)
    _require_commitment(best, plan)
    return Commitments(system, subproblem, best, rivals)


def _require_commitment(found: Search, plan: OnGridPlan) -> None:
    if found.ending == "infeasible" and shares_out_water(plan.inputs.system):
        raise NotConvergedError(  # another hydro schedule might do, so this proves nothing
            "no commitment can be dispatched with the hydro plants held to the coupled day's "
            "schedule\nCheck the units' rules, or allow shedding and spill with `recourse: {}`."
        )
    search.require_commitment(found, plan.hours)


def _with_hydro_held(plan: OnGridPlan, options: Options) -> System:
    """Return the plan's system with the hydro plants held to a schedule that their water allows.

    Without that, the commitment would count on their whole capacity in every period.
    """
    whole, system, generators = plan.inputs.system, plan.system, plan.inputs.grid.generators
    timetable, shape = whole.timetable, (plan.rules.periods, len(generators))
    pmin = np.broadcast_to(
        generators.pmin if timetable.pmin_mw is None else timetable.pmin_mw, shape
    )
    is_unit = np.isin(np.arange(len(generators)), plan.generator)
    relaxed = replace(
        whole,
        settings=system.settings,
        timetable=replace(timetable, pmin_mw=np.where(is_unit, np.minimum(pmin, 0), pmin)),
    )
    day, _ = solve_checked(replace(plan.inputs, system=relaxed, measures=("RP",)), options)
    low, high = np.zeros((2, *shape))
    for mw, end in ((low, "low"), (high, "high")):
        mw[:, system.settings.is_scheduled(system.grid)] = day.optima["RP"].schedule.decisions[end]
    cap = np.inf if timetable.pmax_cap_mw is None else timetable.pmax_cap_mw
    held = replace(
        timetable,
        pmin_mw=np.where(generators.is_hydro, np.clip(low, pmin, generators.pmax), pmin),
        pmax_cap_mw=np.where(generators.is_hydro, np.maximum(np.maximum(low, high), pmin), cap),
    )
    return replace(system, timetable=held)


def record(plan: OnGridPlan, found: Commitments) -> Result:
    """Return the commitments and their costs. The dimension `hour` still counts periods."""
    grid, generators, which = plan.inputs.grid, plan.inputs.grid.generators, plan.generator
    variables = Variables()
    units = variables.along("units", "unit")
    units.label(generators.row[which], "The rows in the case of the units that can be switched")
    units.add("bus", grid.buses.number[generators.bus[which]], "1", "The number of the unit's bus")
    for name, labels in (("name", generators.name), ("fuel", generators.fuel)):
        if any(texts := [labels[at] for at in which]):
            units.add(name, np.array(texts, str), "1", f"The unit's {name} in the case")
    gap, numbers = search.gap_of(plan.section, plan.rules), np.arange(plan.rules.periods) + 1
    result = search.record(plan.rules, found.best, gap, numbers, mean_load_mw(plan.inputs))
    for rival in reversed(found.rivals):
        result = result.merged(_saving(plan, found.best, rival, found.rivals[rival]))
    return result.adding(variables)


def _saving(plan: OnGridPlan, best: Search, rival: Rival, made: Search) -> Result:
    """Return a rival's commitment, its cost under the scenarios, and the saving over it."""
    if made.best.cost == math.inf:
        unknown = f"{rival.saving} is unknown: no commitment {rival.made} was found in time."
        return Result("commitment", {}, warnings=(unknown,))
    tried = next(each for each in best.passes if (each.on == made.best.on).all())
    variables = Variables()
    total = variables.along("total")
    if rival is FOR_MEAN:
        meaning = "The cost of the best commitment found for mean demand, at that demand"
        total.add("EV", made.best.cost, MONEY, meaning)
        total.add("EV_lower_bound", made.lower, MONEY, "No commitment costs less at mean demand")
    total.add(rival.cost, tried.cost, MONEY, f"Expected cost of the commitment made {rival.made}")
    meaning = f"The expected saving, {rival.cost} - cost"
    total.add(rival.saving, tried.cost - best.best.cost, MONEY, meaning)
    meaning = f"The most that any commitment could save, {rival.cost} - lower_bound"
    total.add(f"{rival.saving}_upper_bound", tried.cost - best.lower, MONEY, meaning)
    meaning = f"The proven gap of the commitment made {rival.made}, in its own problem"
    total.add(f"{rival.plan}_gap", made.passes[-1].gap, "1", meaning)
    meaning = f"Whether the unit is on in the commitment made {rival.made}"
    by_unit = variables.along("commitment", "hour", "unit")
    by_unit.add(f"{rival.plan}_on", made.best.on, "1", meaning)
    warnings = []
    if len(lost := np.unique(plan.hours[np.isinf(tried.running)])):
        warnings.append(
            f"{rival.cost} is infinite, and so is {rival.saving}: the commitment made {rival.made} "
            f"cannot serve every scenario of {hours(lost.tolist())}."
        )
    if made.ending != "optimal":
        warnings.append(
            f"The search {rival.made} stopped short of the gap, so {rival.saving} is measured "
            f"against a commitment that may cost {made.best.cost - made.lower:,.2f} more than the "
            "best."
        )
    return Result("commitment", variables, warnings=tuple(warnings))
