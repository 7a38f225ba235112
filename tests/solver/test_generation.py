from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oflow.solver.engine import solve
from oflow.solver.problem import Extension, Matrix, TwoStage
from tests.solver.made_up import INF, dense

PRICE = 3.0


@dataclass(frozen=True)
class SoftLimits:
    """Supplies rows @ x - excess <= limit, the worst one at a time."""

    rows: np.ndarray
    limit: np.ndarray  # (block, row)

    def select(self, blocks):
        return replace(self, limit=self.limit[blocks])

    def extend(self, blocks, point, added):
        violation = point.x @ self.rows.T - self.limit[blocks]
        violation[:, added.row_labels] = 0
        if violation.max() < 1e-8:
            return None
        worst = violation.max(axis=0).argmax(keepdims=True)
        entries = np.append(self.rows[worst], -1.0)
        n, known = self.rows.shape[1], len(added.row_labels)
        row, column = np.full(n + 1, 1 + known), np.append(np.arange(n), n + known)
        return Extension(
            needed=violation.max(axis=1) >= 1e-8,
            matrix=Matrix((2 + known, n + known + 1), row, column, entries),
            row_labels=worst,
            row_lower=np.array([-INF]),
            row_upper=self.limit[:, worst],
            column_labels=worst,
            cost=np.array([PRICE]),
            upper=np.array([INF]),
        )


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), two_stage=st.booleans())
def test_generated_rows_and_columns_give_the_optimum_of_the_whole_problem(seed, two_stage):
    rng = np.random.default_rng(seed)
    count, n, m = 4, 3, 6
    cost, rows, limit = rng.normal(size=n), rng.normal(size=(m, n)), rng.normal(size=(count, m))
    small = dense(cost, [-2] * n, [2] * n, np.ones(n), [0], [0], np.eye(n), count)
    small = replace(small, generator=SoftLimits(rows, limit))
    whole = dense(
        np.append(cost, [PRICE] * m),
        [-2] * n + [0] * m,
        [2] * n + [INF] * m,
        np.block([[np.ones(n), np.zeros(m)], [rows, -np.eye(m)]]),
        [0] + [-INF] * m,
        np.column_stack([np.zeros(count), limit]),
        np.diag([1.0] * n + [0.0] * m),
        count,
    )
    if two_stage:
        first, owner = dense([0.3], [-1], [1], [], [], [], count=2), np.array([0, 0, 1, 1])
        small, whole = (
            TwoStage(first, b, Matrix.from_dense(np.eye(b.rows, 1)), np.ones(4), owner, 0 * owner)
            for b in (small, whole)
        )
    found, expected = solve(small), solve(whole)
    assert found.objective == pytest.approx(expected.objective, abs=1e-6)
    assert found.blocks.x == pytest.approx(expected.blocks.x[:, :n], abs=1e-3)
    row_dual = np.zeros((count, m))
    row_dual[:, found.added.row_labels] = found.added.row_dual
    assert row_dual == pytest.approx(expected.blocks.row_dual[:, 1:], abs=1e-3)
