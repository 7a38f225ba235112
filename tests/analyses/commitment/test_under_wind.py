"""Commitments of the six-bus grid with wind, as users ask for them."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import oflow
from benchmarks.extensive import Extensive
from oflow.analyses.commitment import then_dispatch
from oflow.analyses.kinds import describe
from oflow.study.reader import Reader
from oflow.study.work import Run
from tests.study import six_buses

RULES = {"generators": [{"fuel": "coal", "startup_cost": 300, "min_up": 2.5, "min_down": 2}]}
COMMIT = RULES | {"gap": "1%"}
GEN = """\
GEN UID,Bus ID,Fuel,Min Up Time Hr,Start Heat MBTU,Fuel Price $/MMBTU,Non Fuel Start Cost $
Coal_A,1,Lignite,2.2,100,2.5,40
Coal_B,2,Lignite,0,10,2,0
Peaker,4,NG,1,0,4,7
Retired,4,Oil,1,5,9,0
Ridge,5,Wind,0,0,0,0
"""
HEADERS = {
    "unit": "GEN UID",
    "min_up": "Min Up Time Hr",
    "startup_fuel": "Start Heat MBTU",
    "fuel_price": "Fuel Price $/MMBTU",
    "startup_fixed_cost": "Non Fuel Start Cost $",
}


@pytest.fixture
def run(tmp_path, oflow_cli):
    """Runs a command on the study with some features, and returns its JSON."""
    six_buses.write_files(tmp_path)

    def run(command, *features, options=(), **sections):
        study = six_buses.write_study(tmp_path, *features, **sections)
        return json.loads(oflow_cli(command, study, "--json", *options).stdout)

    return run


def said(found):
    return " ".join(found["notes"] + found["warnings"])


def test_the_saving_over_the_rule_comes_first_and_is_that_of_its_commitment(
    run, oflow_cli, tmp_path
):
    found = run("commit", "bands", "rule", commit=COMMIT)
    assert found["gap"] <= 0.01 and found["rule_saving"] >= 0 and found["VSS"] >= 0
    assert found["unit_names"] == {"2": "Coal_A", "3": "Coal_B", "4": "Peaker"}
    result, inputs = oflow.open_result(found["output"]), six_buses.inputs_of(tmp_path / "six.yaml")
    assert result["periods/start"][1] == "2024-05-10T01:00"
    assert "over the one made under the reserve rule" in describe(result).lead
    for path, name in (("on", "cost"), ("RULE_on", "RULE"), ("EV_on", "EEV")):
        running = np.ones((24, 5), bool)
        running[:, 1:4] = result[f"commitment/{path}"]
        system = replace(inputs.system, settings=replace(inputs.settings, committed=running))
        starts = (running[1:, 1:3] & ~running[:-1, 1:3]).sum()
        cost = Extensive(system, inputs.scenarios).solve(1e-8).objective + 300 * starts
        assert found[name] == pytest.approx(cost, rel=1e-6)
    shown = " ".join(oflow_cli("show", found["output"]).stdout.split())
    assert 0 < shown.index("saving over it is") < shown.index("VSS is") and "Coal_A" in shown


@pytest.mark.parametrize("features", [("ramps", "storage"), ("targets", "half hours")])
def test_one_command_commits_and_plans_the_coupled_day(run, oflow_cli, tmp_path, features):
    found = run("solve", *features, commit=COMMIT, committed="auto")
    result, made = oflow.open_result(found["output"]), found["committed"]
    running = result["committed/on"].astype(bool)
    assert not running.all() and (running[:, 1:4] == result["commitment/on"]).all()
    assert made["lower_bound"] <= made["cost"] and "The units are committed with" in said(found)
    inputs = six_buses.inputs_of(six_buses.write_study(tmp_path, *features))
    system = replace(inputs.system, settings=replace(inputs.settings, committed=running))
    day = Extensive(system, inputs.scenarios).solve(1e-8).objective
    assert made["day_cost_with_startups"] == pytest.approx(day + made["startup"], rel=1e-6)
    if "targets" in features:  # the commitment's own hydro schedule is open to the day
        assert made["day_cost_with_startups"] <= made["cost"] * (1 + 1e-6)
    assert "committed first" in oflow_cli("show", found["output"]).stdout
    assert oflow_cli("export", found["output"]).exit_code == 0


def test_the_log_names_each_search(tmp_path):
    six_buses.write_files(tmp_path)
    lines = []
    oflow.commit(six_buses.write_study(tmp_path, "rule", commit={"gap": "50%"}), log=lines.append)
    searches = [line.partition(" 1: upper bound")[0] for line in lines if " 1: " in line]
    assert searches == ["For mean demand, pass", "Under the reserve rule, pass", "Pass"]


def test_the_prepared_study_can_be_sent_to_a_worker(run, tmp_path):
    path = six_buses.write_study(tmp_path, "bands", commit=COMMIT, committed="auto", risk=0.5)
    prepared = pickle.loads(pickle.dumps(then_dispatch.prepare(oflow.load_study(path), Reader())))
    for file in tmp_path.glob("*.csv"):
        file.unlink()
    result = then_dispatch.solve(prepared, Run())
    assert result["committed/gap"] <= 0.01 and "risk/cvar" in result


def test_other_commands_refuse_to_commit_and_a_backtest_counts_start_ups(run):
    assert "commit the units themselves" in run("compare", committed="auto")["error"]
    rules = {"generators": [{"fuel": "coal", "startup_cost": 300, "initial": "off"}], "gap": "1%"}
    days = "--from", six_buses.DAY, "--to", six_buses.DAY
    found = run("backtest", options=days, commit=rules, committed="auto")
    result = oflow.open_result(found["output"])
    assert result["costs/RP/startup"].sum() >= 300 and "committed anew" in said(found)
    parts = (each.sum() for name, each in result.group("costs/RP").items() if each.ndim == 3)
    assert result["total/RP"] == pytest.approx([sum(parts)])


def test_an_hourly_commitment_serves_shorter_periods(run, tmp_path):
    hourly = run("commit", commit=COMMIT)
    day = run("solve", "half hours", committed=hourly["output"])
    assert day["hourly"]["RP"] == pytest.approx(hourly["hourly"]["running"], rel=1e-6)
    assert day["committed"]["startup"] == hourly["startup"]
    halves = run("commit", "half hours", commit=COMMIT | {"decide": "hourly"})
    assert halves["hourly"]["load_mw"] == pytest.approx(hourly["hourly"]["load_mw"])
    assert halves["lower_bound"] <= hourly["cost"] and hourly["lower_bound"] <= halves["cost"]
    result = oflow.open_result(halves["output"])
    assert result["commitment/on"].shape == (48, 3) and describe(result).sections
    assert run("solve", committed=halves["output"])["total"]["RP"] == pytest.approx(
        halves["running"]
    )


def test_a_unit_that_is_out_is_off_though_it_must_run(run):
    rules = {"generators": [{"unit": "Coal_B", "must_run": True, "min_down": 5}], "gap": "1%"}
    found = run("commit", "unit outages", commit=rules)
    assert found["commitment"]["3"] == "11" + "0" * 5 + "1" * 17
    assert "is out for part" in run("commit", "unit outages", commit={"decide": "daily"})["error"]


def test_security_and_interfaces_are_priced(run):
    grid = {"interfaces": [{"name": "Tie", "branches": [{"from": 2, "to": 4}], "max_mw": 25}]}
    study = {"commit": COMMIT, "security": {"branches": "all", "price": 40}, "grid": grid}
    secure, plain = run("commit", "bands", **study), run("commit", "bands", commit=COMMIT)
    assert secure["gap"] <= 0.01 and secure["lower_bound"] > plain["cost"]
    study["committed"] = plain["output"]
    other = run("solve", "bands", **study)["total"]["RP"] + plain["startup"]
    assert secure["lower_bound"] <= other


def test_a_table_keeps_its_own_headers(run, tmp_path):
    (tmp_path / "gen.csv").write_text(GEN)
    entries = [{"table": "gen.csv", "columns": HEADERS}, {"name": "*", "initial": "off"}]
    path = six_buses.write_study(tmp_path, commit={"generators": entries}, committed="auto")
    prepared = then_dispatch.prepare(oflow.load_study(path), Reader())
    units, notes = prepared.plan.rules.units, " ".join(prepared.notes)
    assert units.startup_cost.tolist() == [290, 20, 7] and units.min_up.tolist() == [2.2, 0, 1]
    assert '"Start Heat MBTU" x "Fuel Price $/MMBTU" + "Non Fuel Start Cost $"' in notes
    assert "rounded up to whole hours" in notes and 'no generator in service: "Retired"' in notes


@pytest.mark.parametrize(
    ("text", "headers", "message"),
    [
        (GEN, None, "needs a column that names units"),
        (GEN, HEADERS | {"min_up": "Up"}, 'there is no column "Up"'),
        (GEN, {"unit": "GEN UID", "startup_fuel": "Start Heat MBTU"}, "one is missing"),
        (GEN, HEADERS | {"startup_cost": "Bus ID"}, "gives its parts too"),
        (GEN.replace(",2.5,", ",,"), HEADERS, 'line 2, column "Fuel Price $/MMBTU"'),
        (GEN.replace(",2.2,", ",-1,"), HEADERS, 'line 2, column "Min Up Time Hr"'),
        (GEN.replace("Coal_B", "Coal_C"), HEADERS, "It has none for generator 3"),
        ("unit,min_up\nCoal_C,2\n", None, "line 2"),
        ("unit,min_up,Inertia\nCoal_A,2,3\n", None, 'nothing is read from "Inertia"'),
    ],
)
def test_what_is_wrong_with_a_table_is_named(run, tmp_path, text, headers, message):
    (tmp_path / "gen.csv").write_text(text)
    found = run("check", commit={"generators": [{"table": "gen.csv", "columns": headers}]})
    assert message in (found.get("error") or " ".join(found["warnings"]))


def test_minimum_outputs_above_the_load_suggest_a_commitment(run):
    grid = {"generators": [{"fuel": ["coal", "gas"], "pmin": 80}]}
    assert "`oflow commit`" in said(run("check", grid=grid))
    assert "`oflow commit`" in run("solve", grid=grid)["error"]
    assert "oflow commit" not in said(run("check", grid=grid, committed="auto"))
    assert "oflow commit" not in said(run("check"))
