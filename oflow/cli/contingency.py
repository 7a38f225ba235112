"""The command `oflow contingency`, which ranks single outages."""

from typing import Any

import click

import oflow
from oflow.cli.options import cluster_options, day_option, run_options
from oflow.errors import NotConvergedError


@click.command()
@click.argument("study")
@click.option("--hours", metavar="HOURS", help="peak (the default), all, or such as 8,17-20.")
@day_option
@run_options
@cluster_options
def contingency(study: str, hours: str | None, **options: Any) -> int:
    """Take out each branch and generator in turn, redispatch, and rank the outages.

    Overloads and shedding are allowed. The study's `contingency` section may list the outages.
    The result's name ends in -contingency.
    """
    from oflow.cli.running import run_study
    from oflow.study.loading import read_study
    from oflow.study.overrides import Override

    chosen = [] if hours is None else [Override("contingency.hours", hours, f"--hours {hours}")]
    result = run_study(
        study,
        oflow.contingency,
        read=lambda path, given: read_study(path, [*given, *chosen]),
        **options,
    )
    return 0 if result.attrs["status"] == "optimal" else NotConvergedError.exit_code
