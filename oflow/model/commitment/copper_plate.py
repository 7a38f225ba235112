"""The copper-plate bound, which gives the master one balance of power and no network.

At any price, the cost of meeting a load is at least that price times the load plus each running
unit's net cost, which is linear in the commitment. A few prices, the breakpoints, thus trace the
whole cost from below, with no column for a unit's output.
"""

import numpy as np

from oflow.arrays import Floats
from oflow.frozen import frozen
from oflow.model.commitment.offers import Offers

BREAKPOINTS = 16


@frozen
class Linear:
    """The quantity constant + slope @ on, where `on` is the commitment of one period."""

    constant: Floats  # (period, ...)
    slope: Floats  # (period, ..., unit)


@frozen
class CopperPlateBound:
    """If the scheduled units produce X MW in a scenario, that scenario costs per hour at least

        max(scheduled + price * X) + max(rest + following @ on - price * X)

    where each max is over the breakpoints. The first term is the cost of the scheduled units, and
    the second that of serving the rest of the load.
    """

    price: Floats  # (breakpoint,)
    scheduled: Linear  # (period, breakpoint)
    following: Floats  # (period, breakpoint, unit)
    rest: Floats  # (period, scenario, breakpoint)
    probability: Floats  # (period, scenario)


@frozen
class BandCost:
    """Bands that add up to W MW cost per hour at least max(price * W + offset), over the prices."""

    price: Floats  # (price,)
    offset: Linear  # (period, price)
    required_mw: Floats | None = None  # (period,): an operator's reserve, both up and down
    shortfall_price: float = 0.0  # per MW and hour that is not held


@frozen
class Balance:
    """What any dispatch needs of a commitment, in MW by period.

    In every scenario, the total output of the scheduled units lies in one band, from L to H.
    """

    hours: Floats  # (period,): the length of each
    unit_mw: Floats  # (period, unit): the most that each can produce
    scheduled_least: Linear  # L is at least this
    scheduled_most: Linear  # H is at most this
    widest_band: Linear  # H - L is at most this
    shortage: Linear  # the highest load less all that the others can give: H is at least this
    room: Linear  # the lowest load less all that must be injected: at least 0, or L without spill
    can_spill: bool = False
    band_cost: BandCost | None = None  # None if no unit has a band, so that L is H
    following_mw: Floats | float = 0.0  # the capacity that always runs and is not scheduled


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
