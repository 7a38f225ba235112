"""The rounds of one group of problems that share a working set."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.solver.batch import attempt
from oflow.solver.experience import Sample
from oflow.solver.ipm.tuning import retry_settings
from oflow.solver.options import Options
from oflow.solver.problem import second_stage, sum_by
from oflow.solver.recourse import offsets
from oflow.solver.scaling import largest_by
from oflow.solver.solution import Point, Solution, Status
from oflow.solver.working_set.costs import is_better_dense
from oflow.solver.working_set.dense_form import DenseForm
from oflow.solver.working_set.passes import Passes
from oflow.solver.working_set.restricted import Restricted
from oflow.solver.working_set.sets import TIGHT, WIDE, WorkingSet, add_levers, grow
from oflow.solver.working_set.sparse_form import SparseForm
from oflow.solver.working_set.whole import Whole, pick

MOST_ROUNDS = 30
ROUGH = 1e-4  # the tolerance of a round after one that broke many rows by much
LARGE_VIOLATION = 3e-2
MANY_ROWS = 15
INNER_SHARE = 0.7  # of the tolerance, that a restricted problem is solved to
MOST_SETBACKS = 3  # rounds that fail although nothing joins the set
# The price of elastic columns, in multiples of the dearest cost. A high one slows the loop, so it
# starts a little above the multipliers that are expected, and rises while they are in use.
LEAST_PENALTY, MOST_PENALTY, PENALTY_STEP = 10.0, 1e4, 10.0
NO_RELIEF = 1e8
DEBUG = False


@dataclass(frozen=True)
class Verdict:
    """How the solutions of restricted problems stand in the whole ones. Errors are relative."""

    objective: Floats
    primal_residual: Floats
    dual_residual: Floats
    gap: Floats
    link_gain: Floats  # (problem, link): as `Network.near_gain`


class Rounds:
    """Solves some problems of a batch, and writes those that end optimal into `solution`."""

    def __init__(self, whole: Whole, solution: Solution, options: Options) -> None:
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

    def solve(
        self, problems: Ints, chosen: WorkingSet, multiplier: float, interrupt: Callable[[], None]
    ) -> None:
        """Grow the set until the problems are solved. `multiplier` is the largest one expected."""
        whole, options, setbacks = self._whole, self._options, 0
        penalty = min(max(LEAST_PENALTY, PENALTY_STEP * multiplier / whole.dearest), MOST_PENALTY)
        if chosen.columns[whole.controls].all():  # there is no column left to find
            penalty = NO_RELIEF
        is_rough = False
        for _ in range(MOST_ROUNDS):
            started, blocks = time.perf_counter(), whole.blocks_of(problems)
            T = time.process_time()
            add_levers(whole, chosen, self._table)
            passes = Passes(whole, self._table, blocks, chosen, options.tolerance)
            is_dense = setbacks < 2 and is_better_dense(whole, chosen, len(blocks))
            restricted: Restricted
            if is_dense:
                restricted = DenseForm(whole, problems, chosen, passes, penalty)
            else:
                restricted = SparseForm(whole, problems, chosen, passes)
            tolerance = options.tolerance * (0.1 if setbacks else INNER_SHARE)
            inner = replace(
                options,
                tolerance=max(tolerance, ROUGH * is_rough),
                log=options.log if problems[0] == 0 else None,
                on_solved=None,
            )
            t1 = time.process_time()
            found = attempt(
                restricted.problem,
                inner,
                retry_settings(second_stage(restricted.problem).kind)[min(setbacks, 1)],
                interrupt,
            )
            t2 = time.process_time()
            verdict = self._check(problems, restricted, passes, found)
            error = np.max([verdict.primal_residual, verdict.dual_residual, verdict.gap], axis=0)
            is_optimal = error <= options.tolerance
            self._record(problems, found, verdict, is_optimal, time.perf_counter() - started)
            self._take_samples(passes, is_optimal[restricted.owner], found)
            if DEBUG:
                print(
                    f"    {len(problems)}p {'D' if is_dense else 'S'} {len(passes.rows)}x{len(passes.columns)}+{chosen.columns[whole.columns :].sum()} sb{setbacks} p{penalty:.0f} e{(restricted.elastic_rows(found) > 1e-7).sum()} it {found.iterations.mean():.0f}/{found.iterations.max()} nc{(found.status != 0).sum()} left {(~is_optimal).sum()} {verdict.primal_residual.max():.0e} {verdict.gap.max():.0e} ms {1e3 * (t1 - T):.0f} {1e3 * (t2 - t1):.0f} {1e3 * (time.process_time() - t2):.0f}"
                )
            if is_optimal.all():
                return
            unsolved = ~is_optimal[restricted.owner]
            room, gain = passes.least_room(unsolved), passes.most_gain(unsolved)
            gain[whole.columns :] = np.fmax.reduce(verdict.link_gain[~is_optimal], axis=0)
            has_grown = grow(
                whole, chosen, room, gain, options.tolerance, TIGHT if is_dense else WIDE
            )
            if (restricted.elastic_rows(found)[unsolved] > options.tolerance).any():
                if penalty >= MOST_PENALTY and not has_grown:
                    return  # they are probably infeasible, which the network form can prove
                raised = min(PENALTY_STEP * penalty, MOST_PENALTY) if has_grown else MOST_PENALTY
                penalty = max(penalty, raised)
            elif not has_grown and not is_rough:
                setbacks += 1
                is_spent = found.iterations.max() >= options.max_iterations
                if setbacks == MOST_SETBACKS or is_spent:
                    return
            is_rough = has_grown and bool((room < -LARGE_VIOLATION).sum() > MANY_ROWS)
            problems = problems[~is_optimal]

    def _check(
        self, problems: Ints, restricted: Restricted, passes: Passes, found: Solution
    ) -> Verdict:
        """Store the whole problems' points, and measure them as the network form would."""
        whole, solution, blocks = self._whole, self._solution, passes.blocks
        count, owner = len(problems), restricted.owner
        point = restricted.block_point(found)
        first = restricted.first_point(found) if whole.stages else None
        link_x = np.zeros((len(blocks), 0)) if first is None else restricted.link_x(first.x)
        link_slope = passes.check(point, link_x)
        own = passes.report("objective") + offsets(whole.blocks)[blocks]
        solution.blocks.objective[blocks] = own = own + self._log_charge(passes, point)

        objective, residual_cost, missed = (
            sum_by(owner, restricted.weight * values, count)
            for values in (own, passes.report("residual_cost"), passes.report("missed_gain"))
        )
        primal, primal_size, dual, dual_size = (
            largest_by(owner, passes.report(name), count)
            for name in ("primal_error", "primal_size", "dual_error", "dual_size")
        )
        link_gain, primal = np.zeros((count, 0)), primal / (1 + primal_size)
        if first is not None:
            stage = restricted.first
            slope = stage.cost + (stage.quadratic.times(first.x) if stage.quadratic else 0.0)
            dual_size = np.maximum(dual_size, np.abs(slope).max(axis=-1, initial=0.0))
            slope = slope + restricted.to_first_stage(link_slope)
            slope -= stage.matrix.transposed.times(first.row_dual)
            resting, size = restricted.is_resting, np.abs(stage.cost) + whole.least_cost
            above, below = stage.upper - first.x, first.x - stage.lower
            gain = np.maximum(
                np.where(above > 0, -slope, -np.inf), np.where(below > 0, slope, -np.inf)
            )
            is_beyond = resting & (gain > self._options.tolerance * size)
            missed += np.where(is_beyond, gain * np.where(slope > 0, below, above), 0.0).sum(axis=1)
            residual = np.where(resting, 0.0, slope - first.column_dual)
            residual_cost += (first.x * residual).sum(axis=1)
            wrong = np.where(resting & ~is_beyond, gain, np.abs(residual))
            dual = np.maximum(dual, wrong.max(axis=1, initial=0.0))
            first.column_dual[:, resting] = slope[:, resting]
            for name, values in vars(first).items():
                getattr(solution.first, name)[problems] = values
            objective += first.objective
            link_gain = (gain / size)[:, whole.seen].max(axis=1)
        # The working rows and columns have the complementarity that the restricted problem has.
        size = min(whole.dearest, 1.0) + np.abs(objective)
        gap = found.gap + (missed + np.abs(residual_cost)) / size
        primal = np.maximum(primal, found.primal_residual)
        dual = np.maximum(dual / (min(whole.dearest, 1.0) + dual_size), found.dual_residual)
        return Verdict(objective, primal, dual, gap, link_gain)

    def _log_charge(self, passes: Passes, point: Point) -> Floats | float:
        given = self._whole.blocks
        if given.log_weight is None:
            return 0.0
        sources = given.lower, given.upper, given.log_weight
        lower, upper, weight = (pick(values, passes.blocks, passes.columns) for values in sources)
        used = np.minimum((point.x - lower) / (upper - lower), np.nextafter(1, 0))
        return -np.where(weight > 0, weight * np.log1p(-used), 0.0).sum(axis=1)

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
        for at in np.flatnonzero(is_optimal):
            block, (rows, room) = passes.blocks[at], passes.near_rows(at)
            near = np.flatnonzero((room < WIDE.room) & equations.is_dense[rows])
            prices = self._solution.blocks.row_dual[block].take(paired_rows).astype(np.float32)
            demands = whole.demand[block], whole.net_demand[block]
            limits = equations.fingerprint[rows[near]], room[near]
            largest = float(np.abs(found.blocks.row_dual[at]).max(initial=0.0))
            self.samples.append(Sample(*demands, prices, *limits, largest))
