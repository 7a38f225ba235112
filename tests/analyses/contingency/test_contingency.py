"""The loading straight after an outage, partial outages, and what a run takes from its study."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import oflow
from benchmarks.extensive_secure import parts, power_flow
from oflow.model.outages.redispatch import Hour
from oflow.model.settings import Recourse, Settings
from oflow.model.system import System
from oflow.solver.options import Options
from oflow.study.sections.contingency import ContingencySection
from tests.model.test_day import random_grid, seeds
from tests.model.test_formulate import two_areas_and_wind
from tests.study.test_security import write_triangle

DAY = "scenarios: {file: day.csv}\n"


@pytest.fixture
def run(tmp_path, oflow_cli):
    def contingency(text="", grid=""):
        rows = "".join(f"{hour},{1 if hour == 18 else 0.5},1\n" for hour in range(1, 25))
        (tmp_path / "day.csv").write_text("hour,factor,probability\n" + rows)
        text += "\noverload: {lines: 10%}\nrecourse: {shedding_cost: 1000}\n"
        done = oflow_cli(
            "contingency", write_triangle(tmp_path, text, grid), "-o", tmp_path / "n1.h5"
        )
        assert done.exit_code == 0, done.stderr
        return oflow.open_result(tmp_path / "n1.h5"), " ".join(done.stdout.split())

    return contingency


def test_the_loading_before_redispatch_stands_beside_that_after_it(run):
    result, shown = run()
    # Generators 1 and 2, then branches 1 to 4. Intact, branch 1 carries 30 of its 50 MW.
    expected = [10, 60, 90, 90, 180, 500 / 9]
    assert result["effects/immediate_loading_percent"][0] == pytest.approx(expected, abs=1e-4)
    assert result["effects/immediate_branch"][0, 2:5].tolist() == [3, 3, 1]
    assert result["effects/loading_percent"][0, 4] == pytest.approx(100, abs=1e-3)
    assert result["immediate_overloads/mw"] == pytest.approx([40])
    assert "0 after redispatch, 1 before it" in shown and "branch 1 (1-2) 180.0 100.0" in shown


def test_a_partial_outage_keeps_a_share_of_the_rating_and_of_the_allowance(run):
    result, shown = run(
        "contingency: {branches: [{row: 1, remaining: 20%}, 1], "
        "generators: [{row: 1, remaining: 25%}]}"
    )
    assert result["outages/remaining"].tolist() == [0.25, 0, 0.2]
    # Bus 1 sends 50 MW when its plant is derated, and 30 MW when a third must fit in 10 MW.
    assert result["effects/added_cost"][0] == pytest.approx([40 * 40, 0, 60 * 40], abs=0.01)
    assert result["effects/immediate_loading_percent"][0] == pytest.approx([100 / 3, 90, 300])
    assert result["immediate_overloads/rating_mw"] == pytest.approx([10])
    assert "branch 1 at 20% (1-2)" in shown


def test_outages_meet_the_secure_dispatch_and_the_redispatch_keeps_interfaces(run):
    result, shown = run("security: all", "interfaces: [{from_area: 1, limit: 70}]")
    assert result["effects/immediate_loading_percent"][0, 4] == pytest.approx(110)
    assert [*result["intact/cost"], result["effects/cost"][0, 2]] == pytest.approx([1700, 1700])
    assert "Outages meet the study's secure dispatch" in shown


def test_storage_and_reserves_are_set_aside_by_name(run):
    result, shown = run(
        DAY + "storage: [{bus: 3, power_mw: 30, energy_mwh: 90}]\nreserves: [{row: 1, band: 5}]"
    )
    assert result["intact/cost"] == pytest.approx([900])
    assert "without reserves or storage" in shown


def test_what_is_out_in_an_hour_stays_out(run):
    result, _ = run(
        DAY + "contingency: [17, 18]",
        "branches: [{row: 3, out: true, hours: 18}, {row: 2, limit: 40, hours: 18}]",
    )
    assert result["intact/cost"] == pytest.approx([450, 400 + 50 * 50], abs=0.01)
    assert result["effects/buses_cut_off"][:, 2].tolist() == [0, 3]
    assert result["effects/cost"][1, 2:5] == pytest.approx([4500, 4500, 2900], abs=0.01)
    assert result["effects/screened"][1, 4] and result["intact/immediate_loading_percent"][
        1
    ] == pytest.approx(100)


def test_hours_are_hours_when_periods_are_shorter(write_study, oflow_cli, tmp_path):
    rows = (
        f"2024-05-01 {n // 4:02}:{n % 4 * 15:02},{150 + n + 9 * (n % 4 == 2)}\n" for n in range(96)
    )
    (tmp_path / "fine.csv").write_text("timestamp,load_mw\n" + "".join(rows))
    study = write_study("""
        grid: ieee30.m
        demand: {forecast: fine.csv, scale: 1, day: 2024-05-01}
        horizon: {step: 15min, hydro_target: 0.5}
        contingency: {hours: [2, 18], branches: [1]}
    """)
    assert oflow_cli("contingency", study, "-o", tmp_path / "n1.h5").exit_code == 0
    result = oflow.open_result(tmp_path / "n1.h5")
    assert result["intact/hour"].tolist() == [2, 18]
    assert [start[11:16] for start in result["intact/start"]] == ["01:30", "17:30"]
    assert result["intact/load_mw"] == pytest.approx([165, 229])
    assert "without the coupling of horizon" in result.attrs["assumed"]


@settings(max_examples=15)
@given(seed=seeds)
def test_immediate_flows_are_power_flows_without_the_element(seed):
    grid = random_grid(np.random.default_rng(seed), odd=False)
    free = np.full(len(grid.branches), np.inf)
    grid = replace(grid, branches=replace(grid.branches, angle_min=-free, angle_max=free))
    system = System.of(grid, Settings(recourse=Recourse(900, 20)))
    hour = Hour.solve(system, system.points(np.ones((1, 1)), np.zeros(1, int)), Options())
    if not hour.is_solved:
        return
    units, lines, buses = grid.generators, np.arange(len(grid.branches)), len(grid.buses)
    ends = grid.branches.from_bus, grid.branches.to_bus
    intact = np.subtract(*(np.bincount(end, hour.before.flow, buses) for end in ends))
    found = hour.immediate(np.arange(len(units) + len(lines))).flow_mw
    for element, flow in enumerate(found):
        is_lost, left = np.arange(len(units)) == element, lines[lines != element - len(units)]
        injection = intact - np.bincount(units.bus, hour.before.delivered * is_lost, buses)
        island, is_lit = parts(grid, left), np.ones(buses, bool)
        for part in island == np.unique(island)[:, None]:
            if (weight := units.pmax * part[units.bus] * ~is_lost).any():
                injection -= (
                    injection[part].sum() * np.bincount(units.bus, weight, buses) / weight.sum()
                )
            else:
                is_lit[part] = False
        expected = power_flow(grid, left, injection) * is_lit[ends[0]]
        assert flow == pytest.approx(expected, abs=1e-4)


def test_highest_takes_the_scenario_of_highest_net_load():
    system, scenarios = two_areas_and_wind(np.random.default_rng(0), periods=1)
    # The second scenario has more load than the first, but wind covers the difference.
    values = np.array([[[1.0, 1.0, 0.0], [1.02, 1.02, 40.0], [0.5, 0.5, 0.0]]])
    points = ContingencySection(load="highest").points(system, replace(scenarios, value=values))
    assert points.values.tolist() == [[1.0, 1.0, 0.0]]
