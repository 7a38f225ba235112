"""The first working set of each block, from the optima of blocks like it and the merit order."""

from collections.abc import Sequence

import numpy as np

from oflow.arrays import Bools, Flags, Floats, Ints, Reals
from oflow.solver.experience import Family, Samples
from oflow.solver.kernels.layout import Place
from oflow.solver.problem import Blocks, Matrix, sum_by
from oflow.solver.scaling import largest_by
from oflow.solver.working_set.costs import cheap_columns
from oflow.solver.working_set.sets import BINDS, WorkingSets, least
from oflow.solver.working_set.whole import pick, roughly

TIE = 1e-4  # a cost this near to a price, as a share of itself, is taken to equal it
NEAR_PRICE = 0.9  # a spare column's cost and value differ by less than this share of their sum
FEW_CONTROLS = 100  # up to this many, all are taken in
SPARE_SUPPLY = 0.03  # of the demand, by which the working columns can exceed or undercut it
LINK_SPREAD = 0.3  # of its values' spread over the scenarios, within which a link's mean may lie

Guide = tuple[Samples, Ints]  # some samples, and by (block, 2) those next below and above a block


class Guesser:
    """Guesses the sets of one batch. Arrays by control have the links after the own controls."""

    def __init__(self, sets: WorkingSets, own: Family, families: Sequence[Family]) -> None:
        self._sets, self._whole, self._own, self._families = sets, sets.whole, own, families
        whole = self._whole
        block, controls = int(np.argmax(whole.net_demand)), whole.controls
        first = _marginal_costs(whole.first, whole.first.quadratic, whole.owner[block])
        data = [_marginal_costs(whole.blocks, whole.own_quadratic, block)]
        data.append(first[:, whole.seen[whole.window[block]]])
        cost, at_lower, at_upper, curvature = np.hstack(data)[:, controls].astype(np.float32)
        self._at_lower = at_lower + whole.log_slope[controls].astype(np.float32)
        self._at_upper = np.where(whole.log_slope[controls] > 0, np.float32(np.inf), at_upper)
        self._size = np.abs(cost) + np.float32(whole.least_cost)
        is_few = len(controls) <= FEW_CONTROLS
        # Where each block has curved costs of its own, as in a projection, no price is a guide.
        is_curved = (curvature > 0).any() if is_few else (curvature > 0).sum() > len(cost) / 2
        self.is_projection = bool(is_curved) and whole.blocks.experience is None
        self._is_plant = whole.injects[controls] & (
            np.abs(cost) < 0.5 * whole.dearest
        )  # no shedding
        self._near: dict[int, tuple[Samples, Ints, Bools]] = {}
        self.takes_all = self.is_projection or is_few

    def guess(self, problems: Ints) -> Floats:
        """Fill in the sets of some problems. Return the largest multiplier that each expects."""
        whole, sets, blocks = self._whole, self._sets, self._whole.blocks_of(problems)
        others = [each for each in self._families if each is not self._own]
        others.sort(key=lambda family: -family.freedom)
        elsewhere = [
            (s, s.around(whole.demand[blocks], s.demand)) for f in others if (s := f.samples)
        ]
        own = self._own.samples
        guides = [(own, own.around(whole.net_demand[blocks], own.net_demand))] if own else []
        guides += elsewhere if whole.stages or not own else []
        self._guess_rows(blocks, guides)
        if self.takes_all:
            sets.place[blocks] = sets.first_place[problems] = Place.WORKING
        else:
            low, high = self._value_range(guides, len(blocks), np.s_[:])
            if whole.links:
                links = np.s_[whole.own :]
                low[:, links], high[:, links] = self._link_range(blocks, elsewhere[:1])
            self._guess_columns(blocks, low, high)
        largest = [samples.largest_multiplier[near].max(axis=1) for samples, near in guides]
        by_block = np.max([np.zeros(len(blocks)), *largest], axis=0)
        return largest_by(whole.owner[blocks], by_block, whole.count)[problems]

    def _guess_rows(self, blocks: Ints, guides: Sequence[Guide]) -> None:
        whole, sets = self._whole, self._sets
        at = blocks[:, None], np.flatnonzero(whole.is_ever_equality & ~whole.equations.is_paired)
        sets.rows[at] = pick(whole.blocks.row_lower, *at) == pick(whole.blocks.row_upper, *at)
        for samples, near in guides:
            rows, is_near = self._near_rows(samples)
            member, row = np.nonzero(is_near[near[:, 0]] | is_near[near[:, 1]])
            sets.rows[blocks[member], rows[row]] = True

    def _near_rows(self, samples: Samples) -> tuple[Ints, Bools]:
        """Return the limits that some samples list, and by (sample, limit) which are near."""
        if id(samples) not in self._near:
            whole, margins, prints = (
                self._whole,
                self._sets.margins,
                self._whole.equations.fingerprint,
            )
            limits = np.flatnonzero(whole.is_bounded & ~whole.equations.is_paired)
            known = np.searchsorted(samples.rows, prints[limits])
            is_known = np.append(samples.rows, np.nan)[known] == prints[limits]
            rows, room = limits[is_known], samples.room[:, known[is_known]]
            binds = room.min(axis=0) < BINDS
            self._sets.known_to_bind[rows[binds]] = True
            is_near = room < np.where(binds, margins.known_room, margins.room)
            self._near[id(samples)] = samples, rows, is_near  # holding it keeps its id unique
        return self._near[id(samples)][1:]

    def _value_range(self, guides: Sequence[Guide], count: int, part: slice) -> tuple[Reals, Reals]:
        """Return the least and most that some controls were worth in samples like each block."""
        whole, entries = self._whole, self._whole.equations.injections
        which = whole.controls[part]
        low, high = np.zeros((2, count, len(which)), np.float32)
        keep = np.flatnonzero(whole.control_of[entries.col] >= (part.start or 0))
        control, pair = whole.control_of[entries.col[keep]] - (part.start or 0), entries.row[keep]
        value = entries.value[keep].astype(np.float32)
        main_pair, main_value = np.zeros(len(which), np.int64), np.zeros(len(which), np.float32)
        main_pair[control], main_value[control] = pair, value
        second = np.flatnonzero(main_pair[control] != pair)  # as at a DC line's other end
        if guides:
            low[:], high[:] = np.inf, -np.inf
        for samples, near in guides:
            used = np.flatnonzero(np.bincount(near.ravel()))
            prices = samples.prices[used]
            worth = prices.take(main_pair, axis=1) * main_value
            np.add.at(worth.T, control[second], (prices[:, pair[second]] * value[second]).T)
            for each in np.searchsorted(used, near).T:
                np.minimum(low, some := worth[each], out=low)
                np.maximum(high, some, out=high)
        return low, high

    def _link_range(self, blocks: Ints, freest: Sequence[Guide]) -> list[Reals]:
        """Return the same for the links, which are worth the mean of their values in the blocks.

        Without like problems to go by, the best guide is those in which the links were free.
        """
        whole, guides = self._whole, freest
        if means := self._own.means:
            demand = np.repeat(*whole.mean_by_window(blocks, whole.demand[blocks]))
            guides = [(means, means.around(demand, means.demand))]
        ends = self._value_range(guides, len(blocks), np.s_[whole.own :])
        centres = [np.repeat(*whole.mean_by_window(blocks, end), axis=0) for end in ends]
        return [c + LINK_SPREAD * (end - c) for c, end in zip(centres, ends, strict=True)]

    def _guess_columns(self, blocks: Ints, low: Reals, high: Reals) -> None:
        """Choose where each control stands in each block, given the range of its value."""
        whole, sets, own, capped = (
            self._whole,
            self._sets,
            self._whole.own,
            self._whole.caps.control,
        )
        too_dear, too_cheap = self._at_lower - high, low - self._at_upper
        place, distance = (too_cheap > too_dear).view(np.int8), np.maximum(too_dear, too_cheap)
        capped_loss, distance[:, capped] = distance[:, capped] / self._size[capped], np.inf
        np.copyto(distance[:, :own], np.inf, where=whole.is_fixed_in(blocks))
        loss = distance / (self._size + np.abs(low))
        np.copyto(place, Place.WORKING, where=loss <= TIE, casting="unsafe")
        if whole.is_low_rank:  # a round of joined periods costs far more than all the plants do
            place[:, :own][(distance[:, :own] < np.inf) & self._is_plant[:own]] = Place.WORKING
        self._cover_demand(blocks, place, distance)
        np.copyto(loss, np.inf, where=place == Place.WORKING)
        cheap = cheap_columns(whole, np.bincount(sets.rows_of(blocks)[0], minlength=len(blocks)))
        for part, fewest in ((np.s_[:, :own], cheap), (np.s_[:, own:], 0)):
            spares = sets.margins.spares(np.count_nonzero(place[part] == Place.WORKING, axis=1))
            place[part][least(loss[part], NEAR_PRICE, np.maximum(spares, fewest))] = Place.WORKING
        sets.place[blocks] = place[:, :own]
        if whole.links:  # a link works unless all the blocks that see it agree where it rests
            owner, seen = cells = sets.links_of(blocks)
            sets.first_place[cells] = place[:, own:]
            member, link = np.nonzero(sets.first_place[cells] != place[:, own:])
            sets.first_place[owner[member, 0], seen[member, link]] = Place.WORKING
        if len(capped):
            sets.add_capped(blocks, capped_loss, TIE)

    def _cover_demand(self, blocks: Ints, place: Flags, distance: Reals) -> None:
        """Follow the merit order until the working columns can exceed demand, and undercut it."""
        whole = self._whole
        at_rest, change = self._supply(blocks)
        spare = SPARE_SUPPLY * np.abs(whole.demand[blocks])
        surplus = at_rest + np.einsum("bc,bc->b", change, place == Place.UPPER)
        member, control = np.nonzero(place == Place.WORKING)
        for sign in (1, -1):
            reach = sum_by(member, np.maximum(sign * change[member, control], 0), len(blocks))
            short = spare - sign * surplus - reach
            if not len(some := np.flatnonzero(short > 0)):
                continue
            direction = np.array([sign, -sign, 0], np.float32)  # by `Place`
            helps = np.maximum(change[some] * direction[place[some]], 0)
            useful = np.flatnonzero(helps.any(axis=0))
            helps = helps[:, useful]
            order = np.argsort(np.where(helps > 0, distance[some[:, None], useful], np.inf), axis=1)
            helps = np.take_along_axis(helps, order, axis=1)
            total = helps.cumsum(axis=1)
            at, rank = np.nonzero((total - helps < short[some, None]) & (helps > 0))
            chosen = some[at], useful[order[at, rank]]
            # What the demand needs in full goes to its other bound.
            is_passed = total[at, rank] < (short - 2 * spare)[some[at]]
            is_passed &= np.isfinite(self._at_lower + self._at_upper)[chosen[1]]
            place[chosen] = np.where(is_passed, 1 - place[chosen], Place.WORKING)

    def _supply(self, blocks: Ints) -> tuple[Reals, Reals]:
        """Return each block's surplus at the lower bounds, and what each control can add."""
        whole, cells = self._whole, self._sets.links_of(blocks)
        own, injection = whole.controls[: whole.own], whole.injection[whole.controls]
        lower, upper = np.empty((2, len(blocks), len(injection)), np.float32)
        for bound, name in ((lower, "lower"), (upper, "upper")):
            bound[:, : whole.own] = roughly(getattr(whole.blocks, name), blocks, own)
            bound[:, whole.own :] = pick(getattr(whole.first, name), *cells)
        far, injection = np.abs(whole.demand).max() + 1, injection.astype(np.float32)
        lower.clip(-far, far, out=lower)
        upper.clip(-far, far, out=upper)
        upper -= lower
        upper[:, whole.caps.control] = 0.0
        upper *= injection
        return lower @ injection - whole.net_demand[blocks], upper


def _marginal_costs(blocks: Blocks, quadratic: Matrix | None, block: int) -> Floats:
    """Return one block's linear costs, its marginal costs at both bounds, and its curvatures."""
    one, curvature = blocks.select(slice(block, block + 1)), np.zeros(blocks.columns)
    if quadratic is not None:
        diagonal = quadratic.select(slice(block, block + 1)).value.ravel()
        curvature = sum_by(quadratic.row, diagonal * (quadratic.row == quadratic.col), one.columns)
    cost, bounds = one.cost.ravel(), np.array([one.lower.ravel(), one.upper.ravel()])
    is_open = np.isinf(bounds)
    at_bounds = np.where(is_open, bounds, cost + curvature * np.where(is_open, 0.0, bounds))
    return np.array([cost, *at_bounds, curvature])
