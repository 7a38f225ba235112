"""Opening a stored result, and writing its report."""

# The commands import this module at start-up, so each function imports what it needs.
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from oflow.errors import InputError

if TYPE_CHECKING:
    from oflow.results.result import Result


def open_result(path: str | os.PathLike[str]) -> "Result":
    """Read a result file of any kind."""
    from oflow.results.hdf5 import read_hdf5

    return with_headline(replace(read_hdf5(path), path=Path(path)))


def report(
    result: "Result | str | os.PathLike[str]",
    output: str | os.PathLike[str] | None = None,
    *,
    backtest: "Result | str | os.PathLike[str] | None" = None,
) -> Path:
    """Write a result, or the one in a file, as one HTML page, and return the page's path.

    `output` is the page or a folder for it. By default the page goes beside the result's file.
    With a `backtest` of the same study, a day's page says how much of its promise that kept.
    """
    from oflow.analyses.kinds import render
    from oflow.results.output import claim
    from oflow.results.report import require_plotting

    require_plotting()
    if isinstance(result, str | os.PathLike):
        result = open_result(result)
    if isinstance(backtest, str | os.PathLike):
        backtest = open_result(backtest)
    target = _page_path(result, None if output is None else os.fspath(output))
    with claim(target) as held:
        with naming_file(result.path):
            page = render(result, backtest)
        held.replace(lambda draft: draft.write_text(page, encoding="utf-8"))
    return target


def with_headline(result: "Result") -> "Result":
    """Return the result, able to show its main figures in a notebook."""
    return replace(result, headline=_headline)


def _headline(result: "Result") -> dict[str, str]:
    from oflow.analyses import kinds

    return kinds.headline(result) if result.kind in kinds.KINDS else {}


@contextmanager
def naming_file(file: str | os.PathLike[str] | None) -> Iterator[None]:
    """Add the file's name to an error that arises while its result is being interpreted."""
    try:
        yield
    except InputError as error:
        error.file = error.file or file
        raise
    except KeyError as error:
        raise InputError(
            f"the result lacks {error}, so it has been changed or damaged",
            "Solve the study again.",
            file=file,
        ) from None


def _page_path(result: "Result", output: str | None) -> Path:
    file = result.path
    target = Path(output) if output else file and file.parent
    if target is None:
        raise InputError("the result has no file to put the page beside", "Give `output`.")
    if target.is_dir() or (output or "").endswith(("/", os.sep)):
        target /= f"{file.stem if file else result.kind}.html"
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            "a report is an HTML page",
            "End its name in .html, or a folder's in a slash. For a PDF, print it from a browser.",
            file=target,
        )
    if file and os.path.exists(file) and target.exists() and target.samefile(file):
        raise InputError("this is the result itself", "Name another file with -o.", file=target)
    return target
