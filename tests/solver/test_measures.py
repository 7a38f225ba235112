from dataclasses import replace

import numpy as np
import pytest

from benchmarks.farmer_problem import farmer
from benchmarks.thesis_problems import (
    EXPTERM_MEAN,
    expterm,
    expterm_grid,
    expterm_sample,
    sh10_axes,
)
from oflow.errors import NotConvergedError
from oflow.solver.engine import solve
from oflow.solver.measures import Estimate, expected_cost, measures, sampled_bounds
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix, TwoStage


def measured(problem, method="pc"):
    options = Options(method=method)
    return measures(problem, solve(problem, options), options)


@pytest.mark.parametrize("method", ["pc", "sc"])
@pytest.mark.parametrize(
    ("spread", "eev", "rp", "ws"),
    [
        (0.05, -115.76, -115.77, -118.53),
        (0.10, -112.92, -113.07, -117.95),
        (0.15, -110.08, -110.64, -116.70),
        (0.20, -107.24, -108.39, -115.41),
        (0.25, -104.40, -106.30, -113.98),
    ],
)
def test_the_farmers_published_table(spread, eev, rp, ws, method):
    """In thousands, from D. C. de Oliveira's thesis (UNICAMP, 2021)."""
    found = measured(farmer(1 + spread * np.array([-1, 0, 1])), method)
    assert found.ev == pytest.approx(-118_600, rel=1e-7)
    assert (found.eev, found.rp, found.ws) == pytest.approx(1e3 * np.array([eev, rp, ws]), abs=5.01)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (sh10_axes(), (15.076295, 15.076295, 14.305880)),
        (expterm_grid(), (469.198129, 472.324529, 468.967399)),
    ],
)
def test_values_computed_with_highs(problem, expected):
    found = measured(problem)
    assert (found.rp, found.eev, found.ws) == pytest.approx(expected, abs=1e-5)


def test_the_cost_of_a_given_decision():
    mean = solve(expterm(EXPTERM_MEAN[None]))
    assert mean.objective[0] == pytest.approx(466.4)
    cost = expected_cost(expterm_sample(100), mean.first.x[0], Options())
    assert cost == pytest.approx(632.520557, abs=1e-5)


def test_a_mean_decision_that_fails_a_scenario_costs_infinity():
    problem = farmer(np.array([0.8, 1.2]))
    upper = np.array([0, 0, *problem.second.upper[2:]])  # nothing can be bought
    found = measured(replace(problem, second=replace(problem.second, upper=upper)))
    assert found.eev == found.vss == np.inf
    assert np.isfinite(found.evpi)


def test_weights_that_exceed_one_leave_nothing_to_foresee():
    found = measured(farmer(np.ones(2), np.array([0.502, 0.502])))
    assert (found.vss, found.evpi) == pytest.approx((0, 0), abs=0.01)


def test_measures_out_of_order_are_refused():
    problem = farmer(np.array([0.8, 1.2]))
    with pytest.raises(NotConvergedError, match="WS <= RP <= EEV"):
        measures(problem, replace(solve(problem), objective=np.array([-2e5])), Options())


def test_the_margin_is_students():
    from scipy import stats

    values = np.arange(10.0) ** 2
    estimate = Estimate.of(values)
    assert estimate.mean + estimate.margin == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval().high
    )


def test_sampled_bounds_hold_the_continuous_farmers_optimum():
    random = np.random.default_rng(0)
    found = sampled_bounds(
        lambda: farmer(random.uniform(0.8, 1.2, (300, 3))), farmer(np.ones(1)), solve, Options()
    )
    assert (
        found.lower.mean - found.lower.margin < -111_237.4 < found.upper.mean + found.upper.margin
    )
    assert max(found.lower.margin, found.upper.margin) < 1200
    assert found.x == pytest.approx([135.83, 85.07, 279.10], abs=2)


@pytest.mark.parametrize(("excess", "cost"), [(1e-5, 1e4), (0.1, np.inf)])
def test_a_decision_outside_by_rounding_alone_can_serve(excess, cost):
    one = np.ones(1)
    first = Blocks(1, one, 0 * one, np.inf * one, Matrix.empty(0, 1), one[:0], one[:0])
    sides = np.array([[1e4], [2e4]])
    second = Blocks(2, 0 * one, 0 * one, np.inf * one, Matrix.diagonal(one), sides, sides)
    problem = TwoStage.single(first, second, Matrix.diagonal(one), np.full(2, 0.5))
    assert expected_cost(problem, (1e4 + excess) * one, Options()) == pytest.approx(cost)
