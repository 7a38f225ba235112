"""The command `oflow forecast`, which projects long-term demand."""

from typing import Any

import click

from oflow.cli.options import json_option, log_option, output_option, quiet_option, set_option


@click.command()
@click.argument("file")
@output_option
@set_option
@json_option
@quiet_option
@log_option
def forecast(file: str, output: str | None, **options: Any) -> None:
    """Fit load to GDP, population and HDI, and project it some years ahead.

    FILE is a table with the columns quarter, load_mw, gdp, population and hdi, whose trends are
    then continued; or a study (.yaml) whose section `forecast` names that table and the paths.
    """
    from oflow.analyses.forecast.run import FORECAST, study_of_table
    from oflow.api.running import run
    from oflow.cli.running import run_study
    from oflow.study.job import DEFAULT_FOLDER

    if file.lower().endswith((".yaml", ".yml", ".json")):
        run_study(file, run, work=FORECAST, output=output, **options)
    else:
        output = output or f"{DEFAULT_FOLDER}/"
        run_study(file, run, work=FORECAST, output=output, read=study_of_table, **options)
