"""Starting points."""

import numpy as np

from oflow.arrays import Floats
from oflow.solver.newton import NewtonSystem

RADIUS = 10.0  # how far from the origin a centred start may put a column
LEAST_SLACK = 1e-2
DEAREST_SHARE = 0.3


def start(system: NewtonSystem) -> None:
    system.clear()
    if system.tuning.start == "centred":
        _centred(system)
    else:
        _mehrotra(system)


def _centred(system: NewtonSystem) -> None:
    """Inside every column's bounds, and nearly dual feasible; only the rows are violated.

    It needs no factorisation, and suits a problem whose columns are boxed and well scaled.
    """
    system.measure()
    # Multipliers fall quickly but climb slowly, so they start as large as they are likely to end.
    dearest = max(stage.form.dearest for stage in system.stages)
    product = system.tuning.start_product * max(1.0, DEAREST_SHARE * dearest)
    system.centre_at(product, LEAST_SLACK, radius=RADIUS)


def _mehrotra(system: NewtonSystem) -> None:
    """One full Newton step satisfies the rows; then all slacks, and all multipliers, move up."""
    system.centre_at(product=1.0, least_slack=1.0)
    system.measure()
    system.factor()
    system.solve(target=1.0)
    system.step(np.ones(system.count), np.ones(system.count))
    system.measure()
    s, z = ([stage.arrays[name] for stage in system.stages] for name in "sz")

    def by_problem(combine: np.ufunc, arrays: list[Floats]) -> Floats:
        pairs = zip(system.stages, arrays, strict=True)
        return combine.reduce([stage.by_problem(combine, array) for stage, array in pairs])

    def lift(arrays: list[Floats], amount: Floats) -> None:
        for stage, array in zip(system.stages, arrays, strict=True):
            array += stage.spread(amount)

    for values in (s, z):
        lift(values, LEAST_SLACK - 1.5 * by_problem(np.minimum, values))
    products = by_problem(np.add, [a * b for a, b in zip(s, z, strict=True)])
    for values, other_total in ((s, by_problem(np.add, z)), (z, by_problem(np.add, s))):
        lift(values, 0.5 * products / other_total)
