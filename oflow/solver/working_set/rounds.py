"""One round of some problems: solve them on their working sets, check them, and grow the sets."""

import time
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.solver.experience import Family, Lesson
from oflow.solver.ipm.tuning import RESTRICTED_ATTEMPTS, retry_settings
from oflow.solver.kernels.layout import Place
from oflow.solver.kernels.table import Arena
from oflow.solver.newton.workspace import Workers
from oflow.solver.options import Options
from oflow.solver.problem import Kind
from oflow.solver.solution import Solution, Status
from oflow.solver.working_set.dense_form import DenseForm
from oflow.solver.working_set.growth import grow, shrink
from oflow.solver.working_set.lessons import lesson
from oflow.solver.working_set.nodes import Nodes
from oflow.solver.working_set.passes import NearRows, Passes
from oflow.solver.working_set.patterns import Patterns
from oflow.solver.working_set.responses import Responses
from oflow.solver.working_set.sets import WorkingSets
from oflow.solver.working_set.sparse_form import SparseForm
from oflow.solver.working_set.verdict import Found, Verdict, check
from oflow.solver.working_set.whole import Whole

# The share of the tolerance that a restricted problem is solved to. The check of the whole adds
# the error of the sparse form's states to its gap.
SHARES = {False: 0.7, True: 0.2}  # by whether the form is sparse
CAREFUL_SHARE = 0.1  # the same, after its solution has proved too inaccurate for the whole
# Where iterations are dear, a solve is checked once it is this accurate, and goes on only if its
# set lacks little. It then also takes some of Gondzio's correctors.
ROUGH_TOLERANCE, CORRECTORS = 3e-3, 2
WARM_GAP, RELIEVED_GAP = 0.2, 1.0  # where a later round starts; the second after elastic relief
# The price of elastic columns, in multiples of the dearest cost. A high one slows the loop, so it
# starts a little above the multipliers that are expected, and rises while they are in use.
LEAST_PENALTY, MOST_PENALTY, PENALTY_STEP = 10.0, 1e4, 10.0
NO_RELIEF = 1e8  # in a projection, which is feasible, and whose multipliers may be of any size
SHRINKING_ROUNDS = 8  # after these a set only grows, so that the rounds cannot cycle
_arena = Arena()


class Care(IntEnum):
    """How a problem is solved. It moves up after a round that fails with nothing to add."""

    USUAL = 0
    TIGHTER = 1  # to a smaller share of the tolerance
    RETRY = 2  # from the start too, with other numerical settings
    GIVEN_UP = 3


@frozen
class Group:
    """Problems that are solved together, and how."""

    problems: Ints
    is_sparse: bool
    care: Care
    is_dear: bool  # whether its iterations cost far more than a check of the whole
    threads: int = 1


class Rounds:
    """Solves problems of a batch, and writes those that end optimal into `solution`."""

    def __init__(self, whole: Whole, solution: Solution, options: Options, family: Family) -> None:
        self._whole, self._solution, self._options = whole, solution, options
        self.sets = WorkingSets(whole)
        self._patterns, self._responses = Patterns(whole), Responses.of(whole, family)
        self._penalty, self._start_gap = np.zeros((2, whole.count))  # a gap of 0 is a cold start
        self.care, self.is_sparse = np.zeros(whole.count, np.int64), np.zeros(whole.count, bool)

    def expect(self, problems: Ints, multiplier: Floats, is_projection: bool) -> None:
        """Price the elastic columns by the largest multiplier that each problem expects."""
        wanted = PENALTY_STEP * multiplier / self._whole.dearest
        self._penalty[problems] = (
            NO_RELIEF if is_projection else wanted.clip(LEAST_PENALTY, MOST_PENALTY)
        )

    def prepare(self, problems: Ints, workers: Workers) -> None:
        """Compute the responses that these problems need in the dense form, for all threads."""
        whole, sets, blocks = self._whole, self.sets, self._whole.blocks_of(problems)
        rows = np.flatnonzero(sets.rows[blocks].any(axis=0) & whole.equations.is_dense)
        self._responses.add_rows(whole, rows, workers)
        sets.add_levers(problems, *self._responses.levers)
        if whole.is_curved:
            places = sets.place[blocks], sets.first_place[sets.links_of(blocks)]
            is_working = np.concatenate([(each == Place.WORKING).any(axis=0) for each in places])
            self._responses.add_columns(
                whole, np.flatnonzero(is_working & whole.injects[whole.controls]), workers
            )

    def run(self, group: Group, interrupt: Callable[[], None]) -> Lesson | None:
        """Run a round, and return what the optima that it found have to teach."""
        problems, tolerance, started = group.problems, self._options.tolerance, time.perf_counter()
        _arena.reset()
        if group.is_sparse:
            self.sets.unite(problems)
        nodes = Nodes(self._whole, self._patterns, self.sets, problems)
        passes = Passes(nodes, self.sets, self._solution.blocks, tolerance, _arena)
        found, verdict = self._solve(group, nodes, passes, interrupt)
        is_optimal, near = verdict.error <= tolerance, passes.near_rows()
        self._record(problems, found, verdict, time.perf_counter() - started)
        if not is_optimal.all():
            self._adapt(group, ~is_optimal, found, near.of(~is_optimal[nodes.owner]), nodes)
        if not is_optimal.any():
            return None
        row_dual, most_room = self._solution.blocks.row_dual, self.sets.margins.known_room
        return lesson(nodes, row_dual, is_optimal[nodes.owner], near, most_room)

    def _solve(
        self, group: Group, nodes: Nodes, passes: Passes, interrupt: Callable[[], None]
    ) -> tuple[Found, Verdict]:
        problems, tolerance = group.problems, self._options.tolerance
        share = SHARES[group.is_sparse] if group.care is Care.USUAL else CAREFUL_SHARE
        is_retry = group.care is Care.RETRY
        log = self._options.log if problems[0] == 0 else None
        options = replace(
            self._options,
            tolerance=share * tolerance,
            log=log,
            on_solved=None,
            threads=group.threads,
        )
        if group.is_sparse:
            tuning = retry_settings(Kind.NETWORK)[is_retry]
            found = SparseForm(nodes, passes, self.sets).solve(options, tuning, interrupt)
            return found, check(nodes, passes, found, self._solution, tolerance)

        form = DenseForm(nodes, passes, self._responses, self._penalty[problems], _arena)
        if not is_retry and self._start_gap[problems].all():
            form.start_near(self._solution, self._start_gap[problems])
        tuning = replace(RESTRICTED_ATTEMPTS[is_retry], correctors=CORRECTORS * group.is_dear)
        wanted = np.ones(len(problems), bool)
        is_staged = group.is_dear and options.tolerance < ROUGH_TOLERANCE
        for inner in (ROUGH_TOLERANCE,) * is_staged + (options.tolerance,):
            found = form.solve(replace(options, tolerance=inner), tuning, wanted, interrupt)
            verdict = check(nodes, passes, found, self._solution, tolerance)
            wanted &= found.converged & ~verdict.lacks_much
            if not wanted.any():
                break
        return found, verdict

    def _adapt(
        self, group: Group, among: Bools, found: Found, near: NearRows, nodes: Nodes
    ) -> None:
        """Prepare some of a group's problems for another round, or give them up."""
        problems, solution = group.problems[among], self._solution
        tolerance = self._options.tolerance
        converged, is_relieved = found.converged[among], found.relief[among] > tolerance
        is_sound = converged & ~is_relieved
        near = near._replace(block=nodes.blocks[near.block])
        if not group.is_sparse:
            is_early = solution.rounds[problems] <= SHRINKING_ROUNDS
            shrink(self.sets, problems[is_sound & is_early], solution, near)
        lacked_row, lacked_column = grow(
            self.sets, problems, solution, near, tolerance, group.is_sparse
        )
        penalty = self._penalty[problems]
        raised = np.where(lacked_column, PENALTY_STEP * penalty, np.inf).clip(max=MOST_PENALTY)
        self._penalty[problems] = np.maximum(penalty, raised * is_relieved)
        self._start_gap[problems] = np.where(is_sound, WARM_GAP, RELIEVED_GAP)

        # These are probably infeasible, which only the network form can prove.
        has_failed = is_relieved & ~lacked_column & (penalty >= MOST_PENALTY)
        has_failed |= group.is_sparse & ~converged
        has_failed |= found.iterations[among] >= self._options.max_iterations
        has_failed |= ~np.isfinite(solution.objective[problems])
        is_stuck = ~is_relieved & ~lacked_column & ~(lacked_row & converged)
        care = np.maximum(group.care + 1, np.where(converged, Care.TIGHTER, Care.RETRY))
        self.care[problems] = np.select([has_failed, is_stuck], [Care.GIVEN_UP, care], group.care)

    def _record(self, problems: Ints, found: Found, verdict: Verdict, seconds: float) -> None:
        solution, is_optimal = self._solution, verdict.error <= self._options.tolerance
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
