import json
import signal
import subprocess
import time

import numpy as np
import pytest

import oflow
from benchmarks.brazil4 import water_section
from oflow.solver.multistage.extensive import solve_extensive
from oflow.solver.multistage.nested import solve_nested
from oflow.solver.options import Options
from tests.conftest import ROOT
from tests.made_up import OFLOW
from tests.water_studies import LAKE, LOWER, RIVER, UPPER, VARIANTS, problem_of, write

FEW = {"simulations": 100}
# Too many outcomes to walk, from the made-up history of the example.
SEASONS = {
    "start": "2020-10",
    "months": 5,
    "units": "metric",
    "demand": 250,
    "reservoirs": [
        UPPER | {"storage": [200, 900], "initial": 400, "max_flow": 290, "mw_per_flow": 0.85},
        LOWER | {"storage": [20, 120], "initial": 70, "max_flow": 330, "mw_per_flow": 0.34},
    ],
    "thermal": [{"max_mw": 30, "cost": cost} for cost in (30, 60, 120)],
    "deficit": 900,
    "inflows": {"history": str(ROOT / "cases/river_inflows.csv"), "model": "par", "order": 2},
    "rounds": 6,
    "simulations": 300,
}


def same_cuts(one, other):
    return all(np.array_equal(one[f"cuts/{n}"], other[f"cuts/{n}"]) for n in ("intercept", "slope"))


def test_one_reservoir_has_its_exact_future_cost_at_every_storage(tmp_path):
    result = oflow.solve(write(tmp_path, LAKE | FEW))
    assert (result["optimum/lower"], result["optimum/upper"]) == pytest.approx([25000 / 3] * 2)
    v = result["water_values/storage"][:, 0]
    first = np.max([70000 / 3 - 350 / 3 * v, 22500 - 100 * v, 20000 - 250 / 3 * v], axis=0)
    second = np.max([15000 - 150 * v, 12500 - 100 * v, 7500 - 50 * v, 0 * v], axis=0)
    assert result["water_values/future_cost"] == pytest.approx(
        np.array([first, second, 0 * v]), abs=1e-3
    )
    worth = result["water_values/value"][:, [1, 4, 9], 0]  # at 20, 80 and 180
    assert worth == pytest.approx(
        np.array([[350 / 3, 100, 250 / 3], [150, 100, 0], [0] * 3]), abs=1e-3
    )


@pytest.mark.parametrize("variant", VARIANTS)
def test_two_reservoirs(tmp_path, variant):
    change, optimum, water_value = VARIANTS[variant]
    result = oflow.solve(write(tmp_path, RIVER | FEW | change))
    assert result.attrs["status"] == "optimal" and result["optimum/margin"] == 0
    assert (result["optimum/lower"], result["optimum/upper"]) == pytest.approx(
        [optimum] * 2, rel=2e-7
    )
    if water_value:
        assert result["stores/water_value"] == pytest.approx(water_value, rel=1e-5)


def test_the_risk_of_deficit_is_that_of_the_tree(tmp_path):
    """Without storage, the river meets 55 MW of thermal and falls short only when it is dry."""
    empty = [each | {"storage": [0, 0], "initial": 0} for each in (UPPER, LOWER)]
    result = oflow.solve(write(tmp_path, RIVER | {"reservoirs": empty, "demand": 100}))
    assert result["deficit/monthly_risk"][:, 0] == pytest.approx([0, 0.3, 0.3, 0.3], abs=0.03)
    assert result["deficit/risk_anywhere"] == pytest.approx([1 - 0.7**3], abs=0.03)
    assert result["deficit/unserved"][0, 0] == pytest.approx(0.9 * (45 - 5 - 0.6 * 7), rel=0.06)
    assert result["fans/marginal_cost"][[0, 2, 4], 1, 0] == pytest.approx([0, 60, 400], abs=1e-3)


def test_the_simulation_balances_water_and_power_in_metric_units(tmp_path):
    result = oflow.solve(write(tmp_path, SEASONS))
    mean = result.group("simulation")
    released = mean["turbined"] + mean["spilled"]
    net = mean["inflow"] - released + np.outer(released[:, 0], [0, 1])
    volume = 0.0864 * np.array([[31], [30], [31], [31], [28]])
    assert np.diff(mean["storage"], axis=0, prepend=[[400, 70]]) == pytest.approx(
        volume * net, abs=1e-3
    )
    assert mean["hydro"] + mean["thermal"] + mean["deficit"] == pytest.approx(250)
    assert result["optimum/lower"] < result["optimum/upper"] + 2 * result["optimum/margin"]
    assert result.attrs["status"] == "round_limit" and "round limit" in result.warnings[0]
    assert result["replay/past_year"].tolist() == list(range(1990, 2019))


def test_under_risk_the_simulated_mean_is_no_bound(tmp_path):
    result = oflow.solve(write(tmp_path, SEASONS | {"risk": {"cvar": 0.8}}))
    assert np.isnan([result["optimum/upper"], result["optimum/gap"]]).all()
    assert result["simulation/cost"] < result["optimum/lower"]


def test_a_negative_inflow_is_charged_and_reported(tmp_path):
    lake = [LAKE["reservoirs"][0] | {"initial": 0}]
    result = oflow.solve(
        write(
            tmp_path, LAKE | FEW | {"reservoirs": lake, "inflows": {"outcomes": [{"inflow": -2}]}}
        )
    )
    assert result["optimum/lower"] == pytest.approx(150 * 300 + 6 * 1100)
    assert "negative inflow" in result.warnings[0]


def test_a_tree_of_past_years_has_the_optimum_of_its_extensive_form(tmp_path):
    section = SEASONS | {
        "inflows": {"history": SEASONS["inflows"]["history"], "model": "tree", "branches": [3, 2]}
    }
    result = oflow.solve(write(tmp_path, section | {"rounds": 100}))
    exact = solve_extensive(problem_of(section), Options())
    assert len(exact.x[-1]) == 6 and result["optimum/lower"] == pytest.approx(exact.objective)


def test_the_same_seed_gives_the_same_cuts_on_any_threads(tmp_path):
    one, three, other = (
        oflow.solve(
            write(tmp_path, SEASONS | {"seed": seed, "rounds": 3}, solver={"threads": threads})
        )
        for seed, threads in ((0, 1), (0, 3), (1, 1))
    )
    assert same_cuts(one, three) and not same_cuts(one, other)
    assert one["optimum/upper"] == three["optimum/upper"]


def test_a_run_that_ran_out_of_time_goes_on_to_the_same_cuts(tmp_path, oflow_cli):
    study, output = write(tmp_path, SEASONS), tmp_path / "runs/water-water.h5"
    short = json.loads(oflow_cli("water", study, "--time-limit", 1e-6, "--json").stdout)
    assert (short["status"], short["rounds"]) == ("time_limit", 1)
    assert "Resuming after the 1 round" in oflow_cli("water", study).stderr
    assert same_cuts(oflow.open_result(output), oflow.solve(study))
    assert [path.name for path in output.parent.iterdir()] == [output.name]
    for again in (("--force",), ("--set", "water.demand=251")):
        assert "Resuming" not in oflow_cli("water", study, "--time-limit", 1e-6, *again).stderr


@pytest.mark.slow
def test_a_killed_run_resumes_and_a_cluster_simulates_the_same(tmp_path):
    study, output = write(tmp_path, SEASONS | {"rounds": 60, "gap": 0}), tmp_path / "out.h5"
    command = [*np.atleast_1d(OFLOW), "water", study, "-o", output]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as running:
        while not (tmp_path / ".out.h5.cuts").exists() and running.poll() is None:
            time.sleep(0.01)
        running.send_signal(signal.SIGKILL)
    assert not output.exists()
    done = subprocess.run([*command, "--workers", "2"], capture_output=True, text=True, check=True)
    assert "Resuming after" in done.stderr
    resumed, whole = oflow.open_result(output), oflow.solve(study)
    assert same_cuts(resumed, whole)
    for name in ("fans/storage", "rounds/upper"):
        assert np.array_equal(resumed[name], whole[name], equal_nan=True)


@pytest.mark.parametrize(
    "section", [SEASONS, LAKE | FEW | {"months": 1, "thermal": [], "demand": 900}]
)
def test_a_result_is_shown_exported_and_reported(tmp_path, oflow_cli, section):
    output = tmp_path / "out.h5"
    ran = oflow_cli("water", write(tmp_path, section), "-o", output)
    assert "Lower bound" in ran.stdout and "Risk of deficit" in ran.stdout
    assert "Water value of" in oflow_cli("show", output).stdout
    assert oflow_cli("export", output, "-o", tmp_path / "csv").exit_code == 0
    assert (
        "month,fill,reservoir,value"
        in (tmp_path / "csv/water_values_month_fill_reservoir.csv").read_text()
    )
    assert oflow_cli("report", output, "-o", tmp_path / "page.html").exit_code == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(
        title in page for title in ("Bounds by round", "Marginal cost of System", "Storage of")
    )


def test_thermal_minima_above_demand_are_named(tmp_path, oflow_cli):
    section = RIVER | {
        "thermal": [{"min_mw": 105, "max_mw": 200, "cost": 1}],
        "demand": [110, 110, 100, 110],
    }
    ran = oflow_cli("water", write(tmp_path, section))
    assert ran.exit_code == 3 and "infeasible in month 3" in ran.stderr


OTHER_FIRST = [39717.564, 6632.5141, 15897.183, 2525.2938]
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("months", "years", "first", "optimum", "water_value"),
    [
        (1, None, None, 245082.9196, {}),
        (2, [1931, 1940], None, 488091.5654, {1: 0.6217}),
        (2, None, None, 488205.1422, {1: 0.7792}),
        (3, [1951, 1955], None, 785173.4832, {1: 29.0048}),
        (3, [1931, 1940], None, 802630.8306, {1: 38.5010}),
        (4, [1951, 1955], None, 1131085.9194, {1: 47.6864}),
        pytest.param(
            6,
            [1952, 1954],
            None,
            2455967.3201,
            dict(enumerate([46.4371, 103.1977, 4.0764, -0.0008])),
            marks=slow,
        ),
        pytest.param(3, None, None, 767743.247, {1: 18.961}, marks=slow),
        pytest.param(3, None, OTHER_FIRST, 782309.058, {}, marks=slow),
        pytest.param(12, [1953, 1953], None, 93060974.734, {}, marks=slow),
    ],
)
def test_the_brazilian_system(shared, tmp_path, months, years, first, optimum, water_value):
    section = water_section(shared / "data/brazil4", months, years=years) | {"simulations": 30}
    for reservoir, inflow in zip(section["reservoirs"], first or (), strict=False):
        reservoir["first_inflow"] = inflow
    result, problem = oflow.solve(write(tmp_path, section)), problem_of(section)
    found = [result["optimum/lower"], result["optimum/upper"]]
    found += [solve(problem, Options()).objective for solve in (solve_extensive, solve_nested)]
    assert found == pytest.approx([optimum] * 4, rel=2e-7)
    for at, value in water_value.items():
        assert result["stores/water_value"][at] == pytest.approx(value, abs=1e-3)


@slow
def test_twelve_brazilian_months_pass_the_known_bound(shared, tmp_path):
    result = oflow.solve(
        write(tmp_path, water_section(shared / "data/brazil4", 12) | {"rounds": 80})
    )
    assert 16.71e6 < result["optimum/lower"] < 17.1e6
