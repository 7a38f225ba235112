"""The README and docs/ say what is so: their commands and programs run, and their links lead."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import chdir
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import yaml

import oflow
from oflow.cli.init import SIMPLE
from oflow.cli.main import COMMANDS
from oflow.solver.kernels.loader import cache_folders
from tests.conftest import ROOT
from tests.made_up import write_history

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = sorted((ROOT / "docs/reference").glob("*.md"))
FIRST_PAGES = ("README.md", "tutorial.md")  # a newcomer must meet no warning on these
BIN = Path(sys.executable).parent
IN_A_SHELL = ("README.md", "nightly.md")  # on other pages, a plain command needs no process
PLAIN_COMMAND = re.compile(r"oflow ([\w ./=,%:-]|\"[^\"$`]*\")+(# exits \d+)?")
BLOCK = re.compile(r"(?ms)^(<!-- not run: [^\n]+ -->\n)?```(\w+)\n(.*?)^```$")


def blocks(page, *languages):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [
        (language, text) for skip, language, text in found if language in languages and not skip
    ]


def steps(block):
    """Each `$ ` line, with its continuations, and the lines shown after it."""
    for step in re.split(r"(?m)^\$ ", block.replace("\\\n", ""))[1:]:
        command, _, shown = step.partition("\n")
        yield command, shown


@pytest.fixture
def scratch(tmp_path):
    for folder in ("configs", "cases"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("runs"))
    return tmp_path


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "console", "python")],
    ids=lambda page: page.name,
)
def test_what_a_page_shows_runs(page, scratch, oflow_cli):
    """A command must print each line shown, and exit 0 unless it ends as in `# exits 3`.

    A YAML block that opens with `# Create FILE` or `# Add to FILE` is written to that file.
    """
    folder = scratch
    environment = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}

    def run(*command):
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    def typed(command):
        if page.name in IN_A_SHELL or not PLAIN_COMMAND.fullmatch(command):
            return run("bash", "-c", command)
        with chdir(folder):
            done = oflow_cli(*shlex.split(command, comments=True)[1:])
        return subprocess.CompletedProcess(command, done.exit_code, done.stdout, done.stderr)

    for language, block in blocks(page, "console", "python", "yaml"):
        if language == "yaml":
            if edit := re.match(r"# (Create|Add to) (\S+)\n", block):
                with (folder / edit[2]).open("x" if edit[1] == "Create" else "a") as file:
                    file.write(block)
            continue
        if language == "python":
            done = run(sys.executable, "-c", block)
            assert done.returncode == 0, done.stderr
            continue
        for command, shown in steps(block):
            if command.startswith("cd "):
                folder /= command.removeprefix("cd ")
                continue
            code = re.search(r"# exits (\d+)", command)
            done = typed(command)
            assert done.returncode == (int(code[1]) if code else 0), f"{command}\n{done.stderr}"
            printed = {"...", "", *done.stdout.splitlines(), *done.stderr.splitlines()}
            missing = [line for line in shown.splitlines() if line not in printed]
            assert missing == [], f"{command}\n{done.stdout}\n{done.stderr}"
            if page.name in FIRST_PAGES:
                assert "warning" not in (done.stdout + done.stderr).lower(), command


def test_the_readmes_three_lines_are_a_study_that_warns_only_of_hydro(scratch):
    ((_, study),) = blocks(ROOT / "README.md", "yaml")
    assert len(study.splitlines()) == 3
    assert yaml.safe_load(study) == yaml.safe_load(SIMPLE)
    (path := scratch / "cases/three.yaml").write_text(study)
    done = subprocess.run([BIN / "oflow", "solve", path, "--json"], capture_output=True, check=True)
    printed = json.loads(done.stdout)
    (warning,) = printed["warnings"]
    assert "which plants are hydro" in warning
    assert printed["total"]["VSS"] > 0


def test_the_tutorials_crontab_line_is_the_one_that_is_tested():
    ((_, taught),) = blocks(ROOT / "docs/tutorial.md", "cron")
    ((_, tested),) = blocks(ROOT / "docs/nightly.md", "cron")
    assert taught.splitlines() == tested.splitlines()[-1:]


def test_congestion_is_why_the_118_bus_example_sheds():
    path = ROOT / "configs/ieee118.yaml"
    congested, free = (
        oflow.solve(path),
        oflow.solve(oflow.load_study(path, {"grid.line_limit": "inf"})),
    )
    assert congested["recourse/EEV/shed_mwh"].sum() > 100
    assert congested["recourse/RP/shed_mwh"].sum() < 0.01
    assert 0 < free["hourly/VSS"].sum() < 0.1 * congested["hourly/VSS"].sum()


@pytest.mark.parametrize("page", PAGES + REFERENCE, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), f"{page.name} links to {target}"
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8").lower())
            assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}


def test_the_readme_lists_every_page_and_command():
    readme = PAGES[0].read_text()
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:] + REFERENCE]
    assert [path for path in paths if f"({path})" not in readme] == []
    commands, extras = readme.partition("## Commands\n\n")[2].split("\n\n")[:2]
    assert sorted(re.findall(r"`(\w+)`", commands)) == sorted(COMMANDS)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert {"dev", *re.findall(r"`(\w+)`", extras)} == set(project["optional-dependencies"])


def test_the_crontab_line_works_in_an_empty_environment(tmp_path):
    ((_, crontab),) = blocks(ROOT / "docs/nightly.md", "cron")
    command = crontab.splitlines()[-1].split(maxsplit=5)[5]
    assert "%" not in command  # cron would take it for a new line
    site = tmp_path / "S\u00e3o Paulo"
    site.mkdir()
    command = command.replace("/opt/oflow/bin", shlex.quote(str(BIN)))
    command = command.replace("/srv/oflow", shlex.quote(str(site)))
    shutil.copy(ROOT / "cases/ieee30.m", site)
    grid = "grid: {case: ieee30.m, hydro: {generators: [1, 2]}}\n"
    study = grid + "demand: {history: load.csv, zone: UTC}\nscenarios: 3\n"
    (site / "night.yaml").write_text(study)
    today = datetime.now(UTC).date()
    write_history(site / "load.csv", today, 7)

    # No home can be written. The kernels are put where oflow then looks, to save compiling them.
    oflow.solve(ROOT / "configs/ieee30.yaml")
    kept = next(folder for folder in cache_folders() if any(folder.glob("kernels-*")))
    shutil.copytree(kept, tmp_path / f"oflow-kernels-{os.geteuid()}")
    cron = ["env", "-i", "HOME=/dev/null", "LC_ALL=C", f"TMPDIR={tmp_path}", "/bin/sh", "-c"]

    def night():
        pipes = {"stdin": subprocess.DEVNULL, "capture_output": True}
        return subprocess.run([*cron, command], cwd="/", text=True, **pipes)

    done = night()
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert oflow.open_result(site / f"runs/night-{today + timedelta(1)}.h5")["hourly/RP"].min() > 0
    assert "saved to" in (site / "oflow.log").read_text(encoding="utf-8")

    write_history(site / "load.csv", today - timedelta(3), 7)
    stale = night()
    assert (stale.returncode, "3 days old" in stale.stderr) == (2, True)
