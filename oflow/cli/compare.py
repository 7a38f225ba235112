"""The command `oflow compare`, which solves one study by several methods."""

from collections.abc import Sequence
from typing import Any

import click

import oflow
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
@click.option(
    "--objectives",
    is_flag=True,
    help="Repeat for generation cost, losses, both, and both weighted by demand.",
)
@day_option
@run_options
def compare(
    study: str | None,
    methods: str | None,
    objectives: bool,
    settings: Sequence[str],
    **options: Any,
) -> None:
    """Solve a study by path-following (SC) and by predictor-corrector (PC).

    Shows the iterations and time of every measure, and the difference in cost. STUDY may also be
    an MPS or QPS file, or the .cor file of an SMPS problem. To sweep objectives of your own:

    \b
      --set objective.loss_price=0,30,60
    """
    from oflow.analyses.compare.files import is_problem_file, study_of_problem
    from oflow.analyses.compare.record import UnfinishedError
    from oflow.cli.running import present, run_study
    from oflow.study.job import DEFAULT_FOLDER

    if study is None and methods not in (None, "usual", "all"):  # --methods STUDY
        study, methods = methods, "usual"
    if study is None:
        raise click.UsageError("Missing argument 'STUDY'.")
    settings, swept = _objective_sweep(settings)
    if swept and objectives:
        raise click.UsageError("Give either --objectives, or a sweep of objectives with --set.")
    if is_problem_file(study):
        output = f"{DEFAULT_FOLDER}/" if options["output"] is None else options["output"]
        options |= {"read": study_of_problem, "output": output}
    try:
        options |= {"methods": methods, "objectives": swept or objectives}
        run_study(study, oflow.compare, settings=settings, **options)
    except UnfinishedError as error:
        if error.result is not None:
            present(error.result, None, options["as_json"])
        raise


def _objective_sweep(settings: Sequence[str]) -> tuple[Sequence[str], dict[str, dict[str, Any]]]:
    """Split a sweep of the objective's keys from the other settings, and label each of its runs."""
    from oflow.study.overrides import parse_settings

    own = [each for each in settings if each.strip().startswith("objective.")]
    sweep = parse_settings(own)
    if len(sweep) == 1:
        return settings, {}
    return [each for each in settings if each not in own], {
        label.lstrip("-"): {each.path.removeprefix("objective."): each.value for each in overrides}
        for label, overrides in sweep
    }
