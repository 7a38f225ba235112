"""The work of `oflow backtest`."""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial

import numpy as np

from oflow.analyses.backtest.journal import Journal, discard, key_of
from oflow.analyses.backtest.plan import BacktestPlan, UnrunnableError, day_inputs, make_plan
from oflow.analyses.backtest.record import record
from oflow.analyses.backtest.replay import Replay, replay
from oflow.errors import InfeasibleError, NotConvergedError, OflowError
from oflow.results.result import Result
from oflow.study.executor import Task
from oflow.study.sections.scenarios import Model
from oflow.study.work import Run, Work

Note = Callable[[str], None]


def backtest_work(first: date, last: date, models: tuple[Model, ...], note: Note) -> Work:
    """Return the work of a backtest. `note` is told of its progress, a line at a time."""
    return Work(
        partial(make_plan, first=first, last=last, models=models),
        lambda plan, run: _Backtest(plan, run, note).solve(),
        suffix=f"backtest-{first}-{last}",
        arguments=",".join(models),
        dated=False,
        spreads=True,
        saved=discard,
    )


class _Backtest:
    def __init__(self, plan: BacktestPlan, run: Run, note: Note) -> None:
        self.plan, self.run, self.note = plan, run, note
        self.journal = Journal(run.output, afresh=run.force)
        shape = len(plan.models), len(plan.days)
        self.tables: Replay = {}  # each with the leading dimensions model and day
        self.keys = np.full(shape, "", "U32")
        self.failures: dict[tuple[int, int], OflowError] = {}  # by (day, model)
        self.done = self.reused = 0

    def solve(self) -> Result:
        for task, value in self.run.executor.run(self._tasks()):
            model, day, key = task.tag
            if isinstance(value, InfeasibleError | NotConvergedError):
                named = f"{self.plan.models[model]}: " * (len(self.plan.models) > 1)
                self.failures[day, model] = type(value)(f"{named}{value}")
                self._advance(1)
            elif isinstance(value, OflowError):
                raise value
            else:
                self.journal.add(key, value)
                self._keep(model, day, key, value)
        if self.reused:
            self.note(f"Kept {self.reused:,} of {self.keys.size:,} replays from an earlier run.")
        return self._result()

    def _tasks(self) -> Iterator[Task]:
        plan = self.plan
        for day, when in enumerate(plan.days):
            try:
                by_model = day_inputs(plan.study, plan.reader, plan.models, when)
            except UnrunnableError as error:
                self.failures[day, 0] = UnrunnableError(error.problem)
                self._advance(len(plan.models))
                continue
            for model, inputs in enumerate(by_model):
                key = key_of(inputs)
                if (known := self.journal.take(key)) is None:
                    yield Task(replay, (inputs,), plan.reader.kept, (model, day, key))
                else:
                    self.reused += 1
                    self._keep(model, day, key, known)

    def _keep(self, model: int, day: int, key: str, found: Replay) -> None:
        self.keys[model, day] = key
        for name, values in found.items():
            if name not in self.tables:
                self.tables[name] = np.full((*self.keys.shape, *values.shape), np.nan)
            self.tables[name][model, day] = values
        self._advance(1)

    def _advance(self, replays: int) -> None:
        models, days = self.keys.shape
        before, self.done = self.done // models, self.done + replays
        if self.run.progress is not None:
            self.run.progress(self.done, self.keys.size)
        elif (now := self.done // models) > before and (now % 30 == 0 or now == days):
            self.note(f"{now:,} of {days:,} days done.")

    def _result(self) -> Result:
        """Return the result, without the days that failed under any model.

        All the models then meet the same demand.
        """
        failures: dict[int, OflowError] = {}
        for (day, _), error in sorted(self.failures.items()):
            if day not in failures or error.exit_code > failures[day].exit_code:
                failures[day] = error
        days = self.plan.days
        if len(failures) == len(days):
            day = max(failures, key=lambda each: failures[each].exit_code)
            raise type(failures[day])(f"no day could be run. On {days[day]}, {failures[day]}")
        kept = [day for day in range(len(days)) if day not in failures]
        return record(
            self.plan,
            [days[day] for day in kept],
            {name: table[:, kept] for name, table in self.tables.items()},
            self.keys[:, kept],
            {days[day]: error for day, error in failures.items()},
        )
