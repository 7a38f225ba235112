"""Reservoirs in a grid study, against Clarabel on the textbook's extensive form."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.coupled_textbook import CoupledTextbook, RiverTextbook
from benchmarks.measure import schedule_cost
from benchmarks.peers import solve_clarabel
from benchmarks.textbook import Textbook
from oflow.analyses.day.run import solve_checked
from oflow.solver.options import Options

LAKE = {"name": "Lake", "storage": [0, 1], "initial": 0.5, "final": 0.4, "inflow": 30}
LAKE |= {"downstream": "Upper", "travel_hours": 1}
UPPER = {"name": "Upper", "generator": 1, "storage": [2, 9], "initial": 6, "water_value": 2500}
UPPER |= {"inflow": [60 + hour for hour in range(24)], "max_flow": 160, "mw_per_flow": 0.9}
UPPER |= {"downstream": "Lower", "travel_hours": [2, 3], "released_before": [90, 5]}
LOWER = {"name": "Lower", "generator": [2, 3], "storage": [1, 1.6], "initial": 1.2, "final": 1.3}
LOWER |= {"min_flow": 70, "max_flow": 200, "mw_per_flow": 0.4}
RIVER = [LOWER, LAKE, UPPER]
HEADS = [
    LOWER | {"level": [50, 56], "tailwater": 10, "head": [40, 46], "mw_per_flow": [0.37, 0.44]},
    LAKE,
    UPPER | {"level": [140, 170], "head": [84, 120], "mw_per_flow": [0.7, 1.1]},
]


def textbook(inputs, factor, probability):
    book = CoupledTextbook(Textbook(inputs.grid, inputs.settings), factor, probability)
    river = RiverTextbook(book, RIVER, 24, 0.0036)
    for hour, (first, second, third) in enumerate(book.output):
        book.row({first: 100, river.turbined["Upper"][hour]: -0.9}, 0, 0)
        book.row({second: 100, third: 100, river.turbined["Lower"][hour]: -0.4}, 0, 0)
    return book, river


@pytest.mark.parametrize(("method", "barrier"), [("pc", "classical"), ("sc", "modified")])
def test_constant_heads_agree_with_clarabel(day, method, barrier):
    horizon = {
        "hydro_target": 0.9,
        "plants": [{"row": 1, "ramp": 3}, {"row": 3, "energy_mwh": 200}],
    }
    solver = {"method": method, "barrier": barrier}
    result, inputs = day.solve(reservoirs=RIVER, horizon=horizon, solver=solver), day.inputs()
    scenarios, sure = inputs.scenarios, np.ones((24, 1))
    for name, factor, probability in (
        ("EV", scenarios.mean_factor[:, None], sure),
        ("REAL", scenarios.actual_factor[:, None], sure),
        ("RP", scenarios.factor, scenarios.probability),
    ):
        book, river = textbook(inputs, factor, probability)
        book.ramp(0, 3)
        book.target(2, 200)
        answer = solve_clarabel(book.program(), 1e-10)
        assert result[f"hourly/{name}"].sum() == pytest.approx(
            answer.objective + 2500 * 6, rel=1e-7
        )
    values = -answer.row_dual[np.array(list(river.balance.values())).T]
    assert result["reservoirs/water_value"] == pytest.approx(values, rel=1e-3, abs=0.5)
    assert result["reservoirs/balance_error"] < 1e-6
    assert result["horizon/driven_by"].tolist() == ["Upper", "Lower", "Lower"]
    drawn = 6 - result["reservoirs/storage"][-1, 2]
    assert result["costs/RP/water"].sum() == pytest.approx(2500 * drawn)
    for name in ("RP", "EEV"):
        assert sum(result.group(f"costs/{name}").values()) == pytest.approx(
            result[f"hourly/{name}"]
        )


def test_eev_pays_for_the_water_that_ev_draws(day):
    result = day.solve(reservoirs=RIVER, scenarios=1)
    factor = result["scenarios/factor"][:, 0]
    rows = "".join(f"{hour},{f!r},0.5\n" * 2 for hour, f in enumerate(factor.tolist(), 1))
    (day.path().parent / "twins.csv").write_text(f"hour,factor,probability\n{rows}")
    twins = day.solve(reservoirs=RIVER, scenarios={"file": "twins.csv"})
    assert abs(twins["costs/EEV/water"].sum()) > 100
    assert twins["hourly/EEV"].sum() == pytest.approx(result["hourly/RP"].sum(), rel=1e-7)


def test_head_dependent_schedules_are_the_true_power_at_their_true_cost(day):
    result, inputs = day.solve(reservoirs=HEADS), day.inputs()
    scenarios = inputs.scenarios

    def true_power(group):
        lower, _, upper = result[f"{group}/storage"].T
        tail = 50 + 10 * (lower - 1)
        eta = 0.37 + 0.07 / 6 * (tail - 50), 0.7 + (140 + 30 / 7 * (upper - 2) - tail - 84) / 90
        return result[f"{group}/turbined"].T[[0, 2]] * eta

    schedule, (lower, upper) = result["schedule/RP"], true_power("reservoirs")
    assert schedule[:, 0] == pytest.approx(upper, abs=1e-5)
    assert schedule[:, 1:].sum(axis=1) == pytest.approx(lower, abs=1e-5)
    cost = schedule_cost(inputs, schedule, scenarios).sum()
    cost += 2500 * (6 - result["reservoirs/storage"][-1, 2])
    assert result["hourly/RP"].sum() == pytest.approx(cost, rel=1e-7)
    assert result["constant_head/power"].T[[0, 2]] == pytest.approx(true_power("constant_head"))
    assert cost < result["constant_head/cost"].sum() - 1
    assert result["hourly/EV"].sum() < cost < result["hourly/EEV"].sum()


def test_the_constant_head_plan_is_priced_at_its_true_power(day):
    grid = day.base["grid"] | {"hydro": {"generators": [1]}}
    lone = {key: HEADS[2][key] for key in HEADS[2].keys() - {"downstream", "travel_hours"}}
    plants = [lone | {"tailwater": 52, "released_before": None}]
    result, inputs = day.solve(grid=grid, reservoirs=plants), day.inputs(grid=grid)
    scenarios = inputs.scenarios
    priced = schedule_cost(inputs, result["constant_head/power"], scenarios)
    water = 2500 * (6 - result["constant_head/storage"][-1, 0])
    assert result["constant_head/cost"].sum() == pytest.approx(priced.sum() + water)
    linear = day.solve(grid=grid, reservoirs={"plants": plants, "head": "constant"})
    assert result["constant_head/promised"].sum() == pytest.approx(linear["hourly/RP"].sum())


def test_a_plant_that_is_not_committed_turbines_nothing(day):
    inputs, committed = day.inputs(reservoirs=RIVER), np.ones((24, 6), bool)
    committed[5:9, 1:3] = False
    switched = inputs.with_settings(replace(inputs.settings, committed=committed))
    turbined = solve_checked(switched, Options())[0].optima["RP"].details["plan"].turbined[:, 0]
    assert not turbined[5:9].any() and np.delete(turbined, slice(5, 9)).min() > 70 - 1e-5


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"generator": None}, "Lower has no generator"),
        ({"generator": 5}, "generator 5 (bus 11) is not hydro"),
        ({"generator": 1}, "driven by Lower already"),
        ({"generator": 12}, "no generator in service in row 12"),
        ({"mw_per_flow": 0.05}, "give from 3.5 to 10 MW, but its generators run from 20 to 240"),
        ({"mw_per_flow": 0.11, "min_flow": 0}, "less than the 181.818 that it must turbine"),
    ],
)
def test_a_plant_that_does_not_fit_its_generators_is_named(day, change, said):
    assert said in day.refusal(reservoirs=[LOWER | change, LAKE, UPPER])


def test_what_does_not_go_with_reservoirs_is_refused(day):
    assert "cannot be independent" in day.refusal(reservoirs=RIVER, horizon={"coupled": False})
    assert "no grid" in day.refusal(reservoirs={"plants": RIVER, "prices": [30] * 24})
    assert "convex" in day.refusal(reservoirs=HEADS, scenarios={"count": 2, "bounds": True})


def test_a_target_is_refused_just_where_the_water_ends(day):
    """Upper can release 4 hm3 of its own, 0.1 of Lake's, and the inflows of both."""
    most = 0.9 * (4.1 / 0.0036 + sum(UPPER["inflow"]) + 24 * 30)

    def study(mwh):
        return {"reservoirs": RIVER, "horizon": {"plants": [{"row": 1, "energy_mwh": mwh}]}}

    assert day.solve(**study(most - 1))["horizon/energy_mwh"][0] == pytest.approx(most - 1)
    assert f"its water gives at most {most:,.1f}" in day.refusal(**study(most + 1))


@pytest.mark.parametrize(
    ("targets", "said"),
    [
        ({3: 1500}, "Lower would have to make at least 1,980.0 MWh, and its water gives at most"),
        ({2: 500, 3: 100}, "at most 600.0 MWh, and its min_flow gives at least 672.0"),
    ],
)
def test_the_generators_of_a_reservoir_share_what_it_gives(day, targets, said):
    plants = [{"row": row, "energy_mwh": mwh} for row, mwh in targets.items()]
    assert said in day.refusal(reservoirs=RIVER, horizon={"plants": plants})
