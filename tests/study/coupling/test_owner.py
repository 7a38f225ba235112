"""The price-taking owner, against hand values, HiGHS and SLSQP."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import oflow
from benchmarks.coupled_textbook import RiverTextbook, Sheet, both
from benchmarks.peers import solve_clarabel, solve_highs
from oflow.errors import InfeasibleError, InputError, NotConvergedError

WEEK = Path(__file__).parents[3] / "configs/cascade_week.yaml"
PLANT = {
    "name": "A",
    "storage": [40, 100],
    "initial": 80,
    "final": 80,
    "inflow": 20,
    "level": [118, 130],
    "tailwater": 100,
    "head": [18, 30],
    "mw_per_flow": [0.15, 0.27],
    "max_flow": [40, 37],
}


def river(prices, *plants, **keys):
    return {"units": "plain", "prices": list(prices), "plants": list(plants), **keys}


@pytest.mark.parametrize("method", ["sc", "pc"])
@pytest.mark.parametrize("barrier", ["classical", "modified"])
def test_one_plant_peaks_where_the_hand_calculation_does(owner, method, barrier):
    """Revenue is 30 q (0.27 - 0.002 q) + 7.36 (40 - q), which peaks at q = 37/6."""
    solver = {"method": method, "barrier": barrier}
    result = owner.solve(reservoirs=river([30, 32], PLANT), solver=solver)
    assert result["reservoirs/turbined"].ravel() == pytest.approx([6.16667, 33.83333], abs=2e-5)
    assert result["reservoirs/storage"].ravel() == pytest.approx([93.83333, 80], abs=2e-5)
    assert result["hourly/revenue"].sum() == pytest.approx(296.68167, abs=1e-5)
    assert result["reservoirs/water_value"][1, 0] == pytest.approx(7.36, abs=1e-4)
    assert result["constant_head/turbined"].ravel() == pytest.approx([2, 38], abs=1e-4)
    assert result["constant_head/revenue"].sum() == pytest.approx(295.64, abs=1e-4)
    assert result["constant_head/promised"].sum() == pytest.approx(293.48, abs=1e-4)


def test_the_flow_limit_of_the_true_head_binds(owner):
    result = owner.solve(reservoirs=river([30, 40], PLANT))
    assert result["reservoirs/turbined"].ravel() == pytest.approx([2, 38], abs=1e-5)
    assert result["reservoirs/head"].ravel() == pytest.approx([29.6, 26], abs=1e-5)
    assert result["hourly/revenue"].sum() == pytest.approx(365.56, abs=1e-5)


def test_constant_head_is_the_initial_head(owner):
    result = owner.solve(reservoirs=river([30, 32], PLANT, head="constant"))
    assert result["hourly/revenue"].sum() == pytest.approx(293.48, abs=1e-4)
    assert "constant_head" not in result


@st.composite
def linear_rivers(draw):
    hours, size = draw(st.integers(1, 9)), draw(st.integers(1, 4))
    amounts, plants = st.integers(0, 12), []
    for index in range(size):
        low, initial, high = sorted(draw(st.tuples(amounts, amounts, amounts)))
        plant = {"name": f"R{index}", "storage": [low, high], "initial": initial}
        plant["inflow"] = draw(st.lists(st.integers(-1, 8), min_size=hours, max_size=hours))
        if draw(st.booleans()):
            plant["final"] = draw(st.integers(low, high))
        else:
            plant["water_value"] = draw(amounts)
        if draw(st.integers(0, 4)):
            plant |= {"max_flow": draw(st.integers(2, 9)), "min_flow": draw(st.integers(0, 2))}
            plant["mw_per_flow"] = draw(st.sampled_from([0.1, 1, 3]))
        if index and draw(st.integers(0, 3)):
            plant["downstream"] = f"R{draw(st.integers(0, index - 1))}"
            plant["travel_hours"] = [draw(st.integers(0, 3)), draw(st.integers(0, 3))]
            if any(plant["travel_hours"]):
                plant["released_before"] = [draw(amounts), draw(amounts)]
        plants.append(plant)
    return draw(st.lists(st.integers(-5, 20), min_size=hours, max_size=hours)), plants


@settings(max_examples=80)
@given(linear_rivers())
def test_any_constant_head_river_agrees_with_highs(owner, case):
    prices, plants = case
    sheet = Sheet()
    RiverTextbook(sheet, plants, len(prices), 1.0, np.array(prices, float))
    expected = -solve_highs(sheet.program()).objective
    if np.isinf(expected):
        with pytest.raises((InputError, InfeasibleError)):
            owner.solve(reservoirs=river(prices, *plants))
        return
    result = owner.solve(reservoirs=river(prices, *plants))
    worth = result["hourly/revenue"].sum() + result["reservoirs/end_value"]
    assert worth == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert result["reservoirs/balance_error"] < 1e-6


def test_water_values_are_clarabels_multipliers(owner):
    prices = [31, 22, 47, 58, 36, 41]
    upper = {"name": "U", "storage": [0, 0.2], "initial": 0.1, "water_value": 9000, "inflow": 7}
    upper |= {"max_flow": 23, "mw_per_flow": 0.8, "downstream": "L", "travel_hours": [1, 2]}
    lower = {"name": "L", "storage": [0, 0.05], "initial": 0.02, "final": 0.03, "inflow": 3}
    plants = [upper, lower | {"max_flow": 17, "mw_per_flow": 0.3}]
    result, sheet = owner.solve(reservoirs=river(prices, *plants, units="metric")), Sheet()
    book = RiverTextbook(sheet, plants, 6, 0.0036, np.array(prices, float))
    answer = solve_clarabel(sheet.program(), 1e-10)
    expected = -answer.row_dual[np.array(list(book.balance.values())).T]
    assert result["reservoirs/water_value"] == pytest.approx(expected, rel=1e-5, abs=1e-3)
    assert result["reservoirs/arriving"][1:, 1] == pytest.approx(
        result["reservoirs/turbined"][:-1, 0], abs=1e-5
    )


def test_two_heads_that_interact_agree_with_slsqp(owner):
    prices = np.array([30, 32, 29, 35, 33.0])
    upper = {key: value for key, value in PLANT.items() if key != "tailwater"} | {"downstream": "B"}
    lower = PLANT | {"name": "B", "level": [96, 102], "tailwater": 74, "inflow": 0, "max_flow": 45}
    result = owner.solve(reservoirs=river(prices.tolist(), upper, lower))

    def state(flows):
        first, second = flows.reshape(2, 5)
        storage = 80 + np.cumsum([20 - first, first - second], axis=1)
        tail = 96 + 0.1 * (storage[1] - 40)
        return storage, np.array([118 + 0.2 * (storage[0] - 40) - tail, tail - 74])

    def loss(flows):
        return -(prices * flows.reshape(2, 5) * (0.01 * state(flows)[1] - 0.03)).sum()

    def room(flows):
        storage, head = state(flows)
        return np.r_[storage.ravel() - 40, 100 - storage.ravel(), 44.5 - head[0] / 4 - flows[:5]]

    ends = {"type": "eq", "fun": lambda flows: state(flows)[0][:, -1] - 80}
    best = minimize(
        loss,
        result["constant_head/turbined"].T.ravel(),
        bounds=[(0, 45)] * 10,
        constraints=[ends, {"type": "ineq", "fun": room}],
        method="SLSQP",
        tol=1e-12,
    )
    assert result["hourly/revenue"].sum() == pytest.approx(-best.fun, rel=1e-7)
    assert result["reservoirs/turbined"].T.ravel() == pytest.approx(best.x, abs=0.02)
    assert result["hourly/revenue"].sum() > result["constant_head/revenue"].sum() + 1


def test_a_week_of_seven_reservoirs_balances_and_cannot_be_improved_nearby():
    result, plants = oflow.solve(WEEK), yaml.safe_load(WEEK.read_text())["reservoirs"]["plants"]
    found, price, sheet = result.group("reservoirs"), result["hourly/price"], Sheet()
    linear = [
        plant | {"inflow": found["inflow"][:, j].tolist(), "max_flow": np.inf, "mw_per_flow": 0}
        for j, plant in enumerate(plants)
    ]
    book = RiverTextbook(sheet, linear, 168, 0.0036)
    x, gradient = np.zeros((2, sheet.columns))
    for name in ("storage", "turbined", "spilled"):
        x[np.array(list(getattr(book, name).values())).T] = found[name]
    balances, revenue = sheet.program(), 0.0
    assert np.abs(balances.matrix @ x - balances.row_lower).max() < 1e-6

    def line(ends, span):
        slope = (ends[1] - ends[0]) / (span[1] - span[0])
        return ends[0] - slope * span[0], slope

    levels = {plant["name"]: line(plant["level"], plant["storage"]) for plant in plants}
    for plant in plants:
        name, below = plant["name"], plant.get("downstream")
        slopes = {name: levels[name][1]} | ({below: -levels[below][1]} if below else {})
        empty = levels[name][0] - (levels[below][0] if below else plant["tailwater"])
        head = empty + sum(slope * x[book.storage[each]] for each, slope in slopes.items())
        (eta, alpha), (most, delta) = (
            line(both(plant[key]), plant["head"]) for key in ("mw_per_flow", "max_flow")
        )
        flow = book.turbined[name]
        revenue += price @ (x[flow] * (eta + alpha * head))
        gradient[flow] += price * (eta + alpha * head)
        for each, slope in slopes.items():
            gradient[book.storage[each]] += price * x[flow] * alpha * slope
        for hour in range(168):
            terms = {book.storage[each][hour]: -delta * slope for each, slope in slopes.items()}
            sheet.row(terms | {flow[hour]: 1}, -np.inf, most + delta * empty)
    program = sheet.program()
    assert result["hourly/revenue"].sum() == pytest.approx(revenue, rel=1e-12)
    assert (program.matrix @ x <= program.row_upper + 1e-5).all()
    assert ((x >= program.lower - 1e-6) & (x <= program.upper + 1e-6)).all()
    program.cost[:] = -gradient
    assert -solve_highs(program).objective - gradient @ x < 1e-6 * revenue
    assert revenue > 1.005 * result["constant_head/revenue"].sum()


def test_the_screen_and_json_call_it_a_local_optimum(owner, oflow_cli, tmp_path):
    path = owner.path(reservoirs=river([30, 32], PLANT))
    found = json.loads(oflow_cli("solve", path, "--json", "-o", tmp_path / "a.h5").stdout)
    assert found["local_optimum"] and found["total"]["revenue"] == pytest.approx(296.68167)
    assert found["constant_head"] == pytest.approx({"promised": 293.48, "true": 295.64})
    screen = " ".join(oflow_cli("show", tmp_path / "a.h5").stdout.split())
    assert "local optimum" in screen and "at true heads 295.64" in screen
    assert oflow_cli("export", tmp_path / "a.h5", "-o", tmp_path / "tables").exit_code == 0


def test_heads_beyond_the_data_are_said(owner):
    result = owner.solve(reservoirs=river([30, 32], PLANT | {"head": [18, 27]}))
    assert any("beyond the 18 to 27" in warning for warning in result.warnings)


def test_a_plan_that_has_not_converged_is_not_shown(owner):
    with pytest.raises(NotConvergedError):
        owner.solve(reservoirs=river([30, 32], PLANT), solver={"max_iterations": 2})
