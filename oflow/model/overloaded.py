"""Which elements a dispatch overloads. Elements are the generators, then the branches."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.outcome import Dispatch

NOISE_MW = 1e-3  # less than this is the interior point's distance from a bound, not an overload


@frozen
class Overloads:
    """One entry for each element and hour, with the elements whose reinforcement pays first."""

    element: Ints
    hour: Ints  # from 0
    probability: Floats
    mw: Floats  # in the worst scenario
    expected_mw: Floats
    multiplier: Floats  # in the worst scenario
    saving: Floats  # in the whole day's RP, for one more MW of the element's rating


def ratings_mw(grid: Grid) -> Floats:
    return np.concatenate([grid.generators.pmax, grid.branches.rating_mw])


def excess_mw(
    grid: Grid, generation: Floats, flow: Floats, rating_mw: Floats | None = None
) -> Floats:
    """Return the MW beyond each element's continuous rating, along the last axis.

    `rating_mw` replaces the ratings of the branches, as a derating does.
    """
    # A unit that is off reads 0, which is above a negative pmax.
    output = np.where(generation == 0, -np.inf, generation)
    rating_mw = grid.branches.rating_mw if rating_mw is None else rating_mw
    excess = np.concatenate([output - grid.generators.pmax, np.abs(flow) - rating_mw], axis=-1)
    return np.where(excess >= NOISE_MW, excess, 0.0)


def find_overloads(
    grid: Grid, dispatch: Dispatch, probability: Floats, cost_weights: Floats, rating_mw: Floats
) -> Overloads:
    """Return the overloads of a dispatch, given the (period, branch) ratings.

    `cost_weights` are the weights in RP: the probabilities, as risk shifts them, times the hours.
    """
    shape = len(probability), len(grid.generators) + len(grid.branches)
    chance, most, expected, at_worst, worth = np.zeros((5, *shape))
    for hour, weights in enumerate(probability):
        possible, weight = weights > 0, weights[weights > 0]
        excess = excess_mw(
            grid,
            dispatch.generation[hour, possible],
            dispatch.flow[hour, possible],
            rating_mw[hour],
        )
        parts = dispatch.generator_multiplier, dispatch.flow_multiplier
        multiplier = np.abs(np.concatenate([part[hour, possible] for part in parts], axis=1))
        chance[hour], most[hour] = weight @ (excess > 0), excess.max(axis=0)
        expected[hour], worth[hour] = weight @ excess, cost_weights[hour, possible] @ multiplier
        at_worst[hour] = multiplier[excess.argmax(axis=0), np.arange(shape[1])]
    saving = worth.sum(axis=0)
    # Savings that differ only by the solver's error are ties, which the larger overload wins.
    level = np.round(saving / max(saving.max(initial=0.0), 1.0), 5)
    ranked = np.lexsort((-expected.sum(axis=0), -level))
    place, hours = np.nonzero(most.T[ranked])
    cells = hours, ranked[place]
    return Overloads(
        element=ranked[place],
        hour=hours,
        probability=np.minimum(chance[cells], 1.0),
        mw=most[cells],
        expected_mw=expected[cells],
        multiplier=at_worst[cells],
        saving=saving[ranked[place]],
    )
