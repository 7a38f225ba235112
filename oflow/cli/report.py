"""The command `oflow report`, which writes a stored result as an HTML page."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

import oflow
from oflow.cli import console
from oflow.cli.options import quiet_option


@click.command()
@click.argument("file", metavar="RUN.h5")
@click.option(
    "-o", "--output", metavar="PATH", help="The page, or a folder for it. By default RUN.html."
)
@click.option(
    "--backtest",
    metavar="FILE.h5",
    help="A backtest of this study, to show what its promise is worth.",
)
@quiet_option
def report(file: str, output: str | None, backtest: str | None) -> None:
    """Write a result of any kind as one HTML page, which needs no network."""
    with _unattended_plotting():
        target = oflow.report(file, output, backtest=backtest)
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
