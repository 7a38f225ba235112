"""SC and PC: how each chooses its direction, and how far it goes along it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from oflow.arrays import Floats
from oflow.solver.barriers import Barrier
from oflow.solver.newton import TUNE, Direction, NewtonSystem, State
from oflow.solver.options import Options

TUNE.update(
    tie=2,
    tied=1,
    least=0.1,
    gondzio=0,
    eta=0.99,
    etamax=0.9999,
    same=0,
    power=3,
    damp=3,
    trig=0.7,
    sigmin=1e-4,
)


class Method(Protocol):
    def direction(self, system: NewtonSystem, barrier: Barrier, state: State) -> Direction: ...


@dataclass(frozen=True)
class PathFollowing:
    """SC: one solve an iteration, aimed at a fixed share of the mean product."""

    sigma: float = 0.1

    def direction(self, system: NewtonSystem, barrier: Barrier, state: State) -> Direction:
        system.solve(*barrier.aim(self.sigma * state.mean_product), share=1 - self.sigma)
        return system.refine()


class PredictorCorrector:
    """PC: Mehrotra's affine step says how far to aim, and a corrector reuses its factors."""

    def direction(self, system: NewtonSystem, barrier: Barrier, state: State) -> Direction:
        mu = state.mean_product
        affine = system.solve(target=0.0)
        primal, dual = np.minimum(affine.primal_limit, 1), np.minimum(affine.dual_limit, 1)
        shrinkage = 1 + affine.product_change(primal, dual) / np.maximum(mu, 1e-300)
        sigma = np.clip(shrinkage ** TUNE["power"], TUNE["sigmin"], 1)
        sigma = np.maximum(
            sigma,
            np.minimum(TUNE["least"] * state.product_at_tolerance / np.maximum(mu, 1e-300), 0.5),
        )
        second = np.minimum(1, TUNE["damp"] * np.minimum(primal, dual)) if TUNE["damp"] else 1.0
        direction = system.solve(*barrier.aim(sigma * mu), second_order=second, share=1 - sigma)
        for _ in range(TUNE["gondzio"]):
            short = system.running & (
                np.minimum(direction.primal_limit, direction.dual_limit) < TUNE["trig"]
            )
            if not short.any():
                break
            trial = (
                np.minimum(1, 1.5 * limit + 0.2)
                for limit in (direction.primal_limit, direction.dual_limit)
            )
            direction = system.centre(*trial, short)
        return system.refine()


def method_for(options: Options) -> Method:
    if options.method == "pc":
        return PredictorCorrector()
    return PathFollowing() if options.sigma is None else PathFollowing(options.sigma)


def step_lengths(system: NewtonSystem, state: State, direction: Direction) -> tuple[Floats, Floats]:
    """Nearly to the boundary, and nearer as the optimum comes close."""
    fraction = np.clip(1 - state.error, TUNE["eta"], TUNE["etamax"])
    primal = np.minimum(fraction * direction.primal_limit, 1)
    dual = np.minimum(fraction * direction.dual_limit, 1)
    if system.is_quadratic:
        common = np.minimum(primal, dual)
        tie = (common > TUNE["tie"]) | (
            state.dual_residual > TUNE["tied"] * np.maximum(state.gap, state.primal_residual)
        )
        primal, dual = np.where(tie, common, primal), np.where(tie, common, dual)
    return primal, dual
