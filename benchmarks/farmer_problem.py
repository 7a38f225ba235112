"""The farmer's problem of Birge and Louveaux, Introduction to Stochastic Programming.

The first stage is the acres of wheat, corn and beets. The second buys wheat and corn, and sells
wheat, corn, beets within the quota and beets beyond it.
"""

import numpy as np

from oflow.arrays import Floats
from oflow.solver.problem import Blocks, Matrix, TwoStage

YIELDS = np.array([2.5, 3.0, 20.0])  # tonnes an acre


def farmer(factors: Floats, probability: Floats | None = None) -> TwoStage:
    """`factors` multiply the yields: (scenario,) for all crops alike, or (scenario, crop)."""
    count = len(factors)
    planting = Blocks(
        count=1,
        cost=np.array([150.0, 230.0, 260.0]),
        lower=np.zeros(3),
        upper=np.full(3, np.inf),
        matrix=Matrix.from_dense([[1, 1, 1]]),
        row_lower=np.array([-np.inf]),
        row_upper=np.array([500.0]),
    )
    trade = Blocks(
        count=count,
        cost=np.array([238.0, 210.0, -170.0, -150.0, -36.0, -10.0]),
        lower=np.zeros(6),
        upper=np.array([np.inf, np.inf, np.inf, np.inf, 6000.0, np.inf]),
        matrix=Matrix.from_dense([[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]]),
        row_lower=np.array([200.0, 240.0, 0.0]),
        row_upper=np.full(3, np.inf),
    )
    harvest = Matrix.diagonal(np.reshape(factors, (count, -1)) * YIELDS)
    weight = np.full(count, 1 / count) if probability is None else probability
    return TwoStage.single(planting, trade, harvest, weight)


def independent_crops(factors: Floats, probability: Floats) -> TwoStage:
    """Each crop draws its own factor from one law: len(factors)^3 scenarios."""
    choice = np.indices((len(factors),) * 3).reshape(3, -1).T
    return farmer(factors[choice], probability[choice].prod(axis=1))


def farmer_with_cells(cells: int) -> TwoStage:
    """Factors uniform on [0.8, 1.2], at the midpoints of `cells` equal cells for each crop."""
    midpoints = 0.8 + 0.4 * (np.arange(cells) + 0.5) / cells
    return independent_crops(midpoints, np.full(cells, 1 / cells))
