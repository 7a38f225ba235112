"""A truss of two non-linear bars, by Newton's method as a sequence of QPs.

After Buffoni et al., Investigação Operacional 27 (2007). The joint moves by (u1, u2) under the
loads 2P and P, to where the potential energy has a local minimum. The energy is convex only
while both strains are below 0.004, so the QPs bound them.
"""

import numpy as np

import oflow

LENGTH, AREA = 400.0, 4.0  # cm and cm^2
E1, E2 = 2e6, -2.5e8  # kN/cm^2: the stress at the strain e is E1 e + E2 e^2
VOLUMES = AREA * LENGTH * np.array([1, np.sqrt(2)])
STRAINS = np.array([[1, 0], [0.5, 0.5]]) / LENGTH  # the bars' strains are this times u
MOST_STRAIN = 0.0039
UNIT = 1e-3  # of the QP's strains, which makes them about as large as u


def energy(u: np.ndarray, load: float) -> float:
    """Return the potential energy, in kN cm."""
    strain = STRAINS @ u
    return VOLUMES @ (E1 * strain**2 / 2 + E2 * strain**3 / 3) - load * (2 * u[0] + u[1])


def iterates(load: float, steps: int, keep_hessian: bool = False) -> list[np.ndarray]:
    """Return the displacement after each step from (0, 0), in cm."""
    path = [np.zeros(2)]
    for _ in range(steps):
        strain = STRAINS @ path[-1]
        gradient = VOLUMES * (E1 * strain + E2 * strain**2)
        curvature = VOLUMES * (E1 if keep_hessian else E1 + 2 * E2 * strain)
        # The columns are u1, u2 and the two strains, which the rows tie to them.
        model = oflow.Program(
            np.r_[-2 * load, -load, UNIT * (gradient - curvature * strain)],
            np.hstack([STRAINS / UNIT, -np.eye(2)]),
            row_lower=0,
            row_upper=0,
            lower=-np.inf,
            upper=[np.inf, np.inf, MOST_STRAIN / UNIT, MOST_STRAIN / UNIT],
            quadratic=np.diag(np.r_[0, 0, UNIT**2 * curvature]),
        )
        solution = oflow.solve_program(model, tolerance=1e-10)
        assert solution.status == "optimal"
        path.append(solution.x[:2])
    if (STRAINS @ path[-1]).max() > 0.9999 * MOST_STRAIN:
        raise ValueError(f"a load of {load:g} kN is at or near collapse")
    return path[1:]


if __name__ == "__main__":
    for title, steps, keep in (("Newton", 4, False), ("With the first Hessian kept", 14, True)):
        print(f"{title}\nStep         u1         u2      Energy")
        for number, u in enumerate(iterates(8000, steps, keep), 1):
            print(f"{number:4}{u[0]:11.7f}{u[1]:11.7f}{energy(u, 8000):12.3f}")
