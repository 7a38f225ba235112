"""The engine on a problem in an MPS, QPS or SMPS file."""

import math
import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from oflow.analyses.program.request import NoOptimum, Request
from oflow.analyses.program.run import read_program, solve_program
from oflow.api.results import with_headline
from oflow.api.settings import Settings, check_values
from oflow.errors import InputError, NotConvergedError
from oflow.results.output import Output, claim
from oflow.results.result import Result
from oflow.solver.decomposition.names import INTERIOR_POINT
from oflow.solver.formats.mps import Program
from oflow.solver.multistage.names import check_method
from oflow.solver.options import Iteration, Options, deadline_after
from oflow.study.reader import Reader


def optimize(
    path: str | os.PathLike[str],
    *,
    method: str = "pc",
    relax: bool = False,
    samples: int | None = None,
    seed: int = 0,
    gap: float | None = None,
    time_limit: float | None = None,
    output: str | os.PathLike[str] | None = None,
    log: Callable[[str], None] | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Solve an MPS or QPS file, or the SMPS problem NAME.cor with its .tim and .sto.

    The keywords are the options of `oflow optimize`. `log` is given a line for each iteration.
    A problem with no optimum raises an OflowError, whose notes are the file's warnings.
    """
    method, file = check_method(str(method)), Path(path)
    check_values({"samples": samples, "seed": seed, "gap": gap, "time_limit": time_limit})
    check_values(settings, Settings.__annotations__)
    if gap is not None and method != "sddp":
        raise InputError("--gap has no effect without --method sddp", "Use --tolerance.")
    request = Request(file, method, relax, samples, seed, gap)
    with Reader().tracking() as sources:
        program = read_program(request)
    target = None if output is None else Path(output)
    if target and target.exists() and any(map(target.samefile, getattr(program, "files", [file]))):
        raise InputError("the output is one of the problem's files", "Name another.", file=target)
    options = Options(
        method="sc" if method == "sc" else "pc",
        deadline=deadline_after(time_limit),
        log=log and _IterationLog(method, log),
        **settings,
    )
    with claim(target) if target else nullcontext() as held:
        try:
            result = replace(solve_program(program, request, options), inputs=sources, path=target)
        except (NoOptimum, NotConvergedError) as failure:
            error = failure.error if isinstance(failure, NoOptimum) else failure
            for warning in (program if isinstance(program, Program) else program.core).warnings:
                error.add_note(warning)
            if isinstance(failure, NoOptimum):
                raise error from failure  # which holds the status and the iterations
            raise
        if held is not None:
            _write(result, held)
    return with_headline(result)


class _IterationLog:
    """Formats each iteration as a line, under a heading for each solve."""

    def __init__(self, method: str, log: Callable[[str], None]) -> None:
        self._is_interior, self._last, self._log = method in INTERIOR_POINT, math.inf, log

    def __call__(self, step: Iteration) -> None:
        cells = {
            "Iter": f"{step.number:4d}",
            "Objective": f"{step.objective:16.8e}",
            "Bound": f"{step.dual_objective:16.8e}",
            "Gap": f"{step.gap:8.1e}",
        }
        if self._is_interior:
            cells["Primal"] = f"{step.primal_residual:8.1e}"
            cells["Dual"] = f"{step.dual_residual:8.1e}"
            cells["Steps"] = f"{step.primal_step:6.2f} {step.dual_step:4.2f}"
        if step.number <= self._last:  # a new solve, or another attempt
            self._log(" ".join(name.rjust(len(cell)) for name, cell in cells.items()))
        self._last = step.number
        self._log(" ".join(cells.values()))


def _write(result: Result, output: Output) -> None:
    from oflow.analyses.program.solution_file import write_csv, write_json

    suffix = output.path.suffix.lower()
    if suffix in (".h5", ".hdf5"):
        output.save(result)
    else:
        writer = write_json if suffix == ".json" else write_csv
        output.replace(lambda draft: writer(result, draft))
