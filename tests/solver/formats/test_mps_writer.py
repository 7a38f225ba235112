"""A written problem has the optimum of the original, for HiGHS and for our own reader."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oflow.errors import InputError
from oflow.solver import engine
from oflow.solver.formats.mps import read_mps
from oflow.solver.formats.mps_writer import write_mps
from oflow.solver.problem import Matrix, TwoStage
from tests.solver.made_up import INF, dense, random_blocks, random_two_stage


def highs_optimum(path):
    solver = highspy.Highs()
    solver.silent()
    assert solver.readModel(str(path)) == highspy.HighsStatus.kOk
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


@given(st.integers(0, 2**32), st.booleans(), st.booleans())
def test_the_file_has_the_sum_of_the_optima(tmp_path, seed, quadratic, two_stage):
    rng, path = np.random.default_rng(seed), tmp_path / "problem.mps"
    if two_stage:
        problem = random_two_stage(rng, 2, quadratic)
        first, second = (
            replace(each, offset=rng.normal(size=each.count))
            for each in (problem.first, problem.second)
        )
        problem = replace(problem, first=first, second=second)
    else:
        problem = replace(random_blocks(rng, 3, 6, 4, quadratic), offset=2.5)
    write_mps(problem, path, "random")
    expected = pytest.approx(engine.solve(problem).objective.sum(), rel=1e-6, abs=1e-5)
    program = read_mps(path)
    assert (program.warnings, engine.solve(program.blocks).objective.item()) == ((), expected)
    if not quadratic:  # HiGHS's active-set method can stall on a singular Q
        assert highs_optimum(path) == expected


def test_windows_repeated_entries_and_a_full_q_by_hand(tmp_path):
    # Each scenario needs 2 x_w + y >= 4 of its own window w, and y is too dear to use.
    first = dense([0, 0], [0, 0], [9, 9], [], [], [], [[2, 1], [1, 2]])
    second = dense([100], [0], [INF], [[1]], [[4], [2]], [INF], count=2)
    twice = Matrix((1, 1), np.zeros(2, int), np.zeros(2, int), np.ones(2))
    problem = TwoStage(first, second, twice, np.ones(2), np.zeros(2, int), np.arange(2))
    write_mps(problem, tmp_path / "hand.mps", "hand")
    assert highs_optimum(tmp_path / "hand.mps") == pytest.approx(2**2 + 2 * 1 + 1**2)


def test_numbers_and_bounds_come_back_exactly(tmp_path):
    lower, upper = [0, -INF, 1 / 3, -INF], [-1, -2, 1 / 3, INF]
    problem = dense([0.1, 0, 1e-17, 0], lower, upper, [[1, 0, np.pi, 0]], [-1e15], [0.1])
    write_mps(problem, tmp_path / "exact.mps", "a name\nENDATA \u00e9", ["two\nlines"])
    read = read_mps(tmp_path / "exact.mps").blocks
    for name in ("cost", "lower", "upper", "row_lower", "row_upper"):
        assert getattr(read, name).tolist() == getattr(problem, name).tolist()
    assert read.matrix.value.tolist() == [1, np.pi]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"log_weight": np.ones(1)}, "logarithmic"),
        ({"row_lower": np.full(1, 5.0)}, "row r1_1"),
        ({"upper": np.full(1, 1e25)}, "infinity"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(tmp_path, change, message):
    problem = replace(dense([1], [0], [1], [[1]], [0], [1]), **change)
    with pytest.raises(InputError, match=message):
        write_mps(problem, tmp_path / "refused.mps", "refused")
    assert not (tmp_path / "refused.mps").exists()
