"""The executor on Dask distributed.

Tasks cross the scheduler as bytes, so it needs no oflow, and a worker of another version says so
before it unpickles anything.
"""

import io
import logging
import os
import pickle
import queue
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from dask.system import cpu_count
from distributed import Client, KilledWorker, LocalCluster, get_worker

from oflow.errors import InputError, OflowError
from oflow.study.executor import Task, as_failure, attempt, thread_budget

CONNECT_SECONDS = 5
WORKER_SECONDS = 60  # how long a cluster may have no worker, or give no answer
_POLL_SECONDS = 1.0
_MOST_QUEUED = 16  # tasks sent ahead, beyond one for each of the cluster's threads
_LEAN_WORKERS = {
    "distributed.worker.profile.enabled": False,
    # Dask's default hands memory back after every array, which slows a solve by a quarter.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


@contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator["Cluster"]:
    with ExitStack() as stack:
        stack.enter_context(_hushed())
        address = stack.enter_context(_local_cluster(workers)) if workers else scheduler
        try:
            client = _within(
                WORKER_SECONDS if workers else 2 * CONNECT_SECONDS,
                lambda: Client(address, timeout=CONNECT_SECONDS, set_as_default=False),
            )
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{address} cannot be used as a scheduler's address ({error})",
                "Write it like tcp://host:8786; tls:// needs Dask's TLS settings.",
            ) from None
        except (OSError, RuntimeError) as error:
            reason = str(error.__cause__ or error).rpartition(">: ")[2]  # less Dask's own objects
            raise OflowError(
                f"the scheduler at {address} cannot be reached ({reason})\n"
                "Check that `dask scheduler` runs there, and Dask's TLS settings if it uses TLS."
            ) from None
        stack.callback(_close, client)
        yield Cluster(client, str(address), is_own=scheduler is None)


class Cluster:
    is_local = False

    def __init__(self, client: Client, address: str, is_own: bool) -> None:
        self._client = client
        self._address = address
        self._is_own = is_own
        self._slots: Counter[str] = Counter()  # threads by host
        self._shared: dict[int, tuple[Any, Any]] = {}  # id -> the value, and its future
        self._versions, self._call = _by_value()
        self._await_workers()
        self._check_versions()

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        waiting = iter(tasks)
        running: dict[Any, tuple[Task, Any]] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while True:
            slots = self._slots.total()
            while len(running) < slots + min(slots, _MOST_QUEUED) and (task := next(waiting, None)):
                future = self._submit(task)
                running[future.key] = task, future
                future.add_done_callback(lambda done: finished.put(done.key))
            if not running:
                return
            try:
                key = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                self._await_workers()
                continue
            task, future = running.pop(key)
            yield task, self._value(future)
            future.release()

    def _submit(self, task: Task) -> Any:
        with self._loss_reported():
            # As a task and not scattered, so that the scheduler can replace a dead worker's copy.
            self._shared = {
                id(value): self._shared.get(id(value))
                or (value, self._client.submit(bytes, pickle.dumps(value), pure=False))
                for value in task.shared
            }
            payload, used = _pack(task)
            return self._client.submit(
                self._call,
                self._versions(),
                payload,
                pickle.dumps((self._is_own, dict(self._slots))),
                *(self._shared[id(value)][1] for value in used),
                pure=False,
            )

    def _value(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=WORKER_SECONDS)
            except TimeoutError:  # its worker died before handing it over, so it runs again
                self._await_workers()
            except KilledWorker:
                return OflowError(
                    "every worker that took this task died\n"
                    "See the workers' logs; the usual cause is too little memory."
                )
            except (CancelledError, OSError):
                raise self._lost() from None
            except Exception as error:
                if isinstance(error, ImportError) and error.name == "oflow":
                    raise _mismatch("that joined last", str(error), self._versions()) from None
                return as_failure(error)

    def _await_workers(self) -> None:
        deadline = time.monotonic() + WORKER_SECONDS
        while True:
            with self._loss_reported():
                threads = _within(WORKER_SECONDS, self._client.nthreads)
            if threads:
                self._slots = Counter()
                for address, count in threads.items():
                    self._slots[_host(address)] += count
                return
            if time.monotonic() > deadline:
                raise OflowError(
                    f"the scheduler at {self._address} has had no worker for {WORKER_SECONDS} s\n"
                    f"Start some with `dask worker {self._address}`, then run again."
                )
            time.sleep(0.2)

    def _check_versions(self) -> None:
        with self._loss_reported():
            found = _within(
                WORKER_SECONDS, lambda: self._client.run(self._versions, on_error="ignore")
            )
        for address, theirs in found.items():
            if theirs != self._versions():
                raise _mismatch(address, theirs, self._versions())

    @contextmanager
    def _loss_reported(self) -> Iterator[None]:
        if self._client.status != "running":
            raise self._lost()
        try:
            yield
        except (OSError, CancelledError):
            raise self._lost() from None

    def _lost(self) -> OflowError:
        return OflowError(
            f"the connection to the scheduler at {self._address} was lost\n"
            "Finished results are saved. Run again when it is back, to do the rest."
        )


def run_packed(payload: bytes, layout: bytes, shared: tuple[bytes, ...]) -> Any:
    """On a worker: run a task with its share of the host's cores."""
    is_own, slots = pickle.loads(layout)
    worker = get_worker()
    most = max(1, cpu_count() // max(slots.get(_host(worker.address), 1), worker.state.nthreads))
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


def _pack(task: Task) -> tuple[bytes, list[Any]]:
    """The task without its shared values, and those of them that it refers to."""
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


def _by_value() -> tuple[Callable[[], str], Callable[..., Any]]:
    """Nested functions travel as code, so these two run even where oflow is not installed."""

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
        from oflow.study.cluster import run_packed

        return run_packed(payload, layout, shared)

    return versions, oflow_task


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """Dask waits for ever on a peer that accepts a connection and then says nothing."""
    answer: Future[Any] = Future()

    def ask() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    asking = threading.Thread(target=ask, daemon=True)
    asking.start()
    asking.join(seconds)
    if not answer.done():
        raise TimeoutError(f"no answer in {seconds:g} s")
    return answer.result()


def _mismatch(worker: str, theirs: str, ours: str) -> OflowError:
    return OflowError(
        f"the worker {worker} has {theirs}, and this machine has {ours}\n"
        "Install the same versions on every machine, and restart the workers."
    )


def _host(address: str) -> str:
    return address.rpartition("//")[2].rpartition(":")[0]


@contextmanager
def _local_cluster(workers: int) -> Iterator[str]:
    loopback = "127.0.0.1"
    # After a signal, Python's helper process frees the semaphores, and need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    with (
        dask.config.set(_LEAN_WORKERS),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=loopback,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": f"{loopback}:0"},
            memory_limit=0,  # a study that cannot fit is refused before it is solved
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster.scheduler_address


@contextmanager
def _hushed() -> Iterator[None]:
    """Dask's own logs would bring mail from cron; its failures reach the user as errors."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="distributed")
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


def _close(client: Client) -> None:
    with suppress(OSError):  # the scheduler has gone
        client.close(timeout=CONNECT_SECONDS)
