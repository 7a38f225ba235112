"""The steps shared by every command that turns one study into one result."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from oflow.analyses import kinds
from oflow.analyses.solve import work_for
from oflow.cli import console
from oflow.errors import InputError
from oflow.results.result import Result
from oflow.study.batch import Batch, Outcome
from oflow.study.executor import open_executor
from oflow.study.loading import read_study
from oflow.study.overrides import Override, count_runs, parse_settings
from oflow.study.study import Study
from oflow.study.work import Work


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
    work: Work | None,
    *,
    output: str | None = None,
    settings: Sequence[str] = (),
    day: date | str | None = None,
    time_limit: float | None = None,
    as_json: bool = False,
    force: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    read: Callable[[str, list[Override]], Study] = read_study,
) -> Result:
    """Load a study, lock its output, solve it, save it and print it. A failure is raised."""
    batch, study = Batch(output), load_one(path, settings, day, time_limit, read)
    entry = batch.plan(study, work or work_for(study))
    batch.add(entry)
    outcomes: list[Outcome] = []
    with open_executor(scheduler, workers) as executor, console.progress(entry.study.name) as bar:
        batch.run(outcomes.append, executor, force=force, progress=bar)
    for warning in outcomes[0].warnings:
        console.warn(warning)
    result = outcomes[0].unwrap()
    present(result, entry.output, as_json)
    return result


def present(result: Result, path: Path | None, as_json: bool) -> None:
    """Print a result that has just been made, and saved at `path` if there is one."""
    for warning in result.warnings:
        console.warn(warning)
    console.log("INFO", log_line(result, path))
    if as_json:
        console.print_json(json_of(result, path))
    else:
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
