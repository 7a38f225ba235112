"""The command `oflow report`, which writes a stored result as an HTML page."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from oflow import open_result
from oflow.cli import console
from oflow.cli.options import quiet_option
from oflow.cli.show import naming_file
from oflow.errors import InputError


@click.command()
@click.argument("file", metavar="RUN.h5")
@click.option(
    "-o", "--output", metavar="PATH", help="The page, or a folder for it. By default RUN.html."
)
@quiet_option
def report(file: str, output: str | None) -> None:
    """Write a result of any kind as one HTML page, which needs no network."""
    from oflow.analyses.kinds import render
    from oflow.results.output import claim
    from oflow.results.report import require_plotting

    require_plotting()
    result, target = open_result(file), _target(file, output)
    with claim(target) as held:
        with naming_file(file), _unattended_plotting():
            page = render(result)
        held.replace(lambda draft: draft.write_text(page, encoding="utf-8"))
    console.show([f"Wrote {console.short_path(target)}"])


@contextmanager
def _unattended_plotting() -> Iterator[None]:
    """Keep matplotlib quiet and tidy where it cannot write to a home folder, as under cron.

    It then makes a temporary folder, and would remove that only when the interpreter shuts down,
    which oflow skips.
    """
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    chosen = os.environ.get("MPLCONFIGDIR")
    try:
        yield
    finally:
        made = os.environ.get("MPLCONFIGDIR", "")
        if made != chosen and Path(made).name.startswith("matplotlib-"):
            shutil.rmtree(made, ignore_errors=True)


def _target(file: str, output: str | None) -> Path:
    target = Path(output) if output else Path(file).parent
    if target.is_dir() or (output or "").endswith(("/", os.sep)):
        target /= f"{Path(file).stem}.html"
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            "a report is an HTML page",
            "End its name in .html, or a folder's in a slash. For a PDF, print it from a browser.",
            file=target,
        )
    if target.exists() and target.samefile(file):
        raise InputError("this is the result itself", "Name another file with -o.", file=target)
    return target
