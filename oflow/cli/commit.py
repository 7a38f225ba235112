"""The command `oflow commit`, which chooses the thermal units to run in each hour."""

import time
from functools import partial
from typing import Any

import click

import oflow
from oflow.cli import console
from oflow.cli.options import (
    day_option,
    json_option,
    log_option,
    output_option,
    quiet_option,
    set_option,
)

QUIET_SECONDS = 5.0  # after this long, each pass of the search is reported as it ends


@click.command()
@click.argument("study")
@day_option
@output_option
@set_option
@click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Then keep the best commitment found, with a warning. By default 600.",
)
@json_option
@quiet_option
@log_option
def commit(study: str, **options: Any) -> None:
    """Choose which thermal units run in each hour, with a proven bound on the cost.

    STUDY has a grid and its demand, or else a table of units and a load under `commit`. To stop
    within 1% of the best cost: --set commit.gap=1%

    `oflow solve` runs only the chosen units if its study names the result under `committed`.
    """
    from oflow.cli.running import run_study

    run_study(study, oflow.commit, log=partial(_report_pass, time.monotonic()), **options)


def _report_pass(start: float, text: str) -> None:
    if time.monotonic() - start > QUIET_SECONDS:
        console.note(text)
    else:
        console.log("INFO", text)
