import os
import shutil
import subprocess
import sys

import h5py
import pytest

from oflow.results.output import claim
from tests.conftest import ROOT
from tests.made_up import OFLOW


@pytest.fixture
def run(example_file, tmp_path):
    return shutil.copy(example_file("quadratic"), tmp_path / "run.h5")


@pytest.mark.parametrize(
    ("output", "written"),
    [(None, "run.html"), ("new/", "new/run.html"), (".", "run.html"), ("a/b.HTM", "a/b.HTM")],
)
def test_where_the_page_goes(oflow_cli, run, tmp_path, output, written):
    done = oflow_cli("report", run, *(["-o", f"{tmp_path}/{output}"] if output else []))
    assert (done.exit_code, done.stderr, written in done.stdout) == (0, "", True)
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == {run, tmp_path / written}
    assert (tmp_path / written).read_text(encoding="utf-8").startswith("<!DOCTYPE html>")


def test_the_result_is_never_overwritten(oflow_cli, run, tmp_path):
    before = run.read_bytes()
    (tmp_path / "link.html").symlink_to(run)
    for output, message in ((run, "End its name in .html"), (tmp_path / "link.html", "itself")):
        done = oflow_cli("report", run, "-o", output)
        assert (done.exit_code, message in done.stderr, run.read_bytes()) == (2, True, before)


def test_a_page_that_another_run_holds_exits_75(oflow_cli, run):
    with claim(run.with_suffix(".html")):
        assert oflow_cli("report", run).exit_code == 75


def test_without_the_extra_it_says_what_to_install(oflow_cli, run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = oflow_cli("report", run)
    assert (done.exit_code, 'pip install ".[report]"' in done.stderr) == (2, True)


def test_a_changed_result_is_refused_and_the_earlier_page_stays(oflow_cli, run):
    page = run.with_suffix(".html")
    page.write_text("earlier")
    for key, value, message in (("kind", "study", "damaged"), ("kind", "later", "Upgrade oflow")):
        with h5py.File(run, "r+") as file:
            file.attrs[key] = value
            file.attrs.pop("checksum", None)
        done = oflow_cli("report", run)
        assert (done.exit_code, message in done.stderr, str(run) in done.stderr) == (2, True, True)
    assert page.read_text() == "earlier"


def test_a_result_of_the_first_format_has_a_page(oflow_cli, tmp_path):
    assert oflow_cli("report", ROOT / "tests/results/format1.h5", "-o", tmp_path).exit_code == 0
    assert "Under these" in (tmp_path / "format1.html").read_text(encoding="utf-8")


def test_under_cron_it_is_silent_and_leaves_no_litter(run, tmp_path):
    """There is no home for matplotlib's cache, and the locale is ASCII."""
    environment = {"HOME": os.devnull, "LC_ALL": "C", "TMPDIR": str(tmp_path), "PATH": os.defpath}
    done = subprocess.run([*OFLOW, "report", run, "-q"], env=environment, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.h5", "run.html"]
