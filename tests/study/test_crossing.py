"""Sections of a study together, under each command that must heed them."""

import json
import re
import shutil

import numpy as np
import pytest
import yaml

from oflow.analyses.kinds import describe
from oflow.results.hdf5 import read_hdf5, write_hdf5
from oflow.results.report.chart import Chart
from tests.conftest import ROOT

# Hydro at bus 1 behind a line of 50 MW; coal and gas beside the load of 100 MW.
CASE = """\
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 90 0; 2 0 0 0 0 1 100 1 40 5; 2 0 0 0 0 1 100 1 40 5];
mpc.branch = [1 2 0.01 0.1 0 50 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0 10 0; 2 700 0 3 0.1 20 100; 2 300 0 3 0.1 50 200];
"""
GRID = {"case": "two.m", "hydro": {"generators": [1]}}
DAY = "2020-10-01"
BASE = {"grid": GRID, "demand": {"history": "load.csv", "day": DAY}, "scenarios": 2}
PLAIN = {"demand": None, "scenarios": None}
OVERLOAD = {"lines": "20%", "price": 0}  # the line then carries 60 MW
GAP = {"gap": "0.3%"}
GROWTH = {"table": str(ROOT / "cases/brazil_quarterly.csv"), "year": 2002}
LAKE = {"name": "Lake", "generator": 1, "storage": [0, 9], "initial": 4, "water_value": 900}
LAKE |= {"max_flow": 100, "mw_per_flow": 0.9}


@pytest.fixture
def run(oflow_cli, write_study, tmp_path):
    """Runs a command on BASE with some sections changed, and returns what it prints as JSON."""
    (tmp_path / "two.m").write_text(CASE)

    def run(command, *options, **sections):
        study = {name: each for name, each in (BASE | sections).items() if each is not None}
        if command == "backtest":
            options += ("--from", DAY, "--to", DAY)
        done = oflow_cli(command, write_study(yaml.safe_dump(study)), *options, "--json")
        return json.loads(done.stdout)

    return run


def said(found):
    return " ".join(found["warnings"])


def test_a_coupled_day_is_shown_as_solved_and_bounded_as_a_whole(run, oflow_cli):
    scenarios = {"count": 2, "bounds": True}
    found = run("solve", scenarios=scenarios, reservoirs=[LAKE], horizon={"ramp": 5})
    assert json.loads(oflow_cli("show", found["output"], "--json").stdout) == found
    table = oflow_cli("show", found["output"]).stdout.split("Bounds on RP")[1].split("\n\n")[0]
    assert len(table.splitlines()) == 4 and f"{sum(found['bounds']['lower']):,.2f}" in table


def test_the_page_of_a_comparison_counts_a_coupled_day_once(run):
    result = read_hdf5(run("compare", scenarios=1, horizon={"hydro_target": 0.5})["output"])
    items = [item for section in describe(result).sections for item in section.items]
    (chart,) = (item for item in items if isinstance(item, Chart) and "Iterations" in item.title)
    assert chart.marks[0].values.tolist() == result["solver/RP/iterations"][:, 0].tolist()


def test_a_gap_that_is_not_refined_to_gets_a_warning(run):
    assert "does not refine" in said(run("commit", scenarios=GAP))
    assert "does not refine" in said(
        run("contingency", scenarios=GAP, contingency={"load": "highest"})
    )
    assert not run("contingency", scenarios=GAP)["warnings"]


def test_a_commitment_lists_its_overloads_and_growth(run):
    found = run("commit", **PLAIN, overload=OVERLOAD, forecast=GROWTH)
    (line,) = found["overloads"]
    assert (line["kind"], line["mw"]) == ("branch", pytest.approx(10, abs=1e-4))
    assert "overloaded" in said(found)
    assert found["hourly"]["load_mw"] == pytest.approx([100 * found["growth"]["factor"]])
    titles = [section.title for section in describe(read_hdf5(found["output"])).sections]
    assert {"Overloads", "Growth of demand"} <= set(titles)


def test_a_contingency_lists_what_the_intact_grid_overloads(run, oflow_cli):
    found = run("contingency", "--hours", "3,16", overload=OVERLOAD)
    entries = [(each["hour_number"], each["kind"]) for each in found["intact_overloads"]]
    assert entries == [(3, "branch"), (16, "branch")]
    assert [each["mw"] for each in found["intact_overloads"]] == pytest.approx([10, 10], abs=1e-4)
    screen = oflow_cli("show", found["output"]).stdout
    assert re.search(r"branch 1 \(1-2\) +\d+ +50.0 +10.0 +20.0", screen)
    assert not run("contingency", overload="none")["intact_overloads"]


@pytest.mark.parametrize("command", ["commit", "contingency"])
def test_what_concerns_only_rp_is_not_said_of_other_work(run, command):
    found = run(command, **PLAIN, solver="proximal-inexact")
    assert not found["warnings"] and "dispatches by pc" in " ".join(found["notes"])
    assert "hydro" not in said(run(command, grid=GRID | {"hydro": {"share": 0}}, scenarios=1))


def test_a_unit_that_has_gone_out_of_service_does_not_start(run):
    rules = {"generators": [{"row": row, "initial": "off"} for row in (2, 3)]}
    made = run("commit", **PLAIN, commit=rules)
    assert made["startup"] == 1000
    grid = GRID | {"generators": [{"row": 3, "out": True}]}
    found = run("solve", **PLAIN, grid=grid, recourse={}, committed=made["output"])
    assert found["committed"]["startup"] == 700


def test_a_study_that_its_commitment_cannot_serve_is_told_so(run):
    made = run("commit", **PLAIN, grid=GRID | {"line_limit": 70})["output"]  # gas stays off
    assert "commitment keeps some units off" in run("solve", **PLAIN, committed=made)["error"]


def test_a_backtest_says_when_one_commitment_serves_every_day(run):
    made = run("commit", scenarios=1)["output"]
    assert "serves every day" in said(run("backtest", committed=made))
    dated = {"committed": made.replace(DAY, "{day}"), "demand": BASE["demand"] | {"peak": 1}}
    assert not run("backtest", **dated)["warnings"]


def test_a_backtest_under_risk_promises_the_mean_cost(run):
    sections = {"risk": {"cvar": 0.8, "weight": 0.9}, "recourse": "none"}
    promised = read_hdf5(run("backtest", **sections)["output"])["promised/RP"]
    expected = run("solve", **sections)["risk"]["hourly"]["expected_cost"]
    assert promised.ravel() == pytest.approx(np.array(expected))


def test_a_weight_that_makes_shedding_the_cheaper_gets_a_warning(run):
    def solve(weight):
        return run("solve", **PLAIN, recourse={}, objective={"generation_weight": weight})

    assert not solve(19)["warnings"]
    heavy = solve(25)
    assert heavy["recourse"]["RP"]["shed_mwh"] > 1 and "Raise recourse.shedding" in said(heavy)


def test_a_day_that_lacks_its_grid_is_not_taken_for_a_forecast(run):
    assert "names no grid" in run("solve", grid=None, forecast=GROWTH)["error"]


def test_check_validates_the_contingency_section(run):
    assert "no hour 30" in run("check", contingency=30)["error"]
    assert run("check", contingency={"branches": [7]})["status"] == "bad_input"


def test_a_batch_solves_again_what_a_time_limit_cut_short(oflow_cli, write_study, tmp_path):
    shutil.copy(ROOT / "cases/ten_units.csv", tmp_path)
    text = "commit: {units: ten_units.csv, load: [900]}"
    studies = [write_study(text, name) for name in ("a.yaml", "b.yaml")]

    def skipped():
        runs = json.loads(oflow_cli("solve", *studies, "--json").stdout)["runs"]
        return [each["skipped"] for each in runs]

    assert skipped() == [False, False]
    path = tmp_path / "runs/a-commit.h5"
    write_hdf5(read_hdf5(path).adding(status="time_limit"), path)
    assert skipped() == [False, True]
