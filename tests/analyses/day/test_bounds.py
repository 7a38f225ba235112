from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.farmer_problem import independent_crops
from oflow.analyses.day.bounds import bound, bound_scenarios
from oflow.errors import InfeasibleError, NotConvergedError
from oflow.model.measures import solve_day
from oflow.model.settings import Recourse, Settings
from oflow.model.system import System
from oflow.scenarios import cells
from oflow.solver.engine import solve
from oflow.solver.options import Options
from oflow.study.case import load_grid
from oflow.study.sections.grid import GridSection
from oflow.study.sections.scenarios import ScenarioSection
from tests.scenarios.made_up import load_with_ratios, scenarios_of

CASES = Path(__file__).parents[3] / "cases"
NORMAL = load_with_ratios([0.9, 1.1, 1.0, 0.95, 1.04])
SKEWED = load_with_ratios([1, 1.001, 0.999, 1.002, 0.8])


@pytest.fixture(scope="module")
def solve_rp():
    """Of hours 7 and 19, the peak and the trough."""
    grid = load_grid(GridSection(case="ieee30.m", thermal_cost_factor=3), CASES)
    settings = Settings(recourse=Recourse(shedding_cost=3000, spill_cost=100))

    def solve_rp(scenarios):
        some = scenarios.of([(scenarios.factor[h], scenarios.probability[h]) for h in (6, 18)])
        return solve_day(System.of(grid, settings), some, Options(), measures=()).measures["RP"]

    return solve_rp


def expected_square(scenarios):
    value = (scenarios.probability * (100 * scenarios.factor) ** 2).sum(axis=1)
    return SimpleNamespace(value=value, uncertainty=np.zeros(24))


def test_the_bounds_close_in_on_the_farmers_continuous_optimum():
    lower, upper = (
        [
            solve(independent_crops(*cells.cut(cells.uniform_cells(0.8, 1.2, n), rule))).objective[
                0
            ]
            for n in (1, 2, 4, 8, 16)
        ]
        for rule in ("jensen", "edmundson_madansky")
    )
    assert lower[0] == pytest.approx(-118_600)
    assert lower == sorted(lower) and upper == sorted(upper, reverse=True)
    assert lower[-1] < -111_237.4 < upper[-1] < lower[-1] + 120


@pytest.mark.parametrize("load", [NORMAL, SKEWED], ids=["normal", "empirical"])
def test_on_a_grid_they_tighten_around_the_jensen_value_of_2000_cells(solve_rp, load):
    scenarios = scenarios_of(load)
    assert scenarios.sample.normal == (load is NORMAL)
    fine = solve_rp(scenarios.recut(2000, "jensen")).value
    nested = [bound(scenarios, count, solve_rp) for count in (1, 2, 10, 20, 40)]
    noise = 1e-7 * fine
    for coarse, finer in pairwise(nested):
        assert (coarse.lower - noise <= finer.lower).all() and (finer.lower - noise <= fine).all()
        assert (coarse.upper + noise >= finer.upper).all() and (finer.upper + noise >= fine).all()
    assert nested[-1].gap < nested[0].gap / 50


def test_refinement_stops_at_the_first_doubling_that_meets_the_gap():
    scenarios = scenarios_of(NORMAL)
    refined, bounds = bound_scenarios(ScenarioSection(gap="0.001%"), scenarios, expected_square)
    assert bounds.worst_gap <= 1e-5 < bound(scenarios, bounds.cells // 2, expected_square).worst_gap
    assert expected_square(refined).value == pytest.approx(bounds.lower)
    assert f"met with {bounds.cells} cells" in refined.notes[-1]


def test_bounds_alone_leave_the_scenarios_as_they_are():
    scenarios = scenarios_of(NORMAL)
    same, bounds = bound_scenarios(ScenarioSection(bounds=True), scenarios, expected_square)
    assert same is scenarios and bounds.cells == 10
    assert bound_scenarios(ScenarioSection(), scenarios, None) == (scenarios, None)


def test_a_gap_that_cannot_be_met_is_not_passed_off():
    with pytest.raises(NotConvergedError, match="1,024 cells"):
        bound_scenarios(ScenarioSection(gap=1e-13), scenarios_of(NORMAL), expected_square)


def test_extreme_loads_that_cannot_be_served_leave_no_upper_bound():
    scenarios = scenarios_of(NORMAL)

    def capped(cut):
        solved = expected_square(cut)
        solved.value[cut.factor.max(axis=1) > 1.099] = np.inf
        return solved

    assert "no upper bound" in bound(scenarios, 4, capped).summary()
    with pytest.raises(InfeasibleError, match="hour 7"):
        bound_scenarios(ScenarioSection(gap="1%"), scenarios, capped)


@pytest.mark.parametrize(("factor", "message"), [(np.nan, "did not converge"), (-1, "exceeds")])
def test_a_failed_or_wrong_solve_is_never_a_bound(factor, message):
    def faulty(cut):
        solved = expected_square(cut)
        solved.value[2] *= factor
        return solved

    with pytest.raises(NotConvergedError, match=f"{message}.* in hour 3"):
        bound(scenarios_of(NORMAL), 2, faulty)


def test_the_gap_of_an_empirical_law_closes_altogether():
    scenarios = scenarios_of(SKEWED)
    _, bounds = bound_scenarios(ScenarioSection(gap=1e-13), scenarios, expected_square)
    exact = ((100 * scenarios.sample.load_mw / scenarios.mw_per_factor) ** 2).mean(axis=1)
    assert bounds.lower == pytest.approx(exact, rel=1e-13)
    assert bounds.upper == pytest.approx(exact, rel=1e-13)


def test_a_failure_names_the_hour_and_not_the_period():
    def faulty(cut):
        solved = expected_square(cut)
        solved.value[5] = np.nan
        return solved

    hourly = scenarios_of(NORMAL)
    halves = replace(hourly, periods=replace(hourly.periods, hours=hourly.periods.hours / 2))
    with pytest.raises(NotConvergedError, match="in hour 3"):
        bound(halves, 2, faulty)
