"""Units and a load with no grid between them: economic dispatch in closed form."""

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.frozen import frozen
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound, Linear, price_breakpoints
from oflow.model.commitment.offers import Offers
from oflow.model.commitment.subproblem import Evaluation

ROUNDING = 1e-12  # of the load


@frozen
class SingleBus:
    """Output must reach the load. Where minimum outputs exceed it, the price is 0."""

    offers: Offers  # one quadratic piece for each unit
    load_mw: Floats  # (hour,)

    def dispatch(self, on: Bools) -> tuple[Floats, Floats]:
        """Return the (hour, unit) outputs and the hours' prices, or NaN if capacity is short.

        Output is piecewise linear in the price, so the root lies between two of its corners.
        """
        prices, outputs = self._corners()
        supply = on @ outputs.T
        meets = supply >= self.load_mw[:, None] * (1 - ROUNDING)
        hours, above = np.arange(len(on)), meets.argmax(axis=1)
        below = np.maximum(above - 1, 0)
        step = np.where(above > 0, supply[hours, above] - supply[hours, below], np.inf)
        share = np.minimum((self.load_mw - supply[hours, below]) / step, 1.0)
        share[~meets.any(axis=1)] = np.nan
        mw = outputs[below] + share[:, None] * (outputs[above] - outputs[below])
        return on * mw, prices[below] + share * (prices[above] - prices[below])

    def _corners(self) -> tuple[Floats, Floats]:
        """Return the prices at which the supply curve bends, and each unit's output at them.

        Each price comes twice, since a unit of linear cost jumps from pmin to pmax at its own.
        """
        offers = self.offers
        cheap, dear = offers.marginal_costs()
        prices = np.unique(np.maximum([0.0, *cheap, *dear], 0.0)).repeat(2)[:, None]
        is_second = np.arange(len(prices))[:, None] % 2 == 1
        jumped = (prices > cheap) | ((prices == cheap) & is_second)
        is_sloped = dear > cheap
        share = np.clip((prices - cheap) / np.where(is_sloped, dear - cheap, 1.0), 0, 1)
        share = np.where(is_sloped, share, jumped)
        return prices[:, 0], (1 - share) * offers.low_mw + share * offers.high_mw

    def evaluate(self, on: Bools) -> Evaluation:
        mw, price = self.dispatch(on)
        square, slope, constant = self.offers.cost.T
        is_short = np.isnan(price)
        cost = np.where(is_short, np.inf, (on * ((square * mw + slope) * mw + constant)).sum(1))
        net = self.offers.net_cost(np.broadcast_to(price[:, None], on.shape))
        return Evaluation(
            cost,
            np.where(is_short, 1.0, price) * self.load_mw,
            np.where(is_short[:, None], -self.offers.high_mw, net),
        )

    def balance(self) -> Balance:
        shape = len(self.load_mw), len(self.offers.unit)
        most, nothing = np.broadcast_to(self.offers.high_mw, shape), np.zeros(shape)
        zero, room = (Linear(np.full(shape[0], mw), nothing) for mw in (0.0, np.inf))
        return Balance(np.ones(shape[0]), most, zero, zero, zero, Linear(self.load_mw, -most), room)

    def copper_plate(self) -> CopperPlateBound:
        price = np.unique(np.maximum(np.append(price_breakpoints(self.offers), 0.0), 0.0))
        hours, units = len(self.load_mw), len(self.offers.unit)
        net = self.offers.net_cost(np.broadcast_to(price[:, None], (hours, len(price), units)))
        scheduled = Linear(np.zeros(net.shape[:2]), np.zeros(net.shape))
        rest = self.load_mw[:, None, None] * price
        return CopperPlateBound(price, scheduled, net, rest, np.ones((hours, 1)))
