"""The Newton system of a batch: all the matrix work that the loop asks for.

`factor` and `step` only take note. Their work is done by the next `solve` or `measure`, in the
same visit to each chunk, while it is in cache. Every array here has one entry for each problem.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.solver.kernels.layout import Pass
from oflow.solver.schur import Schur
from oflow.solver.stage import DIRECTION, Stage
from oflow.solver.tuning import Tuning

REFINEMENTS = 3
STUCK = 3.0  # times what may be left, after refinement
TILT = 1e5  # the furthest that rho moves from its first value
ROW_TILT = 1e-4  # the furthest that the limits' delta follows it
DEFECT_SHARE = 0.03  # of a residual, that a direction may leave unsolved
TINY = 1e-300


@dataclass(frozen=True)
class State:
    """How an iterate stands. Residuals and gap are relative, and those of the unscaled problem."""

    objective: Floats
    dual_objective: Floats
    primal_residual: Floats
    dual_residual: Floats
    gap: Floats
    mean_product: Floats  # of slack and multiplier: mu
    product_at_tolerance: Floats  # the mean product at which the gap meets the tolerance
    mean_multiplier: Floats
    x_size: Floats
    farkas_radius: Floats  # the multipliers prove that no feasible point is nearer than this

    @cached_property
    def error(self) -> Floats:
        return np.maximum(np.maximum(self.primal_residual, self.dual_residual), self.gap)


@dataclass(frozen=True)
class Direction:
    primal_limit: Floats  # the step at which a slack reaches zero
    dual_limit: Floats
    slack_slope: Floats  # means of z ds, s dz and ds dz
    dual_slope: Floats
    curvature: Floats

    def product_change(self, primal: Floats, dual: Floats) -> Floats:
        """What these steps add to the mean product."""
        return primal * self.slack_slope + dual * (self.dual_slope + primal * self.curvature)


class NewtonSystem:
    def __init__(
        self, blocks: Stage, schur: Schur | None, tolerance: float, tuning: Tuning
    ) -> None:
        self.blocks, self.schur, self.tolerance, self.tuning = blocks, schur, tolerance, tuning
        self.stages = [blocks] if schur is None else [schur.first, blocks]
        self.count = self.stages[0].count
        self.cost_scale = blocks.form.scaling.cost
        self.is_quadratic = any(len(stage.form.structure.q) for stage in self.stages)
        pairs = sum(
            stage.total(np.full(len(stage.block), float(stage.form.bounds - stage.form.log_bounds)))
            for stage in self.stages
        )
        self._pairs = np.maximum(pairs, TINY)
        self._needs_refining = np.full(self.count, tuning.always_refine)
        self._pending = 0
        self._expected: Floats | None = None
        self._tilt = np.ones(self.count)
        self.set(pivot_noise=tuning.pivot_noise)
        self.keep_running(np.ones(self.count, bool))

    def set(self, **by_problem: Floats | Bools | float) -> None:
        for stage in self.stages:
            stage.set(by_problem)

    def keep_running(self, running: Bools) -> None:
        """The other problems stand still, and a chunk that has only such is skipped."""
        self.running = running
        self.set(active=running)

    def clear(self) -> None:
        for stage in self.stages:
            for name in "xyz":
                stage.arrays[name][:] = 0.0

    def centre_at(self, product: float, least_slack: float, radius: float = 0.0) -> None:
        """Choose slacks and multipliers with this product. Columns may move by `radius`."""
        self.set(target=product, slack_floor=least_slack, radius=radius)
        self._pending |= Pass.RECENTRE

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
        objective, products, slackness, signed, residual_cost, ray, ray_residual, duals, charge = (
            self._totals("objective", "charge_estimate")
        )
        objective += charge
        primal, primal_size, dual, dual_size, x_size, slack_error = self._maxima(
            "primal_error", "slack_error"
        )
        unit = min(self.cost_scale, 1.0)
        self._errors = np.array([primal, dual])
        self._sizes = np.array([1 + primal_size, unit + dual_size])
        self._x_size, objective_size = x_size, unit + np.abs(objective)
        self._residual_gap = np.abs(residual_cost) / objective_size
        self._notice_inaccuracy(slack_error)
        return State(
            objective=objective / self.cost_scale,
            dual_objective=(objective - signed - residual_cost) / self.cost_scale,
            primal_residual=primal / self._sizes[0],
            dual_residual=dual / self._sizes[1],
            gap=slackness / objective_size + self._residual_gap,
            mean_product=products / self._pairs + TINY,
            product_at_tolerance=self.tolerance * objective_size / self._pairs,
            mean_multiplier=duals / self._pairs,
            x_size=x_size,
            farkas_radius=ray / (ray_residual + TINY),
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
        """The Newton direction towards products of `target` + `shift` * estimate.

        `second_order` weighs Mehrotra's term, ds dz of the direction before.
        """
        self.set(target=target, shift=shift, second_order=second_order)
        self._solve(Pass.LOAD_NEWTON, Pass.EXPAND)
        self.direction = self._direction()
        return self.direction

    def correct_centrality(
        self, primal: Floats, dual: Floats, wanted: Bools
    ) -> tuple[Direction, Bools]:
        """Add Gondzio's corrector for these trial steps, and say where it lengthened the step."""
        before, saved = self.direction, self._save()
        self.set(primal_step=primal, dual_step=dual)
        self._solve(Pass.LOAD_CENTRING, Pass.CORRECT)
        after = self._direction()
        helped = wanted & (_reach(after) > _reach(before))
        self._keep(helped, saved, before, after)
        return self.direction, helped

    def refine(self) -> Direction:
        """Iterative refinement, where the residuals have asked for it and while it helps."""
        wanted = self._needs_refining & self.running
        if not wanted.any():
            return self.direction
        defects = self._defects()
        for _ in range(REFINEMENTS):
            defect = defects.max(axis=0)
            wanted &= defect > 1
            if not wanted.any():
                break
            before, saved = self.direction, self._save()
            self._solve(0, Pass.CORRECT)
            after, left = self._direction(), self._defects()
            helped = wanted & (left.max(axis=0) < defect)
            self._keep(helped, saved, before, after)
            defects = np.where(helped, left, defects)
            wanted = helped & (left.max(axis=0) < 0.5 * defect)
        self._rebalance(*defects)
        return self.direction

    def _rebalance(self, primal_defect: Floats, dual_defect: Floats) -> None:
        """Rounding acts as a delta of 1e-16 / rho, so one cannot have both small.

        Where refinement has left the rows unsolved, trade delta for rho; and the other way round.
        """
        is_stuck = self._needs_refining & (np.maximum(primal_defect, dual_defect) > STUCK)
        if is_stuck.any():
            tilted = self._tilt * np.where(primal_defect > dual_defect, 10.0, 0.1)
            self._tilt = np.where(is_stuck, np.clip(tilted, 1 / TILT, TILT), self._tilt)

    def _defects(self) -> Floats:
        """Load what the direction leaves unsolved, and give its size against what may be left."""
        if self.schur is not None:
            self.schur.send("dx")
        self.blocks.run(Pass.LOAD_DEFECT)
        if self.schur is not None:
            self.schur.collect()
            self.schur.first.run(Pass.LOAD_DEFECT)
        # A residual within the tolerance still matters if large multipliers carry it into the gap.
        worst = (self._errors / self._sizes).max(axis=0)
        harmless = self.tolerance * np.fmin(worst / self._residual_gap, 1)
        allowed = DEFECT_SHARE * (self._errors + harmless * self._sizes) + TINY
        return self._maxima("primal_defect", "dual_defect") / allowed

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
        limits = 1 / self._maxima("primal_blocking", "dual_blocking")
        return Direction(*limits, *self._totals("slack_slope", "curvature") / self._pairs)

    def _save(self) -> list[tuple[Stage, Floats, Floats]]:
        return [
            (stage, stage.arrays[name], stage.arrays[name].copy())
            for stage in self.stages
            for name in DIRECTION
        ]

    def _keep(
        self,
        improved: Bools,
        saved: list[tuple[Stage, Floats, Floats]],
        before: Direction,
        after: Direction,
    ) -> None:
        """Undo a correction in the problems that it did not improve."""
        undone = self.running & ~improved
        if undone.any():
            for stage, array, copy in saved:
                np.copyto(array, copy, where=stage.spread(undone))
        pairs = zip(vars(after).values(), vars(before).values(), strict=True)
        self.direction = Direction(*(np.where(improved, new, old) for new, old in pairs))

    def _totals(self, first: str, last: str) -> Floats:
        totals = self.blocks.totals(first, last)
        return totals if self.schur is None else totals + self.schur.first.totals(first, last)

    def _maxima(self, first: str, last: str) -> Floats:
        maxima = self.blocks.maxima(first, last)
        if self.schur is None:
            return maxima
        return np.maximum(maxima, self.schur.first.maxima(first, last))


def _reach(direction: Direction) -> Floats:
    return np.minimum(direction.primal_limit, 1) * np.minimum(direction.dual_limit, 1)
