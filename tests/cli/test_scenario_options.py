"""Bounds, a target gap, the end rules, reduction and a file of scenarios, through the command."""

import json

import numpy as np
import pytest

import oflow


@pytest.fixture
def solve(write_study, oflow_cli):
    def solve(scenarios, *options):
        day = "grid: ieee30.m\ndemand: {history: load.csv, day: 2020-10-01, peak: 0.8}\n"
        done = oflow_cli("solve", write_study(f"{day}scenarios: {scenarios}\n"), *options)
        assert done.exit_code == 0, done.stderr
        return json.loads(done.stdout) if options else " ".join(done.stdout.split())

    return solve


def test_a_gap_is_met_in_every_hour_and_rp_is_the_lower_bound(solve):
    found = solve("{gap: 1%}", "--json")
    lower, upper = (np.array(found["bounds"][side]) for side in ("lower", "upper"))
    assert (upper - lower <= 0.01 * upper).all() and found["bounds"]["cells"] > 2
    assert found["hourly"]["RP"] == pytest.approx(lower, rel=1e-7)


def test_an_rp_outside_the_bounds_is_explained(solve):
    assert "above that range" in solve("{count: 10, bounds: true}")
    assert "that range" not in solve("{count: 3, bounds: true, rule: edmundson_madansky}")


def test_the_end_rules_lie_either_side_of_the_midpoints(solve):
    left, middle, right = (
        solve(f"{{count: 3, rule: {rule}}}", "--json")["total"]["RP"]
        for rule in ("left", "midpoint", "right")
    )
    assert left < middle < right


def test_a_reduction_reports_its_distance(solve):
    distance = solve("{count: 40, reduce_to: 2}", "--json")["reduction_distance"]
    assert f"{max(distance):.2g} at most" in solve("{count: 40, reduce_to: 2}")


def test_a_file_of_the_models_own_scenarios_gives_the_same_measures(solve, tmp_path):
    made = solve("3", "--json")
    result = oflow.open_result(made["output"])
    mw = result["scenarios/factor"] * result["scenarios/mw_per_factor"]
    weight = result["scenarios/probability"]
    rows = (f"{at[0] + 1},{load},{weight[at]}\n" for at, load in np.ndenumerate(mw))
    (tmp_path / "own.csv").write_text("hour,mw,probability\n" + "".join(rows))
    assert solve("{file: own.csv}", "--json")["total"] == pytest.approx(made["total"], rel=1e-6)
