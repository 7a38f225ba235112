"""A study with `committed: auto`, which commits its units and then plans its day with them."""

from dataclasses import replace

from oflow.analyses.commitment.on_grid import find_commitments, record
from oflow.analyses.commitment.plan import OnGridPlan, plan_of, uncommitted, without_advice
from oflow.analyses.day.run import solve_study
from oflow.arrays import Floats
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.results.result import Result
from oflow.solver.decomposition.names import INTERIOR_POINT
from oflow.study import inputs as day_inputs
from oflow.study.committed import committed_variables
from oflow.study.reader import Reader
from oflow.study.study import Study
from oflow.study.work import Run, Work


@frozen
class Uncommitted(day_inputs.Inputs):
    """The inputs of a day whose units have yet to be committed."""

    plan: OnGridPlan


def prepare(study: Study, reader: Reader) -> Uncommitted:
    """Read and check all that the commitment and the day need."""
    inputs = day_inputs.prepare(uncommitted(study), reader)
    by_engine = inputs.study.solver
    if by_engine.method not in INTERIOR_POINT:  # a decomposition serves only the day's RP
        by_engine = by_engine.model_copy(update={"method": "pc"})
    plan = plan_of(replace(inputs, study=inputs.study.with_sections(solver=by_engine)))
    warnings = (*without_advice(inputs), *plan.warnings)
    findings = replace(inputs.findings, notes=(*inputs.notes, *plan.notes), warnings=warnings)
    whole = replace(
        inputs.study, sections={**inputs.study.sections, "committed": study.sections["committed"]}
    )
    return Uncommitted(whole, inputs.system, inputs.scenarios, inputs.measures, findings, plan)


def committed(inputs: Uncommitted, *, has_rivals: bool = True) -> tuple[day_inputs.Inputs, Result]:
    """Commit the units, and return the day that runs only those with the commitment's result."""
    plan = inputs.plan
    found = find_commitments(plan, has_rivals=has_rivals)
    commitment, running = record(plan, found), found.subproblem.running(found.best.best.on)
    variables = committed_variables(running, commitment["hourly/startup"])
    for path, variable in commitment.variables.items():
        group, _, name = path.partition("/")
        if group == "total":
            variables.setdefault(f"committed/{name}", variable)
        elif group != "hourly":
            variables[path] = variable
    day = inputs.with_settings(replace(inputs.settings, committed=running))
    return replace(day, findings=inputs.findings.adding(variables)), commitment


def solve(inputs: Uncommitted, run: Run) -> Result:
    """Return the day's result, which holds the commitment too and takes its status."""
    day, commitment = committed(inputs)
    return solve_study(day, run).merged(replace(commitment, variables={}))


def for_backtest(inputs: Uncommitted) -> tuple[day_inputs.Inputs, Floats]:
    """Return the committed day and each period's start-up costs. Raise if the gap is not met."""
    day, commitment = committed(inputs, has_rivals=False)
    if commitment.attrs["status"] != "optimal":
        raise NotConvergedError(f"{commitment.warnings[0]}\nRaise commit.gap or solver.time_limit.")
    return day, commitment["hourly/startup"]


COMMIT_THEN_DISPATCH = Work(prepare, solve)
