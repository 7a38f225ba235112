"""Gathers what each batch of outages found into a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from oflow.analyses.contingency.plan import ContingencyPlan
from oflow.analyses.contingency.view import severity
from oflow.analyses.day.overloads import allowance_variables, element_variables, excess_variables
from oflow.analyses.day.record import HOUR, grid_variables
from oflow.arrays import Floats, Ints
from oflow.grid.wording import count
from oflow.model.outages.redispatch import Effects, Hour
from oflow.results.result import MONEY, Result, Variable
from oflow.solver.solution import Status

OUTAGE = ("outage",)
BOTH = ("hour", "outage")
ENTRY = ("overload",)
_COLUMNS = {
    "rank": ("1", "1 is the hour's worst: no answer, then by shed load, overload and cost"),
    "status": ("1", ""),
    "screened": ("1", "Proved to change nothing, and not solved"),
    "shed_mw": ("MW", "All load that is not served"),
    "unserved_mw": ("MW", "The shed load in the part that is cut off"),
    "overload_mw": ("MW", "Beyond continuous ratings, over all elements"),
    "spill_mw": ("MW", ""),
    "cost": (MONEY, "Of the redispatch, with all charges"),
    "added_cost": (MONEY, "Over that of the intact grid"),
    "buses_cut_off": ("1", "0 unless the outage splits the grid"),
    "units_tripped": ("1", "Generators that the split stops"),
    "relief_mw": ("MW", "The least relief that an infeasible outage needs"),
    "conflict": ("1", "The limits that need it"),
    "iterations": ("1", ""),
}


@dataclass(frozen=True)
class Findings:
    """Effects, with their overloads as a list: a batch's answer stays small."""

    by_outage: dict[str, NDArray[Any]]
    outage: Ints  # (entry,): position in the batch
    element: Ints
    mw: Floats

    @classmethod
    def of(cls, effects: Effects) -> Self:
        by_outage = dict(vars(effects))
        excess, is_solved = by_outage.pop("excess_mw"), effects.status == Status.OPTIMAL
        by_outage["overload_mw"] = np.where(is_solved, excess.sum(axis=1), np.nan)
        by_outage["relief_mw"] = np.where(is_solved, 0.0, np.nan)
        by_outage["conflict"] = np.full(len(excess), "", object)
        outage, element = np.nonzero(excess)
        return cls(by_outage, outage, element, excess[outage, element])


class Ledger:
    def __init__(self, plan: ContingencyPlan, hours: Sequence[Hour]) -> None:
        self._plan = plan
        intact = [Findings.of(hour.effects).by_outage for hour in hours]
        self._intact = {name: np.concatenate([each[name] for each in intact]) for name in intact[0]}
        self._intact_excess_mw = np.vstack([hour.effects.excess_mw for hour in hours])
        shape = len(hours), len(plan.elements)
        self._table = {name: np.empty(shape, each.dtype) for name, each in self._intact.items()}
        self._entries: list[tuple[Ints, Ints, Ints, Floats]] = []

    def enter(self, hour: int, batch: Ints, findings: Findings) -> None:
        for name, values in findings.by_outage.items():
            self._table[name][hour, batch] = values
        hours = np.full(len(findings.mw), hour)
        self._entries.append((hours, batch[findings.outage], findings.element, findings.mw))

    def result(self) -> Result:
        plan, grid, table = self._plan, self._plan.inputs.grid, dict(self._table)
        settings, status = plan.inputs.settings, table["status"]
        table["added_cost"] = table["cost"] - self._intact["cost"][:, None]
        table["status"] = np.array([each.label for each in Status])[status]
        table["rank"] = np.argsort(np.lexsort(severity(table))) + 1
        table["conflict"] = table["conflict"].astype(str)
        groups = {
            "intact": {
                "hour": Variable(plan.points.period + 1, HOUR, "1", "Hour 1 is 00:00 to 01:00"),
                "load_mw": Variable(plan.points.load_mw().sum(axis=1), HOUR, "MW"),
                **{
                    name: Variable(self._intact[name], HOUR, *_COLUMNS[name])
                    for name in ("shed_mw", "overload_mw", "spill_mw", "cost")
                },
            },
            "intact_overloads": self._intact_overloads(),
            "outages": element_variables(grid, plan.elements, OUTAGE),
            "effects": {
                name: Variable(table[name], BOTH, *about) for name, about in _COLUMNS.items()
            },
            "outage_overloads": self._overloads(),
        }
        variables = {f"{at}/{name}": each for at in groups for name, each in groups[at].items()}
        variables |= grid_variables(grid)
        assert settings.recourse is not None
        attrs = {**vars(settings.recourse), "assumed": plan.assumed}
        if settings.overload is not None:
            variables |= allowance_variables(settings.overload)
            attrs["overload_price"] = settings.overload.price
        if (status == Status.NOT_CONVERGED).any():
            attrs["status"] = Status.NOT_CONVERGED.label
        return Result("contingency", variables, attrs, warnings=tuple(_warnings(status)))

    def _intact_overloads(self) -> dict[str, Variable]:
        grid, dims = self._plan.inputs.grid, ("intact_overload",)
        hour, element = np.nonzero(self._intact_excess_mw)
        mw = self._intact_excess_mw[hour, element]
        return {
            "hour_number": Variable(self._plan.points.period[hour] + 1, dims),
            **element_variables(grid, element, dims),
            **excess_variables(grid, element, mw, dims, "Beyond the rating, with nothing out"),
        }

    def _overloads(self) -> dict[str, Variable]:
        hour, outage, element, mw = map(np.concatenate, zip(*self._entries, strict=True))
        order, grid = np.lexsort((element, outage, hour)), self._plan.inputs.grid
        return {
            "hour_number": Variable(self._plan.points.period[hour[order]] + 1, ENTRY),
            "outage_number": Variable(outage[order] + 1, ENTRY, "1", "Along `outage`, from 1"),
            **element_variables(grid, element[order], ENTRY),
            **excess_variables(grid, element[order], mw[order], ENTRY, "Beyond the rating"),
        }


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
