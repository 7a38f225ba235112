"""The working-set method against the optimality conditions, Clarabel and the network form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.peers import program_of, solve_clarabel
from oflow.solver.builder import Builder, Triplets
from oflow.solver.engine import solve
from oflow.solver.experience import Experience
from oflow.solver.ipm.tuning import RESTRICTED_ATTEMPTS
from oflow.solver.kernels.layout import Pass
from oflow.solver.newton.system import KernelSystem
from oflow.solver.options import Options
from oflow.solver.problem import Extension, Kind, Matrix, TwoStage
from oflow.solver.solution import Status
from oflow.solver.working_set import guess, rounds
from tests.solver.made_up import (
    COMBINATIONS,
    INF,
    assert_optimal,
    choose_form,
    dense,
    name_of,
    without_margins,
)

ON_SETS = Options(formulation="working_set")
seeds = st.integers(0, 10**6)


@pytest.fixture(autouse=True, scope="module")
def _no_spares():
    with pytest.MonkeyPatch.context() as patch:
        without_margins(patch)
        yield


def network(rng, count, losses=False, sheds=True):
    """A ring with chords. Its first `buses` columns are angles, and its first rows balances."""
    buses, builder = int(rng.integers(5, 14)), Builder(count)
    one = np.append(np.arange(buses), rng.integers(0, buses, 4))
    other = (one + np.append(np.ones(buses, int), rng.integers(2, buses - 1, 4))) % buses
    susceptance, reach = rng.uniform(2, 20, len(one)), np.append(0.0, np.full(buses - 1, INF))
    angle = builder.add_columns(buses, -reach, reach)
    load = rng.uniform(0.1, 1, buses) * rng.uniform(0.5, 1.3, (count, buses))
    balance, rating = builder.add_rows(buses, load, load), rng.uniform(0.3, 1.2, len(one))
    limits = builder.add_rows(len(one), -rating, rating)
    for end, sign in ((one, 1.0), (other, -1.0)):
        builder.matrix.add(limits, end, sign * susceptance)
        for row, direction in ((one, -1.0), (other, 1.0)):
            builder.matrix.add(balance[row], end, direction * sign * susceptance)
            if losses:
                builder.quadratic.add(row, end, -direction * sign * 0.3 * susceptance**2)
    least = rng.uniform(0, 0.03, buses)
    plants = builder.add_columns(
        buses, least, rng.uniform(0.2, 1.5, buses), rng.uniform(5, 50, buses)
    )
    builder.matrix.add(balance[rng.integers(0, buses, buses)], plants, 1.0)
    builder.quadratic.add(plants[:2], plants[:2], rng.uniform(0, 9, (count, 2)))
    if sheds:
        builder.matrix.add(balance, builder.add_columns(buses, 0.0, load, 500.0), 1.0)
    return builder, np.stack([angle, balance], axis=1)


def blocks(rng, count=11, **kinds):
    builder, pivots = network(rng, count, **kinds)
    return builder.blocks(pivots)


def two_stage(rng, losses, coupled):
    """Hydro is decided ahead and may be spilled. If coupled, one plant has an energy target."""
    periods, plants, period = 3, 4, np.repeat(np.arange(3), 3)
    builder, pivots = network(rng, len(period), losses)
    link, bus = Triplets(), pivots[rng.integers(0, len(pivots), plants), 1]
    spill, caps = builder.add_columns(plants, 0.0, INF, 3.0), builder.add_rows(plants, -INF, 0.0)
    for rows, sign in ((bus, 1.0), (caps, -1.0)):
        builder.matrix.add(rows, spill, -sign)
        link.add(rows, np.arange(plants), sign)
    cost, most = rng.uniform(0, 60, plants), rng.uniform(0.3, 2, plants)
    first, owner, window = (
        dense(cost, 0 * most, most, [], [], [], count=periods),
        period,
        0 * period,
    )
    if coupled:
        cost, most, target = np.tile(cost, periods), np.tile(most, periods), np.arange(12) % 4 == 1
        first = dense(cost, 0 * most, most, target, [0.5], [0.5])
        owner, window = 0 * period, plants * period
    weight = rng.uniform(0.1, 0.6, len(period))
    return TwoStage(
        first, builder.blocks(pivots), link.matrix(builder.rows, plants), weight, owner, window
    )


def assert_solved_on_sets(problem, options):
    solution = solve(problem, options)
    assert solution.all_optimal and solution.on_working_set.all()
    for index in range(len(solution.status)):
        assert_optimal(problem, solution, index)
    expected = solve_clarabel(program_of(problem, 0)).objective
    assert solution.objective[0] == pytest.approx(expected, rel=1e-6)
    assert (solution.dual_objective <= solution.objective).all()
    assert solution.dual_objective == pytest.approx(solution.objective, rel=1e-7)
    return solution


@pytest.fixture(params=["dense", "sparse"], scope="module")
def form(request):
    with pytest.MonkeyPatch.context() as patch:
        choose_form(patch, request.param == "dense")
        yield


@pytest.mark.parametrize("options", COMBINATIONS, ids=name_of)
@settings(max_examples=4)
@given(seed=seeds, losses=st.booleans())
def test_blocks_meet_the_optimality_conditions_of_the_whole_problem(form, options, seed, losses):
    problem = blocks(np.random.default_rng(seed), losses=losses)
    assert_solved_on_sets(problem, replace(options, formulation="working_set"))


@pytest.mark.parametrize("coupled", [False, True])
@settings(max_examples=8)
@given(seed=seeds, losses=st.booleans(), options=st.sampled_from(COMBINATIONS))
def test_two_stage_problems_meet_them_too(form, coupled, seed, losses, options):
    problem = two_stage(np.random.default_rng(seed), losses, coupled)
    assert_solved_on_sets(problem, replace(options, formulation="working_set"))


def ramped(rng, periods, is_cyclic):
    """Each of four plants has a target and ramps, and its spill is capped in two scenarios."""
    problem = two_stage(rng, losses=False, coupled=False)
    plants, period = problem.first.columns, np.repeat(np.arange(periods), 2)
    first = Builder(1)
    cost, most = rng.uniform(0, 60, (periods, plants)), np.tile(problem.first.upper, periods)
    output = first.add_columns(most.size, 0.0, most, cost.ravel()).reshape(periods, plants)
    later = np.arange(0 if is_cyclic else 1, periods)
    ramps = first.add_rows(len(later) * plants, -0.1, 0.1)
    first.matrix.add(ramps, output[later].ravel(), 1.0)
    first.matrix.add(ramps, output[later - 1].ravel(), -1.0)
    energy = 0.6 * periods * problem.first.upper
    first.matrix.add(np.tile(first.add_rows(plants, energy, energy), periods), output.ravel(), 1.0)
    second = problem.second.select(rng.integers(0, problem.second.count, len(period)))
    weight = rng.uniform(0.1, 0.9, len(period))
    return TwoStage(first.blocks(), second, problem.link, weight, 0 * period, plants * period)


@settings(max_examples=6)
@given(seed=seeds, periods=st.integers(2, 30), is_cyclic=st.booleans())
def test_joined_periods_with_ramps_meet_them_too(seed, periods, is_cyclic):
    with pytest.MonkeyPatch.context() as patch:
        choose_form(patch, is_dense=True)
        assert_solved_on_sets(ramped(np.random.default_rng(seed), periods, is_cyclic), ON_SETS)


@pytest.mark.parametrize("kind", ["plain", "losses", "two stages", "joined"])
def test_a_newton_step_solves_the_linear_equations_exactly(kind, monkeypatch):
    """A wrong factor would show nowhere else, since it only costs iterations."""
    left = {}  # by round, what each direction leaves unsolved
    unregularised = replace(RESTRICTED_ATTEMPTS[0], rho=1e-12, delta=1e-14)

    def measure_the_direction(system):
        system.blocks.run(Pass.LOAD_RESIDUAL)
        residuals = system.blocks.maxima(("primal_solve_residual", "dual_solve_residual"))
        left.setdefault(system.blocks, []).append(residuals.max())
        return system.direction

    choose_form(monkeypatch, is_dense=True)
    monkeypatch.setattr(guess, "FEW_CONTROLS", 1000)
    monkeypatch.setattr(KernelSystem, "refine", measure_the_direction)
    monkeypatch.setattr(rounds, "RESTRICTED_ATTEMPTS", [unregularised] * 2)
    rng = np.random.default_rng(8)
    problem = {
        "plain": lambda: blocks(rng, 1),
        "losses": lambda: two_stage(rng, losses=True, coupled=True),
        "two stages": lambda: two_stage(rng, losses=False, coupled=False),
        "joined": lambda: ramped(rng, 25, is_cyclic=True),
    }[kind]()
    assert solve(problem, ON_SETS).rounds.all()
    assert len(left) > 1 and max(max(each[:3]) for each in left.values()) < 1e-8


def test_a_plant_that_is_off_needs_no_spill_at_a_negative_price(monkeypatch):
    """Its cap's multiplier must still make up the spill's reduced cost."""
    choose_form(monkeypatch, is_dense=True)
    rows = [[0, 10, 1, 0, 0], [0, -10, 0, 1, -1], [0, 0, 0, 0, 1]]
    limits = [0.5, 0.5, -INF], [0.5, 0.5, 0]
    second = dense([0, 0, -20, 30, 3], [0, -INF, 0, 0, 0], [0, INF, 5, 5, INF], rows, *limits)
    second = replace(second, kind=Kind.NETWORK, pivots=np.array([[0, 0], [1, 1]]))
    link = Matrix.from_dense([[0], [1], [-1]])
    problem = TwoStage.single(dense([40], [0], [1], [], [], []), second, link, np.ones(1))
    solution = assert_solved_on_sets(problem, ON_SETS)
    assert solution.objective[0] == pytest.approx(-20)
    assert solution.blocks.row_dual[0, :2] == pytest.approx([-20, -20])
    assert solution.blocks.row_dual[0, 2] <= -17 + 1e-6


def test_logarithmic_excess_columns_come_in_with_their_rows(form):
    builder, pivots = network(np.random.default_rng(3), 9)
    limits = np.arange(len(pivots), builder.rows)
    for sign in (1.0, -1.0):
        builder.matrix.add(limits, builder.add_columns(len(limits), 0.0, 0.2, log_weight=1.0), sign)
    problem = builder.blocks(pivots)
    found, expected = solve(problem, ON_SETS), solve(problem, Options(formulation="network"))
    assert found.on_working_set.all() and not expected.rounds.any()
    assert expected.blocks.x[:, -2 * len(limits) :].max() > 0.05
    assert found.objective == pytest.approx(expected.objective, rel=1e-7)
    assert found.blocks.row_dual == pytest.approx(expected.blocks.row_dual, abs=1e-2)


def test_infeasibility_is_proved_beside_blocks_that_are_solved(form):
    problem = blocks(np.random.default_rng(1), count=24, sheds=False)
    heavier = np.where(
        np.arange(problem.rows) < len(problem.pivots), np.linspace(1, 3, 24)[:, None], 1
    )
    problem = replace(
        problem, row_lower=problem.row_lower * heavier, row_upper=problem.row_upper * heavier
    )
    found, expected = solve(problem, ON_SETS), solve(problem, Options(formulation="network"))
    assert set(expected.status) == {Status.OPTIMAL, Status.INFEASIBLE}
    assert (found.status == expected.status).all()
    assert found.objective == pytest.approx(expected.objective, rel=1e-7)
    assert (found.on_working_set == (found.status == Status.OPTIMAL)).all()
    assert np.isnan(found.blocks.x[found.status != Status.OPTIMAL]).all()


def test_a_multiplier_beyond_any_penalty_is_still_right():
    """Only a plant whose shift factor is 1e-6 can relieve the line, at 1e6 times its cost."""
    rows = [[0, -1, 1, 0], [0, 1, 0, 1], [0, 1e-6, 0, 0]]
    need = [1, 1, -INF], [1, 1, 0.25e-6]
    problem = dense([0, 0, 1, 2], [0, -INF, 0, 0], [0, INF, 5, 5], rows, *need)
    problem = replace(problem, kind=Kind.NETWORK, pivots=np.array([[0, 0], [1, 1]]))
    solution = solve(problem, replace(ON_SETS, tolerance=1e-10))
    assert solution.objective[0] == pytest.approx(1.25 + 2 * 0.75, rel=1e-4)
    assert solution.blocks.row_dual[0, 2] == pytest.approx(-1e6, rel=1e-4)


def test_what_does_not_suit_goes_to_the_network_form():
    problem = blocks(np.random.default_rng(2), count=2)
    varying = replace(problem.matrix, value=problem.matrix.value * np.array([[1.0], [1.1]]))
    is_kept = (problem.matrix.col != 3) | (problem.matrix.row >= len(problem.pivots))
    singular = replace(problem.matrix, value=problem.matrix.value * is_kept)
    for matrix in (varying, singular):
        unsuited = replace(problem, matrix=matrix)
        solution = solve(unsuited, ON_SETS)
        assert solution.all_optimal and not solution.rounds.any()
        assert_optimal(unsuited, solution, 1)


def test_blocks_with_one_of_a_few_matrices_are_solved_in_parts(form):
    problem = blocks(np.random.default_rng(2), count=14)
    scale = np.where(np.arange(14) % 2, 1.1, 1.0)[:, None]
    matrix = replace(problem.matrix, value=problem.matrix.value * scale)
    assert_solved_on_sets(replace(problem, matrix=matrix), ON_SETS)


def test_a_first_stage_that_rests_altogether(form):
    problem = two_stage(np.random.default_rng(4), losses=False, coupled=False)
    fixed = replace(problem.first, upper=problem.first.lower)
    assert_solved_on_sets(replace(problem, first=fixed), ON_SETS)


def test_experience_spares_rounds_and_threads_change_no_answer(form):
    problem = replace(blocks(np.random.default_rng(5), count=200), experience=Experience())
    cold = solve(replace(problem, experience=None), replace(ON_SETS, threads=1))
    first, again = (solve(problem, replace(ON_SETS, threads=3)) for _ in range(2))
    assert first.objective == pytest.approx(cold.objective, rel=1e-12)
    assert again.rounds.sum() < first.rounds.sum()
    assert again.objective == pytest.approx(first.objective, rel=1e-7)


class TighterLimits:
    """Generates each limit again at 80% of itself, once a solution exceeds that."""

    def __init__(self, blocks):
        self._blocks, self._first = blocks, len(blocks.pivots)
        self._limit = 0.8 * blocks.row_upper[0, self._first :]

    def select(self, blocks):
        return self

    def extend(self, blocks, point, added):
        matrix = self._blocks.matrix
        is_broken = np.abs(matrix.times(point.x)[:, self._first :]) > self._limit + 1e-7
        new, none = np.flatnonzero(is_broken.any(axis=0)), np.zeros(0)
        start = self._blocks.rows + len(added.row_labels)
        entry, at = np.nonzero(matrix.row[:, None] == self._first + new)
        shape = start + len(new), self._blocks.columns
        rows = Matrix(shape, start + at, matrix.col[entry], matrix.value[entry])
        limits = -self._limit[new], self._limit[new]
        return Extension(is_broken.any(axis=1), rows, new, *limits, none.astype(int), none, none)


def test_generated_rows_serve_both_formulations():
    problem = replace(blocks(np.random.default_rng(7)), experience=Experience())
    scale = np.where(np.arange(problem.rows) < len(problem.pivots), 1.0, 0.8)
    tighter = replace(
        problem, row_lower=problem.row_lower * scale, row_upper=problem.row_upper * scale
    )
    for formulation in ("network", "working_set"):
        found = solve(
            replace(problem, generator=TighterLimits(problem)), Options(formulation=formulation)
        )
        assert len(found.added.row_labels)
        assert found.objective == pytest.approx(solve(tighter).objective, rel=1e-7)
        assert found.on_working_set.all() == (formulation == "working_set")
