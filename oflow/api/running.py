"""What every function that turns one study into one result does."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import TypedDict, Unpack

from oflow.api.results import with_headline
from oflow.errors import InputError, OflowError
from oflow.results.result import Result
from oflow.study.batch import Batch, Outcome
from oflow.study.executor import Task
from oflow.study.job import Job
from oflow.study.reader import Reader
from oflow.study.study import Study
from oflow.study.where import open_executor
from oflow.study.work import Run, Work


class RunOptions(TypedDict, total=False):
    """The keywords that every analysis of a study takes."""

    # The result's file or folder. True means the study's own output; by default none is written.
    output: str | os.PathLike[str] | bool | None
    progress: Callable[[int, int], None] | None  # is called with the steps done and their total
    force: bool  # whether to ignore what a stopped run has left
    workers: int | None  # the size of a local Dask cluster to run on
    scheduler: str | None  # the address of a Dask cluster to run on


def run(study: Study, work: Work, **options: Unpack[RunOptions]) -> Result:
    """Return the result of some work on a study, saved if there is an output.

    A failure is raised. Warnings about the inputs often explain it, so they become its notes.
    """
    for name in options.keys() - RunOptions.__annotations__.keys():
        remedy = "To change a key of the study, use load_study(study, overrides)."
        raise InputError("there is no such keyword", remedy, place=name)
    output = options.get("output")
    with open_executor(options.get("scheduler"), options.get("workers")) as executor:
        how = Run(options.get("progress"), executor, force=options.get("force", False))
        if output is None or output is False:
            outcome = _unsaved(study, work, how)
        else:
            outcome = _saved(study, work, how, None if output is True else os.fspath(output))
    for warning in outcome.warnings if outcome.error else ():
        assert outcome.error is not None
        outcome.error.add_note(warning)
    return with_headline(replace(outcome.unwrap(), path=outcome.output))


def _saved(study: Study, work: Work, how: Run, output: str | None) -> Outcome:
    batch = Batch(output)
    batch.add(batch.plan(study, work))
    outcomes: list[Outcome] = []
    batch.run(outcomes.append, how.executor, force=how.force, progress=how.progress)
    return outcomes[0]


def _unsaved(study: Study, work: Work, how: Run) -> Outcome:
    job = Job.prepare(study, work, Reader())
    try:
        if how.executor.is_local or work.spreads:
            return Outcome(study.name, result=job.solve(how))
        ((_, value),) = how.executor.run([Task(job.solve, (Run(),))])
        if isinstance(value, OflowError):
            raise value
        return Outcome(study.name, result=value)
    except OflowError as error:
        return Outcome(study.name, error=error, warnings=job.warnings)
