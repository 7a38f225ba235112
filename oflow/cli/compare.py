"""`oflow compare`."""

from typing import Any

import click

from oflow.cli.options import day_option, run_options


@click.command()
@click.argument("study")
@click.option("--barriers", is_flag=True, help="Run SC and PC under both barriers.")
@day_option
@run_options
def compare(study: str, barriers: bool, **options: Any) -> None:
    """Solve a study by path-following (SC) and by predictor-corrector (PC).

    Shows iterations, time and the difference in cost, by hour and in total.
    """
    from oflow.cli.running import present, run_study
    from oflow.study.comparison import BARRIERS, METHODS, UnfinishedError, comparison

    try:
        run_study(study, comparison(BARRIERS if barriers else METHODS), **options)
    except UnfinishedError as error:
        if error.result is not None:
            present(error.result, None, options["as_json"])
        raise
