"""The command `oflow check`, which reads a study and solves nothing."""

import json
import os
from datetime import date
from pathlib import Path

import click

from oflow.cli import console
from oflow.cli.options import day_option, json_option, quiet_option, set_option
from oflow.errors import InputError


@click.command()
@click.argument("path", metavar="STUDY")
@day_option
@set_option
@json_option
@quiet_option
def check(path: str, day: date | str | None, settings: tuple[str, ...], as_json: bool) -> None:
    """Read and validate a study and all its files, and say what was understood.

    Nothing is solved, and nothing is written.
    """
    from oflow.analyses.day.overview import overview
    from oflow.analyses.solve import work_for
    from oflow.cli.running import load_one
    from oflow.study.job import Job, output_path
    from oflow.study.reader import Reader
    from oflow.study.series.files import Files, without_repeats

    study, reader = load_one(path, settings, day), Reader()

    def listed(title: str, notes: list[str]) -> str:
        files = [value for value in reader.kept if isinstance(value, Files)]
        tables = [table for each in files for table in each.tables.values()]
        return "\n".join([f"{title}:", *(f"- {note}" for note in without_repeats(notes, tables))])

    try:
        job = Job.prepare(study, work_for(study), reader)
    except InputError:
        if notes := [note for value in reader.kept for note in value.notes]:
            console.show([listed("Understood so far", notes)])
        raise
    with study.locating():
        output = output_path(study, job.work, job.day)
        job.check_output(output)
        facts, advice = overview(job.prepared, reader)
    warnings = [*job.warnings, *_unwritable(output)]
    for warning in warnings:
        console.warn(warning)
    notes = [*job.prepared.notes, *advice]
    if as_json:
        console.print_json(
            {
                "status": "valid",
                "name": study.name,
                "day": job.day,
                "output": output,
                "study": json.loads(job.prepared.study.resolved()),
                "inputs": job.sources,
                "understood": facts,
                "notes": notes,
                "warnings": warnings,
            }
        )
    facts = {"Study": study.name, **facts, "Output": console.short_path(output)}
    console.show(
        [
            "\n".join(f"{name}: {text}" for name, text in facts.items()),
            *([listed("Understood", notes)] if notes else []),
            f"{path} is valid. Nothing was solved.",
        ]
    )


def _unwritable(output: Path) -> list[str]:
    """Return a warning if this user could not write the output."""
    folder = next(parent for parent in output.parents if parent.exists())
    if folder.is_dir() and os.access(folder, os.W_OK):
        return []
    return [f"This user cannot write the output in {folder}."]
