import json

import numpy as np
import pytest

import oflow
from tests.study.six_buses import BANDS, inputs_of, write_files, write_study


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path)
    return tmp_path


def expected_table(shared, name):
    return np.atleast_1d(np.genfromtxt(shared / f"expected/{name}.csv", delimiter=",", names=True))


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("rts_wind", "sc"),
        ("rts_storage", "pc"),
        pytest.param("rts_wind", "pc", marks=pytest.mark.slow),
        pytest.param("rts_storage", "sc", marks=pytest.mark.slow),
        pytest.param("texas_zones", "pc", marks=pytest.mark.slow),
        pytest.param("texas_zones", "sc", marks=pytest.mark.slow),
    ],
)
def test_real_grids_match_outside_solvers(shared, name, method):
    result = oflow.solve(
        oflow.load_study(shared / f"studies/{name}.yaml", {"solver.method": method})
    )
    expected = expected_table(shared, name)
    for measure in expected.dtype.names[1:]:
        hourly, hours = result[f"hourly/{measure}"], expected["hour"].astype(int)
        found = hourly[hours - 1] if hours.all() else hourly.sum()
        tolerance = 1e-4 if measure in ("EEV", "RULE") else 1e-6
        assert found == pytest.approx(expected[measure], rel=tolerance), measure


def test_later_entries_change_only_the_keys_that_they_give(folder):
    later = [{"unit": "Coal_B", "band": 10}, {"unit": "Dam", "price": 1, "band": "none"}]
    bands = inputs_of(write_study(folder, "bands", reserves={"units": later})).settings.bands
    assert bands.width_mw == pytest.approx([np.inf, 30, 10, np.nan, np.nan], nan_ok=True)
    assert bands.price.tolist() == [1, 2, 2, 0, 0]


@pytest.mark.parametrize(
    "text",
    [
        "unit,band,price\nCoal_A,25%,2.5\nCoal_B,9,\n",
        "Reserves, 2024\r\n\r\nUnit;Band;Price\r\nCoal_A;25 %;2,5\r\nCoal_B;9;\r\n",
    ],
)
def test_units_may_come_from_a_table(folder, text):
    (folder / "units.csv").write_text(text)
    bands = inputs_of(write_study(folder, reserves="units.csv")).settings.bands
    assert (bands.width_mw[1:3].tolist(), bands.price[1:3].tolist()) == ([30, 9], [2.5, 0])


def test_the_result_gives_each_units_band_reserve_and_their_cost(folder):
    result = oflow.solve(write_study(folder, "bands", "rule", "curtailment cost"))
    plan, output = result.group("plan"), result["dispatch/generation"]
    low, high = plan["low_mw"][:, :3], plan["high_mw"][:, :3]
    assert (output[..., :3] >= low[:, None] - 1e-4).all() and (
        output[..., :3] <= high[:, None] + 1e-4
    ).all()
    assert plan["expected_mw"] == pytest.approx(output.mean(axis=1))
    assert (plan["reserve_up_mw"] + plan["reserve_down_mw"])[:, :3] == pytest.approx(
        high - low, abs=1e-4
    )
    assert np.isnan(plan["low_mw"][:, 3:]).all() and (high - low).max() > 10
    assert result["schedule/RP"][:, 0] == pytest.approx(low[:, 0])
    assert result["costs/RP/reserve"] == pytest.approx(2 * (high - low).sum(axis=1))
    assert (
        result["grid/generator_name"][1] == "Coal_A"
        and result["periods/start"][1] == "2024-05-10T01:00"
    )

    wind = result["scenarios/mw"][..., 2]
    assert result["renewables/curtailed_mw"][..., 0] == pytest.approx(
        wind - output[..., 4], abs=1e-5
    )
    assert result["costs/RP/curtailment"] == pytest.approx(
        4 * (wind - output[..., 4]).mean(axis=1), abs=1e-4
    )
    by_fuel = dict(zip(result["fuels/fuel"], result["fuels/generation_mw"].T, strict=True))
    assert by_fuel["coal"] == pytest.approx(plan["expected_mw"][:, 1:3].sum(axis=1))

    load = result["scenarios/mw"][..., :2].mean(axis=1)
    assert result["areas/load_mw"] == pytest.approx(load)
    required = 0.04 * load.sum(axis=1) + 0.1 * wind.mean(axis=1) + 2
    assert result["rule/required_mw"] == pytest.approx(required)
    width = np.nansum(result["plan/RULE/high_mw"] - result["plan/RULE/low_mw"], axis=1)
    short = result["rule/shortfall_up_mw"] + result["rule/shortfall_down_mw"]
    assert width + short == pytest.approx(2 * required, abs=1e-3)
    assert result["hourly/rule_saving"] == pytest.approx(
        result["hourly/RULE"] - result["hourly/RP"]
    )


@pytest.mark.parametrize("features", [[], ["losses"]])
def test_prices_split_into_energy_and_congestion_and_the_rent_is_that_of_the_limits(
    folder, features
):
    result = oflow.solve(write_study(folder, "bands", *features))
    areas, price = result.group("areas"), result["dispatch/price"].mean(axis=1)
    assert areas["price"][:, 0] == pytest.approx((60 * price[:, 1] + 90 * price[:, 2]) / 150)
    assert areas["energy_price"] + areas["congestion_price"] == pytest.approx(areas["price"])
    assert (areas["congestion_price"] * areas["load_mw"]).sum(axis=1) == pytest.approx(0, abs=1e-5)
    rent = result["congestion/rent"].sum()
    assert rent > 100 and rent == pytest.approx(result["congestion/branch_rent"].sum(), rel=1e-5)


@pytest.mark.parametrize(
    ("reserves", "said"),
    [
        ({"units": [{"unit": "Coal_B", "band": 91}]}, "band of 91 MW is wider than generator 3"),
        ({"units": [{"unit": "Coal_B", "band": "120%"}]}, "is wider than"),
        ({"units": [{"unit": "Coal_B", "band": -1}]}, "percentage of pmax"),
        ({"units": [{"unit": "Ridge", "band": 0}]}, "follows a series"),
        ({"units": [{"unit": "Peaker", "ramp": 5}]}, "has no band"),
        ({"units": [{"unit": "Peaker"}]}, "give the units a band"),
        ({"units": [BANDS | {"initial_mw": 50}]}, "no effect without a ramp"),
        ({"units": [BANDS | {"ramp": 5, "initial_mw": 0}]}, "cannot get from 0 MW to its range"),
        ({"rule": {"load": 3}}, "such as 3%"),
    ],
)
def test_bad_reserves_are_named_before_any_solve(folder, oflow_cli, reserves, said):
    ran = oflow_cli("check", write_study(folder, reserves=reserves))
    message = " ".join(ran.stderr.split())
    assert ran.exit_code == 2 and said in message and "six.yaml, line" in message


@pytest.mark.parametrize(
    ("features", "units", "said"),
    [
        (["targets"], {"unit": "Dam", "band": 5}, "its energy depends on the scenario"),
        (["reservoirs"], {"unit": "Dam", "band": 5}, "its water depends on the scenario"),
        (["targets"], {"unit": "Dam", "ramp": 0.5, "initial_mw": 0}, "cannot reach its target"),
    ],
)
def test_what_cannot_combine_is_refused_with_its_reason(folder, oflow_cli, features, units, said):
    ran = oflow_cli("check", write_study(folder, *features, reserves={"units": [units]}))
    assert ran.exit_code == 2 and said in " ".join(ran.stderr.split())


def test_a_backtest_prices_the_rule_beside_the_two_plans(folder, oflow_cli):
    path, days = (
        write_study(folder, "bands", "rule", "storage", "half hours"),
        ("--from", "2024-05-09", "--to", "2024-05-11"),
    )
    found = json.loads(oflow_cli("backtest", path, *days, "--json", "-o", folder / "b.h5").stdout)
    costs, result = found["realised_cost"], oflow.open_result(folder / "b.h5")
    assert found["rule_saving"] == pytest.approx(costs["RULE"] - costs["RP"])
    assert (
        found["rule_saving_interval"][0] < found["rule_saving"] < found["rule_saving_interval"][1]
    )
    day = oflow.solve(path)
    for name, measure in (
        ("promised/RULE", "RULE"),
        ("promised/EEV", "EEV"),
        ("realised/REAL", "REAL"),
    ):
        assert result[name][0, 1] == pytest.approx(day[f"hourly/{measure}"], rel=1e-6)
    again = oflow_cli("backtest", path, *days, "-o", folder / "b.h5")
    assert "Kept 3 of 3" in again.stderr
