"""Security and interfaces on small grids, against an extensive form and true power flows."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.extensive_secure import SecureExtensive, power_flow, survivors
from oflow.grid.grid import Battery
from oflow.model.components.interfaces import Interfaces
from oflow.model.components.reserve_rule import ReserveRule
from oflow.model.components.security.component import Security
from oflow.model.components.security.pairs import PairScreen
from oflow.model.components.security.rows import pair_labels
from oflow.model.components.storage import Storage
from oflow.model.formulate import formulate
from oflow.model.generated import with_rows
from oflow.model.measures import DaySolver, solve_day
from oflow.model.network.outage_factors import OutageFactors
from oflow.model.settings import Bands, Overload
from oflow.model.system import System
from oflow.model.timetable import Timetable
from oflow.results.result import Result
from oflow.scenarios.scenarios import Scenarios
from oflow.series.periods import Periods
from oflow.solver import engine
from oflow.solver.decomposition.driver import solve_two_stage
from oflow.solver.options import Options
from oflow.solver.problem import Matrix
from oflow.solver.risk import Risk
from oflow.study.case import load_grid
from oflow.study.sections.grid import GridSection
from tests.conftest import ROOT
from tests.model.test_day import seeds
from tests.model.test_formulate import two_areas_and_wind
from tests.solver.made_up import COMBINATIONS


def secure_system(rng, odd=False, price=300.0, extras=()):
    system, scenarios = two_areas_and_wind(rng, odd, periods=2)
    grid, model, components = system.grid, system.settings, []
    lines, units = len(grid.branches), len(grid.generators)
    outages = np.flatnonzero(rng.random(lines) < 0.9)
    components.append(Security(outages, 0.9 * grid.branches.rating_mw, price, 0.9))
    if "interface" in extras:
        weights = Matrix.from_dense(
            rng.choice([-1, 0.5, 1], (2, lines)) * (rng.random(lines) < 0.7)
        )
        components.append(
            Interfaces(("a", "b"), weights, np.array([-25, -np.inf]), np.array([25, 30.0]))
        )
    if "storage" in extras:
        components.append(Storage((Battery("", 2, 15, 15, 10, 5, 5, 0, 0.9, 0.9, 1.0),)))
    if "bands" in extras:
        width = np.where(
            grid.generators.is_hydro, 0.0, np.where(np.arange(units) < units - 1, 15, np.nan)
        )
        model = replace(model, bands=Bands(width, 3.0 * (width > 0)))
    if "overload" in extras:
        rated = np.isfinite(grid.branches.rating_mw)
        model = replace(model, overload=Overload(np.zeros(units), 10.0 * rated, 40.0))
    if "maintenance" in extras:
        on, cap = np.ones((2, lines), bool), np.full((2, lines), np.inf)
        on[1, [k for k, _ in survivors(grid, np.arange(lines), np.arange(lines))][-1:]] = False
        cap[0, rng.integers(lines)] = 24.0
        system = replace(system, timetable=Timetable(branch_on=on, rating_cap_mw=cap))
    return replace(system, settings=model, components=tuple(components)), scenarios


def flows_after_outages(system, flow, period):
    """Return the flows with each branch really removed, at the injections of some intact flows."""
    grid, on = system.grid, system.timetable.branch_on
    closed = np.arange(len(flow)) if on is None else np.flatnonzero(on[period])
    ends = grid.branches.from_bus, grid.branches.to_bus
    injection = np.subtract(*(np.bincount(end, flow, len(grid.buses)) for end in ends))
    cases = survivors(grid, closed, system.component(Security).outages)
    return {outage: power_flow(grid, left, injection) for outage, left in cases}


def assert_secure(system, optimum):
    """Check that each branch's excess is its worst after any outage."""
    flow, excess = optimum.dispatch.flow, optimum.quantities["security_excess"]
    rating = np.broadcast_to(
        system.component(Security).ratings_mw(system.idle_points(2)), flow[:, 0].shape
    )
    for at in np.ndindex(flow.shape[:2]):
        if not np.isnan(flow[at]).any():
            after = [0 * flow[at], *flows_after_outages(system, flow[at], at[0]).values()]
            worst = np.maximum(np.abs(after).max(axis=0) - rating[at[0]], 0)
            assert worst == pytest.approx(excess[at], abs=2e-3)


def check_measures(seed, options, price, extras):
    system, scenarios = secure_system(np.random.default_rng(seed), True, price, extras)
    system = replace(system, rule=ReserveRule(0.1, 0.1, 0.0, 900.0))
    day = solve_day(system, scenarios, options)

    def optimum(some):
        return SecureExtensive(system, some).solve(1e-9).objective

    expected = {
        "RP": optimum(scenarios),
        "EV": optimum(scenarios.mean()),
        "REAL": optimum(scenarios.occurred()),
        "WS": scenarios.probability[0] @ [optimum(scenarios.path(n)) for n in range(3)],
    }
    for plan, measure in (("EV", "EEV"), ("RULE", "RULE")):
        if np.isfinite(day.measures[measure].value).all():
            decisions = day.optima[plan].schedule.decisions
            fixed = SecureExtensive(system, scenarios).with_schedule(decisions)
            expected[measure] = fixed.solve(1e-8).objective
    for name, value in expected.items():
        found = day.measures[name].value.sum()
        assert not np.isnan(found), name
        assert np.isnan(value) or found == pytest.approx(value, rel=2e-6, abs=1e-3), name
    for plan in day.optima.values():
        assert_secure(system, plan)
        assert not plan.is_tied.any()


cases = {
    "seed": seeds,
    "options": st.builds(
        replace,
        st.sampled_from(COMBINATIONS),
        formulation=st.sampled_from(["network", "working_set"]),
    ),
    "price": st.sampled_from([None, 60.0, 2000.0]),
    "extras": st.sets(
        st.sampled_from(["interface", "storage", "bands", "overload", "maintenance"]), max_size=3
    ),
}


@settings(max_examples=6)
@given(**cases)
def test_every_measure_agrees_with_clarabel_and_survives_true_outages(seed, options, price, extras):
    check_measures(seed, options, price, extras)


@pytest.mark.slow
@settings(max_examples=60)
@given(**cases)
def test_many_more_secure_days(seed, options, price, extras):
    check_measures(seed, options, price, extras)


@pytest.mark.parametrize("seed", [2, 3, 9])
def test_prices_and_the_listed_pairs_agree_with_clarabel(seed):
    system, scenarios = secure_system(np.random.default_rng(seed), extras=("interface",))
    day = solve_day(system, scenarios, Options(tolerance=1e-11), measures=())
    book = SecureExtensive(system, scenarios)
    answer = book.solve(1e-11)
    assert day.dispatch.price == pytest.approx(book.prices(answer), rel=1e-3, abs=0.05)
    result = Result("study", {})
    for component in system.components:
        result = component.record(day, result)
    pairs, rating = result.group("security/pairs"), system.component(Security).rating_mw

    # Equal pairs may share a price in any way, so the savings are compared by branch.
    saving, exceeded = np.zeros(len(rating)), set()
    for key, row in book.row.items():
        if key and key[0] == "pair":
            saving[key[4]] -= answer.row_dual[row]
    assert saving.max() > 1
    assert np.bincount(pairs["branch_row"] - 1, pairs["saving"], len(rating)) == pytest.approx(
        saving, rel=1e-3, abs=0.02
    )
    for at in np.ndindex(2, 3):
        intact = day.dispatch.flow[at]
        for outage, flow in flows_after_outages(system, intact, at[0]).items():
            is_over = (np.abs(flow) > rating + 0.01) & (np.abs(flow - intact) > 0.01)
            exceeded |= {(at[0] + 1, line + 1, outage + 1) for line in np.flatnonzero(is_over)}
    names = ("period_number", "branch_row", "outage_row")
    assert exceeded <= set(
        zip(*(pairs[name][pairs["excess_mw"] > 0] for name in names), strict=True)
    )
    for index in range(2):
        duals = [answer.row_dual[book.row["interface", *at, index]] for at in np.ndindex(2, 3)]
        assert result["interfaces/saving"][index] == pytest.approx(
            np.abs(duals).sum(), rel=1e-3, abs=0.02
        )


@pytest.mark.parametrize("method", ["cutting-planes", "level"])
def test_a_decomposition_finds_the_secure_optimum(method):
    system, scenarios = secure_system(np.random.default_rng(3))
    day = solve_day(system, scenarios, Options(tolerance=1e-7), measures=(), decomposition=method)
    assert day.measures["RP"].scenario_solves.min() > 0
    expected = SecureExtensive(system, scenarios).solve(1e-9).objective
    assert day.optima["RP"].cost == pytest.approx(expected, rel=1e-5)
    assert_secure(system, day.optima["RP"])


def test_risk_is_that_of_the_problem_with_every_row_built():
    system, scenarios = secure_system(np.random.default_rng(3))
    risk, lines = Risk(0.6, 0.7), len(system.grid.branches)
    system = replace(system, settings=replace(system.settings, risk=risk))
    problem = formulate(system, scenarios).problem()
    branch, outage, side = np.nonzero(np.ones((lines, lines, 2)) - np.eye(lines)[..., None])
    whole = with_rows(problem, pair_labels(branch, outage, 1 - 2 * side, lines))
    expected = solve_two_stage(whole, Options(), risk=risk).objective / 4
    day = solve_day(system, scenarios, Options())
    assert day.measures["RP"].value == pytest.approx(expected, rel=1e-6)
    assert (expected > engine.solve(problem).objective / 4 + 1).all()
    assert_secure(system, day.optima["RP"])


@settings(max_examples=10)
@given(seed=seeds, spread=st.sampled_from([0.01, 0.3]), size=st.sampled_from([0.5, 1, 3]))
def test_the_bounds_miss_no_pair(seed, spread, size):
    grid, rng = load_grid(GridSection(case="cases/ieee30.m"), ROOT), np.random.default_rng(seed)
    every = np.arange(len(grid.branches))
    rating = np.where(rng.random(len(every)) < 0.1, np.inf, rng.uniform(15, 60, len(every)))
    injection = size * rng.normal(0, 12, 30) * rng.normal(1, spread, (4, 30))
    injection -= injection.mean(axis=1, keepdims=True)
    flow = np.array([power_flow(grid, every, each) for each in injection])
    expected = {}
    for outage, left in survivors(grid, every, every):
        after = np.array([power_flow(grid, left, each) for each in injection[:2]])
        for block, line in np.argwhere(np.abs(after) > rating):
            expected[block, line, outage] = after[block, line]
    found = {}
    for some in PairScreen(grid, OutageFactors.of(grid, "matpower"), every, rating).loadings(
        flow, rating
    ):
        for block, at in np.argwhere(some.mw[:2] > rating[some.branch]):
            found[block, some.branch[at], some.outage[at]] = some.sign * some.mw[block, at]
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_pro_rata_plan_stays_secure_and_is_the_most_even_one(seed):
    """With equal costs every secure dispatch ties, so the step meets pairs that EV did not."""
    grid, rng = load_grid(GridSection(case="cases/ieee30.m"), ROOT), np.random.default_rng(seed)
    lines, units = len(grid.branches), grid.generators
    units = replace(units, cost=np.tile([0, 20.0, 0], (len(units), 1)), is_hydro=units.pmax > 0)
    security = Security(np.arange(lines), rng.uniform(50, 75, lines), 500.0)
    system = replace(System.of(replace(grid, generators=units)), components=(security,))
    certain = Scenarios.certain(Periods.hourly(2), np.array([[0.7], [0.9]]))
    plan = DaySolver(system, Options()).plan(certain)
    assert_secure(system, plan)

    # The same plan is the optimum when a slight curvature of the same shape settles the ties.
    span, slight = units.pmax - units.pmin, 0.01
    curved = units.cost + slight * np.column_stack([1 / span, -2 * units.pmin / span, 0 * span])
    system = replace(system, grid=replace(grid, generators=replace(units, cost=curved)))
    expected = DaySolver(system, Options(tolerance=1e-12)).optimum(certain)
    assert any(pairs.prices for pairs in expected.quantities["security_pairs"].ravel())
    assert plan.dispatch.generation == pytest.approx(expected.dispatch.generation, abs=0.01)
