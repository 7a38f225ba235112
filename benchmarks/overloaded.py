"""The textbook model with short-term ratings, and a grid with one element out."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import sparse

from benchmarks.peers import Answer, Program, solve_clarabel
from benchmarks.textbook import Textbook
from oflow.arrays import Floats
from oflow.grid.grid import Grid, take
from oflow.model.settings import Settings


class OverloadedTextbook(Textbook):
    """Bounds are the short-term ratings. One more column for each element holds its overload."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        units, lines, overload = grid.generators, grid.branches, settings.overload
        assert overload is not None
        longer = replace(
            grid,
            generators=replace(units, pmax=units.pmax + overload.generator_mw),
            branches=replace(lines, rating_mw=lines.rating_mw + overload.branch_mw),
        )
        super().__init__(longer, settings)
        rating = np.concatenate([units.pmax, lines.rating_mw])
        allowance = np.concatenate([overload.generator_mw, overload.branch_mw])
        relaxed = np.flatnonzero(np.isfinite(rating) & (allowance > 0) & (overload.price > 0))
        old, added = self._unloaded, len(relaxed)
        amount = sparse.eye_array(len(old.cost), format="csr")[relaxed]
        excess, is_line = sparse.eye_array(added, format="csr"), relaxed >= len(units)
        rows = [[old.matrix, None], [amount, -excess], [-amount[is_line], -excess[is_line]]]
        limits = np.append(rating[relaxed], rating[relaxed][is_line]) / self.base
        self._log_weight = np.append(0 * old.cost, overload.price * allowance[relaxed])
        self._unloaded = Program(
            np.append(old.cost, np.zeros(added)),
            np.append(old.lower, np.zeros(added)),
            np.append(old.upper, allowance[relaxed] / self.base),
            sparse.block_array(rows, format="csr"),
            np.append(old.row_lower, np.full(len(limits), -np.inf)),
            np.append(old.row_upper, limits),
            sparse.block_diag([old.quadratic, sparse.csc_array((added, added))], "csc"),
            old.offset,
        )

    def solve_certain(self, factor: float, schedule_mw: Floats | None = None) -> Answer:
        return _by_cones(self.certain(factor, schedule_mw), self._log_weight)

    def solve_uncertain(self, factors: Floats, probabilities: Floats) -> Answer:
        """A hydro plant's overload stands in every scenario, where it is the same."""
        weights = np.outer(probabilities, np.delete(self._log_weight, self.hydro)).ravel()
        weights = np.append(np.zeros(len(self.hydro)), weights)
        return _by_cones(self.uncertain(factors, probabilities), weights)


def _by_cones(program: Program, log_weight: Floats) -> Answer:
    """Clarabel may stall on these cones: take the tightest tolerance that some scaling reaches."""
    largest = max(np.abs(program.cost).max(), log_weight.max(), 1.0)
    for tolerance, scale in product((1e-10, 1e-9, 1e-8), largest / np.array([10, 1e3, 1, 100])):
        small = replace(program, cost=program.cost / scale, quadratic=program.quadratic / scale)
        answer = solve_clarabel(replace(small, offset=0.0), tolerance, log_weight / scale)
        if not np.isnan(answer.objective):
            break
    objective = answer.objective * scale + program.offset
    return replace(answer, objective=objective, row_dual=answer.row_dual * scale)


def without(grid: Grid, settings: Settings, element: int) -> tuple[Grid, Settings]:
    """Elements count the generators first, then the branches."""
    is_kept = np.arange(len(grid.generators) + len(grid.branches)) != element
    units, lines = np.split(is_kept, [len(grid.generators)])
    if (old := settings.overload) is not None:
        kept = replace(old, generator_mw=old.generator_mw[units], branch_mw=old.branch_mw[lines])
        settings = replace(settings, overload=kept)
    edited = replace(grid, generators=take(grid.generators, units))
    return replace(edited, branches=take(grid.branches, lines)), settings
