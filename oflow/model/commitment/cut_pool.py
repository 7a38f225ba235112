"""The cuts and bounds on the cost of commitments that the passes have found so far."""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.model.commitment.copper_plate import Balance, CopperPlateBound
from oflow.model.commitment.subproblem import Evaluation


class CutPool:
    """The cuts, one for each period and commitment dispatched. Arrays have a row for each."""

    def __init__(self, balance: Balance, copper_plates: list[CopperPlateBound]) -> None:
        self.balance, self.copper_plates = balance, copper_plates
        units = balance.unit_mw.shape[1]
        self.period: Ints = np.zeros(0, np.int64)
        self.on: Bools = np.zeros((0, units), bool)
        self.cost: Floats = np.zeros(0)  # inf for a feasibility cut
        self.constant: Floats = np.zeros(0)
        self.slope: Floats = np.zeros((0, units))

    def unseen(self, on: Bools) -> Bools:
        """Return the periods in which this commitment has not been dispatched."""
        return ~np.isin(np.arange(len(on)), self.period[(self.on == on[self.period]).all(axis=1)])

    def learn(self, on: Bools, evaluation: Evaluation, periods: Bools) -> None:
        self.period = np.append(self.period, np.flatnonzero(periods))
        self.on = np.vstack([self.on, on[periods]])
        self.cost = np.append(self.cost, evaluation.cost[periods])
        self.constant = np.append(self.constant, evaluation.constant[periods])
        self.slope = np.vstack([self.slope, evaluation.slope[periods]])
