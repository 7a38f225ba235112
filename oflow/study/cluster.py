"""Run tasks on a Dask distributed cluster, whose workers may die, pause or lose touch.

The client reads the inputs, sends each grid once, and holds only a few tasks at a time. A dead
worker's tasks run again on another, and a task fails only if it also kills workers when it runs
alone. The tasks that wait for a worker that Dask has paused go to the others. The run fails if
the scheduler cannot be reached in 10 s, is lost, or for 60 s is silent or has only paused
workers.
"""

import logging
import os
import pickle
import queue
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster

from oflow.errors import InputError, OflowError
from oflow.study.cluster_tasks import host_of, pack, portable_functions
from oflow.study.executor import Task, as_failure

CONNECT_SECONDS = 5
WORKER_SECONDS = 60  # how long a cluster may have no usable worker, or give no answer
_POLL_SECONDS = 1.0
_MOST_QUEUED = 16  # tasks sent ahead, beyond one for each of the cluster's threads
_DIED = (
    "every worker that took this task died\n"
    "See the workers' logs; the usual cause is too little memory."
)
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    # Dask's default hands memory back after every array, which slows a solve by a quarter.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # By default Dask gives up on a worker whose restart takes 15 s, as it can on a busy machine.
    "distributed.deploy.lost-worker-timeout": "1 day",
}


@contextmanager
def connect(scheduler: str | None, workers: int | None) -> Iterator["Cluster"]:
    """Yield the cluster at `scheduler`, or start one of `workers` processes for the block."""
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
    """An executor that keeps each thread of a Dask cluster supplied with tasks."""

    is_local = False

    def __init__(self, client: Client, address: str, is_own: bool) -> None:
        self._client = client
        self._address = address
        self._is_own = is_own
        self._slots: Counter[str] = Counter()  # threads by host
        self._shared: dict[int, tuple[Any, Any]] = {}  # id -> the value, and its future
        self._versions, self._call = portable_functions()
        self._await_workers()
        self._check_versions()

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        # When a worker dies, Dask blames every task that it held, even those only queued there.
        # So a task that Dask gives up on is tried again alone, and fails only if it dies then.
        suspects: deque[Task] = deque()
        waiting = iter(tasks)
        while True:
            until_a_death = iter(lambda: None if suspects else next(waiting, None), None)
            for task, value in self._run_all(until_a_death):
                if isinstance(value, KilledWorker):
                    suspects.append(task)
                else:
                    yield task, value
            if not suspects:
                return
            while suspects:
                ((task, value),) = self._run_all(iter([suspects.popleft()]))
                yield task, OflowError(_DIED) if isinstance(value, KilledWorker) else value

    def _run_all(self, waiting: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
        """Yield each task as it ends, with its value, its OflowError or Dask's KilledWorker."""
        running: dict[Any, tuple[Task, Any]] = {}  # by Dask's key: the task and its future
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

        def start(task: Task) -> None:
            future = self._submit(task)
            running[future.key] = task, future
            future.add_done_callback(lambda done: finished.put(done.key))

        while True:
            slots = self._slots.total()
            while len(running) < slots + min(slots, _MOST_QUEUED) and (task := next(waiting, None)):
                start(task)
            if not running:
                return
            try:
                key = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                for key in self._stranded(running, stalled=self._await_workers()):
                    task, future = running.pop(key)
                    future.release()
                    start(task)
                continue
            if key in running:  # else it was stranded, and has been sent again
                task, future = running.pop(key)
                yield task, self._value(future)
                future.release()

    def _stranded(self, running: dict[Any, tuple[Task, Any]], stalled: set[str]) -> list[Any]:
        """Return the keys of the tasks that wait on a paused worker; Dask leaves them there."""
        if not stalled:
            return []
        with self._loss_reported():
            assigned = _within(WORKER_SECONDS, self._client.processing)
        stuck = {key for address in stalled for key in assigned.get(address, ())}
        if any(future.key in stuck for _, future in self._shared.values()):
            self._shared = {}  # the tasks that have no worker yet may be waiting for that value
            stuck |= running.keys() - {key for keys in assigned.values() for key in keys}
        return [key for key, (_, future) in running.items() if key in stuck and not future.done()]

    def _submit(self, task: Task) -> Any:
        with self._loss_reported():
            # As a task and not scattered, so that the scheduler can replace a dead worker's copy.
            self._shared = {
                id(value): self._shared.get(id(value))
                or (value, self._client.submit(bytes, pickle.dumps(value), pure=False))
                for value in task.shared
            }
            payload, used = pack(task)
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
            except KilledWorker as death:
                self._shared = {}  # Dask may have given up on a shared value too
                return death
            except (CancelledError, OSError):
                raise self._lost() from None
            except Exception as error:
                if isinstance(error, ImportError) and error.name == "oflow":
                    raise _mismatch("that joined last", str(error), self._versions()) from None
                return as_failure(error)

    def _await_workers(self) -> set[str]:
        """Wait until some worker can work, and return the addresses of those that cannot.

        Dask pauses a worker that nears its memory limit. It finishes its task but starts no other,
        and if its memory does not fall then, it stays paused for ever.
        """
        deadline = time.monotonic() + WORKER_SECONDS
        while True:
            with self._loss_reported():
                workers = _within(WORKER_SECONDS, self._describe_workers)
            stalled = {
                address
                for address, worker in workers.items()
                if worker["status"] == "paused"
                and not worker["metrics"].get("task_counts", {}).get("executing")
            }
            if len(stalled) < len(workers):
                self._slots = Counter()
                for address, worker in workers.items():
                    self._slots[host_of(address)] += worker["nthreads"]
                return stalled
            if time.monotonic() > deadline:
                raise self._without_workers(are_paused=bool(stalled))
            time.sleep(0.2)

    def _describe_workers(self) -> dict[str, Any]:
        """Ask the scheduler itself, since `Client.scheduler_info` may give only a few workers."""
        scheduler = self._client.scheduler
        if scheduler is None:
            raise self._lost()
        return self._client.sync(scheduler.identity)["workers"]

    def _without_workers(self, are_paused: bool) -> OflowError:
        if are_paused:
            return OflowError(
                f"every worker of the scheduler at {self._address} has been paused for "
                f"{WORKER_SECONDS} s, because it is near its memory limit\n"
                "Finished results are saved. Restart the workers with a larger --memory-limit, "
                "then run again."
            )
        remedy = f"Start some with `dask worker {self._address}`, then run again."
        if self._is_own:
            remedy = "They could not be restarted. Check the machine's memory, or use fewer."
        return OflowError(
            f"the scheduler at {self._address} has had no worker for {WORKER_SECONDS} s\n{remedy}"
        )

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


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """Return `call()` or raise TimeoutError, since Dask waits for ever on a silent peer."""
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


@contextmanager
def _local_cluster(workers: int) -> Iterator[str]:
    loopback = "127.0.0.1"
    # After a signal, Python's helper process frees the semaphores, and need not say so.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    with (
        dask.config.set(_LOCAL_SETTINGS),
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
    """Silence Dask's logs, which would bring mail from cron. Its failures become errors."""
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
