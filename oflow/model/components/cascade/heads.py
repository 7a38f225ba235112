"""Head dependence, by successive linearisation. It finds a local optimum.

Power is flow times a straight line in the head, so a step from the anchor leaves an error of
slope * (step in flow) * (step in head). Steps are limited by a charge on their square and not by
a box: the charge stands in for the curvature that linearising drops, so few rounds are needed,
and it cannot make a round infeasible. Each plant's *caution* scales its charge, and follows the
error that its last step made.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from oflow.arrays import Floats
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.model.components.cascade.reservoirs import Cascade, WaterPlan
from oflow.model.components.cascade.river import Anchor
from oflow.solver.options import Options

T = TypeVar("T")

LEAST_CAUTION = 1e-3
STORAGE_SHARE = 1e-4  # of the charge on flows; it only keeps spill from drifting
MOST_FAILURES = 3


@frozen
class Trial(Generic[T]):
    """The optimum of one linear model."""

    plan: WaterPlan
    cost: float  # without the anchor's charge
    mw_worth: Floats  # (hour, reservoir): the saving from one more MW for the same water
    detail: T


@frozen
class LocalOptimum(Generic[T]):
    trial: Trial[T]
    rounds: int
    uncertainty: float  # a gain below this counted as none


def settle(
    cascade: Cascade,
    solve: Callable[[Anchor], Trial[T] | None],
    start: Trial[T],
    options: Options,
) -> LocalOptimum[T]:
    """Improve a plan until its true cost stalls and its linear power is the true one.

    `solve` returns None if it fails.
    """
    best, caution, stalls, failures = start, np.ones(len(cascade)), 0, 0
    capacity = np.maximum(cascade.mw_per_flow * cascade.max_flow, 1.0)
    for rounds in range(1, options.max_iterations + 1):
        anchor = _anchor(cascade, best, caution)
        if (trial := solve(anchor)) is None:
            failures, caution = failures + 1, 4 * caution
            if failures == MOST_FAILURES:
                raise NotConvergedError(
                    "no plan was found at true heads: the linearised model has no solution\n"
                    "Relax the pmin, ramps or targets of the reservoirs' generators, or set "
                    "reservoirs.head to constant."
                )
            continue
        noise = 2 * options.tolerance * (1 + abs(trial.cost))
        charge, error = anchor.charge(trial.plan), _cost_of_error(cascade, trial)
        # From a feasible plan a step gains at least twice its charge; from another, it is due.
        before = best.cost + _cost_of_error(cascade, best).sum()
        promised = max(before - trial.cost, 2 * charge.sum())
        if error.sum() > 0.9 * promised + noise:
            caution = np.where(error > charge, 4 * caution, caution)
            continue
        best, failures = trial, 0
        stalls = stalls + 1 if promised <= noise else 0
        mismatch = np.abs(cascade.true_power(trial.plan) - trial.plan.power_mw) / capacity
        if stalls >= 2 and mismatch.max() <= options.tolerance:
            return LocalOptimum(best, rounds, noise)
        change = np.select(
            [stalls >= 2, error > 1.5 * charge, error < 0.5 * charge], [8, 2, 0.5], 1
        )
        caution = np.maximum(change * caution, LEAST_CAUTION)
    raise NotConvergedError(
        f"the plan at true heads had not settled after {options.max_iterations} linearisations\n"
        "Raise solver.max_iterations, or loosen solver.tolerance."
    )


def _cost_of_error(cascade: Cascade, trial: Trial) -> Floats:
    """Return what each plant's true head adds to the linear model's cost."""
    return (trial.mw_worth * (trial.plan.power_mw - cascade.true_power(trial.plan))).sum(axis=0)


def _anchor(cascade: Cascade, trial: Trial, caution: Floats) -> Anchor:
    """Return the plan about which to linearise next, with the charge on a step from it.

    At a caution of 1, the charge is the true curvature of a lone plant under a flat price.
    """
    worth = np.abs(trial.mw_worth).mean(axis=0)
    worth = np.maximum(worth, 0.01 * worth.max() or 1.0)
    head_per_flow = (cascade.level_slope + cascade.tail_slope) * cascade.hourly_volume
    weight = caution * worth * np.abs(cascade.mw_per_flow_slope) * head_per_flow
    return Anchor(trial.plan, weight, STORAGE_SHARE * weight / cascade.hourly_volume**2)
