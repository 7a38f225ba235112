import json
import os
import pty
import re
import shlex
import subprocess
import sys
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

import oflow
from tests.conftest import QUIET_STUDY, SMALL_STUDY
from tests.made_up import OFLOW, write_history, write_two_buses


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_solve_prints_a_table_and_its_meaning_and_show_repeats_it(oflow_cli, write_study, tmp_path):
    solved = oflow_cli("solve", write_study(QUIET_STUDY))
    output = tmp_path / "runs/study-2020-10-01.h5"
    assert (solved.exit_code, solved.stderr) == (0, "")
    *lines, saved = solved.stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert str(output) in saved
    vss = oflow.open_result(output)["hourly/VSS"].sum()
    assert f"expected to save about {float(f'{vss:.3g}'):,.0f} a day" in " ".join(lines)
    assert solved.stdout.startswith(oflow_cli("show", output).stdout)
    assert os.listdir(output.parent) == [output.name]


def test_the_meaning_is_right_by_hand(oflow_cli, tmp_path):
    said = " ".join(oflow_cli("solve", write_two_buses(tmp_path)).stdout.split())
    assert (
        "save about 4,800 a day over a plan for mean demand (VSS), or 11% of its own cost" in said
    )
    assert "shedding make 0% of VSS and those for spill 250%; all other costs make -150%" in said
    assert "shed 0.0 MWh and spill 240.0; this plan, 0.0 and 0.0" in said


def test_huge_costs_still_fit_80_columns(oflow_cli, write_study):
    solved = oflow_cli("solve", write_study(), "--set", "grid.thermal_cost_factor=1e7")
    assert "in units of 1,000" in solved.stdout
    assert max(map(len, solved.stdout.splitlines()[:-2])) <= 80


def test_a_vss_within_the_uncertainty_is_marked(oflow_cli, tmp_path):
    # At this price of spill, any schedule from 80 to 120 MW costs the same.
    study = write_two_buses(tmp_path, "recourse: {spill_cost: 30}\n")
    solved = oflow_cli("solve", study)
    assert "~0.00" in solved.stdout
    assert "(VSS) cannot be told from zero" in " ".join(solved.stdout.split())
    assert strict_json(oflow_cli("solve", study, "--json").stdout)["vss_is_significant"] is False


def test_json_holds_infinite_and_undefined_values(oflow_cli, tmp_path):
    solved = oflow_cli("solve", write_two_buses(tmp_path, "recourse: none\n"), "--json")
    report = strict_json(solved.stdout)
    assert (solved.exit_code, report["status"]) == (0, "optimal")
    assert (report["total"]["EEV"], report["total"]["REAL"]) == ("inf", None)
    assert "Warning: EEV is infinite" in solved.stderr


@pytest.mark.parametrize(
    ("options", "code", "status", "words"),
    [
        (["--set", "grid=absent.m"], 2, "bad_input", "absent.m: no such file"),
        (["--set", "grid=load.csv"], 2, "bad_input", "load.csv"),
        (["--day", "2020-09-28"], 2, "bad_input", "line 2, demand.history"),
        (["--day", "1/10/2020"], 2, "bad_input", "2020-10-01"),
        (["--jsno"], 2, "bad_input", "--jsno"),
        (["--set", "grid.line_limit=1", "--set", "recourse=none"], 3, "infeasible", "hours 1-24"),
        (["--set", "solver.max_iterations=2"], 4, "not_converged", "max_iterations"),
        (["--time-limit", "1e-9"], 4, "not_converged", "time limit"),
    ],
)
def test_a_failure_has_its_code_and_json_and_spares_the_earlier_result(
    oflow_cli, write_study, tmp_path, options, code, status, words
):
    output = tmp_path / "out/day.h5"
    output.parent.mkdir()
    output.write_bytes(b"yesterday")
    failed = oflow_cli("solve", write_study(), "-o", output, "--json", *options)
    report = strict_json(failed.stdout)
    assert (failed.exit_code, report["exit_code"], report["status"]) == (code, code, status)
    assert words in failed.stderr
    assert words in report["error"]
    assert "Traceback" not in failed.stderr
    assert output.read_bytes() == b"yesterday"
    assert os.listdir(output.parent) == ["day.h5"]


@pytest.mark.parametrize("name", ["study.yaml", "load.csv", "notes.txt", "pipe"])
def test_an_output_never_replaces_another_kind_of_file(oflow_cli, write_study, tmp_path, name):
    study = write_study()
    (tmp_path / "notes.txt").write_text("mine")
    os.mkfifo(tmp_path / "pipe")
    before = os.stat(tmp_path / name)
    assert oflow_cli("solve", study, "-o", tmp_path / name).exit_code == 2
    assert os.path.samestat(before, os.stat(tmp_path / name))


def test_outputs_follow_the_template_or_the_folder(oflow_cli, write_study, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    study = write_study(SMALL_STUDY + "name: ../a\noutput: out/{day}/{name}.h5\n")
    for options, expected in (
        ([], "out/2020-10-01/_._a.h5"),
        (["-o", "here/"], "elsewhere/here/_._a-2020-10-01.h5"),
        (["--set", "demand=none", "--set", "scenarios=none"], "out/_._a.h5"),
    ):
        assert oflow_cli("solve", study, *options).exit_code == 0
        assert (tmp_path / expected).is_file()
    assert "{date}" in oflow_cli("solve", study, "-o", "{date}.h5").stderr


def test_quiet_says_nothing_and_the_log_has_timestamps(oflow_cli, write_study, tmp_path):
    log = tmp_path / "logs/oflow.log"
    solved = oflow_cli("solve", write_study(QUIET_STUDY), "--quiet", "--log", log)
    assert (solved.exit_code, solved.stdout, solved.stderr) == (0, "", "")
    failed = oflow_cli("solve", tmp_path / "absent.yaml", "--quiet", "--log", log)
    assert "no such file" in failed.stderr
    text = log.read_text()
    assert all(datetime.fromisoformat(line.split()[0]).tzinfo for line in text.splitlines())
    assert re.search(r"INFO study 2020-10-01: RP [\d,]+, VSS.*\n(.*\n)*.*ERROR .*absent", text)


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_today_and_tomorrow_are_those_of_the_zone(oflow_cli, write_study, tmp_path, zone):
    study = write_study(f"grid: ieee30.m\ndemand: {{history: now.csv, zone: {zone}}}\nscenarios: 2")
    today = datetime.now(ZoneInfo(zone)).date()
    write_history(tmp_path / "now.csv", today - timedelta(1), 12)
    for word, day in (("today", today), ("tomorrow", today + timedelta(1))):
        solved = oflow_cli("solve", study, "--day", word, "--json")
        assert strict_json(solved.stdout)["day"] == str(day)
    write_history(tmp_path / "now.csv", today - timedelta(4), 12)
    stale = oflow_cli("solve", study, "--day", "tomorrow")
    assert stale.exit_code == 2
    assert "4 days old" in stale.stderr


def test_text_from_a_file_cannot_drive_the_terminal(oflow_cli, write_study):
    failed = oflow_cli("solve", write_study('grid: ieee30.m\n"\\e]0;x\\a": 1\n'))
    assert "\\x1b]0;x\\x07" in failed.stderr


def imported_by(*args):
    command = [sys.executable, "-X", "importtime", "-m", "oflow", *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}


def test_start_up_imports_only_what_is_needed(write_study):
    heavy = {"scipy", "numba", "pandas", "dask", "distributed", "matplotlib", "rich"}
    assert not imported_by("--help") & (heavy | {"numpy", "pydantic", "h5py"})
    oflow.solve(write_study())  # the kernels are in the cache from here on
    imported = imported_by("solve", write_study())
    assert "h5py" in imported
    assert not imported & heavy


def test_closed_streams_are_no_failure(write_study, tmp_path):
    command = shlex.join([*OFLOW, "solve", str(write_study()), "-o", str(tmp_path / "day.h5")])
    assert subprocess.run(f"{command} <&- >&- 2>&-", shell=True).returncode == 0
    assert oflow.open_result(tmp_path / "day.h5").attrs["status"] == "optimal"


def test_a_terminal_gets_a_progress_bar(write_study):
    ours, theirs = pty.openpty()
    command, environment = [*OFLOW, "solve", write_study()], {**os.environ, "TERM": "xterm"}
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    try:
        while chunk := os.read(ours, 4096):
            shown += chunk
    except OSError:  # how Linux ends a terminal's output
        pass
    os.close(ours)
    assert b"\x1b" not in process.communicate()[0]
    assert process.returncode == 0
    assert b"100%" in shown


def test_the_log_takes_usage_errors_and_never_joins_a_study(oflow_cli, write_study, tmp_path):
    study, log = write_study(), tmp_path / "oflow.log"
    text = study.read_text()
    assert oflow_cli("solve", study, "--log", study).exit_code == 2
    assert study.read_text() == text
    assert oflow_cli("solve", study, "--day", "soon", "--log", log).exit_code == 2
    assert "is not a date" in log.read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [(["-o", ""], "name is empty"), (["--day", "2020-10-01"], "no demand has no day")],
)
def test_an_option_that_cannot_be_meant_is_refused(oflow_cli, write_study, options, message):
    failed = oflow_cli("solve", write_study("grid: ieee30.m\n"), *options)
    assert (failed.exit_code, message in failed.stderr) == (2, True)


def test_a_batch_outlives_the_reader_of_its_progress(write_study, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [*OFLOW, "solve", write_study(), "--set", "scenarios=2,3"]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=writing)
    os.close(writing)
    assert len(os.listdir(tmp_path / "runs")) == 2
