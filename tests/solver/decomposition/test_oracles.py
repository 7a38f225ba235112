from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.thesis_problems import expterm_sample, sh10_sample
from oflow.errors import InputError
from oflow.solver.decomposition.driver import solve_two_stage
from oflow.solver.decomposition.evaluation import Evaluator
from oflow.solver.decomposition.features import compressed, k_means
from oflow.solver.decomposition.names import DECOMPOSITIONS, check_method
from oflow.solver.decomposition.oracles import choose_oracle, make_oracle
from oflow.solver.engine import solve
from oflow.solver.options import Options
from oflow.solver.risk import Risk
from tests.solver.decomposition.problems import random_problem

OPTIONS = Options(threads=1)


def evaluator_of(problem, risk=None):
    return Evaluator(problem, OPTIONS, partial(solve, options=OPTIONS), risk)


@settings(max_examples=15)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["pool", "collinear", "cluster"]),
    st.sampled_from([(), ("link",)]),
    st.sampled_from([None, Risk(0.8, 0.7)]),
)
def test_cheap_cuts_lie_below_the_cost_everywhere(seed, name, random, risk):
    problem = random_problem(seed, curved=name != "collinear", random=random, count=40)
    evaluator = evaluator_of(problem, risk)
    oracle, points = make_oracle(name, evaluator, 0.0), np.random.default_rng(seed).random((3, 3))
    cuts = [oracle.estimate(x) for x in points]
    assert oracle.is_lower_bound and evaluator.solves < 40 * 3 / 2
    for x in points:
        assert max(cut.at(x) for cut in cuts) <= evaluator.exact(x).value + 1e-6


@pytest.mark.parametrize("random", [(), ("link",)])
def test_the_pool_is_exact_where_it_has_learnt(random):
    evaluator, x = evaluator_of(random_problem(1, curved=True, random=random)), np.full(3, 0.4)
    oracle, exact = make_oracle("pool", evaluator, 0.0), evaluator.exact(x)
    assert oracle.estimate(x).value < exact.value - 1e-3
    oracle.learn(exact)
    assert oracle.estimate(x).value == pytest.approx(exact.value, abs=1e-6)
    assert oracle.estimate(x).slope == pytest.approx(exact.slope, abs=1e-4)


def test_an_exact_slope_is_the_derivative():
    evaluator, x = evaluator_of(random_problem(2, curved=True, random=("link",))), np.full(3, 0.4)
    rises = [evaluator.exact(x + h).value - evaluator.exact(x - h).value for h in 1e-3 * np.eye(3)]
    assert evaluator.exact(x).gradient == pytest.approx(np.array(rises) / 2e-3, abs=5e-3)


@pytest.mark.parametrize("name", ["collinear", "sequential", "successive"])
def test_with_random_costs_the_answer_is_within_twice_the_oracles_errors(name):
    problem = expterm_sample(100)
    noise = 1 + 0.1 * np.random.default_rng(0).standard_normal((100, problem.second.columns))
    problem = replace(problem, second=replace(problem.second, cost=problem.second.cost * noise))
    optimum, found = solve(problem), solve_two_stage(problem, OPTIONS, f"proximal-inexact:{name}")
    assert found.gap[0] == np.inf
    evaluator = evaluator_of(problem)
    error = max(
        abs(make_oracle(name, evaluator, 466.4).estimate(x).value - evaluator.exact(x).value)
        for x in (optimum.first.x[0], found.first.x[0])
    )
    assert 0 < error < 0.05 * optimum.objective[0]
    assert -1e-5 <= found.objective[0] - optimum.objective[0] <= 4 * error


def test_collinearity_keeps_the_mean_multipliers():
    problem = sh10_sample(2500)
    solution = solve_two_stage(problem, OPTIONS, "proximal-inexact:collinear")
    mean = solution.blocks.row_dual.mean(axis=0)
    assert mean == pytest.approx(solve(problem).blocks.row_dual.mean(axis=0), abs=0.005)
    # The thesis drew another sample.
    published = [-0.1573, -0.0494, -0.1955, 0, -0.1897, 0.0138, -0.6330, 1.1349, 0.6133, 0.1704]
    assert mean == pytest.approx(published, abs=0.05)


@pytest.mark.parametrize(
    ("method", "kind", "message"),
    [
        ("level-partial:collinear", {"curved": True}, "not linear.*\nUse level-partial:pool"),
        ("level-partial", {"random": ("cost",)}, "costs are random.*\nUse level"),
        ("proximal-inexact:cluster", {"random": ("cost",)}, "Use proximal-inexact:collinear"),
        ("level-inexact:pool", {"random": ("matrix",)}, "matrix is random.*\n.*sequential"),
        ("level-inexact:successive", {"count": 5001}, "at most 5000"),
        ("projection", {}, "smooth"),
    ],
)
def test_wrong_pairings_are_refused_with_the_reason(method, kind, message):
    with pytest.raises(InputError, match=message):
        solve_two_stage(random_problem(0, **kind), OPTIONS, method)


@pytest.mark.parametrize(
    ("random", "oracle"), [((), "pool"), (("cost",), "collinear"), (("matrix",), "sequential")]
)
def test_the_default_oracle_suits_the_problem(random, oracle):
    assert (
        choose_oracle(random_problem(0, random=random), DECOMPOSITIONS["level-inexact"]) == oracle
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("levle", "Did you mean level"),
        ("level:pool", "takes no oracle"),
        ("level-partial:sequential", "can overshoot"),
        ("level-inexact:magic", "unknown oracle"),
    ],
)
def test_wrong_names(name, message):
    with pytest.raises(InputError, match=message):
        check_method(name)


def test_compression_never_loses_a_small_column():
    random = np.random.default_rng(0)
    table = np.outer(random.random(50), 1e6 * random.random(30))
    assert compressed(table)[0].shape == (50, 1)
    table[:, 0] = 1e-9 * random.random(50)
    coordinates, basis = compressed(table)
    restored = coordinates if basis is None else coordinates @ basis.T
    assert restored[:, 0] == pytest.approx(table[:, 0] - table[:, 0].mean(), abs=1e-15)


def test_k_means_finds_separate_groups():
    points = np.array([[0.0], [10.0], [0.1], [20.0], [10.1], [20.1]])
    assert k_means(points, 3).tolist() == [0, 2, 0, 1, 2, 1]
