"""The network equations, written once for every measure. The model is in per unit.

A branch's flow is (angle difference - shift) / X, and needs no column. The exception is a
*stiff* branch, whose X is zero or nearly so: it has a flow column, and Ohm's law as a row.
"""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.grid.topology import dc_branches, references
from oflow.model.overload import Excess, split_allowance
from oflow.model.plants import finite_in_all_or_none
from oflow.model.points import OperatingPoints
from oflow.model.settings import Settings
from oflow.solver.builder import Builder, Triplets
from oflow.solver.problem import Matrix, sum_by
from oflow.solver.solution import Point

STIFF = 1e-6  # below this reactance, rounding in the angles would show in the flow


class Network:
    """Angles, flows and their limits, with a `balance` row for each bus to add injections to."""

    def __init__(
        self,
        builder: Builder,
        grid: Grid,
        settings: Settings,
        points: OperatingPoints,
        load_mw: Floats,
    ) -> None:
        self._grid, self._base = grid, grid.base_mva
        branches = grid.branches
        reactance, self._shift = dc_branches(grid, settings.dc_model)
        self._is_stiff = np.abs(reactance) < STIFF
        self._susceptance = 1 / np.where(self._is_stiff, np.inf, reactance)
        on = points.branch_on
        self._on = np.ones(len(branches)) if on is None else on.astype(float)

        self._is_reference = np.zeros(len(grid.buses), bool)
        self._is_reference[references(grid)] = True
        reach = np.where(self._is_reference, 0.0, np.inf)
        self.angle = builder.add_columns(len(reach), -reach, reach)
        if points.anchored is not None:  # a free island's angles can meet this at no cost
            buses = np.flatnonzero(points.anchored.any(axis=0))
            weight = np.where(points.anchored[:, buses], self._base, 0.0)
            builder.quadratic.add(self.angle[buses], self.angle[buses], weight)

        self._add_flows(builder, reactance)
        self._add_balance(builder, points, load_mw)
        self._transfer_price = points.generation_weight(settings) * grid.dc_lines.cost * self._base
        builder.add_cost(self.transfer, self._transfer_price)
        self._add_limits(builder, settings, points)
        self._add_losses(builder, settings.loss_price)

    def _add_flows(self, builder: Builder, reactance: Floats) -> None:
        """Express the branch flows as `_flow` @ x + `_flow_constant`."""
        stiff = np.flatnonzero(self._is_stiff)
        self._stiff_flow = builder.add_columns(len(stiff), -np.inf, np.inf)
        on = self._on[..., stiff]
        self._ohm = builder.add_rows(len(stiff), on * self._shift[stiff], on * self._shift[stiff])
        self._add_difference(builder.matrix, self._ohm, stiff, on)
        builder.matrix.add(self._ohm, self._stiff_flow, np.where(on, -reactance[stiff], 1.0))

        flow, slack = Triplets(), np.flatnonzero(~self._is_stiff)
        self._add_difference(flow, slack, slack, (self._on * self._susceptance)[..., slack])
        flow.add(stiff, self._stiff_flow, on)
        self._flow = flow.matrix(len(reactance), builder.columns)
        self._flow_constant = np.zeros(len(reactance))
        if self._shift.any():
            self._flow_constant = -self._on * self._susceptance * self._shift

    def _add_difference(self, matrix: Triplets, rows: Ints, which: Ints, scale: Floats) -> None:
        branches = self._grid.branches
        matrix.add(rows, self.angle[branches.from_bus[which]], scale)
        matrix.add(rows, self.angle[branches.to_bus[which]], -scale)

    def _add_balance(self, builder: Builder, points: OperatingPoints, load_mw: Floats) -> None:
        buses, branches, links = self._grid.buses, self._grid.branches, self._grid.dc_lines
        size, flow, constant = len(buses), self._flow, self._flow_constant
        fixed = points.where_energised(buses.shunt_mw) + sum_by(links.to_bus, links.loss_mw, size)
        fixed = fixed / self._base
        fixed = fixed + sum_by(branches.from_bus, constant, size)
        fixed = fixed - sum_by(branches.to_bus, constant, size)
        demand = load_mw / self._base + fixed
        self.balance = builder.add_rows(size, demand, demand)
        builder.matrix.add(self.balance[branches.from_bus[flow.row]], flow.col, -flow.value)
        builder.matrix.add(self.balance[branches.to_bus[flow.row]], flow.col, flow.value)
        self.transfer = builder.add_columns(
            len(links), links.pmin / self._base, links.pmax / self._base
        )
        builder.matrix.add(self.balance[links.from_bus], self.transfer, -1.0)
        builder.matrix.add(self.balance[links.to_bus], self.transfer, 1 - links.loss_share)

    def _add_limits(self, builder: Builder, settings: Settings, points: OperatingPoints) -> None:
        """Add the branches' limits.

        One row holds a rating and its angle limits, unless only the rating may be exceeded.
        """
        branches, overload = self._grid.branches, settings.overload
        price = overload.branch_prices if overload else np.zeros(len(branches))
        allowance = overload.branch_mw if overload else np.zeros(len(branches))
        free, charged = split_allowance(allowance, branches.rating_mw, price)
        rating = points.rating_mw(self._grid)
        rating = finite_in_all_or_none(rating, self._grid) if rating.ndim == 2 else rating
        rating = (rating + free) / self._base
        has_no_flow_law = self._susceptance == 0
        susceptance = np.where(has_no_flow_law, 1.0, self._susceptance)
        ends = susceptance * (np.stack([branches.angle_min, branches.angle_max]) - self._shift)
        least, most = np.where(susceptance > 0, ends, ends[::-1])
        is_apart = has_no_flow_law | (charged > 0)

        lower = np.where(is_apart, -rating, np.maximum(-rating, least))
        upper = np.where(is_apart, rating, np.minimum(rating, most))
        tightest = np.stack(
            [
                np.atleast_2d(lower).max(axis=0, initial=-np.inf),
                np.atleast_2d(upper).min(axis=0, initial=np.inf),
            ]
        )
        self.limited = np.flatnonzero(np.isfinite(tightest).any(axis=0))
        self.limits_mw = tightest[:, self.limited] * self._base
        constant = self._flow_constant
        self.limits = self._add_range(builder, self.limited, lower - constant, upper - constant)
        row = np.full(len(branches), -1)
        row[self.limited] = self.limits
        entries = np.flatnonzero(row[self._flow.row] >= 0)
        flow = self._flow
        builder.matrix.add(row[flow.row[entries]], flow.col[entries], flow.value[..., entries])

        relaxed = np.flatnonzero(charged)
        self.excess = Excess(
            builder, np.tile(charged[relaxed], 2), np.tile(price[relaxed], 2), self._base
        )
        directions = np.repeat([-1.0, 1.0], len(relaxed))
        builder.matrix.add(np.tile(row[relaxed], 2), self.excess.columns, directions)

        short_term = np.where(
            has_no_flow_law, np.inf, (branches.rating_mw + free + charged) / self._base
        )
        which = np.flatnonzero(is_apart & ((least > -short_term) | (most < short_term)))
        rows = self._add_range(builder, which, branches.angle_min, branches.angle_max)
        self._add_difference(builder.matrix, rows, which, self._on[..., which])
        self.angle_limited, self.angle_limits = which, rows

    def _add_range(self, builder: Builder, which: Ints, lower: Floats, upper: Floats) -> Ints:
        """Add a row for each of some branches. If one is off its row reads 0, so that must fit."""
        on, lower, upper = self._on[..., which] > 0, lower[..., which], upper[..., which]
        if (~on & ((lower >= 0) | (upper <= 0))).any():
            lower = np.where(on, lower, np.minimum(lower, -1.0))
            upper = np.where(on, upper, np.maximum(upper, 1.0))
        return builder.add_rows(len(which), lower, upper)

    def _add_losses(self, builder: Builder, loss_price: float) -> None:
        self._loss_weight = loss_price * self._base * np.maximum(self._grid.branches.resistance, 0)
        if not self._loss_weight.any():
            return
        flow = self._flow
        entry = np.flatnonzero(self._loss_weight[flow.row])
        entry = entry[np.argsort(flow.row[entry], kind="stable")]
        weighted = 2 * self._loss_weight[flow.row] * flow.value
        twin = np.flatnonzero(np.diff(flow.row[entry]) == 0)  # a flow has one or two entries
        one, other = entry[twin], entry[twin + 1]
        for left, right in ((entry, entry), (one, other), (other, one)):
            value = weighted[..., left] * flow.value[..., right]
            builder.quadratic.add(flow.col[left], flow.col[right], value)
        if self._flow_constant.any():
            builder.add_cost(flow.col, weighted * self._flow_constant[..., flow.row])
            builder.offset = builder.offset + self._flow_constant**2 @ self._loss_weight

    def pivots(self) -> Ints:
        """Pair each bus's angle with its balance, or else with a stiff branch that leads to it."""
        branches, stiff = self._grid.branches, np.flatnonzero(self._is_stiff)
        ends = np.concatenate([branches.from_bus, branches.to_bus])
        strength = sum_by(ends, np.tile(np.abs(self._susceptance), 2), len(self.angle))
        preference = np.where(self._is_reference, np.inf, strength)
        edge, bus = _forest(branches.from_bus[stiff], branches.to_bus[stiff], preference)
        row_of_angle, row_of_flow = self.balance.copy(), self._ohm.copy()
        row_of_angle[bus], row_of_flow[edge] = self._ohm[edge], self.balance[bus]
        columns = np.concatenate([self.angle, self._stiff_flow])
        return np.stack([columns, np.concatenate([row_of_angle, row_of_flow])], axis=1)

    def flow_terms(self) -> tuple[Matrix, Floats]:
        """Return A and c such that the branch flows are A x + c, in per unit."""
        return self._flow, self._flow_constant

    def flow_mw(self, x: Floats, blocks: Ints | slice = slice(None)) -> Floats:
        branches, angle = self._grid.branches, x[:, self.angle[0] : self.angle[-1] + 1]
        flow = angle.take(branches.from_bus, axis=1)
        flow -= angle.take(branches.to_bus, axis=1)
        flow -= self._shift
        flow *= self._susceptance * self._base
        flow[:, self._is_stiff] = x[:, self._stiff_flow] * self._base
        return flow if self._on.ndim == 1 else flow * self._on[blocks]

    def transfer_cost(self, x: Floats) -> Floats:
        """Return the cost of sending power over DC lines in each block, in currency per hour."""
        return (x[:, self.transfer] * self._transfer_price).sum(axis=1)

    def loss_cost(self, x: Floats) -> Floats:
        """Return the cost of losses in each block, in currency per hour."""
        if not self._loss_weight.any():
            return np.zeros(len(x))
        flow = self.flow_mw(x)
        return np.einsum("bl,bl,l->b", flow, flow, self._loss_weight / self._base**2)

    def price(self, point: Point) -> Floats:
        return point.row_dual[:, self.balance] / self._base

    def flow_multiplier(self, point: Point) -> Floats:
        """Return the (block, branch) saving for each MW more of limit, signed like the flow."""
        multiplier = np.zeros((len(point.x), len(self._susceptance)))
        multiplier[:, self.limited] = point.row_dual[:, self.limits] / -self._base
        return multiplier


def _forest(one: Ints, other: Ints, preference: Floats) -> tuple[Ints, Ints]:
    """Grow spanning trees from the preferred nodes. Return their edges and where they lead."""
    neighbours: dict[int, list[tuple[int, int]]] = {}
    for edge, (a, b) in enumerate(zip(one.tolist(), other.tolist(), strict=True)):
        neighbours.setdefault(a, []).append((edge, b))
        neighbours.setdefault(b, []).append((edge, a))
    reached: set[int] = set()
    tree = []
    for root in sorted(neighbours, key=lambda node: -preference[node]):
        waiting = [] if root in reached else [root]
        reached.add(root)
        while waiting:
            for edge, node in neighbours[waiting.pop()]:
                if node not in reached:
                    reached.add(node)
                    waiting.append(node)
                    tree.append((edge, node))
    edges, nodes = np.array(tree, np.int64).reshape(-1, 2).T
    return edges, nodes
