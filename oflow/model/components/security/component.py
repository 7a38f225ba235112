"""Preventive N-1 security: each dispatch survives the loss of any listed branch as it stands."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.components.security.listing import BlockPairs, security_result
from oflow.model.components.security.pairs import PairScreen
from oflow.model.components.security.rows import OutageRows, Topologies
from oflow.model.formulation import Formulation
from oflow.model.network.outage_factors import OutageFactors
from oflow.model.outcome import Day
from oflow.model.points import OperatingPoints
from oflow.model.settings import Settings
from oflow.model.stages import StageSolution
from oflow.model.system import Component, Read, Reading
from oflow.results.result import Result
from oflow.solver.solution import Added

NO_PRICE = 1e-6  # per MWh: a smaller multiplier is the interior point's distance from zero


@dataclass(frozen=True, eq=False)
class Security(Component):
    """After each outage k, |flow(l) + LODF(l, k) * flow(k)| <= rating(l) + excess(l).

    A branch has one excess in each block, which covers its worst outage.
    """

    outages: Ints  # branches, ascending; those that split the grid are left out where they do
    rating_mw: Floats  # (branch,): what it may carry after an outage; inf for no limit
    price: float | None  # per MWh of excess; None allows none
    share: Floats | float = 1.0  # of a derated branch's rating, which it may carry after an outage

    def ratings_mw(self, points: OperatingPoints) -> Floats:
        """Return what each branch may carry after an outage, by (branch,) or (point, branch)."""
        if points.rating_cap_mw is None:
            return self.rating_mw
        return np.minimum(self.rating_mw, self.share * points.rating_cap_mw)

    def topologies(self, grid: Grid, settings: Settings, points: OperatingPoints) -> Topologies:
        """Return the pairs of each point, under the branches that it has in service."""
        states: Any = [None]
        of_point = np.zeros(len(points), np.int64)
        if points.branch_on is not None:
            packed = np.packbits(points.branch_on, axis=1)
            _, first, of_point = np.unique(packed, axis=0, return_index=True, return_inverse=True)
            states = points.branch_on[first]
        least_mw = np.atleast_2d(self.ratings_mw(points)).min(axis=0, initial=np.inf)
        factors = (OutageFactors.of(grid, settings.dc_model, on) for on in states)
        screens = [PairScreen.of(grid, each, self.outages, least_mw) for each in factors]
        return Topologies(screens, of_point.ravel())

    def add_to_periods(self, formulation: Formulation) -> Read:
        points, base, price = formulation.points, formulation.base, self.price or 0.0
        rating = self.ratings_mw(points)
        soft = np.flatnonzero(np.atleast_2d(np.isfinite(rating)).any(axis=0) & (price > 0))
        excess = np.full(len(self.rating_mw), -1)
        excess[soft] = formulation.stages.block.add_columns(len(soft), 0.0, np.inf, price * base)
        topologies = self.topologies(formulation.grid, formulation.settings, points)
        formulation.generator = OutageRows(
            formulation.network, topologies, rating, excess, base, np.arange(len(points))
        )

        def read(solution: StageSolution) -> Reading:
            assert solution.added is not None, "the problem was solved without its security rows"
            excess_mw = np.zeros((len(points), len(excess)))
            excess_mw[:, soft] = solution.block.x[:, excess[soft]] * base
            pairs = _block_pairs(topologies, rating, solution.added, base)
            quantities = {"security_excess": excess_mw, "security_pairs": pairs}
            return Reading({"security": price * excess_mw.sum(axis=1)}, quantities)

        return read

    def relaxed(self) -> Component:
        """Limits that may be passed at a price never make a study infeasible."""
        return self if self.price is None else Component()

    def record(self, day: Day, result: Result) -> Result:
        return result.merged(security_result(day, self.outages, self.price))


def _block_pairs(topologies: Topologies, rating_mw: Floats, added: Added, base: float) -> Any:
    """Return a (block, 1) array of `BlockPairs`.

    The rows differ from one problem to the next, so they cannot be the columns of an array.
    """
    found = np.empty((len(added.row_dual), 1), object)
    for block, price in enumerate(added.row_dual / -base):
        binds = price > NO_PRICE
        found[block, 0] = BlockPairs(
            topologies.screens[topologies.of_block[block]],
            rating_mw if rating_mw.ndim == 1 else rating_mw[block],
            dict(zip(added.row_labels[binds].tolist(), price[binds].tolist(), strict=True)),
        )
    return found
