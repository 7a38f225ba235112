"""The command `oflow commit`, which chooses the thermal units to run in each hour."""

import time
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from oflow.cli import console
from oflow.cli.options import (
    day_option,
    json_option,
    log_option,
    output_option,
    quiet_option,
    set_option,
)

if TYPE_CHECKING:
    from oflow.model.commitment.benders import Pass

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
    from oflow.analyses.commitment.run import COMMIT, solve
    from oflow.cli.running import run_study

    listener = partial(_report_pass, time.monotonic())
    run_study(study, replace(COMMIT, solve=partial(solve, listener=listener)), **options)


def _report_pass(start: float, search: str, number: int, latest: "Pass") -> None:
    text = f"{search} {number}: upper bound {latest.upper:,.2f}, lower bound {latest.lower:,.2f}"
    if time.monotonic() - start > QUIET_SECONDS:
        console.note(text)
    else:
        console.log("INFO", text)
