"""What a commitment with a grid and one without have in common: the search, and its record."""

import math
import time
from collections.abc import Callable

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InfeasibleError, NotConvergedError
from oflow.model.commitment.benders import Pass, Search, relative_gap
from oflow.model.commitment.units import Rules
from oflow.results.result import MONEY, Result, Variable
from oflow.results.views import number, percent
from oflow.study.sections.commit import CommitSection
from oflow.study.study import Study

TIME_LIMIT = 600.0  # seconds, unless the study has its own: a small gap can take days to prove

Listener = Callable[[str, int, Pass], None]  # which search, and its latest pass
HOUR, BY_UNIT = ("hour",), ("hour", "unit")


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

    def by_pass(name: str, unit: str, meaning: str) -> Variable:
        return Variable([getattr(each, name) for each in passes], ("pass",), unit, meaning)

    def minimum_time(given: Floats, state: str) -> Variable:
        step = rules.decision_hours
        kept = np.maximum(np.ceil(given / step), 1) * step
        meaning = f"The least time {state}, rounded up to the time between decisions"
        return Variable(kept.astype(int) if step == 1 else kept, ("unit",), "h", meaning)

    # Power is weighted by the period's length, so that its sum over an hour is its mean.
    load_mw, committed_mw = (mw * rules.period_hours for mw in (load_mw, best.on @ units.pmax))
    variables = {
        "total/cost": Variable(
            best.cost, (), MONEY, "The cost of the best commitment found, with its start-ups"
        ),
        "total/running": Variable(
            best.running.sum(), (), MONEY, "The expected cost of its dispatch"
        ),
        "total/startup": Variable(startups.sum(), (), MONEY, "The cost of all its starts"),
        "total/lower_bound": Variable(
            search.lower, (), MONEY, "The proven lower bound: no commitment costs less"
        ),
        "total/gap": Variable(gap, (), "1", "The proven gap, which is (cost - lower_bound) / cost"),
        "total/gap_limit": Variable(wanted_gap, (), "1", "The gap asked for"),
        "hourly/hour": Variable(hours, HOUR, "1", "The number of the hour"),
        "hourly/load_mw": Variable(load_mw, HOUR, "MW", "The expected load"),
        "hourly/committed_mw": Variable(
            committed_mw, HOUR, "MW", "The capacity of the units that are on"
        ),
        "hourly/running": Variable(best.running, HOUR, MONEY, "The expected cost of the dispatch"),
        "hourly/startup": Variable(
            startups.sum(axis=1), HOUR, MONEY, "The cost of the starts in the hour"
        ),
        "commitment/on": Variable(best.on, BY_UNIT, "1", "Whether the unit is on"),
        "commitment/starts": Variable(best.on & ~was_on, BY_UNIT, "1", "Whether the unit starts"),
        "commitment/startup": Variable(startups, BY_UNIT, MONEY, "The cost of the start"),
        "units/unit": Variable(
            np.array(units.name),
            ("unit",),
            "1",
            "The units' names in their table, or on a grid their rows in the case",
        ),
        "units/pmax_mw": Variable(units.pmax, ("unit",), "MW", "The unit's capacity"),
        "units/min_up": minimum_time(units.min_up, "on"),
        "units/min_down": minimum_time(units.min_down, "off"),
        "units/initial": Variable(
            units.initial, ("unit",), "h", "The hours on before the first, or minus the hours off"
        ),
        "passes/pass": Variable.numbering("pass", len(passes), "The passes of the search"),
        "passes/cost": by_pass(
            "cost", MONEY, "The cost of the commitment that the pass dispatched"
        ),
        "passes/upper": by_pass("upper", MONEY, "The best cost so far"),
        "passes/lower": by_pass("lower", MONEY, "The best bound so far"),
        "passes/seconds": by_pass("seconds", "s", "The time since the search began"),
    }
    if not rules.switches:
        variables["tried/on"] = Variable(
            [each.on[0] for each in passes], ("pass", "unit"), "1", "The commitment dispatched"
        )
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
    return Result("commitment", variables, attrs, warnings=warnings)
