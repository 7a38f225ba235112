"""The command `oflow backtest`, which replays past days against the demand that occurred."""

from datetime import date
from typing import Any

import click

import oflow
from oflow.cli import console
from oflow.cli.options import Day, check_range, cluster_options, force_option, run_options
from oflow.errors import NotConvergedError

MODEL_KEY = "scenarios.model"


@click.command()
@click.argument("study")
@click.option("--from", "first", type=Day(), required=True, help="The first day to replay.")
@click.option("--to", "last", type=Day(), required=True, help="The last day to replay.")
@run_options
@force_option
@cluster_options
def backtest(study: str, first: date, last: date, settings: tuple[str, ...], **options: Any) -> int:
    """Plan past days again, and price the schedules at the demand that occurred.

    Each day is planned from what was known before it. A run that is stopped resumes when it is
    started again. To compare scenario models on the same days, list them:

    \b
      --set scenarios.model=previous_day,previous_week,calendar
    """
    check_range(first, last)
    from oflow.cli.running import load_one, run_study, variants

    choices = [each for each in settings if each.partition("=")[0].strip() == MODEL_KEY]
    others = [each for each in settings if each not in choices]
    each_model = [[f"{MODEL_KEY}={set_to[0].text}"] for _, set_to in variants(choices) if set_to]
    models = tuple(load_one(study, others + one).scenarios.model for one in each_model)
    chosen = list(filter(None, models))
    options |= {"first": first, "last": last, "models": chosen, "log": console.note}
    result = run_study(
        study, oflow.backtest, settings=others + next(iter(each_model), []), **options
    )
    return NotConvergedError.exit_code if result.attrs["status"] == "not_converged" else 0
