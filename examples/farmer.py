"""The farmer's problem of Birge and Louveaux, Introduction to Stochastic Programming.

A farmer divides 500 acres among wheat, corn and sugar beets before the yields are known. After
the harvest, she buys the feed that she lacks and sells the rest. Costs are negative profits.
"""

import numpy as np

import oflow

MEAN_YIELD = np.array([2.5, 3.0, 20.0])  # tons an acre of wheat, corn and beets


def plan() -> oflow.TwoStageSolution:
    """Solve the problem for three equally likely harvests: poor, average and good."""
    planting = oflow.Program(cost=[150, 230, 260], matrix=[[1, 1, 1]], row_upper=500)
    # The columns buy wheat and corn, sell them, and sell beets within and beyond the quota.
    trading = oflow.Program(
        cost=[238, 210, -170, -150, -36, -10],
        matrix=[[1, 0, -1, 0, 0, 0], [0, 1, 0, -1, 0, 0], [0, 0, 0, 0, -1, -1]],
        row_lower=[200, 240, 0],  # tons of each crop that the cattle need
        upper=[np.inf, np.inf, np.inf, np.inf, 6000, np.inf],
    )
    harvests = [np.diag(share * MEAN_YIELD) for share in (0.8, 1.0, 1.2)]
    return oflow.solve_two_stage(planting, trading, link=harvests)


if __name__ == "__main__":
    found = plan()
    print("Acres of wheat, corn and beets:", found.first.x.round(1))
    for name in ("ev", "eev", "rp", "ws", "vss", "evpi"):
        print(f"{name.upper():5}{getattr(found, name):12,.2f}")
