"""Guesses which branch limits can bind, so that the engine may leave out the others at first."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.model.formulation import Formulation
from oflow.solver.engine import solve
from oflow.solver.options import Options
from oflow.solver.problem import Blocks

MARGIN = 0.4  # a limit is watched once a flow has come within this share of it
PILOTS = 8  # blocks that are solved roughly, to see the flows of a batch
PILOT_TOLERANCE = 1e-2
WORTHWHILE = 50_000  # limits in a batch, below which screening costs more than it saves


class Watchlist:
    """The least and the most that each branch has been seen to carry."""

    def __init__(self) -> None:
        self._seen: Floats | None = None

    def learn(self, flow_mw: Floats) -> None:
        """From flows by (..., branch). Those of failed solves are NaN, and teach nothing."""
        flows = flow_mw.reshape(int(np.prod(flow_mw.shape[:-1])), flow_mw.shape[-1])
        flows = flows[~np.isnan(flows).any(axis=1)]
        if len(flows):
            flows = flows if self._seen is None else np.vstack([flows, self._seen])
            self._seen = np.stack([flows.min(axis=0), flows.max(axis=0)])

    def scout(
        self, operation: Formulation, blocks: Blocks, stress: Floats, options: Options
    ) -> None:
        """Learn from a few blocks, spread over the range of `stress`, which ascends."""
        if blocks.count < 4 * PILOTS or blocks.count * len(operation.network.limits) < WORTHWHILE:
            return
        wanted = np.linspace(stress[0], stress[-1], PILOTS)
        pilots = np.minimum(np.searchsorted(stress, wanted), len(stress) - 1)
        rough = Options(tolerance=PILOT_TOLERANCE, threads=1, deadline=options.deadline)
        x = solve(blocks.select(pilots), rough).blocks.x
        self.learn(operation.network.flow_mw(x, pilots))

    def screen(self, operation: Formulation, blocks: Blocks) -> Blocks:
        network = operation.network
        if self._seen is None or blocks.count * len(network.limits) < WORTHWHILE:
            return blocks
        (least, most), (lower, upper) = self._seen[:, network.limited], network.limits_mw
        dormant = np.zeros((2, blocks.rows), bool)
        dormant[0, network.limits] = least - lower >= MARGIN * np.abs(lower)
        dormant[1, network.limits] = upper - most >= MARGIN * np.abs(upper)
        return replace(blocks, dormant=dormant)
