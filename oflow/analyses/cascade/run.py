"""The work of `oflow solve` on a study of reservoirs and prices, with no grid."""

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InfeasibleError, InputError, NotConvergedError
from oflow.frozen import frozen
from oflow.model.components.cascade import record
from oflow.model.components.cascade.owner import Sale, sell
from oflow.model.components.cascade.reservoirs import Cascade, WaterPlan
from oflow.results.result import MONEY, PRICE, Result, Variable
from oflow.results.variables import Variables
from oflow.series.periods import Periods
from oflow.solver.solution import Status
from oflow.study.coupling.cascade import check_water, describe, fault, load_cascade
from oflow.study.coupling.future_cost import with_future_cost
from oflow.study.reader import Reader
from oflow.study.sections.reservoirs import MOST_HOURS, ReservoirSection
from oflow.study.study import Study
from oflow.study.work import Run, Work

_SOLVER_MEANINGS = {
    "iterations": "The number of interior-point iterations",
    "primal_residual": "The largest relative violation of the constraints",
    "dual_residual": "The largest relative residual of the dual equations",
    "gap": "The relative duality gap",
}


@frozen
class Prepared:
    study: Study
    cascade: Cascade
    price: Floats
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def prepare(study: Study, reader: Reader) -> Prepared:
    section = study.section(ReservoirSection)
    assert section is not None
    for name in study.sections:
        if name not in ("reservoirs", "solver"):
            remedy = "Add grid, or remove this section."
            raise InputError(f"{name} has no effect in a study with no grid", remedy, key=(name,))
    for index, plant in enumerate(section.plants):
        if plant.rows:
            problem = "a study with no grid has no generators"
            raise fault(index, "generator", problem, "Add grid, or remove this key.")
    price = _prices(section, study)
    cascade = load_cascade(section, study.folder, len(price))
    check_water(cascade, cascade.min_flow)
    cascade = with_future_cost(cascade, section, study, Periods.hourly(len(price)))
    return Prepared(study, cascade, price, describe(section, cascade))


def _prices(section: ReservoirSection, study: Study) -> Floats:
    if isinstance(section.prices, str):
        from oflow.study.coupling.tables import read_prices

        return read_prices(study.folder, section.prices, MOST_HOURS)
    if not 1 <= len(section.prices or ()) <= MOST_HOURS:
        raise InputError(
            f"a study with no grid needs from 1 to {MOST_HOURS} hourly prices, and has "
            f"{len(section.prices or ())}",
            "Set reservoirs.prices to a list, or to a table of hour and price; or add grid.",
            key=("reservoirs", "prices"),
        )
    return np.array(section.prices)


def solve(prepared: Prepared, run: Run) -> Result:
    cascade, price = prepared.cascade, prepared.price
    sale = sell(cascade, price, prepared.study.solver.options())
    _require_optimal(sale)

    def left(plan: WaterPlan) -> Variable:
        # Under cuts, water has no worth of its own: only its change has.
        worth = cascade.initial @ cascade.end_value - cascade.water_cost(plan).sum()
        return Variable(worth, (), MONEY, "The worth of the water that is left at the end")

    def revenue(power_mw: Floats, meaning: str) -> Variable:
        return Variable(price * power_mw.sum(axis=1), ("hour",), MONEY, meaning)

    variables = Variables()
    hourly = variables.along("hourly", "hour")
    hourly.number(len(price), "The hours, counted from 1")
    hourly.add("price", price, PRICE, "The price at which power is sold")
    variables["hourly/revenue"] = revenue(
        cascade.true_power(sale.plan), "The revenue at true heads"
    )
    variables.update(record.reservoir_variables(cascade, sale.plan))
    variables["reservoirs/end_value"] = left(sale.plan)
    for name, meaning in _SOLVER_MEANINGS.items():
        variables.along("solver").add(name, getattr(sale.solution, name)[0], "1", meaning)
    if (first := sale.constant_head) is not None:
        promised = "The revenue of the plan made at constant head, as that model counts it"
        worth = {
            "promised": revenue(first.power_mw, promised),
            "revenue": revenue(cascade.true_power(first), "That plan's revenue at true heads"),
            "end_value": left(first),
        }
        variables.update(record.constant_head_variables(cascade, first, worth, sale.rounds))
    return Result("cascade", variables, warnings=record.plan_warnings(cascade, sale.plan))


def _require_optimal(sale: Sale) -> None:
    if sale.solution.status[0] == Status.INFEASIBLE:
        raise InfeasibleError(
            "the study is infeasible: no plan keeps every reservoir within its limits\n"
            "Water that comes early cannot all be held for when it is needed. Lower min_flow or "
            "final, or widen storage."
        )
    if not sale.solution.all_optimal:
        raise NotConvergedError(
            f"the plan did not converge in {sale.solution.iterations[0]} iterations\n"
            "Raise solver.max_iterations, or try another solver.method."
        )


OWNER = Work(prepare, solve, dated=False)
