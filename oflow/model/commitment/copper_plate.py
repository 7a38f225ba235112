"""The copper-plate bound, which gives the master one balance of power and no network.

At any price, the cost of meeting a load is at least that price times the load plus each running
unit's net cost, which is linear in the commitment. A few prices, the breakpoints, thus trace the
whole cost from below, with no column for a unit's output.
"""

from dataclasses import dataclass

import numpy as np

from oflow.arrays import Floats
from oflow.model.commitment.offers import Offers

BREAKPOINTS = 16


@dataclass(frozen=True)
class CopperPlateBound:
    """With H MW of hydro scheduled, an hour costs at least

    max(hydro + price * H) + the expectation of max(rest + unit @ on - price * H)

    where each max is over the breakpoints.
    """

    price: Floats  # (breakpoint,)
    unit: Floats  # (hour, breakpoint, unit)
    rest: Floats  # (hour, scenario, breakpoint)
    probability: Floats  # (hour, scenario)
    hydro: Floats  # (hour, breakpoint)


@dataclass(frozen=True)
class Balance:
    """What any dispatch needs of the units that are on, and of the hydro schedule H."""

    least_mw: Floats  # (unit,)
    most_mw: Floats
    need_mw: Floats  # (hour,): most_mw @ on + H is at least this; may be -inf
    room_mw: Floats  # (hour,): least_mw @ on, plus H unless it can be spilled, is at most this
    hydro_mw: tuple[float, float] = (0.0, 0.0)  # the range of H
    can_spill: bool = False
    other_mw: float = 0.0  # the capacity of what else always runs, which `need_mw` has counted


def price_breakpoints(offers: Offers, weight: float = 1.0) -> Floats:
    """Return prices along the merit order. A step errs by about its height times its MW."""
    cheap, dear = weight * offers.marginal_costs()
    prices = np.unique(np.linspace(cheap, dear, 5))
    if len(prices) <= BREAKPOINTS:
        return prices
    prices = np.unique(np.quantile(prices, np.linspace(0, 1, 400), method="nearest"))
    rise = np.maximum(dear - cheap, 1e-12 * (1 + np.abs(dear)))
    taken = np.clip((prices[:, None] - cheap) / rise, 0, 1)
    supply = taken @ (offers.high_mw - offers.low_mw)
    kept = np.arange(len(prices))
    while len(kept) > BREAKPOINTS:
        below, middle, above = kept[:-2], kept[1:-1], kept[2:]
        height = np.minimum(prices[above] - prices[middle], prices[middle] - prices[below])
        kept = np.delete(kept, 1 + np.argmin(height * (supply[above] - supply[below])))
    return prices[kept]
