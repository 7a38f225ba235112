"""What is shown of reserves, fuels, areas and storage, against balances and the inputs."""

import json
from datetime import datetime

import click
import numpy as np
import pytest

import oflow
from oflow.analyses import kinds
from oflow.cli.layout import lay_out
from oflow.results.report.chart import Bars
from tests.made_up import write_two_buses
from tests.results.report.test_pages import changed, chart, marks, table
from tests.study import six_buses

FEATURES = ("bands", "rule", "storage", "unit outages", "line outages")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    six_buses.write_files(path := tmp_path_factory.mktemp("six"))
    return path


@pytest.fixture(scope="module")
def day(folder):
    return oflow.solve(six_buses.write_study(folder, *FEATURES, "half hours", currency="R$"))


def said(result):
    return " ".join(lay_out(kinds.blocks(result)).split())


def test_energy_balances_in_the_json_of_half_hours(day):
    found = kinds.summary(day)
    generated = sum(each["generation_mwh"] - each["spill_mwh"] for each in found["fuels"].values())
    stored = sum(each["charged_mwh"] - each["discharged_mwh"] for each in found["storage"])
    load = sum(each["load_mwh"] - each["shed_mwh"] for each in found["areas"].values())
    assert generated - stored == pytest.approx(load, abs=1e-3)
    assert load == pytest.approx(24 * 150 * 1.9 * 0.8, rel=0.03)  # the series' daily mean
    first = found["storage"][0]
    gained = 0.9 * first["charged_mwh"] - first["discharged_mwh"]
    assert first["final_mwh"] - first["initial_mwh"] == pytest.approx(gained, abs=1e-3)
    # Bands cost 2 for each MW and hour.
    held = 0.5 * (found["reserves"]["up_mw"] + found["reserves"]["down_mw"]).sum()
    assert found["reserves"]["cost"] == pytest.approx(2 * held, rel=1e-4)
    wind = found["renewables"]["available_mwh"] - found["renewables"]["curtailed_mwh"]
    assert wind == pytest.approx(found["fuels"]["wind"]["generation_mwh"], abs=1e-3)
    for area in found["areas"].values():
        assert area["price"] == pytest.approx(area["energy_price"] + area["congestion_price"])
    assert found["total"]["rule_saving"] == pytest.approx(
        found["total"]["RULE"] - found["total"]["RP"]
    )


def test_the_rule_comes_first_and_money_has_its_name(day):
    text = said(day)
    assert text.index("R$ a day over the plan of the reserve rule") < text.index("(VSS)")
    assert max(map(len, click.unstyle(lay_out(kinds.blocks(day))).splitlines())) <= 80
    assert kinds.summary(day)["currency"] == "R$"
    assert chart(day, "Price by area").unit == "R$/MWh"
    assert day.variables["hourly/RP"].units == "currency"


def test_maintenance_is_told_by_the_clock_and_a_derated_line_is_watched(day):
    text = said(day)
    assert "Coal_B is out from 02:00 to 06:00" in text
    assert (
        "branch 7 (5-6) is out from 14:00 to 15:00, and limited to 12.0 MW from 19:00 to 21:00"
        in text
    )
    opening = kinds.describe(day).sections[0]
    assert opening.title == "What to do on 2024-05-10"
    assert "Branch 7 (5-6) is full from 19:00 to 21:00." in opening.items[0]
    assert "sheds load from 14:00 to 15:00 and 19:00 to 21:00" in opening.items[0]
    # Four half-hours are two hours, in which a MW more saves shedding at 900 less the price.
    line, *_, hours, saving = table(day, "Most congested").rows[0]
    assert (line, hours) == ("branch 7 (5-6)", "2.00")
    assert 2 * 840 < float(saving.replace(",", "")) < 2 * 900


def test_the_stack_meets_the_load_that_is_served(day):
    stack = marks(day, "The stack by fuel")
    top = np.sum([each.values for each in stack.values() if isinstance(each, Bars)], axis=0)
    served = stack["Load"].values - day["areas/shed_mw"].sum(axis=1)
    assert top == pytest.approx(served, abs=0.02)
    assert "Occurred" in marks(day, "Available power: wind")


def test_a_battery_that_charges_and_discharges_at_once_is_named(day):
    both = np.zeros((48, 2), bool)
    both[5:7, 0] = True
    result = changed(day, storage__simultaneous=both)
    assert "charges and discharges at once from 02:30 to 03:30" in said(result)
    assert [each["simultaneous_periods"] for each in kinds.summary(result)["storage"]] == [2, 0]


def test_check_says_what_it_understood(folder, oflow_cli):
    study = six_buses.write_study(folder, *FEATURES, "half hours")
    facts = json.loads(oflow_cli("check", study, "--json").stdout)["understood"]
    assert facts["Periods"].startswith("24 hours in 48 periods of 30 minutes, from 2024-05-10")
    assert facts["Reserves"] == "2 units may hold bands of up to 52.5 MW in all"
    assert facts["Storage"] == "2 units, with 30.0 MW and 89.0 MWh"
    assert (facts["Areas"], facts["Series"][:8]) == ("2 (1, 2)", "3 in all")


@pytest.mark.parametrize(
    ("first", "date", "horizon", "rows"),
    [
        (datetime(2024, 3, 20), "2024-03-31", {"step": "30min"}, 23),
        (datetime(2024, 10, 16), "2024-10-27", {"step": "1h"}, 25),
        (datetime(2024, 5, 1), "2024-05-10", {"days": 3}, 3),
    ],
)
def test_days_of_any_length_are_shown_whole(tmp_path, first, date, horizon, rows):
    six_buses.write_files(tmp_path, first, days=14, zone="UTC")
    demand = {"day": date, "zone": "Europe/Berlin"}
    result = oflow.solve(
        six_buses.write_study(tmp_path, "bands", "rule", demand=demand, horizon=horizon)
    )
    costs = table(result, "Cost by")
    rp = [float(row[costs.columns.index("RP")].replace(",", "")) for row in costs.rows]
    assert (len(rp), sum(rp)) == (rows, pytest.approx(result["hourly/RP"].sum(), abs=13))
    assert len(chart(result, "Reserve to hold").along) == len(result["periods/hours"])


def test_rounding_errors_are_never_shown_as_losses(tmp_path):
    result = oflow.solve(write_two_buses(tmp_path, "recourse: {spill_cost: 30}\n"))
    noise = np.full(24, -0.011)
    result = changed(result, hourly__VSS=noise, hourly__EVPI=noise)
    shown = said(result) + str(kinds.headline(result)) + str(kinds.describe(result).figures)
    assert "-0." not in shown
    assert "cannot be told from zero" in shown
