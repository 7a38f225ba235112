"""The unit of cost must not change a method's answer."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.peers import program_of, solve_clarabel
from oflow.solver.decomposition.driver import solve_two_stage
from oflow.solver.decomposition.names import DECOMPOSITIONS, is_exact
from oflow.solver.options import Options
from oflow.solver.risk import Risk
from tests.solver.decomposition.problems import conic_mean_cvar, random_problem

UNIT = 1e-9
PROBLEM = random_problem(3, curved=True, count=12)
QUICK = ("level", "proximal", "cutting-planes", "projection", "level-partial")


def in_small_units(problem):
    first, second = (
        replace(
            blocks,
            cost=UNIT * blocks.cost,
            offset=UNIT * blocks.offset,
            quadratic=replace(blocks.quadratic, value=UNIT * blocks.quadratic.value),
        )
        for blocks in (problem.first, problem.second)
    )
    return replace(problem, first=first, second=second)


@pytest.mark.parametrize(
    "method",
    [
        pytest.param(name, marks=() if name in QUICK else pytest.mark.slow)
        for name, method in DECOMPOSITIONS.items()
        if is_exact(name) and method.oracle != "collinear"
    ],
)
def test_tiny_costs_give_the_same_optimum_and_multipliers(method):
    log = []
    small = solve_two_stage(in_small_units(PROBLEM), Options(threads=1, log=log.append), method)
    optimum = solve_clarabel(program_of(PROBLEM)).objective
    assert small.objective / UNIT == pytest.approx(optimum, rel=1e-6)
    assert small.dual_objective / UNIT == pytest.approx(optimum, rel=1e-6)
    assert log[-1].objective / UNIT == pytest.approx(optimum, rel=1e-2)
    whole = solve_two_stage(PROBLEM, Options(threads=1))
    np.testing.assert_allclose(small.first.x, whole.first.x, atol=2e-3)
    np.testing.assert_allclose(small.blocks.row_dual / UNIT, whole.blocks.row_dual, atol=2e-2)


@pytest.mark.parametrize("method", ["pc", "level"])
def test_tiny_costs_give_the_same_mean_cvar(method):
    risk = Risk(0.8, 0.5)
    small = solve_two_stage(in_small_units(PROBLEM), Options(threads=1), method, risk)
    assert small.objective / UNIT == pytest.approx(conic_mean_cvar(PROBLEM, risk), rel=1e-5)
