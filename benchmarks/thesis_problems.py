"""SH10 and ExpTerm, test problems of W. L. de Oliveira's thesis (COPPE/UFRJ, 2011).

SH10's data are the thesis's, with its "standard deviations" read as variances. ExpTerm is
completed by expansion limits, a capacity target, and unserved demand at a price.
"""

import numpy as np

from oflow.arrays import Floats
from oflow.solver.builder import Builder, Triplets
from oflow.solver.problem import Blocks, Matrix, TwoStage


def _table(text: str) -> Floats:
    return np.array([line.split() for line in text.strip().splitlines()], float)


SH10_MEAN = np.array([-3.88, 1.12, -4.63, 5.04, 2.05, 5.19, -5.53, 3.8, 1.81, -9.29])
SH10_VARIANCE = np.array([0.15, 0.01, 0.21, 0.25, 0.04, 0.27, 0.31, 0.14, 0.03, 0.86])
_C = np.array([0.73, -2.16, -0.31, 9, -5.33, 4.3, 5.8, 6.17, -0.09, 2.65])
_B = np.array([-1.24, -2.79, 8, -1.94, 2.61])
_Q = np.array([0, 0, 4.8, 5.99, 9.46, 7.01, 0, 6.46, 2.88, 0, 0, 4.95, 0, 0, 1.29])
_A = _table("""
    0 -4.19     0    0    0 4.12     0    0 -3.53     0
-0.34 -1.88     0    0    0    0 -1.32    0     0 -4.54
    0  3.04  8.34 3.41 -7.9    0     0 6.45     0   9.8
    0     0 -9.97    0    0    0  5.26    0     0 -0.89
    0 -0.92     0 6.57    0    0  2.05    0  2.17 -2.31
""")
_T = _table("""
-8.42 0    0     0    0     0 6.91     0 -2.07     0
-5.23 0    0     0    0     0    0     0     0     0
-2.14 0    0     0 1.16     0    0     0     0     0
 1.19 0    0     0    0     0    0 -6.25     0 -4.82
    0 0 5.48     0    0     0    0 -4.75     0     0
 2.38 0  2.9     0    0 -0.88    0     0     0     0
    0 0    0     0    0     0    0  1.04     0     0
 2.61 0    0 -0.91    0     0    0     0 -4.93     0
-5.79 0    0     0    0     0    0     0   9.6     0
-2.64 0    0     0    0     0    0     0     0     0
""")
_W = _table("""
    0     0     0    0    0 -2.3     0     0  0.18 -6.37   8.49     0      0   0    0
    0     0     0 4.36    0    0  5.13     0     0     0   8.96     0 -18.45   0    0
    0  9.17     0    0    0    0     0     0     0     0   3.45 -6.02      0   0 -6.6
-0.07  5.48     0    0 -1.6 5.38     0 -2.74 -5.49 -3.05      0  0.29      0 1.8    0
    0     0     0    0    0 2.96  2.15     0 -7.52     0   2.41     0      0   0    0
    0     0  7.93 9.69    0    0  1.65     0 -5.92     0 -10.36     0      0   0    0
    0     0 -7.41    0    0    0     0     0     0     0      0  7.41      0   0    0
    0 -7.35     0 5.35    0    0     0     0     0     0   2.69 -0.69      0   0    0
    0     0     0    0    0    0 -5.73 -2.58     0     0      0  5.27   3.05   0    0
    0     0     0    0 7.43 3.74  2.09     0  8.96 -5.88      0     0 -16.36   0    0
""")


def sh10(sides: Floats) -> TwoStage:
    """With these equally likely right-hand sides, (scenario, 10)."""
    count = len(sides)
    first = Blocks(1, _C, np.zeros(10), np.full(10, np.inf), Matrix.from_dense(_A), _B, _B)
    second = Blocks(
        count, _Q, np.zeros(15), np.full(15, np.inf), Matrix.from_dense(_W), sides, sides
    )
    return TwoStage.single(first, second, Matrix.from_dense(_T), np.full(count, 1 / count))


def sh10_axes() -> TwoStage:
    """Twenty scenarios, on the axes, with the law's mean and variance."""
    axes = np.diag(np.sqrt(10 * SH10_VARIANCE))
    return sh10(SH10_MEAN + np.vstack([axes, -axes]))


def sh10_sample(count: int) -> TwoStage:
    normal = np.random.RandomState(0).standard_normal((count, 10))
    return sh10(SH10_MEAN + np.sqrt(SH10_VARIANCE) * normal)


EXPTERM_MEAN, EXPTERM_DEVIATION = np.array([[12, 11, 7], [6, 5, 3.2]])
_INSTALLED, _FIRST_LIMIT, _SECOND_LIMIT, _EXPANSION, _OPERATION = _table("""
  4 3.8    5   6   4    1    3    3    1    1
  4   6    1   5   2  5.5    6    4    4    4
0.5 0.5  0.5 0.5   2    2    4    4    4    4
 14 9.8 18.2 8.4  21 22.4 22.4 22.4 22.4 22.4
4.8 5.4 3.84 6.6 4.8 4.56 4.68  4.8 4.56 4.56
""")


def expterm(demand: Floats) -> TwoStage:
    """With these equally likely second-stage demands, (scenario, 3)."""
    count, plants = len(demand), np.arange(10)
    first, second, link = Builder(1), Builder(count), Triplets()
    for stage, limit, load in (
        (first, _FIRST_LIMIT, [13, 10, 6.5]),
        (second, _SECOND_LIMIT, demand),
    ):
        built = stage.add_columns(10, 0.0, limit, _EXPANSION)
        output = stage.add_columns(30, 0.0, np.inf, _OPERATION.repeat(3))
        served, capacity = stage.add_rows(3, load, load), stage.add_rows(10, -np.inf, _INSTALLED)
        stage.matrix.add(np.tile(served, 10), output, 1.0)
        stage.matrix.add(capacity.repeat(3), output, 1.0)
    second.matrix.add(served, second.add_columns(3, 0.0, np.inf, 1000.0), 1.0)
    target = second.add_rows(1, 17.0, np.inf).repeat(10)
    second.matrix.add(target, built, 1.0)
    link.add(target, plants, 1.0)
    link.add(capacity, plants, -1.0)
    stages = first.blocks(), second.blocks(), link.matrix(second.rows, 10)
    return TwoStage.single(*stages, np.full(count, 1 / count))


def expterm_grid() -> TwoStage:
    """Three values of each demand, with the law's mean and variance."""
    steps = np.indices((3, 3, 3)).reshape(3, -1).T - 1
    return expterm(EXPTERM_MEAN + np.sqrt(1.5) * EXPTERM_DEVIATION * steps)


def expterm_sample(count: int) -> TwoStage:
    normal = np.random.RandomState(0).standard_normal((count, 3))
    return expterm(np.maximum(EXPTERM_MEAN + EXPTERM_DEVIATION * normal, 0))
