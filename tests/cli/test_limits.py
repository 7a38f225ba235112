"""Limits of the input and of the machine."""

import errno
import fcntl
import json
import os
import re
import resource
import shlex
import subprocess
import tomllib
import tracemalloc

import pytest

import oflow
from oflow.results import output
from oflow.study.executor import as_failure
from oflow.study.overrides import parse_settings
from tests.conftest import ROOT
from tests.lowest_versions import lowest_pins
from tests.made_up import OFLOW, write_two_buses


def sweep(*sizes):
    return [f"--set=key{n}={','.join(map(str, range(size)))}" for n, size in enumerate(sizes)]


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("solve", sweep(1000, 1000, 1000), "1,000,000,000 runs"),
        ("check", sweep(1000, 1000, 1000), "1,000,000,000 runs"),
        ("solve", [*sweep(300, 300), "--from=2020-01-01", "--to=2020-01-02"], "180,000 runs"),
        ("compare", sweep(300, 300), "only `oflow solve`"),
    ],
)
def test_a_sweep_is_counted_before_it_is_built(oflow_cli, tmp_path, command, options, words):
    study = write_two_buses(tmp_path)
    oflow_cli(command, study, *sweep(1))  # so that the imports are not measured
    tracemalloc.start()
    try:
        done = oflow_cli(command, study, *options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (done.exit_code, words in done.stderr) == (2, True)
    assert peak < 3e6


def test_no_caller_can_build_a_sweep_past_the_limit():
    with pytest.raises(oflow.OflowError, match="limit is 100,000"):
        parse_settings([f"key{n}=1,2" for n in range(17)])


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def no_locks(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_results_are_saved_where_there_are_no_locks(no_locks, oflow_cli, tmp_path):
    path = tmp_path / "runs/day.h5"
    done = oflow_cli("solve", write_two_buses(tmp_path), "-o", path)
    assert (done.exit_code, "without locks" in done.stderr) == (0, True)
    assert oflow.open_result(path)["hourly/VSS"].sum() == pytest.approx(4800, rel=1e-5)
    assert os.listdir(path.parent) == ["day.h5"]
    assert oflow_cli("export", path).exit_code == 0


def test_without_locks_two_writers_keep_apart_and_only_old_drafts_go(
    no_locks, tmp_path, monkeypatch
):
    with output.claim(tmp_path / "file") as first:
        first.write_draft(lambda draft: draft.write_text("first"))
        with output.claim(tmp_path / "file") as second:
            second.replace(lambda draft: draft.write_text("second"))
        assert (first.draft.read_text(), first.path.read_text()) == ("first", "second")
        monkeypatch.setattr(output, "_ABANDONED_SECONDS", -1)
        with output.claim(tmp_path / "other"):
            assert os.listdir(tmp_path) == ["file"]


@pytest.mark.parametrize(
    "error",
    [
        RuntimeError("can't start new thread"),
        ImportError("libhdf5.so: failed to map segment from shared object"),
    ],
)
def test_a_limit_on_memory_is_not_called_a_fault_in_oflow(error):
    assert "ulimit -v" in str(as_failure(error))
    assert "oflow itself" in str(as_failure(type(error)("another reason")))


@pytest.mark.slow
@pytest.mark.parametrize("kilobytes", [400_000, 460_800])
def test_a_first_compile_in_little_memory_solves_or_says_why(tmp_path, kilobytes):
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_AS, (1024 * kilobytes,) * 2)

    homes = dict.fromkeys(("OFLOW_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR"), str(tmp_path))
    done = subprocess.run(
        [*OFLOW, "solve", write_two_buses(tmp_path), "--json"],
        capture_output=True,
        text=True,
        env={**os.environ, **homes, "NUMBA_DISABLE_JIT": "1"},
        preexec_fn=limit_memory,
    )
    printed = json.loads(done.stdout)
    assert "Compiling" in done.stderr
    if done.returncode:
        assert (done.returncode, "memory" in printed["error"]) == (1, True)
        assert "oflow itself" not in printed["error"]
    else:
        assert printed["total"]["VSS"] == pytest.approx(4800, rel=1e-5)


@pytest.mark.parametrize(
    ("clock", "day"),
    [("1830", "tomorrow"), ("2359", "tomorrow"), ("0008", "today"), ("1829", "today")],
)
def test_the_documented_timer_plans_the_missed_day_when_it_catches_up(clock, day):
    page = (ROOT / "docs/nightly.md").read_text(encoding="utf-8")
    command = re.search(r"(?m)^ExecStart=(.*)", page)[1].replace("$$", "$").replace("%%", "%")
    *shell, script = shlex.split(command.replace("/opt/oflow/bin/oflow", "echo"))
    frozen = f'date() {{ [ "$1" = +%H%M ] && echo {clock}; }}; '
    done = subprocess.run([*shell, frozen + script], capture_output=True, text=True)
    assert (f"--day {day} " in done.stdout, done.stderr) == (True, "")
    assert "OnCalendar=18:30" in page


def test_the_lowest_versions_come_from_the_declared_bounds():
    project = {"dependencies": ["a>=1.2,<2", "b"], "optional-dependencies": {"x": ["c[d]>=3"]}}
    assert lowest_pins(project) == ["a==1.2", "c==3"]
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = dict(pin.split("==") for pin in lowest_pins(declared))
    assert tuple(map(int, pins["h5py"].split("."))) >= (3, 11)  # the first that works with NumPy 2
