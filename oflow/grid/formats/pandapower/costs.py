"""pandapower's polynomial and piecewise-linear costs, as rows of MATPOWER's table of costs."""

import numpy as np

from oflow.arrays import Bools
from oflow.grid.formats.components import Components
from oflow.grid.formats.costs import PIECEWISE, POLYNOMIAL
from oflow.grid.formats.pandapower.net import Net

CONSUMERS = ("load", "storage", "dcline")  # their power is what they draw from the grid
_PRICED = ("gen", "sgen", "ext_grid", *CONSUMERS)
_TERMS = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")

CostRow = list[float]  # model, start-up, shut-down, n and the terms, for the power injected


def polynomial(c2: float, c1: float, c0: float) -> CostRow:
    return [POLYNOMIAL, 0, 0, 3, c2, c1, c0]


class CostTables:
    """The costs of active power in a net, by the element that they belong to."""

    def __init__(self, net: Net) -> None:
        self._net, poly, pwl = net, net["poly_cost"], net["pwl_cost"]
        self.are_given = len(poly) + len(pwl) > 0
        self._terms = np.stack([poly.numbers(name, 0.0) for name in _TERMS], axis=1)
        self._points = pwl.cells("points")
        self._found: dict[tuple[str, str], tuple[Components, int]] = {}
        self._register(poly, np.ones(len(poly), bool))
        self._register(pwl, ~pwl.equals("power_type", "q"))
        if len(pwl) and not self._terms[:, 0].any():
            net.warn(
                poly,
                self._terms[:, 2] != 0,
                "As in pandapower, cp0_eur does not count in a net that has a pwl_cost ({}).",
            )
            self._terms[:, 2] = 0.0

    def _register(self, table: Components, is_active_power: Bools) -> None:
        table.refuse(
            ~table.equals("et", *_PRICED),
            "et is not a kind of element that can have a cost",
            f"Give one of: {', '.join(_PRICED)}.",
        )
        keys = list(zip(table.texts("et"), table.texts("element"), strict=True))
        for row in np.flatnonzero(is_active_power).tolist():
            if keys[row] in self._found:
                raise table.error(row, "its element already has a cost", "Keep one of the two.")
            self._found[keys[row]] = table, row

    def of(self, elements: Components, row: int) -> CostRow | None:
        """Return an element's cost, or None if it has none."""
        found = self._found.get((elements.kind, elements.index[row]))
        if found is None:
            return None
        table, at = found
        if table.kind == "pwl_cost":
            return self._piecewise(table, at, elements.kind in CONSUMERS)
        # For a consumer pandapower negates every term, and not only the linear one.
        return polynomial(*(-self._terms[at] if elements.kind in CONSUMERS else self._terms[at]))

    def _piecewise(self, table: Components, row: int, is_consumer: bool) -> CostRow:
        try:
            start, end, slope = np.array(self._points[row], dtype=float).T
            is_sound = start.ndim == 1 and np.array_equal(start[1:], end[:-1])
        except (TypeError, ValueError, OverflowError):
            is_sound = False
        if not is_sound:
            raise table.error(
                row,
                "points is not a list of segments that follow one another",
                "Give [[p0, p1, cost], [p1, p2, cost], ...].",
            )
        if (slope == slope[0]).all():
            return polynomial(0.0, -slope[0] if is_consumer else slope[0], 0.0)
        if is_consumer:
            raise table.error(
                row,
                "it gives several prices to an element that draws power, and pandapower applies "
                "them to the power with the opposite sign",
                "Split the element into one for each price.",
            )
        cost = start[0] * slope[0] + np.cumsum([0.0, *((end - start) * slope)])
        return [PIECEWISE, 0, 0, len(cost), *np.column_stack([[start[0], *end], cost]).ravel()]
