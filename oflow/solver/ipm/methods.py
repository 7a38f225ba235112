"""SC and PC: how each chooses its direction, and how far it goes along it."""

from typing import Protocol

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.solver.ipm.barriers import Barrier
from oflow.solver.ipm.system import Direction, NewtonSystem, State
from oflow.solver.options import Options

LEAST_SIGMA = 1e-4
STEP_FRACTIONS = 0.99, 0.9999  # far from the optimum, and close to it
SHORT_STEP = 0.7  # below this, one of Gondzio's correctors is worth a solve


class Method(Protocol):
    def direction(self, system: NewtonSystem, barrier: Barrier, state: State) -> Direction: ...


@frozen
class PathFollowing:
    """SC: one solve an iteration, aimed at a fixed share of mu."""

    sigma: float = 0.1

    def direction(self, system: NewtonSystem, barrier: Barrier, state: State) -> Direction:
        system.solve(*barrier.aim(_target(self.sigma, state)))
        return system.refine()


class PredictorCorrector:
    """PC: Mehrotra's affine step says how far to aim, and a corrector reuses its factors."""

    def direction(self, system: NewtonSystem, barrier: Barrier, state: State) -> Direction:
        affine = system.solve(target=0.0)
        primal, dual = np.minimum(affine.primal_limit, 1), np.minimum(affine.dual_limit, 1)
        shrinkage = 1 + affine.mu_change(primal, dual) / state.mu
        sigma = np.fmin(np.maximum(shrinkage**3, LEAST_SIGMA), 1)
        # The second-order term assumes a full step, and misleads after a very short one.
        trust = np.minimum(3 * np.minimum(primal, dual), 1)
        direction = system.solve(*barrier.aim(_target(sigma, state)), second_order=trust)
        wanted = system.running
        for _ in range(system.tuning.correctors):
            wanted = wanted & (
                np.minimum(direction.primal_limit, direction.dual_limit) < SHORT_STEP
            )
            if not wanted.any():
                break
            primal = np.minimum(1.5 * direction.primal_limit + 0.2, 1)
            dual = np.minimum(1.5 * direction.dual_limit + 0.2, 1)
            direction, wanted = system.correct_centrality(primal, dual, wanted)
        return system.refine()


def _target(sigma: Floats | float, state: State) -> Floats:
    """Return the mu to aim at. One far below what the tolerance needs would spoil the matrix."""
    enough = np.minimum(0.1 * state.mu_at_tolerance, 0.5 * state.mu)
    return np.maximum(sigma * state.mu, enough)


def method_for(options: Options) -> Method:
    if options.method == "pc":
        return PredictorCorrector()
    return PathFollowing() if options.sigma is None else PathFollowing(options.sigma)


def step_lengths(system: NewtonSystem, state: State, direction: Direction) -> tuple[Floats, Floats]:
    """Return steps that go nearly to the boundary, and nearer as the optimum comes close."""
    fraction = np.minimum(np.maximum(1 - state.error, STEP_FRACTIONS[0]), STEP_FRACTIONS[1])
    primal = np.minimum(fraction * direction.primal_limit, 1)
    dual = np.minimum(fraction * direction.dual_limit, 1)
    if not system.is_quadratic:
        return primal, dual
    # With Q, unequal steps leave a dual residual: make them equal once that is the worst error.
    common, tied = np.minimum(primal, dual), state.dual_residual >= state.error
    return np.where(tied, common, primal), np.where(tied, common, dual)
