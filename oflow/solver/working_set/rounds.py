"""The rounds of one group of problems that share a working set."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.solver.batch import attempt
from oflow.solver.experience import Sample
from oflow.solver.ipm.tuning import retry_settings
from oflow.solver.options import Options
from oflow.solver.problem import second_stage
from oflow.solver.solution import Solution, Status
from oflow.solver.working_set.costs import is_better_dense
from oflow.solver.working_set.dense_form import DenseForm
from oflow.solver.working_set.passes import Passes
from oflow.solver.working_set.restricted import Restricted
from oflow.solver.working_set.sets import TIGHT, WIDE, WorkingSet, add_levers, grow, widen
from oflow.solver.working_set.sparse_form import SparseForm
from oflow.solver.working_set.verdict import Verdict, check
from oflow.solver.working_set.whole import Whole

MOST_ROUNDS = 30
# The rounds that a dense set still needs, for each one in the sparse form. They are more with a
# first stage, and on a small network, which the network form solves at once.
ROUNDS_LEFT, MORE_ROUNDS_LEFT = 0.7, 1.4
# The share of the tolerance that a restricted problem is solved to. The check of the whole adds
# the error of the sparse form's states to its gap.
DENSE_SHARE, SPARSE_SHARE = 0.7, 0.2
CAREFUL_SHARE = 0.1  # the same, after its solution has proved too inaccurate for the whole
# After a round that broke many rows by much, the next is unlikely to be the last, and is rough.
MANY_ROWS, LARGE_VIOLATION, ROUGH_TOLERANCE = 15, 3e-2, 1e-4
# The price of elastic columns, in multiples of the dearest cost. A high one slows the loop, so it
# starts a little above the multipliers that are expected, and rises while they are in use.
LEAST_PENALTY, MOST_PENALTY, PENALTY_STEP = 10.0, 1e4, 10.0
NO_RELIEF = 1e8  # where the set has every column, so that there is none to find


@dataclass
class Plan:
    """How the next round is to be solved."""

    penalty: float
    is_rough: bool = False
    is_careful: bool = False
    may_be_dense: bool = True

    def tolerance(self, wanted: float, is_dense: bool) -> float:
        share = DENSE_SHARE if is_dense else SPARSE_SHARE
        inner = wanted * (CAREFUL_SHARE if self.is_careful else share)
        return max(inner, ROUGH_TOLERANCE) if self.is_rough else inner

    def adapt(self, is_dense: bool, converged: bool, is_relieved: bool, has_grown: bool) -> bool:
        """Take note of a round that failed, and return whether another is worth trying."""
        if is_relieved:
            if self.penalty >= MOST_PENALTY:
                return has_grown  # if not, it is probably infeasible
            self.penalty = (
                min(PENALTY_STEP * self.penalty, MOST_PENALTY) if has_grown else MOST_PENALTY
            )
        elif has_grown or self.is_rough:
            pass
        elif converged and not self.is_careful:
            self.is_careful = True
        else:
            self.may_be_dense = False
            return is_dense
        return True


class Rounds:
    """Solves some problems of a batch, and writes those that end optimal into `solution`."""

    def __init__(
        self, whole: Whole, solution: Solution, options: Options, may_decline: bool
    ) -> None:
        """With `may_decline`, what is no better in the dense form is left unsolved."""
        self._may_decline = may_decline
        self._whole, self._solution, self._options = whole, solution, options
        point = solution.blocks
        outputs = {
            "solution_x": point.x,
            "row_dual": point.row_dual,
            "column_dual": point.column_dual,
        }
        flat = {name: values.reshape(-1) for name, values in outputs.items()}
        self._table = whole.table.extended(whole.scratch() | flat)
        self.samples: list[Sample] = []
        self._was_broken = np.zeros(whole.blocks.rows, bool)

    def solve(
        self,
        problems: Ints,
        chosen: WorkingSet,
        multiplier: float,
        starts_dense: bool,
        interrupt: Callable[[], None],
    ) -> None:
        """Grow the set until the problems are solved. `multiplier` is the largest one expected."""
        whole, options = self._whole, self._options
        penalty = min(max(LEAST_PENALTY, PENALTY_STEP * multiplier / whole.dearest), MOST_PENALTY)
        plan = Plan(NO_RELIEF if chosen.columns[whole.controls].all() else penalty)
        plan.may_be_dense = starts_dense
        for _ in range(MOST_ROUNDS):
            started = time.perf_counter()
            if (restricted := self._restrict(problems, chosen, plan)) is None:
                return
            passes, is_dense = restricted.passes, isinstance(restricted, DenseForm)
            log = options.log if problems[0] == 0 else None
            inner = replace(
                options,
                tolerance=plan.tolerance(options.tolerance, is_dense),
                log=log,
                on_solved=None,
            )
            tunings = retry_settings(second_stage(restricted.problem).kind)
            found = attempt(restricted.problem, inner, tunings[plan.is_careful], interrupt)
            verdict = check(restricted, found, self._solution, problems, options.tolerance)
            is_optimal = verdict.error <= options.tolerance
            self._record(problems, found, verdict, is_optimal, time.perf_counter() - started)
            self._take_samples(passes, is_optimal[restricted.owner], found)
            if is_optimal.all() or found.iterations.max() >= options.max_iterations:
                return
            unsolved = ~is_optimal[restricted.owner]
            room, gain = passes.least_room(unsolved), passes.most_gain(unsolved)
            gain[whole.columns :] = np.fmax.reduce(verdict.link_gain[~is_optimal], axis=0)
            if not (gain > options.tolerance).any():
                # Where costs tie, such a row may end slack. It would break again if left out.
                self._was_broken |= room < 0
            margins = TIGHT if is_dense else WIDE
            has_grown = grow(whole, chosen, room, gain, options.tolerance, margins)
            is_relieved = bool((restricted.relief(found)[unsolved] > options.tolerance).any())
            if not plan.adapt(is_dense, found.all_optimal, is_relieved, has_grown):
                return
            is_far = (room < -LARGE_VIOLATION).sum() > MANY_ROWS
            plan.is_rough = bool(is_dense and has_grown and is_far)
            problems = problems[~is_optimal]

    def _restrict(self, problems: Ints, chosen: WorkingSet, plan: Plan) -> Restricted | None:
        """Return the restricted problem in its better form, or None if the whole is as good."""
        whole, blocks = self._whole, self._whole.blocks_of(problems)
        left = MORE_ROUNDS_LEFT if whole.stages or whole.is_small else ROUNDS_LEFT
        is_dense = plan.may_be_dense and is_better_dense(whole, chosen, len(blocks), left)
        plan.is_rough &= is_dense
        if is_dense:
            add_levers(whole, chosen, self._table)
        elif self._may_decline:
            return None
        else:
            widen(whole, chosen, is_first=not self._solution.rounds[problems].any())
        passes = Passes(whole, self._table, blocks, chosen, self._options.tolerance)
        if is_dense:
            return DenseForm(whole, problems, chosen, passes, plan.penalty)
        return SparseForm(whole, problems, chosen, passes)

    def _record(
        self, problems: Ints, found: Solution, verdict: Verdict, is_optimal: Bools, seconds: float
    ) -> None:
        solution = self._solution
        solution.status[problems] = np.where(is_optimal, Status.OPTIMAL, Status.NOT_CONVERGED)
        solution.on_working_set[problems] = is_optimal
        solution.rounds[problems] += 1
        solution.iterations[problems] += found.iterations
        solution.seconds[problems] += seconds / len(problems)
        for name in ("objective", "primal_residual", "dual_residual", "gap"):
            getattr(solution, name)[problems] = getattr(verdict, name)
        bound = verdict.objective - verdict.gap * np.abs(verdict.objective)
        solution.dual_objective[problems] = np.minimum(
            found.dual_objective, verdict.objective
        ).clip(bound)

    def _take_samples(self, passes: Passes, is_optimal: Bools, found: Solution) -> None:
        whole, equations = self._whole, self._whole.equations
        assert whole.blocks.pivots is not None
        paired_rows = np.ascontiguousarray(whole.blocks.pivots[:, 1])
        for at in np.flatnonzero(is_optimal).tolist():
            block, (rows, room) = passes.blocks[at], passes.near_rows(at)
            room = np.where(self._was_broken[rows], 0.0, room)
            near = np.flatnonzero((room < WIDE.room) & equations.is_dense[rows])
            prices = self._solution.blocks.row_dual[block].take(paired_rows).astype(np.float32)
            demands = whole.demand[block], whole.net_demand[block]
            limits = equations.fingerprint[rows[near]], room[near]
            largest = float(np.abs(found.blocks.row_dual[at]).max(initial=0.0))
            self.samples.append(Sample(*demands, prices, *limits, largest))
