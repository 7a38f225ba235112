"""The work of `oflow commit`."""

from oflow.analyses.commitment import gridless, on_grid, plan
from oflow.analyses.commitment.search import Listener
from oflow.results.result import Result
from oflow.study.reader import Reader
from oflow.study.study import Study
from oflow.study.work import Run, Work

Plan = gridless.Gridless | plan.OnGridPlan


def prepare(study: Study, reader: Reader) -> Plan:
    return gridless.prepare(study) if study.grid is None else plan.prepare(study, reader)


def solve(prepared: Plan, run: Run, listener: Listener | None = None) -> Result:
    if isinstance(prepared, gridless.Gridless):
        return gridless.solve(prepared, listener)
    return on_grid.solve(prepared, listener)


COMMIT = Work(prepare, solve, suffix="commit")
