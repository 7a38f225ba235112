"""Studies from Python: objects in place of files, and the functions behind the commands."""

import json
import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest

import oflow
from oflow import InputError
from tests.conftest import ROOT

CASE, HISTORY = ROOT / "cases/ieee30.m", ROOT / "cases/ons_sin_2020.csv"
DAY = {"grid": CASE, "demand": {"history": HISTORY, "day": "2020-10-01"}, "scenarios": 3}
RATINGS = "row,limit\n1,90.125\n2,70\n"


@pytest.fixture
def load():
    return pd.read_csv(HISTORY, index_col=0, parse_dates=True).iloc[:, 0]


def assert_same_figures(one, other):
    assert one.variables.keys() == other.variables.keys()
    for path in one.variables:
        if not path.endswith("seconds"):
            np.testing.assert_array_equal(one[path], other[path], err_msg=path)


@pytest.mark.parametrize(
    "form",
    [
        lambda load: load,
        lambda load: load.to_frame(),
        lambda load: load.reset_index(),
        lambda load: load.rename(None).rename_axis(None),
        lambda load: load.to_period("h"),
        lambda load: load.tz_localize("America/Sao_Paulo"),
        lambda load: [load[:48], load[48:]],
    ],
)
def test_a_study_of_frames_equals_the_same_study_of_files(form, load, write_study, tmp_path):
    (tmp_path / "ratings.csv").write_text(RATINGS)
    text = "grid: {case: ieee30.m, branches: ratings.csv}\nscenarios: 3\n"
    of_files = oflow.solve(write_study(text + "demand: {history: load.csv, day: 2020-10-01}"))
    of_frames = oflow.solve(
        {
            "grid": {"case": CASE, "branches": pd.read_csv(tmp_path / "ratings.csv")},
            "demand": {"history": form(load), "day": pd.Timestamp("2020-10-01")},
            "scenarios": np.int64(3),
        }
    )
    assert_same_figures(of_frames, of_files)


@pytest.mark.parametrize(
    ("config", "frames"),
    [
        ("own_scenarios_ieee30", {"scenarios.file": "own_scenarios"}),
        ("commit_ten_units", {"commit.units": "ten_units", "commit.load": "ten_units_load"}),
        pytest.param(
            "forecast_brazil", {"forecast.table": "brazil_quarterly"}, marks=pytest.mark.slow
        ),
    ],
)
def test_a_frame_overrides_any_table_of_a_study_file(config, frames):
    path = ROOT / f"configs/{config}.yaml"
    overrides = {key: pd.read_csv(ROOT / f"cases/{name}.csv") for key, name in frames.items()}
    result = oflow.solve(oflow.load_study(path, overrides))
    assert_same_figures(result, oflow.solve(path))
    assert {f"<{key}>" for key in frames} <= result.inputs.keys()


def test_a_frame_is_copied_at_once_and_hashed_into_the_result(load):
    mapping = {**DAY, "demand": load}
    study, first = oflow.load_study(mapping), oflow.solve(mapping)
    load.iloc[-1] += 0.5
    same, changed = oflow.solve(pickle.loads(pickle.dumps(study))), oflow.solve(mapping)
    assert set(first.inputs) == {"<study>", str(CASE), "<demand>"}
    assert first.inputs == same.inputs and first.attrs["fingerprint"] == same.attrs["fingerprint"]
    assert first.inputs["<demand>"] != changed.inputs["<demand>"]
    assert first.attrs["fingerprint"] != changed.attrs["fingerprint"]


def test_a_series_of_hourly_values_is_a_list():
    weights = pd.Series(np.linspace(1, 2, 24), pd.date_range("2020-10-01", periods=24, freq="h"))
    study = oflow.load_study(DAY, {"objective.generation_weight": weights})
    assert study.objective.generation_weight == tuple(weights)
    with pytest.raises(InputError, match="sort_index"):
        oflow.load_study(DAY, {"objective.generation_weight": weights[::-1]})


def holding_itself():
    study = {"grid": CASE}
    study["solver"] = study
    return study


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({}, "<study>: the study is empty"),
        ([CASE], "a file's path or a mapping"),
        ({**DAY, "scenario": 3}, "Did you mean scenarios?"),
        ({**DAY, "solver": {"method": object()}}, "<study>, solver.method: "),
        ({**DAY, "demand": {"history": HISTORY, "day": pd.NaT}}, "demand.day"),
        ({**DAY, "demand": pd.DataFrame()}, "<demand>: "),
        ({**DAY, "grid": pd.DataFrame({"bus": [1]})}, "<grid>: "),
        (holding_itself(), "nested"),
        (
            {"grid": {"case": CASE, "branches": pd.DataFrame({"row": [1, 2], "limit": [9, "x"]})}},
            '<grid.branches>, iloc[1], column "limit": ',
        ),
    ],
)
def test_a_fault_is_named_by_its_key_and_row(study, message):
    with pytest.raises(InputError) as refusal:
        oflow.solve(study)
    assert message in str(refusal.value)


def test_a_key_of_the_study_is_no_keyword():
    with pytest.raises(InputError, match="scenarios: there is no such keyword"):
        oflow.solve(DAY, scenarios=5)


def test_nothing_is_written_unless_asked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert oflow.solve(DAY).path is None
    assert (list(tmp_path.iterdir()), *capsys.readouterr()) == ([], "", "")
    assert oflow.solve(DAY, output=True).path == tmp_path / "runs/study-2020-10-01.h5"


@pytest.mark.parametrize(
    ("command", "flags", "keywords"),
    [
        ("compare", ["--barriers"], {"barriers": True}),
        ("contingency", [], {}),
        ("commit", [], {}),
        (
            "backtest",
            ["--from", "2020-10-01", "--to", "2020-10-01"],
            {"first": "2020-10-01", "last": date(2020, 10, 1)},
        ),
    ],
)
def test_a_function_gives_what_its_command_stores(
    command, flags, keywords, load, tmp_path, oflow_cli
):
    study = {"grid": str(CASE), "demand": {"history": str(HISTORY)}, "scenarios": 2}
    (tmp_path / "study.json").write_text(json.dumps(study))
    done = oflow_cli(command, tmp_path / "study.json", *flags, "-o", tmp_path / "run.h5")
    assert done.exit_code == 0, done.stderr
    result = getattr(oflow, command)({**study, "demand": load}, **keywords)
    stored = oflow.open_result(tmp_path / "run.h5")
    for path, variable in result.variables.items():
        if variable.values.dtype.kind == "f" and not path.endswith("seconds"):
            np.testing.assert_array_equal(variable.values, stored[path], err_msg=path)


def test_water_is_valued_at_the_thermal_unit_that_it_displaces():
    section = {
        "months": 2,
        "demand": 100,
        "reservoirs": [{"name": "Lake", "storage": [0, 500], "initial": 50, "max_flow": 100}],
        "thermal": pd.DataFrame({"name": ["Gas"], "max_mw": [100], "cost": [40]}),
        "deficit": 1000,
        "inflows": {"outcomes": [{"inflow": 10}, {"inflow": 30}]},
    }
    result = oflow.water({"water": section})
    # Gas serves all but the stored water and two mean inflows, in MW-months.
    assert result["optimum/lower"] == pytest.approx((200 - 50 - 2 * 20) * 40)
    assert result["stores/water_value"] == pytest.approx([40])


def test_a_report_needs_no_stored_result(tmp_path):
    result = oflow.optimize(ROOT / "cases/farmer.cor", method="sc")
    assert result["measures/VSS"] == pytest.approx(1150, abs=0.01)
    assert "FARMER" in oflow.report(result, tmp_path / "farmer.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="Give `output`"):
        oflow.report(result)


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in oflow.__all__:
        assert getattr(oflow, name).__doc__ and f"`{name}" in page.replace("`oflow.", "`"), name
