"""Workers that pause or die, on clusters that these tests start on loopback."""

import os
import time

import dask
import pytest

import oflow
from benchmarks.daskcluster import dask_cluster
from oflow.study import cluster
from oflow.study.executor import Task
from oflow.study.where import open_executor

pytestmark = pytest.mark.slow


def pause_after_this_task(seconds):
    """Return a task that pauses its worker as Dask's memory monitor would, and then runs on."""
    code = (
        "import time; from distributed import Status, get_worker; worker = get_worker(); "
        "worker.memory_manager.memory_pause_fraction = 1e-9; "
        f"time.sleep({seconds}); assert worker.status == Status.paused"
    )
    return Task(exec, (code, {}), tag="pausing")


def test_workers_that_stay_paused_end_the_run_but_not_while_they_compute(tmp_path, monkeypatch):
    with dask_cluster(tmp_path, 1) as running, open_executor(running.address) as executor:
        monkeypatch.setattr(cluster, "WORKER_SECONDS", 2)
        assert [value for _, value in executor.run([pause_after_this_task(6)])] == [None]
        with pytest.raises(oflow.OflowError, match=r"paused.*memory limit"):
            list(executor.run([Task(int, ("7",))]))


def test_tasks_that_wait_on_a_paused_worker_go_to_another(tmp_path):
    shared = b"7"
    tasks = [Task(time.sleep, (1,)), pause_after_this_task(2), Task(time.sleep, (1,))]
    tasks += [Task(time.sleep, (1,)), *(Task(int, (shared,), (shared,)) for _ in range(3))]
    with dask_cluster(tmp_path, 2) as running, open_executor(running.address) as executor:
        values = dict(cluster._within(60, lambda: list(executor.run(tasks))))
    assert [values[task] for task in tasks] == [None] * 4 + [7] * 3


def test_only_the_task_that_kills_its_worker_fails_however_slow_the_restart():
    impatient = {
        "distributed.deploy.lost-worker-timeout": "10ms",
        "distributed.scheduler.allowed-failures": 0,
    }
    shared = b"7"
    tasks = [Task(exec, ("import os, time; time.sleep(1); os._exit(1)", {}))]
    tasks += [Task(os.getpid, ()), *(Task(int, (shared,), (shared,)) for _ in range(2))]
    with dask.config.set(impatient), open_executor(workers=1) as executor:
        values = dict(executor.run(tasks))
    assert "every worker that took this task died" in str(values[tasks[0]])
    assert isinstance(values[tasks[1]], int)
    assert [values[task] for task in tasks[2:]] == [7, 7]
