"""Solve studies and save their results. A batch carries on past a failure, and can resume."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path

from oflow.errors import InputError, OflowError
from oflow.frozen import frozen
from oflow.results.output import Output, claim
from oflow.results.result import Result
from oflow.study.executor import Executor, InProcess, Task, as_failure, attempt
from oflow.study.job import Job, output_path
from oflow.study.reader import Reader
from oflow.study.study import Study
from oflow.study.work import Progress, Run, Work

# From best to worst. A held output needs nobody's attention; a fault of the machine needs most.
_SEVERITY = (0, 75, 2, 3, 4, 1)


@frozen
class PlannedRun:
    """A study of a batch, with its day settled and the file that it will write."""

    study: Study
    work: Work
    day: date | None
    output: Path


@frozen
class Outcome:
    """What became of one study of a batch: its result, or its error."""

    name: str
    day: date | None = None
    output: Path | None = None
    result: Result | None = None
    error: OflowError | None = None
    skipped: bool = False  # the file already held this result
    # Warnings that no result holds: on a stored result that was damaged, and on the inputs of a
    # solve that failed, since those often say why.
    warnings: tuple[str, ...] = ()

    def unwrap(self) -> Result:
        if self.error is not None:
            raise self.error
        assert self.result is not None
        return self.result

    @property
    def exit_code(self) -> int:
        return self.error.exit_code if self.error else 0


def worst(exit_codes: Iterable[int]) -> int:
    """Return the exit code of a batch, which is the most serious of its runs' codes."""
    return max(exit_codes, key=_SEVERITY.index, default=0)


class Batch:
    def __init__(self, output: str | None = None) -> None:
        """Start an empty batch. `output` overrides the studies' own."""
        self.entries: list[PlannedRun] = []
        self._output = output
        self._reader = Reader()
        self._writers: dict[Path, PlannedRun] = {}

    def plan(self, study: Study, work: Work) -> PlannedRun:
        """Settle the study's day and its output, reading no more than that takes."""
        with study.locating():
            day = self._reader.day(study) if work.dated else None
            path = output_path(study, work, day, self._output)
            return PlannedRun(self._reader.dated(study, day), work, day, path)

    def add(self, entry: PlannedRun) -> None:
        other = self._writers.setdefault(entry.output, entry)
        if other is not entry:
            raise InputError(
                f"two studies would write this file: {_describe(other)} and {_describe(entry)}",
                "Give them different names, or put {name} and {day} in the output's name.",
                file=entry.output,
            )
        self.entries.append(entry)

    def run(
        self,
        report: Callable[[Outcome], None],
        executor: Executor | None = None,
        *,
        resume: bool = False,
        force: bool = False,
        progress: Progress | None = None,
    ) -> None:
        """Solve and save each entry. With `resume`, keep results whose inputs are unchanged."""
        executor = executor or InProcess()
        here = executor.is_local or any(entry.work.spreads for entry in self.entries)
        run = Run(progress, executor, force=force) if here else Run()
        with ExitStack() as claims:
            tasks = self._tasks(run, claims, report, resume and not force)
            for task, value in (InProcess() if here else executor).run(tasks):
                entry, output, held, damage, on_inputs = task.tag
                with held:
                    outcome = _save(entry, output, value)
                report(replace(outcome, warnings=damage + on_inputs if outcome.error else damage))
                del task, value, outcome  # so that one result at a time is in memory

    def _tasks(
        self, run: Run, claims: ExitStack, report: Callable[[Outcome], None], resume: bool
    ) -> Iterator[Task]:
        """Yield a task for each entry that needs solving, and report the others at once."""
        for entry in self.entries:
            held = claims.enter_context(ExitStack())
            try:
                # The lock comes first, unless that would make a folder for a bad study.
                early = entry.output.parent.is_dir()
                output = held.enter_context(claim(entry.output)) if early else None
                job = Job.prepare(entry.study, entry.work, self._reader)
                output = output or held.enter_context(claim(entry.output))
                job.check_output(entry.output)
                stored, damage = _stored(entry.output, job.fingerprint) if resume else (None, ())
            except Exception as error:
                outcome = replace(_outcome(entry), error=as_failure(error))
            else:
                if stored is None:
                    own = replace(run, output=entry.output)
                    tag = entry, output, held, damage, job.warnings
                    yield Task(job.solve, (own,), self._reader.kept, tag)
                    continue
                outcome = replace(_outcome(entry), result=stored, skipped=True)
            held.close()
            report(outcome)


def _stored(path: Path, fingerprint: str) -> tuple[Result | None, tuple[str, ...]]:
    """Return the result at `path` if it is up to date, and a warning if the file is damaged."""
    from oflow.results.hdf5 import DamagedResultError, read_hdf5

    try:
        result = read_hdf5(path)
    except DamagedResultError as error:
        return None, (f"{path}: {error.problem}. It is solved again.",)
    except InputError:
        return None, ()
    is_final = result.attrs.get("status") != "time_limit"  # the limit is not in the fingerprint
    return result if is_final and result.attrs.get("fingerprint") == fingerprint else None, ()


def _save(entry: PlannedRun, output: Output, value: Result | OflowError) -> Outcome:
    if isinstance(value, OflowError):
        return replace(_outcome(entry), error=value)
    if error := attempt(output.save, value):
        return replace(_outcome(entry), error=error)
    if entry.work.saved is not None:
        entry.work.saved(entry.output)
    return replace(_outcome(entry), result=value)


def _outcome(entry: PlannedRun) -> Outcome:
    return Outcome(entry.study.name, entry.day, entry.output)


def _describe(entry: PlannedRun) -> str:
    return f"{entry.study.file} ({entry.study.name}{f', {entry.day}' if entry.day else ''})"
