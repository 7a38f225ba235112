"""Features in random combinations, from the study file to the result, against an extensive form."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import oflow
from benchmarks.extensive import Extensive
from benchmarks.extensive_secure import SecureExtensive
from benchmarks.peers import solve_clarabel
from oflow.solver.options import Options
from tests.solver.made_up import COMBINATIONS, choose_form, without_margins
from tests.study.six_buses import FEATURES, inputs_of, write_files, write_study


def drawn(seed):
    rng = np.random.default_rng(seed)
    return [name for name in FEATURES if rng.random() < 0.5]


DRAWN = [list(FEATURES), *map(drawn, range(7))]
# Like the first, these have half hours and security, so their reference takes seconds.
DEAR = (2, 4, 6)


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path)
    return tmp_path


def optimum(system, scenarios, schedule=None):
    book = SecureExtensive(system, scenarios)
    if schedule is not None:
        book.with_schedule(schedule.decisions)
    values = (book.solve(tolerance).objective for tolerance in (1e-9, 1e-8, 1e-7))
    return next(value for value in values if not np.isnan(value))


def assert_agrees(folder, features, options):
    inputs = inputs_of(write_study(folder, *features))
    system, scenarios, day = inputs.system, inputs.scenarios, inputs.solve(options)
    paths = [optimum(system, scenarios.path(path)) for path in range(scenarios.count)]
    expected = {
        "RP": optimum(system, scenarios),
        "EV": optimum(system, scenarios.mean()),
        "REAL": optimum(system, scenarios.occurred()),
        "WS": scenarios.probability[0] @ paths,
        "EEV": optimum(system, scenarios, day.optima["EV"].schedule),
    }
    assert optimum(system, scenarios.mean(), day.optima["EV"].schedule) == pytest.approx(
        expected["EV"], rel=2e-6
    )
    if system.rule is not None:
        plan, ruled = (
            day.optima["RULE"].schedule,
            replace(system, components=(*system.components, system.rule)),
        )
        best = optimum(ruled, scenarios.mean())
        assert optimum(ruled, scenarios.mean(), plan) == pytest.approx(best, rel=2e-6)
        expected["RULE"] = optimum(system, scenarios, plan)
    found = {name: measure.value.sum() for name, measure in day.measures.items()}
    assert found == pytest.approx(expected, rel=2e-6)
    assert not any(each.is_tied.any() for each in day.optima.values())


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.slow] * (n in DEAR)) for n in range(len(DRAWN))]
)
def test_random_combinations_agree_with_an_extensive_form(folder, seed, monkeypatch):
    without_margins(monkeypatch)
    choose_form(monkeypatch, is_dense=seed % 9 != 1)
    options = COMBINATIONS[seed % len(COMBINATIONS)]
    formulation = "working_set" if seed % 3 == 1 else "network"
    assert_agrees(folder, DRAWN[seed], replace(options, formulation=formulation))


@pytest.mark.slow
@pytest.mark.parametrize("pair", list(combinations(FEATURES, 2)), ids=" and ".join)
@pytest.mark.parametrize("formulation", ["network", "working_set"])
def test_every_pair_agrees_with_an_extensive_form(folder, pair, formulation, monkeypatch):
    without_margins(monkeypatch)
    choose_form(monkeypatch, is_dense=True)
    assert_agrees(folder, pair, Options(formulation=formulation))


@pytest.mark.parametrize("features", [["bands"], ["bands", "ramps", "storage", "half hours"]])
def test_prices_agree_with_an_extensive_form(folder, features):
    path = write_study(folder, "losses", *features, solver={"tolerance": 1e-10})
    inputs, result = inputs_of(path), oflow.solve(path)
    book = Extensive(inputs.system, inputs.scenarios)
    expected = book.prices(book.solve(1e-11))
    # Where a band ends at two scenarios' outputs, only the mean of their prices is unique.
    assert result["dispatch/price"].mean(axis=1) == pytest.approx(expected.mean(axis=1), abs=0.02)


@pytest.mark.parametrize("features", [[], ["bands"], ["bands", "ramps", "storage"]])
def test_the_plan_for_the_mean_is_the_pro_rata_one(folder, features):
    """The two coal units cost the same. The reference adds a little of the sum to an LP's cost."""
    linear = [{"unit": name, "cost": [0, slope, 0]} for name, slope in (("Dam", 5), ("Peaker", 45))]
    fixed = {"units": [{"fuel": "coal", "band": 0}]} if not features else {"units": []}
    inputs = inputs_of(write_study(folder, *features, grid={"generators": linear}, reserves=fixed))
    book, units = Extensive(inputs.system, inputs.scenarios.mean()), inputs.grid.generators
    program, weight = book.program(), np.zeros(len(book.column))
    origin = np.zeros_like(weight)
    for (name, *_, element), column in book.column.items():
        if name in ("low", "high"):
            weight[column], origin[column] = (
                1 / (units.pmax - units.pmin)[element],
                units.pmin[element],
            )
        elif name in ("charge", "discharge"):
            weight[column] = 1 / book.batteries[element].discharge_mw
    square = program.quadratic + type(program.quadratic)(np.diag(2e-2 * weight))
    x = solve_clarabel(
        replace(program, cost=program.cost - 2e-2 * weight * origin, quadratic=square), 1e-12
    ).x
    assert program.offset + program.cost @ x == pytest.approx(book.solve().objective, rel=1e-8)
    decisions = inputs.solve(Options(), measures=("EV",)).optima["EV"].schedule.decisions
    for name, mw in decisions.items():
        elements = book.scheduled if name in ("low", "high") else range(2)
        columns = [[book.column[name, period, each] for each in elements] for period in range(24)]
        assert mw == pytest.approx(x[columns], abs=0.02), name


@pytest.mark.parametrize("weight", [0.5, 1.0])
def test_a_coupled_day_takes_the_cvar_of_whole_paths(folder, weight):
    """The reference is Rockafellar and Uryasev's linear program."""
    linear = [{"unit": name, "cost": [0, slope, 0]} for name, slope in (("Dam", 5), ("Peaker", 45))]
    risk = {"cvar": 0.5, "weight": weight}
    path = write_study(
        folder, "bands", "storage", "half hours", grid={"generators": linear}, risk=risk
    )
    inputs, result = inputs_of(path), oflow.solve(path)
    book = Extensive(inputs.system, inputs.scenarios)
    cost = book.program().cost
    later = {key: column for key, column in book.column.items() if len(key) == 4}
    threshold = book.add_column("threshold", -np.inf, np.inf, weight)
    for path in range(3):
        excess = book.add_column(("excess", path), 0, np.inf, weight / 3 / 0.5)
        own = [(key, -3 * cost[column]) for key, column in later.items() if key[2] == path]
        book.add_row([(excess, 1), (threshold, 1), *own], 0, np.inf)
    program = book.program()
    program.cost[list(later.values())] *= 1 - weight
    assert result["hourly/RP"].sum() == pytest.approx(
        solve_clarabel(program, 1e-9).objective, rel=1e-6
    )
    assert result["hourly/WS"].sum() < result["hourly/RP"].sum() < result["hourly/EEV"].sum()
    assert np.ptp(result["risk/weights"], axis=0).max() == 0
