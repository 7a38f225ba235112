"""Gathers what each batch of outages found into a result."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oflow.analyses.contingency.plan import ContingencyPlan
from oflow.analyses.contingency.view import severity
from oflow.analyses.day.overloads import allowance_variables, element_variables, excess_variables
from oflow.analyses.day.record import grid_variables
from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.wording import count
from oflow.model.outages.immediate import Immediate, highest_loading
from oflow.model.outages.redispatch import Effects, Hour
from oflow.results.result import MONEY, Result
from oflow.results.variables import Variables
from oflow.solver.solution import Status

_COLUMNS = {
    "rank": ("1", "1 is the hour's worst: no answer, then by shed load, overload and cost"),
    "status": ("1", "`optimal`, or why the redispatch has no answer. Its MW are then NaN"),
    "screened": ("1", "Whether the outage was proved to change nothing, and not solved"),
    "shed_mw": ("MW", "All load that is not served"),
    "unserved_mw": ("MW", "The shed load in the part that is cut off"),
    "overload_mw": ("MW", "The power beyond continuous ratings, summed over all elements"),
    "loading_percent": ("%", "The highest loading of a branch after the redispatch"),
    "immediate_loading_percent": ("%", "The highest loading of a branch before any redispatch"),
    "immediate_branch": ("1", "The row of that branch; 0 if no rated branch carries anything"),
    "immediate_overload_mw": ("MW", "The flow beyond all branches' ratings before any redispatch"),
    "spill_mw": ("MW", "The hydro output that the grid cannot take"),
    "cost": (MONEY, "The cost per hour with all charges; infinite if there is no dispatch"),
    "added_cost": (MONEY, "The cost less that of the intact grid"),
    "buses_cut_off": ("1", "The number of buses cut off; 0 unless the outage splits the grid"),
    "units_tripped": ("1", "The number of generators that the split stops"),
    "relief_mw": ("MW", "The least relief that an infeasible outage needs"),
    "conflict": ("1", "The limits that are in conflict after an infeasible outage"),
    "iterations": ("1", "The number of interior-point iterations of the redispatch"),
}


Entries = tuple[Ints, Ints, Floats]  # of overloads: the outage, the element and the MW


@frozen
class Findings:
    """The effects of a batch of outages. Its overloads are lists, so that it stays small."""

    by_outage: dict[str, NDArray[Any]]
    overloads: dict[str, Entries]  # by the group that stores them

    @classmethod
    def of(cls, effects: Effects, immediate: Immediate) -> Self:
        by_outage = dict(vars(effects))
        excess, is_solved = by_outage.pop("excess_mw"), effects.status == Status.OPTIMAL
        by_outage["overload_mw"] = np.where(is_solved, excess.sum(axis=1), np.nan)
        by_outage["relief_mw"] = np.where(is_solved, 0.0, np.nan)
        by_outage["conflict"] = np.full(len(excess), "", object)
        loading, branch = highest_loading(immediate.flow_mw, immediate.rating_mw)
        at_once = immediate.excess_mw
        by_outage["immediate_loading_percent"], by_outage["immediate_branch"] = loading, branch
        by_outage["immediate_overload_mw"] = at_once.sum(axis=1)
        at_once = np.pad(at_once, ((0, 0), (excess.shape[1] - at_once.shape[1], 0)))
        groups = {"outage_overloads": _entries(excess), "immediate_overloads": _entries(at_once)}
        return cls(by_outage, groups)


def _entries(excess_mw: Floats) -> Entries:
    outage, element = np.nonzero(excess_mw > 0)
    return outage, element, excess_mw[outage, element]


class Ledger:
    def __init__(self, plan: ContingencyPlan, hours: Sequence[Hour]) -> None:
        self._plan = plan
        self._rating_mw = np.array([_ratings_mw(hour) for hour in hours])  # (hour, element)
        units = len(plan.inputs.grid.generators)
        intact = [
            Findings.of(hour.effects, Immediate(hour.before.flow[None], rating[units:])).by_outage
            for hour, rating in zip(hours, self._rating_mw, strict=True)
        ]
        self._intact = {name: np.concatenate([each[name] for each in intact]) for name in intact[0]}
        self._intact_excess_mw = np.vstack([hour.effects.excess_mw for hour in hours])
        shape = len(hours), len(plan.elements)
        self._table = {name: np.empty(shape, each.dtype) for name, each in self._intact.items()}
        self._entries: dict[str, list[tuple[Ints, Ints, Ints, Floats]]] = {}

    def enter(self, hour: int, batch: Ints, findings: Findings) -> None:
        for name, values in findings.by_outage.items():
            self._table[name][hour, batch] = values
        for group, (outage, element, mw) in findings.overloads.items():
            entries = np.full(len(mw), hour), batch[outage], element, mw
            self._entries.setdefault(group, []).append(entries)

    def result(self) -> Result:
        plan, grid, table = self._plan, self._plan.inputs.grid, dict(self._table)
        settings, status = plan.inputs.settings, table["status"]
        table["added_cost"] = table["cost"] - self._intact["cost"][:, None]
        table["status"] = np.array([each.label for each in Status])[status]
        table["rank"] = np.argsort(np.lexsort(severity(table))) + 1
        table["conflict"] = table["conflict"].astype(str)
        table["immediate_branch"] = np.append(grid.branches.row, 0)[table["immediate_branch"]]
        variables = Variables()
        self._add_intact(variables)
        outages = variables.along("outages", "outage")
        outages.update(element_variables(grid, plan.elements, outages.dims))
        outages.number(len(plan.elements), "The outages, with those of generators first")
        meaning = "The share of its rating that the element keeps; 0 if it is out"
        outages.add("remaining", plan.remaining, "1", meaning)
        for name, about in _COLUMNS.items():
            variables.along("effects", "hour", "outage").add(name, table[name], *about)
        self._add_overloads(variables, "outage_overloads", "overload", "after")
        self._add_overloads(variables, "immediate_overloads", "immediate_overload", "before")
        variables.update(grid_variables(grid))
        assert settings.recourse is not None
        attrs = {**vars(settings.recourse), "assumed": plan.assumed}
        if settings.overload is not None:
            variables.update(allowance_variables(settings.overload))
            attrs["overload_price"] = settings.overload.price
        if (status == Status.NOT_CONVERGED).any():
            attrs["status"] = Status.NOT_CONVERGED.label
        return Result("contingency", variables, attrs, warnings=tuple(_warnings(status)))

    def _add_intact(self, variables: Variables) -> None:
        """Add the figures and the overloads of each hour with nothing out."""
        plan, grid, intact = self._plan, self._plan.inputs.grid, variables.along("intact", "hour")
        intact.label(plan.hour_numbers, "The hours that were checked. Hour 1 is 00:00 to 01:00")
        intact.add("load_mw", plan.points.load_mw().sum(axis=1), "MW", "The load of the whole grid")
        before = ("immediate_loading_percent", "immediate_overload_mw")
        for name in ("shed_mw", "overload_mw", "spill_mw", "cost", *before):
            intact.add(name, self._intact[name], *_COLUMNS[name])
        if (periods := plan.inputs.scenarios.periods).follows_clock:
            starts = [periods.start[at].isoformat(timespec="minutes") for at in plan.points.period]
            intact.add("start", np.array(starts), "1", "The start of the period that was checked")

        at = hour, element = np.nonzero(self._intact_excess_mw)
        mw, rating = self._intact_excess_mw[at], self._rating_mw[at]
        found = variables.along("intact_overloads", "intact_overload")
        meaning = "One entry for each hour and element that is overloaded with nothing out"
        found.number(len(mw), meaning)
        found.add("hour_number", plan.hour_numbers[hour], "1", "The hour, counted from 1")
        found.update(element_variables(grid, element, found.dims))
        meaning = "The excess over the rating, with nothing out"
        found.update(excess_variables(grid, element, mw, found.dims, meaning, rating))

    def _add_overloads(self, variables: Variables, group: str, dim: str, when: str) -> None:
        """Add the overloads that outages cause, either before or after the redispatch."""
        plan, grid, found = self._plan, self._plan.inputs.grid, variables.along(group, dim)
        entries = [np.concatenate(each) for each in zip(*self._entries[group], strict=True)]
        order = np.lexsort(entries[2::-1])
        hour, outage, element, mw = (each[order] for each in entries)
        is_derated = (plan.elements[outage] == element) & (plan.remaining[outage] > 0)
        rating = self._rating_mw[hour, element] * np.where(is_derated, plan.remaining[outage], 1.0)
        meaning = f"One entry for each hour, outage and element overloaded {when} the redispatch"
        found.number(len(mw), meaning)
        found.add("hour_number", plan.hour_numbers[hour], "1", "The hour, counted from 1")
        found.add("outage_number", outage + 1, "1", "The place along `outage`, counted from 1")
        found.update(element_variables(grid, element, found.dims))
        meaning = "The excess over the rating"
        found.update(excess_variables(grid, element, mw, found.dims, meaning, rating))


def _ratings_mw(hour: Hour) -> Floats:
    """Return the continuous rating of each element in an hour."""
    return np.append(hour.grid.generators.pmax, hour.point.rating_mw(hour.grid))


def _warnings(status: Ints) -> list[str]:
    warnings = []
    if failed := int((status == Status.INFEASIBLE).any(axis=0).sum()):
        warnings.append(
            f"After {count(failed, 'outage')} no dispatch meets the short-term ratings and "
            "minimum outputs, even with load shed."
        )
    if failed := int((status == Status.NOT_CONVERGED).any(axis=0).sum()):
        warnings.append(
            f"The redispatch did not converge for {count(failed, 'outage')}, whose effect is "
            "unknown. Raise solver.max_iterations, or try another solver.method."
        )
    return warnings
