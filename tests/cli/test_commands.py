"""check, init, compare and show."""

import json
import os
import shlex
from datetime import date, timedelta
from types import SimpleNamespace

import pytest

import oflow
from oflow.cli.main import COMMANDS
from oflow.study.series.files import without_repeats
from tests.conftest import QUIET_STUDY, ROOT
from tests.made_up import write_two_buses


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(oflow_cli, command):
    assert command in oflow_cli("--help").stdout
    assert oflow_cli(command, "--help").exit_code == 0


def test_a_mistyped_command_gets_the_nearest(oflow_cli):
    failed = oflow_cli("slove", "a.yaml")
    assert failed.exit_code == 2
    assert "Did you mean solve?" in failed.stderr


def test_init_writes_a_study_that_solves_and_replaces_nothing(oflow_cli, tmp_path):
    assert oflow_cli("init", tmp_path / "new").exit_code == 0
    study = tmp_path / "new/simple.yaml"
    report = json.loads(oflow_cli("solve", study, "--json").stdout)
    assert report["total"]["VSS"] > 0.01 * report["total"]["RP"]
    (guess,) = report["warnings"]  # three lines do not say which plants are hydro
    assert "grid.hydro" in guess

    study.write_text(edited := study.read_text().replace("\n# o", "\no").replace("\n# so", "\nso"))
    assert oflow.load_study(study).solver.method == "sc"
    assert oflow_cli("init", tmp_path / "new").exit_code == 2
    assert study.read_text() == edited


def test_init_prints_two_commands_that_run_without_a_warning(oflow_cli, tmp_path):
    printed = oflow_cli("init", tmp_path / "a folder").stdout.partition("Next:")[2]
    solve, backtest = (shlex.split(line)[1:] for line in printed.strip().splitlines())
    # The first three of the thirty days have the least history.
    backtest[-1] = str(date.fromisoformat(backtest[-3]) + timedelta(2))
    checked, day, past = (
        json.loads(oflow_cli(*command, "--json").stdout)
        for command in (["check", solve[1]], solve, backtest)
    )
    assert [each["warnings"] for each in (checked, day, past)] == [[], [], []]
    assert 0 < day["total"]["rule_saving"] < 0.03 * day["total"]["RP"]
    assert day["costs"]["RULE"]["spill"] < 0.1 * day["total"]["rule_saving"]
    assert (past["days"], day["currency"]) == (3, "EUR")


def test_check_says_what_it_understood_and_writes_nothing(oflow_cli, write_study, tmp_path):
    study = write_study()
    before = sorted(os.listdir(tmp_path))
    checked = oflow_cli("check", study)
    assert checked.exit_code == 0
    for fact in ("30 buses, 41 branches", "283.4 MW", "7 complete days", "default share of 2/3"):
        assert fact in checked.stdout
    report = json.loads(oflow_cli("check", study, "--json", "--set", "scenarios=4").stdout)
    assert (report["day"], report["study"]["scenarios"]["count"]) == ("2020-10-01", 4)
    assert sorted(os.listdir(tmp_path)) == before


def test_check_says_once_what_holds_for_most_tables(oflow_cli):
    study = ROOT / "configs" / "wind_ieee30.yaml"
    notes = json.loads(oflow_cli("check", study, "--json").stdout)["notes"]
    shown = " ".join(oflow_cli("check", study).stdout.split())
    assert sum("Format:" in note for note in notes) > 2
    assert shown.count("Format:") == 1
    assert "In every table of series: Format: UTF-8 text" in shown
    for note in notes:
        subject, _, sentences = note.partition(": ")
        for sentence in [subject, *sentences.split(". ")]:
            assert sentence in shown


def test_check_names_the_table_that_differs_from_the_others():
    tables = [
        SimpleNamespace(subject=subject, notes=("Same.", step))
        for subject, step in (("a", "Hourly."), ("b", "By minute."), ("c", "Hourly."))
    ]
    notes = ["First.", *(f"In {each.subject}: {' '.join(each.notes)}" for each in tables)]
    assert without_repeats(notes, tables) == [
        "First.",
        "In every table of series: Same.",
        "In every table of series but b: Hourly.",
        "In b: By minute.",
    ]
    assert without_repeats(notes[:2], tables) == notes[:2]


def test_check_places_a_fault_that_only_the_case_reveals(oflow_cli, write_study):
    study = write_study("grid:\n  case: ieee30.m\n  generators:\n    - {row: 99, pmax: 1}\n")
    checked = oflow_cli("check", study)
    assert checked.exit_code == 2
    assert "study.yaml, line 4, grid.generators.0" in checked.stderr


@pytest.mark.parametrize(("options", "count"), [([], 2), (["--barriers"], 4)])
def test_compare_runs_each_method(oflow_cli, write_study, tmp_path, options, count):
    compared = oflow_cli("compare", write_study(QUIET_STUDY), *options)
    assert (compared.exit_code, compared.stderr) == (0, "")
    assert max(map(len, compared.stdout.splitlines()[:-2])) <= 80
    output = tmp_path / "runs/study-2020-10-01-compare.h5"
    assert compared.stdout.startswith(oflow_cli("show", output).stdout)
    methods = json.loads(oflow_cli("show", output, "--json").stdout)["methods"]
    assert len(methods) == count
    assert methods[0]["iterations"] > methods[1]["iterations"]  # SC needs more than PC
    assert len({each["total"]["RP"] for each in methods}) == count  # none stands in for another
    rp = oflow.solve(write_study())["hourly/RP"].sum()
    assert [each["total"]["RP"] for each in methods] == pytest.approx([rp] * count, rel=1e-7)


def test_compare_shows_no_number_for_a_method_that_fails(oflow_cli, write_study, tmp_path):
    enough = max(
        oflow.solve(write_study())[f"solver/{name}/iterations"].max()
        for name in ("EV", "EEV", "RP", "WS", "REAL")
    )
    options = ["--set", f"solver.max_iterations={enough}", "-o", tmp_path / "c.h5"]
    compared = oflow_cli("compare", write_study(), *options, "--json")
    sc, pc = json.loads(compared.stdout)["methods"]
    assert (compared.exit_code, sc["status"], sc["total"]["RP"]) == (4, "not_converged", None)
    assert pc["total"]["RP"] > 0
    assert "Only PC converged" in oflow_cli("compare", write_study(QUIET_STUDY), *options).stdout
    assert not (tmp_path / "c.h5").exists()


def test_show_lists_a_line_a_night_and_carries_on_past_a_bad_file(oflow_cli, write_study, tmp_path):
    for day in ("2020-10-02", "2020-10-01"):
        oflow_cli("solve", write_study(), "--day", day, "-o", tmp_path / f"{day}.h5")
    oflow_cli("solve", write_two_buses(tmp_path), "-o", tmp_path / "two.h5")
    (tmp_path / "cut.h5").write_bytes((tmp_path / "two.h5").read_bytes()[:5000])
    files = sorted(tmp_path.glob("*.h5"), reverse=True)
    shown = oflow_cli("show", *files)
    assert shown.exit_code == 2
    assert oflow_cli("show", tmp_path).stdout == shown.stdout
    assert "cut.h5: the result file is truncated" in shown.stderr
    _, _, two, first, second = (line.split() for line in shown.stdout.splitlines())
    assert two == ["two", "43,200", "4,800", "11.1%"]
    assert (first[0], second[0]) == ("2020-10-01", "2020-10-02")
    results = json.loads(oflow_cli("show", *files, "--json").stdout)["results"]
    assert [each["status"] for each in results] == ["optimal", "bad_input", "optimal", "optimal"]
