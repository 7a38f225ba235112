"""The energy efficiency of Brazil's states by data envelopment analysis, as batches of LPs.

After Angulo-Meza et al., Investigação Operacional 27 (2007), whose figures for 1996 these are.
A state's efficiency is the least share of its input with which some mix of the states yields
its outputs. The CCR model allows any mix; in the BCC model, the weights sum to 1.
"""

from itertools import combinations

import numpy as np

import oflow

OUTPUTS = ("GDP", "IPC", "HDI")
# The input is household electricity a head (1e-4 GWh). The outputs are GDP a head (US$), an
# index of consumption potential, and the human development index.
STATES = {
    "AC": (2.404, 5741, 0.20, 0.754),
    "AL": (2.090, 2496, 0.95, 0.538),
    "AM": (2.739, 5718, 1.17, 0.775),
    "AP": (3.131, 5370, 0.17, 0.786),
    "BA": (1.940, 3677, 4.77, 0.655),
    "CE": (1.998, 2667, 2.40, 0.590),
    "DF": (5.692, 14854, 2.23, 0.869),
    "ES": (4.222, 6251, 1.45, 0.836),
    "GO": (3.694, 5238, 2.60, 0.786),
    "MA": (1.359, 2158, 1.35, 0.547),
    "MG": (3.778, 5968, 8.51, 0.823),
    "MS": (4.269, 6410, 1.23, 0.848),
    "MT": (3.747, 5003, 1.20, 0.767),
    "PA": (1.850, 4268, 2.24, 0.703),
    "PB": (1.984, 2438, 1.10, 0.557),
    "PE": (2.681, 3213, 3.45, 0.615),
    "PI": (1.714, 2004, 0.75, 0.534),
    "PR": (4.074, 6485, 5.62, 0.847),
    "RJ": (6.196, 8653, 11.63, 0.844),
    "RN": (2.375, 4083, 1.03, 0.668),
    "RO": (2.816, 6448, 0.58, 0.820),
    "RR": (3.023, 6231, 0.13, 0.818),
    "RS": (4.520, 7395, 7.08, 0.869),
    "SC": (4.541, 6519, 3.06, 0.863),
    "SE": (2.383, 5122, 0.66, 0.731),
    "SP": (6.415, 10536, 34.07, 0.868),
    "TO": (1.818, 1575, 0.39, 0.587),
}
DATA = np.array(list(STATES.values())).T  # (variable, state)
DATA /= DATA.max(axis=1, keepdims=True)
EFFICIENT = 1 - 1e-6


def efficiencies(inputs: np.ndarray, outputs: np.ndarray, model: str) -> np.ndarray:
    """Return each state's efficiency, from arrays of the shape (variable, state)."""
    count = inputs.shape[1]
    # The columns are the efficiency, then a weight for each state. The states' LPs differ only
    # in the first column and in the bounds of the rows.
    rows = np.vstack([-inputs, outputs, np.ones(count)])
    matrix = np.zeros((count, len(rows), 1 + count))
    matrix[:, :, 1:] = rows
    matrix[:, : len(inputs), 0] = inputs.T
    least_sum, most_sum = (1, 1) if model == "BCC" else (0, np.inf)
    row_lower = np.vstack([0 * inputs, outputs, np.full(count, least_sum)]).T
    row_upper = np.append(np.full(len(rows) - 1, np.inf), most_sum)
    cost = np.append(1, np.zeros(count))
    solution = oflow.solve_program(oflow.Program(cost, matrix, row_lower, row_upper))
    assert (solution.status == "optimal").all()
    return solution.objective


def score(names: tuple[str, ...], model: str) -> tuple[float, list[str]]:
    """Return the score of a set of outputs, and the states that it finds efficient.

    The score rewards a high mean efficiency, and few states that tie at the top.
    """
    theta = efficiencies(DATA[:1], DATA[[1 + OUTPUTS.index(name) for name in names]], model)
    best = [state for state, value in zip(STATES, theta, strict=True) if value >= EFFICIENT]
    return 10 * theta.mean() + 10 * (len(theta) - len(best)) / (len(theta) - 1), best


def ranking() -> dict[str, tuple[float, float, float]]:
    """Return the states' efficiency, inverted efficiency and composite index, the best first.

    The model is BCC with HDI. Exchanging its input and output breaks the ties at the top.
    """
    theta = efficiencies(DATA[:1], DATA[3:], "BCC")
    inverted = efficiencies(DATA[3:], DATA[:1], "BCC")
    composite = (theta + 1 - inverted) / (theta + 1 - inverted).max()
    names = list(STATES)
    return {names[k]: (theta[k], inverted[k], composite[k]) for k in np.argsort(-composite)}


if __name__ == "__main__":
    for model in ("CCR", "BCC"):
        for names in (each for size in (1, 2, 3) for each in combinations(OUTPUTS, size)):
            value, best = score(names, model)
            print(f"{model}  {', '.join(names):14} score {value:.4f}  efficient: {' '.join(best)}")
    print("\nState  Efficiency  Inverted  Composite")
    for state, (theta, inverted, composite) in ranking().items():
        print(f"{state:5}{theta:12.4f}{inverted:10.4f}{composite:11.4f}")
