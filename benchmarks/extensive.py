"""A whole study as one extensive form, in MW, written out term by term from docs/model.md.

It reads a system's data, and shares no code with the model that it checks. Flows have columns of
their own, and it is meant for small grids.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from benchmarks.peers import Answer, Program, solve_clarabel
from oflow.model.components.cascade.component import Reservoirs
from oflow.model.components.ramps import Ramps
from oflow.model.components.reserve_rule import ReserveRule
from oflow.model.components.storage import Storage
from oflow.model.components.targets import EnergyTargets
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios

INF = np.inf


class Extensive:
    """Columns and rows are kept by key, such as ("output", period, scenario, generator)."""

    def __init__(self, system: System, scenarios: Scenarios) -> None:
        self.system, self.scenarios, self.hours = system, scenarios, scenarios.periods.hours
        self.grid, self.settings = system.grid, system.settings
        self.column, self.row, self.offset = {}, {}, 0.0
        self._columns, self._rows, self._entries, self.totals = [], [], [], {}
        bands, units = self.settings.bands, self.grid.generators
        self.band = np.where(units.is_hydro, 0.0, np.nan) if bands is None else bands.width_mw
        self.scheduled = np.flatnonzero(~np.isnan(self.band))
        storage = system.component(Storage)
        self.batteries = storage.batteries if storage else ()
        for period in range(len(self.hours)):
            self._ahead(period)
            for scenario in np.flatnonzero(scenarios.probability[period]):
                self._block(period, scenario)
        for component in system.components:
            if isinstance(component, EnergyTargets):
                self._targets(component)
            elif isinstance(component, Ramps):
                self._ramps(component)
            elif isinstance(component, Storage):
                self._storage()
            elif isinstance(component, Reservoirs):
                self._reservoirs(component)
            elif isinstance(component, ReserveRule):
                self._rule(component)

    def add_column(self, key, lower, upper, cost=0.0, square=0.0, log_weight=0.0):
        self.column[key] = len(self._columns)
        self._columns.append([lower, upper, cost, square, log_weight])
        return key

    def add_row(self, terms, lower, upper, key=None):
        self.row[key] = len(self._rows)
        self._entries += [(len(self._rows), self.column[at], value) for at, value in terms]
        self._rows.append((lower, upper))

    def fix(self, key, value):
        self._columns[self.column[key]][:2] = value, value

    def timed(self, name, period, element, otherwise):
        """Return an entry of the system's timetable."""
        table = getattr(self.system.timetable, name)
        return otherwise if table is None else table[period, element]

    def is_on(self, period, unit):
        is_committed = self.settings.committed is None or self.settings.committed[period, unit]
        return is_committed and self.timed("generator_on", period, unit, True)

    def _limits(self, period, unit):
        units, overload = self.grid.generators, self.settings.overload
        most = units.pmax[unit] + (overload.generator_mw[unit] if overload else 0.0)
        most = min(most, self.timed("pmax_cap_mw", period, unit, INF))
        least = self.timed("pmin_mw", period, unit, units.pmin[unit])
        return (least, most) if self.is_on(period, unit) else (0, 0)

    def _ahead(self, period):
        for unit in self.scheduled:
            price = (
                self.settings.bands.price[unit] * self.hours[period] if self.settings.bands else 0
            )
            low = self.add_column(("low", period, unit), *self._limits(period, unit), -price)
            high = self.add_column(("high", period, unit), *self._limits(period, unit), price)
            self.add_row([(high, 1), (low, -1)], 0, self.band[unit])
        for index, battery in enumerate(self.batteries):
            self.add_column(("charge", period, index), 0, battery.charge_mw)
            cost = battery.cost * self.hours[period]
            self.add_column(("discharge", period, index), 0, battery.discharge_mw, cost)

    def _block(self, period, scenario):
        grid, series, recourse = self.grid, self.system.series, self.settings.recourse
        at, values = (period, scenario), self.scenarios.value[period, scenario]
        weight = self.scenarios.probability[at] * self.hours[period]
        load, available = series.fixed_load_mw.copy(), defaultdict(float)
        for bus, one, mw in zip(series.load.row, series.load.col, series.load.value, strict=True):
            load[bus] += mw * values[one]
        for plant, one, mw in zip(*list(vars(series.available).values())[1:], strict=True):
            available[series.plants[plant]] += mw * values[one]
        demand, into = load + grid.buses.shunt_mw, defaultdict(list)
        for unit, bus in enumerate(grid.generators.bus):
            into[bus] += self._generator(at, unit, weight, available.get(unit))
        for bus in np.flatnonzero(load > 0) if recourse else ():
            shed = self.add_column(
                ("shed", *at, bus), 0, load[bus], weight * recourse.shedding_cost
            )
            into[bus].append((shed, 1))
        for index, battery in enumerate(self.batteries):
            bus = list(grid.buses.number).index(battery.bus)
            into[bus] += [(("charge", period, index), -1), (("discharge", period, index), 1)]
        self.totals[at] = load.sum(), sum(available.values())
        links = grid.dc_lines
        for link in range(len(links)):
            sent = self.add_column(("transfer", *at, link), links.pmin[link], links.pmax[link])
            into[links.from_bus[link]].append((sent, -1))
            into[links.to_bus[link]].append((sent, 1 - links.loss_share[link]))
            demand[links.to_bus[link]] += links.loss_mw[link]
        self._network(at, into, demand, weight)

    def _generator(self, at, unit, weight, available):
        """Add a unit's output and costs, and return the terms of what it puts into its bus."""
        units, settings, period = self.grid.generators, self.settings, at[0]
        lower, upper = self._limits(period, unit)
        counted = weight * np.broadcast_to(settings.generation_weight, self.hours.shape)[period]
        counted *= self.is_on(period, unit)
        square, slope, constant = counted * units.cost[unit]
        if available is not None:
            upper = min(upper, available, units.pmax[unit])
            plant = list(self.system.series.plants).index(unit)
            lost = weight * self.system.series.curtailment_cost[plant]
            slope, constant = slope - lost, constant + lost * upper
        output = self.add_column(("output", *at, unit), lower, upper, slope, 2 * square)
        self.offset += constant
        if units.curve[unit] is not None and counted:
            cost, (mw, money) = (
                self.add_column(("curve", *at, unit), -INF, INF, counted),
                units.curve[unit].T,
            )
            for start, height, rise in zip(mw, money, np.diff(money) / np.diff(mw), strict=False):
                self.add_row([(cost, 1), (output, -rise)], height - rise * start, INF)
        if (overload := settings.overload) and overload.generator_mw[unit]:
            excess = self._excess(
                ("over", *at, unit),
                overload.generator_mw[unit],
                weight * overload.generator_prices[unit],
            )
            self.add_row([(output, 1), (excess, -1)], -INF, units.pmax[unit])
        if unit not in self.scheduled:
            return [(output, 1)]
        self.add_row([(output, 1), (("low", period, unit), -1)], 0, INF, ("low", *at, unit))
        self.add_row([(output, 1), (("high", period, unit), -1)], -INF, 0, ("high", *at, unit))
        if settings.recourse is None:
            return [(output, 1)]
        spill = self.add_column(("spill", *at, unit), 0, INF, weight * settings.recourse.spill_cost)
        self.add_row([(spill, 1), (output, -1)], -INF, -min(lower, 0))
        return [(output, 1), (spill, -1)]

    def _excess(self, key, allowance, price):
        return self.add_column(key, 0, allowance, log_weight=price * allowance)

    def _network(self, at, into, demand, weight):
        grid, lines, overload = self.grid, self.grid.branches, self.settings.overload
        for bus, is_reference in enumerate(grid.buses.is_reference):
            self.add_column(("angle", *at, bus), *((0, 0) if is_reference else (-INF, INF)))
        for line in range(len(lines)):
            if not self.timed("branch_on", at[0], line, True):
                continue
            loss = (
                weight * self.settings.loss_price * max(lines.resistance[line], 0) / grid.base_mva
            )
            flow = self.add_column(("flow", *at, line), -INF, INF, square=2 * loss)
            start, end = lines.from_bus[line], lines.to_bus[line]
            across = [(("angle", *at, start), 1), (("angle", *at, end), -1)]
            reactance = lines.reactance[line] * lines.tap[line] / grid.base_mva
            self.add_row([*across, (flow, -reactance)], lines.shift[line], lines.shift[line])
            self.add_row(across, lines.angle_min[line], lines.angle_max[line])
            terms, rating = (
                [(flow, 1)],
                min(lines.rating_mw[line], self.timed("rating_cap_mw", at[0], line, INF)),
            )
            for sign in (1, -1) if overload and overload.branch_mw[line] else ():
                terms.append(
                    (
                        self._excess(
                            (sign, *at, line),
                            overload.branch_mw[line],
                            weight * overload.branch_prices[line],
                        ),
                        sign,
                    )
                )
            self.add_row(terms, -rating, rating)
            into[start].append((flow, -1))
            into[end].append((flow, 1))
        for bus, mw in enumerate(demand):
            self.add_row(into[bus], mw, mw, ("balance", *at, bus))

    def _targets(self, targets):
        for unit, mwh in zip(
            np.flatnonzero(self.grid.generators.is_hydro), targets.energy_mwh, strict=True
        ):
            if not np.isnan(mwh):
                self.add_row([(("low", p, unit), h) for p, h in enumerate(self.hours)], mwh, mwh)

    def _ramps(self, ramps):
        for unit in np.flatnonzero(np.isfinite(ramps.ramp_mw)):
            for period, step in enumerate(ramps.ramp_mw[unit] * self.hours):
                low, high = ("low", period, unit), ("high", period, unit)
                start = ramps.initial_mw[unit]
                if period == 0 and self.is_on(0, unit) and not np.isnan(start):
                    self.add_row([(high, 1)], -INF, start + step)
                    self.add_row([(low, 1)], start - step, INF)
                elif period and self.is_on(period, unit) and self.is_on(period - 1, unit):
                    self.add_row([(high, 1), (("low", period - 1, unit), -1)], -INF, step)
                    self.add_row([(("high", period - 1, unit), 1), (low, -1)], -INF, step)

    def _storage(self):
        for index, battery in enumerate(self.batteries):
            stored = []
            for period, hours in enumerate(self.hours):
                stored.append((("charge", period, index), hours * battery.charge_efficiency))
                stored.append((("discharge", period, index), -hours / battery.discharge_efficiency))
                is_last = period == len(self.hours) - 1
                least = max(battery.min_mwh, battery.final_mwh * is_last) - battery.initial_mwh
                self.add_row(list(stored), least, battery.energy_mwh - battery.initial_mwh)

    def _reservoirs(self, rivers):
        """Add reservoirs at constant head that feed none below them, as stores of energy."""
        cascade, hydro = rivers.cascade, np.flatnonzero(self.grid.generators.is_hydro)
        assert (
            cascade.is_linear and (cascade.downstream < 0).all() and np.isnan(cascade.final).all()
        )
        for index in range(len(cascade)):
            released, inflow = [], 0.0
            for period in range(len(self.hours)):
                worth = cascade.end_value[index] * cascade.hourly_volume
                turbined = self.add_column(
                    ("turbined", period, index), 0, cascade.max_flow[index], worth
                )
                spilled = self.add_column(("spilled", period, index), 0, INF, worth)
                power = [(("low", period, unit), 1) for unit in hydro[rivers.reservoir == index]]
                self.add_row([*power, (turbined, -cascade.mw_per_flow[index])], 0, 0)
                released += [(turbined, cascade.hourly_volume), (spilled, cascade.hourly_volume)]
                inflow += cascade.inflow[period, index] * cascade.hourly_volume
                there = cascade.initial[index] + inflow
                self.add_row(
                    list(released), there - cascade.maximum[index], there - cascade.minimum[index]
                )
            self.offset -= cascade.end_value[index] * inflow

    def _rule(self, rule):
        free = np.setdiff1d(np.flatnonzero(np.isnan(self.band)), self.system.series.plants)
        for at, (load, available) in self.totals.items():
            wanted, period = rule.mw + rule.load * load + rule.renewables * available, at[0]
            for end, sign in (("high", 1), ("low", -1)):
                price = rule.shortfall_price * self.hours[period]
                terms, room = [(self.add_column(("short", *at, end), 0, INF, price), 1)], 0.0
                for unit in self.scheduled if (self.band > 0).any() else free:
                    terms.append((("output", *at, unit), -sign))
                    if unit in free:
                        room += sign * self._limits(period, unit)[sign > 0]
                    else:
                        terms.append(((end, period, unit), sign))
                self.add_row(terms, wanted - room, INF)

    def program(self) -> Program:
        lower, upper, cost, square, _ = np.array(self._columns, float).T
        row, column, value = np.array(self._entries).T
        shape = len(self._rows), len(cost)
        matrix = sparse.csr_array((value, (row.astype(int), column.astype(int))), shape)
        quadratic = sparse.csc_array(sparse.diags_array(square))
        return Program(
            cost, lower, upper, matrix, *np.array(self._rows, float).T, quadratic, self.offset
        )

    def solve(self, tolerance: float = 1e-10) -> Answer:
        """Solve by Clarabel. Its exponential cones often stall, so logarithms take Newton steps."""
        program, weight = self.program(), np.array(self._columns, float)[:, 4]
        if not weight.any():
            return solve_clarabel(program, tolerance)
        width, used = np.where(weight > 0, program.upper, 1.0), np.zeros(len(weight))
        for _ in range(60):
            room = width - used
            slope, curvature = weight / room, weight / room**2
            model = replace(
                program,
                cost=program.cost + slope - curvature * used,
                quadratic=sparse.csc_array(program.quadratic + sparse.diags_array(curvature)),
                upper=np.where(weight > 0, used + 0.9 * room, program.upper),
                offset=program.offset
                - weight @ np.log(room / width)
                - (slope - curvature * used / 2) @ used,
            )
            answer = solve_clarabel(model, tolerance)
            before, used = used, np.where(weight > 0, answer.x, 0.0)
            if not np.isfinite(answer.objective) or curvature @ (used - before) ** 2 < 1e-5:
                return answer
        return replace(answer, objective=np.nan)

    def prices(self, answer: Answer) -> np.ndarray:
        """Return the price of each (period, scenario, bus), per MWh."""
        shape = *self.scenarios.probability.shape, len(self.grid.buses)
        rows = np.reshape([self.row["balance", *at] for at in np.ndindex(shape)], shape)
        return answer.row_dual[rows] / (self.scenarios.probability * self.hours[:, None])[..., None]

    def with_schedule(self, decisions) -> "Extensive":
        """Fix the first stage at a schedule, which must keep the rows that hold only decisions."""
        for name, mw in decisions.items():
            elements = self.scheduled if name in ("low", "high") else range(mw.shape[1])
            for period, by_element in enumerate(mw):
                for element, value in zip(elements, by_element, strict=True):
                    self.fix((name, period, element), value)
        program = self.program()
        is_free = program.lower < program.upper
        activity = program.matrix @ np.where(is_free, 0, program.lower)
        for row in np.flatnonzero(abs(program.matrix) @ is_free == 0):
            assert program.row_lower[row] - 1e-4 <= activity[row] <= program.row_upper[row] + 1e-4
            self._rows[row] = -INF, INF
        for key, column in self.column.items():  # the same limits as bounds, which solve better
            if key[0] == "output" and key[3] in self.scheduled:
                low, high = (
                    program.lower[self.column[end, key[1], key[3]]] for end in ("low", "high")
                )
                self._columns[column][:2] = (low, low) if high - low < 1e-6 else (low, high)
                self._rows[self.row["low", *key[1:]]] = self._rows[self.row["high", *key[1:]]] = (
                    -INF,
                    INF,
                )
        return self
