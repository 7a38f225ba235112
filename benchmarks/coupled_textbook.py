"""The coupled day and the cascade as a textbook writes them: one extensive form, a row at a time.

Like `benchmarks.textbook`, it shares no code with `oflow.model`. Reservoirs are given as a study
gives them, as plain dictionaries, and keep their initial heads.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from benchmarks.peers import Program
from benchmarks.textbook import Textbook
from oflow.arrays import Floats


class Sheet:
    """A program that grows by single columns and rows."""

    def __init__(self, *parts: Program) -> None:
        self._parts = parts
        self.columns = sum(len(part.cost) for part in parts)
        self.rows = sum(len(part.row_lower) for part in parts)
        self._columns: list[tuple[float, float, float]] = []
        self._rows: list[tuple[dict[int, float], float, float]] = []

    def column(self, lower: float, upper: float, cost: float = 0.0) -> int:
        self._columns.append((cost, lower, upper))
        self.columns += 1
        return self.columns - 1

    def row(self, terms: dict[int, float], lower: float, upper: float) -> int:
        self._rows.append((terms, lower, upper))
        self.rows += 1
        return self.rows - 1

    def program(self) -> Program:
        size, none = len(self._columns), np.zeros(0)
        vectors = np.reshape(self._columns, (size, 3)).T
        added = Program(
            *vectors, sparse.csr_array((0, size)), none, none, sparse.csc_array((size, size))
        )
        parts = (*self._parts, added)
        whole = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("cost", "lower", "upper", "row_lower", "row_upper")
        }
        links = sparse.dok_array((len(self._rows), self.columns))
        for row, (terms, _, _) in enumerate(self._rows):
            for column, value in terms.items():
                links[row, column] = value
        limits = np.reshape([row[1:] for row in self._rows], (-1, 2)).T
        program = Program(
            matrix=sparse.vstack([sparse.block_diag([p.matrix for p in parts]), links], "csr"),
            quadratic=sparse.block_diag([part.quadratic for part in parts], "csc"),
            offset=sum(part.offset for part in parts),
            **whole,
        )
        return replace(
            program,
            row_lower=np.append(program.row_lower, limits[0]),
            row_upper=np.append(program.row_upper, limits[1]),
        )


class CoupledTextbook(Sheet):
    """Every hour's RP side by side. `output` is the hydro columns by (hour, plant), in per unit."""

    def __init__(self, book: Textbook, factor: Floats, probability: Floats) -> None:
        hours = [
            book.uncertain(f[p > 0], p[p > 0]) for f, p in zip(factor, probability, strict=True)
        ]
        super().__init__(*hours)
        starts = np.cumsum([0, *(len(hour.cost) for hour in hours[:-1])])
        self.output, self.base = starts[:, None] + np.arange(len(book.hydro)), book.base

    def target(self, plant: int, mwh: float) -> int:
        energy = mwh / self.base
        return self.row(dict.fromkeys(self.output[:, plant], 1.0), energy, energy)

    def ramp(self, plant: int, mw: float, initial_mw: float | None = None) -> None:
        columns, step = self.output[:, plant], mw / self.base
        for hour in range(1, len(columns)):
            self.row({columns[hour]: 1.0, columns[hour - 1]: -1.0}, -step, step)
        if initial_mw is not None:
            self.row(
                {columns[0]: 1.0}, initial_mw / self.base - step, initial_mw / self.base + step
            )


def both(value: object) -> list:
    return list(value) if isinstance(value, list) else [value, value]


class RiverTextbook:
    """`storage`, `turbined`, `spilled` and the `balance` rows, by reservoir's name and hour.

    With a `price`, the turbines earn it. The objective loses the worth of the water that is left.
    """

    def __init__(
        self,
        sheet: Sheet,
        plants: list[dict],
        hours: int,
        volume: float,
        price: Floats | None = None,
    ) -> None:
        self.storage, self.turbined, self.spilled, self.balance = {}, {}, {}, {}
        earned = np.zeros(hours) if price is None else price
        for plant in plants:
            name, limits = plant["name"], both(plant["storage"])
            last = both(plant["final"]) if "final" in plant else limits
            self.storage[name] = [sheet.column(*limits) for _ in range(hours - 1)]
            self.storage[name].append(sheet.column(*last, -plant.get("water_value", 0)))
            flows = plant.get("min_flow", 0), plant.get("max_flow", 0)
            self.turbined[name] = [
                sheet.column(*flows, -each * plant.get("mw_per_flow", 0)) for each in earned
            ]
            self.spilled[name] = [sheet.column(0, np.inf) for _ in range(hours)]
        for plant in plants:
            self.balance[plant["name"]] = [
                self._add_balance(sheet, plants, plant, hour, volume) for hour in range(hours)
            ]

    def _add_balance(
        self, sheet: Sheet, plants: list[dict], plant: dict, hour: int, volume: float
    ) -> int:
        name, inflow = plant["name"], plant.get("inflow", 0)
        given = volume * (inflow[hour] if isinstance(inflow, list) else inflow)
        terms = {self.storage[name][hour]: 1.0}
        terms[self.turbined[name][hour]] = terms[self.spilled[name][hour]] = volume
        if hour:
            terms[self.storage[name][hour - 1]] = -1.0
        else:
            given += plant["initial"]
        for above in plants:
            if above.get("downstream") != name:
                continue
            before = above.get("released_before", 0)
            for columns, delay, steady in zip(
                (self.turbined, self.spilled),
                both(above.get("travel_hours", 0)),
                before if isinstance(before, list) else [before, 0],
                strict=True,
            ):
                if hour >= delay:
                    terms[columns[above["name"]][hour - delay]] = -volume
                else:
                    given += volume * steady
        return sheet.row(terms, given, given)
