from types import SimpleNamespace

import numpy as np
import pytest

from oflow.model.components.targets import EnergyTargets


def horizon(day, **section):
    targets = day.inputs(horizon=section).system.component(EnergyTargets)
    return SimpleNamespace(energy_mwh=targets.energy_mwh, ramp_mw=targets.ramps.ramp_mw[:3])


def test_later_entries_replace_earlier_ones(day):
    plants = [{"name": "*", "ramp": 7}, {"bus": 2, "hydro_target": "none", "ramp": "none"}]
    found = horizon(day, hydro_target="50%", plants=[*plants, {"row": 3, "ramp": "10%"}])
    assert found.energy_mwh == pytest.approx([12 * 360.2, np.nan, 1200], nan_ok=True)
    assert found.ramp_mw.tolist() == [7, np.inf, 10]


@pytest.mark.parametrize(
    "text",
    [
        "row,energy_mwh,hydro_target,ramp\n1,2400.5,,none\n2,,25%,\n3,,0.5,2.5%\n",
        "Row;Energy_MWh;Hydro target;Ramp\r\n1;2400,5;;\r\n2;;0,25;\r\n3;;50 %;2,5\r\n",
        "row,energy (MWh),hydro_target (%),ramp (%)\n1,2400.5,,\n2,,25,\n3,,50,2.5\n",
    ],
)
def test_plants_may_come_from_a_table(day, tmp_path, text):
    (tmp_path / "plants.csv").write_text(text)
    found = horizon(day, plants="plants.csv")
    assert found.energy_mwh.tolist() == [2400.5, 1200, 1200]
    assert found.ramp_mw.tolist() == [np.inf, np.inf, 2.5]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("row,energy_mwh\n1,100\n3,9000\n", "line 3: generator 3 (bus 5) cannot reach"),
        ("row,energy_mwh\n5,100\n", "line 2: generator 5 (bus 11) is not hydro"),
        ("row,energy_mwh (GWh)\n1,2\n", "gwh"),
        ("row,ramp\n1,n/a\n", "line 2"),
        ("row,rmap\n1,2\n", "not known"),
    ],
)
def test_a_tables_fault_names_its_line(day, tmp_path, text, said):
    (tmp_path / "plants.csv").write_text(text)
    assert said in day.refusal(horizon={"plants": "plants.csv"})


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ({"row": 2, "energy_mwh": 3361}, "from 480 to 3,360 MWh"),
        ({"row": 2, "energy_mwh": 479}, "generator 2 (bus 2) cannot reach its target of 479"),
        ({"row": 3, "energy_mwh": 301, "ramp": 1, "initial_mw": 0}, "ramp, make from 0 to 300"),
        ({"row": 2, "ramp": 5, "initial_mw": 0}, "cannot get from 0 MW"),
        ({"row": 2, "initial_mw": 30}, "no effect without a ramp"),
        ({"row": 2, "hydro_target": 1200}, "For MWh"),
        ({"row": 2, "hydro_target": True}, "expected a share"),
        ({"row": 2, "hydro_target": 0.5, "energy_mwh": 900}, "either"),
        ({"row": 2, "ramp": -1}, "expected MW an hour"),
        ({"row": 2}, "give the plant"),
        ({"row": 4, "ramp": 1}, "is not hydro"),
        ({"row": 9, "ramp": 1}, "no generator in service in row 9"),
    ],
)
def test_a_bad_entry_is_named(day, entry, said):
    message = day.refusal(horizon={"plants": [entry]})
    assert said in message and "horizon.plants.0" in message


def test_a_target_at_the_end_of_a_ramp_is_met(day):
    plants = [{"row": 3, "energy_mwh": 300, "ramp": 1, "initial_mw": 0}]
    result = day.solve(horizon={"plants": plants})
    assert result["schedule/RP"][:, 2] == pytest.approx(np.arange(1, 25))
    assert np.isnan(result["horizon/water_value/RP"][2])


def test_an_unlimited_plant_needs_its_target_in_mwh(day):
    grid = day.base["grid"] | {"generators": [{"row": 1, "pmax": "inf"}]}
    assert "no limit to take a share" in day.refusal(grid=grid, horizon={"hydro_target": 0.2})
    assert "no limit to take a percentage" in day.refusal(grid=grid, horizon={"ramp": "5%"})
    section = {"hydro_target": 0.2, "plants": [{"row": 1, "energy_mwh": 2000}]}
    assert day.solve(grid=grid, horizon=section)["horizon/energy_mwh"][0] == pytest.approx(2000)


def test_a_study_that_cannot_be_coupled_is_refused(day):
    section, dry = {"hydro_target": 0.5}, {"case": "ieee30.m", "hydro": {"share": 0}}
    assert "no hours to couple" in day.refusal(horizon=section, demand="none", scenarios="none")
    assert "no generator is hydro" in day.refusal(horizon=section, grid=dry)
    assert "Use pc or sc" in day.refusal(horizon=section, solver="level")


def test_switching_coupling_off_is_said(day):
    inputs = day.inputs(horizon={"coupled": False, "hydro_target": 0.5})
    assert not inputs.coupled and any("not applied" in text for text in inputs.warnings)


def test_a_target_that_forces_spill_is_said(day):
    warnings = day.solve(horizon={"plants": [{"row": 1, "hydro_target": 0.6}]}).warnings
    assert any("of 1 generator (row 1), which is spilled" in text for text in warnings)


@pytest.mark.parametrize(("square", "loss_price"), [(0, 0), (0, 30), (0.01, 0)])
def test_both_methods_take_the_same_schedule_though_linear_costs_tie(day, square, loss_price):
    costs = [{"row": row, "cost": [square, 10 * row, 0]} for row in range(1, 7)]
    grid = {"case": "ieee30.m", "hydro": {"generators": [1]}, "generators": costs}
    study = {"grid": grid, "objective": {"loss_price": loss_price}}
    one, other = (
        day.solve(**study, horizon={"hydro_target": 0.4}, solver=method) for method in ("pc", "sc")
    )
    assert one["hourly/EV"].sum() == pytest.approx(other["hourly/EV"].sum(), rel=1e-7)
    assert np.abs(one["schedule/EV"] - other["schedule/EV"]).max() < 0.1
