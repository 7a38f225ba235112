"""`oflow water`."""

from typing import Any

import click

import oflow
from oflow.cli import console
from oflow.cli.options import (
    cluster_options,
    force_option,
    json_option,
    log_option,
    output_option,
    quiet_option,
    set_option,
)


@click.command()
@click.argument("study")
@output_option
@set_option
@click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Stop training after this long, and report the cuts found so far.",
)
@json_option
@quiet_option
@log_option
@force_option
@cluster_options
def water(study: str, **options: Any) -> None:
    """Plan reservoirs over months or years under uncertain inflows, and value their water.

    STUDY has a section `water`. A run that is stopped resumes when it is started again, and so
    does one that is given more rounds: --set water.rounds=500

    A day's study takes the result as the future cost of its water, under reservoirs.future_cost.
    """
    from oflow.cli.running import run_study

    run_study(study, oflow.water, log=console.note, **options)
