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
from oflow.study.study import Study

TIME_LIMIT = 600.0  # seconds, unless the study has its own: a small gap can take days to prove

Listener = Callable[[str, int, Pass], None]  # which search, and its latest pass
HOUR, BY_UNIT = ("hour",), ("hour", "unit")


def deadline_of(study: Study) -> float:
    return time.monotonic() + (study.solver.time_limit or TIME_LIMIT)


def require_commitment(search: Search) -> None:
    if search.ending == "infeasible":
        lost = np.logical_and.reduce([np.isinf(each.running) for each in search.passes])
        where = f"; none that was tried serves hour {lost.argmax() + 1}" if lost.any() else ""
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
    best, passes, units = search.best, search.passes, rules.units
    startups, gap = units.startups(best.on), relative_gap(best.cost, search.lower)
    was_on = np.vstack([units.initial > 0, best.on[:-1]])

    def by_pass(name: str, unit: str, meaning: str) -> Variable:
        return Variable([getattr(each, name) for each in passes], ("pass",), unit, meaning)

    variables = {
        "total/cost": Variable(best.cost, (), MONEY, "Of the best commitment found"),
        "total/running": Variable(best.running.sum(), (), MONEY),
        "total/startup": Variable(startups.sum(), (), MONEY),
        "total/lower_bound": Variable(search.lower, (), MONEY, "No commitment costs less"),
        "total/gap": Variable(gap, (), "1", "(cost - lower_bound) / cost"),
        "total/gap_limit": Variable(wanted_gap, (), "1", "The gap asked for"),
        "hourly/hour": Variable(hours, HOUR),
        "hourly/load_mw": Variable(load_mw, HOUR, "MW", "Expected"),
        "hourly/committed_mw": Variable(best.on @ units.pmax, HOUR, "MW", "pmax of the units on"),
        "hourly/running": Variable(best.running, HOUR, MONEY, "Expected, of the dispatch"),
        "hourly/startup": Variable(startups.sum(axis=1), HOUR, MONEY),
        "commitment/on": Variable(best.on, BY_UNIT),
        "commitment/starts": Variable(best.on & ~was_on, BY_UNIT),
        "commitment/startup": Variable(startups, BY_UNIT, MONEY),
        "units/unit": Variable(np.array(units.name), ("unit",)),
        "units/pmax_mw": Variable(units.pmax, ("unit",), "MW"),
        "units/min_up": Variable(units.min_up, ("unit",), "h"),
        "units/min_down": Variable(units.min_down, ("unit",), "h"),
        "units/initial": Variable(units.initial, ("unit",), "h", "Hours on, or minus hours off"),
        "passes/cost": by_pass("cost", MONEY, "Of the commitment dispatched"),
        "passes/upper": by_pass("upper", MONEY, "The best cost so far"),
        "passes/lower": by_pass("lower", MONEY, "The best bound so far"),
        "passes/seconds": by_pass("seconds", "s", "Since the search began"),
    }
    if not rules.is_hourly:
        variables["tried/on"] = Variable([each.on[0] for each in passes], ("pass", "unit"))
    warnings: tuple[str, ...] = ()
    if search.ending != "optimal":
        why = "time limit" if search.ending == "time_limit" else "limit of the solvers' accuracy"
        warnings = (
            f"The search reached the {why} before the gap of {percent(wanted_gap)}. The best "
            f"commitment found costs {number(best.cost)}, and none costs less than "
            f"{number(search.lower)}.",
        )
    attrs = {"status": search.ending, "decide": "hourly" if rules.is_hourly else "daily"}
    return Result("commitment", variables, attrs, warnings=warnings)
