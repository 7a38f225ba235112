"""Commodities that share a network, with a quadratic cost (one QP) or a quartic one (several).

The costs are those of Guardia and Mello, Investigação Operacional 27 (2007). Their networks are
not published, so this is a lattice of 4 by 5 nodes. With t as a commodity's total flow,

    quadratic cost = sum(x^2) / 2 + t^2 / 2,        quartic cost = sum(x^4) + t^2 / 2

A column for t keeps the Hessian diagonal.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

import oflow

NODES = [(i, j) for i in range(4) for j in range(5)]
ARCS = [
    ((i, j), head)
    for i, j in NODES
    for head in ((i, j + 1), (i + 1, j), (i + 1, j + 1))
    if head in NODES
]


def quadratic_program(commodities: int, capacity: float) -> oflow.Program:
    """Return the QP. Its columns are each commodity's flows, followed by their total."""
    arcs = len(ARCS)
    incidence = np.array([[(n == tail) - (n == head) for tail, head in ARCS] for n in NODES])
    # The last node's balance follows from the others, so its row defines the total instead.
    own_rows = np.block([[incidence[:-1], np.zeros((len(NODES) - 1, 1))], [np.ones(arcs), -1]])
    supply = np.zeros((commodities, len(NODES)))
    for k in range(commodities):
        supply[k, NODES.index((k % 2, 0))] = 1 + k % 4
        supply[k, NODES.index((3, 4 - k % 3))] = -(1 + k % 4)
    supply[:, -1] = 0
    shared_rows = sparse.hstack([sparse.eye_array(arcs, arcs + 1)] * commodities)
    columns = commodities * (arcs + 1)
    return oflow.Program(
        np.zeros(columns),
        sparse.vstack([sparse.block_diag([own_rows] * commodities), shared_rows]),
        np.append(supply, np.full(arcs, -np.inf)),
        np.append(supply, np.full(arcs, capacity)),
        quadratic=sparse.eye_array(columns),
    )


def solved(program: oflow.Program) -> oflow.Solution:
    solution = oflow.solve_program(program, tolerance=1e-10)
    assert solution.status == "optimal"
    return solution


def quartic_optimum(program: oflow.Program) -> tuple[float, float]:
    """Return the least quartic cost by Newton's method, and a lower bound that proves it."""
    x = solved(program).x
    is_total = np.arange(len(x)) % (len(ARCS) + 1) == len(ARCS)

    def cost(x: np.ndarray) -> float:
        return np.where(is_total, x**2 / 2, x**4).sum()

    for _ in range(30):
        gradient = np.where(is_total, x, 4 * x**3)
        # A convex cost lies above its tangent, whose least value is an LP.
        tangent = replace(program, cost=gradient, quadratic=None, offset=cost(x) - gradient @ x)
        bound = solved(tangent).objective
        if cost(x) - bound <= 1e-7 * cost(x):
            return cost(x), bound
        curvature = np.where(is_total, 1, 12 * x**2 + 1e-8)
        model = replace(
            program, cost=gradient - curvature * x, quadratic=sparse.diags_array(curvature)
        )
        step = solved(model).x - x
        while cost(x + step) > cost(x) + 1e-4 * (gradient @ step) + 1e-9 * cost(x):
            step /= 2
        x = x + step
    raise RuntimeError("Newton's method did not converge")


if __name__ == "__main__":
    print("Commodities  Capacity     Quadratic       Quartic   Lower bound")
    for commodities, capacity in ((3, np.inf), (3, 2), (20, np.inf), (20, 15), (20, 10)):
        program = quadratic_program(commodities, capacity)
        figures = (solved(program).objective, *quartic_optimum(program))
        print(f"{commodities:11}{capacity:10}" + "".join(f"{each:14.6f}" for each in figures))
