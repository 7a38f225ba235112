"""How the flows of a DC network respond to a lost branch, or to a change of injections.

Losing branch k adds LODF(l, k) * flow(k) to the flow of each branch l, where LODF stands for line
outage distribution factor. The loss acts like the phase shift on k that brings k's own flow to
zero. So if R(l, k) is the flow on l for a unit shift on k, LODF(l, k) = -R(l, k) / R(k, k).
R is symmetric, so one solve gives all the factors of one outage, or all those of one branch.
"""

from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.grid.grid import Grid, take
from oflow.grid.topology import DcModel, dc_branches, references
from oflow.model.network.bridges import Bridges
from oflow.model.network.equations import STIFF
from oflow.solver.newton.sparsity import PatternCache

TIE_REACTANCE = 1e-10  # per unit: shares the flow among ties that make a loop with no reactance


class OutageFactors:
    """One factorisation of a grid's network equations, with some of its branches switched on."""

    def __init__(self, grid: Grid, reactance: Floats, carries: Bools) -> None:
        from scipy import sparse  # only studies of outages wait for this import
        from scipy.sparse.linalg import splu

        branches, size = grid.branches, len(grid.branches)
        live = replace(grid, branches=take(branches, carries))
        self.carries = carries  # (branch,): switched on, and with a finite reactance
        self.splits = Bridges.of(
            grid, carries
        ).splits  # (branch,): whether its loss splits the grid

        # The unknowns are the angles that are no reference, then the flows of stiff branches.
        self._buses = np.delete(np.arange(len(grid.buses)), references(live))
        places = np.tile(np.arange(size), 2), np.append(branches.from_bus, branches.to_bus)
        incidence = sparse.csc_array(
            (np.repeat([1.0, -1.0], size), places), (size, len(grid.buses))
        )
        self._incidence = sparse.csr_array(incidence[:, self._buses])
        is_stiff = carries & (np.abs(reactance) < STIFF)
        stiff = np.flatnonzero(is_stiff)
        self._susceptance = 1 / np.where(carries & ~is_stiff, reactance, np.inf)
        own = sparse.csr_array(
            (np.ones(len(stiff)), (stiff, np.arange(len(stiff)))), (size, len(stiff))
        )
        by_angles = sparse.diags_array(self._susceptance) @ self._incidence
        self._flow = sparse.csr_array(sparse.hstack([by_angles, own]))
        tie = np.where(reactance[stiff] == 0, TIE_REACTANCE, reactance[stiff])
        ohm = sparse.hstack([self._incidence[stiff], own.T @ own @ sparse.diags_array(-tie)])
        laws = sparse.csc_array(sparse.vstack([self._incidence.T @ self._flow, ohm]))
        try:
            self._solve = splu(laws, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True}).solve
        except RuntimeError:  # reactances of opposite signs cancel, so no flow is determined
            self._solve = lambda right: np.full(right.shape, np.nan)

    @staticmethod
    def of(grid: Grid, dc_model: DcModel, on: Bools | None = None) -> "OutageFactors":
        """Return the factors of a grid with the branches that are `on`, by default all."""
        reactance, branches = dc_branches(grid, dc_model)[0], grid.branches
        carries = np.isfinite(reactance) if on is None else np.isfinite(reactance) & on
        key = (grid.buses.is_reference, branches.from_bus, branches.to_bus, reactance, carries)
        return _factors.get(key, lambda: OutageFactors(grid, reactance, carries))

    def response(self, shifted: Ints) -> Floats:
        """Return the (branch, shifted branch) flows for a phase shift of one radian on each."""
        return self._flows(self._unknowns(shifted), shifted)

    def response_with_angles(self, shifted: Ints) -> tuple[Floats, Floats]:
        """Return `response`, and the same for the angle across each branch."""
        unknowns = self._unknowns(shifted)
        return self._flows(unknowns, shifted), self._incidence @ unknowns[: len(self._buses)]

    def flows_of(self, injection: Floats) -> Floats:
        """Return the (case, branch) flows of (case, bus) injections that balance in each island."""
        right = np.zeros((self._flow.shape[1], len(injection)), order="F")
        right[: len(self._buses)] = injection.T[self._buses]
        return np.asarray(self._flow @ self._solve(right)).T

    def _unknowns(self, shifted: Ints) -> Floats:
        return self._solve(self._flow[shifted].toarray().T)

    def _flows(self, unknowns: Floats, shifted: Ints) -> Floats:
        flows = self._flow @ unknowns
        flows[shifted, np.arange(len(shifted))] -= self._susceptance[shifted]
        return np.asarray(flows)


_factors: PatternCache[OutageFactors] = PatternCache()
