"""Targets and ramps, against outside values and Clarabel on the textbook's extensive form."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.coupled_textbook import CoupledTextbook
from benchmarks.measure import day_study, schedule_cost
from benchmarks.peers import solve_clarabel
from benchmarks.textbook import Textbook
from oflow.analyses.day.run import solve_checked
from oflow.errors import InfeasibleError
from oflow.model.components.ramps import Ramps
from oflow.model.components.targets import EnergyTargets
from oflow.model.settings import Overload
from oflow.solver.options import Options

HORIZON = {
    "hydro_target": 0.3,
    "plants": [
        {"row": 1, "energy_mwh": 2400, "ramp": 2, "initial_mw": 85},
        {"row": 3, "ramp": "1.5%"},
    ],
}
TARGETS = [2400, 24 * (20 + 0.3 * 120), 24 * 30]


def textbook(inputs, factor=None, grid=None):
    """HORIZON, and its targets' rows."""
    scenarios = inputs.scenarios.factor, inputs.scenarios.probability
    if factor is not None:
        scenarios = factor[:, None], np.ones((24, 1))
    book = CoupledTextbook(Textbook(grid or inputs.grid, inputs.settings), *scenarios)
    book.ramp(0, 2, 85)
    book.ramp(2, 1.5)
    return book, [book.target(plant, mwh) for plant, mwh in enumerate(TARGETS)]


def test_every_measure_and_water_value_agrees_with_clarabel(day):
    result, inputs = day.solve(horizon=HORIZON), day.inputs()
    scenarios = inputs.scenarios
    for name, factor in (
        ("RP", None),
        ("EV", scenarios.mean_factor),
        ("REAL", scenarios.actual_factor),
    ):
        book, rows = textbook(inputs, factor)
        answer = solve_clarabel(book.program(), 1e-10)
        assert result[f"hourly/{name}"].sum() == pytest.approx(answer.objective, rel=1e-7)
        if name != "REAL":
            value, schedule = -answer.row_dual[rows] / 100, answer.x[book.output] * 100
            assert result[f"horizon/water_value/{name}"] == pytest.approx(value, abs=1e-3)
            assert result[f"schedule/{name}"] == pytest.approx(schedule, abs=0.05)
    book = Textbook(inputs.grid, inputs.settings)
    for hour in (0, 13):
        fixed = (book.certain(f, result["schedule/EV"][hour]) for f in scenarios.factor[hour])
        eev = scenarios.probability[hour] @ [solve_clarabel(each).objective for each in fixed]
        assert result["hourly/EEV"][hour] == pytest.approx(eev, rel=1e-6)
    assert np.isnan(result["hourly/WS"]).all() and np.isnan(result["hourly/EVPI"]).all()
    assert result["horizon/energy_mwh"] == pytest.approx(TARGETS)
    assert sum(result.group("costs/RP").values()) == pytest.approx(result["hourly/RP"])


@pytest.mark.parametrize("method", ["sc", "pc"])
@pytest.mark.parametrize("barrier", ["classical", "modified"])
def test_priced_overloads_agree_with_clarabel(day, method, barrier):
    grid = day.base["grid"] | {"generators": [{"row": 2, "pmin": 20}, {"row": 1, "pmax": 95}]}
    inputs = day.inputs(grid=grid, horizon={"plants": [{"row": 1, "ramp": 2}]})
    ramps = Ramps(np.array([2, np.inf, 1.5, *[np.inf] * 3]), np.array([85, *[np.nan] * 5]))
    components = ramps, EnergyTargets(np.array(TARGETS), ramps)
    allowance = np.array([30.0, 0, 0, 0, 0, 0])
    overload = Overload(allowance, np.zeros(len(inputs.grid.branches)), price=5.0)
    loaded = replace(inputs.settings, overload=overload)
    found, _ = solve_checked(
        replace(
            inputs,
            system=replace(inputs.system, settings=loaded, components=components),
            measures=("RP",),
        ),
        Options(method, barrier),
    )
    units = replace(inputs.grid.generators, pmax=inputs.grid.generators.pmax + allowance)
    book, rows = textbook(inputs, grid=replace(inputs.grid, generators=units))
    excess = [book.column(0, 0.3) for _ in range(24)]
    for output, column in zip(book.output[:, 0], excess, strict=True):
        book.row({output: 1, column: -1}, -np.inf, 0.95)
    weight = 5.0 * 30 * np.isin(np.arange(book.columns), excess)
    answer = solve_clarabel(book.program(), 1e-9, weight)
    assert found.measures["RP"].costs["overload"].sum() > 500
    assert found.measures["RP"].value.sum() == pytest.approx(answer.objective, rel=1e-7)
    assert found.optima["RP"].details["water_value"] == pytest.approx(
        -answer.row_dual[rows] / 100, abs=2e-3
    )


def test_a_target_may_need_an_overload_but_not_the_whole_of_it(day):
    def study(mwh):
        plants = [{"row": 3, "energy_mwh": mwh}]
        return {"horizon": {"plants": plants}, "overload": {"generators": "10%", "price": 50}}

    assert day.solve(**study(2500))["horizon/energy_mwh"][2] == pytest.approx(2500)
    assert "from 0 to under 2,640 MWh" in day.refusal(**study(2640))


def test_a_water_value_is_the_saving_from_one_more_mwh(day):
    def solved(mwh):
        return day.solve(horizon={"ramp": 3, "plants": [{"row": 2, "energy_mwh": mwh}]})

    saving = (solved(695)["hourly/RP"].sum() - solved(705)["hourly/RP"].sum()) / 10
    values = solved(700)["horizon/water_value/RP"]
    assert saving > 1 and values[1] == pytest.approx(saving, rel=2e-3)
    assert np.isnan(values[[0, 2]]).all()


def test_no_ramp_limit_means_unlimited_and_not_zero(day):
    result = day.solve(horizon={"plants": [{"row": 3, "ramp": 0.5}]})
    steps = np.abs(np.diff(result["schedule/RP"], axis=0)).max(axis=0)
    assert steps[2] == pytest.approx(0.5, abs=1e-5) and steps[0] > 2
    assert result["horizon/ramp_mw"].tolist() == [np.inf, np.inf, 0.5]


def test_a_day_that_nothing_ties_is_its_independent_hours(day):
    tied, apart = day.solve(horizon={"coupled": True}), day.solve()
    assert any("coupled by nothing" in warning for warning in tied.warnings)
    for path in ("hourly/EV", "hourly/RP", "hourly/REAL"):
        assert tied[path] == pytest.approx(apart[path], rel=1e-6)
    for path in ("generation", "flow", "price", "generator_multiplier"):
        assert tied[f"dispatch/{path}"] == pytest.approx(apart[f"dispatch/{path}"], abs=0.1)


def test_committed_units_keep_their_target_and_may_start_at_any_output(day):
    inputs = day.inputs(horizon={"plants": [{"row": 2, "energy_mwh": 900, "ramp": 1}]})
    committed = np.ones((24, 6), bool)
    committed[3:8, 1] = False
    switched = inputs.with_settings(replace(inputs.settings, committed=committed))
    found, _ = solve_checked(switched, Options())
    scenarios = inputs.scenarios
    book = CoupledTextbook(
        Textbook(inputs.grid, inputs.settings), scenarios.factor, scenarios.probability
    )
    book.target(1, 900)
    for hour in (1, 2, *range(9, 24)):
        book.row({book.output[hour, 1]: 1, book.output[hour - 1, 1]: -1}, -0.01, 0.01)
    program = book.program()
    program.lower[book.output[3:8, 1]] = program.upper[book.output[3:8, 1]] = 0
    expected = solve_clarabel(program, 1e-10).objective
    assert found.measures["RP"].value.sum() == pytest.approx(expected, rel=1e-7)


@settings(max_examples=12)
@given(
    shares=st.lists(st.sampled_from([0, 1, 0.02, 0.4, 0.9, None]), min_size=3, max_size=3),
    ramps=st.lists(st.sampled_from([0, 0.3, 4, None]), min_size=3, max_size=3),
    method=st.sampled_from(["sc", "pc"]),
)
def test_any_targets_and_ramps_agree_with_clarabel(day, shares, ramps, method):
    plants = [
        {"row": row, "hydro_target": str(share), "ramp": str(ramp)}
        for row, share, ramp in zip((1, 2, 3), shares, ramps, strict=True)
    ]
    inputs = day.inputs(horizon={"plants": plants}, scenarios=1)
    found, _ = solve_checked(replace(inputs, measures=("RP",)), Options(method))
    scenarios, units = inputs.scenarios, inputs.grid.generators
    book = CoupledTextbook(
        Textbook(inputs.grid, inputs.settings), scenarios.factor, scenarios.probability
    )
    for plant, (share, ramp) in enumerate(zip(shares, ramps, strict=True)):
        if share is not None:
            book.target(
                plant, 24 * np.interp(share, [0, 1], [units.pmin[plant], units.pmax[plant]])
            )
        if ramp is not None:
            book.ramp(plant, ramp)
    expected = solve_clarabel(book.program(), 1e-9).objective
    assert found.measures["RP"].value.sum() == pytest.approx(expected, rel=2e-7)


def test_an_hour_may_lose_while_the_day_gains(day, oflow_cli):
    path = day.path(horizon={"hydro_target": 0.35}, scenarios=5)
    screen = " ".join(oflow_cli("solve", path).stdout.split())
    assert "negative, where the plan gives up" in screen and "Water value" in screen
    found = json.loads(oflow_cli("solve", path, "--json").stdout)
    assert min(found["hourly"]["VSS"]) < -0.01 and found["total"]["VSS"] > 1
    assert found["horizon"]["generator"] == [1, 2, 3]
    assert len(found["horizon"]["water_value"]["RP"]) == 3


def test_bounds_bracket_the_coupled_total(day):
    result = day.solve(horizon=HORIZON, scenarios={"count": 2, "bounds": True})
    fine = day.solve(horizon=HORIZON, scenarios={"count": 32, "rule": "jensen"})
    assert result["bounds/lower"].sum() < fine["hourly/RP"].sum() < result["bounds/upper"].sum()


def test_without_recourse_too_much_water_is_infeasible(day):
    with pytest.raises(InfeasibleError):
        day.solve(horizon={"hydro_target": 0.9}, recourse="none")


def test_without_recourse_eev_may_be_infinite(day):
    result = day.solve(horizon={"plants": [{"row": 3, "ramp": 5}]}, recourse="none", scenarios=4)
    assert np.isinf(result["hourly/EEV"]).any() and np.isfinite(result["hourly/RP"]).all()
    assert any("EEV is infinite" in warning for warning in result.warnings)


def test_a_day_that_has_not_happened_has_no_real(day):
    result = day.solve(horizon=HORIZON, demand="load.csv")
    assert np.isnan(result["hourly/REAL"]).all() and np.isfinite(result["hourly/VSS"]).all()


def expected_totals(shared, case):
    with open(shared / f"expected/coupled_{case}.csv") as stream:
        return {name: float(value) for name, value in next(csv.DictReader(stream)).items()}


def test_the_118_bus_day_matches_the_reference(owner, shared):
    result = owner.solve(
        **day_study("case118_ieee", horizon={"coupled": True, "hydro_target": 0.6})
    )
    for name, value in expected_totals(shared, "case118_ieee").items():
        tolerance = 1e-4 if name == "EEV" else 1e-6
        assert result[f"hourly/{name}"].sum() == pytest.approx(value, rel=tolerance)


@pytest.mark.slow
def test_the_2000_bus_day_matches_the_reference_but_for_the_ties_of_ev(owner, shared):
    """Generators 163 and 164 must spill, in hours that EV is free to choose and EEV is not."""
    study = day_study("case2000_goc", horizon={"coupled": True, "hydro_target": 0.6})
    expected, inputs = expected_totals(shared, "case2000_goc"), owner.inputs(**study)
    found, _ = solve_checked(inputs, Options())
    for name in ("EV", "RP"):
        assert found.measures[name].value.sum() == pytest.approx(expected[name], rel=1e-6)

    scenarios = inputs.scenarios
    ev, generators = found.optima["EV"], inputs.grid.generators
    pmin, pmax = generators.pmin[generators.is_hydro], generators.pmax[generators.is_hydro]
    tied = np.flatnonzero(np.isin(generators.row[generators.is_hydro], (163, 164)))
    costs = []
    for order in np.argsort([np.ptp(scenarios.factor, axis=1) * sign for sign in (1, -1)]):
        schedule = found.schedules["EV"].copy()
        for plant in tied:  # all the spill goes to the surest hours, or to the least sure
            spill = np.minimum(ev.dispatch.spill[:, 0, plant], schedule[:, plant] - pmin[plant])
            schedule[:, plant] -= spill
            filled = np.minimum(np.cumsum(pmax[plant] - schedule[order, plant]), spill.sum())
            schedule[order, plant] += np.diff(filled, prepend=0)
        at_mean = schedule_cost(inputs, schedule, scenarios.mean()).sum()
        assert at_mean == pytest.approx(expected["EV"], rel=1e-7)
        costs.append(schedule_cost(inputs, schedule, scenarios).sum())
    for eev in (expected["EEV"], found.measures["EEV"].value.sum()):
        assert min(costs) < eev < max(costs)
