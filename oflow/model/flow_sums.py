"""Weighted sums of branch flows as rows over a network's columns. They are in per unit."""

import numpy as np

from oflow.arrays import Floats
from oflow.model.network.equations import Network
from oflow.solver.problem import Matrix


def flow_sums(network: Network, weights: Matrix) -> tuple[Matrix, Floats]:
    """Return A and c such that A x + c is `weights` times the flows.

    `weights` is (sum, branch). Its values, and those returned, may differ between blocks.
    """
    flow, constant = network.flow_terms()
    order = np.argsort(flow.row, kind="stable")
    first, last = (np.searchsorted(flow.row[order], weights.col, end) for end in ("left", "right"))
    term = np.arange(len(first)).repeat(last - first)
    entry = order[first[term] + np.arange(len(term)) - np.searchsorted(term, term)]
    value = weights.value[..., term] * flow.value[..., entry]
    shape = weights.shape[0], flow.shape[1]
    return Matrix(shape, weights.row[term], flow.col[entry], value), weights.times(constant)
