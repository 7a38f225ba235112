import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import oflow
from oflow.analyses.contingency.plan import plan
from oflow.analyses.contingency.run import solve_outages
from oflow.model.outages import redispatch
from oflow.study.executor import attempt
from oflow.study.reader import Reader
from oflow.study.work import Run
from tests.conftest import ROOT
from tests.grid.made_up import bus, gen, line, matpower, study_file
from tests.stressed import scenario_file

EXAMPLE = ROOT / "configs/contingency_ieee30.yaml"
THERMAL = {"hydro": {"generators": []}}
# 100 MW behind lines of 90 and 200 MW, and 30 MW on a spur; a small dear unit at bus 2.
CASE = matpower(
    [bus(1, kind=3), bus(2, 100), bus(7, 30)],
    [gen(1), gen(2, 30)],
    [line(1, 2, rate=90), line(1, 2, rate=200), line(2, 7)],
)
TERMS = {"overload": {"lines": "30%", "price": 100}, "recourse": {"shedding_cost": 1000}}


@pytest.fixture
def contingency(tmp_path, oflow_cli):
    def run(*flags, case=CASE, **keys):
        path = study_file(tmp_path, case, grid=THERMAL, **keys)
        return oflow_cli("contingency", path, "-o", tmp_path / "n1.h5", *flags)

    return run


def test_outages_are_ranked_by_shed_load_overload_and_cost(contingency, tmp_path, oflow_cli):
    run = contingency(**TERMS)
    result = oflow.open_result(tmp_path / "n1.h5")
    charge = -100 * 27 * np.log(1 - 10 / 27)
    expected = {
        "shed_mw": [100, 0, 0, 0, 30],
        "unserved_mw": [0, 0, 0, 0, 30],
        "overload_mw": [0, 0, 0, 10, 0],
        "added_cost": [99300, 0, 0, 300 + charge, 29700],
        "rank": [1, 4, 5, 3, 2],
    }
    for name, values in expected.items():
        assert result[f"effects/{name}"][0] == pytest.approx(values, abs=2e-3), name
    entries = result.group("outage_overloads")
    assert (entries["outage_number"].tolist(), entries["row"].tolist()) == ([4], [1])
    shown = oflow_cli("show", tmp_path / "n1.h5").stdout
    assert run.exit_code == 0 and shown.strip() in run.stdout
    assert "branch 2 (1-2) branch 1 +11.1% 0.0 10.0 1,549" in " ".join(shown.split())
    assert "branch 3 (2-7) 1 0 30.0" in " ".join(shown.split())
    assert oflow_cli("export", tmp_path / "n1.h5", "-o", tmp_path / "csv").exit_code == 0


def test_json_lists_the_worst_first(contingency, oflow_cli):
    found = json.loads(contingency("--json", **TERMS).stdout)
    assert [(each["kind"], each["row"]) for each in found["outages"][:3]] == [
        ("generator", 1),
        ("branch", 3),
        ("branch", 2),
    ]
    counts = {"outages": 5, "screened": 2, "shedding": 2, "overloading": 1, "splitting": 1}
    assert counts.items() <= found["counts"].items()
    stored = json.loads(oflow_cli("show", found["output"], "--json").stdout)
    assert stored["outages"] == found["outages"]


def test_the_defaults_are_stated_and_can_be_switched_off(contingency):
    assert "overload: {generators: 10%, lines: 30%}" in " ".join(contingency().stdout.split())
    found = json.loads(contingency("--json", overload="none", recourse="none").stdout)
    assert (found["counts"]["overloading"], found["counts"]["shedding"]) == (0, 3)


@pytest.mark.parametrize(
    ("section", "flags", "hours", "loads"),
    [
        ({}, [], [19], [130]),
        ({"load": "highest"}, [], [3], [156]),
        ({"hours": [19, "2-3"]}, [], [2, 3, 19], [65, 91, 130]),
        ({"hours": "all"}, ["--hours", "19,1"], [1, 19], [65, 130]),
    ],
)
def test_hours(contingency, tmp_path, section, flags, hours, loads):
    factors = [{3: [0.2, 1.2], 19: [0.9, 1.1]}.get(hour, [0.4, 0.6]) for hour in range(1, 25)]
    contingency(*flags, scenarios=scenario_file(tmp_path, factors), contingency=section, **TERMS)
    result = oflow.open_result(tmp_path / "n1.h5")
    assert result["intact/hour"].tolist() == hours
    assert result["intact/load_mw"] == pytest.approx(loads)
    assert result["effects/unserved_mw"][:, -1] == pytest.approx(np.array(loads) * 3 / 13)


@pytest.mark.parametrize(
    ("section", "outages"),
    [
        ({"branches": [{"from": 2, "to": 1}]}, ["branch 1", "branch 2"]),
        ({"branches": [3], "generators": {"bus": 2}}, ["branch 3", "generator 2"]),
        ({"branches": "none"}, ["generator 1", "generator 2"]),
        ({"branches": 1, "generators": "all"}, ["branch 1", "generator 1", "generator 2"]),
    ],
)
def test_a_listed_set(contingency, section, outages):
    found = json.loads(contingency("--json", contingency=section).stdout)["outages"]
    assert sorted(f"{each['kind']} {each['row']}" for each in found) == outages


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"hours": 0}, "Hour 1 is 00:00"),
        ({"hours": "evening"}, "peak, all"),
        ({"hours": [2]}, "no hour 2"),
        ({"branches": [{"from": 1, "to": 7}]}, "no branch between bus 1 and bus 7"),
        ({"generators": [9]}, "row 9"),
        ({"branches": "none", "generators": []}, "nothing to take out"),
        ({"branches": "1-2"}, "all"),
    ],
)
def test_bad_input(contingency, section, words):
    run = contingency(contingency=section)
    assert run.exit_code == 2 and words in run.stderr and "study.yaml, line" in run.stderr


def test_an_outage_with_no_dispatch_comes_first_with_its_cause(contingency):
    case = matpower(gens=[gen(1, pmin=90)], lines=[line(1, 2, rate=60), line(1, 2, rate=80)])
    run = contingency("--json", case=case)
    first = json.loads(run.stdout)["outages"][0]
    assert (run.exit_code, first["row"], first["status"]) == (0, 2, "infeasible")
    assert first["relief_mw"] == pytest.approx(12) and "branch 1 (1-2)" in first["conflict"]
    assert "After 1 outage no dispatch" in run.stderr
    assert "branch 2 (1-2): infeasible" in contingency(case=case).stdout


def test_an_infeasible_intact_hour_is_diagnosed(contingency, tmp_path):
    factors = scenario_file(tmp_path, [[0.5 if hour == 4 else 1.0] for hour in range(1, 25)])
    run = contingency("--hours", "3-4", case=matpower(gens=[gen(1, pmin=90)]), scenarios=factors)
    assert run.exit_code == 3 and "In hour 4" in run.stderr and "40.00 MW below" in run.stderr


def test_an_unconverged_outage_is_never_taken_for_harmless(contingency, monkeypatch):
    """Only the outages are short of iterations: the intact grid must be solved first."""
    unhurried = redispatch.Hour.redispatch

    def hurried(hour, elements, options, remaining):
        return unhurried(hour, elements, replace(options, max_iterations=2), remaining)

    monkeypatch.setattr(redispatch.Hour, "redispatch", hurried)
    run = contingency("--json", **TERMS)
    found = json.loads(run.stdout)
    assert (run.exit_code, found["status"]) == (4, "not_converged")
    assert (found["outages"][0]["status"], found["outages"][0]["shed_mw"]) == (
        "not_converged",
        None,
    )


class Elsewhere:
    """Pickles every task and answer, and answers backwards."""

    is_local = False

    def run(self, tasks):
        for task in reversed(list(tasks)):
            function, args = pickle.loads(pickle.dumps((task.function, task.args)))
            yield task, pickle.loads(pickle.dumps(attempt(function, *args)))


def test_batches_may_run_anywhere_in_any_order(monkeypatch):
    prepared = plan(oflow.load_study(EXAMPLE, {"contingency.hours": [3, 16]}), Reader())
    here, steps = solve_outages(prepared, Run()), []
    monkeypatch.setattr(redispatch, "SLICE", 1)
    there = solve_outages(prepared, Run(lambda *step: steps.append(step), Elsewhere()))
    for path in ("effects/cost", "effects/shed_mw", "outage_overloads/mw"):
        assert there[path] == pytest.approx(here[path], rel=1e-7, abs=1e-4)
    assert len(steps) > 6 and steps[-1] == (94, 94)


def test_batches_side_by_side_give_the_numbers_of_one_thread(monkeypatch):
    monkeypatch.setattr(redispatch, "SLICE", 1)
    one, four = (
        solve_outages(plan(oflow.load_study(EXAMPLE, {"solver.threads": count}), Reader()), Run())
        for count in (1, 4)
    )
    for path in ("effects/cost", "effects/shed_mw", "outage_overloads/mw"):
        assert np.array_equal(one[path], four[path], equal_nan=True)


def test_a_coupled_study_is_redispatched_hour_by_hour(oflow_cli, tmp_path):
    run = oflow_cli("contingency", ROOT / "configs/cascade_ieee30.yaml", "-o", tmp_path / "n1.h5")
    assert run.exit_code == 0 and "without reservoirs" in " ".join(run.stdout.split())
    assert max(map(len, run.stdout.splitlines()[:-1])) <= 80
