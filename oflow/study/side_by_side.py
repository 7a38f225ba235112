"""Runs a few tasks at once in this process, for work whose set-up would leave cores idle."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import chain, islice
from typing import Any

from oflow.study.executor import InProcess, Task, attempt, thread_budget

MOST_AT_ONCE = 4  # each holds its own memory


class SideBySide:
    """An executor whose tasks share `threads`. They must not write to what they have in common."""

    is_local = True

    def __init__(self, threads: int) -> None:
        self._threads = threads

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        waiting = iter(tasks)
        first = list(islice(waiting, _even_split(self._threads)))
        if len(first) < 2:
            yield from InProcess().run(chain(first, waiting))
            return
        share = self._threads // len(first)

        def work(task: Task) -> Any:
            thread_budget.set((share, share))
            return attempt(task.function, *task.args)

        with ThreadPoolExecutor(len(first)) as pool:
            running: dict[Future[Any], Task] = {pool.submit(work, task): task for task in first}
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    running |= {pool.submit(work, task): task for task in islice(waiting, 1)}
                    yield running.pop(future), future.result()


def _even_split(threads: int) -> int:
    """Return how many tasks to run at once: 2 or more if possible, leaving fewest threads idle."""
    counts = range(min(threads, MOST_AT_ONCE), 1, -1)
    return min(counts, key=lambda count: threads % count, default=1)
