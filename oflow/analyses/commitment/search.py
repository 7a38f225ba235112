"""What a commitment with a grid and one without have in common: the search, and its record."""

import math
import time
from collections.abc import Callable

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InfeasibleError, NotConvergedError
from oflow.model.commitment.benders import Pass, Search, relative_gap
from oflow.model.commitment.units import Rules
from oflow.results.result import MONEY, Result
from oflow.results.variables import Variables
from oflow.results.views import number, percent
from oflow.study.sections.commit import CommitSection
from oflow.study.study import Study

TIME_LIMIT = 600.0  # seconds, unless the study has its own: a small gap can take days to prove

Listener = Callable[[str, int, Pass], None]  # which search, and its latest pass


def deadline_of(study: Study) -> float:
    """Return the time.monotonic() at which a search that starts now must end."""
    return time.monotonic() + (study.solver.time_limit or TIME_LIMIT)


def gap_of(section: CommitSection, rules: Rules) -> float:
    """Return the gap at which the search ends."""
    return section.gap_for(len(rules.units) * len(rules.first_periods))


def require_commitment(search: Search, hours: Ints) -> None:
    """Raise unless the search found a commitment. `hours` has the number of each period's hour."""
    if search.ending == "infeasible":
        lost = np.logical_and.reduce([np.isinf(each.running) for each in search.passes])
        where = f"; none that was tried serves hour {hours[lost.argmax()]}" if lost.any() else ""
        raise InfeasibleError(
            f"the study is infeasible: no commitment that keeps the units' rules can be "
            f"dispatched in every hour and scenario{where}\n"
            "Check the units' pmin, minimum times and initial states against the load and the "
            "branches' limits, or allow shedding and spill with `recourse: {}`."
        )
    if search.best.cost == math.inf:
        raise NotConvergedError(
            "the search ended before it found a commitment that can be dispatched\n"
            "Raise solver.time_limit."
        )


def record(rules: Rules, search: Search, wanted_gap: float, hours: Ints, load_mw: Floats) -> Result:
    """Return the result of a search. Its dimension `hour` still counts periods."""
    best, passes, units = search.best, search.passes, rules.units
    startups, gap = rules.startups(best.on), relative_gap(best.cost, search.lower)
    was_on = np.vstack([units.initial > 0, best.on[:-1]])

    found = Variables()
    total = found.along("total")
    meaning = "The cost of the best commitment found, with its start-ups"
    total.add("cost", best.cost, MONEY, meaning)
    total.add("running", best.running.sum(), MONEY, "The expected cost of its dispatch")
    total.add("startup", startups.sum(), MONEY, "The cost of all its starts")
    meaning = "The proven lower bound: no commitment costs less"
    total.add("lower_bound", search.lower, MONEY, meaning)
    total.add("gap", gap, "1", "The proven gap, which is (cost - lower_bound) / cost")
    total.add("gap_limit", wanted_gap, "1", "The gap asked for")

    # Power is weighted by the period's length, so that its sum over an hour is its mean.
    load_mw, committed_mw = (mw * rules.period_hours for mw in (load_mw, best.on @ units.pmax))
    hourly = found.along("hourly", "hour")
    hourly.label(hours, "The number of the hour")
    hourly.add("load_mw", load_mw, "MW", "The expected load")
    hourly.add("committed_mw", committed_mw, "MW", "The capacity of the units that are on")
    hourly.add("running", best.running, MONEY, "The expected cost of the dispatch")
    hourly.add("startup", startups.sum(axis=1), MONEY, "The cost of the starts in the hour")

    commitment = found.along("commitment", "hour", "unit")
    commitment.add("on", best.on, "1", "Whether the unit is on")
    commitment.add("starts", best.on & ~was_on, "1", "Whether the unit starts")
    commitment.add("startup", startups, MONEY, "The cost of the start")

    by_unit, step = found.along("units", "unit"), rules.decision_hours
    meaning = "The units' names in their table, or on a grid their rows in the case"
    by_unit.label(np.array(units.name), meaning)
    by_unit.add("pmax_mw", units.pmax, "MW", "The unit's capacity")
    for name, state in (("min_up", "on"), ("min_down", "off")):
        kept = np.maximum(np.ceil(getattr(units, name) / step), 1) * step
        meaning = f"The least time {state}, rounded up to the time between decisions"
        by_unit.add(name, kept.astype(int) if step == 1 else kept, "h", meaning)
    meaning = "The hours on before the first, or minus the hours off"
    by_unit.add("initial", units.initial, "h", meaning)

    by_pass = found.along("passes", "pass")
    by_pass.number(len(passes), "The passes of the search")
    for name, unit, meaning in (
        ("cost", MONEY, "The cost of the commitment that the pass dispatched"),
        ("upper", MONEY, "The best cost so far"),
        ("lower", MONEY, "The best bound so far"),
        ("seconds", "s", "The time since the search began"),
    ):
        by_pass.add(name, [getattr(each, name) for each in passes], unit, meaning)
    if not rules.switches:
        tried = [each.on[0] for each in passes]
        found.along("tried", "pass", "unit").add("on", tried, "1", "The commitment dispatched")

    warnings: tuple[str, ...] = ()
    if search.ending != "optimal":
        why = "time limit" if search.ending == "time_limit" else "limit of the solvers' accuracy"
        warnings = (
            f"The search reached the {why} before the gap of {percent(wanted_gap)}. The best "
            f"commitment found costs {number(best.cost)}, and none costs less than "
            f"{number(search.lower)}.",
        )
    decide = "hourly" if rules.decision_hours == 1 else "each period"
    attrs = {"status": search.ending, "decide": decide if rules.switches else "daily"}
    return Result("commitment", found, attrs, warnings=warnings)
