"""oflow works outside the checkout, as a user installs it."""

import json
import os
import re
import subprocess
import sys
import zipfile

import pytest

from tests.conftest import ROOT


def run(*command, **keywords):
    done = subprocess.run(command, capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr
    return done


def init_and_solve(oflow, folder, environment):
    folder.mkdir()
    run(*oflow, "init", cwd=folder, env=environment)
    solved = run(*oflow, "solve", "study.yaml", "--json", cwd=folder, env=environment)
    assert json.loads(solved.stdout)["total"]["VSS"] > 1000
    return solved


@pytest.fixture
def wheel(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT)
    return next(tmp_path.glob("*.whl"))


def test_the_wheel_holds_all_that_init_and_solve_need(wheel, tmp_path):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    where = "import oflow; print(oflow.__file__)"
    assert str(tmp_path) in run(sys.executable, "-c", where, cwd=tmp_path, env=environment).stdout
    init_and_solve([sys.executable, "-m", "oflow"], tmp_path / "work", environment)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_environment_with_no_extras_works(source, request, tmp_path):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    target = request.getfixturevalue("wheel") if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    run(
        tmp_path / "venv/bin/pip",
        "install",
        "--quiet",
        target,
        env={**os.environ, "PYTHONPATH": ""},
    )
    oflow = [tmp_path / "venv/bin/oflow"]
    caches = dict.fromkeys(("OFLOW_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR"), str(tmp_path))
    environment = {**os.environ, **caches, "PYTHONPATH": ""}
    assert "Compiling" in init_and_solve(oflow, tmp_path / "first", environment).stderr
    assert "Compiling" not in init_and_solve(oflow, tmp_path / "second", environment).stderr
    study = tmp_path / "first/study.yaml"
    (result,) = tmp_path.glob("first/runs/*.h5")
    python = [tmp_path / "venv/bin/python", "-c"]
    opened = f"import oflow; oflow.open_result({str(result)!r})"
    holidays = ["--set", "scenarios.model=calendar", "--set", "scenarios.holidays=BR"]
    commands = {
        "cluster": [*oflow, "solve", study, "--workers", "2"],
        "report": [*oflow, "report", result],
        "pglib": [*oflow, "solve", study, "--set", "grid=pglib:case14_ieee"],
        "holidays": [*oflow, "solve", study, *holidays],
        "xarray": [*python, f"{opened}.to_xarray()"],
        "pandas": [*python, f"{opened}.to_pandas('hourly')"],
    }
    for extra, command in commands.items():
        refused = subprocess.run(command, capture_output=True, text=True, env=environment, cwd="/")
        assert refused.returncode != 0
        assert re.search(rf"pip install .(oflow|\.)\[{extra}\]", refused.stderr), refused.stderr
    run(tmp_path / "venv/bin/pip", "install", "--quiet", "oflow[pandas]", env=environment, cwd="/")
    run(*commands["pandas"], env=environment, cwd="/")
