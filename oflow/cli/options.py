"""Options that commands share. --quiet and --log act by themselves; the others are arguments."""

from collections.abc import Callable
from datetime import date
from typing import Any, TypeVar

import click

from oflow.cli import console

F = TypeVar("F", bound=Callable[..., Any])


class Day(click.ParamType):
    """An option's value that is an ISO date, or one of `words`, such as "tomorrow"."""

    name = "date"

    def __init__(self, *words: str) -> None:
        self.words = words

    def convert(self, value: Any, param: Any, ctx: Any) -> date | str:
        if str(value).lower() in self.words:
            return str(value).lower()
        try:
            return date.fromisoformat(str(value))
        except ValueError:
            forms = ", or ".join(("2020-10-01", *self.words))
            self.fail(f"{value!r} is not a date. Write it like {forms}.", param, ctx)


def check_range(first: date, last: date) -> None:
    """Refuse a range of days that ends before it starts."""
    if last < first:
        raise click.UsageError(f"--to {last} is before --from {first}.")


def _together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Return one decorator that adds several options, in the order given."""

    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


output_option = click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="The result file, or a folder for it. May hold {name} and {day}.",
)
day_option = click.option(
    "--day", type=Day("today", "tomorrow"), help="The day to plan: a date, today or tomorrow."
)
set_option = click.option(
    "--set",
    "settings",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change a key of the study, such as demand.peak=0.9.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
quiet_option = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    expose_value=False,
    callback=lambda ctx, param, value: console.be_quiet() if value else None,
    help="Print only warnings and errors.",
)
log_option = click.option(
    "--log",
    metavar="FILE",
    is_eager=True,  # so that a fault in another option is logged
    expose_value=False,
    callback=lambda ctx, param, value: console.open_log(value) if value else None,
    help="Append a timestamped record of the run to this file.",
)
time_limit_option = click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="End a study that solves for longer, with exit code 4.",
)
force_option = click.option(
    "--force", is_flag=True, help="Solve again even what an earlier run has finished."
)
cluster_options = _together(
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option(
        "--workers", type=click.IntRange(1), metavar="N", help="Run on N local Dask workers."
    ),
)
# All of these go to `running.run_study` as keywords.
run_options = _together(
    output_option, set_option, time_limit_option, json_option, quiet_option, log_option
)
