"""Guesses which branch limits can bind, so that the engine may leave out the others at first."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.model.network.equations import Network
from oflow.solver.engine import solve
from oflow.solver.experience import Experience
from oflow.solver.options import Options
from oflow.solver.problem import Blocks
from oflow.solver.working_set.driver import is_worth_trying

MARGIN = 0.4  # a limit is monitored once a flow has come within this share of it
PILOTS = 8  # blocks that are solved roughly, to see the flows of a batch
PILOT_TOLERANCE = 1e-2
WORTHWHILE = 50_000  # limits in a batch, below which screening costs more than it saves


class MonitoredBranches:
    """The least and the most that each branch has been seen to carry."""

    def __init__(self) -> None:
        self._seen: Floats | None = None
        self._experience = Experience()

    def learn(self, flow_mw: Floats) -> None:
        """Take note of flows by (..., branch). Those of failed solves are NaN, and are skipped."""
        flows = flow_mw.reshape(int(np.prod(flow_mw.shape[:-1])), flow_mw.shape[-1])
        flows = flows[~np.isnan(flows).any(axis=1)]
        if len(flows):
            flows = flows if self._seen is None else np.vstack([flows, self._seen])
            self._seen = np.stack([flows.min(axis=0), flows.max(axis=0)])

    def pilot_solve(
        self, network: Network, blocks: Blocks, stress: Floats, options: Options
    ) -> None:
        """Learn from a few blocks, spread over the range of `stress`, which ascends."""
        if blocks.count < 4 * PILOTS or blocks.count * len(network.limits) < WORTHWHILE:
            return
        if is_worth_trying(blocks, options):  # working sets have pilots of their own
            return
        wanted = np.linspace(stress[0], stress[-1], PILOTS)
        pilots = np.minimum(np.searchsorted(stress, wanted), len(stress) - 1)
        rough = Options(
            tolerance=PILOT_TOLERANCE, threads=1, deadline=options.deadline, formulation="network"
        )
        x = solve(blocks.select(pilots), rough).blocks.x
        self.learn(network.flow_mw(x, pilots))

    def screen(self, network: Network, blocks: Blocks) -> Blocks:
        """Return the blocks, with the limits that no flow has come near marked as lazy rows."""
        blocks = replace(blocks, experience=self._experience)
        if self._seen is None or blocks.count * len(network.limits) < WORTHWHILE:
            return blocks
        (least, most), (lower, upper) = self._seen[:, network.limited], network.limits_mw
        lazy_rows = np.zeros((2, blocks.rows), bool)
        lazy_rows[0, network.limits] = least - lower >= MARGIN * np.abs(lower)
        lazy_rows[1, network.limits] = upper - most >= MARGIN * np.abs(upper)
        return replace(blocks, lazy_rows=lazy_rows)
