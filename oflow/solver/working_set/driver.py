"""Chooses between the two forms of a network, and runs groups of problems on threads."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Ints
from oflow.solver.batch import blank_solution, thread_count
from oflow.solver.certificates import has_crossed_bounds
from oflow.solver.experience import Experience, Family, Lesson
from oflow.solver.kernels.layout import LANES
from oflow.solver.merging import erase_failures, merge
from oflow.solver.newton.workspace import Workers
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Kind, Problem, TwoStage, second_stage
from oflow.solver.solution import Solution, Status
from oflow.solver.working_set.costs import ITERATIONS, Estimate, estimate, prefers_sparse
from oflow.solver.working_set.guess import Guesser
from oflow.solver.working_set.rounds import Care, Group, Rounds
from oflow.solver.working_set.whole import Unsuited, Whole

# Below these sizes the network form ends before a working set is found: its pairs, and its pairs
# times its chunks of eight blocks.
LEAST_PAIRS, LEAST_WORK = 1000, 3000
LEAST_PART = 6  # blocks for each matrix, on average, that repay factoring it
MOST_ROUNDS = 30
GROUP_NUMBERS = 2_000_000  # that a thread works on at once in the dense form
GUESS_NUMBERS = 150_000  # blocks times controls that are guessed at once
GROUP_BLOCKS = 80  # at most, with one set in the sparse form
WORTH_A_THREAD = 5_000_000  # the work of an iteration
BLOCKS_PER_PILOT = 8
DEAR = 0.5  # an iteration is dear if it takes this share of a check's work


def is_worth_trying(blocks: Blocks, options: Options) -> bool:
    """Return whether the engine will try working sets on these blocks."""
    if blocks.kind is not Kind.NETWORK or options.formulation == "network" or not blocks.count:
        return False
    assert blocks.pivots is not None
    pairs = len(blocks.pivots)
    is_large = pairs >= LEAST_PAIRS and pairs * -(-blocks.count // LANES) >= LEAST_WORK
    return options.formulation == "working_set" or is_large


def solve_on_working_sets(
    problem: Problem, options: Options, solve_as_given: Callable[[Problem], Solution]
) -> Solution:
    """Solve on working sets what suits them, and leave the rest to `solve_as_given`."""
    if not is_worth_trying(second_stage(problem), options):
        return solve_as_given(problem)
    if len(parts := _by_matrix(problem)) > 1:
        solution = blank_solution(problem)
        for part in parts:
            quiet = options if part[0] == 0 else replace(options, log=None)
            merge(
                problem,
                solution,
                part,
                solve_on_working_sets(problem.select(part), quiet, solve_as_given),
            )
        return solution
    try:
        whole = Whole(problem)
    except Unsuited:
        return solve_as_given(problem)
    solution = blank_solution(problem)
    solution.status[:] = Status.NOT_CONVERGED
    _Batch(whole, solution, options).solve(np.flatnonzero(~has_crossed_bounds(problem)))
    if not solution.rounds.any():
        del whole, solution  # the network form needs their memory
        return solve_as_given(problem)
    left = np.flatnonzero(solution.status != Status.OPTIMAL)
    erase_failures(problem, solution)
    if not options.explains_failures:
        left = left[solution.iterations[left] < options.max_iterations]
    if len(left):
        merge(problem, solution, left, solve_as_given(problem.select(left)))
    return solution


def _by_matrix(problem: Problem) -> list[Ints]:
    """Return the problems in parts that share a matrix, if there are few such parts.

    That is so where a line is out for some hours of a day, and not in a batch of outages.
    """
    blocks = second_stage(problem)
    value = blocks.matrix.value
    if value.ndim == 1:
        return []
    varying = value[:, (value != value[0]).any(axis=0)]
    labels: dict[bytes, int] = {}
    label = np.array([labels.setdefault(each.tobytes(), len(labels)) for each in varying])
    if len(labels) * LEAST_PART > blocks.count:
        return []
    if isinstance(problem, TwoStage):
        by_problem = label[np.searchsorted(problem.owner, np.arange(problem.first.count))]
        if (by_problem[problem.owner] != label).any():
            return []
        label = by_problem
    return [np.flatnonzero(label == each) for each in range(len(labels))]


class _Batch:
    def __init__(self, whole: Whole, solution: Solution, options: Options) -> None:
        self._whole, self._solution, self._options = whole, solution, options
        experience = whole.blocks.experience or Experience()
        families = experience.of(whole.equations.factor.fingerprint)
        self._family = families.setdefault((whole.own, whole.links), Family(whole.own))
        self._rounds = Rounds(whole, solution, options, self._family)
        for family in families.values():  # only one table is kept, for it may be large
            family.responses = family.responses if family is self._family else None
        self._guesser = Guesser(self._rounds.sets, self._family, list(families.values()))
        self._load = np.full(whole.count, -np.inf)  # of each problem's heaviest block
        np.maximum.at(self._load, whole.owner, whole.net_demand)
        self._is_optional = options.formulation == "auto"
        self._stopped = threading.Event()

    def solve(self, problems: Ints) -> None:
        is_pilot, status = self._pilots(problems), self._solution.status
        with ThreadPoolExecutor(thread_count(self._options)) as pool:
            try:
                for wave in (problems[is_pilot], problems[~is_pilot]):
                    if len(wave) and not self._family.is_hopeless:
                        self._solve_wave(wave, pool)
                        is_poor = 2 * (status[wave] == Status.OPTIMAL).sum() < len(wave)
                        self._family.is_hopeless = self._is_optional and is_poor and len(wave) > 1
            finally:
                self._stopped.set()
                pool.shutdown(cancel_futures=True)

    def _pilots(self, problems: Ints) -> Bools:
        """Return which problems to solve first: a few from each range of demand without samples."""
        whole, is_pilot = self._whole, np.zeros(len(problems), bool)
        if whole.stages or self._guesser.takes_all:
            return is_pilot
        order = np.argsort(whole.net_demand[problems], kind="stable")
        known = np.sort(self._family.samples.net_demand) if self._family.samples else np.zeros(0)
        gap = np.searchsorted(known, whole.net_demand[problems[order]])
        if len(unguided := order[np.bincount(gap)[gap] > 2 * BLOCKS_PER_PILOT]):
            count = max(LANES // 2, len(unguided) // BLOCKS_PER_PILOT)
            is_pilot[unguided[np.linspace(0, len(unguided) - 1, count).astype(np.int64)]] = True
        return is_pilot

    def _solve_wave(self, problems: Ints, pool: ThreadPoolExecutor) -> None:
        rounds, threads, lessons = self._rounds, thread_count(self._options), []
        size = len(self._whole.blocks_of(problems)) * len(self._whole.controls)
        parts = np.array_split(problems, min(len(problems), -(-size // GUESS_NUMBERS) or 1))
        guesses = (pool.map if threads > 1 and len(parts) > 1 else map)(self._guesser.guess, parts)
        rounds.expect(problems, np.concatenate(list(guesses)), self._guesser.is_projection)
        for _ in range(MOST_ROUNDS):
            groups = self._groups(problems, Workers(threads, pool))
            for found in (pool.map if threads > 1 and len(groups) > 1 else map)(self._run, groups):
                if found is not None:
                    lessons.append(found)
                    if self._options.on_solved is not None:
                        self._options.on_solved(len(found.blocks.demand))
            is_left = self._solution.status[problems] != Status.OPTIMAL
            if not len(problems := problems[is_left & (rounds.care[problems] != Care.GIVEN_UP)]):
                break
        self._family.add(lessons)  # only now, so that no guess depends on timing

    def _groups(self, problems: Ints, workers: Workers) -> list[Group]:
        """Choose each problem's form for the next round, and share the problems out."""
        rounds, whole, threads = self._rounds, self._whole, workers.count
        cost = estimate(rounds.sets, problems)
        rounds.is_sparse[problems] |= prefers_sparse(whole, problems, cost)
        is_sparse, cares = rounds.is_sparse[problems], rounds.care[problems]
        if self._is_optional and len(whole.seen) > 1 and is_sparse.any():
            # Joined periods keep all their links, so the sparse form would save nothing.
            rounds.care[problems] = Care.GIVEN_UP
            return []
        if not is_sparse.all():
            rounds.prepare(problems[~is_sparse], workers)
        groups = []
        for care in Care:
            if (mask := is_sparse & (cares == care)).any():
                some = problems[mask][np.argsort(-self._load[problems[mask]], kind="stable")]
                count = -(-len(whole.blocks_of(some)) // GROUP_BLOCKS)
                parts = np.array_split(some, min(count, len(some)))
                groups += [Group(np.sort(part), True, care, False) for part in parts]
        groups = [replace(group, threads=max(1, threads // len(groups))) for group in groups]
        for care in Care:
            if (mask := ~is_sparse & (cares == care)).any():
                groups += _dense_groups(whole, problems[mask], cost.select(mask), care, threads)
        return groups

    def _run(self, group: Group) -> Lesson | None:
        # A problem that diverges may overflow. It goes to the network form, and harms no other.
        with np.errstate(all="ignore"):
            return self._rounds.run(group, self._interrupt)

    def _interrupt(self) -> None:
        if self._stopped.is_set():
            raise InterruptedError


def _dense_groups(
    whole: Whole, problems: Ints, cost: Estimate, care: Care, threads: int
) -> list[Group]:
    """Return groups that fit the cache and keep the threads busy, with the dearest first."""
    is_dear = whole.is_low_rank or bool(cost.dense.sum() > DEAR * cost.check.sum())
    order = np.argsort(-cost.dense, kind="stable")
    work = (cost.dense + cost.check / ITERATIONS)[order]
    count = max(-(-cost.numbers.sum() // GROUP_NUMBERS), min(threads, work.sum() // WORTH_A_THREAD))
    count = -(-count // threads) * threads if count > 1 else 1
    label = ((work.cumsum() - work / 2) * count / work.sum()).astype(np.int64)
    parts = np.split(problems[order], np.flatnonzero(np.diff(label)) + 1)
    return [Group(np.sort(part), False, care, is_dear) for part in parts]
