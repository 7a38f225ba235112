"""The LU factor of a network's paired rows, which all blocks and all measures share."""

import hashlib

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver.kernels.layout import Network
from oflow.solver.kernels.table import Table
from oflow.solver.newton.sparsity import PatternCache, factor_pattern
from oflow.solver.problem import sum_by

LEAST_PIVOT = 1e-9  # as a share of the largest entry in its row


@frozen
class Factor:
    """The factor of B, with its nodes in the order of elimination."""

    rank: Ints  # the node of each pair
    table: Table
    fingerprint: bytes  # the same for equal matrices
    is_sound: bool  # False if B is singular, or too near to it


_factors: PatternCache[Factor] = PatternCache()


def factorise(size: int, row: Ints, column: Ints, value: Floats) -> Factor:
    """Return the factor of a square matrix, given as triplets, with its diagonal as pivots."""
    return _factors.get((size, row, column, value), lambda: _factorise(size, row, column, value))


def _factorise(size: int, row: Ints, column: Ints, value: Floats) -> Factor:
    pattern = factor_pattern(size, row, column, np.zeros(size, bool))
    row, column = pattern.rank[row], pattern.rank[column]
    keys = np.repeat(np.arange(size), np.diff(pattern.start)) * size + pattern.row
    entry = np.searchsorted(keys, np.minimum(row, column) * size + np.maximum(row, column))
    lower, upper = (
        sum_by(entry, value * part, len(keys)) for part in (row >= column, row <= column)
    )
    updates = {
        name: getattr(pattern, name) for name in ("update_start", "update_entry", "update_node")
    }
    shape = {"nodes": size, "l_start": pattern.start, "l_row": pattern.row}
    table = Table(Network, shape | {"l_value": lower, "u_value": upper})
    table.extended(updates | {"position": np.empty(size, np.int32)}).call("factorise_network")
    largest = np.zeros(size)
    np.maximum.at(largest, row, np.abs(value))
    with np.errstate(all="ignore"):
        is_sound = bool((np.abs(lower[pattern.start[:-1]]) * largest < 1 / LEAST_PIVOT).all())
    return Factor(pattern.rank, table, hashlib.sha256(lower.tobytes()).digest(), is_sound)
