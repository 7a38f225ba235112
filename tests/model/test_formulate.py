"""Systems with several series and periods of any length, against an extensive form."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.extensive import Extensive
from oflow.model.components.ramps import Ramps
from oflow.model.components.targets import EnergyTargets
from oflow.model.formulate import formulate
from oflow.model.measures import solve_day
from oflow.model.series_map import SeriesMap
from oflow.model.settings import Recourse, Settings
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.series.periods import Periods
from oflow.solver import engine
from oflow.solver.options import Options
from oflow.solver.problem import Matrix, TwoStage
from tests.model.test_day import random_grid, seeds
from tests.solver.made_up import COMBINATIONS


def two_areas_and_wind(rng, odd=False, periods=4, count=3):
    """Two load series and a plant whose availability varies, in quarters of an hour."""
    grid = random_grid(rng, odd)
    wind, units = len(grid.generators) - 1, grid.generators
    is_wind = np.arange(len(units)) == wind
    units = replace(units, pmin=np.where(is_wind, 0, units.pmin), pmax=units.pmax + 50 * is_wind)
    grid = replace(grid, generators=units)
    in_area = np.arange(len(grid.buses))[:, None] % 2 == np.arange(3)
    series = SeriesMap(
        Matrix.from_dense(in_area * grid.buses.load_mw[:, None]),
        np.zeros(len(grid.buses)),
        np.array([wind]),
        Matrix.from_dense([[0, 0, 1.0]]),
        np.array([rng.choice([0.0, 7.0])]),
    )
    quarters = Periods.on_clock(date(2024, 5, 1), 1, timedelta(minutes=15))
    low, high = [0.5, 0.5, 0], [1.2, 1.2, 1.1 * units.pmax[wind]]
    scenarios = Scenarios(
        Periods(quarters.hours[:periods], quarters.start[:periods], True),
        rng.uniform(low, high, (periods, count, 3)),
        np.tile(rng.dirichlet([3] * count), (periods, 1)),
        rng.uniform(low, high, (periods, 3)),
        are_paths=True,
    )
    model = Settings(loss_price=rng.choice([0, 30]), recourse=Recourse(900, 20))
    return System(grid, series, model), scenarios


def with_targets_and_ramps(system, scenarios, rng):
    units = system.grid.generators
    is_ramped = system.settings.is_scheduled(system.grid) & (rng.random(len(units)) < 0.7)
    middle = (units.pmin + units.pmax) / 2
    ramps = Ramps(np.where(is_ramped, 40.0, np.inf), np.where(is_ramped, middle, np.nan))
    has_target = (system.settings.band_mw(system.grid) == 0) & (rng.random(len(units)) < 0.7)
    energy = np.where(has_target, middle * scenarios.periods.hours.sum(), np.nan)[units.is_hydro]
    return replace(system, components=(*system.components, ramps, EnergyTargets(energy, ramps)))


def assert_measures_agree(system, scenarios, options):
    """Compare every measure with the extensive form, and return the solved day."""
    day = solve_day(system, scenarios, options)

    def optimum(some):
        return Extensive(system, some).solve(1e-9).objective

    paths = [optimum(scenarios.path(path)) for path in range(scenarios.count)]
    expected = {
        "RP": optimum(scenarios),
        "EV": optimum(scenarios.mean()),
        "REAL": optimum(scenarios.occurred()),
        "WS": scenarios.probability[0] @ paths,
    }
    if np.isfinite(expected["EV"]):
        fixed = Extensive(system, scenarios).with_schedule(day.optima["EV"].schedule.decisions)
        expected["EEV"] = fixed.solve(1e-7).objective
    for name, value in expected.items():
        found = day.measures[name].value.sum()
        assert not np.isnan(found), name
        assert np.isnan(value) or found == pytest.approx(value, rel=2e-6, abs=1e-3), name
    return day


@settings(max_examples=16)
@given(seed=seeds, options=st.sampled_from(COMBINATIONS), is_coupled=st.booleans())
def test_two_areas_wind_and_quarter_hours_agree_with_clarabel(seed, options, is_coupled):
    rng = np.random.default_rng(seed)
    system, scenarios = two_areas_and_wind(rng, odd=True)
    if is_coupled:
        system = with_targets_and_ramps(system, scenarios, rng)
    assert_measures_agree(system, scenarios, options)


@pytest.mark.parametrize("seed", range(4))
def test_prices_are_per_mwh_whatever_the_length_of_a_period(seed):
    rng = np.random.default_rng(seed)
    system, scenarios = two_areas_and_wind(rng)
    system = with_targets_and_ramps(system, scenarios, rng) if seed % 2 else system
    day = solve_day(system, scenarios, Options(tolerance=1e-11), measures=())
    book = Extensive(system, scenarios)
    assert day.dispatch.price == pytest.approx(book.prices(book.solve(1e-11)), rel=1e-3, abs=0.05)


def test_the_problem_can_be_looked_at_and_solved_by_anyone():
    system, scenarios = two_areas_and_wind(np.random.default_rng(1))
    day = formulate(system, scenarios)
    problem = day.problem()
    assert isinstance(problem, TwoStage) and (problem.first.count, problem.second.count) == (4, 12)
    solution = engine.solve(problem)
    assert day.measure(solution).value == pytest.approx(solution.objective / 4)
