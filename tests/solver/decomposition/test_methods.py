import itertools
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import thesis_problems as thesis
from benchmarks.farmer_problem import farmer
from benchmarks.peers import program_of, solve_clarabel, solve_highs
from oflow.errors import NotConvergedError
from oflow.solver.decomposition.driver import solve_two_stage
from oflow.solver.decomposition.evaluation import Evaluator
from oflow.solver.decomposition.names import DECOMPOSITIONS, is_exact
from oflow.solver.engine import solve
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix, TwoStage
from oflow.solver.risk import Risk
from oflow.solver.solution import Status
from tests.solver.decomposition.problems import conic_mean_cvar, degenerate_problem, random_problem

OPTIONS = Options(threads=1)
PAIRINGS = [
    name
    for name, method in DECOMPOSITIONS.items()
    if name != "projection" and (method.oracle or method.accuracy == "exact")
]
EXACT = [name for name in PAIRINGS if is_exact(name)]
LOOPS = [
    "cutting-planes",
    *(pytest.param(n, marks=pytest.mark.slow) for n in ("proximal", "level")),
]
COMPUTED = {  # with HiGHS, on the extensive form
    "sh10, 100": (thesis.sh10_sample(100), 15.151947),
    "expterm, 100": (thesis.expterm_sample(100), 580.682521),
    "sh10, 20": (thesis.sh10_axes(), 15.076295),
    "sh10, 1000": (thesis.sh10_sample(1000), 15.155124),
    "expterm, 27": (thesis.expterm_grid(), 469.198129),
}


def computed_cases():
    for (index, problem), (rank, method) in itertools.product(
        enumerate(COMPUTED), enumerate(PAIRINGS)
    ):
        is_quick = index < 2 and (rank + 2 * index) % 7 == 0
        yield pytest.param(problem, method, marks=() if is_quick else pytest.mark.slow)


@pytest.mark.parametrize(("name", "method"), list(computed_cases()))
def test_the_thesis_problems(name, method):
    problem, optimum = COMPUTED[name]
    solution = solve_two_stage(problem, OPTIONS, method)
    (value,), (bound,) = solution.objective, solution.dual_objective
    assert bound - 1e-5 <= optimum <= value + 1e-5
    if is_exact(method):
        assert value == pytest.approx(optimum, abs=1e-5)
    else:
        assert np.isfinite(bound) and value <= 1.02 * optimum
        fixed = replace(problem.first, lower=solution.first.x[0], upper=solution.first.x[0])
        # At its usual tolerance, Clarabel is itself 2e-6 out on 1,000 scenarios.
        true_cost = solve_clarabel(program_of(replace(problem, first=fixed)), 1e-10).objective
        assert value == pytest.approx(true_cost, rel=1e-6)


@pytest.mark.parametrize("method", ["cutting-planes", "proximal-partial", "level-partial"])
def test_sh10_from_far_away(method):
    problem, optimum = COMPUTED["sh10, 100"]
    nearest = replace(problem.first, cost=-np.ones(10), quadratic=Matrix.diagonal(np.ones(10)))
    start = solve_clarabel(program_of(nearest), 1e-10).x.clip(0)
    solution = solve_two_stage(problem, OPTIONS, method, start=start)
    assert solution.objective[0] == pytest.approx(optimum, abs=1e-5)
    if method == "level-partial":
        assert solution.scenario_solves[0] < 0.8 * 100 * solution.iterations[0]


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.sampled_from(EXACT))
def test_random_problems_agree_with_clarabel(seed, curved, complete, method):
    random = ("link",) if "partial" in method else ("link", "cost", "matrix")
    curved = curved and "collinear" not in method
    problem = random_problem(seed, curved=curved, complete=complete, random=random[: seed % 4])
    whole, solution = program_of(problem), solve_two_stage(problem, OPTIONS, method)
    assert solution.objective[0] == pytest.approx(solve_clarabel(whole).objective, abs=2e-6)
    activity = whole.matrix @ np.append(solution.first.x, solution.blocks.x)
    assert np.all((activity > whole.row_lower - 2e-6) & (activity < whole.row_upper + 2e-6))


@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=() if k < 3 else pytest.mark.slow) for k in range(120)]
)
def test_degenerate_problems_agree_with_highs(seed):
    problem = degenerate_problem(seed)
    expected = solve_highs(program_of(problem), presolve="off").objective
    solution = solve_two_stage(problem, OPTIONS, EXACT[seed % len(EXACT)])
    assert solution.objective[0] == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_projection_ends_where_the_recourse_has_kinks():
    problem = farmer(np.array([0.8, 1, 1.2]))
    square = Matrix.diagonal(np.eye(problem.second.columns)[1])
    first = replace(problem.first, quadratic=Matrix.diagonal(np.array([0.1, 0, 0])))
    problem = replace(problem, first=first, second=replace(problem.second, quadratic=square))
    solution = solve_two_stage(problem, OPTIONS, "projection")
    expected = solve_clarabel(program_of(problem)).objective
    assert solution.objective[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("method", ["projection", "proximal"])
def test_smooth_recourse_gives_clarabels_multipliers(method):
    problem = random_problem(3, curved=True)
    problem = replace(problem, first=replace(problem.first, row_upper=np.array([0.5])))
    expected, solution = (
        solve_clarabel(program_of(problem)),
        solve_two_stage(problem, OPTIONS, method),
    )
    assert solution.objective[0] == pytest.approx(expected.objective, abs=2e-6)
    assert abs(expected.row_dual[0]) > 0.1
    assert solution.first.row_dual[0] == pytest.approx(expected.row_dual[:1], abs=0.01)
    prices = expected.row_dual[1:].reshape(-1, 3) / problem.weight[:, None]
    assert solution.blocks.row_dual == pytest.approx(prices, abs=0.01)


def chain(first_cost, second_cost, lower, upper, most=np.inf):
    """x >= 0, and in each scenario 0 <= y <= most with lower <= x + y <= upper."""
    one, count = np.ones(1), len(lower)
    first = Blocks(1, first_cost * one, 0 * one, np.inf * one, Matrix.empty(0, 1), one[:0], one[:0])
    sides = (np.array(side, float)[:, None] for side in (lower, upper))
    second = Blocks(count, second_cost * one, 0 * one, most * one, Matrix.diagonal(one), *sides)
    return TwoStage.single(first, second, Matrix.diagonal(one), np.full(count, 1 / count))


@pytest.mark.parametrize("method", [*LOOPS, "proximal-inexact:sequential"])
@pytest.mark.parametrize(
    ("problem", "status", "value"),
    [
        (chain(1, 0, [0, 4], [1, 5], most=1), Status.INFEASIBLE, np.inf),
        (chain(-1, 1, [0, 4], [np.inf] * 2), Status.UNBOUNDED, -np.inf),
        (chain(1, -1, [0, 4], [np.inf] * 2), Status.UNBOUNDED, -np.inf),
        (chain(500, 1, [0, 4], [np.inf] * 2, most=1), Status.OPTIMAL, 1500.5),
    ],
    ids=["infeasible", "first stage unbounded", "recourse unbounded", "needs a high penalty"],
)
def test_awkward_problems(problem, status, value, method):
    solution = solve_two_stage(problem, OPTIONS, method)
    assert (solution.status[0], solution.objective[0]) == (status, pytest.approx(value, rel=1e-6))


@pytest.mark.parametrize("method", LOOPS)
def test_an_optimum_beyond_the_first_box(method):
    problem = chain(1, 4, [-500, 500], [np.inf] * 2)
    solution = solve_two_stage(problem, OPTIONS, method)
    assert solution.objective[0] == pytest.approx(500, rel=1e-6)


def test_a_feasible_set_beyond_the_first_box():
    problem = chain(1, 0, [-500, 500], [np.inf] * 2, most=1)
    solution = solve_two_stage(problem, OPTIONS, "cutting-planes")
    assert solution.objective[0] == pytest.approx(499, rel=1e-6)


def batch_of(factors):
    problem = farmer(np.ravel(factors), np.full(np.size(factors), 1 / 3))
    owner = np.arange(len(factors)).repeat(3)
    return replace(problem, first=replace(problem.first, count=len(factors)), owner=owner)


def test_a_batch_gives_each_problem_its_own_answer():
    problem = batch_of([[0.8, 1, 1.2], [1, 1, 1], [0.75, 1, 1.25], [1, 1, 1]])
    most = np.tile(problem.second.upper, (12, 1)).clip(max=1e6)
    most[9:, :2], sides = 1.0, np.tile(problem.second.row_lower, (12, 1))
    sides[9:, 0] = 5000  # more wheat than the land can give
    problem = replace(problem, second=replace(problem.second, upper=most, row_lower=sides))
    solution = solve_two_stage(problem, OPTIONS, "proximal")
    assert solution.objective == pytest.approx([-108_390, -118_600, -106_300, np.inf], rel=1e-6)
    assert solution.first.x[0] == pytest.approx([170, 80, 250], abs=0.01)
    assert np.isnan(solution.blocks.x[9:]).all()


def test_the_time_limit_ends_every_search():
    late = replace(OPTIONS, deadline=time.monotonic() - 1)
    with pytest.raises(NotConvergedError):
        solve_two_stage(batch_of([[0.8, 1, 1.2]] * 3), late, "level")


def test_an_unfinished_search_gives_no_number():
    solution = solve_two_stage(farmer(np.array([0.8, 1.2])), Options(max_iterations=2), "level")
    assert solution.status[0] == Status.NOT_CONVERGED
    assert np.isnan(solution.objective[0])


def test_scenarios_that_see_different_columns():
    problem = random_problem(5)
    first = Blocks(
        1,
        np.tile(problem.first.cost, 2),
        np.zeros(6),
        np.ones(6),
        Matrix.from_dense([[1] * 6]),
        *np.full((2, 1), 2.0),
    )
    problem = replace(problem, first=first, window=np.repeat([0, 3], 12))
    solution = solve_two_stage(problem, OPTIONS, "proximal-partial")
    assert solution.objective[0] == pytest.approx(
        solve_clarabel(program_of(problem)).objective, abs=2e-6
    )


def test_scenarios_that_fail_alone_are_solved_beside_the_first_stage():
    calls = []

    def failing_once(blocks):
        calls.append(blocks)
        return solve(blocks, replace(OPTIONS, max_iterations=1 if len(calls) == 1 else 200))

    evaluator = Evaluator(chain(100, 2, [5, 9], [np.inf] * 2), OPTIONS, failing_once, None)
    cut = evaluator.exact(np.array([3.0]))
    assert (len(calls), evaluator.penalty) == (2, 0)
    assert (*cut.costs, cut.value, cut.height) == pytest.approx((4, 12, 308, 8), abs=1e-5)


def test_cvar_by_hand():
    cost, probability = np.array([30.0, 10.0, 20.0]), np.array([0.1, 0.6, 0.3])
    assert Risk(0.8, 0.5).cvar(cost, probability) == pytest.approx(25)
    assert Risk(0.8, 0.5).of(cost, probability) == pytest.approx(20)
    assert Risk(0.0, 1.0).of(cost, probability) == pytest.approx(15)
    assert Risk(0.99, 1.0).of(cost, probability) == pytest.approx(30)


@settings(max_examples=5)
@given(
    st.integers(0, 10**6),
    st.booleans(),
    st.builds(Risk, st.sampled_from([0.5, 0.8, 0.95]), st.sampled_from([0.3, 0.5, 1.0])),
    st.sampled_from(["pc", "sc", "level", "proximal-partial", "cutting-planes-partial:cluster"]),
)
def test_mean_cvar_agrees_with_the_conic_form(seed, curved, risk, method):
    problem = random_problem(seed, curved=curved, complete=seed % 3 > 0)
    solution = solve_two_stage(problem, OPTIONS, method, risk)
    assert solution.objective[0] == pytest.approx(conic_mean_cvar(problem, risk), abs=5e-6)
    recourse = risk.of(solution.blocks.objective, problem.weight)
    assert solution.objective[0] == pytest.approx(solution.first.objective[0] + recourse)
