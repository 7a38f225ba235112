"""The command `oflow optimize`, which solves any LP, convex QP or stochastic program."""

import math
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from oflow.cli import console
from oflow.cli.options import json_option, log_option, quiet_option
from oflow.errors import InputError, NotConvergedError
from oflow.solver.decomposition.names import INTERIOR_POINT
from oflow.solver.multistage.names import SUMMARY, check_method
from oflow.solver.options import Iteration, Options, deadline_after

if TYPE_CHECKING:
    from oflow.results.output import Output
    from oflow.results.result import Result


def _positive(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("it must be a number above 0.")
    return value


@click.command()
@click.argument("file", type=click.Path(readable=False, path_type=Path))
@click.option("--method", default="pc", metavar="NAME", help=f"{SUMMARY}. Default: pc.")
@click.option(
    "--barrier",
    type=click.Choice(["classical", "modified"], case_sensitive=False),
    default="classical",
    help="The logarithmic barrier, or Polyak's.",
)
@click.option("--relax", is_flag=True, help="Solve the continuous, convex relaxation.")
@click.option(
    "--samples",
    type=click.IntRange(1),
    metavar="N",
    help="Bound a two-stage optimum with samples of N scenarios; or simulate N paths of sddp.",
)
@click.option("--seed", type=click.IntRange(0, 2**63 - 1), metavar="S", help="Of the samples.")
@click.option(
    "--gap",
    type=click.FloatRange(max=1),
    callback=_positive,
    help="The relative gap at which sddp stops. Default: 0.01, or exact on a small tree.",
)
@click.option(
    "--tolerance",
    type=click.FloatRange(max=1e-2),
    default=Options.tolerance,
    callback=_positive,
    help="On the relative residuals and gap. Default: 1e-8.",
)
@click.option(
    "--max-iterations",
    type=click.IntRange(1, 100_000),
    default=Options.max_iterations,
    metavar="N",
    help="Default: 200.",
)
@click.option("--threads", type=click.IntRange(1, 1024), metavar="N", help="Default: every core.")
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    callback=_positive,
    help="End a solve that takes longer, with exit code 4.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(readable=False, path_type=Path),
    metavar="FILE",
    help="Write the solution with its duals: HDF5 for .h5, JSON for .json, else CSV.",
)
@click.option("-v", "--verbose", is_flag=True, help="Print each iteration, on standard error.")
@json_option
@quiet_option
@log_option
def optimize(
    file: Path,
    method: str,
    relax: bool,
    samples: int | None,
    seed: int | None,
    gap: float | None,
    time_limit: float | None,
    output: Path | None,
    verbose: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Solve an MPS or QPS file, or the SMPS problem NAME.cor with its .tim and .sto."""
    method = check_method(method)
    if seed is not None and samples is None and method != "sddp":
        raise InputError("--seed has no effect without --samples", "Add --samples N.")
    if gap is not None and method != "sddp":
        raise InputError("--gap has no effect without --method sddp", "Use --tolerance.")

    from oflow.analyses import kinds
    from oflow.analyses.program.request import NoOptimum, Request
    from oflow.analyses.program.run import read_program, solve_program
    from oflow.results.output import claim
    from oflow.solver.formats.mps import Program
    from oflow.study.reader import Reader

    request = Request(file, method, relax, samples, seed or 0, gap)
    with Reader().tracking() as sources:
        program = read_program(request)
    if output and output.exists() and any(map(output.samefile, getattr(program, "files", [file]))):
        raise InputError("the output is one of the problem's files", "Name another.", file=output)
    warned = (program if isinstance(program, Program) else program.core).warnings
    for warning in warned:
        console.warn(warning)
    options = Options(
        method="sc" if method == "sc" else "pc",
        deadline=deadline_after(time_limit),
        log=_IterationLog(method) if verbose else None,
        **settings,
    )
    with claim(output) if output else nullcontext() as held:
        try:
            with console.progress(file.name):
                result = replace(solve_program(program, request, options), inputs=sources)
        except (NoOptimum, NotConvergedError) as failure:
            error = failure.error if isinstance(failure, NoOptimum) else failure
            if as_json:
                known = {"objective": None, "iterations": getattr(failure, "iterations", None)}
                status = {"status": failure.status.label} if isinstance(failure, NoOptimum) else {}
                console.print_json(console.describe(error) | status | known)
            raise error from None
        if held is not None:
            _write(result, held)
    for warning in result.warnings[len(warned) :]:
        console.warn(warning)
    console.log("INFO", f"{file}: objective {result.attrs['objective']}")
    if as_json:
        console.print_json(kinds.summary(result) | {"output": output})
    else:
        console.show([*kinds.blocks(result), *([f"Saved to {output}"] if output else [])])


class _IterationLog:
    """Prints a line for each iteration, and a heading whenever a new solve starts."""

    def __init__(self, method: str) -> None:
        self._is_interior, self._last = method in INTERIOR_POINT, math.inf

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
            console.note(" ".join(name.rjust(len(cell)) for name, cell in cells.items()))
        self._last = step.number
        console.note(" ".join(cells.values()))


def _write(result: "Result", output: "Output") -> None:
    from oflow.analyses.program.solution_file import write_csv, write_json

    suffix = output.path.suffix.lower()
    if suffix in (".h5", ".hdf5"):
        output.save(result)
    else:
        writer = write_json if suffix == ".json" else write_csv
        output.replace(lambda draft: writer(result, draft))
