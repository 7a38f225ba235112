import json
from datetime import date

import numpy as np
import pytest

import oflow
from oflow.errors import InputError
from tests.made_up import write_history
from tests.water_studies import CHAIN, LAKE, RIVER, write

# One bus. Generator 1 is hydro, and generator 2 costs 40 p + p^2 / 2 in an hour.
CASE = """function mpc = one
mpc.baseMVA = 100;
mpc.bus = [1 3 100 0 0 0 1 1 0 100 1 1.1 0.9; 2 1 0 0 0 0 1 1 0 100 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 500 0; 2 0 0 0 0 1 100 1 500 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0 0 0; 2 0 0 3 0.5 40 0];
"""
PLANT = {"name": "Lake", "storage": [0, 200], "initial": 170, "max_flow": 500, "mw_per_flow": 1}
GRID = {"case": "one.m", "hydro": {"generators": [1]}}
FEW = {"simulations": 30}


def after_the_first_month(v):
    return max(70000 / 3 - 350 / 3 * v, 22500 - 100 * v, 20000 - 250 / 3 * v)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handover")
    (folder / "one.m").write_text(CASE)
    write_history(folder / "load.csv", date(2021, 4, 30), 100)
    for name, section in {
        "lake": LAKE,
        "dated": LAKE | {"start": "2021-03"},
        "energy": LAKE | {"units": "energy", "discount": 0.9},
        "river": RIVER,
        "markov": RIVER | {"inflows": {"outcomes": CHAIN}},
        "memory": RIVER | {"inflows": RIVER["inflows"] | {"persistence": 0.5}},
    }.items():
        study = oflow.load_study(write(folder, section | FEW), {"currency": "BRL"})
        oflow.solve(study, output=folder / f"{name}.h5")
    return folder


def day(folder, cuts="lake.h5", plants=(PLANT | {"generator": 1},), units="plain", **sections):
    reservoirs = {"units": units, "future_cost": cuts, "plants": plants}
    (folder / "day.yaml").write_text(
        json.dumps({"grid": GRID, "reservoirs": reservoirs, **sections})
    )
    return folder / "day.yaml"


def owner(folder, cuts, plants, prices=(0,), units="plain"):
    section = {"units": units, "future_cost": cuts, "plants": plants, "prices": prices}
    (folder / "owner.yaml").write_text(json.dumps({"reservoirs": section}))
    return oflow.solve(folder / "owner.yaml")


@pytest.mark.parametrize(
    ("load", "cost", "thermal", "left", "worth"),
    [(1.2, 23900, 60, 70, 100), (1.5, 26925, 65, 50, 105)],
)
def test_a_day_of_two_hours(folder, load, cost, thermal, left, worth):
    idle = "".join(f"{hour},0,1\n" for hour in range(3, 25))
    (folder / "two.csv").write_text(f"hour,factor,probability\n1,1,1\n2,{load},1\n{idle}")
    result = oflow.solve(day(folder, scenarios={"file": "two.csv"}))
    start = float(result["future_cost/at_initial"])
    assert start == pytest.approx(after_the_first_month(170))
    for measure in ("EV", "RP", "EEV"):
        assert result[f"hourly/{measure}"].sum() + start == pytest.approx(cost)
    assert result["reservoirs/power"][:2, 0] == pytest.approx(
        [100 - thermal, 100 * load - thermal], abs=1e-2
    )
    assert result["reservoirs/storage"][-1, 0] == pytest.approx(left, abs=1e-2)
    assert result["reservoirs/water_value"] == pytest.approx(worth, abs=1e-2)
    assert not [text for text in result.warnings if "default price" not in text]


def test_every_measure_and_a_backtest_pay_for_the_water_that_they_draw(folder, oflow_cli):
    demand = {"history": "load.csv", "day": "2021-04-02", "peak": 0.8}
    study = day(folder, "dated.h5", demand=demand, scenarios=3)
    result = oflow.solve(study)
    assert result["future_cost/month"] == "2021-03"
    for schedule, measure in (("EV", "EEV"), ("RP", "RP")):
        left = 170 - result[f"schedule/{schedule}"].sum()
        drawn = after_the_first_month(left) - after_the_first_month(170)
        assert drawn > 100 and result[f"costs/{measure}/water"].sum() == pytest.approx(
            drawn, rel=1e-6
        )
    # With the load known, water is used until the thermal unit's marginal cost falls to its value.
    load = 100 * result["scenarios/actual_factor"]
    heat = [np.minimum(load, most) for most in np.linspace(60, 100, 40001)]
    costs = [
        (40 * p + p**2 / 2).sum() + after_the_first_month(left) - after_the_first_month(170)
        for p in heat
        if (left := 170 - (load - p).sum()) >= 0
    ]
    assert result["hourly/REAL"].sum() == pytest.approx(min(costs), rel=1e-6)
    ran = oflow_cli(
        "backtest", study, "--from", "2021-04-02", "--to", "2021-04-02", "-o", folder / "b.h5"
    )
    assert ran.exit_code == 0
    assert f"{result['hourly/REAL'].sum():,.0f}" in ran.stdout
    later = oflow.solve(day(folder, "dated.h5", demand=demand | {"day": "2021-04-20"}, scenarios=2))
    assert later["future_cost/month"] == "2021-04"


def test_an_owner_sells_until_the_water_is_worth_the_price(folder):
    result = owner(folder, "lake.h5", [PLANT], prices=[90, 110])
    assert result["reservoirs/storage"][:, 0] == pytest.approx([170, 50], abs=1e-3)
    lost = after_the_first_month(50) - after_the_first_month(170)
    assert result["reservoirs/end_value"] == pytest.approx(-lost)


def test_plants_in_hm3_share_a_reservoir_of_energy(folder):
    """One hm3 holds 277.78 MWh for each MW per m3/s, at its own plant and the one below."""
    plant = {"stored_in": "Lake", "max_flow": 100}
    upper = plant | {
        "name": "A",
        "storage": [10, 200],
        "initial": 110,
        "mw_per_flow": 0.8,
        "downstream": "B",
    }
    lower = plant | {"name": "B", "storage": [0, 50], "initial": 20, "mw_per_flow": 0.5}
    cuts = {"file": "energy.h5", "month": 1, "others": {"Lake": 30}}
    result = owner(folder, cuts, [upper, lower], units="metric")
    stored = 30 + (100 * 1.3 + 20 * 0.5) * 1e6 / 3600 / 730
    # At that storage, the discounted model's own table says what a MWh is worth.
    long = oflow.open_result(folder / "energy.h5")
    worth, future = long["water_values/value"][0, 4, 0], long["water_values/future_cost"][0, 4]
    assert result["reservoirs/water_value"][0] == pytest.approx(
        worth * 277.7778 * np.array([1.3, 0.5]), rel=1e-5
    )
    assert result["future_cost/at_initial"] == pytest.approx(730 * (future - worth * (stored - 80)))
    with pytest.raises(InputError, match=r"can hold 103\.\d+ of the 200 of Lake"):
        owner(folder, cuts | {"others": {}}, [upper, lower], units="metric")


UPPER = {"name": "Upper", "storage": [0, 120], "initial": 60}


def test_what_the_day_does_not_decide_is_folded_in(folder):
    cuts = {"file": "river.h5", "others": {"Lower": 20}}
    assert owner(folder, cuts, [UPPER])["future_cost/at_initial"] == pytest.approx(5517.024)
    expected, dry = (
        owner(folder, cuts | {"file": "memory.h5"} | stated, [UPPER])["future_cost/at_initial"]
        for stated in ({}, {"inflows": {"Upper": 5}})
    )
    assert dry > 1.2 * expected
    by_state = [owner(folder, cuts | {"file": "markov.h5", "state": k}, [UPPER]) for k in (1, 3)]
    assert by_state[0]["future_cost/at_initial"] > 2 * by_state[1]["future_cost/at_initial"]
    far = owner(folder, cuts | {"others": {"Lower": 40}}, [UPPER | {"initial": 0}])
    assert "away from every storage at which cuts were made" in far.warnings[0]


@pytest.mark.parametrize(
    ("cuts", "plant", "units", "message"),
    [
        ("lake.h5", PLANT | {"name": "Pond"}, "plain", "the cuts are for Lake, and not for Pond"),
        ("lake.h5", PLANT, "metric", "the cuts are in plain units"),
        ("lake.h5", PLANT | {"water_value": 3}, "plain", "already value the water of Lake"),
        (
            "lake.h5",
            PLANT | {"storage": [0, 900], "initial": 800},
            "plain",
            "reservoir of 0 to 200",
        ),
        ({"file": "lake.h5", "month": 3}, PLANT, "plain", "the months 1 to 2, not 3"),
        ("dated.h5", PLANT, "plain", "the day has no date"),
        ("river.h5", UPPER, "plain", "the storage of Lower, which is not in this study"),
        (
            {"file": "markov.h5", "others": {"Lower": 2}},
            UPPER,
            "plain",
            "by the state of the inflows",
        ),
        ("one.m", PLANT, "plain", "one.m"),
    ],
)
def test_cuts_for_something_else_are_refused(folder, cuts, plant, units, message):
    with pytest.raises(InputError, match=message):
        owner(folder, cuts, [plant], units=units)


def test_cuts_in_another_currency_are_refused(folder):
    with pytest.raises(InputError, match="are in BRL, and the day is in USD"):
        oflow.solve(day(folder, demand="load.csv", currency="USD"))


def test_cuts_for_other_dates_are_refused(folder):
    with pytest.raises(
        InputError, match="cuts are for 2021-03 to 2021-05, and the day is 2021-02-28"
    ):
        oflow.solve(day(folder, "dated.h5", demand={"history": "load.csv", "day": "2021-02-28"}))
