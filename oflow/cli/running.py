"""The steps shared by every command that turns one study into one result."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from oflow.analyses import kinds
from oflow.cli import console
from oflow.errors import InputError, OflowError
from oflow.results.result import Result
from oflow.study.loading import read_study
from oflow.study.overrides import Override, count_runs, parse_settings
from oflow.study.study import Study


def variants(
    settings: Sequence[str], day: date | str | None = None, time_limit: float | None = None
) -> list[tuple[str, list[Override]]]:
    """Return the label and the overrides of each run that the options ask for."""
    flags = [
        Override(key, value, f"{flag} {value}")
        for key, flag, value in (
            ("demand.day", "--day", day),
            ("solver.time_limit", "--time-limit", time_limit),
        )
        if value is not None
    ]
    return [(label, [*overrides, *flags]) for label, overrides in parse_settings(settings)]


def load_one(
    path: str,
    settings: Sequence[str] = (),
    day: date | str | None = None,
    time_limit: float | None = None,
    read: Callable[[str, list[Override]], Study] = read_study,
) -> Study:
    """Read the one study that the options describe. A sweep is refused."""
    if count_runs(settings) > 1:
        raise InputError(
            "commas make a sweep, which only `oflow solve` runs",
            "Give one value. Write a list in brackets, and a number with a decimal point.",
            place="--set",
        )
    ((_, overrides),) = variants(settings, day, time_limit)
    return read(path, overrides)


def run_study(
    path: str,
    analysis: Callable[..., Result],
    *,
    output: str | None = None,
    settings: Sequence[str] = (),
    day: date | str | None = None,
    time_limit: float | None = None,
    as_json: bool = False,
    read: Callable[[str, list[Override]], Study] = read_study,
    **options: Any,
) -> Result:
    """Load a study, give it to one of the public functions, and print the saved result."""
    study = load_one(path, settings, day, time_limit, read)
    with console.progress(study.name) as bar, telling_warnings():
        result = analysis(study, output=True if output is None else output, progress=bar, **options)
    present(result, result.path, as_json)
    return result


@contextmanager
def telling_warnings() -> Iterator[None]:
    """Print the warnings that a failure carries as its notes, since they often explain it."""
    try:
        yield
    except OflowError as error:
        for warning in getattr(error, "__notes__", ()):
            console.warn(warning)
        raise


def present(result: Result, path: Path | None, as_json: bool) -> None:
    """Print a result that has just been made, and saved at `path` if there is one."""
    for warning in result.warnings:
        console.warn(warning)
    if console.is_logging():  # or else the modules that show a result need not be imported
        console.log("INFO", log_line(result, path))
    if as_json:
        console.print_json(json_of(result, path))
    elif not console.is_quiet():
        saved = [f"Saved to {console.short_path(path)}"] if path else []
        console.show([*kinds.blocks(result), *saved])


def json_of(result: Result, path: Path | None) -> dict[str, Any]:
    """Return the object that --json prints for a result."""
    return {**kinds.summary(result), "output": path}


def log_line(result: Result, path: Path | None) -> str:
    """Return a result's name and main figures as one line for the log."""
    name = " ".join(filter(None, (str(result.attrs.get(key, "")) for key in ("name", "day"))))
    figures = ", ".join(f"{key} {value}" for key, value in kinds.headline(result).items())
    return f"{name}: {figures}" + (f"; saved to {path}" if path else "")
