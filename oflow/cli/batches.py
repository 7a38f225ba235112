"""Run `oflow solve` as a batch: plan its runs, report each one, and sum them up."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from oflow.analyses import kinds
from oflow.analyses.solve import work_for
from oflow.cli import console
from oflow.cli.running import json_of, log_line, variants
from oflow.errors import OflowError
from oflow.results import views
from oflow.study.batch import Batch, Outcome, PlannedRun, worst
from oflow.study.day_series import peak_warnings
from oflow.study.executor import as_failure
from oflow.study.loading import read_study
from oflow.study.overrides import Override, count_runs
from oflow.study.where import open_executor


def run_batch(
    studies: Sequence[str],
    first: date | None,
    last: date | None,
    *,
    output: str | None,
    settings: Sequence[str],
    day: date | str | None,
    time_limit: float | None,
    as_json: bool,
    force: bool,
    scheduler: str | None,
    workers: int | None,
) -> int:
    """Solve every combination of the studies, days and swept values, and return the exit code."""
    day_count = (last - first).days + 1 if first and last else 1
    count_runs(settings, times=len(studies) * day_count)
    sweep = variants(settings, day, time_limit)
    days = [first + timedelta(n) for n in range(day_count)] if first else [None]
    batch = Batch(output=output)
    planned = [
        each
        for path in studies
        for label, overrides in sweep
        for each in _plan(batch, path, label, overrides, days)
    ]
    for entry in planned:
        if isinstance(entry, PlannedRun):
            batch.add(entry)
    summary = _BatchSummary(len(planned))
    with open_executor(scheduler, workers) as executor, console.progress("Batch") as bar:
        summary.bar = bar
        for failure in planned:
            if isinstance(failure, Outcome):
                summary.add(failure)
        try:
            batch.run(summary.add, executor, resume=True, force=force)
        except OflowError as error:  # the cluster has gone, and what was done still counts
            summary.abort(error)
    return summary.finish(as_json)


def _plan(
    batch: Batch, path: str, label: str, overrides: list[Override], days: Sequence[date | None]
) -> Iterator[PlannedRun | Outcome]:
    """Yield a study's entry for each day, or a failed outcome if it cannot be planned."""
    name = Path(path).stem + label
    try:
        study = read_study(path, overrides, label)
        name = study.name
        if len(days) > 1:
            study = replace(study, warnings=(*study.warnings, *peak_warnings(study)))
        for day in days:
            yield batch.plan(study.on(day) if day else study, work_for(study))
    except Exception as error:
        yield Outcome(name, error=as_failure(error))


class _BatchSummary:
    """Reports each run as it ends, and keeps a line about it without keeping its arrays."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.bar: Callable[[int, int], None] | None = None
        self.counts: Counter[str] = Counter(solved=0, skipped=0, failed=0)
        self.codes: list[int] = []
        self.lines: list[dict[str, str]] = []
        self.runs: list[dict[str, Any]] = []
        self.said: set[str] = set()
        self.error: OflowError | None = None

    def add(self, outcome: Outcome) -> None:
        label = " ".join(str(part) for part in (outcome.name, outcome.day) if part)
        state = "failed" if outcome.error else "skipped" if outcome.skipped else "solved"
        line = {"Day": str(outcome.day or ""), "Study": outcome.name, "Status": state}
        run: dict[str, Any] = {"name": outcome.name, "day": outcome.day, "output": outcome.output}
        for warning in outcome.warnings:
            self._say_once(console.warn, label, warning)
        if outcome.error is not None:
            run |= console.describe(outcome.error)
            line["Status"] = console.STATUSES[outcome.exit_code].replace("_", " ")
            self._say_once(console.complain, label, str(outcome.error))
        elif result := outcome.result:
            run |= {**json_of(result, outcome.output), "exit_code": 0}
            for bulky in ("hourly", "notes"):
                run.pop(bulky, None)
            line |= kinds.headline(result)
            if not outcome.skipped:
                console.log("INFO", log_line(result, outcome.output))
                for warning in result.warnings:
                    self._say_once(console.warn, label, warning)
        self.counts[state] += 1
        self.codes.append(outcome.exit_code)
        self.lines.append(line)
        self.runs.append({**run, "skipped": outcome.skipped})
        text = f"[{len(self.runs)}/{self.size}] {label}: {line['Status']}"
        if self.bar is None:
            console.note(text)
        else:
            console.log("INFO", text)
            self.bar(len(self.runs), self.size)

    def abort(self, error: OflowError) -> None:
        console.complain(str(error))
        self.error = error
        self.counts["not run"] = self.size - len(self.runs)
        self.codes.append(error.exit_code)

    def finish(self, as_json: bool) -> int:
        code = worst(self.codes)
        counts = ", ".join(f"{count:,} {state}" for state, count in self.counts.items())
        sentence = f"{self.size:,} run{'s' * (self.size > 1)}: {counts}."
        if self.counts["skipped"]:
            sentence += " Those skipped were up to date; --force solves them again."
        if as_json:
            console.print_json(
                {
                    "status": console.STATUSES.get(code, "optimal"),
                    "exit_code": code,
                    **({"error": str(self.error)} if self.error else {}),
                    **{state: self.counts[state] for state in ("solved", "skipped", "failed")},
                    "runs": sorted(self.runs, key=lambda run: (run["name"], str(run["day"]))),
                }
            )
        lines = sorted(self.lines, key=lambda line: (line["Study"], line["Day"]))
        console.show([*([views.listing(lines, text_columns=3)] if lines else []), sentence])
        if code:
            failed = [line for line in lines if line["Status"] not in ("solved", "skipped")]
            names = "".join(f"\n  {' '.join(filter(None, line.values()))}" for line in failed)
            console.complain(f"not every run succeeded. {sentence}{names}")
        else:
            console.log("INFO", sentence)
        return code

    def _say_once(self, say: Callable[[str], None], label: str, text: str) -> None:
        """Say a message unless an earlier run gave it: a fault of the grid recurs every day."""
        if text not in self.said:
            self.said.add(text)
            say(f"{label}: {text}")
