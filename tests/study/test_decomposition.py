import json

import numpy as np
import pytest

from benchmarks.measure import schedule_cost
from oflow.model.formulate import formulate
from oflow.results.hdf5 import read_hdf5
from oflow.solver.decomposition.names import DECOMPOSITIONS, is_exact
from oflow.solver.risk import Risk
from oflow.study.inputs import prepare
from oflow.study.loading import read_study
from oflow.study.reader import Reader
from tests.solver.decomposition.problems import conic_mean_cvar

STUDY = "grid: ieee30.m\ndemand: {history: load.csv, day: 2020-10-01}\nscenarios: 10\n"
CURVED = STUDY + "objective: {loss_price: 30}\n"
EXACT = [name for name in DECOMPOSITIONS if is_exact(name) and "collinear" not in name]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.fixture
def solved(oflow_cli, write_study, tmp_path):
    def run(text):
        output = tmp_path / f"{len(list(tmp_path.glob('*.h5')))}.h5"
        done = oflow_cli("solve", write_study(text), "-o", output)
        assert done.exit_code == 0, done.stderr
        return read_hdf5(output)

    return run


@pytest.mark.parametrize(
    ("method", "extra"),
    [
        ("proximal-partial", ""),
        *(slow(name, "") for name in EXACT if name != "proximal-partial"),
        slow("proximal", "recourse: none\n"),
        slow("level", "overload: {generators: 10%, lines: 30%, price: 50}\n"),
    ],
)
def test_exact_methods_agree_with_pc(solved, method, extra):
    ours, theirs = (solved(f"{CURVED}{extra}solver: {name}") for name in (method, "pc"))
    assert ours["hourly/RP"] == pytest.approx(theirs["hourly/RP"], rel=1e-7)
    assert not np.array_equal(ours["solver/RP/iterations"], theirs["solver/RP/iterations"])
    # They differ only in a scenario that sits at a kink of its cost.
    assert np.mean(abs(ours["dispatch/price"] - theirs["dispatch/price"]) < 0.5) > 0.85


@pytest.mark.parametrize(
    ("method", "weight"),
    [("pc", 0.5), slow("pc", 1), slow("level", 0.5), slow("proximal-partial", 1)],
)
def test_mean_cvar_agrees_with_clarabel(solved, write_study, method, weight):
    text = f"{CURVED}risk: {{cvar: 0.8, weight: {weight}}}\nsolver: {method}"
    result, risk = solved(text), Risk(0.8, weight)
    inputs = prepare(read_study(write_study(text)), Reader())
    rp, scenarios = result["hourly/RP"], inputs.scenarios
    for hour in (0, 7, 13):
        problem = formulate(inputs.system, scenarios, np.array([hour])).problem()
        assert rp[hour] == pytest.approx(conic_mean_cvar(problem, risk), rel=1e-6)
    mean, cvar = result["risk/expected_cost"], result["risk/cvar"]
    assert rp == pytest.approx((1 - weight) * mean + weight * cvar)
    assert rp == pytest.approx(sum(v for k, v in result.group("costs/RP").items() if k != "hour"))
    neutral = solved(CURVED)
    assert result["risk/insurance"] == pytest.approx(mean - neutral["hourly/RP"], abs=1e-3)
    assert result["risk/insurance"].sum() > 1
    assert cvar.sum() < result["risk/neutral_cvar"].sum()
    assert np.all(result["hourly/EEV"] > neutral["hourly/EEV"])


def test_with_one_scenario_in_the_tail_eev_is_the_worst_case(solved, write_study):
    text = STUDY.replace("scenarios: 10", "scenarios: 2") + "risk: {cvar: 0.99, weight: 1}"
    result, inputs = solved(text), prepare(read_study(write_study(text)), Reader())
    costs = [
        schedule_cost(inputs, result["schedule/EV"], inputs.scenarios.path(k)) for k in range(2)
    ]
    assert result["hourly/EEV"] == pytest.approx(np.max(costs, axis=0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STUDY + "risk: {cvar: 95}", "line 4, risk.cvar"),
        (STUDY + "risk: {weight: 2}", "line 4, risk.weight"),
        ("grid: ieee30.m\nrisk: 0.9", "no uncertainty"),
        (STUDY + "horizon: {coupled: true, hydro_target: 0.6}\nrisk: 0.9", "no joint scenarios"),
        (STUDY + "solver: levle", "Did you mean level"),
        (CURVED + "solver: {method: level-partial:collinear}", "line 5, solver.method"),
    ],
)
def test_check_refuses(oflow_cli, write_study, text, message):
    done = oflow_cli("check", write_study(text))
    assert done.exit_code == 2
    assert message in done.stderr


def test_compare_sets_methods_beside_sc_and_pc(oflow_cli, write_study, tmp_path):
    methods, output = "cutting-planes,proximal-inexact:cluster", tmp_path / "c.h5"
    done = oflow_cli("compare", write_study(CURVED), "--methods", methods, "--json", "-o", output)
    _, pc, exact, inexact = json.loads(done.stdout)["methods"]
    assert exact["total"]["RP"] == pytest.approx(pc["total"]["RP"], rel=2e-7)
    assert (pc["scenario_solves"], exact["scenario_solves"] >= 10 * exact["iterations"]) == (
        None,
        True,
    )
    assert 1 < inexact["difference"] <= inexact["gap"] * pc["total"]["RP"]
    assert "Scenario" in oflow_cli("show", output).stdout


def test_compare_refines_the_scenarios_as_solve_does(oflow_cli, write_study, solved):
    text = STUDY.replace("scenarios: 10", "scenarios: {count: 2, gap: 1%}")
    done = oflow_cli("compare", write_study(text), "--json")
    expected = solved(text)["hourly/RP"].sum()
    for method in json.loads(done.stdout)["methods"]:
        assert method["total"]["RP"] == pytest.approx(expected, rel=1e-7)


def test_compare_counts_a_coupled_day_once(oflow_cli, write_study):
    study = write_study(STUDY + "horizon: {coupled: true, hydro_target: 0.6}")
    for method in json.loads(oflow_cli("compare", study, "--json").stdout)["methods"]:
        assert method["iterations"] == method["hourly"]["iterations"][0]
