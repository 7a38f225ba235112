from datetime import datetime

import numpy as np
import pytest

import oflow
from tests.study.six_buses import BATTERY, inputs_of, write_files, write_study

ONE_BUS = """function mpc = one
mpc.baseMVA = 100;
mpc.bus = [1 3 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 100 0; 1 0 0 0 0 1 100 1 100 0];
mpc.branch = [];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];
"""


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path)
    return tmp_path


def test_a_battery_buys_at_night_and_sells_by_day(tmp_path):
    """By hand: it takes 40 MWh at 10, keeps 32, and delivers 28.8 at 50."""
    (tmp_path / "one.m").write_text(ONE_BUS)
    rows = [f"{hour},{0.5 if hour <= 12 else 1.5},1" for hour in range(1, 25)]
    (tmp_path / "load.csv").write_text("\n".join(["hour,factor,probability", *rows]))
    (tmp_path / "one.yaml").write_text(
        "grid: {case: one.m, hydro: {share: 0}}\nscenarios: {file: load.csv}\nstorage:\n"
        "- {bus: 1, power_mw: 20, energy_mwh: 32, initial_mwh: 0, charge_efficiency: 80%,"
        " discharge_efficiency: 0.9}\n"
    )
    result = oflow.solve(tmp_path / "one.yaml")
    without = 12 * 500 + 12 * (1000 + 2500)
    assert result["hourly/RP"].sum() == pytest.approx(without + 400 - 28.8 * 50)
    assert result["storage/earnings"].sum() == pytest.approx(28.8 * 50 - 400, rel=1e-6)
    assert result["storage/level_mwh"][[11, 23], 0] == pytest.approx([32, 0], abs=1e-5)
    assert result["storage/value"][[0, 20], 0] == pytest.approx([10 / 0.8, 50 * 0.9], rel=1e-6)
    assert not result["storage/simultaneous"].any() and result.warnings == ()


def test_energy_balances_in_the_battery_and_in_the_grid(folder):
    result = oflow.solve(write_study(folder, "storage", "bands", "ramps", "half hours"))
    charge, discharge, level = (
        result[f"storage/{name}"] for name in ("charge_mw", "discharge_mw", "level_mwh")
    )
    stored = 0.5 * np.cumsum([0.9, 1] * charge - discharge, axis=0)
    assert (
        level == pytest.approx(np.array([40, 4.5]) + stored, abs=1e-6) and level[-1, 1] > 8 - 1e-6
    )
    areas = result.group("areas")
    supplied = (areas["generation_mw"] + areas["shed_mw"]).sum(axis=1) + (discharge - charge).sum(
        axis=1
    )
    assert supplied == pytest.approx(areas["load_mw"].sum(axis=1), abs=1e-6)


def test_charging_and_discharging_at_once_is_reported(folder):
    paid = {
        "generators": [{"unit": "Coal_A", "cost": [0, -40, 0], "pmax": 400}],
        "line_limit": "inf",
    }
    result = oflow.solve(write_study(folder, grid=paid, storage=[BATTERY]))
    assert result["storage/simultaneous"].any()
    assert any("charges and discharges at once" in text for text in result.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "name,bus,power_mw,energy_mwh,charge_efficiency\nBig,5,25.5,80,0.9\n",
        "Name;Bus;Power MW;Energy MWh;Charge efficiency (%)\r\nBig;5;25,5;80;90\r\n",
    ],
)
def test_batteries_may_come_from_a_table(folder, text):
    (folder / "batteries.csv").write_text(text)
    (battery,) = (
        inputs_of(write_study(folder, storage="batteries.csv")).system.components[0].batteries
    )
    assert (battery.name, battery.charge_mw, battery.charge_efficiency) == ("Big", 25.5, 0.9)
    assert battery.initial_mwh == battery.final_mwh == 40


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"storage": [BATTERY | {"initial_mwh": 81}]}, "81 MWh is outside the battery"),
        ({"storage": [BATTERY | {"min_mwh": 50}]}, "give initial_mwh from 50 to 80"),
        ({"storage": [BATTERY | {"discharge_efficiency": 92}]}, "at most 1"),
        ({"storage": [BATTERY | {"bus": 9}]}, "no bus 9"),
        ({"storage": [{"bus": 5, "power_mw": 3}]}, "energy_mwh is missing"),
        ({"storage": [BATTERY | {"power_mw": 1, "final_mwh": 70}]}, "cannot reach 70 MWh"),
        ({"storage": [BATTERY], "horizon": {"coupled": False}}, "cannot be independent"),
        ({"horizon": {"step": "15min"}}, "finer than"),
        ({"grid": {"branches": [{"row": 1, "out": True, "hours": 25}]}}, "no hour 25"),
        ({"grid": {"branches": [{"row": 1, "limit": 200, "hours": 2}]}}, "a limit above its own"),
        ({"grid": {"generators": [{"row": 2, "pmax": 5, "hours": 2}]}}, "a pmax below its pmin"),
        ({"grid": {"generators": [{"row": 2, "cost": [0, 1, 0], "hours": 2}]}}, "with hours, give"),
        (
            {"grid": {"branches": [{"row": 7, "out": True, "hours": 2}]}, "recourse": "none"},
            "cut bus 6 off",
        ),
    ],
)
def test_bad_input_is_named_before_any_solve(folder, oflow_cli, sections, said):
    ran = oflow_cli("check", write_study(folder, **sections))
    message = " ".join(ran.stderr.split())
    assert ran.exit_code == 2 and said in message and "six.yaml, line" in message


def test_a_branch_that_is_out_carries_nothing_and_a_dark_bus_sheds_its_load(folder):
    result = oflow.solve(write_study(folder, "line outages", "unit outages"))
    flow, output = result["dispatch/flow"], result["dispatch/generation"]
    assert not flow[7:12, :, 3].any() and np.abs(flow[[6, 12], :, 3]).min() > 0.1
    assert not output[2:6, :, 2].any() and output[17:19, :, 3].max() < 40 + 1e-5
    east = result["scenarios/mw"][..., 1] * 20 / 150
    assert result["dispatch/shed"][14, :, 5] == pytest.approx(east[14])
    assert result["dispatch/price"][14, :, 5] == pytest.approx(900)
    assert result["dispatch/shed"][19:21, :, 5] == pytest.approx(east[19:21] - 12, abs=1e-4)
    assert any("split the grid in hours 11-12 and 15" in text for text in result.warnings)


def test_quarter_hours_with_hourly_data_give_the_hourly_table(tmp_path):
    write_files(tmp_path, minutes=15)
    features = "bands", "rule", "losses", "line outages", "overloads"
    hourly = oflow.solve(write_study(tmp_path, *features))
    quarters = oflow.solve(write_study(tmp_path, *features, horizon={"step": "15min"}))
    for name in ("EV", "WS", "RP", "EEV", "RULE", "REAL"):
        assert quarters[f"hourly/{name}"] == pytest.approx(hourly[f"hourly/{name}"], rel=1e-6)
    assert quarters.variables["dispatch/flow"].dims == ("period", "scenario", "branch")
    assert quarters["dispatch/flow"].shape[0] == 96 and "coupled" not in quarters.attrs
    assert quarters["periods/start"][1] == "2024-05-10T00:15"


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_days_on_which_the_clocks_change_have_their_true_hours(tmp_path, day, hours):
    start = datetime.fromisoformat(day).replace(day=19)
    write_files(tmp_path, start, days=15, minutes=60, zone="UTC")
    demand = {"day": day, "zone": "Europe/Berlin"}
    result = oflow.solve(write_study(tmp_path, demand=demand, horizon={"step": "1h"}))
    assert len(result["hourly/RP"]) == len(result["periods/start"]) == hours
    first = datetime.fromisoformat(result["periods/start"][0]).timestamp()
    row = round((first - datetime.fromisoformat(f"{start}Z").timestamp()) / 3600)
    load = np.loadtxt(tmp_path / "load.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    assert result["demand/actual_mw"] == pytest.approx(load[row : row + hours].sum(axis=1))
