"""A comparison of every measure, of objectives, and of the problems in files."""

import json

import pytest

import oflow
from tests.conftest import ROOT, SMALL_STUDY

FARMER = ROOT / "cases/farmer.cor"
MOST = "NAME M\nOBJSENSE\n MAX\nROWS\n N c\n L r\nCOLUMNS\n x c 3 r 2\nRHS\n b r {}\nENDATA\n"


def methods_of(done):
    assert done.exit_code == 0, done.stderr
    return {each["method"]: each for each in json.loads(done.stdout)["methods"]}


def test_every_measure_has_the_iterations_that_solve_takes(oflow_cli, write_study):
    solved, done = oflow.solve(write_study()), oflow_cli("compare", write_study(), "--json")
    names = ("EV", "EEV", "RP", "WS", "REAL")
    counts = [solved[f"solver/{name}/iterations"].sum() for name in names]
    measures = methods_of(done)["PC"]["measures"]
    assert [measures[name]["iterations"] for name in names] == counts
    assert all(each["seconds"] > 0 for each in measures.values())
    shown = oflow_cli("show", json.loads(done.stdout)["output"]).stdout
    assert ["PC", *map(str, counts)] in map(str.split, shown.splitlines())


@pytest.mark.parametrize(
    ("flags", "objectives"),
    [
        (
            ["--objectives"],
            {
                "generation": {"loss_price": 0},
                "losses": {"loss_price": 30, "generation_weight": 0},
                "both": {"loss_price": 30},
                "weighted": {"loss_price": 30, "generation_weight": "demand"},
            },
        ),
        (
            ["--set", "objective.loss_price=0,60"],
            {"loss_price=0": {"loss_price": 0}, "loss_price=60": {"loss_price": 60}},
        ),
    ],
)
def test_each_objective_of_a_sweep_has_its_own_optimum(oflow_cli, write_study, flags, objectives):
    study = write_study(SMALL_STUDY + "objective: {loss_price: 30}")
    done = oflow_cli("compare", study, *flags, "--json")
    methods = methods_of(done)
    assert len(methods) == 2 * len(objectives) and "do not rely" not in done.stderr
    for label, keys in objectives.items():
        rp = oflow.solve(oflow.load_study(study, {"objective": keys}))["hourly/RP"].sum()
        assert methods[f"PC, {label}"]["total"]["RP"] == rp
        assert abs(methods[f"SC, {label}"]["difference"]) < 1e-6 * rp
    assert "SC, " in oflow.report(json.loads(done.stdout)["output"]).read_text(encoding="utf-8")


def test_an_smps_problem_gives_the_published_measures_by_every_method(oflow_cli, tmp_path):
    done = oflow_cli("compare", FARMER, "--methods", "proximal", "--json", "-o", tmp_path)
    published = {"EV": -118_600, "EEV": -107_240, "RP": -108_390, "WS": -115_405.56}
    sc, pc, proximal = methods_of(done).values()
    for method in (sc, pc, proximal):
        assert method["total"] == pytest.approx(published, abs=0.01)
    assert all(sc["measures"][m]["iterations"] > pc["measures"][m]["iterations"] for m in published)
    assert proximal["scenario_solves"] >= 3
    assert oflow.report(tmp_path / "farmer-compare.h5").exists()


def test_an_mps_file_is_compared_in_its_own_sense(tmp_path):
    (path := tmp_path / "most.mps").write_text(MOST.format(8))
    result = oflow.compare(path, barriers=True)
    assert result["hourly/RP"].ravel() == pytest.approx([12] * 4)
    assert list(result.inputs) == [str(path)]


@pytest.mark.parametrize(
    ("limit", "flags", "code", "message"),
    [
        (-1, [], 3, "most.mps: the problem is infeasible"),
        (8, ["--set", "solver.max_iterations=1"], 4, "did not converge"),
        (8, ["--methods", "level"], 2, "one stage"),
        (8, ["--objectives"], 2, "only its own objective"),
        (8, ["--set", "scenarios=3"], 2, "Set only keys of `solver`"),
    ],
)
def test_what_a_file_cannot_give_is_said(oflow_cli, tmp_path, limit, flags, code, message):
    (path := tmp_path / "most.mps").write_text(MOST.format(limit))
    done = oflow_cli("compare", path, *flags, "-o", tmp_path)
    assert (done.exit_code, message in done.stderr) == (code, True)
    assert list(tmp_path.iterdir()) == [path]
