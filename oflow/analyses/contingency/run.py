"""Solves the intact hours, and then each batch of outages as a task of its own."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from oflow.analyses.contingency.plan import ContingencyPlan, plan
from oflow.analyses.contingency.record import Findings, Ledger
from oflow.analyses.day.run import solve_checked
from oflow.analyses.diagnosis.conflicts import Conflicts
from oflow.arrays import Ints
from oflow.errors import NotConvergedError, OflowError
from oflow.model.elastic import least_relief
from oflow.model.outages.redispatch import Hour, batches
from oflow.results.result import Result
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.batch import thread_count
from oflow.solver.options import Options
from oflow.solver.solution import Status
from oflow.study.executor import Task
from oflow.study.sections.solver import SolverSection
from oflow.study.side_by_side import SideBySide
from oflow.study.work import Run, Work


def solve_outages(plan: ContingencyPlan, run: Run) -> Result:
    grid, system, solver = plan.inputs.grid, plan.inputs.system, plan.study.solver
    options, hours = solver.options(), []
    for at in np.arange(len(plan.points))[:, None]:
        hours.append(Hour.solve(system, plan.points.take(at), options))
        if not hours[-1].is_solved:
            _fail(plan, options)

    def tasks() -> Iterator[Task]:
        for index, hour in enumerate(hours):
            for batch in batches(grid, hour.bridges, plan.elements, plan.remaining):
                outages = plan.elements[batch], float(plan.remaining[batch[0]])
                arguments = hour, *outages, _with_time_left(solver, options)
                yield Task(examine, arguments, shared=(grid, hour.bridges), tag=(index, batch))

    executor = SideBySide(thread_count(options)) if run.executor.is_local else run.executor
    ledger, done = Ledger(plan, hours), 0
    for task, findings in executor.run(tasks()):
        if isinstance(findings, OflowError):
            raise findings
        index, batch = task.tag
        ledger.enter(index, batch, findings)
        done += len(batch)
        if run.progress is not None:
            run.progress(done, len(hours) * len(plan.elements))
    return ledger.result()


def examine(hour: Hour, elements: Ints, remaining: float, solver: SolverSection) -> Findings:
    """Redispatch, and say what stands in the way wherever no dispatch will do."""
    options = solver.options()
    effects = hour.redispatch(elements, options, remaining)
    findings = Findings.of(effects, hour.immediate(elements, remaining))
    if len(failed := np.flatnonzero(effects.status == Status.INFEASIBLE)):
        system, states = hour.after(elements[failed], remaining)
        try:
            relief = least_relief(system, states.points, options)
        except NotConvergedError:  # they are infeasible all the same, and are listed so
            return findings
        conflicts = Conflicts(system, states.points, relief)
        findings.by_outage["relief_mw"][failed] = conflicts.total
        reasons = ["; ".join(conflicts.needs(block)) for block in range(len(failed))]
        findings.by_outage["conflict"][failed] = reasons
    return findings


def _with_time_left(solver: SolverSection, options: Options) -> SolverSection:
    """Return the settings with the time that is left, since a worker has a clock of its own."""
    if options.deadline is None:
        return solver
    return solver.model_copy(update={"time_limit": options.deadline - time.monotonic()})


def _fail(plan: ContingencyPlan, options: Options) -> None:
    """Raise the reason why an intact hour has no optimum, by solving the hours as a study."""
    values = np.full(plan.inputs.scenarios.actual.shape, np.nan)
    values[plan.points.period] = plan.points.values
    scenarios = Scenarios.certain(plan.inputs.scenarios.periods, values)
    solve_checked(replace(plan.inputs, scenarios=scenarios, measures=("RP",)), options)
    raise NotConvergedError("the intact grid did not converge\nTry another solver.method.")


CONTINGENCY = Work(plan, solve_outages, suffix="contingency", spreads=True)
