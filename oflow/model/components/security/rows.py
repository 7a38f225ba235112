"""The limits on flows after outages, as rows that are generated when a solution comes near them.

The row of branch l, outage k and a direction, whose sign is 1 or -1, reads

    sign * (flow(l) + LODF(l, k) * flow(k)) - excess(l) <= rating(l)

Its label is one number that holds all three, and means the same in every problem on the grid.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.model.components.security.pairs import Loadings, PairScreen
from oflow.model.flow_sums import flow_sums
from oflow.model.network.equations import Network
from oflow.solver.problem import Extension, Matrix, joined, select
from oflow.solver.solution import Added, Point

NEAR = 0.05  # of its rating: with less room than this, a branch's worst outage gets a row too
ROUNDING = 1e-8  # of the rating or of one per unit: a row that is passed by less holds
SCREENED_AT_ONCE = 48  # blocks; the bounds are the tighter, the fewer they cover


def pair_labels(branch: Ints, outage: Ints, sign: Ints | int, branches: int) -> Ints:
    """Return the labels of some rows, on a grid that has this many `branches`."""
    return (branch * branches + outage) * 2 + (np.asarray(sign) < 0)


def labelled_pairs(labels: Ints, branches: int) -> tuple[Ints, Ints, Ints]:
    """Return the branch, the outage and the sign of each label."""
    return *np.divmod(labels // 2, branches), 1 - 2 * (labels % 2)


@frozen
class Topologies:
    """The different sets of branches that some blocks have in service, each with its pairs."""

    screens: Sequence[PairScreen]
    of_block: Ints

    def loadings(
        self, blocks: Ints, flow_mw: Floats, level_mw: Floats, *, only_worst: bool = False
    ) -> Iterator[tuple[Ints, Loadings]]:
        """Yield what `PairScreen.loadings` does, each time with the positions of its blocks.

        The flows and the levels have a row for each of `blocks`.
        """
        by_load = np.argsort(np.abs(flow_mw).sum(axis=1), kind="stable")
        for topology, screen in enumerate(self.screens):
            alike = by_load[self.of_block[blocks[by_load]] == topology]
            for start in range(0, len(alike), SCREENED_AT_ONCE):
                some = alike[start : start + SCREENED_AT_ONCE]
                level = level_mw[some].min(axis=0)
                for found in screen.loadings(flow_mw[some], level, only_worst=only_worst):
                    yield some, found

    def factor(self, blocks: Ints, branch: Ints, outage: Ints) -> Floats:
        """Return the factors of some pairs by (pair,), or by (block, pair) if they may differ."""
        factors = np.array([screen.factor(branch, outage) for screen in self.screens])
        return factors[0] if len(factors) == 1 else factors[self.of_block[blocks]]


@frozen
class OutageRows:
    """The generator of a batch's security rows. See `oflow.solver.generation`."""

    network: Network
    topologies: Topologies
    rating_mw: Floats  # (branch,) or (block, branch); inf for no limit
    excess: Ints  # (branch,): its column, or -1 if it may have none
    base: float
    blocks: Ints  # those of the formulation that the batch has

    def select(self, blocks: Ints | slice) -> Self:
        return replace(self, blocks=self.blocks[blocks])

    def extend(self, blocks: Ints, point: Point, added: Added) -> Extension | None:
        own, size = self.blocks[blocks], len(self.excess)
        flow = self.network.flow_mw(point.x, own)
        rating = np.broadcast_to(select(self.rating_mw, own), flow.shape)
        allowed = rating + np.where(self.excess >= 0, point.x[:, self.excess], 0.0) * self.base
        finite_rating = np.where(np.isfinite(rating), rating, 0.0)
        level = allowed - NEAR * finite_rating
        held = self._held_mw(own, flow, added.row_labels)
        needed, labels = np.zeros(len(own), bool), [np.zeros(0, np.int64)]
        for some, found in self.topologies.loadings(own, flow, level, only_worst=True):
            block, pair = _worst_of_each_branch(found)
            at, mw = (some[block], found.branch[pair]), found.mw[block, pair]
            # The solver meets a row only to its tolerance, so an equal row would do no better.
            noise = ROUNDING * np.maximum(finite_rating[at], self.base)
            is_new = (mw > level[at]) & (mw > held[int(found.sign < 0), at[1], at[0]] + noise)
            is_broken = is_new & (mw > allowed[at] + noise)
            needed[at[0][is_broken]] = True
            # Where no outage adds to a flow, the row may only repeat the branch's own limit.
            new = pair[is_broken | (is_new & (mw > found.sign * flow[at] + noise))]
            labels.append(pair_labels(found.branch[new], found.outage[new], found.sign, size))
        if not needed.any():
            return None
        first_row = point.row_dual.shape[1] + len(added.row_labels)
        return replace(self.rows(np.unique(np.concatenate(labels)), first_row), needed=needed)

    def _held_mw(self, blocks: Ints, flow_mw: Floats, labels: Ints) -> Floats:
        """Return the most that any of these rows carries, by (direction, branch, block)."""
        branch, outage, sign = labelled_pairs(labels, len(self.excess))
        factor = self.topologies.factor(blocks, branch, outage)
        mw = sign * (flow_mw[:, branch] + factor * flow_mw[:, outage])
        held = np.full((2, len(self.excess), len(blocks)), -np.inf)
        np.fmax.at(held, (labels % 2, branch), mw.T)
        return held

    def rows(self, labels: Ints, first_row: int) -> Extension:
        """Return the rows that have these labels, numbered from `first_row`."""
        count, size, row = len(labels), len(self.excess), np.arange(len(labels))
        branch, outage, sign = labelled_pairs(labels, size)
        factor = self.topologies.factor(np.arange(len(self.topologies.of_block)), branch, outage)
        rating = self.rating_mw[..., branch]
        applies = np.isfinite(factor) & np.isfinite(rating)  # elsewhere the row reads 0 <= 1
        values = joined(np.where(applies, sign, 0.0), np.where(applies, sign * factor, 0.0))
        weights = Matrix((count, size), np.tile(row, 2), np.append(branch, outage), values)
        sums, constant = flow_sums(self.network, weights)
        soft = np.flatnonzero(self.excess[branch] >= 0)
        matrix = Matrix(
            (first_row + count, max(sums.shape[1], self.excess.max(initial=0) + 1)),
            first_row + np.append(sums.row, soft),
            np.append(sums.col, self.excess[branch[soft]]),
            joined(select(sums.value, self.blocks), -np.ones(len(soft))),
        )
        upper = select(np.where(applies, rating / self.base, 1.0) - constant, self.blocks)
        no_columns = np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
        needed = np.ones(len(self.blocks), bool)
        return Extension(needed, matrix, labels, np.full(count, -np.inf), upper, *no_columns)


def _worst_of_each_branch(found: Loadings) -> tuple[Ints, Ints]:
    """Return the block and the pair of each branch's largest flow in each block."""
    is_first = np.diff(found.branch, prepend=-1) > 0
    starts, pairs = np.flatnonzero(is_first), len(found.branch)
    most = np.maximum.reduceat(found.mw, starts, axis=1)
    is_most = found.mw == most[:, np.cumsum(is_first) - 1]
    pair = np.minimum.reduceat(np.where(is_most, np.arange(pairs), pairs), starts, axis=1)
    return np.arange(len(pair)).repeat(len(starts)), pair.ravel()
