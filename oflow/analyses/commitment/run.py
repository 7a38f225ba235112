"""The work of `oflow commit`."""

from oflow.analyses.commitment import gridless, on_grid
from oflow.analyses.commitment.search import Listener
from oflow.results.result import Result
from oflow.study.reader import Reader
from oflow.study.study import Study
from oflow.study.work import Run, Work

Plan = gridless.Gridless | on_grid.OnGridPlan


def prepare(study: Study, reader: Reader) -> Plan:
    return gridless.prepare(study) if study.grid is None else on_grid.prepare(study, reader)


def solve(plan: Plan, run: Run, listener: Listener | None = None) -> Result:
    if isinstance(plan, gridless.Gridless):
        return gridless.solve(plan, listener)
    return on_grid.solve(plan, listener)


COMMIT = Work(prepare, solve, suffix="commit")
