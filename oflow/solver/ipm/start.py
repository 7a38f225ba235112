"""Starting points."""

import numpy as np

from oflow.solver.ipm.system import NewtonSystem

RADIUS = 10.0  # how far from the origin a centred start may put a column
LEAST_SLACK = 1e-2
DEAREST_SHARE = 0.3


def start(system: NewtonSystem) -> None:
    if system.tuning.start == "given":
        return
    system.clear()
    if system.tuning.start == "centred":
        _centred(system)
    else:
        _mehrotra(system)


def _centred(system: NewtonSystem) -> None:
    """Start inside every column's bounds and nearly dual feasible, violating only the rows.

    It needs no factorisation, and suits a problem whose columns are boxed and well scaled.
    """
    system.measure()
    # Multipliers fall quickly but climb slowly, so they start as large as they are likely to end.
    product = system.tuning.start_product * max(1.0, DEAREST_SHARE * system.dearest)
    system.centre_at(product, LEAST_SLACK, radius=RADIUS)


def _mehrotra(system: NewtonSystem) -> None:
    """Move to Mehrotra's starting point.

    One full Newton step satisfies the rows; then all slacks and multipliers move up.
    """
    system.centre_at(product=1.0, least_slack=1.0)
    system.measure()
    system.factor()
    system.solve(target=1.0)
    system.step(np.ones(system.count), np.ones(system.count))
    system.measure()
    system.lift(LEAST_SLACK)
