"""The numerical settings of each attempt at a problem, as measured on grids, LPs and QPs."""

import math
from dataclasses import replace
from typing import Literal

from oflow.frozen import frozen
from oflow.solver.problem import Kind


@frozen
class Tuning:
    """The starting point and the regularisation of one attempt."""

    start: Literal["centred", "mehrotra", "given"]  # the last leaves the iterate as it is
    # Regularisation keeps the factorisation accurate, but too much of it makes steps creep.
    rho: float  # of the columns
    rho_follows_x: bool  # whether rho shrinks as x grows
    delta: float  # of the equality rows
    row_delta: float  # of the limits of condensed rows
    pivot_noise: float  # a pivot that cancels to less than this share of itself is rounding noise
    correctors: int  # Gondzio's, at most, in an iteration of PC
    # Each first-stage pivot gains this share of its first value. Where plants tie in cost, it
    # would otherwise cancel to rounding noise, and the factor would explode. But it also drowns
    # a curvature that is that much smaller, so some attempts go without.
    schur_noise: float = 1e-13
    # Multiplies the scaled cost. Where the dearest columns stay at zero, such as shedding, the
    # costs that decide are far below the typical one, and rho slows the steps to a crawl.
    cost_boost: float = 1.0
    always_refine: bool = True
    start_product: float = 1.5  # of a centred start, where a typical cost is 1
    # Stop, and test for infeasibility, once the multipliers prove that no feasible point lies
    # within this many times the size of x.
    far_away: float = math.inf
    # Where only this is asked: stop once the optimum is proved to lie above it.
    cutoff: float = math.inf


_GENERAL = Tuning("mehrotra", 1e-8, True, 1e-10, 1e-7, 1e-14, correctors=2)
_STIFFER = replace(_GENERAL, rho=1e-9, rho_follows_x=False, row_delta=1e-5, pivot_noise=1e-12)
_LIGHTER = replace(
    _GENERAL, rho=1e-11, delta=1e-13, row_delta=1e-10, pivot_noise=1e-15, schur_noise=0.0
)
_NETWORK = Tuning("centred", 1e-10, False, 1e-10, 1e-7, 1e-15, correctors=0, always_refine=False)

_GENERAL_ATTEMPTS = (
    replace(_GENERAL, far_away=1e4),
    replace(_GENERAL, start="centred"),
    _STIFFER,
    replace(_LIGHTER, start="centred", start_product=100.0),
)
_NETWORK_ATTEMPTS = (
    replace(_NETWORK, far_away=3.0),
    replace(_GENERAL, start="centred", start_product=100.0, row_delta=1e-9, schur_noise=0.0),
    replace(_LIGHTER, start="centred", cost_boost=2.0**20),
    replace(_STIFFER, start="centred"),
    _LIGHTER,
)
# A dense matrix sums the weights of all its columns, so these must be kept much smaller.
_DENSE = replace(_NETWORK, rho=1e-7, delta=1e-11)
RESTRICTED_ATTEMPTS = (
    _DENSE,
    replace(_DENSE, rho=1e-9, delta=1e-9, schur_noise=1e-14, always_refine=True),
)


def retry_settings(kind: Kind) -> tuple[Tuning, ...]:
    """Return the settings to try, in order. Each fails on other problems than the one before."""
    return _GENERAL_ATTEMPTS if kind is Kind.GENERAL else _NETWORK_ATTEMPTS
