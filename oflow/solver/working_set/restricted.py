"""The working arrays of some restricted problems, and the running of kernels over them."""

from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.kernels.layout import LANES, fields
from oflow.solver.kernels.restricted_record import NO_BOUND, Restricted
from oflow.solver.kernels.table import Arena, Table, aligned
from oflow.solver.newton.workspace import LANE_FIELDS
from oflow.solver.working_set.matrices import load_matrices
from oflow.solver.working_set.node_data import NodeData
from oflow.solver.working_set.nodes import RUNS, Nodes
from oflow.solver.working_set.responses import Responses

# The Newton system also sets and reads numbers that only a chunk's kernels use.
OWN_NUMBERS = [name for name, (_, kind) in fields(Restricted).items() if kind == "number"]
NUMBER_ROW = {name: row for row, name in enumerate(dict.fromkeys(OWN_NUMBERS + LANE_FIELDS))}
BY_NODE = ("x", "y", "residual", "weight", "own_rhs", "vector", "pivot", "dx", "dy")
BY_BOUND = ("s", "z", "ds", "dz")


@cache
def _rows(names: tuple[str, ...]) -> Ints:
    return np.array([NUMBER_ROW[name] for name in names])


def by_side(bounds: Floats) -> Floats:
    """Return a view by (side, vector, lane) of an array that has two vectors for each of nodes."""
    return bounds.reshape(-1, 2, LANES).transpose(1, 0, 2)


class RestrictedSpace:
    """A `newton.system.Space` in which each problem has a size of its own."""

    def __init__(self, nodes: Nodes, data: NodeData, responses: Responses, arena: Arena) -> None:
        whole, self._size = nodes.whole, nodes.size
        self.count, self.cost_scale = len(nodes.problems), whole.cost_scale
        self.dearest = whole.cost_scale * whole.dearest
        self.is_quadratic = whole.is_curved or bool(whole.blocks.quadratic or whole.first.quadratic)
        self._edges = nodes.run_start[::RUNS][np.append(0, nodes.stage_part + 1)]
        is_pair = (data.bounds > NO_BOUND).sum(axis=0) - (data.charge > 0)
        self.pairs = np.diff(np.append(0.0, (is_pair * data.root**2).cumsum())[self._edges])

        self.arrays = {name: arena.take(self._size) for name in BY_NODE}
        self.arrays |= {name: arena.take(2 * self._size) for name in BY_BOUND}
        self.arrays["s"][:] = 1.0
        bound, lane_number = arena.take(2 * self._size), arena.take(LANES)
        by_side(bound)[:], lane_number[:] = data.bounds.reshape(2, -1, LANES), range(LANES)
        self._numbers = np.zeros((len(NUMBER_ROW), self.count))
        self.set(data.numbers)
        self._table = Table(
            Restricted,
            self.arrays
            | {name: self._numbers[NUMBER_ROW[name], :, None] for name in OWN_NUMBERS}
            | {name: getattr(data, name) for name in ("sign", "cost", "quadratic", "charge")}
            | {"bound": bound, "root": data.root[::LANES], "lane_number": lane_number}
            | {"has_charges": bool(data.charge.any())},
        )
        load_matrices(self._table, nodes, responses, arena)

    @cached_property
    def estimates(self) -> Floats:
        """Return the modified barrier's multiplier estimates. Asking turns that barrier on."""
        estimates = aligned(2 * self._size)
        self._table.update({"shifted": 1, "estimate": estimates})
        return estimates

    def run(self, passes: int) -> None:
        self._table.call("run_restricted", 0, self.count, passes)

    def set(self, by_name: Mapping[str, np.ndarray | float]) -> None:
        for name, value in by_name.items():
            self._numbers[NUMBER_ROW[name]] = value

    def totals(self, names: tuple[str, ...]) -> Floats:
        """Return these reports of the kernels, by (name, problem)."""
        return self._numbers.take(_rows(names), axis=0)

    maxima = totals  # the kernels combine a problem's parts themselves

    def spread(self, by_problem: np.ndarray, like: Floats) -> np.ndarray:
        """Return values by problem in the shape of one of the working arrays."""
        return np.repeat(by_problem, np.diff(self._edges) * (len(like) // max(self._size, 1)))
