"""Outside solvers for the problems that the readers and the decomposition methods handle."""

import clarabel
import numpy as np
from scipy import sparse

from oflow.solver.problem import Blocks, Matrix, TwoStage


def to_sparse(matrix: Matrix, block: int = 0):
    value = matrix.value[block] if matrix.value.ndim == 2 else matrix.value
    return sparse.csc_array((value, (matrix.row, matrix.col)), matrix.shape)


def _quadratic(blocks: Blocks, block: int):
    return to_sparse(blocks.quadratic or Matrix.empty(blocks.columns, blocks.columns), block)


def _each(blocks: Blocks, values):
    return np.broadcast_to(values, (blocks.count, values.shape[-1]))


def extensive_form(problem: TwoStage) -> Blocks:
    """One two-stage problem as a single block."""
    first, second, weight = problem.first, problem.second, problem.weight
    scenarios = range(second.count)
    link = sparse.vstack([to_sparse(problem.link, s) for s in scenarios]).tocoo()
    link.resize(link.shape[0], first.columns)
    recourse = sparse.block_diag([to_sparse(second.matrix, s) for s in scenarios])
    matrix = sparse.bmat([[to_sparse(first.matrix), None], [link, recourse]]).tocoo()
    squares = [_quadratic(first, 0)] + [weight[s] * _quadratic(second, s) for s in scenarios]
    quadratic = sparse.block_diag(squares).tocoo()

    def joined(name, scale=1.0):
        later = scale * _each(second, getattr(second, name))
        return np.concatenate([getattr(first, name).ravel(), later.ravel()])

    return Blocks(
        1,
        joined("cost", weight[:, None]),
        joined("lower"),
        joined("upper"),
        Matrix(matrix.shape, matrix.row, matrix.col, matrix.data),
        joined("row_lower"),
        joined("row_upper"),
        Matrix(quadratic.shape, quadratic.row, quadratic.col, quadratic.data),
        float(np.sum(first.offset) + np.sum(weight * second.offset)),
    )


def clarabel_optimum(problem: Blocks | TwoStage) -> float:
    """The optimal value: inf if infeasible, -inf if unbounded."""
    blocks = extensive_form(problem) if isinstance(problem, TwoStage) else problem
    rows = sparse.vstack([to_sparse(blocks.matrix), sparse.eye_array(blocks.columns)]).tocsr()
    lower = np.concatenate([blocks.row_lower.ravel(), blocks.lower.ravel()])
    upper = np.concatenate([blocks.row_upper.ravel(), blocks.upper.ravel()])
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    result = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.triu(_quadratic(blocks, 0))),
        blocks.cost.ravel(),
        sparse.csc_matrix(sparse.vstack([rows[equal], rows[below], -rows[above]])),
        np.concatenate([upper[equal], upper[below], -lower[above]]),
        [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(int(below.sum() + above.sum())),
        ],
        settings,
    ).solve()
    status = str(result.status)
    if "Infeasible" in status:
        return np.inf if "Primal" in status else -np.inf
    assert "Solved" in status, status
    return result.obj_val + float(np.sum(blocks.offset))
