"""Commitments with each feature, against enumeration over the independent extensive form."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.extensive_secure import SecureExtensive
from oflow.model.commitment.benders import commit
from oflow.model.commitment.on_grid import OnGrid
from oflow.model.commitment.schedules import Schedules
from oflow.model.commitment.units import Rules
from oflow.model.components.reserve_rule import ReserveRule
from oflow.model.settings import Bands
from oflow.scenarios.scenarios import Scenarios
from oflow.series.periods import Periods
from oflow.solver.options import Options
from tests.model.commitment.enumeration import (
    every_cost,
    key_of,
    on_copper_plate,
    random_units,
    schedule_cost,
)
from tests.study import six_buses

PERIODS, UNITS = 3, np.array([1, 2, 3])
# The features of the six-bus study, and the hours of its day in which they act.
CASES = {
    "wind": ((), range(24)),
    "bands": (("bands",), range(24)),
    "curtailment": (("bands", "curtailment cost", "losses"), range(24)),
    "overloads": (("bands", "overloads"), range(24)),
    "unit outages": (("bands", "unit outages"), (1, 2, 6, 17, 18)),
    "line outages": (("bands", "line outages", "losses"), (7, 10, 11, 14, 19)),
    "rule": (("rule",), range(24)),
    "rule with bands": (("rule", "bands", "unit outages"), (1, 2, 6, 17, 18)),
    "security": (("bands", "line outages"), (3, 7, 10, 14, 19)),
    "hard security": (("bands",), range(24)),
}
TIE = {"interfaces": [{"branches": [{"from": 2, "to": 4}], "limit": 25}]}
SECTIONS = {
    "security": {"security": {"branches": "all", "price": 40}},
    "hard security": {"security": {"branches": "all", "price": "none"}, "grid": TIE},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("six")
    six_buses.write_files(folder, minutes=60)
    return folder


def random_problem(folder, case, seed):
    """Three periods of the six-bus day, with random lengths, bands, rules and levels of load."""
    random, (features, hours) = np.random.default_rng([seed, len(case)]), CASES[case]
    inputs = six_buses.inputs_of(six_buses.write_study(folder, *features, **SECTIONS.get(case, {})))
    system, day = inputs.system, inputs.scenarios
    at, step = random.choice(hours, PERIODS, replace=False), random.choice([0.25, 0.5, 1.0])
    value = day.value[at] * random.uniform(0.3, 1.2, (PERIODS, 1, 1))
    value *= random.uniform(0.8, 1.2, value.shape)
    probability = random.dirichlet(np.ones(day.count), PERIODS)
    scenarios = Scenarios(Periods(np.full(PERIODS, step)), value, probability, value[:, 0])
    kept = {name: each[at] for name, each in vars(system.timetable).items() if each is not None}
    settings = system.settings
    if settings.bands is not None:
        width = [random.choice([0, 15]), *random.choice([0, 10, 30, np.inf], 2), np.nan, np.nan]
        settings = replace(settings, bands=Bands(np.array(width), random.choice([0.0, 2, 9], 5)))
    if seed % 3 == 1 and "line outages" not in features:
        settings = replace(settings, recourse=None)
    system = replace(system, settings=settings, timetable=replace(system.timetable, **kept))
    if system.rule is not None:
        rule = ReserveRule(0.05, 0.1, random.choice([0, 25]), random.choice([5, 900]))
        system, scenarios = replace(system, components=(rule,)), scenarios.mean()
    units = random_units(random, system.grid.generators.pmax[UNITS], 400.0 * step)
    units = replace(units, min_up=units.min_up * 0.4, min_down=units.min_down * 0.4)
    available = kept["generator_on"][:, UNITS] if "generator_on" in kept else None
    rules = Rules(units, PERIODS, period_hours=step, available=available)
    return rules, system, scenarios


def extensive_cost(system, scenarios, period, on):
    """The cost of one period by Clarabel, with some of the units on."""
    committed, at = np.ones((1, len(system.grid.generators)), bool), [period]
    committed[0, UNITS] = on
    kept = {name: each[at] for name, each in vars(system.timetable).items() if each is not None}
    settings = replace(system.settings, committed=committed)
    system = replace(system, settings=settings, timetable=replace(system.timetable, **kept))
    arrays = scenarios.value[at], scenarios.probability[at], scenarios.actual[at]
    alone = Scenarios(Periods(scenarios.periods.hours[at]), *arrays)
    cost = SecureExtensive(system, alone).solve(1e-9).objective
    assert not np.isnan(cost)
    return cost


def check(folder, case, seed):
    rules, system, scenarios = random_problem(folder, case, seed)
    states = list(product((False, True), repeat=len(UNITS)))
    truth = {
        on: np.array([extensive_cost(system, scenarios, at, on) for at in range(PERIODS)])
        for on in states
    }
    subproblem = OnGrid(system, scenarios, Options(), UNITS)
    evaluations = {on: subproblem.evaluate(np.tile(on, (PERIODS, 1))) for on in states}
    bounds = [each.copper_plate() for each in evaluations.values() if each.copper_plate]
    bounds = [subproblem.copper_plate(), *filter(None, bounds)][:3]
    for on, cost in truth.items():
        served, noise = np.isfinite(cost), 1e-5 * (100 + np.nan_to_num(cost, posinf=0))
        assert evaluations[on].cost == pytest.approx(cost, rel=1e-5, abs=1e-3)
        for cut in evaluations.values():
            ceiling = np.where(np.isfinite(cut.cost), cost, 0.0)
            assert (cut.constant + cut.slope @ on <= ceiling + 10 * noise)[served].all()
        for bound in bounds:
            below = on_copper_plate(bound, subproblem.balance(), np.tile(on, (PERIODS, 1)))
            assert (below <= cost + noise)[served].all()

    costs = every_cost(rules, lambda period, on: truth[tuple(on)][period])
    found, least = commit(rules, subproblem), min(costs.values())
    assert found.ending == ("optimal" if least < np.inf else "infeasible")
    assert found.best.cost == pytest.approx(least, rel=1e-5)
    for each in found.passes:
        assert each.cost == pytest.approx(costs[key_of(each.on)], rel=1e-5)
        assert each.lower <= least + 1e-5 * abs(least)


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_against_enumeration(folder, case, seed):
    check(folder, case, seed)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("seed", range(10, 20))
def test_against_enumeration_at_length(folder, case, seed):
    check(folder, case, seed)


@pytest.mark.parametrize("seed", range(30))
def test_each_units_best_schedule_with_outages_and_short_periods(seed):
    random = np.random.default_rng(seed)
    units, per_decision = random_units(random, np.ones(4), 3.0), 1 + seed % 2
    units = replace(units, min_up=units.min_up * 0.7, min_down=units.min_down * 0.4)
    periods = 6 * per_decision
    available = random.random((periods, 4)) > 0.15
    rules = Rules(units, periods, True, None, 0.5, per_decision, available)
    running = random.normal(size=available.shape)
    found = Schedules(rules, running)
    for unit in range(4):
        costs = {
            on: schedule_cost(rules, unit, on) + running[:, unit] @ on
            for decided in product((False, True), repeat=6)
            for on in [tuple(np.repeat(decided, per_decision).tolist())]
        }
        assert found.cost[unit] == pytest.approx(min(costs.values()))
        assert costs[tuple(found.of(unit))] == pytest.approx(found.cost[unit])
        assert costs[tuple(rules.earliest[:, unit])] < np.inf
