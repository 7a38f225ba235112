"""The command `oflow solve`, which runs one study or a batch."""

from datetime import date
from typing import Any

import click

import oflow
from oflow.cli.options import (
    Day,
    check_range,
    cluster_options,
    day_option,
    force_option,
    run_options,
)


@click.command()
@click.argument("studies", metavar="STUDY...", nargs=-1, required=True)
@day_option
@click.option("--from", "first", type=Day(), help="The first of a range of days.")
@click.option("--to", "last", type=Day(), help="The last of the range.")
@run_options
@force_option
@cluster_options
def solve(studies: tuple[str, ...], first: date | None, last: date | None, **options: Any) -> int:
    """Solve studies, and write each one's result to an HDF5 file.

    Several studies, a range of days, or a sweep such as `--set demand.peak=0.8,0.9` make a batch.
    A batch carries on past a failure, and skips results whose inputs are unchanged.

    \b
    Exit codes: 0 solved, 1 other failure, 2 bad input, 3 infeasible,
                4 not converged, 75 another run holds the output.
    """
    if (first is None) != (last is None):
        raise click.UsageError("--from and --to go together.")
    if first and last:
        check_range(first, last)
    if first and options["day"]:
        raise click.UsageError("Give either --day, or --from and --to.")
    from oflow.cli.running import run_study
    from oflow.study.overrides import count_runs

    if len(studies) == 1 and first is None and count_runs(options["settings"]) == 1:
        run_study(studies[0], oflow.solve, **options)
        return 0
    from oflow.cli.batches import run_batch

    return run_batch(studies, first, last, **options)
