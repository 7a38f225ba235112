"""The command `oflow compare`, which solves one study by several methods."""

from typing import Any

import click

from oflow.cli.options import day_option, run_options


@click.command()
@click.argument("study", required=False, metavar="STUDY")
@click.option("--barriers", is_flag=True, help="Run SC and PC under both barriers.")
@click.option(
    "--methods",
    is_flag=False,
    flag_value="usual",
    metavar="[NAME,...]",
    help="Add these decomposition methods: by default one of each kind, or `all`.",
)
@day_option
@run_options
def compare(study: str | None, barriers: bool, methods: str | None, **options: Any) -> None:
    """Solve a study by path-following (SC) and by predictor-corrector (PC).

    Shows iterations, time and the difference in cost, by hour and in total.
    """
    from oflow.analyses.compare.run import (
        BARRIERS,
        METHODS,
        UnfinishedError,
        comparison,
        with_methods,
    )
    from oflow.cli.running import present, run_study

    if study is None and methods not in (None, "usual", "all"):  # --methods STUDY
        study, methods = methods, "usual"
    if study is None:
        raise click.UsageError("Missing argument 'STUDY'.")
    variants, optional = with_methods(BARRIERS if barriers else METHODS, methods)
    try:
        run_study(study, comparison(variants, optional), **options)
    except UnfinishedError as error:
        if error.result is not None:
            present(error.result, None, options["as_json"])
        raise
