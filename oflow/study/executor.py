"""Run tasks in this process or on a Dask cluster, behind one interface."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

from oflow.errors import OflowError

# What Python and the system's loader say when a limit leaves no room for a thread or a library.
_SIGNS_OF_A_LIMIT = ("can't start new thread", "failed to map segment")

# The threads that a task uses by default, and at most. A cluster's worker sets it.
thread_budget: ContextVar[tuple[int, int] | None] = ContextVar("thread_budget", default=None)


@dataclass(frozen=True, eq=False)
class Task:
    """A call that needs no disk. The function and its arguments must pickle."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    shared: tuple[Any, ...] = ()  # large values anywhere within args, which travel only once
    tag: Any = None  # for the caller; it stays behind


class Executor(Protocol):
    @property
    def is_local(self) -> bool: ...

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Yield each task with its value or its OflowError, in any order. Few are read ahead."""
        ...


class InProcess:
    """The executor that runs tasks here, one after another."""

    is_local = True

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        for task in tasks:
            yield task, attempt(task.function, *task.args)


def threads_for(wanted: int | None) -> int | None:
    """Return how many threads a solve may use where this runs, or None for every core."""
    budget = thread_budget.get()
    return wanted if budget is None else min(wanted or budget[0], budget[1])


def attempt(function: Callable[..., Any], *args: Any) -> Any:
    """Return the function's value, or its failure as an OflowError so that others carry on."""
    try:
        return function(*args)
    except Exception as error:
        return as_failure(error)


def as_failure(error: Exception) -> OflowError:
    """Return an error with a message for the user, and no traceback to keep arrays alive."""
    if isinstance(error, OflowError):
        error.__context__ = error.__cause__ = None
        return error.with_traceback(None)
    if isinstance(error, MemoryError):
        return OflowError("the machine ran out of memory\nUse fewer scenarios or workers.")
    if isinstance(error, ImportError | RuntimeError | OSError):
        reasons = f"{error} {error.__context__}"
        if sign := next((sign for sign in _SIGNS_OF_A_LIMIT if sign in reasons), None):
            return OflowError(
                f"the process has reached a limit on its memory or threads ({sign})\n"
                "Raise the limit (see `ulimit -v` and `ulimit -u`), or lower solver.threads."
            )
    import traceback

    trace = "".join(traceback.format_exception(error)).rstrip()
    return OflowError(f"a fault in oflow itself; please report it with these lines\n{trace}")
