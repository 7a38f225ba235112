"""Whether a quadratic objective is convex, and a convex one below it where it is not."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Ints
from oflow.solver.problem import Blocks, Matrix, sum_by

ROUNDING = 1e-8  # of Q scaled to a unit diagonal: files hold a singular Q to few digits


def nonconvex_groups(quadratic: Matrix) -> list[Ints]:
    """Return the sets of coupled columns on which Q is not positive semidefinite."""
    size, row, col, value = quadratic.shape[0], quadratic.row, quadratic.col, quadratic.value
    diagonal, beside = _diagonal_and_rest(quadratic)
    if np.all(diagonal >= beside):
        return []

    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    scaled = sparse.csc_array((value * scale[row] * scale[col], (row, col)), (size, size))
    label = connected_components(scaled, directed=False)[1]

    def is_convex(group: Ints) -> bool:
        if np.any(diagonal[group] <= 0):
            return False
        part = scaled[group][:, group]
        shift = ROUNDING * abs(part).sum(axis=0).max()
        try:
            # Without row exchanges, the pivots have the signs of the eigenvalues.
            factor = splu(
                sparse.csc_array(part + shift * sparse.eye_array(len(group))),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            return False
        return bool(np.all(factor.perm_r == factor.perm_c) and np.all(factor.U.diagonal() > 0))

    groups = (np.flatnonzero(label == k) for k in np.unique(label[diagonal < beside]))
    return [group for group in groups if not is_convex(group)]


def underestimate(blocks: Blocks, groups: list[Ints]) -> Blocks:
    """Add shift * (x - lower)(x - upper) / 2, which is never positive, until Q is convex.

    This is the alpha-BB relaxation of Adjiman, Dallwig, Floudas and Neumaier (1998).
    """
    quadratic = blocks.quadratic
    assert quadratic is not None
    diagonal, beside = _diagonal_and_rest(quadratic)
    columns = np.concatenate(groups)
    shift = np.maximum(beside - diagonal, 0)[columns]
    lower, upper = blocks.lower[columns], blocks.upper[columns]
    return replace(
        blocks,
        cost=blocks.cost - sum_by(columns, shift * (lower + upper) / 2, blocks.columns),
        offset=blocks.offset + float(shift @ (lower * upper)) / 2,
        quadratic=Matrix(
            quadratic.shape,
            np.concatenate([quadratic.row, columns]),
            np.concatenate([quadratic.col, columns]),
            np.concatenate([quadratic.value, shift]),
        ),
    )


def _diagonal_and_rest(quadratic: Matrix) -> tuple[np.ndarray, np.ndarray]:
    size, row, value = quadratic.shape[0], quadratic.row, quadratic.value
    on = row == quadratic.col
    return sum_by(row[on], value[on], size), sum_by(row[~on], np.abs(value[~on]), size)
