"""The work of `oflow compare` on an MPS, QPS or SMPS file.

The file stands for a study that has only a `solver` section. The result is laid out like that of
a study of one hour, with the optimum as RP.
"""

import hashlib
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from oflow.analyses.compare.record import Figures, Trial, record
from oflow.analyses.compare.variants import Variants
from oflow.errors import InfeasibleError, InputError, NotConvergedError
from oflow.frozen import frozen
from oflow.io.text import read_bytes
from oflow.results.result import Result
from oflow.solver import engine
from oflow.solver.decomposition.driver import solve_two_stage
from oflow.solver.decomposition.names import DECOMPOSITIONS, INTERIOR_POINT
from oflow.solver.decomposition.oracles import choose_oracle
from oflow.solver.formats.mps import read_mps
from oflow.solver.formats.smps import is_smps, read_smps
from oflow.solver.measures import expected_cost
from oflow.solver.options import Options
from oflow.solver.problem import Problem, TwoStage
from oflow.solver.recourse import averaged, foreseen, objective_at, scenarios_at
from oflow.solver.solution import Solution, Status
from oflow.study.document import Document
from oflow.study.loading import study_of
from oflow.study.overrides import Override
from oflow.study.reader import Reader
from oflow.study.study import Study
from oflow.study.work import Run, Work


@frozen
class FileComparison:
    """A comparison on a file that is ready to run."""

    study: Study
    problem: Problem
    sense: int  # 1 if the file minimises, -1 if it maximises
    variants: Variants
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()


def is_problem_file(path: str | os.PathLike[str]) -> bool:
    """Say whether a file's name is that of an MPS, QPS or SMPS file, gzipped or not."""
    name = os.fspath(path).lower().removesuffix(".gz")
    return is_smps(path) or name.endswith((".mps", ".qps", ".sif"))


def study_of_problem(path: str | os.PathLike[str], overrides: Sequence[Override] = ()) -> Study:
    """Return the study that a problem's file stands for."""
    file = Path(path)
    for override in overrides:
        if override.path.partition(".")[0] not in ("solver", "name"):
            problem = "a problem's file has no such key"
            raise InputError(problem, "Set only keys of `solver`.", place=override.origin)
    document = Document({"name": Path(file.name.removesuffix(".gz")).stem})
    return study_of(document, file, hashlib.sha256(read_bytes(file)).hexdigest(), overrides)


def file_comparison(variants: Variants, optional: tuple[str, ...]) -> Work[FileComparison]:
    """Return the work of solving a file by some methods, of which the `optional` may not suit."""
    prepare = partial(_prepare, variants, optional)
    return Work(prepare, _solve, suffix="compare", arguments=repr(variants), dated=False)


def _prepare(
    variants: Variants, optional: tuple[str, ...], study: Study, reader: Reader
) -> FileComparison:
    path = study.folder / study.file.name
    problem: Problem
    try:
        if is_smps(path):
            stochastic = read_smps(path)
            if (stages := len(stochastic.stages.periods)) > 2:
                text = f"the problem has {stages} stages, and a comparison takes one or two"
                raise InputError(text, "Solve it by each method with `oflow optimize`.", file=path)
            core, problem = stochastic.core, stochastic.listed()
        else:
            core = read_mps(path)
            problem = core.blocks
    except InputError as error:
        if "--" in error.remedy:
            error.remedy += " That is an option of `oflow optimize`."
        raise
    kept, warnings = {}, list(core.warnings)
    for label, keys in variants.items():
        try:
            if keys["method"] in DECOMPOSITIONS:
                if not isinstance(problem, TwoStage):
                    raise InputError("the problem has one stage", "Name the .cor file of an SMPS.")
                choose_oracle(problem, DECOMPOSITIONS[keys["method"]])
            kept[label] = keys
        except InputError as error:
            if label not in optional:
                raise InputError(error.problem, error.remedy, place="--methods") from None
            warnings.append(f"{label} is left out: {error.problem}.")
    return FileComparison(study, problem, core.sense, kept, tuple(warnings))


def _solve(compared: FileComparison, run: Run) -> Result:
    problem, given = compared.problem, compared.study.solver.options()
    # One untimed solve, or the first method would pay for loading the engine.
    engine.solve(averaged(problem) if isinstance(problem, TwoStage) else problem, given)
    trials = []
    for label, keys in compared.variants.items():
        solver = compared.study.solver.model_copy(update=keys)
        options, start = replace(solver.options(), deadline=given.deadline), time.monotonic()
        try:
            measures, failure = _measures(problem, solver.method, options), ""
        except NotConvergedError as error:
            measures, failure = {}, str(error)
        except InfeasibleError as error:
            raise InfeasibleError(f"{compared.study.file}: {error}") from None
        signed = {at: replace(m, value=compared.sense * m.value) for at, m in measures.items()}
        trials.append(Trial(label, solver.method, time.monotonic() - start, signed, failure))
        if run.progress is not None:
            run.progress(len(trials), len(compared.variants))
    stages = 2 if isinstance(problem, TwoStage) else 1
    return record(trials, compared.study.name, units="1", day="", stages=stages)


def _measures(problem: Problem, method: str, options: Options) -> dict[str, Figures]:
    """Return RP and, with two stages, the other measures. A decomposition solves only RP."""
    solve = partial(engine.solve, options=options)
    if method in INTERIOR_POINT:
        solution, rp = _timed(lambda: solve(problem), "RP", options)
    else:
        assert isinstance(problem, TwoStage)
        solution, rp = _timed(lambda: solve_two_stage(problem, options, method), "RP", options)
    if not solution.all_optimal:
        raise InfeasibleError(f"the problem is {Status(solution.status[0]).label}")
    if not isinstance(problem, TwoStage):
        return {"RP": rp}
    mean, ev = _timed(lambda: solve(averaged(problem)), "EV", options)
    share = problem.weight / problem.weight.sum()
    found = {"EV": ev, "EEV": Figures(*np.full((7, 1), np.nan)), "RP": rp}
    found["WS"] = _timed(lambda: solve(foreseen(problem)), "WS", options, share)[1]
    if mean.all_optimal:
        assert mean.first is not None
        found["EEV"] = _expected_cost(problem, mean.first.x[0], options)
    return found


def _expected_cost(problem: TwoStage, x: np.ndarray, options: Options) -> Figures:
    """Return the figures of EEV, where `x` is EV's first stage."""
    start = time.monotonic()
    scenarios = engine.solve(scenarios_at(problem, x), options)
    value = objective_at(problem.first, x).item() + float(problem.weight @ scenarios.objective)
    if not scenarios.all_optimal:  # x may only lie a hair outside what it can serve
        value = expected_cost(problem, x, options)
    return _figures(scenarios, "EEV", value, time.monotonic() - start, options)


def _timed(
    solve: Callable[[], Solution], name: str, options: Options, weight: np.ndarray | None = None
) -> tuple[Solution, Figures]:
    """Return a solution, and its figures with the objectives weighted and summed."""
    start = time.monotonic()
    solution = solve()
    value = solution.objective.item() if weight is None else weight @ solution.objective
    return solution, _figures(solution, name, value, time.monotonic() - start, options)


def _figures(
    solution: Solution, name: str, value: float, seconds: float, options: Options
) -> Figures:
    iterations, gap = solution.iterations.max(), solution.gap.max()
    if np.isnan(value):
        raise NotConvergedError(
            f"{name} did not converge to {options.tolerance:g} in {iterations} iterations"
        )
    uncertainty = (gap + options.tolerance) * (1 + abs(value))
    solves = np.sum(getattr(solution, "scenario_solves", np.nan))
    return Figures(*np.array([[value, uncertainty, iterations, seconds, gap, solves, 0]]).T)
