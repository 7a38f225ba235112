import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from benchmarks.peers import program_of, solve_clarabel, solve_highs
from oflow.errors import NotConvergedError
from oflow.solver.engine import solve
from oflow.solver.ipm.barriers import Modified
from oflow.solver.ipm.methods import step_lengths
from oflow.solver.ipm.tuning import retry_settings
from oflow.solver.kernels.table import Arena
from oflow.solver.newton.standard import StandardForm
from oflow.solver.newton.system import KernelSystem
from oflow.solver.newton.workspace import Workers, Workspace
from oflow.solver.options import Options
from oflow.solver.problem import Kind, Matrix, TwoStage
from oflow.solver.scaling import Scaling
from oflow.solver.solution import Status
from tests.solver.made_up import (
    COMBINATIONS,
    INF,
    assert_optimal,
    dense,
    name_of,
    random_blocks,
    random_two_stage,
)

seeds = st.integers(0, 10**6)
every_combination = pytest.mark.parametrize("options", COMBINATIONS, ids=name_of)

# max 3a + 5b with a <= 4, 2b <= 12 and 3a + 2b <= 18: 36 at (2, 6), with prices 0, 1.5 and 1.
WORKSHOP = dense([-3, -5], [0, 0], [INF, INF], [[1, 0], [0, 2], [3, 2]], [-INF] * 3, [4, 12, 18])


@every_combination
def test_a_hand_solved_lp(options):
    solution = solve(WORKSHOP, options)
    assert solution.objective[0] == pytest.approx(-36)
    assert solution.blocks.x[0] == pytest.approx([2, 6])
    assert solution.blocks.row_dual[0] == pytest.approx([0, -1.5, -1], abs=1e-6)


@every_combination
def test_a_qp_without_any_bound(options):
    problem = dense([0, 0], [-INF] * 2, [INF] * 2, [1, 1], [3], [3], [[2, 0], [0, 4]])
    solution = solve(problem, options)
    assert solution.blocks.x[0] == pytest.approx([2, 1])
    assert solution.blocks.row_dual[0] == pytest.approx([4])


def test_no_rows_and_no_free_columns():
    assert solve(dense([1, -2], [1, 0], [5, 3], [], [], [])).objective[0] == pytest.approx(-5)
    assert solve(dense([1, 2], [1, 3], [1, 3], [1, 1], [4], [4])).objective[0] == pytest.approx(7)
    assert solve(dense([1, 2], [1, 3], [1, 3], [1, 1], [5], [5])).status[0] == Status.INFEASIBLE


def test_dependent_rows():
    rows = [[1, 1, 0], [0, 1, 1], [1, 2, 1], [2, 2, 0]]
    problem = dense([1, 3, 1], [0] * 3, [INF] * 3, rows, [2, 3, 5, 4], [2, 3, 5, 4])
    assert solve(problem).blocks.x[0] == pytest.approx([2, 0, 3], abs=1e-6)


def test_a_dense_column():
    """The least t with x_i + t >= i and x_i <= 1."""
    size = 3000
    each = np.arange(size)
    entries = np.tile(each, 2), np.append(each, np.full(size, size)), np.ones(2 * size)
    problem = replace(
        dense(np.append(np.zeros(size), 1), np.zeros(size + 1), [1] * size + [INF], [], [], []),
        matrix=Matrix((size, size + 1), *entries),
        row_lower=each.astype(float),
        row_upper=np.full(size, INF),
    )
    assert solve(problem).objective[0] == pytest.approx(size - 2)


@every_combination
def test_each_block_has_its_own_fate(options):
    """Feasible, infeasible, unbounded and crossed blocks side by side."""
    cost, upper = [[1, 1], [1, 1], [1, -1], [1, 1], [2, 1]], [[5, INF]] * 3 + [[-1, INF], [5, INF]]
    need = [[2], [6], [2], [2], [5]]
    problem = dense(cost, [0, 1], upper, [1, 0], need, [INF], count=5)
    solution = solve(problem, options)
    assert solution.objective == pytest.approx([3, INF, -INF, INF, 11])
    assert np.isnan(solution.blocks.x[1:4]).all()
    assert solution.iterations[0] <= solve(problem.select(np.array([0])), options).iterations[0] + 2


def test_infeasible_with_a_descent_ray_is_infeasible():
    problem = dense([-1, 0], [0, 0], [INF, 1], [0, 1], [2], [INF])
    assert solve(problem).status[0] == Status.INFEASIBLE


def test_a_qp_is_unbounded_only_along_a_flat_direction():
    problem = dense([[-1, 0], [0, -1]], [0, 0], [INF, INF], [], [], [], [[1, 0], [0, 0]], count=2)
    assert solve(problem).objective == pytest.approx([-0.5, -INF])


def test_running_out_of_iterations_gives_no_number():
    solution = solve(WORKSHOP, Options(max_iterations=2))
    assert solution.status[0] == Status.NOT_CONVERGED
    assert solution.iterations[0] == 2
    assert np.isnan(solution.objective[0]) and np.isnan(solution.blocks.x).all()


def test_a_deadline_stops_the_solve():
    with pytest.raises(NotConvergedError, match="time limit"):
        solve(WORKSHOP, Options(deadline=time.monotonic() - 1))


def test_a_logarithmic_term():
    """-3v - 2 ln(1 - v/4) is least at v = 4 - 2/3."""
    problem = replace(dense([-3], [0], [4], [], [], []), log_weight=np.array([2.0]))
    solution = solve(problem)
    assert solution.blocks.x[0, 0] == pytest.approx(10 / 3)
    assert solution.objective[0] == pytest.approx(-10 + 2 * np.log(6))


def test_the_modified_barrier_has_polyaks_minimiser_outside_the_bounds():
    """c x - (d pi + tau) ln(x + d) is least at (d pi + tau) / c - d."""
    cost = np.array([0.25, 1.0, 4.0])
    blocks = dense(cost, [0] * 3, [np.inf] * 3, [], [], [])
    stage = Workspace(StandardForm(blocks, Scaling.none(blocks)), slice(0, 1), Arena(), Workers())
    system = KernelSystem(stage, None, 1e-8, retry_settings(Kind.GENERAL)[0])
    barrier = Modified(system)
    system.clear()
    system.centre_at(product=1.0, least_slack=1.0)  # so that pi = 1
    barrier.update(state := system.measure())
    tau, shift = barrier.aim(np.array([0.1]))
    for _ in range(20):
        system.factor()
        system.step(*step_lengths(system, state, system.solve(tau, shift)))
        state = system.measure()
    x = stage.point().x[0]
    assert x == pytest.approx((shift + tau) / cost - shift)
    assert x[2] < 0


@every_combination
@settings(max_examples=25)
@example(seed=2400, quadratic=False)  # no interior, so multipliers are large and not unique
@given(seed=seeds, quadratic=st.booleans())
def test_random_batches_meet_the_optimality_conditions(options, seed, quadratic):
    rng = np.random.default_rng(seed)
    problem = random_blocks(rng, *rng.integers(1, 12, 3), quadratic)
    solution = solve(problem, options)
    assert solution.all_optimal
    for block in range(problem.count):
        assert_optimal(problem, solution, block)


@example(seed=4000)  # its multipliers diverge, and dwarf the dual residual
@given(seed=seeds)
def test_statuses_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    problem = random_blocks(rng, 6, *rng.integers(2, 8, 2), quadratic=False)
    move = rng.integers(-2, 3, problem.row_lower.shape)
    problem = replace(
        problem,
        cost=problem.cost + rng.integers(-1, 2, problem.cost.shape),
        row_lower=problem.row_lower + move,
        row_upper=problem.row_upper + move,
    )
    expected = [solve_highs(program_of(problem, b), presolve="off").objective for b in range(6)]
    known = ~np.isnan(expected)
    assert solve(problem).objective[known] == pytest.approx(np.array(expected)[known], abs=1e-5)


@every_combination
@settings(max_examples=15)
@given(seed=seeds, quadratic=st.booleans())
def test_two_stage_problems_agree_with_their_extensive_form(options, seed, quadratic):
    rng = np.random.default_rng(seed)
    problem = random_two_stage(rng, rng.integers(1, 4), quadratic)
    solution = solve(problem, options)
    assert solution.all_optimal
    for index in range(problem.first.count):
        assert_optimal(problem, solution, index)
        expected = solve_clarabel(program_of(problem, index)).objective
        assert solution.objective[index] == pytest.approx(expected, rel=1e-6, abs=1e-5)


def test_scenarios_that_need_different_first_stages_are_infeasible_together():
    first = dense([0], [0], [10], [], [], [])
    need = [[2], [5]]
    second = dense([1], [0], [1], [1], need, need, count=2)
    problem = TwoStage.single(first, second, Matrix.from_dense([[1]]), np.array([0.5, 0.5]))
    assert solve(problem).status[0] == Status.INFEASIBLE
    roomy = replace(problem, second=replace(second, upper=np.array([4.0])))
    assert solve(roomy).objective[0] == pytest.approx(1.5)


@given(seed=seeds)
def test_lazy_rows_change_no_answer(seed):
    rng = np.random.default_rng(seed)
    problem = random_blocks(rng, 9, *rng.integers(2, 10, 2), quadratic=seed % 2)
    is_inequality = (problem.row_lower < problem.row_upper).any(axis=0)
    screened = replace(problem, lazy_rows=is_inequality & (rng.random((2, problem.rows)) < 0.7))
    solution = solve(screened)
    assert solution.objective == pytest.approx(solve(problem).objective, rel=1e-6, abs=1e-6)
    for block in range(problem.count):
        assert_optimal(problem, solution, block)
