"""The Newton system of a batch: all the matrix work that the loop asks for.

`factor` and `step` only take note. Their work is done by the next `solve` or `measure`, in the
same visit to each chunk, while it is in cache. Every array here has one entry for each problem.
"""

from dataclasses import dataclass

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.solver.kernels.layout import Pass
from oflow.solver.schur import Schur
from oflow.solver.stage import DIRECTION, Stage

TUNE = dict(soft=1e-7, narrow=1e-11, ps=0, ds=0, rho=1e-10, delta=1e-10, rounds=3, share=1e-2)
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
    slack_error: Floats
    x_size: Floats
    farkas_radius: Floats  # the multipliers prove that no feasible point is nearer than this

    @property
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
    def __init__(self, blocks: Stage, schur: Schur | None, tolerance: float, care: int) -> None:
        """`care` counts the attempts that have failed: each makes the system more cautious."""
        self.blocks, self.schur, self.tolerance = blocks, schur, tolerance
        self.stages = [blocks] if schur is None else [schur.first, blocks]
        self.count = self.stages[0].count
        self.cost_scale = blocks.form.scaling.cost
        self.is_quadratic = any(len(stage.form.structure.q) for stage in self.stages)
        self.has_log_bounds = any(stage.form.log_bounds for stage in self.stages)
        pairs = sum(
            stage.total(np.full(len(stage.block), float(stage.form.bounds - stage.form.log_bounds)))
            for stage in self.stages
        )
        self._pairs = np.maximum(pairs, TINY)
        self.care = care
        self._needs_refining = np.full(self.count, care > 0 or not blocks.form.structure.paired)
        self._pending = 0
        self._expected: Floats | None = None
        self._least_pivot = np.zeros(self.count)
        self.refinements = 0
        self.regularise(np.full(self.count, TUNE["rho"]), np.full(self.count, TUNE["delta"]))
        self.keep_running(np.ones(self.count, bool))

    def set(self, **by_problem: Floats | float) -> None:
        for stage in self.stages:
            for name, value in by_problem.items():
                stage.set(name, value)

    def keep_running(self, running: Bools) -> None:
        """The other problems stand still, and a chunk that has only such is skipped."""
        self.running = running
        self.set(active=running.astype(float))

    def regularise(self, primal: Floats, dual: Floats) -> None:
        self.set(row_softness=TUNE["soft"], primal_regularisation=primal, dual_regularisation=dual)
        self._least_pivot = np.minimum(primal, dual)

    def start_from_origin(self) -> None:
        for stage in self.stages:
            for name in "xyz":
                stage.arrays[name][:] = 0.0

    def place(self, product: Floats | float, radius: Floats | float) -> None:
        self.set(target=product, radius=radius)
        self._pending |= Pass.PLACE

    def recentre(self, product: Floats | float, least_slack: Floats | float) -> None:
        """Keep x and y, and choose slacks and multipliers with about this product."""
        self.set(
            target=product,
            slack_floor=least_slack,
            column_floor=0.0 if self._pending & Pass.PLACE else least_slack,
        )
        self._pending |= Pass.RECENTRE
        self._expected = None

    def step(self, primal: Floats, dual: Floats) -> None:
        self.set(primal_step=primal * self.running, dual_step=dual * self.running)
        self._pending |= Pass.STEP
        self._expected = (1 - self._share * np.stack([primal, dual])) * self._errors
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
        self._errors = np.stack([primal, dual])
        self._sizes = np.stack([1 + primal_size, unit + dual_size])
        self._notice_inaccuracy()
        return State(
            objective=objective / self.cost_scale,
            dual_objective=(objective - signed - residual_cost) / self.cost_scale,
            primal_residual=primal / self._sizes[0],
            dual_residual=dual / self._sizes[1],
            gap=(slackness + np.abs(residual_cost)) / (unit + np.abs(objective)),
            mean_product=products / self._pairs,
            product_at_tolerance=self.tolerance * (unit + np.abs(objective)) / self._pairs,
            mean_multiplier=duals / self._pairs,
            slack_error=slack_error,
            x_size=x_size,
            farkas_radius=ray / (ray_residual + TINY),
        )

    def _notice_inaccuracy(self) -> None:
        """Refine from the first step that leaves clearly more residual than it should."""
        if self._expected is not None:
            allowed = 3 * self._expected + 0.3 * self.tolerance * self._sizes
            allowed[0] += self._maxima("slack_error", "slack_error")[0]
            self._needs_refining |= (self._errors > allowed).any(axis=0)

    def factor(self) -> None:
        self._pending |= Pass.FACTOR
        if self.schur is not None:
            self.schur.restart(self.running, self._least_pivot)
            self.schur.first.run(Pass.ASSEMBLE)
            self._pending |= Pass.BORDER

    def solve(
        self,
        target: Floats | float,
        shift: Floats | float = 0.0,
        second_order: Floats | float = 0.0,
        share: Floats | float = 1.0,
    ) -> Direction:
        """The Newton direction towards products of `target` + `shift` * estimate.

        `second_order` weighs Mehrotra's term, ds dz of the direction before.
        """
        self.set(target=target, shift=shift, second_order=second_order)
        self._share = np.ones((2, self.count))
        self._share[0] = 1 - TUNE["ps"] * (1 - share)
        self._share[1] = 1 - TUNE["ds"] * (1 - share)
        self.set(primal_share=self._share[0], dual_share=self._share[1])
        self._solve(Pass.LOAD_NEWTON, Pass.EXPAND)
        self.direction = self._direction()
        return self.direction

    def centre(self, primal: Floats, dual: Floats, wanted: Bools) -> Direction:
        """Add Gondzio's corrector for these trial steps, where it lengthens the step."""
        before = self.direction
        saved = self._save()
        self.set(primal_step=primal, dual_step=dual)
        self._solve(Pass.LOAD_CENTRING, Pass.CORRECT)
        after = self._direction()
        self._keep(wanted & (_reach(after) > _reach(before)), saved, before, after)
        return self.direction

    def refine(self) -> Direction:
        """Iterative refinement, where the residuals have asked for it and while it helps."""
        wanted = self._needs_refining & self.running
        if not wanted.any():
            return self.direction
        defect = self._defect()
        for _ in range(TUNE["rounds"]):
            wanted &= defect > 1
            if not wanted.any():
                break
            self.refinements += 1
            before, saved = self.direction, self._save()
            self._solve(0, Pass.CORRECT)
            after, new_defect = self._direction(), self._defect()
            helped = wanted & (new_defect < defect)
            self._keep(helped, saved, before, after)
            wanted, defect = helped & (new_defect < 0.5 * defect), new_defect
        return self.direction

    def _defect(self) -> Floats:
        """Load what the direction leaves unsolved, and give its size against what may be left."""
        if self.schur is not None:
            self.schur.send("dx")
        self.blocks.run(Pass.LOAD_DEFECT)
        if self.schur is not None:
            self.schur.collect()
            self.schur.first.run(Pass.LOAD_DEFECT)
        allowed = TUNE["share"] * (self._errors + self.tolerance * self._sizes)
        return (self._maxima("primal_defect", "dual_defect") / allowed).max(axis=0)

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
