import csv
import json

import numpy as np
import pytest
from hypothesis import given, settings

import oflow
from oflow.errors import InputError
from oflow.solver.formats.smps import read_smps
from oflow.solver.formats.smps_tree import multistage_of
from oflow.solver.multistage.names import DUAL_METHODS
from tests.conftest import ROOT
from tests.solver.formats.damage import damaged

# One reservoir over three months. The first inflow is 50, and the later ones 0, 50 or 100.
CORE, TIME, STOCH = ((ROOT / f"cases/lake.{end}").read_text() for end in ("cor", "tim", "sto"))
OPTIMUM = 25000 / 3
PUBLISHED = {
    "lands3stage": 722.5836667,
    "pltexpA3_6": -13.9693676,
    "pltexpA4_6": -19.5994174,
    "fxm3_6": 18616.03616,
    "sgpf5y3": -3027.603504,
}


def scenarios(third):
    """The tree as SCENARIOS. `third(a, b)` is the inflow of child b of stage 2's node a."""
    lines = ["STOCH LAKE", "SCENARIOS"]
    for a, b in np.ndindex(3, 3):
        parent, period = (f"S{a}0", "THIRD") if b else ("ROOT", "SECOND")
        lines += [f" SC S{a}{b} {parent} {1 / 9!r} {period}", f" RHS WATER3 {third(a, b)}"]
        lines += [] if b else [f" RHS WATER2 {50 * a}"]
    return "\n".join([*lines, "ENDATA\n"])


def written(folder, core=CORE, time=TIME, stoch=STOCH):
    for suffix, text in (("cor", core), ("tim", time), ("sto", stoch)):
        (folder / f"lake.{suffix}").write_text(text)
    return folder / "lake.cor"


@pytest.fixture
def optimize(oflow_cli, tmp_path):
    def run(*options, exits=0, **texts):
        ran = oflow_cli("optimize", written(tmp_path, **texts), "--json", *options)
        assert ran.exit_code == exits, ran.stderr
        return json.loads(ran.stdout)

    return run


@pytest.mark.parametrize("method", ["pc", "nested", "sddp", "dual"])
def test_every_method_solves_three_stages(optimize, method):
    found = optimize("--method", method)
    assert (found["objective"], found["bound"]) == pytest.approx([OPTIMUM] * 2, rel=1e-6)
    assert (found["status"], found["stages"], found["scenarios"]) == ("optimal", 3, 9)
    assert found["WS"] <= found["FAN"] + 1e-3 <= found["RP"] + 2e-3 and found["EVPI"] > 1000


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name == "pltexpA4_6")) for name in PUBLISHED],
)
@pytest.mark.parametrize("method", ["pc", pytest.param("nested", marks=pytest.mark.slow)])
def test_public_problems(shared, oflow_cli, name, method):
    path = shared / f"data/smps_multistage/{name}.cor"
    found = json.loads(oflow_cli("optimize", path, "--method", method, "--json").stdout)
    assert (found["objective"], found["bound"]) == pytest.approx([PUBLISHED[name]] * 2, rel=2e-7)


@pytest.mark.slow
@pytest.mark.parametrize("method", DUAL_METHODS)
def test_every_dual_method_brackets_the_optimum(optimize, method):
    found = optimize("--method", method)
    # The search starts at WS, and an inexact one may end no higher.
    assert found["WS"] - 1e-3 < found["bound"] < OPTIMUM + 1e-3 < found["objective"] + 2e-3
    assert "inexact" in method or found["gap"] < 1e-6


def test_two_stages_may_be_nested_too(oflow_cli):
    ran = oflow_cli("optimize", ROOT / "cases/farmer.cor", "--method", "nested", "--json")
    found = json.loads(ran.stdout)
    assert (found["RP"], found["WS"]) == pytest.approx((-108390, -115405.5556))


def test_the_solution_has_every_node_and_can_be_shown(optimize, oflow_cli, tmp_path):
    optimize("-o", tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    last = [row for row in rows if row["name"] == "WATER3"]
    assert [row["parent"] for row in last] == list("111222333")
    assert [float(row["value"]) for row in last] == pytest.approx([0, 50, 100] * 3, abs=1e-4)
    demand = next(row for row in rows if row["name"] == "DEMAND1")
    assert float(demand["dual"]) == pytest.approx(50, rel=1e-5)
    optimize("-o", tmp_path / "all.h5", "--method", "nested")
    assert oflow.open_result(tmp_path / "all.h5")[
        "stage3_nodes/probability"
    ].sum() == pytest.approx(1)
    for command in ("show", "export", "report"):
        assert oflow_cli(command, tmp_path / "all.h5").exit_code == 0


def test_a_maximum_with_a_constant_keeps_its_sense(optimize):
    core = CORE.replace("ROWS", "OBJSENSE MAX\nROWS").replace("COST      ", "COST     -")
    found = optimize("--method", "nested", core=core.replace("BOUNDS", " RHS COST -7\nBOUNDS"))
    assert found["objective"] == pytest.approx(7 - OPTIMUM) and found["WS"] > found["RP"]


def test_sddp_takes_listed_scenarios_only_if_their_stages_are_independent(optimize):
    found = optimize("--method", "sddp", stoch=scenarios(lambda a, b: 50 * b))
    assert found["objective"] == pytest.approx(OPTIMUM, rel=1e-6)
    dependent = scenarios(lambda a, b: 25 * (a + b))
    refusal = optimize("--method", "sddp", stoch=dependent, exits=2)["error"]
    assert "what follows period 'SECOND' depends" in refusal and "--method nested" in refusal


def test_a_block_that_spans_stages_is_known_from_its_first(optimize):
    block = "".join(f" BL B SECOND 0.5\n RHS WATER2 {w}\n RHS WATER3 {w}\n" for w in (0, 100))
    found = optimize("--method", "nested", stoch=f"STOCH LAKE\nBLOCKS DISCRETE\n{block}ENDATA\n")
    # Storing 200 costs 5,000. A dry future then buys 100 at 100, and a wet one buys nothing.
    assert (found["scenarios"], found["objective"]) == (2, pytest.approx(10000))


def many_outcomes(count):
    values = np.linspace(0, 100, count)
    lines = [f" RHS WATER{t} {value} {1 / count!r}" for t in (2, 3) for value in values]
    return "\n".join(["STOCH LAKE", "INDEP DISCRETE", *lines, "ENDATA\n"])


def test_a_tree_too_large_is_refused_with_the_method_that_serves(optimize):
    error = optimize(stoch=many_outcomes(2000), exits=2)["error"]
    assert "4,002,001 nodes is too large for the extensive form" in error and "nested" in error
    assert (
        "Use --method sddp"
        in optimize("--method", "nested", stoch=many_outcomes(4000), exits=2)["error"]
    )
    assert "multipliers" in optimize("--method", "dual", stoch=many_outcomes(40), exits=2)["error"]
    assert "needs a two-stage problem" in optimize("--method", "level", exits=2)["error"]
    assert "--samples" in optimize("--samples", 5, exits=2)["error"]


def test_sddp_on_a_large_tree_gives_a_bound_and_an_interval(optimize, tmp_path):
    options = "--method", "sddp", "--gap", 0.1, "--samples", 400, "-o", tmp_path / "first.json"
    found = optimize(*options, stoch=many_outcomes(150))
    # With inflows uniform on 0 to 100, stage 2 buys enough to keep 250/3, and the future costs
    # 555.6 + 1,111.1 when it must buy, plus 740.7 when it need not.
    assert found["bound"] == pytest.approx(5000 + 2407.4, rel=0.005)
    a, b = np.meshgrid(*[np.linspace(0, 100, 150)] * 2)
    cost = 100 * (100 / 3 - a).clip(0) + 150 * (150 - (50 + a).clip(250 / 3) - b).clip(0)
    assert found["stopped_by"] == "gap"
    assert found["margin"] == pytest.approx(1.96 * cost.std() / 400**0.5, rel=0.15)
    assert abs(found["objective"] - found["bound"]) < 2 * found["margin"]


@pytest.mark.parametrize("method", ["pc", "nested", pytest.param("sddp", marks=pytest.mark.slow)])
def test_no_optimum_is_named(optimize, method):
    capped = CORE.replace("ENDATA", "".join(f" UP BND HEAT{t} 10\n" for t in (1, 2, 3)) + "ENDATA")
    assert optimize("--method", method, core=capped, exits=3)["status"] == "infeasible"
    paid = CORE.replace("RHS\n", " SPILL3 COST -1\nRHS\n", 1).replace(" E  WATER3", " G  WATER3")
    assert optimize("--method", method, core=paid, exits=3)["status"] == "unbounded"


@pytest.mark.parametrize(
    ("stoch", "message"),
    [
        (STOCH.replace("0.333333333333", "0.3", 1), "probabilities of 'RHS WATER2' sum to 0.96"),
        (STOCH.replace("THIRD", "LAST"), "unknown period 'LAST'"),
        (
            "INDEP NORMAL\n RHS WATER2 50 100\nENDATA\n",
            "line 2: a continuous law has no scenario tree",
        ),
        (
            scenarios(lambda a, b: 50 * b).replace("THIRD\n", "THIRD\n RHS WATER2 9\n", 1),
            "scenario 'S01' changes 'RHS WATER2' of the second stage, which it shares with 'S00'",
        ),
    ],
)
def test_faults_of_the_stoch_file_are_named(optimize, stoch, message):
    assert message in optimize(stoch=stoch, exits=2)["error"]


@settings(max_examples=100)
@given(damaged(scenarios(lambda a, b: a + b)) | damaged(STOCH))
def test_a_damaged_stoch_file_is_refused_or_gives_a_tree(tmp_path_factory, stoch):
    try:
        problem = multistage_of(read_smps(written(tmp_path_factory.mktemp("lake"), stoch=stoch)))
    except InputError as error:
        assert error.file and error.remedy
        return
    assert problem.tree()[-1].probability.sum() == pytest.approx(1, abs=0.011)
