"""The strongest peer that we know: shift factors, with rows and columns added only when needed.

This is what a market operator's software does. Flows are shift factors times injections, and a
line's limit, a bus's shedding or a plant's spill enters the problem only once a solution calls for
it. An LP stays in one HiGHS model, warm from solve to solve, and a QP goes to PIQP. It takes one
island, one load series and no price on losses. All quantities are in MW.
"""

import time

import highspy
import numpy as np
import piqp
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.grid.topology import dc_branches
from oflow.study.inputs import Inputs

INF = np.inf
ELASTIC = 1e8  # above any line's multiplier seen: case9241_pegase reaches 3.4e6
BALANCE = FIRST_STAGE = -1  # in the place of a line, and of a scenario
MEASURES = ("EV", "WS", "EEV", "RP")
COLUMN_FIELDS = ("cost", "square", "lower", "upper", "scenario", "bus", "sign", "is_shedding")


class ShiftFactors:
    """A grid's flows as a function of its injections, with the first bus as the slack."""

    def __init__(self, grid: Grid, dc_model: str) -> None:
        branches, self.load = grid.branches, grid.buses.load_mw
        count, (reactance, shift) = len(branches), dc_branches(grid, dc_model)
        ends = np.r_[:count, :count], np.r_[branches.from_bus, branches.to_bus]
        incidence = sp.csr_matrix((np.repeat([1.0, -1.0], count), ends), (count, len(self.load)))
        self._flow = (sp.diags(1 / reactance) @ incidence)[:, 1:].tocsr()
        susceptance = (incidence[:, 1:].T @ self._flow).tocsc()
        self._lu = splu(susceptance, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
        pushed = grid.base_mva * shift / reactance
        self.fixed = (
            self.flows((incidence.T @ pushed - grid.buses.shunt_mw)[:, None])[:, 0] - pushed
        )
        self.per_factor = self.flows(-self.load[:, None])[:, 0]
        angles = np.stack([branches.angle_min, branches.angle_max])
        least, most = np.sort(grid.base_mva * (angles - shift) / reactance, axis=0)
        self.lower = np.maximum(-branches.rating_mw, least)
        self.upper = np.minimum(branches.rating_mw, most)
        self._rows = {BALANCE: np.ones(len(self.load))}

    def flows(self, injection: Floats) -> Floats:
        return self._flow @ self._lu.solve(np.ascontiguousarray(injection[1:]))

    def row(self, line: int) -> Floats:
        if line not in self._rows:
            row = np.r_[0, self._lu.solve(self._flow[line].toarray()[0])]
            self._rows[line] = np.where(abs(row) > 1e-9, row, 0)
        return self._rows[line]


class LazyProblem:
    """A two-stage problem with `count` scenarios, whose rows and columns last between solves."""

    def __init__(self, inputs: Inputs, network: ShiftFactors, count: int) -> None:
        self._grid, self._network, self._count = inputs.grid, network, count
        self._recourse, plants = inputs.settings.recourse, inputs.grid.generators
        self._hydro, self._is_quadratic = np.flatnonzero(plants.is_hydro), plants.cost[:, 0].any()
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("small_matrix_value", 1e-12)
        types = (float, float, float, float, int, int, float, bool)
        self._columns = {name: np.zeros(0, t) for name, t in zip(COLUMN_FIELDS, types, strict=True)}
        self._limits: list[tuple[int, int, int]] = []  # row, line and scenario
        self._hydro_flow: dict[int, int] = {}
        self._present: set[tuple[str, int, int]] = set()
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._row_bounds: list[tuple[float, float]] = []
        thermal = np.flatnonzero(~plants.is_hydro)
        for which, scenario in [(self._hydro, FIRST_STAGE)] + [(thermal, s) for s in range(count)]:
            costs = plants.cost[which, 1], 2 * plants.cost[which, 0]
            limits = plants.pmin[which], plants.pmax[which]
            self._add_columns(*costs, *limits, scenario, plants.bus[which], 1)
        for scenario in range(count):
            self._add_limit(BALANCE, scenario)

    def _add_columns(self, cost, square, lower, upper, scenario, bus, sign, sheds=False) -> Ints:
        columns, first, count = self._columns, len(self._columns["cost"]), len(bus)
        values = cost, square, lower, upper, scenario, bus, sign, sheds
        for name, value in zip(COLUMN_FIELDS, values, strict=True):
            columns[name] = np.append(columns[name], np.broadcast_to(value, count))
        own = [(row, line) for row, line, s in self._limits if s == scenario] if sign else []
        dense = np.array([sign * self._network.row(line)[bus] for _, line in own])
        dense = dense.reshape(len(own), count).T
        column, at = np.nonzero(dense)
        rows, start = (
            np.array([row for row, _ in own], np.int32)[at],
            np.searchsorted(column, range(count)),
        )
        self._entries.append((rows, first + column, dense[column, at]))
        bounds = columns["lower"][first:], columns["upper"][first:]
        self._highs.addCols(
            count,
            np.zeros(count),
            *bounds,
            len(rows),
            start.astype(np.int32),
            rows,
            dense[column, at],
        )
        return first + np.arange(count)

    def _add_row(self, columns, values, lower: float = 0.0, upper: float = 0.0) -> int:
        keep, row = np.asarray(values) != 0, len(self._row_bounds)
        columns, values = np.asarray(columns, np.int32)[keep], np.asarray(values, float)[keep]
        self._highs.addRow(lower, upper, len(columns), columns, values)
        self._entries.append((np.full(len(columns), row), columns, values))
        self._row_bounds.append((lower, upper))
        return row

    def _add_limit(self, line: int, scenario: int) -> None:
        factors, columns = self._network.row(line), self._columns
        if line not in self._hydro_flow:  # the hydro plants' part of a flow serves all scenarios
            total = self._hydro_flow[line] = self._add_columns(
                0, 0, -INF, INF, FIRST_STAGE, [0], 0
            )[0]
            hydro = factors[self._grid.generators.bus[self._hydro]]
            self._add_row(np.r_[: len(hydro), total], np.r_[hydro, -1])
        elastic = self._add_columns(ELASTIC, 0, 0, INF, scenario, [0, 0], 0)
        own = np.flatnonzero(columns["scenario"] == scenario)
        values = columns["sign"][own] * factors[columns["bus"][own]]
        row = self._add_row(np.r_[own, self._hydro_flow[line], elastic], np.r_[values, 1, 1, -1])
        self._limits.append((row, line, scenario))
        self._present.add(("line", line, scenario))

    def _solve_restricted(self, factor: Floats, probability: Floats, schedule: Floats | None):
        network, columns = self._network, self._columns
        scenario, lower = columns["scenario"], columns["lower"].copy()
        weight = np.where(scenario == FIRST_STAGE, 1, probability[scenario])
        cost, square = weight * columns["cost"], weight * columns["square"]
        load = factor[scenario] * network.load[columns["bus"]]
        upper = np.where(columns["is_shedding"], load, columns["upper"])
        if schedule is not None:
            lower[: len(schedule)] = upper[: len(schedule)] = schedule
        (rows, line, of), (row_lower, row_upper) = (
            np.array(self._limits).T,
            np.array(self._row_bounds).T.copy(),
        )
        base = network.fixed[line] + factor[of] * network.per_factor[line]
        total = factor[of] * network.load.sum() + self._grid.buses.shunt_mw.sum()
        row_lower[rows] = np.where(line == BALANCE, total, network.lower[line] - base)
        row_upper[rows] = np.where(line == BALANCE, total, network.upper[line] - base)
        solve = self._by_piqp if self._is_quadratic else self._by_highs
        x, y = solve(cost, square, lower, upper, row_lower, row_upper)
        return x, y, self._grid.generators.cost[:, 2].sum() + cost @ x + square @ x**2 / 2

    def _by_highs(self, cost, square, lower, upper, row_lower, row_upper) -> tuple[Floats, Floats]:
        highs = self._highs
        columns, rows = (np.arange(len(each), dtype=np.int32) for each in (cost, row_lower))
        highs.changeColsCost(len(cost), columns, cost)
        highs.changeColsBounds(len(cost), columns, lower, upper)
        highs.changeRowsBounds(len(rows), rows, row_lower, row_upper)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS ended with {highs.getModelStatus()}")
        solution = highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def _by_piqp(self, cost, square, lower, upper, row_lower, row_upper) -> tuple[Floats, Floats]:
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sp.csr_matrix((value, (row, column)), (len(row_lower), len(cost)))
        equal, free = row_lower == row_upper, lower < upper
        x, y = np.where(free, 0, lower), np.zeros(len(row_lower))
        low, high, matrix = row_lower - matrix @ x, row_upper - matrix @ x, matrix[:, free]
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-6
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-8
        rows = matrix[equal].tocsc(), low[equal], matrix[~equal].tocsc(), low[~equal], high[~equal]
        solver.setup(sp.diags(square[free]).tocsc(), cost[free], *rows, lower[free], upper[free])
        if (status := solver.solve()) != piqp.PIQP_SOLVED:
            raise RuntimeError(f"PIQP ended with {status}")
        result = solver.result
        x[free], y[equal], y[~equal] = result.x, -result.y, result.z_l - result.z_u
        return x, y

    def solve(self, factor, probability, schedule: Floats | None = None) -> tuple[float, Floats]:
        """Return the expected cost and the hydro schedule, for a load factor in each scenario."""
        network, plants = self._network, self._grid.generators
        factor, probability = np.asarray(factor), np.asarray(probability)
        while True:
            x, y, value = self._solve_restricted(factor, probability, schedule)
            scenario, bus, mw = (
                self._columns["scenario"],
                self._columns["bus"],
                self._columns["sign"] * x,
            )
            injection = [
                np.bincount(
                    bus, mw * ((scenario == s) | (scenario == FIRST_STAGE)), len(network.load)
                )
                for s in range(self._count)
            ]
            flow = network.flows(np.array(injection).T).T + network.fixed
            flow += factor[:, None] * network.per_factor
            excess = np.maximum(flow - network.upper, network.lower - flow)
            price = np.zeros((self._count, len(network.load)))
            for row, line, s in self._limits:
                if abs(y[row]) > 1e-9:
                    price[s] += y[row] / probability[s] * network.row(line)
            if not sum(self._grow(s, price[s], excess[s]) for s in range(self._count)):
                return value, np.clip(
                    x[: len(self._hydro)], plants.pmin[self._hydro], plants.pmax[self._hydro]
                )

    def _grow(self, scenario: int, price: Floats, excess: Floats) -> int:
        """Add the worst of what one scenario lacks, and return how many things that is."""
        plants, recourse = self._grid.generators, self._recourse

        def worst(kind: str, amount: Floats, least: float, most: int) -> Ints:
            found = np.flatnonzero(amount > least).tolist()
            found = [at for at in found if (kind, at, scenario) not in self._present]
            found = sorted(found, key=lambda at: -amount[at])[:most]
            self._present.update((kind, at, scenario) for at in found)
            return np.array(found, int)

        hydro_bus = plants.bus[self._hydro]
        buses = worst(
            "shed", np.where(self._network.load > 0, price - recourse.shedding_cost, 0), 1e-4, 50
        )
        spilling = worst("spill", -price[hydro_bus] - recourse.spill_cost, 1e-4, 100)
        lines = worst("line", excess, 1e-5, 20)
        if len(buses):
            self._add_columns(recourse.shedding_cost, 0, 0, INF, scenario, buses, 1, True)
        if len(spilling):
            spills = self._add_columns(
                recourse.spill_cost, 0, 0, INF, scenario, hydro_bus[spilling], -1
            )
            for spill, plant in zip(spills, spilling, strict=True):
                self._add_row(
                    [spill, plant], [1, -1], -INF, -min(plants.pmin[self._hydro[plant]], 0)
                )
        for line in lines.tolist():
            self._add_limit(line, scenario)
        return len(buses) + len(spilling) + len(lines)


def solve_day(inputs: Inputs) -> tuple[dict[str, float], float]:
    """Return the day's total of each measure, and the CPU seconds that they took."""
    start, totals, scenarios = time.process_time(), dict.fromkeys(MEASURES, 0.0), inputs.scenarios
    network = ShiftFactors(inputs.grid, inputs.settings.dc_model)
    free, fixed, both = (LazyProblem(inputs, network, count) for count in (1, 1, scenarios.count))
    for factor, probability in zip(scenarios.value[:, :, 0], scenarios.probability, strict=True):
        mean, schedule = free.solve([factor @ probability], [1.0])
        totals["EV"] += mean
        totals["WS"] += probability @ [free.solve([one], [1.0])[0] for one in factor]
        totals["EEV"] += probability @ [fixed.solve([one], [1.0], schedule)[0] for one in factor]
        totals["RP"] += both.solve(factor, probability)[0]
    return totals, time.process_time() - start
