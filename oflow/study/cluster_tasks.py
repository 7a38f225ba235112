"""Pack tasks for a Dask cluster, and run them on its workers.

Tasks cross the scheduler as bytes, so it needs no oflow, and a worker of another version says so
before it unpickles anything.
"""

import io
import pickle
from collections.abc import Callable
from typing import Any

from dask.system import cpu_count
from distributed import get_worker

from oflow.study.executor import Task, attempt, thread_budget


def run_packed(payload: bytes, layout: bytes, shared: tuple[bytes, ...]) -> Any:
    """Run a packed task on a worker, with its share of the host's cores."""
    is_own, slots = pickle.loads(layout)
    worker = get_worker()
    most = max(1, cpu_count() // max(slots.get(host_of(worker.address), 1), worker.state.nthreads))
    values = [pickle.loads(each) for each in shared]

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, position: Any) -> Any:
            return values[position]

    function, args = Unpickler(io.BytesIO(payload)).load()
    # On another's cluster, a task has the one thread that Dask gives it.
    token = thread_budget.set((most if is_own else 1, most))
    try:
        return attempt(function, *args)
    finally:
        thread_budget.reset(token)


def pack(task: Task) -> tuple[bytes, list[Any]]:
    """Return a task as bytes without its shared values, and the shared values that it uses."""
    shared = {id(value) for value in task.shared}
    used: dict[int, Any] = {}

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            if id(value) not in shared:
                return None
            used[id(value)] = value
            return list(used).index(id(value))

    stream = io.BytesIO()
    Pickler(stream, pickle.HIGHEST_PROTOCOL).dump((task.function, task.args))
    return stream.getvalue(), list(used.values())


def portable_functions() -> tuple[Callable[[], str], Callable[..., Any]]:
    """Return the functions that report a worker's versions and that run a packed task.

    Nested functions travel as code, so these two run even where oflow is not installed.
    """

    def versions() -> str:
        import sys

        import distributed

        try:
            from oflow import __version__ as version
        except ImportError:
            version = "not installed"
        python = ".".join(map(str, sys.version_info[:2]))
        return f"oflow {version}, Python {python}, Dask {distributed.__version__}"

    def oflow_task(expected: str, payload: bytes, layout: bytes, *shared: bytes) -> Any:
        if versions() != expected:  # a worker that joined after the first check
            raise ImportError(versions(), name="oflow")
        from oflow.study.cluster_tasks import run_packed

        return run_packed(payload, layout, shared)

    return versions, oflow_task


def host_of(address: str) -> str:
    return address.rpartition("//")[2].rpartition(":")[0]
