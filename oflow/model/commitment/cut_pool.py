"""The cuts and bounds on the cost of commitments that the passes have found so far."""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound
from oflow.model.commitment.subproblem import Priced


class CutPool:
    """Each array has a row for each cut: one for each hour and commitment dispatched."""

    def __init__(self, balance: Balance, plates: list[CopperPlateBound]) -> None:
        self.balance, self.plates = balance, plates
        units = len(balance.most_mw)
        self.hour: Ints = np.zeros(0, np.int64)
        self.on: Bools = np.zeros((0, units), bool)
        self.cost: Floats = np.zeros(0)  # inf for a feasibility cut
        self.constant: Floats = np.zeros(0)
        self.slope: Floats = np.zeros((0, units))

    def unseen(self, on: Bools) -> Bools:
        """Return the hours in which this commitment has not been dispatched."""
        return ~np.isin(np.arange(len(on)), self.hour[(self.on == on[self.hour]).all(axis=1)])

    def learn(self, on: Bools, priced: Priced, hours: Bools) -> None:
        self.hour = np.append(self.hour, np.flatnonzero(hours))
        self.on = np.vstack([self.on, on[hours]])
        self.cost = np.append(self.cost, priced.cost[hours])
        self.constant = np.append(self.constant, priced.constant[hours])
        self.slope = np.vstack([self.slope, priced.slope[hours]])
