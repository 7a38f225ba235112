"""The Newton system on compiled kernels, which work on chunks or on restricted problems.

`factor` and `step` only take note. Their work is done by the next `solve` or `measure`, in the
same visit to each chunk, while it is in cache. Every array here has one entry for each problem.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.solver.ipm.system import Direction, State
from oflow.solver.ipm.tuning import Tuning
from oflow.solver.kernels.layout import Pass
from oflow.solver.newton.schur import Schur
from oflow.solver.newton.workspace import DIRECTION, Workspace

REFINEMENTS = 3
STUCK = 3.0  # times what may be left, after refinement
TILT = 1e5  # the furthest that rho moves from its first value
ROW_TILT = 1e-4  # the furthest that the limits' delta follows it
RESIDUAL_SHARE = 0.03  # of a residual, that a direction may leave unsolved
TINY = 1e-300

# The kernels' reports, by how those of a problem's blocks combine.
MEASURED_SUMS = (
    "objective",
    "products",
    "complementarity",
    "signed_complementarity",
    "residual_cost",
    "ray_value",
    "ray_residual",
    "dual_total",
    "charge_estimate",
)
MEASURED_MAXIMA = (
    "primal_error",
    "primal_size",
    "dual_error",
    "dual_size",
    "x_size",
    "slack_error",
)
SLOPES = ("slack_slope", "dual_slope", "curvature")


class Space(Protocol):
    """The working arrays of some problems, or of their blocks, and the kernels that run on them."""

    count: int
    cost_scale: float
    dearest: float
    is_quadratic: bool
    pairs: Floats  # by problem: the weighted number of slacks, each with its multiplier
    arrays: dict[str, Floats]

    @property
    def estimates(self) -> Floats: ...

    def run(self, passes: int) -> None: ...

    def set(self, by_name: Mapping[str, np.ndarray | float]) -> None: ...

    def totals(self, names: tuple[str, ...]) -> Floats: ...

    def maxima(self, names: tuple[str, ...]) -> Floats: ...

    def spread(self, by_problem: np.ndarray, like: Floats) -> np.ndarray: ...


class KernelSystem:
    """An `ipm.system.NewtonSystem` for independent blocks, or for blocks with a first stage."""

    def __init__(
        self, blocks: Space, schur: Schur | None, tolerance: float, tuning: Tuning
    ) -> None:
        self.blocks, self.schur, self.tolerance, self.tuning = blocks, schur, tolerance, tuning
        self.workspaces: list[Space] = [blocks] if schur is None else [schur.first, blocks]
        self.count = self.workspaces[0].count
        self.cost_scale = blocks.cost_scale
        self.dearest = max(space.dearest for space in self.workspaces)
        self.is_quadratic = any(space.is_quadratic for space in self.workspaces)
        self._pairs = np.maximum(sum(space.pairs for space in self.workspaces), TINY)
        self._needs_refining = np.full(self.count, tuning.always_refine)
        self._pending = 0
        self._expected: Floats | None = None
        self._tilt = np.ones(self.count)
        self.set(pivot_noise=tuning.pivot_noise)
        self.keep_running(np.ones(self.count, bool))

    def set(self, **by_problem: Floats | Bools | float) -> None:
        for space in self.workspaces:
            space.set(by_problem)

    def keep_running(self, running: Bools) -> None:
        """Let the other problems stand still. A chunk that has only such is skipped."""
        self.running = running
        self.set(active=running)

    def clear(self) -> None:
        for space in self.workspaces:
            for name in "xyz":
                space.arrays[name][:] = 0.0

    def centre_at(self, product: float, least_slack: float, radius: float = 0.0) -> None:
        self.set(target=product, slack_floor=least_slack, radius=radius)
        self._pending |= Pass.RECENTRE

    def lift(self, least: float) -> None:
        spaces = [space for space in self.workspaces if isinstance(space, Workspace)]
        assert spaces == self.workspaces, "only chunks are started from Mehrotra's point"
        s, z = ([space.arrays[name] for space in spaces] for name in "sz")

        def by_problem(combine: np.ufunc, arrays: list[Floats]) -> Floats:
            pairs = zip(spaces, arrays, strict=True)
            return combine.reduce([space.by_problem(combine, array) for space, array in pairs])

        def add(arrays: list[Floats], amount: Floats) -> None:
            for space, array in zip(spaces, arrays, strict=True):
                array += space.spread(amount, array)

        for values in (s, z):
            add(values, least - 1.5 * by_problem(np.minimum, values))
        products = by_problem(np.add, [a * b for a, b in zip(s, z, strict=True)])
        for values, other_total in ((s, by_problem(np.add, z)), (z, by_problem(np.add, s))):
            add(values, 0.5 * products / other_total)

    def update_estimates(self, due: Bools) -> None:
        for space in self.workspaces:
            np.copyto(space.estimates, space.arrays["z"], where=space.spread(due, space.estimates))

    def step(self, primal: Floats, dual: Floats) -> None:
        steps = np.array([primal, dual]) * self.running
        self.set(primal_step=steps[0], dual_step=steps[1])
        self._pending |= Pass.STEP
        self._expected = (1 - steps) * self._errors
        if self.is_quadratic:  # unequal steps leave a dual residual of their own
            self._expected[1, primal != dual] = np.inf

    def measure(self) -> State:
        pending, self._pending = self._pending, 0
        if self.schur is None:
            self.blocks.run(pending | Pass.MEASURE)
        else:
            self.schur.first.run(pending)
            self.schur.send("x")
            self.blocks.run(pending | Pass.MEASURE)
            self.schur.collect()
            self.schur.first.run(Pass.MEASURE)
        total, largest = self._totals(MEASURED_SUMS), self._maxima(MEASURED_MAXIMA)
        objective, residual_cost = (
            total["objective"] + total["charge_estimate"],
            total["residual_cost"],
        )
        unit = min(self.cost_scale, 1.0)
        self._errors = np.array([largest["primal_error"], largest["dual_error"]])
        self._sizes = np.array([1 + largest["primal_size"], unit + largest["dual_size"]])
        self._x_size, objective_size = largest["x_size"], unit + np.abs(objective)
        self._residual_gap = np.abs(residual_cost) / objective_size
        self._notice_inaccuracy(largest["slack_error"])
        primal_residual, dual_residual = self._errors / self._sizes
        dual_objective = objective - total["signed_complementarity"] - residual_cost
        return State(
            objective=objective / self.cost_scale,
            dual_objective=dual_objective / self.cost_scale,
            primal_residual=primal_residual,
            dual_residual=dual_residual,
            gap=total["complementarity"] / objective_size + self._residual_gap,
            mu=total["products"] / self._pairs + TINY,
            mu_at_tolerance=self.tolerance * objective_size / self._pairs,
            mean_multiplier=total["dual_total"] / self._pairs,
            x_size=self._x_size,
            farkas_radius=total["ray_value"] / (total["ray_residual"] + TINY),
        )

    def _notice_inaccuracy(self, slack_error: Floats) -> None:
        """Refine from the first step that leaves clearly more residual than it should."""
        if self._expected is not None:
            allowed = 3 * self._expected + 0.3 * self.tolerance * self._sizes
            allowed[0] += slack_error
            self._needs_refining |= (self._errors > allowed).any(axis=0)

    def factor(self) -> None:
        self._pending |= Pass.FACTOR
        rho, delta = self.tuning.rho * self._tilt, self.tuning.delta / np.maximum(self._tilt, 0.1)
        if self.tuning.rho_follows_x:
            rho /= np.maximum(self._x_size, 1)
        # A binding limit's huge weight drowns the curvature beside it, just as too much rho does.
        row_delta = self.tuning.row_delta / np.minimum(np.maximum(self._tilt, ROW_TILT), 1)
        self.set(primal_regularisation=rho, dual_regularisation=delta, row_regularisation=row_delta)
        if self.schur is not None:
            self.schur.restart(self.running, np.minimum(rho, delta), self.tuning.schur_noise)
            self.schur.first.run(Pass.ASSEMBLE)
            self._pending |= Pass.BORDER

    def solve(
        self,
        target: Floats | float,
        shift: Floats | float = 0.0,
        second_order: Floats | float = 0.0,
    ) -> Direction:
        self.set(target=target, shift=shift, second_order=second_order)
        self._solve(Pass.LOAD_NEWTON, Pass.EXPAND)
        self.direction = self._direction()
        return self.direction

    def correct_centrality(
        self, primal: Floats, dual: Floats, wanted: Bools
    ) -> tuple[Direction, Bools]:
        before, saved = self.direction, self._save()
        self.set(primal_step=primal, dual_step=dual)
        with self._only(wanted) as changed:
            self._solve(Pass.LOAD_CENTRING, Pass.CORRECT)
        after = self._direction()
        helped = wanted & (_reach(after) > _reach(before))
        self._keep(helped, changed, saved, before, after)
        return self.direction, helped

    def refine(self) -> Direction:
        """Refine the direction where the residuals have asked for it, and while that helps."""
        wanted = self._needs_refining & self.running
        if not wanted.any():
            return self.direction
        with self._only(wanted):
            residuals = np.where(wanted, self._solve_residuals(), 0.0)
        for _ in range(REFINEMENTS):
            residual = residuals.max(axis=0)
            wanted &= residual > 1
            if not wanted.any():
                break
            before, saved = self.direction, self._save()
            with self._only(wanted) as changed:
                self._solve(0, Pass.CORRECT)
                after, left = self._direction(), self._solve_residuals()
            helped = wanted & (left.max(axis=0) < residual)
            self._keep(helped, changed, saved, before, after)
            residuals = np.where(helped, left, residuals)
            wanted = helped & (left.max(axis=0) < 0.5 * residual)
        self._rebalance(*residuals)
        return self.direction

    @contextmanager
    def _only(self, wanted: Bools) -> Iterator[Bools]:
        """Let the kernels skip other problems than these, and yield those that they may change."""
        if isinstance(self.blocks, Workspace):  # a chunk's eight lanes run together
            yield self.running
            return
        self.set(active=wanted)
        yield wanted
        self.set(active=self.running)

    def _rebalance(self, primal_solve_residual: Floats, dual_solve_residual: Floats) -> None:
        """Trade delta for rho where refinement left the rows unsolved, and the other way round.

        Rounding acts as a delta of 1e-16 / rho, so one cannot have both small.
        """
        is_stuck = self._needs_refining & (
            np.maximum(primal_solve_residual, dual_solve_residual) > STUCK
        )
        if is_stuck.any():
            tilted = self._tilt * np.where(primal_solve_residual > dual_solve_residual, 10.0, 0.1)
            self._tilt = np.where(is_stuck, np.clip(tilted, 1 / TILT, TILT), self._tilt)

    def _solve_residuals(self) -> Floats:
        """Load what the direction leaves unsolved, and give its size against what may be left."""
        if self.schur is not None:
            self.schur.send("dx")
        self.blocks.run(Pass.LOAD_RESIDUAL)
        if self.schur is not None:
            self.schur.collect()
            self.schur.first.run(Pass.LOAD_RESIDUAL)
        # A residual within the tolerance still matters if large multipliers carry it into the gap.
        worst = (self._errors / self._sizes).max(axis=0)
        harmless = self.tolerance * np.fmin(worst / self._residual_gap, 1)
        allowed = RESIDUAL_SHARE * (self._errors + harmless * self._sizes) + TINY
        left = self._maxima(("primal_solve_residual", "dual_solve_residual"))
        return np.array([left["primal_solve_residual"], left["dual_solve_residual"]]) / allowed

    def _solve(self, load: int, finish: int) -> None:
        pending, self._pending = self._pending, 0
        down, up = pending | load | Pass.REDUCE | Pass.FORWARD, Pass.BACKWARD | finish
        if self.schur is None:
            self.blocks.run(down | up)
            return
        self.blocks.run(down | Pass.LINK_OUT)
        self.schur.collect()
        self.schur.first.run(load | Pass.REDUCE)
        self.schur.solve()
        self.schur.first.run(finish)
        self.schur.send("reduced")
        self.blocks.run(Pass.LINK_IN | up)

    def _direction(self) -> Direction:
        blocking = self._maxima(("primal_blocking", "dual_blocking"))
        means = {name: total / self._pairs for name, total in self._totals(SLOPES).items()}
        return Direction(1 / blocking["primal_blocking"], 1 / blocking["dual_blocking"], **means)

    def _save(self) -> list[tuple[Space, Floats, Floats]]:
        return [
            (space, space.arrays[name], space.arrays[name].copy())
            for space in self.workspaces
            for name in DIRECTION
        ]

    def _keep(
        self,
        improved: Bools,
        changed: Bools,
        saved: list[tuple[Space, Floats, Floats]],
        before: Direction,
        after: Direction,
    ) -> None:
        """Undo a correction in the problems that it did not improve."""
        undone = changed & ~improved
        if undone.any():
            for space, array, copy in saved:
                np.copyto(array, copy, where=space.spread(undone, array))
        pairs = zip(vars(after).values(), vars(before).values(), strict=True)
        self.direction = Direction(*(np.where(improved, new, old) for new, old in pairs))

    def _totals(self, names: tuple[str, ...]) -> dict[str, Floats]:
        totals = self.blocks.totals(names)
        if self.schur is not None:
            totals += self.schur.first.totals(names)
        return dict(zip(names, totals, strict=True))

    def _maxima(self, names: tuple[str, ...]) -> dict[str, Floats]:
        maxima = self.blocks.maxima(names)
        if self.schur is not None:
            maxima = np.maximum(maxima, self.schur.first.maxima(names))
        return dict(zip(names, maxima, strict=True))


def _reach(direction: Direction) -> Floats:
    return np.minimum(direction.primal_limit, 1) * np.minimum(direction.dual_limit, 1)
