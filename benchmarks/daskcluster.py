"""A Dask scheduler and one-thread workers on loopback, started as a user would start them."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

DASK = Path(sys.executable).with_name("dask")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@dataclass(frozen=True)
class Running:
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]


@contextmanager
def dask_cluster(folder: Path, workers: int, options: Sequence[str] = ()) -> Iterator[Running]:
    """Yields once every worker has joined. `options` go to each process."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:

        def start(name: str, *args: str) -> subprocess.Popen:
            log = stack.enter_context(open(folder / f"{name}.log", "w"))
            command = [DASK, *args, *LOOPBACK, *options]
            process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        contact = ["--scheduler-file", "scheduler.json"]
        scheduler = start("scheduler", "scheduler", "--port", "0", *contact)
        alone = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
        started = [start(f"worker{n}", "worker", *contact, *alone) for n in range(workers)]
        yield Running(_address_when_ready(folder, workers), scheduler, started)


def _address_when_ready(folder: Path, workers: int) -> str:
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        logs = [(folder / f"worker{n}.log").read_text() for n in range(workers)]
        with suppress(OSError, ValueError):  # not written yet
            if all("Registered to" in log for log in logs):
                return json.loads((folder / "scheduler.json").read_text())["address"]
        time.sleep(0.1)
    raise TimeoutError(f"the cluster did not start: see the logs in {folder}")
