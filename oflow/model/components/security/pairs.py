"""Finds the pairs of a branch and an outage that come near a limit, without trying them all.

A pair is *strong* if the outage, at the lost branch's own rating, would move more than a small
share of the other branch's rating. Only those are stored. The weak pairs of a branch are computed
only once its flow is within that share of the limit. Of all these, a pair is evaluated only if it
could reach the limit with both flows at the worst that they are in any of the blocks at hand.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.wording import branch_label
from oflow.model.network.outage_factors import OutageFactors
from oflow.solver.newton.sparsity import PatternCache, positions

WEAK = 0.03  # of a branch's rating
LARGEST_FACTOR = 1e8  # beyond this, the grid has no one power flow after the outage
SOLVED_AT_ONCE = 32
KEPT_FACTORS = 10_000_000  # of weak pairs
EVALUATED_AT_ONCE = 1_000_000  # pairs times blocks


@frozen
class Loadings:
    """The flows of some pairs after their outages, in one direction. Pairs are sorted by branch."""

    branch: Ints
    outage: Ints
    sign: int  # 1 along the branch, and -1 against it
    mw: Floats  # (block, pair): the flow in that direction


class PairScreen:
    """The pairs of one topology. Outages that split it, or that carry nothing, have none."""

    def __init__(self, grid: Grid, factors: OutageFactors, listed: Ints, rating_mw: Floats) -> None:
        self._factors, self._size, self.splits = factors, len(grid.branches), factors.splits
        self.outages = listed[factors.carries[listed] & ~factors.splits[listed]]
        self._place = positions(self.outages, self._size)
        self._weak_mw = np.where(factors.carries, WEAK * rating_mw, np.inf)
        # Any scale gives true bounds. They are tight if it is near the largest flow of the branch.
        rated = rating_mw[np.isfinite(rating_mw)]
        most = max(np.abs(grid.buses.load_mw).sum() / 10, np.median(rated) if len(rated) else 0, 1)
        self._scale_mw = rating_mw[self.outages].clip(1.0, most)
        self._per_mw = np.empty(len(self.outages))  # turns a response into a factor
        self._all_factors: dict[int, Floats] = {}
        keys, values = [np.zeros(0, np.int64)], [np.zeros(0)]
        for start in range(0, len(self.outages), SOLVED_AT_ONCE):
            some = slice(start, start + SOLVED_AT_ONCE)
            factor = self._factors_of_outages(grid, some)
            branch, at = np.nonzero(np.abs(factor) * self._scale_mw[some] > self._weak_mw[:, None])
            keys.append(branch * self._size + self.outages[some][at])
            values.append(factor[branch, at])
        order = np.argsort(key := np.concatenate(keys))
        self._key, self._factor = key[order], np.concatenate(values)[order]
        self._branch, self._outage = np.divmod(self._key, self._size)

    @staticmethod
    def of(grid: Grid, factors: OutageFactors, listed: Ints, rating_mw: Floats) -> "PairScreen":
        """Return the screen of these outages. It is kept for the study's other problems."""
        key = (id(factors), listed, rating_mw)  # a screen keeps its factors, and so their id
        return _screens.get(key, lambda: PairScreen(grid, factors, listed, rating_mw))

    def _factors_of_outages(self, grid: Grid, some: slice) -> Floats:
        lost = self.outages[some]
        factor, own = self._factors.response(lost), (lost, np.arange(len(lost)))
        with np.errstate(divide="ignore", invalid="ignore"):
            self._per_mw[some] = -1 / factor[own]
            factor *= self._per_mw[some]
        if not (is_sound := np.abs(factor).max(axis=0) < LARGEST_FACTOR).all():
            raise InputError(
                f"without {branch_label(grid, lost[is_sound.argmin()])} the grid has no single "
                "power flow, since reactances of opposite signs cancel",
                "Correct the reactances, or list the other branches under security.branches.",
                key=("security",),
            )
        factor[own] = 0.0  # a branch makes no pair with itself
        return factor

    def _of_branches(self, branches: Ints) -> Floats:
        """Return the (branch, outage) factors of all the pairs of some branches."""
        known = self._all_factors
        if len(known) * len(self.outages) > KEPT_FACTORS:
            known = self._all_factors = {}
        if new := [each for each in dict.fromkeys(branches.tolist()) if each not in known]:
            rows = self._factors.response(np.array(new))[self.outages].T * self._per_mw
            known.update(zip(new, rows, strict=True))
        rows = np.array([known[each] for each in branches.tolist()])
        return rows.reshape(len(branches), len(self.outages))

    def factor(self, branch: Ints, outage: Ints) -> Floats:
        """Return the outage factors of some pairs, with NaN for those that this topology lacks."""
        key, factor = branch * self._size + outage, np.full(len(branch), np.nan)
        at = np.searchsorted(self._key, key)
        is_strong = at < len(self._key)
        is_strong[is_strong] = self._key[at[is_strong]] == key[is_strong]
        factor[is_strong] = self._factor[at[is_strong]]
        weak = ~is_strong & (self._place[outage] >= 0) & self._factors.carries[branch]
        branches, row = np.unique(branch[weak], return_inverse=True)
        factor[weak] = self._of_branches(branches)[row, self._place[outage[weak]]]
        return factor

    def loadings(
        self, flow_mw: Floats, level_mw: Floats, *, only_worst: bool = False
    ) -> Iterator[Loadings]:
        """Yield every pair whose flow reaches its branch's level in some block, and a few more.

        `flow_mw` is (block, branch), and `level_mw` is (branch,). With `only_worst`, a pair may be
        left out if in every block another outage loads its branch more.
        """
        if not len(self.outages):
            return
        least, most = flow_mw.min(axis=0), flow_mw.max(axis=0)
        stress = (np.maximum(most, -least)[self.outages] / self._scale_mw).max()
        is_watched = np.isfinite(self._weak_mw)
        weak_mw = stress * np.where(is_watched, self._weak_mw, 0.0)
        for sign, own_mw in ((1, most), (-1, -least)):
            room = np.where(is_watched, level_mw - own_mw, np.inf)
            needs_all = room <= weak_mw
            ends = (sign * least, sign * most)
            strong = np.flatnonzero(~needs_all[self._branch])
            groups = [(self._branch[strong], self._outage[strong], self._factor[strong])]
            for branch, outage, factor in chain(groups, self._all_pairs(np.flatnonzero(needs_all))):
                moved = factor * ends[0][outage], factor * ends[1][outage]
                at_most = np.maximum(*moved)
                keep = np.flatnonzero((at_most >= room[branch]) & (branch != outage))
                if only_worst:
                    at_least = np.full(self._size, -np.inf)
                    np.maximum.at(at_least, branch[keep], np.minimum(*(m[keep] for m in moved)))
                    keep = keep[at_most[keep] >= at_least[branch[keep]]]
                step = max(EVALUATED_AT_ONCE // len(flow_mw), 1)
                for some in (keep[at : at + step] for at in range(0, len(keep), step)):
                    mw = flow_mw[:, branch[some]] + factor[some] * flow_mw[:, outage[some]]
                    yield Loadings(branch[some], outage[some], sign, sign * mw)

    def _all_pairs(self, branches: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
        for start in range(0, len(branches), SOLVED_AT_ONCE):
            some = branches[start : start + SOLVED_AT_ONCE]
            pairs = some.repeat(len(self.outages)), np.tile(self.outages, len(some))
            yield *pairs, self._of_branches(some).ravel()


_screens: PatternCache[PairScreen] = PatternCache()
