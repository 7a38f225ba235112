"""A study's RP as an MPS or QPS file, so that another solver can check it."""

import textwrap
from pathlib import Path

import numpy as np

from oflow import __version__
from oflow.analyses.day.run import refined
from oflow.arrays import Ints
from oflow.errors import InputError, NotConvergedError
from oflow.model.formulate import formulate
from oflow.model.generated import row_generator, with_rows
from oflow.model.measures import DaySolver
from oflow.solver.formats.mps_writer import write_mps
from oflow.solver.problem import Blocks
from oflow.solver.solution import Status
from oflow.study.inputs import Inputs
from oflow.study.memory import require_memory

ONLY_NEEDED_ROWS = (
    "Of the limits after outages, the file has only those that solving RP called for. Its optimum "
    "is RP, but where several dispatches tie, another solver's may break a limit that is left out."
)


def write_rp(inputs: Inputs, path: Path) -> Blocks:
    """Write RP as one program, whose optimum is the total that `oflow solve` reports.

    Return the program that was written. A study whose RP is no LP or QP is refused.
    """
    _require_linear_or_quadratic(inputs)
    inputs = refined(inputs, inputs.study.solver.options())
    require_memory(inputs)
    day = formulate(inputs.system, inputs.scenarios)
    layout, stages = day.layout, day.model.stages
    # Unless the periods are joined, each problem's cost is a rate per hour, in one period or in
    # one scenario of a period.
    if stages.owner is None:
        weight = layout.probability * layout.hours[layout.owner]
    else:
        weight = layout.hours if stages.hours is None else np.ones(1)
    title = " ".join(map(str, filter(None, (inputs.study.name, inputs.scenarios.periods.day))))
    comments = [f"RP of {title}, written by oflow {__version__}."]
    if row_generator(problem := day.problem()) is not None:
        problem = with_rows(problem, _needed_rows(inputs))
        comments += textwrap.wrap(ONLY_NEEDED_ROWS)
    return write_mps(problem, path, inputs.study.name, comments, weight)


def _needed_rows(inputs: Inputs) -> Ints:
    """Solve RP, and return the labels of the rows that gave its optimum or its infeasibility."""
    solver = DaySolver(inputs.system, inputs.study.solver.options())
    status = solver.optimum(inputs.scenarios).measure.status
    if not np.isin(status, (Status.OPTIMAL, Status.INFEASIBLE)).all():
        raise NotConvergedError(
            "RP has no optimum, so the limits after outages that it needs are unknown\n"
            "Run `oflow solve` to see why, or add --set security=none."
        )
    return solver.generated.labels


def _require_linear_or_quadratic(inputs: Inputs) -> None:
    settings = inputs.settings
    if settings.risk is not None and settings.risk.weight > 0:
        raise InputError(
            "a measure of risk is solved by reweighting the scenarios, so RP is not one program",
            "To write the RP of mean cost, add --set risk=none.",
            key=("risk",),
        )
    if settings.overload is not None and settings.overload.price:
        raise InputError(
            "the charge for overloads is logarithmic, which MPS and QPS cannot hold",
            "Add --set overload=none, or --set overload.price=0 to allow them free of charge.",
            key=("overload",),
        )
    if not all(component.is_convex for component in inputs.system.components):
        raise InputError(
            "heads that vary make RP non-convex, so it is a sequence of programs",
            "Add --set reservoirs.head=constant.",
            key=("reservoirs", "head"),
        )
