from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from oflow.solver.multistage import bounds
from oflow.solver.multistage.construction import tree_from_paths
from oflow.solver.multistage.cuts import Cuts
from oflow.solver.multistage.dual import maximise_dual, multiplier_count, solve_dual
from oflow.solver.multistage.extensive import solve_extensive
from oflow.solver.multistage.names import DUAL_METHODS
from oflow.solver.multistage.nested import solve_nested
from oflow.solver.multistage.policy import Policy
from oflow.solver.multistage.problem import Multistage, Stage
from oflow.solver.multistage.sddp import Round, Sddp, Training, mean_and_margin, path_costs
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix
from oflow.solver.solution import Status
from tests.water_studies import LAKE, RIVER, VARIANTS, problem_of

OPTIONS = Options(threads=1)
close = partial(pytest.approx, rel=2e-7)


@pytest.mark.parametrize("solve", [solve_extensive, solve_nested])
def test_one_reservoir_whose_first_inflow_is_random(solve):
    problem = problem_of(LAKE)
    found = solve(problem, OPTIONS)
    assert (found.objective, found.bound) == close((25000 / 3, 25000 / 3))
    assert found.x[0][:, 3] == pytest.approx([150, 100, 50], abs=1e-3)  # thermal output
    assert bounds.wait_and_see(problem, problem.tree(), OPTIONS) == close(6203.703704)


@pytest.mark.parametrize("variant", VARIANTS)
def test_two_reservoirs_by_every_method_that_applies(variant):
    change, optimum, water_value = VARIANTS[variant]
    problem = problem_of(RIVER | change)
    solvers = [solve_nested] if problem.risk else [solve_nested, solve_extensive]
    for found in (solve(problem, OPTIONS) for solve in solvers):
        assert (found.objective, found.bound) == close((optimum, optimum))
        if water_value:
            assert -found.initial_slope[:2] == pytest.approx(water_value, rel=1e-5)
    # Sampling alone, with no walk over the tree, must get there too.
    sddp = Sddp(Policy(problem, OPTIONS), Training(rounds=19, may_walk=False))
    assert sddp.train() == "round_limit"
    assert sddp.rounds[-1].lower == pytest.approx(
        optimum, rel=2e-5 if "thermal" in change else 2e-7
    )
    assert sddp.rounds[-1].lower < optimum * (1 + 1e-7)


def test_the_first_decision_and_the_future_cost_of_two_reservoirs():
    problem = problem_of(RIVER)
    first = solve_nested(problem, OPTIONS).x[0][0]
    assert 1.6 * first[0] + 0.6 * first[1] == pytest.approx(117, abs=1e-4)
    assert first[6:9] == pytest.approx([30, 25, 0], abs=1e-4)  # both thermal units, and deficit
    costs = {(0, 0): 27684.496, (30, 20): 12095.652, (60, 20): 5517.024, (120, 40): 1269.532}
    for storage, cost in costs.items():
        later = replace(problem, stages=problem.stages[1:], initial=np.array(storage, float))
        assert solve_extensive(later, OPTIONS).objective == close(cost)


def test_the_bounds_from_fans():
    problem = problem_of(RIVER)
    tree = problem.tree()
    nine = bounds.fan_bound(problem, tree, OPTIONS, bounds.fans_by_continuation(tree))
    assert (bounds.fan_bound(problem, tree, OPTIONS), nine) == close((6214.180, 5637.768))
    assert bounds.wait_and_see(problem, tree, OPTIONS) == close(5440.704)
    assert bounds.at_mean(problem, OPTIONS) == close(2514.0)


@pytest.mark.slow
def test_dual_decomposition_reaches_the_optimum_and_recovers_a_decision():
    problem = problem_of(RIVER | {"months": 3, "demand": [100, 120, 140]})
    optimum = solve_extensive(problem, OPTIONS).objective
    assert bounds.wait_and_see(problem, problem.tree(), OPTIONS) < 0.99 * optimum
    found = solve_dual(problem, OPTIONS, DUAL_METHODS["dual"])
    assert (found.bound, found.objective) == pytest.approx((optimum, optimum), rel=1e-6)
    assert multiplier_count(problem_of(RIVER)) == 136


@pytest.mark.slow
@pytest.mark.parametrize(("section", "optimum"), [(LAKE, 25000 / 3), (RIVER, 6861.684)])
def test_the_dual_of_a_whole_example(section, optimum):
    found = maximise_dual(problem_of(section), OPTIONS, DUAL_METHODS["dual"])
    assert found.value == close(optimum)


def random_problem(seed):
    """Three stages without complete recourse, with a free state and a tree of uneven shape."""
    rng, stages, parents = np.random.default_rng(seed), [], 1
    for t in range(3):
        follows = np.repeat(np.arange(parents), rng.integers(1, 4, parents) if t else 1)
        count, weight = len(follows), rng.uniform(0.2, 1, len(follows))
        level = rng.uniform(-2, 2, (count, 3))
        blocks = Blocks(
            count,
            rng.normal(size=(count, 5)),
            np.array([-np.inf, 0, 0, -1, 0]),
            np.array([np.inf, 4, 3, 3, 5]),
            Matrix.from_dense(np.column_stack([[1, 0, 0], rng.normal(size=(3, 4))])),
            level - np.array([0, np.inf, 1]),
            level + np.array([0, 0, 1]),
            offset=rng.normal(size=count),
        )
        link = Matrix.from_dense(0.6 * rng.normal(size=(count, 3, 2)))
        chance = weight / np.bincount(follows, weight)[follows]
        stages.append(Stage(blocks, link, np.array([0, 1]), chance, follows, np.arange(count)))
        parents = count
    return Multistage(tuple(stages), np.array([0.5, 1.0]), discount=0.9)


def by_highs(problem):
    """Write the extensive form node by node. Every outcome of these problems is one node."""
    nodes = [(t, k) for t, stage in enumerate(problem.stages) for k in range(stage.blocks.count)]
    place, reach = {node: 5 * at for at, node in enumerate(nodes)}, {}
    cost, limits, rows, sides, offset = [], [], [], [], 0.0
    for t, k in nodes:
        stage, parent = problem.stages[t], (t - 1, problem.stages[t].follows[k])
        own, row = stage.blocks, np.zeros((3, 5 * len(nodes)))
        reach[t, k] = stage.probability[k] * (problem.discount * reach[parent] if t else 1)
        cost += list(reach[t, k] * own.cost[k])
        offset += reach[t, k] * own.offset[k]
        limits += zip(own.lower, own.upper, strict=True)
        row[own.matrix.row, place[t, k] + own.matrix.col] = own.matrix.value
        link = stage.link.value[k].reshape(3, 2)
        taken = 0 if t else link @ problem.initial
        if t:
            row[:, place[parent] : place[parent] + 2] = link
        rows += [*row, *-row]
        sides += [*(own.row_upper[k] - taken), *(taken - own.row_lower[k])]
    is_finite = np.isfinite(sides)
    found = linprog(cost, np.array(rows)[is_finite], np.array(sides)[is_finite], bounds=limits)
    return found.fun + offset if found.status == 0 else None


def agrees_with_highs(seed):
    problem = random_problem(seed)
    optimum = by_highs(problem)
    for solve in (solve_extensive, solve_nested):
        found = solve(problem, OPTIONS)
        assert found.status == (Status.INFEASIBLE if optimum is None else Status.OPTIMAL)
        if optimum is not None:
            assert (found.objective, found.bound) == pytest.approx(
                [optimum] * 2, rel=1e-6, abs=1e-6
            )


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_random_trees_agree_with_highs(seed):
    agrees_with_highs(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_many_random_trees_agree_with_highs(seed):
    agrees_with_highs(seed)


def saving_for(needs, most):
    """Stage 1 stores at a cost of 1, stage 2 passes it on, and stage 3 needs some of it."""
    one, zero, state = Matrix.from_dense([[1.0]]), np.zeros(1), np.zeros(1, int)
    back, none = Matrix.from_dense([[-1.0]]), np.full(1, np.inf)
    first = Blocks(1, np.ones(1), zero, np.full(1, most), one, zero, none)
    second = Blocks(1, zero, zero, none, one, zero, zero)
    need = -np.array(needs, float)[:, None]
    third = Blocks(len(needs), zero, zero, none, one, need, need)
    stages = (
        Stage.independent(first, Matrix.empty(1, 0), state, np.ones(1)),
        Stage.independent(second, back, state, np.ones(1)),
        Stage.independent(third, back, state[:0], np.array([0.9999, 0.0001])),
    )
    return Multistage(stages, np.zeros(0))


def test_feasibility_cuts_carry_a_rare_need_back_to_the_first_stage():
    assert solve_nested(saving_for([3, 7], most=10), OPTIONS).objective == close(7)
    assert solve_nested(saving_for([3, 7], most=6), OPTIONS).status == Status.INFEASIBLE


def test_level_one_selects_the_cuts_that_are_highest_at_some_state():
    rng, cuts = np.random.default_rng(0), Cuts(2)
    for state in rng.normal(size=(60, 2)):  # planes that lie some way below a bowl
        cuts.add(-state @ state - rng.uniform(0, 2), 2 * state, state)
    highest = np.unique(cuts.heights(cuts.state).argmax(axis=1))
    assert cuts.selected.tolist() == highest.tolist() and len(highest) < 40


def test_the_simulated_interval_holds_the_exact_cost():
    sddp = Sddp(Policy(problem_of(RIVER), OPTIONS), Training())
    assert sddp.train() == "gap"
    mean, margin = mean_and_margin(path_costs(sddp.policy, sddp.fresh_paths()))
    assert abs(mean - 6861.684) < margin < 300


def test_a_wide_interval_around_the_bound_is_no_reason_to_stop():
    sddp = Sddp(Policy(problem_of(RIVER), OPTIONS), Training(rounds=2, may_walk=False))
    sddp.resume([Round(6000.0, np.zeros(2), 0.0, upper=5900.0, margin=400.0)])
    assert sddp.train() == "round_limit"
    sddp.resume([Round(6000.0, np.zeros(2), 0.0, upper=5900.0, margin=150.0)])
    assert sddp.train() == "gap"
    stalling = Sddp(sddp.policy, Training(stall=5, simulations=30, gap=0, may_walk=False))
    assert stalling.train() in ("stall", "gap") and len(stalling.rounds) == 20


def test_a_tree_from_ten_years_of_the_southeast(shared):
    history = np.genfromtxt(shared / "data/brazil4/hist_0.csv", delimiter=";", skip_header=1)
    february, march = tree_from_paths(history[:10, 2:4, None], np.full(10, 0.1), [3, 2])
    assert february.distance + march.distance == pytest.approx(6872.201)
    chance = (february.probability[march.parent] * march.probability).round(6)
    found = zip(1931 + february.path[march.parent], 1931 + march.path, chance, strict=True)
    assert set(found) == {
        *((1933, 1933, 0.3), (1933, 1932, 0.1), (1940, 1940, 0.2)),
        *((1940, 1931, 0.1), (1934, 1937, 0.2), (1934, 1936, 0.1)),
    }
