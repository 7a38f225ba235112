"""What the controls do to a row, or to each other's costs, once the states are eliminated."""

import numpy as np

from oflow.arrays import Ints
from oflow.solver.experience import Family
from oflow.solver.kernels.layout import LANES
from oflow.solver.kernels.table import Arena
from oflow.solver.newton.workspace import Workers
from oflow.solver.working_set.whole import Whole

FIRST_SLOTS = 512
MOST_LEVERS, LEAST_LEVERAGE = 8, 0.02  # the second is a shift factor
_arena = Arena()


class Responses:
    """A (slot, control) table of shift factors and Hessian columns, each computed when needed."""

    def __init__(self, whole: Whole) -> None:
        self._key, self._used = _key(whole), 0
        self.table = np.empty((FIRST_SLOTS, len(whole.controls)))
        self.row_slot = np.full(whole.blocks.rows, -1)
        self.column_slot = np.full(len(whole.controls), -1)  # by control; in the costs' scale
        self.levers = np.zeros((2, 0), np.int64)  # rows, and controls

    @classmethod
    def of(cls, whole: Whole, family: Family) -> "Responses":
        """Return the family's table if it was made for the same matrices, and else a new one."""
        known = family.responses
        if not (isinstance(known, Responses) and known._key == _key(whole)):
            family.responses = known = cls(whole)
        return known

    def add_rows(self, whole: Whole, rows: Ints, workers: Workers) -> None:
        """Make sure that the table has these dense rows."""
        if len(rows := rows[self.row_slot[rows] < 0]):
            self.row_slot[rows] = self._respond(whole, rows, workers, are_columns=False)
            self._find_levers(whole, rows)

    def add_columns(self, whole: Whole, controls: Ints, workers: Workers) -> None:
        """Make sure that the table has these controls' columns of the Hessian."""
        if len(controls := controls[self.column_slot[controls] < 0]):
            slots = self._respond(whole, whole.controls[controls], workers, are_columns=True)
            self.table[slots[0] : self._used] *= whole.cost_scale
            self.column_slot[controls] = slots

    def _find_levers(self, whole: Whole, rows: Ints) -> None:
        """Note the limits that only a few controls can move, as on the line to one plant.

        Without those controls, such a limit would have an arbitrary multiplier wherever it is met.
        """
        injection = whole.injection[whole.controls]
        if not whole.is_low_rank:  # where no target forces it, a plant can go down without spill
            injection[whole.caps.control] = 0.0
        rows, controls = rows[~whole.is_equality[rows]], np.flatnonzero(injection)
        if not len(rows) or not len(controls):
            return
        factors = self.table[self.row_slot[rows]].take(controls, axis=1) / injection[controls]
        some = np.sort(factors[:, :: len(controls) // 15 + 1], axis=1)
        is_lever = np.abs(factors - some[:, some.shape[1] // 2, None]) > LEAST_LEVERAGE
        is_local = np.count_nonzero(is_lever, axis=1) <= MOST_LEVERS
        row, control = np.nonzero(is_lever[is_local])
        self.levers = np.hstack([self.levers, [rows[is_local][row], controls[control]]])

    def _respond(self, whole: Whole, items: Ints, workers: Workers, are_columns: bool) -> Ints:
        first = self._used
        self._used += len(items)
        if self._used > len(self.table):
            table = np.empty((2 * self._used, len(whole.controls)))
            table[:first] = self.table[:first]
            self.table = table
        _arena.reset()
        lane = np.minimum(np.arange(-(-len(items) // LANES) * LANES), len(items) - 1)
        lane = lane.reshape(-1, LANES)
        fields = {"block": lane, "item": items[lane], "response": self.table[first:].ravel()}
        shares = workers.shares(len(lane), 2 * whole.width)
        tables = [whole.table.extended(whole.scratch(_arena) | fields) for _ in shares]
        workers.call("find_responses", tables, shares, are_columns)
        return np.arange(first, self._used)


def _key(whole: Whole) -> tuple[object, ...]:
    """Return all that the responses depend on."""
    return whole.equations, whole.controls.tobytes(), whole.cost_scale, whole.states_cost.tobytes()
