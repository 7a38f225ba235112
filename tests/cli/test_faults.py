"""Real processes that are killed, run out of disk, or race."""

import json
import os
import resource
import signal
import subprocess
import sys
from datetime import date

import numpy as np
import pytest

import oflow
from oflow.results.hdf5 import _DeferringFile, write_hdf5
from oflow.results.output import claim
from tests.conftest import QUIET_STUDY
from tests.made_up import OFLOW, write_history, write_two_buses

# Runs oflow, and waits for a signal or a line of input before the nth call of a function.
PAUSING = """
import importlib, sys
from oflow.cli.main import main
owner, name, nth = sys.argv.pop(1).split()
module, _, member = owner.partition(":")
owner = importlib.import_module(module)
owner = getattr(owner, member) if member else owner
original, calls = getattr(owner, name), []
def pausing(*args, **keywords):
    calls.append(1)
    if len(calls) == int(nth):
        print("paused", file=sys.stderr, flush=True)
        sys.stdin.readline()
    return original(*args, **keywords)
setattr(owner, name, pausing)
main()
"""
WRITING = "oflow.results.hdf5:_DeferringFile write 10"
SOLVING = "oflow.study.inputs solve_day 1"
RENAMING = "os replace 1"
RELEASING = "oflow.results.output _release 1"


def paused_at(point, *args):
    pipe = subprocess.PIPE
    command = [sys.executable, "-c", PAUSING, point, *map(str, args)]
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True)
    assert "paused\n" in process.stderr
    return process


@pytest.fixture
def night(write_study, tmp_path):
    """A study, and the good result that an earlier run left in a folder of its own."""
    study, output = write_study(QUIET_STUDY), tmp_path / "runs/night.h5"
    oflow.solve(oflow.load_study(study, {"scenarios": 2}), output=output)
    return study, output, output.read_bytes()


def scenario_count(path):
    return oflow.open_result(path)["dispatch/flow"].shape[1]


@pytest.mark.parametrize("point", [SOLVING, WRITING, RENAMING, RELEASING])
def test_a_kill_leaves_a_whole_result_and_the_next_run_clears_up(oflow_cli, night, point):
    study, output, earlier = night
    process = paused_at(point, "solve", study, "-o", output)
    process.kill()
    process.communicate()
    assert scenario_count(output) == 3 if point == RELEASING else output.read_bytes() == earlier
    assert len(os.listdir(output.parent)) > 1

    # The next night's output has another name.
    assert oflow_cli("solve", study, "-o", output.with_name("next.h5")).exit_code == 0
    assert sorted(os.listdir(output.parent)) == ["next.h5", "night.h5"]
    assert oflow_cli("solve", study, "-o", output).exit_code == 0


@pytest.mark.parametrize(("point", "number"), [(SOLVING, signal.SIGINT), (WRITING, signal.SIGTERM)])
def test_a_signal_stops_a_run_cleanly(night, point, number):
    study, output, earlier = night
    process = paused_at(point, "solve", study, "-o", output, "--json")
    process.send_signal(number)
    assert process.wait(30) == 128 + number
    out, err = process.communicate()
    assert json.loads(out)["status"] == "interrupted"
    assert "Traceback" not in err
    assert output.read_bytes() == earlier
    assert os.listdir(output.parent) == ["night.h5"]


def test_a_full_disk_spares_the_earlier_result(oflow_cli, night):
    study, output, earlier = night

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    command = [*OFLOW, "solve", study, "-o", output]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit_files)
    assert (done.returncode, done.stdout) == (1, "")
    assert "Free some space" in done.stderr
    assert len(done.stderr.splitlines()) == 2
    assert output.read_bytes() == earlier
    assert os.listdir(output.parent) == ["night.h5"]
    assert oflow_cli("solve", study, "-o", output).exit_code == 0


def test_the_write_fails_cleanly_wherever_the_disk_fills(night, tmp_path):
    _, output, earlier = night
    result, before = oflow.open_result(output), resource.getrlimit(resource.RLIMIT_FSIZE)
    write_hdf5(result, tmp_path / "whole.h5")
    for size in np.linspace(0, (tmp_path / "whole.h5").stat().st_size - 1, 8).astype(int):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            with pytest.raises(oflow.OflowError, match="space"), claim(output) as held:
                held.save(result)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert output.read_bytes() == earlier


def test_hdf5_reads_zeros_where_nothing_could_be_written(tmp_path):
    stale = bytearray(b"stale")
    with _DeferringFile(tmp_path / "draft", "w+") as stream:
        stream.write(b"ab")
        stream.seek(0)
        stream.readinto(stale)
    assert stale == b"ab\0\0\0"


def test_the_second_of_two_runs_exits_75_and_disturbs_nothing(oflow_cli, night):
    study, output, earlier = night
    first = paused_at(WRITING, "solve", study, "-o", output)
    alias = output.parent.parent / "latest.h5"
    alias.symlink_to(output)
    second = oflow_cli("solve", study, "-o", alias, "--json")
    assert (second.exit_code, json.loads(second.stdout)["status"]) == (75, "busy")
    # A run on another output sweeps the folder, and must leave the live draft alone.
    assert oflow_cli("solve", study, "-o", output.with_name("other.h5")).exit_code == 0
    assert output.read_bytes() == earlier
    first.communicate("\n")
    assert first.returncode == 0
    assert scenario_count(alias) == 3


@pytest.mark.parametrize("half", [3, pytest.param(15, marks=pytest.mark.slow)])
def test_a_month_killed_halfway_does_only_the_missing_days(oflow_cli, tmp_path, half):
    write_history(tmp_path / "month.csv", date(2021, 4, 30), 40)
    study = write_two_buses(tmp_path, study="grid: two.m\ndemand: month.csv\nscenarios: 2\n")
    month = ["solve", study, "--from", "2021-04-01", "--to", date(2021, 4, 2 * half)]
    process = paused_at(f"os replace {half + 1}", *month)
    process.kill()
    process.communicate()
    kept = {path: path.stat().st_ino for path in (tmp_path / "runs").glob("*.h5")}
    assert len(kept) == half

    resumed = json.loads(oflow_cli(*month, "--json").stdout)
    assert [run["skipped"] for run in resumed["runs"]] == [True] * half + [False] * half
    assert all(path.stat().st_ino == inode for path, inode in kept.items())
    assert len(os.listdir(tmp_path / "runs")) == 2 * half
    for run in resumed["runs"][::3]:
        alone = oflow.solve(oflow.load_study(study, {"demand.day": run["day"]}))
        assert (
            oflow.open_result(run["output"])["hourly/EEV"].tolist() == alone["hourly/EEV"].tolist()
        )
