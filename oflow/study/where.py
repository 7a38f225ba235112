"""Chooses where tasks run: in this process, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from oflow.errors import InputError
from oflow.study.executor import Executor, InProcess


@contextmanager
def open_executor(scheduler: str | None = None, workers: int | None = None) -> Iterator[Executor]:
    """Yield the cluster at `scheduler`, a local one of `workers` processes, or this process."""
    if scheduler is None and workers is None:
        yield InProcess()
        return
    if scheduler is not None and workers is not None:
        raise InputError("--scheduler and --workers each name a cluster", "Give only one.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("the address after --scheduler is empty", "Write it like tcp://host:8786.")
    if find_spec("distributed") is None:
        raise InputError(
            "a cluster needs Dask, which is not installed",
            "Install oflow with its extra `cluster`: pip install '.[cluster]' in its folder.",
        )
    from oflow.study.cluster import connect

    with connect(scheduler, workers) as cluster:
        yield cluster
