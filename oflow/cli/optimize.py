"""The command `oflow optimize`, which solves any LP, convex QP or stochastic program."""

import math
from pathlib import Path
from typing import Any

import click

import oflow
from oflow.cli import console
from oflow.cli.options import json_option, log_option, quiet_option
from oflow.errors import InfeasibleError, InputError, NotConvergedError
from oflow.solver.multistage.names import SUMMARY, check_method
from oflow.solver.options import Options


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
@click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    metavar="S",
    help="The seed of the samples. Default: 0.",
)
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
    help="The largest relative residual and gap of the unscaled problem. Default: 1e-8.",
)
@click.option(
    "--max-iterations",
    type=click.IntRange(1, 100_000),
    default=Options.max_iterations,
    metavar="N",
    help="The most iterations of each solve. A decomposition may take 25 times as many rounds. "
    "Default: 200.",
)
@click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="The number of threads. Default: every core.",
)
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
    samples: int | None,
    seed: int | None,
    output: Path | None,
    verbose: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Solve an MPS or QPS file, or the SMPS problem NAME.cor with its .tim and .sto."""
    method = check_method(method)
    if seed is not None and samples is None and method != "sddp":
        raise InputError("--seed has no effect without --samples", "Add --samples N.")

    from oflow.analyses import kinds
    from oflow.analyses.program.request import NoOptimum
    from oflow.cli.running import telling_warnings

    log = console.note if verbose else None
    try:
        with console.progress(file.name), telling_warnings():
            result = oflow.optimize(
                file,
                method=method,
                samples=samples,
                seed=seed or 0,
                output=output,
                log=log,
                **settings,
            )
    except (InfeasibleError, NotConvergedError) as error:
        if as_json:
            known: dict[str, Any] = {"objective": None, "iterations": None}
            if isinstance(failure := error.__cause__, NoOptimum):
                known |= {"status": failure.status.label, "iterations": failure.iterations}
            console.print_json(console.describe(error) | known)
        raise
    for warning in result.warnings:
        console.warn(warning)
    console.log("INFO", f"{file}: objective {result.attrs['objective']}")
    if as_json:
        console.print_json(kinds.summary(result) | {"output": output})
    else:
        console.show([*kinds.blocks(result), *([f"Saved to {output}"] if output else [])])
