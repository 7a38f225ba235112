"""The kernel for small stages, against the engine's general path and against HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from oflow.solver import engine
from oflow.solver.multistage.dense import DenseStage
from oflow.solver.multistage.problem import Stage
from oflow.solver.multistage.stage_problems import with_future_cost
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix


def random_stage(rng, count, curved):
    """Of the state, column 2 is fixed, and column 13 is free and alone in the last row."""
    matrix = np.zeros((6, 14))
    matrix[:5, :13], matrix[5, 13] = rng.normal(size=(5, 13)), 2.0
    lower, upper = (
        np.append(-rng.uniform(1, 3, 13), -np.inf),
        np.append(rng.uniform(1, 3, 13), np.inf),
    )
    lower[2] = upper[2] = 0.5
    upper[5], lower[6] = np.inf, -np.inf
    x = rng.uniform(-1, 1, (count, 14))
    x[:, 2] = 0.5
    cost, sides = np.append(rng.normal(size=13), 0), x @ matrix.T
    cost[5], cost[6] = 1.0, -1.0
    square = Matrix.diagonal(np.append(rng.uniform(0, 2, 13), 0)) if curved else None
    blocks = Blocks(count, cost, lower, upper, Matrix.from_dense(matrix), sides, sides, square, 3.0)
    state, cuts = np.array([0, 13, 2, 1]), (rng.normal(size=30), rng.normal(size=(30, 4)))
    return (
        Stage.independent(blocks, Matrix.empty(6, 0), state, np.full(count, 1 / count)),
        matrix,
        cuts,
    )


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans())
def test_values_and_multipliers_are_those_of_other_solvers(seed, curved):
    stage, matrix, cuts = random_stage(np.random.default_rng(seed), 11, curved)
    blocks, options = stage.blocks, Options(tolerance=1e-9, threads=1)
    point, bound, is_solved = DenseStage.of(stage).solve(blocks, cuts, 0.9, options)
    general = engine.solve(with_future_cost(blocks, stage.state, cuts, 0.9), options)
    assert is_solved.sum() >= 10
    for name in ("x", "row_dual", "column_dual"):
        ours = getattr(point, name)[is_solved]
        assert ours == pytest.approx(
            getattr(general.blocks, name)[is_solved, : ours.shape[1]], abs=2e-3
        )
    assert bound[is_solved] == pytest.approx(general.objective[is_solved], abs=1e-6)
    if not curved:
        rows, k = np.zeros((30, 15)), is_solved.argmax()
        rows[:, stage.state], rows[:, 14] = cuts[1], -1
        limits = [*zip(blocks.lower, blocks.upper, strict=True), (None, None)]
        equal = np.pad(matrix, ((0, 0), (0, 1))), blocks.row_lower[k]
        found = linprog([*blocks.cost, 0.9], rows, -cuts[0], *equal, limits)
        assert -1e-9 < found.fun + 3 - bound[k] < 1e-6
        assert point.row_dual[k] == pytest.approx(found.eqlin.marginals, abs=1e-4)


def test_a_block_has_the_same_answer_in_any_company_and_on_any_threads():
    stage, _, cuts = random_stage(np.random.default_rng(1), 300, False)
    dense = DenseStage.of(stage)
    alone = dense.solve(stage.blocks.select(slice(5, 6)), cuts, 1.0, Options(threads=1))
    one, three = (dense.solve(stage.blocks, cuts, 1.0, Options(threads=n)) for n in (1, 3))
    assert one[0].row_dual.tobytes() == three[0].row_dual.tobytes()
    assert alone[0].row_dual[0].tolist() == one[0].row_dual[5].tolist()


def test_an_infeasible_block_is_not_called_solved_and_other_forms_are_declined():
    stage, _, cuts = random_stage(np.random.default_rng(2), 3, False)
    stage.blocks.row_lower[1, :5] = 1e4, -1e4, 1e4, 3e4, 0
    assert DenseStage.of(stage).solve(stage.blocks, cuts, 1.0, Options())[2].tolist() == [1, 0, 1]
    for change in ({"cost": np.ones((3, 14))}, {"row_upper": stage.blocks.row_upper + 1}):
        assert DenseStage.of(replace(stage, blocks=replace(stage.blocks, **change))) is None
