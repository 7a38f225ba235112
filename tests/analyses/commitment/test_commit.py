"""`oflow commit` as its users meet it."""

import json
import os
import sys

import numpy as np
import pytest

import oflow
from oflow.model.commitment.integer import _native_output_dropped
from tests.conftest import ROOT

TEN_UNITS = ROOT / "configs/commit_ten_units.yaml"
UNITS = "unit,pmin,pmax,c0,c1,startup_cost,min_up,min_down,initial,must_run\n"
TWO_UNITS = UNITS + "coal,20,100,50,10,500,1,1,on,\ngas,10,50,30,40,100,1,3,-1,\n"

# Hydro of 50 MW at 10 a MWh; coal of 20 to 55 at 20 and 100 an hour; gas of 10 to 40 at 50 and 200.
CASE = """\
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 50 0; 1 0 0 0 0 1 100 1 55 20; 2 0 0 0 0 1 100 1 40 10];
mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 700 0 2 20 100; 2 300 0 2 50 200];
"""
ON_GRID = "grid: {case: two.m, hydro: {generators: [1]}}\nscenarios: {file: two.csv}\n"
PRICED = ON_GRID + "recourse: {shedding_cost: 1000, spill_cost: 5}\n"


@pytest.fixture
def run(tmp_path, write_study, oflow_cli):
    """Runs a study beside two units and a grid whose load is 80 or 120 MW in every hour."""
    (tmp_path / "two.m").write_text(CASE)
    points = "".join(f"{hour},0.8,0.5\n{hour},1.2,0.5\n" for hour in range(1, 25))
    (tmp_path / "two.csv").write_text("hour,factor,probability\n" + points)

    def run(study, *options, units=TWO_UNITS, command="commit"):
        (tmp_path / "units.csv").write_text(units)
        return oflow_cli(command, write_study(study), *options)

    return run


def answer(done):
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def refusal(done, code=2):
    assert done.exit_code == code, done.stdout + done.stderr
    return " ".join(done.stderr.split())


def test_the_example_is_printed_stored_shown_and_exported(oflow_cli, tmp_path):
    done = oflow_cli("commit", TEN_UNITS, "-o", tmp_path / "ten.h5")
    assert (done.exit_code, done.stderr) == (0, "")
    assert "costs 60,736.97 after 4 passes: 59,548.97 to run" in done.stdout
    assert "3  1101111011  60,914.31    60,914.31    60,655.36" in done.stdout
    assert max(map(len, done.stdout.splitlines()[:-1])) <= 80
    assert (
        done.stdout.rpartition("Saved")[0].strip() in oflow_cli("show", tmp_path / "ten.h5").stdout
    )
    result = oflow.open_result(tmp_path / "ten.h5")
    assert result["dispatch/generation"].sum(axis=1) == pytest.approx(result["hourly/load_mw"])
    assert oflow_cli("export", tmp_path / "ten.h5").exit_code == 0
    assert len((tmp_path / "ten-csv/passes.csv").read_text().splitlines()) >= 5


def test_a_load_in_the_study_gives_run_2(oflow_cli, tmp_path):
    load = "commit.load=[1459,1372,1299,1285,1271,1314,1372,1314,1271,1242,1197,1182]"
    found = answer(oflow_cli("commit", TEN_UNITS, "--set", load, "--json", "-o", tmp_path))
    assert (found["status"], found["passes"]) == ("optimal", 5)
    assert found["cost"] == pytest.approx(33692.6442, abs=1e-3)
    assert "".join(hours[0] for hours in found["commitment"].values()) == "1111101011"


def test_a_unit_stays_on_through_a_dip_shorter_than_its_time_off(run):
    found = answer(run("commit: {units: units.csv, load: [50, 50, 120, 50, 120]}", "--json"))
    assert found["commitment"] == {"coal": "11111", "gas": "00111"}
    assert found["cost"] == pytest.approx(2 * 550 + 2 * (1050 + 830) + (450 + 430) + 100)


def test_the_time_limit_keeps_the_best_commitment(run):
    done = run(
        PRICED,
        "--json",
        "--time-limit",
        "1e-6",
        "--set",
        "commit.generators=[{row: 3, initial: off}]",
        "--set",
        "recourse.shedding_cost=60",
    )
    found, optimum = answer(done), 24 * (500 + 100 + 20 * (30 + 55) / 2 + 60 * 15 / 2)
    assert found["status"] == "time_limit"
    assert -np.inf < found["lower_bound"] < optimum + 1e-3 < found["cost"] < np.inf
    assert "reached the time limit" in done.stderr


@pytest.mark.parametrize(
    ("study", "units", "said"),
    [
        ("load: [50, 50, 151]", TWO_UNITS, "hour 3, 151 MW, is above all the capacity, 150 MW"),
        ("load: [120]", TWO_UNITS, "unit gas has been off for 1 hour of its min_down of 3"),
        ("load: [9, 9, 120], decide: daily", TWO_UNITS, "hour 3, 120 MW, is above the 100 MW"),
        ("load: [9, 9, 60], reserve: largest_unit", TWO_UNITS, "without the largest unit, 50 MW"),
        ("load: [9, -1]", TWO_UNITS, "the load of hour 2"),
        ("load: [9], gap: 5", TWO_UNITS, "commit.gap"),
        ("load: [9], generators: [{row: 1}]", TWO_UNITS, "no effect without a grid"),
        ("decide: daily", TWO_UNITS, "no grid and no commit.load"),
        ("load: [9]", UNITS + "a,0,9,0,1,0,1,4,-1,yes\n", "line 2: unit a must run, but has been"),
        ("load: [9]", UNITS + "a,0,9,0,1,0,1,1,0,\n", 'line 2, column "initial"'),
        ("load: [9]", UNITS + "a,0,9,0,1,0,1.5,1,on,\n", "is not a whole number"),
        ("load: [9]", UNITS + "a,0,9,0,1,-5,1,1,on,\n", 'line 2, column "startup_cost"'),
        ("load: [9]", UNITS + "a,10,9,0,1,0,1,1,on,\n", "unit a has a pmax below its pmin"),
        ("load: [9]", "unit,pmax,c1\na,9,1\na,9,1\n", 'line 2 has the unit "a" too'),
        ("load: [9]", "unit,pmax,c1\na,9,1\nTotal,9,1\n", "looks like a row of totals"),
        ("load: [9]", "pmax,c1,c2\n9,1,-1\n", "concave"),
        ("load: [9]", "pmax,c1,minup_h\n9,1,3\n", "this column is not known"),
        ("load: [9]", "pmax,c1,inital\n9,1,on\n", "Did you mean initial?"),
        ("load: [9]", "pmax,c1,beta\n9,1,0.5\n", "only one of beta and gamma"),
    ],
)
def test_bad_input_without_a_grid(run, study, units, said):
    assert said in refusal(run(f"commit: {{units: units.csv, {study}}}", units=units))


@pytest.mark.parametrize(
    ("load", "said"),
    [
        ("hour,load\n13,50\n14,50\n15,999\n", 'line 4, column "load": the load of hour 15'),
        ("hour,load\n1,50\n3,50\n", "hour 3 follows hour 1"),
        ("load\n50\n\n50\n", "the line before this one has no load"),
        ("hour,load (kW)\n1,50\n", "not in MW"),
    ],
)
def test_bad_load_tables(run, tmp_path, load, said):
    (tmp_path / "day.csv").write_text(load)
    assert said in refusal(run("commit: {units: units.csv, load: day.csv}"))


def test_vss_by_hand_and_the_hand_over(run, oflow_cli, tmp_path):
    """Mean demand needs no gas. Without it, 15 MW are shed in the high scenario."""
    study = (
        PRICED + "committed: runs/study-commit.h5\ncommit: {generators: [{row: 3, initial: off}]}"
    )
    found = answer(run(study, "--json"))
    ev = 500 + 100 + 20 * 50
    eev = 500 + 100 + 20 * (30 + 55) / 2 + 1000 * 15 / 2
    rp = 500 + 300 + (20 * 20 + 50 * 10 + 20 * 55 + 50 * 15) / 2
    assert [found["EV"], found["EEV"], found["cost"]] == pytest.approx(
        [24 * ev, 24 * eev, 24 * rp + 300]
    )
    assert found["VSS"] == pytest.approx(24 * (eev - rp) - 300)
    assert (found["commitment"]["3"], found["EV_commitment"]["3"]) == ("1" * 24, "0" * 24)
    shown = " ".join(oflow_cli("show", tmp_path / "runs/study-commit.h5").stdout.split())
    assert "shed 180.00 MWh, and to pay 180,000.00 for" in shown
    assert "the best one, 0.00 MWh and 0.00." in shown

    cheap = ("--set", "recourse.shedding_cost=60")
    found = answer(run(study, "--json", *cheap))
    assert found["commitment"] == {"2": "1" * 24, "3": "0" * 24}
    assert "Only committed units ran" in run(study, *cheap, command="solve").stdout
    day = oflow.open_result(tmp_path / "runs/study.h5")
    assert day["hourly/RP"] == pytest.approx(found["hourly"]["running"])
    assert day["dispatch/generation"][..., 2] == pytest.approx(0, abs=1e-6)
    assert any(name.endswith("study-commit.h5") for name in day.inputs)


def test_a_commitment_of_another_grid_is_refused(run, tmp_path):
    answer(run(PRICED, "--json"))
    other = "grid: ieee30.m\ncommitted: runs/study-commit.h5\n"
    assert "has 24 hours, and the study has 1" in refusal(run(other, command="solve"))
    other += "scenarios: {file: two.csv}"
    assert "knows no generator 2 (bus 2)" in refusal(run(other, command="solve"))
    answer(run("commit: {units: units.csv, load: [50]}", "--json"))
    assert "not a commitment on a grid" in refusal(run(other, command="solve"))


def test_without_recourse_eev_is_infinite(run):
    done = run(ON_GRID + "recourse: none", "--json")
    found = answer(done)
    assert (found["EEV"], found["VSS"]) == ("inf", "inf")
    assert "cannot serve every scenario of hours 1-24" in done.stderr


def test_a_table_of_rules_may_cover_hydro(run, tmp_path):
    (tmp_path / "rules.csv").write_text("row,min_down,initial\n1,,on\n3,4,-1\n")
    found = answer(run(PRICED + "commit: {generators: rules.csv}", "--json"))
    assert found["commitment"]["3"] == "000" + "1" * 21
    assert "unit 3 has been off for 1 hour of its min_down of 4" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("study", "options", "said"),
    [
        (
            "commit: {generators: [{row: 1, min_up: 2}]}",
            (),
            "generator 1 (bus 1) is never switched",
        ),
        ("commit: {generators: [{row: 9, min_up: 2}]}", (), "no generator in service in row 9"),
        ("commit: {units: units.csv}", (), "is for a study with no grid"),
        ("commit: {master: plain}", (), "is for a study with no grid"),
        (
            "commit: {reserve: largest_unit}",
            (),
            "hour 1, 100 MW, is above all the capacity without",
        ),
        ("risk: 0.9", (), "--set risk=null"),
        ("", ("grid.hydro.generators=[1,2,3]",), "no thermal unit to commit"),
        ("", ("grid.generators=[{row: 3, pmax: inf}]",), "generator 3 (bus 2) has no limit"),
        ("recourse: none", ("grid.generators=[{row: 3, pmax: 10}]",), "120 MW, is above all"),
        (
            "commit: {generators: [{row: 2, initial: 1, min_up: 3}]}",
            ("grid.generators=[{row: 2, pmin: 90, pmax: 99}]",),
            "10 MW more than the lowest load takes: "
            "unit 2 has been on for 1 hour of its min_up of 3",
        ),
    ],
)
def test_bad_input_on_a_grid(run, study, options, said):
    settings = [part for option in options for part in ("--set", option)]
    assert said in refusal(run(ON_GRID + study, *settings))


def test_a_line_that_no_commitment_can_relieve_is_infeasible(run):
    done = run(ON_GRID + "recourse: none", "--set", "grid.line_limit=30")
    assert "no commitment that keeps the units' rules" in refusal(done, 3)


def test_native_output_is_dropped_and_pythons_is_kept(capfd, monkeypatch):
    monkeypatch.setattr(sys, "stdout", sys.__stdout__)
    with _native_output_dropped():
        os.write(1, b"stray\n")
        print("wanted")
    os.write(1, b"after\n")
    assert capfd.readouterr().out == "wanted\nafter\n"
