"""The work of `oflow optimize`: from an MPS, QPS or SMPS file to a result."""

from dataclasses import replace
from typing import Any

import numpy as np

from oflow.analyses.program import multistage
from oflow.analyses.program.record import solution_variables, with_measures
from oflow.analyses.program.request import Request, no_optimum
from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.results.result import Attribute, Result
from oflow.results.variables import Variables
from oflow.solver import engine
from oflow.solver.decomposition.names import INTERIOR_POINT, is_exact
from oflow.solver.formats.mps import Program, read_mps
from oflow.solver.formats.smps import StochasticProgram, is_smps, read_smps, stoch_beside
from oflow.solver.measures import REPLICATIONS, Measures, measures, sampled_bounds
from oflow.solver.multistage.names import TREE_METHODS
from oflow.solver.options import Options
from oflow.solver.problem import TwoStage
from oflow.solver.recourse import seen
from oflow.solver.solution import Point, Solution, Status


def read_program(request: Request) -> Program | StochasticProgram:
    """Read the file, and refuse what cannot be asked of it."""
    path, method, samples = request.path, request.method, request.samples
    if not is_smps(path):
        program = read_mps(path, relax=request.relax)
        if method not in INTERIOR_POINT or samples:
            what = "--samples" if samples else f"--method {method}"
            remedy = "Leave it out, or name the .cor file of an SMPS problem."
            stages = (
                "a problem of two stages or more"
                if method in TREE_METHODS
                else "a two-stage problem"
            )
            raise InputError(f"{what} needs {stages}, and this has one", remedy, file=path)
        if stoch := stoch_beside(path):
            text = f"Nothing in {path.name} is random. Name {stoch.name} for the two-stage problem."
            return replace(program, warnings=(*program.warnings, text))
        return program
    stochastic = read_smps(path, relax=request.relax)
    if multistage.is_tree(stochastic, request):
        multistage.check_request(stochastic, request)
        return stochastic
    if samples and samples > stochastic.most_scenarios:
        remedy = f"Give at most {stochastic.most_scenarios:,}."
        raise InputError(f"--samples {samples} is too many to hold", remedy, file=path)
    if samples and not is_exact(method):
        problem = (
            f"the lower bound of --samples needs each sample's optimum, which {method} may miss"
        )
        raise InputError(problem, f"Use {method.split('-inexact')[0]}-partial or pc.", file=path)
    return stochastic


def solve_program(
    program: Program | StochasticProgram, request: Request, options: Options
) -> Result:
    """Return the solution in the file's own sense: if it maximises, so do the multipliers."""
    core = program if isinstance(program, Program) else program.core
    attrs: dict[str, Attribute] = {
        "name": core.name or request.path.name,
        "status": "optimal",
        "sense": "minimise" if core.sense > 0 else "maximise",
        "method": request.method,
        "barrier": options.barrier,
        "relaxed": int(core.relaxed),
    }
    result = Result("program", {}, attrs, warnings=core.warnings)
    if isinstance(program, StochasticProgram):
        if multistage.is_tree(program, request):
            return multistage.solve_tree(result, program, request, options)
        solver = _sampled if request.samples else _listed
        return solver(result, program, request, options)
    solution = _checked(engine.solve(core.blocks, options), request, options)
    variables = _point_variables(core, solution.blocks, core.blocks.matrix.times(solution.blocks.x))
    return result.adding(variables, **_figures(solution, core.sense))


def _listed(
    result: Result, program: StochasticProgram, request: Request, options: Options
) -> Result:
    problem, core = program.listed(), program.core
    solution = _solve(problem, request, options)
    first, blocks = solution.first, solution.blocks
    assert first is not None
    late = (program.second_columns, program.second_rows)
    activity = problem.second.matrix.times(blocks.x) + problem.link.times(seen(problem, first.x[0]))
    early = ~late[0], ~late[1]
    variables = _point_variables(core, first, problem.first.matrix.times(first.x), early)
    variables.update(_point_variables(core, blocks, activity, late, "recourse_", "scenario"))
    scenarios = variables.along("scenarios", "scenario")
    scenarios.add("probability", problem.weight, "1", "The probability of the scenario")
    meaning = "The objective of the scenario's second stage"
    scenarios.add("objective", core.sense * blocks.objective, "1", meaning)
    figures = _figures(solution, core.sense)
    figures["scenarios"] = problem.second.count
    if (solves := getattr(solution, "scenario_solves", None)) is not None:
        figures["scenario_solves"] = int(solves.sum())
    if not is_exact(request.method):
        gap = solution.objective.item() - solution.dual_objective.item()
        within = f"lies within {gap:.3g} of" if np.isfinite(gap) else "has no bound on its gap to"
        text = f"{request.method} is inexact: RP is its decision's true cost, and {within}"
        result = result.adding(warnings=(f"{text} the optimum.",))
    found = measures(problem, solution, options)
    return _with_measures(result.adding(variables, **figures), found, core.sense)


def _sampled(
    result: Result, program: StochasticProgram, request: Request, options: Options
) -> Result:
    generator, count, core = np.random.default_rng(request.seed), request.samples, program.core
    assert count is not None
    iterations = []

    def solve(problem: TwoStage) -> Solution:
        solution = _solve(problem, request, options)
        iterations.append(int(solution.iterations[0]))
        return solution

    found = sampled_bounds(
        lambda: program.sampled(count, generator), program.at_mean(), solve, options
    )
    if np.isnan(found.upper.mean):
        raise no_optimum(Status.NOT_CONVERGED, sum(iterations), request, options)
    if np.isinf(found.upper.mean):
        text = "The samples' decision cannot serve every scenario, so one bound is infinite."
        result = result.adding(warnings=(f"{text} Try more --samples.",))
    variables = solution_variables(core, "column", ~program.second_columns, found.x[None], None)
    sampling, (lower, upper) = (
        variables.along("sampling"),
        (found.lower, found.upper)[:: core.sense],
    )
    for name, bound, words in (("lower", lower, "a lower"), ("upper", upper, "an upper")):
        meaning = f"The estimate of {words} bound on the optimum"
        sampling.add(name, core.sense * bound.mean, "1", meaning)
        sampling.add(f"{name}_margin", bound.margin, "1", "Half the width of its 95% interval")
    sampling.add("samples", count, "1", "The number of scenarios in each sample")
    sampling.add("replications", REPLICATIONS, "1", "The number of samples behind each bound")
    sampling.add("seed", request.seed, "1", "The seed of the samples")
    objective = core.sense * found.upper.mean
    result = result.adding(variables, objective=objective, iterations=sum(iterations))
    return _with_measures(result, found.measures, core.sense)


def _solve(problem: TwoStage, request: Request, options: Options) -> Solution:
    from oflow.solver.decomposition.driver import solve_two_stage

    try:
        return _checked(solve_two_stage(problem, options, request.method), request, options)
    except InputError as error:
        error.file, error.place = request.path, "--method"
        raise


def _checked(solution: Solution, request: Request, options: Options) -> Solution:
    if solution.all_optimal:
        return solution
    raise no_optimum(Status(solution.status[0]), int(solution.iterations[0]), request, options)


def _figures(solution: Solution, sense: int) -> dict[str, Any]:
    return {
        "objective": sense * solution.objective.item(),
        "bound": sense * solution.dual_objective.item(),
        **{
            name: getattr(solution, name).item()
            for name in ("iterations", "primal_residual", "dual_residual", "gap", "seconds")
        },
    }


def _with_measures(result: Result, found: Measures, sense: int) -> Result:
    warnings = []
    if np.isinf(found.ev):
        warnings.append("The problem of mean values has no optimum, so EEV and VSS are undefined.")
    elif found.eev == np.inf:
        warnings.append("EEV and VSS are infinite: EV's decision cannot serve every scenario.")
    costs = {name.upper(): value for name, value in vars(found).items()}
    gains = {"VSS": found.vss, "EVPI": found.evpi}
    undefined = () if np.isfinite(found.ev) else ("EEV",)
    return with_measures(result.adding(warnings=tuple(warnings)), costs, gains, sense, undefined)


def _point_variables(
    core: Program,
    point: Point,
    activity: Floats,
    kept: tuple[Bools | slice, Bools | slice] = np.s_[:, :],
    prefix: str = "",
    blocks: str = "",
) -> Variables:
    """Return the columns and then the rows of a point, as `solution_variables` does."""
    found = solution_variables(core, "column", kept[0], point.x, point.column_dual, prefix, blocks)
    found.update(solution_variables(core, "row", kept[1], activity, point.row_dual, prefix, blocks))
    return found
