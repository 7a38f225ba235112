"""The peer of `shift_factors.py` with N-1 security, for grids with quadratic costs.

Outage rows make its working sets several times larger, so this peer also drops what has stopped
mattering, and starts each solve from the sets of the most similar earlier ones. It screens pairs
by bounds, as oflow does. PIQP solves each restricted problem. All quantities are in MW.
"""

import time
from dataclasses import dataclass, field

import numpy as np
import piqp
import scipy.sparse as sp

from benchmarks.shift_factors import ELASTIC, INF, MEASURES, ShiftFactors
from oflow.arrays import Floats
from oflow.model.components.security.component import Security
from oflow.study.inputs import Inputs

INTACT = -1  # in the place of an outage
WEAK = 0.03  # of a rating: pairs that move less are checked only on lines that are this near to it
KEPT_ROOM = 0.01  # of its rating: a row with more room is dropped after the solve
KEPT_PRICE = 0.1  # of the price of shedding: a column further from paying is dropped
Limit = tuple[int, int, int]  # a line, an outage, and the sign of the flow


@dataclass
class Sets:
    """The rows and columns that one scenario has, besides its generators."""

    limits: set[Limit] = field(default_factory=set)
    shedding: set[int] = field(default_factory=set)  # buses
    spilling: set[int] = field(default_factory=set)  # hydro plants

    def __or__(self, other: "Sets") -> "Sets":
        return Sets(
            *(a | b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


class SecureNetwork(ShiftFactors):
    """Shift factors, with the outage factors of every branch whose loss keeps the grid whole."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs.grid, inputs.settings.dc_model)
        branches, self.rating = inputs.grid.branches, inputs.system.component(Security).rating_mw
        every = np.arange(len(branches))
        transfers = np.zeros((len(self.load), len(every)))
        transfers[branches.from_bus, every], transfers[branches.to_bus, every] = 1.0, -1.0
        self.lodf = self.flows(transfers)
        rest = 1 - self.lodf.diagonal()
        self.lodf *= np.divide(1, rest, out=np.zeros(len(rest)), where=abs(rest) > 1e-7)
        self.lodf[every, every] = 0.0
        self._scale = np.minimum(self.rating, self.load.sum() / 10)
        self._line, self._outage = np.nonzero(
            abs(self.lodf) * self._scale > WEAK * self.rating[:, None]
        )
        self._factor = self.lodf[self._line, self._outage]
        self._limits: dict[Limit, tuple[Floats, float, float]] = {}

    def limit(self, key: Limit) -> tuple[Floats, float, float]:
        """Return a limit's shift factors, its room at no load, and its flow per load factor."""
        if key not in self._limits:
            line, outage, sign = key
            parts = [self.row(line), self.fixed[line], self.per_factor[line]]
            most = sign * (self.upper if sign > 0 else self.lower)[line]
            if outage != INTACT:
                lost = self.row(outage), self.fixed[outage], self.per_factor[outage]
                parts = [a + self.lodf[line, outage] * b for a, b in zip(parts, lost, strict=True)]
                most = self.rating[line]
            self._limits[key] = sign * parts[0], most - sign * parts[1], sign * parts[2]
        return self._limits[key]

    def broken(self, flow: Floats, excess: Floats) -> set[Limit]:
        """Return the limits that some flows break, with only the worst outage of each line."""
        found = {(at, INTACT, 1) for at in np.flatnonzero(flow > self.upper + 1e-5).tolist()}
        found |= {(at, INTACT, -1) for at in np.flatnonzero(flow < self.lower - 1e-5).tolist()}
        allowed = self.rating + excess + 1e-5
        is_near = abs(flow) + WEAK * self.rating * (abs(flow) / self._scale).max() > allowed
        after = flow[self._line] + self._factor * flow[self._outage]
        is_near[self._line[abs(after) > allowed[self._line]]] = True
        lines = np.flatnonzero(is_near)
        after = flow[lines, None] + self.lodf[lines] * flow
        outages = abs(after).argmax(axis=1)
        worst = after[np.arange(len(lines)), outages]
        keys = zip(
            lines.tolist(), outages.tolist(), np.sign(worst).astype(int).tolist(), strict=True
        )
        return found | {
            key for key, mw in zip(keys, worst, strict=True) if abs(mw) > allowed[key[0]]
        }


class SecurePeer:
    def __init__(self, inputs: Inputs) -> None:
        self._network, self._grid = SecureNetwork(inputs), inputs.grid
        self._recourse, self._price = (
            inputs.settings.recourse,
            inputs.system.component(Security).price,
        )
        is_hydro = inputs.grid.generators.is_hydro
        self._hydro, self._thermal = np.flatnonzero(is_hydro), np.flatnonzero(~is_hydro)

    def solve(self, factor, probability, start: list[Sets], schedule: Floats | None = None):
        """Return the expected cost, the hydro schedule, and the sets that are worth keeping."""
        network, recourse, sets = self._network, self._recourse, [s | Sets() for s in start]
        hydro_bus = self._grid.generators.bus[self._hydro]
        while True:
            value, hydro, scenarios = self._restricted(factor, probability, sets, schedule)
            kept, has_grown = [], False
            for own, (flow, excess, price, near) in zip(sets, scenarios, strict=True):
                shedding = np.where(network.load > 0, price - recourse.shedding_cost, -INF)
                spilling = -price[hydro_bus] - recourse.spill_cost
                gains = (shedding, own.shedding), (spilling, own.spilling)
                margin = KEPT_PRICE * recourse.shedding_cost
                kept.append(
                    Sets(near, *({at for at in old if gain[at] > -margin} for gain, old in gains))
                )
                new = [(own.limits, network.broken(flow, excess) - own.limits)]
                for gain, old in gains:
                    paying = sorted(
                        set(np.flatnonzero(gain > 1e-4).tolist()) - old, key=lambda at: -gain[at]
                    )
                    new.append((old, set(paying[:50])))
                for old, more in new:
                    old |= more
                    has_grown |= bool(more)
            if not has_grown:
                return value, hydro, kept

    def _restricted(self, factor, probability, sets: list[Sets], schedule: Floats | None):
        network, plants, hydro = self._network, self._grid.generators, self._hydro
        hydro_bus, count = plants.bus[hydro], len(sets)
        blocks = [self._block(k, own) for k, own in zip(factor, sets, strict=True)]
        first = [
            plants.cost[hydro, 1],
            2 * plants.cost[hydro, 0],
            plants.pmin[hydro],
            plants.pmax[hydro],
        ]
        offset, links = plants.cost[:, 2].sum(), [block.link for block in blocks]
        limits = np.concatenate([block.limits for block in blocks])
        is_equal = np.concatenate([np.arange(len(block.limits)) == 0 for block in blocks])
        own = (
            sp.block_diag([block.matrix for block in blocks], "csr")
            if count > 1
            else blocks[0].matrix
        )
        if schedule is not None:
            offset += first[0] @ schedule + first[1] @ schedule**2 / 2
            first, matrix, limits = np.zeros((4, 0)), own, limits - links[0] @ schedule
        elif count == 1:
            matrix = np.hstack([links[0], own])
        else:  # the hydro plants' part of a row is one column, which serves all scenarios
            shared, which = np.unique(np.vstack(links), axis=0, return_inverse=True)
            picks = sp.csr_matrix((np.ones(len(which)), (np.arange(len(which)), which.ravel())))
            matrix = sp.bmat(
                [[None, picks, own], [sp.csr_matrix(shared), -sp.eye(len(shared)), None]], "csr"
            )
            limits, is_equal = (
                np.r_[limits, np.zeros(len(shared))],
                np.r_[is_equal, np.ones(len(shared), bool)],
            )
            first = np.hstack([first, np.tile([[0], [0], [-INF], [INF]], len(shared))])
        weighted = [
            block.columns * [[p], [p], [1], [1]]
            for block, p in zip(blocks, probability, strict=True)
        ]
        cost, square, lower, upper = np.hstack([first, *weighted])
        x, y = _by_piqp(cost, square, lower, upper, matrix, limits, is_equal)
        room, output = limits - matrix @ x, x[: len(hydro)] if schedule is None else schedule
        column, row, scenarios = len(first[0]), 0, []
        for block, k, p in zip(blocks, factor, probability, strict=True):
            mw = x[column : (column := column + block.matrix.shape[1])]
            rows = slice(row, row := row + len(block.limits))
            injection = np.bincount(
                np.r_[block.bus, hydro_bus],
                np.r_[block.sign * mw[: len(block.bus)], output],
                len(network.load),
            )
            flow = network.flows(injection[:, None])[:, 0] + network.fixed + k * network.per_factor
            excess = np.zeros(len(flow))
            excess[block.exceeding] = mw[len(block.bus) :][: len(block.exceeding)]
            price = y[rows][: len(block.factors)] @ block.factors / p
            rooms = zip(block.keys, room[rows][1:], strict=False)
            near = {key for key, left in rooms if left < KEPT_ROOM * network.rating[key[0]]}
            scenarios.append((flow, excess, price, near))
        value = offset + cost @ x + square @ x**2 / 2
        return value, np.clip(output, plants.pmin[hydro], plants.pmax[hydro]), scenarios

    def _block(self, factor: float, sets: Sets) -> "Block":
        network, plants, thermal = self._network, self._grid.generators, self._thermal
        keys, shed, spill = (
            sorted(sets.limits),
            *(np.array(sorted(s), int) for s in (sets.shedding, sets.spilling)),
        )
        rows = [network.limit(key) for key in keys]
        factors = np.array([np.ones(len(network.load)), *(row[0] for row in rows)])
        demand = factor * network.load.sum() + self._grid.buses.shunt_mw.sum()
        caps = -np.minimum(plants.pmin[self._hydro[spill]], 0)
        limits = np.r_[demand, [room - factor * slope for _, room, slope in rows], caps]
        bus = np.r_[plants.bus[thermal], shed, plants.bus[self._hydro[spill]]]
        sign = np.r_[np.ones(len(thermal) + len(shed)), -np.ones(len(spill))]
        exceeding = sorted({line for line, outage, _ in keys if outage != INTACT})
        intact = [key for key in keys if key[1] == INTACT]
        slack = {each: at for at, each in enumerate([*exceeding, *intact], len(bus))}
        matrix = np.zeros((len(limits), len(bus) + len(slack) + 2))
        matrix[: len(factors), : len(bus)] = sign * factors[:, bus]
        matrix[1 + np.arange(len(keys)), [slack[k if k[1] == INTACT else k[0]] for k in keys]] = -1
        matrix[0, -2:] = 1, -1
        capping = len(factors) + np.arange(len(spill))
        matrix[capping, len(thermal) + len(shed) + np.arange(len(spill))] = 1
        link = np.vstack([factors[:, plants.bus[self._hydro]], -np.eye(len(self._hydro))[spill]])
        prices = self._recourse.shedding_cost, self._recourse.spill_cost, self._price, ELASTIC / 100
        others = np.zeros((4, matrix.shape[1] - len(thermal)))
        others[0] = np.repeat(prices, [len(shed), len(spill), len(exceeding), len(intact) + 2])
        others[3], others[3, : len(shed)] = INF, factor * network.load[shed]
        own = [
            plants.cost[thermal, 1],
            2 * plants.cost[thermal, 0],
            plants.pmin[thermal],
            plants.pmax[thermal],
        ]
        return Block(
            keys, factors, bus, sign, exceeding, np.hstack([own, others]), matrix, link, limits
        )


@dataclass
class Block:
    """One scenario. Its rows are the balance, the limits of `keys`, and the caps on spill."""

    keys: list[Limit]
    factors: Floats  # (balance or limit, bus)
    bus: np.ndarray  # of the columns that inject, which come first
    sign: Floats
    exceeding: list[int]  # the lines whose excess comes next
    columns: Floats  # the cost, curvature, lower bound and upper bound of each
    matrix: Floats
    link: Floats  # (row, hydro plant)
    limits: Floats


def _by_piqp(cost, square, lower, upper, matrix, limits, is_equal) -> tuple[Floats, Floats]:
    """Solve with PIQP's dense solver or its sparse one, as the matrix is given."""
    free = lower < upper
    x, y = np.where(free, 0, lower), np.zeros(len(limits))
    limits, matrix = limits - matrix @ x, matrix[:, free]
    is_dense = isinstance(matrix, np.ndarray)
    form = np.asfortranarray if is_dense else sp.csc_matrix
    solver = piqp.DenseSolver() if is_dense else piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-6
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-8
    hessian = form(np.diag(square[free]) if is_dense else sp.diags(square[free]))
    rows = form(matrix[is_equal]), limits[is_equal], form(matrix[~is_equal])
    ends = np.full((~is_equal).sum(), -INF), limits[~is_equal]
    solver.setup(hessian, cost[free], *rows, *ends, lower[free], upper[free])
    if (status := solver.solve()) != piqp.PIQP_SOLVED:
        raise RuntimeError(f"PIQP ended with {status}")
    result = solver.result
    x[free], y[is_equal], y[~is_equal] = result.x, -result.y, result.z_l - result.z_u
    return x, y


def solve_day(inputs: Inputs, limit: float = INF) -> tuple[dict[str, Floats], float]:
    """Return each measure by hour, and the CPU seconds taken. After `limit`, no hour is started."""
    start, values, scenarios = (
        time.process_time(),
        {name: [] for name in MEASURES},
        inputs.scenarios,
    )
    peer, solved = SecurePeer(inputs), {"WS": [], "EEV": []}

    def single(measure: str, factor: float, schedule: Floats | None = None):
        """Solve one scenario from the sets of the two with the nearest loads so far."""
        nearest = sorted(
            solved[measure][-30:] or solved["WS"], key=lambda one: abs(one[0] - factor)
        )
        sets = nearest[0][1] | nearest[:2][-1][1] if nearest else Sets()
        value, hydro, (kept,) = peer.solve([factor], [1.0], [sets], schedule)
        solved[measure].append((factor, kept))
        return value, hydro, kept

    last = [Sets()] * scenarios.count
    for factor, probability in zip(scenarios.value[:, :, 0], scenarios.probability, strict=True):
        mean, schedule, _ = single("WS", factor @ probability)
        free = [single("WS", one) for one in factor]
        fixed = [single("EEV", one, schedule) for one in factor]
        guess = [one[2] | before for one, before in zip(fixed, last, strict=True)]
        hedged, _, last = peer.solve(factor, probability, guess)
        costs = (probability @ [one[0] for one in each] for each in (free, fixed))
        for name, value in zip(MEASURES, (mean, *costs, hedged), strict=True):
            values[name].append(value)
        if time.process_time() - start > limit:
            break
    return {name: np.array(each) for name, each in values.items()}, time.process_time() - start
