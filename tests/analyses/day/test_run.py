import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import oflow
from oflow.analyses.day.verdict import judge
from oflow.study import memory
from oflow.study.inputs import prepare
from oflow.study.reader import Reader
from tests.conftest import SMALL_STUDY
from tests.made_up import write_two_buses


def test_two_buses_by_hand(tmp_path):
    """Load is 80 or 120. Spill costs the highest marginal cost, 50.

    EV schedules 100 MW of hydro: 1000, and 20 MW spilled or bought, each at 50: EEV = 2000.
    A MW of hydro above 80 costs 10 + 25 and saves 25, so RP schedules 80: 800 + 40 * 50 / 2.
    """
    result = oflow.solve(write_two_buses(tmp_path))
    expected = {"EV": 1000, "WS": 1000, "RP": 1800, "EEV": 2000, "VSS": 200, "EVPI": 800}
    for name, value in expected.items():
        assert result[f"hourly/{name}"] == pytest.approx([value] * 24, rel=1e-6)
    assert np.isnan(result["hourly/REAL"]).all()
    assert result["schedule/RP"] == pytest.approx(np.full((24, 1), 80), rel=1e-6)
    assert result["schedule/EV"] == pytest.approx(np.full((24, 1), 100), rel=1e-6)
    assert result["costs/EEV/spill"] == pytest.approx([500] * 24, rel=1e-6)
    assert result["recourse/EEV/spill_mwh"] == pytest.approx([10] * 24, rel=1e-6)
    assert result["dispatch/flow"].ravel() == pytest.approx([80, 120] * 24, rel=1e-6)
    assert result["dispatch/price"][0, :, 1] == pytest.approx([-30, 50], rel=1e-5)
    recourse = json.loads(result.attrs["study"])["recourse"]
    assert recourse == {"shedding_cost": 1000, "spill_cost": 50}
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("case", "method"),
    [
        ("case118_ieee", "sc"),
        ("case118_ieee", "pc"),
        pytest.param("case2000_goc", "pc", marks=pytest.mark.slow),
    ],
)
def test_the_day_matches_an_outside_solver(shared, write_study, tmp_path, case, method):
    study = write_study(f"""
        grid: {{case: "pglib:{case}", hydro: {{share: 0.6667}}}}
        demand: {{history: load.csv, day: 2020-10-01, peak: 0.9}}
        scenarios: 10
        objective: {{loss_price: 30}}
        recourse: {{shedding_cost: 3000, spill_cost: 100}}
        solver: {{method: {method}}}
    """)
    oflow.solve(study, output=tmp_path / "day.h5")
    result = oflow.open_result(tmp_path / "day.h5")
    with open(shared / f"expected/hourly_{case}.csv") as stream:
        rows = list(csv.DictReader(stream))
    for name in ("EV", "EEV", "RP", "WS", "REAL"):
        expected = [float(row[name]) for row in rows]
        tolerance = 1e-4 if name == "EEV" else 1e-6
        assert result[f"hourly/{name}"] == pytest.approx(expected, rel=tolerance)
    for name in ("RP", "EEV"):
        parts = [each for part, each in result.group(f"costs/{name}").items() if part != "hour"]
        assert sum(parts) == pytest.approx(result[f"hourly/{name}"], rel=1e-9)


def test_an_infinite_eev_names_its_hour_and_scenario(tmp_path):
    result = oflow.solve(write_two_buses(tmp_path, "recourse: none\n"))
    assert result["hourly/RP"] == pytest.approx([1800] * 24, rel=1e-6)
    assert np.isposinf([result["hourly/EEV"], result["hourly/VSS"]]).all()
    assert result["solver/EEV/status"].tolist() == ["infeasible"] * 24
    assert any("hours 1-24, scenario 1" in warning for warning in result.warnings)


def test_a_plain_opf_has_only_rp(tmp_path):
    result = oflow.solve(write_two_buses(tmp_path, study="grid: two.m\n"))
    assert result["hourly/RP"] == pytest.approx([1000], rel=1e-7)
    assert all(np.isnan(result[f"hourly/{name}"]).all() for name in ("EV", "EEV", "WS", "VSS"))
    assert result["dispatch/generation"].shape == (1, 1, 2)


def test_weights_by_demand_average_one_and_follow_the_load(write_study):
    def prepared(weight):
        study = oflow.load_study(write_study(), {"objective.generation_weight": weight})
        return prepare(study, Reader())

    inputs = prepared("demand")
    mean = inputs.scenarios.mean_factor
    assert inputs.settings.generation_weight == pytest.approx(24 * mean / mean.sum())
    assert prepared(np.arange(24)).settings.generation_weight.tolist() == list(range(24))
    with pytest.raises(oflow.InputError, match="2 weights, and the study has 24 hours"):
        prepared([1, 2])
    with pytest.raises(oflow.InputError, match="nothing to minimise"):
        prepared(0)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("RP", np.nan, "RP has no value"),
        ("EV", 1001, "EV exceeds WS"),
        ("WS", 1801, "WS exceeds RP"),
        ("EEV", 1799, "RP exceeds EEV"),
    ],
)
def test_measures_out_of_order_are_a_fault_and_never_clipped(tmp_path, name, value, words):
    inputs = prepare(oflow.load_study(write_two_buses(tmp_path)), Reader())
    options = inputs.study.solver.options()
    day = inputs.solve(options)
    assert judge(inputs, day, options) == ()
    wrong = {**day.measures, name: replace(day.measures[name], value=np.full(24, value))}
    with pytest.raises(oflow.NotConvergedError, match=words):
        judge(inputs, replace(day, measures=wrong), options)


def test_bounds_bracket_a_finer_rp(write_study):
    overrides = {"scenarios.bounds": True, "scenarios.rule": "jensen"}
    bounded = oflow.solve(oflow.load_study(write_study(), overrides))
    finer = oflow.solve(oflow.load_study(write_study(), {**overrides, "scenarios": 12}))
    assert (bounded["bounds/lower"] <= finer["hourly/RP"] + 1e-3).all()
    assert (finer["hourly/RP"] <= bounded["bounds/upper"] + 1e-3).all()


def test_a_study_that_cannot_fit_is_refused_before_solving(write_study, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 200 * 2**20)
    path = write_study(SMALL_STUDY.replace("scenarios: 3", "scenarios: 5000"))
    with pytest.raises(oflow.InputError, match=r"line 3.*needs at least.*can have 200 MB"):
        oflow.solve(path, progress=lambda *_: pytest.fail("it began to solve"))


def test_the_memory_limit_is_known_here():
    assert memory.memory_limit() > 2**28
