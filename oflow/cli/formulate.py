"""`oflow formulate`."""

from datetime import date
from pathlib import Path

import click

from oflow.cli import console
from oflow.cli.options import day_option, quiet_option, set_option
from oflow.errors import InputError


@click.command()
@click.argument("path", metavar="STUDY")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    required=True,
    help="The .mps or .qps file. HiGHS wants .mps for both.",
)
@day_option
@set_option
@quiet_option
def formulate(path: str, output: str, day: date | str | None, settings: tuple[str, ...]) -> None:
    """Write a study's RP as one MPS or QPS file, for another solver to check.

    The file's optimum is the total RP that `oflow solve` reports.
    """
    from oflow.analyses.day.problem_file import ONLY_NEEDED_ROWS, write_rp
    from oflow.analyses.day.run import DAY
    from oflow.cli.running import load_one
    from oflow.results.output import claim
    from oflow.study.job import Job
    from oflow.study.reader import Reader

    target = Path(output).expanduser()
    if target.suffix.lower() not in (".mps", ".qps"):
        raise InputError(
            "the problem is written as MPS", "End its name in .mps or .qps.", file=output
        )
    study = load_one(path, settings, day)
    job = Job.prepare(study, DAY, Reader())
    for warning in job.warnings:
        console.warn(warning)
    written = []
    with claim(target) as held, study.locating():
        held.replace(lambda draft: written.append(write_rp(job.prepared, draft)))
    if "security" in study.sections:
        console.warn(ONLY_NEEDED_ROWS)
    program = written[0]
    kind = "a QP" if program.quadratic else "an LP"
    console.show([f"Wrote {console.short_path(target)}: {kind} with {program.columns:,} columns."])
