import errno
import itertools
import os
import signal

import pytest

from oflow.results.export import Tidy
from oflow.results.export_folder import RECORD
from oflow.results.hdf5 import write_hdf5
from oflow.results.result import Result, Variable
from tests.cli.test_faults import paused_at

ALWAYS = {RECORD, "columns.csv", "run.csv"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(oflow_cli, tmp_path):
    """The tables `both` and `old` of first.h5. second.h5, beside them, has `both` and `new`."""
    for name, own, value in (("first", "old", 1.0), ("second", "new", 2.0)):
        variables = {f"{group}/mw": Variable([value], ("bus",)) for group in ("both", own)}
        write_hdf5(Result("any", variables, {"name": name}), tmp_path / f"{name}.h5")
    assert oflow_cli("export", tmp_path / "first.h5", "-o", tmp_path / "csv").exit_code == 0
    return tmp_path / "csv"


@pytest.fixture
def export(oflow_cli, folder):
    return lambda name, *more: oflow_cli("export", folder.with_name(name), "-o", folder, *more)


@pytest.mark.parametrize("record", ["whole", "absent", "damaged"])
def test_another_results_tables_go_and_the_users_files_stay(export, folder, record):
    if record == "absent":  # as after an export by the first release
        (folder / RECORD).unlink()
    elif record == "damaged":
        (folder / RECORD).write_text('{"old.csv": 3}')
    (folder / "mine.csv").write_bytes((folder / "old.csv").read_bytes())
    done = export("second.h5")
    assert (done.exit_code, done.stderr) == (0, "")
    assert set(contents(folder)) == {*ALWAYS, "both.csv", "new.csv", "mine.csv"}
    assert contents(folder)["both.csv"] == b"bus,mw\r\n1,2.0\r\n"


def test_picked_tables_join_those_of_the_same_result_only(export, folder):
    export("second.h5", "--table", "new")
    assert set(contents(folder)) == {RECORD, "new.csv"}
    export("second.h5", "--table", "both")
    assert set(contents(folder)) == {RECORD, "new.csv", "both.csv"}


def test_an_edited_table_of_another_result_is_kept_with_a_warning(export, folder):
    (folder / "old.csv").write_bytes(b"bus,mw\r\n1,7\r\n")
    done = export("second.h5")
    assert (done.exit_code, "old.csv is a table of another result" in done.stderr) == (0, True)
    assert contents(folder)["old.csv"] == b"bus,mw\r\n1,7\r\n"


@pytest.mark.parametrize(("name", "words"), [("both.csv", "edited"), ("new.csv", "did not write")])
def test_the_users_work_is_never_replaced(export, folder, name, words):
    (folder / name).write_bytes(b"bus,remark\r\n1,mine\r\n")
    before = contents(folder)
    done = export("second.h5")
    assert (done.exit_code, words in done.stderr, contents(folder)) == (2, True, before)


@pytest.mark.parametrize(("owner", "step", "steps"), [(Tidy, "write", 4), (os, "replace", 10)])
def test_a_failure_at_any_step_changes_nothing(export, folder, monkeypatch, owner, step, steps):
    before, original = contents(folder), getattr(owner, step)
    for failing in range(steps + 1):
        calls = itertools.count()

        def fail_once(*args, calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")
            return original(*args)

        monkeypatch.setattr(owner, step, fail_once)
        done = export("second.h5")
        assert (done.exit_code, contents(folder) == before) == (failing < steps, failing < steps)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_among_the_renames_leaves_no_mixture(export, folder, number):
    before = contents(folder)
    process = paused_at("os replace 8", "export", folder.with_name("second.h5"), "-o", folder)
    process.send_signal(number)
    process.wait(30)
    process.communicate()
    if number == signal.SIGTERM:
        assert contents(folder) == before
    else:
        assert [path.name for path in folder.glob("[!.]*")] == ["both.csv"]
        assert b"2.0" in contents(folder)["both.csv"]
    assert export("first.h5").exit_code == 0
    assert contents(folder) == before
