"""The columns and rows of a cascade, with power linear in them."""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.model.components.cascade.reservoirs import Cascade, WaterPlan
from oflow.solver.builder import Builder, Triplets
from oflow.solver.problem import Matrix
from oflow.solver.solution import Point


@frozen
class Anchor:
    """The plan that power is linearised about, and the weights of squared steps away from it."""

    plan: WaterPlan
    flow_weight: Floats  # (reservoir,)
    storage_weight: Floats

    def charge(self, plan: WaterPlan) -> Floats:
        """Return the charge on a plan's step from the anchor, by reservoir."""
        flow, storage = plan.turbined - self.plan.turbined, plan.storage - self.plan.storage
        return (self.flow_weight * flow**2 + self.storage_weight * storage**2).sum(axis=0) / 2


class River:
    """MW by (hour, reservoir), flattened, is `power` @ x + `power_constant`.

    The objective gains the value of the storage that is drawn. So that the columns of a brook and
    of a great river are alike in size, each reservoir has its own unit of flow, and its storage
    is counted from the initial one, in hours of that flow.
    """

    def __init__(
        self,
        builder: Builder,
        cascade: Cascade,
        anchor: Anchor | None = None,
        running: Bools | None = None,
    ) -> None:
        """Add the river's rows and columns to a problem.

        Without an anchor, heads are constant. `running` is (hour, reservoir).
        """
        self._cascade, self._builder, self._shape = cascade, builder, cascade.inflow.shape
        self._flow_unit = _flow_units(cascade)
        self._storage_unit = self._flow_unit * cascade.hourly_volume
        is_on = np.ones(self._shape, bool) if running is None else running
        self._add_storage()
        self._add_future_cost()
        self._add_turbines(is_on)
        self._spilled = self._add_columns(0.0, np.inf)
        self._add_balance()
        self._express_power(anchor)
        if anchor is not None:
            stored = anchor.plan.storage - cascade.initial
            self._hold(self._turbined, anchor.plan.turbined, anchor.flow_weight, self._flow_unit)
            self._hold(self._stored, stored, anchor.storage_weight, self._storage_unit)

    def _flat(self, values: Floats | float) -> Floats:
        return np.broadcast_to(values, self._shape).ravel()

    def _add_columns(self, lower: Floats | float, upper: Floats | float) -> Ints:
        size = self._cascade.inflow.size
        columns = self._builder.add_columns(size, self._flat(lower), self._flat(upper))
        return columns.reshape(self._shape)

    def _add_storage(self) -> None:
        cascade = self._cascade
        limits = np.stack([cascade.minimum, cascade.maximum])[:, None].repeat(cascade.hours, axis=1)
        limits[:, -1] = np.where(np.isnan(cascade.final), limits[:, -1], cascade.final)
        self._stored = self._add_columns(*(limits - cascade.initial) / self._storage_unit)
        self._builder.add_cost(self._stored[-1], -cascade.end_value * self._storage_unit)

    def _add_future_cost(self) -> None:
        """Add a column that lies above every cut. It counts in units of the steepest slope."""
        cascade = self._cascade
        if (future := cascade.future) is None:
            return
        builder, slope = self._builder, future.slope * self._storage_unit
        unit = float(np.abs(slope).max()) or 1.0
        # A bound that never binds. A free column would leave the engine no pivot for it when the
        # binding cuts are held as equations, to settle ties.
        room = np.maximum(cascade.maximum - cascade.initial, cascade.initial - cascade.minimum)
        least = -float(np.abs(future.slope[future.height.argmax()]) @ room) / unit - 1
        above = builder.add_columns(1, least, np.inf, unit)
        rows = builder.add_rows(len(slope), future.height / unit, np.inf)
        builder.matrix.add(rows, np.repeat(above, len(rows)), 1.0)
        cut, reservoir = np.nonzero(slope)
        builder.matrix.add(rows[cut], self._stored[-1, reservoir], -slope[cut, reservoir] / unit)

    def _add_turbines(self, is_on: Bools) -> None:
        """Add the turbines' limits, which are bounds unless they move with the head."""
        cascade, builder, unit = self._cascade, self._builder, self._flow_unit
        moves = is_on & cascade.has_varying_head & (cascade.max_flow_slope != 0)
        most = np.where(moves, np.inf, is_on * cascade.max_flow)
        self._turbined = self._add_columns(is_on * cascade.min_flow / unit, most / unit)
        hour, plant = np.nonzero(moves)
        rows = builder.add_rows(len(hour), -np.inf, (cascade.max_flow / unit)[plant])
        builder.matrix.add(rows, self._turbined[moves], 1.0)
        self._add_rise(builder.matrix, rows, hour, plant, -(cascade.max_flow_slope / unit)[plant])

    def _add_rise(self, to: Triplets, rows: Ints, hour: Ints, plant: Ints, scale: Floats) -> None:
        """Add `scale` times the rise of some plants' heads."""
        cascade = self._cascade
        for source, slope in (
            (plant, cascade.level_slope[plant]),
            (cascade.downstream[plant], -cascade.tail_slope[plant]),
        ):
            value = scale * slope * self._storage_unit[source]
            kept = value != 0
            to.add(rows[kept], self._stored[hour, source][kept], value[kept])

    def _add_balance(self) -> None:
        cascade, matrix, unit = self._cascade, self._builder.matrix, self._flow_unit
        given = self._flat((cascade.inflow + cascade.under_way) / unit)
        rows = self._builder.add_rows(len(given), given, given)
        self._balance = rows.reshape(self._shape)
        matrix.add(rows, self._stored.ravel(), 1.0)
        matrix.add(self._balance[1:].ravel(), self._stored[:-1].ravel(), -1.0)
        for released, delay in cascade.routes(self._turbined, self._spilled):
            leaving, arriving = cascade.journeys(delay)
            matrix.add(rows, released.ravel(), 1.0)
            ratio = unit[leaving[1]] / unit[arriving[1]]
            matrix.add(self._balance[arriving], released[leaving], -ratio)

    def _express_power(self, anchor: Anchor | None) -> None:
        cascade, entries = self._cascade, Triplets()
        storage = cascade.initial if anchor is None else anchor.plan.storage
        per_head = self._flat(0.0 if anchor is None else anchor.plan.turbined)
        per_head = per_head * self._flat(cascade.mw_per_flow_slope)
        cells = np.arange(len(per_head))
        per_column = cascade.mw_per_flow_at(storage) * self._flow_unit
        entries.add(cells, self._turbined.ravel(), self._flat(per_column))
        self._add_rise(entries, cells, *np.divmod(cells, len(cascade)), per_head)
        self.power: Matrix = entries.matrix(len(cells), self._builder.columns)
        self.power_constant = -per_head * self._flat(cascade.head_rise(storage))

    def _hold(self, columns: Ints, near: Floats, weight: Floats, unit: Floats) -> None:
        """Charge weight * (value - near)^2 / 2."""
        builder, flat = self._builder, columns.ravel()
        builder.quadratic.add(flat, flat, self._flat(weight * unit**2))
        builder.add_cost(flat, self._flat(-weight * near * unit))
        builder.offset = builder.offset + float((weight * near**2).sum() / 2)

    def plan(self, point: Point) -> WaterPlan:
        x = point.x[0]
        return WaterPlan(
            storage=self._cascade.initial + x[self._stored] * self._storage_unit,
            turbined=x[self._turbined] * self._flow_unit,
            spilled=x[self._spilled] * self._flow_unit,
            power_mw=(self.power.times(x) + self.power_constant).reshape(self._shape),
            water_value=-point.row_dual[0, self._balance] / self._storage_unit,
        )


def _flow_units(cascade: Cascade) -> Floats:
    """Return each reservoir's unit of flow.

    It is the turbine's flow or the natural one, and no less than that of any reservoir above.
    """
    unit = np.maximum(cascade.max_flow, np.abs(cascade.inflow + cascade.under_way).mean(axis=0))
    feeding = np.flatnonzero(cascade.downstream >= 0)
    for _ in feeding:
        np.maximum.at(unit, cascade.downstream[feeding], unit[feeding])
    return np.where(unit > 0, unit, unit.max() or 1.0)
