"""The hour's model as a textbook writes it, with a column for every flow, in per unit.

It shares no code with `oflow.model`, so it checks that model as well as feeding the peers.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from benchmarks.peers import Program, extensive
from oflow.arrays import Floats
from oflow.grid.grid import Grid
from oflow.model.settings import Settings


def _place(rows: np.ndarray, size: int, values: Floats | float = 1.0) -> sparse.csr_array:
    """A matrix whose column j has its value in row rows[j]."""
    entries = np.broadcast_to(values, len(rows)), (rows, np.arange(len(rows)))
    return sparse.csr_array(entries, (size, len(rows)))


class Textbook:
    """Columns: generation, flow, angle, transfer, shed, spill, and the costs of curves.

    Rows: each bus's balance first.
    """

    def __init__(self, grid: Grid, settings: Settings) -> None:
        buses, units, lines, links = grid.buses, grid.generators, grid.branches, grid.dc_lines
        self.grid, self.base, n = grid, grid.base_mva, len(buses)
        base, recourse, weight = self.base, settings.recourse, settings.generation_weight
        self.hydro = np.flatnonzero(units.is_hydro)
        self.loads = np.flatnonzero((buses.load_mw > 0) & (recourse is not None))
        spills = self.hydro if recourse else self.hydro[:0]
        curves = [g for g, curve in enumerate(units.curve) if curve is not None]
        sizes = len(units), len(lines), n, len(links), len(self.loads), len(spills), len(curves)
        columns = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        self.generation, self.flow, angle, transfer, self.shed, spill, curve_cost = columns
        p, f, theta, t, shed, wasted, c = (_place(part, sum(sizes)).T for part in columns)

        r, x, shift = lines.resistance, lines.reactance, lines.shift
        is_open = (settings.dc_model == "series") & (x == 0) & (r != 0)
        if settings.dc_model == "series":
            x, shift = np.divide(r**2 + x**2, x, out=0 * x, where=x != 0), 0 * shift
        else:
            x = x * lines.tap
        incidence = _place(lines.from_bus, n) - _place(lines.to_bus, n)
        arriving = _place(links.to_bus, n, 1 - links.loss_share) - _place(links.from_bus, n)
        balance = _place(units.bus, n) @ p - incidence @ f + arriving @ t
        balance += _place(self.loads, n) @ shed - _place(units.bus[spills], n) @ wasted
        fixed = (buses.shunt_mw + _place(links.to_bus, n) @ links.loss_mw) / base
        rows = [(balance, fixed, fixed)]
        ohm = (incidence.T @ theta - sparse.diags_array(x) @ f).tocsr()
        rows.append((ohm[~is_open], shift[~is_open], shift[~is_open]))
        rating = np.where(is_open, 0.0, lines.rating_mw / base)
        low, high = lines.angle_min - shift, lines.angle_max - shift
        with np.errstate(invalid="ignore"):
            reach = np.abs(x) * rating
        binds = ((low > -reach) | (high < reach)) & (x != 0) | is_open
        rows.append(((incidence.T @ theta)[binds], lines.angle_min[binds], lines.angle_max[binds]))
        floor = np.minimum(units.pmin[spills], 0) / base
        rows.append((wasted - p.tocsr()[spills], np.full(len(spills), -np.inf), -floor))
        for k, g in enumerate(curves):  # the cost lies above every segment
            mw, money = units.curve[g].T
            slope = np.diff(money) / np.diff(mw)
            above = (
                c.tocsr()[[k] * len(slope)]
                - sparse.diags_array(slope) @ p.tocsr()[[g] * len(slope)]
            )
            rows.append((above, (money[:-1] - slope * mw[:-1]) / base, np.full(len(slope), np.inf)))

        lower, upper = np.full(sum(sizes), -np.inf), np.full(sum(sizes), np.inf)
        cost, square = np.zeros((2, sum(sizes)))
        lower[self.generation], upper[self.generation] = units.pmin / base, units.pmax / base
        lower[self.flow], upper[self.flow] = -rating, rating
        lower[transfer], upper[transfer] = links.pmin / base, links.pmax / base
        lower[self.shed] = lower[spill] = 0
        ties = abs(incidence[:, ~is_open])
        island = connected_components(ties @ ties.T)[1]
        anchors = angle[np.unique(island, return_index=True)[1]]
        lower[anchors] = upper[anchors] = 0
        cost[self.generation], cost[curve_cost] = weight * units.cost[:, 1] * base, weight * base
        square[self.generation] = 2 * weight * units.cost[:, 0] * base**2
        square[self.flow] = 2 * settings.loss_price * np.maximum(r, 0) * base
        if recourse:
            cost[self.shed], cost[spill] = recourse.shedding_cost * base, recourse.spill_cost * base
        matrices, row_lower, row_upper = zip(*rows, strict=True)
        self._unloaded = Program(
            cost,
            lower,
            upper,
            sparse.vstack(matrices, "csr"),
            np.concatenate(row_lower),
            np.concatenate(row_upper),
            sparse.csc_array(sparse.diags_array(square)),
            weight * units.cost[:, 2].sum(),
        )

    def certain(self, factor: float, schedule_mw: Floats | None = None) -> Program:
        """One known demand, with hydro free or fixed."""
        program, load = self._unloaded, factor * self.grid.buses.load_mw / self.base
        lower, upper = program.lower.copy(), program.upper.copy()
        upper[self.shed] = load[self.loads]
        if schedule_mw is not None:
            fixed = np.clip(schedule_mw / self.base, lower[self.hydro], upper[self.hydro])
            lower[self.hydro] = upper[self.hydro] = fixed
        demand = np.pad(load, (0, len(program.row_lower) - len(load)))
        rows = {"row_lower": program.row_lower + demand, "row_upper": program.row_upper + demand}
        return replace(program, lower=lower, upper=upper, **rows)

    def uncertain(self, factors: Floats, probabilities: Floats) -> Program:
        """RP: the hydro plants' columns, then the other columns of each scenario."""
        whole = self._unloaded
        rest = np.setdiff1d(np.arange(len(whole.cost)), self.hydro)

        def part(program: Program, columns: np.ndarray) -> Program:
            vectors = {name: getattr(program, name)[columns] for name in ("cost", "lower", "upper")}
            quadratic = program.quadratic[columns][:, columns]
            return replace(
                program, matrix=program.matrix[:, columns], quadratic=quadratic, **vectors
            )

        hydro, none = part(whole, self.hydro), np.zeros(0)
        first = replace(hydro, matrix=hydro.matrix[:0], row_lower=none, row_upper=none, offset=0.0)
        seconds = [part(self.certain(factor), rest) for factor in factors]
        return extensive(first, seconds, [hydro.matrix] * len(seconds), probabilities)
