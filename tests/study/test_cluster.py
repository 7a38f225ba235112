"""Against real schedulers and workers, which these tests start on loopback."""

import json
import os
import pickle
import shutil
import signal
import socket
import subprocess
from datetime import date, timedelta

import numpy as np
import pytest

import oflow
from benchmarks.daskcluster import dask_cluster
from oflow.analyses.day.run import DAY
from oflow.study import cluster
from oflow.study.batch import Batch
from oflow.study.executor import InProcess, Task, threads_for
from oflow.study.where import open_executor
from tests.made_up import OFLOW, write_history, write_two_buses


def batch_of_days(study, output, days):
    batch = Batch(output=f"{output}/")
    for day in range(days):
        batch.add(batch.plan(study.on(date(2021, 4, 1) + timedelta(day)), DAY))
    return batch


def test_a_batch_equals_the_local_one_though_a_worker_is_killed(write_study, tmp_path, monkeypatch):
    write_history(tmp_path / "month.csv", date(2021, 4, 30), 40)
    study = oflow.load_study(write_study("grid: ieee30.m\ndemand: month.csv\nscenarios: 2\n"))
    local, remote, sent = [], [], []
    batch_of_days(study, tmp_path / "local", 10).run(local.append)
    dumps = pickle.dumps
    monkeypatch.setattr(pickle, "dumps", lambda x, *a, **k: sent.append(x) or dumps(x, *a, **k))

    with dask_cluster(tmp_path / "dask", 2) as running, open_executor(running.address) as executor:

        def report(outcome):
            remote.append(outcome)
            if len(remote) == 1:  # from here on, a worker that read the inputs would fail
                (tmp_path / "ieee30.m").unlink()
                (tmp_path / "month.csv").unlink()
            if len(remote) == 3:
                running.workers[0].kill()

        batch_of_days(study, tmp_path / "remote", 10).run(report, executor)

        tasks = [Task(threads_for, (wanted,), tag=wanted) for wanted in (None, 1000)]
        threads = {task.tag: value for task, value in executor.run(tasks)}
        assert threads[None] == 1
        assert threads[1000] <= os.cpu_count()
        ((_, failure),) = executor.run([Task(oflow.load_study, ("absent.yaml",))])
        assert (failure.exit_code, "absent.yaml" in str(failure)) == (2, True)

        monkeypatch.setattr(oflow, "__version__", "99")
        with pytest.raises(oflow.OflowError, match="this machine has oflow 99"):
            list(executor.run(tasks))
        with pytest.raises(oflow.OflowError, match="same versions"), open_executor(running.address):
            pass
        monkeypatch.undo()

        running.scheduler.kill()
        with pytest.raises(oflow.OflowError, match="was lost"):
            list(executor.run(tasks))

    assert sum(type(each).__name__ == "Grid" for each in sent) == 1
    remote.sort(key=lambda outcome: outcome.day)
    for here, there in zip(local, remote, strict=True):
        stored = oflow.open_result(there.output)
        assert stored.attrs["fingerprint"] == here.result.attrs["fingerprint"]
        for path in ("hourly/RP", "hourly/EEV", "dispatch/flow"):
            np.testing.assert_allclose(stored[path], here.result[path], rtol=1e-9, atol=1e-6)
    assert len(os.listdir(tmp_path / "remote")) == 10


def test_local_workers_are_quiet_and_right(tmp_path):
    sweep = ["solve", write_two_buses(tmp_path), "--set", "recourse.spill_cost=50,70"]
    command = [*OFLOW, *sweep, "--workers", "2", "--json", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    runs = json.loads(done.stdout)["runs"]
    assert [run["total"]["VSS"] for run in runs] == pytest.approx([4800, 9600], rel=1e-5)


@pytest.mark.parametrize("mute", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(oflow_cli, write_study, monkeypatch, mute):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        if mute:
            closed.listen()
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = oflow_cli("solve", write_study(), "--scheduler", address)
    assert done.exit_code == 1
    assert f"the scheduler at {address} cannot be reached" in done.stderr


@pytest.mark.slow
def test_a_scheduler_with_no_workers_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.5)
    with (
        dask_cluster(tmp_path, 0) as running,
        pytest.raises(oflow.OflowError, match="no worker"),
        open_executor(running.address),
    ):
        pass


@pytest.mark.slow
def test_a_scheduler_that_freezes_counts_as_lost(tmp_path, monkeypatch):
    with dask_cluster(tmp_path, 1) as running, open_executor(running.address) as executor:
        monkeypatch.setattr(cluster, "WORKER_SECONDS", 1)
        running.scheduler.send_signal(signal.SIGSTOP)
        with pytest.raises(oflow.OflowError, match="was lost"):
            list(executor.run([Task(int, ("7",))]))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_dasks_tls_settings_are_honoured(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-days", "1"]
    subprocess.run(["openssl", *request, "-keyout", key, "-out", certificate], check=True)
    without = dict(os.environ)
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION", "True")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TLS__CA_FILE", str(certificate))
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        monkeypatch.setenv(f"DASK_DISTRIBUTED__COMM__TLS__{role}__CERT", str(certificate))
        monkeypatch.setenv(f"DASK_DISTRIBUTED__COMM__TLS__{role}__KEY", str(key))
    with dask_cluster(tmp_path / "dask", 1, ["--protocol", "tls"]) as running:
        command = [*OFLOW, "solve", write_two_buses(tmp_path), "--scheduler", running.address]
        assert running.address.startswith("tls://")
        assert subprocess.run(command, capture_output=True).returncode == 0
        refused = subprocess.run(command, capture_output=True, text=True, env=without)
    assert refused.returncode in (1, 2)
    assert "TLS" in refused.stderr
    assert "Traceback" not in refused.stderr


def test_in_process_a_failure_is_a_value_and_the_rest_go_on():
    first, second = (value for _, value in InProcess().run(Task(int, (text,)) for text in "x7"))
    assert (first.exit_code, second) == (1, 7)
    assert "ValueError" in str(first)
