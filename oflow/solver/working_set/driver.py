"""Chooses between the two forms of a network, and runs groups of problems on threads."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from oflow.arrays import Ints
from oflow.solver.batch import blank_solution, thread_count
from oflow.solver.certificates import has_crossed_bounds
from oflow.solver.experience import Experience, Family, Sample
from oflow.solver.kernels.layout import LANES
from oflow.solver.merging import merge
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Kind, Problem, TwoStage, second_stage
from oflow.solver.solution import Solution, Status
from oflow.solver.working_set.costs import PER_GROUP, is_better_dense, least_work
from oflow.solver.working_set.rounds import Rounds
from oflow.solver.working_set.sets import FEW_CONTROLS, TIGHT, WIDE, WorkingSet, guess
from oflow.solver.working_set.whole import Unsuited, Whole

# Below these sizes the network form ends before a working set is found: its pairs, and its pairs
# times its chunks of eight blocks.
LEAST_PAIRS, LEAST_WORK = 1000, 3000
DENSE_ROUNDS = 1.9  # that tight sets in the dense form take, for each round of the sparse form
LEAST_PART = 6  # blocks for each matrix, on average, that repay factoring it
GROUP_BLOCKS = 80  # at most, with one working set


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


def _dense_rounds(whole: Whole, seen: float) -> float:
    """Return how many dense rounds to expect for each sparse one, if problems have taken `seen`."""
    seen = max(seen, 1.0)
    if whole.is_small:  # it is solved whole in one round, however many the dense form takes
        return DENSE_ROUNDS * seen
    # Without a first stage, the sparse form takes nearly as many rounds, and more iterations.
    return DENSE_ROUNDS * (1 + seen) / 2 if whole.stages else 1.0


@dataclass(frozen=True)
class _Group:
    """Problems that share a working set."""

    problems: Ints
    chosen: WorkingSet
    multiplier: float  # the largest that is expected
    is_dense: bool
    work: float


class _Batch:
    def __init__(self, whole: Whole, solution: Solution, options: Options) -> None:
        self._whole, self._solution, self._options = whole, solution, options
        experience = whole.blocks.experience or Experience()
        self._families = experience.of(whole.equations.factor.fingerprint)
        freedom = int(whole.is_control[: whole.columns].sum())
        self._family = self._families.setdefault((freedom, whole.links), Family(freedom))
        self._dense_rounds = _dense_rounds(whole, max(f.rounds for f in self._families.values()))
        self._has_experience = any(family.samples for family in self._families.values())
        sizes = np.bincount(whole.owner, minlength=whole.count)
        self._size = float(sizes.mean())
        self._key = np.full(whole.count, -np.inf)  # each problem's heaviest block
        np.maximum.at(self._key, whole.owner, whole.net_demand)
        self._is_optional = bool(whole.is_small) and options.formulation == "auto"
        self._stopped = threading.Event()

    def solve(self, problems: Ints) -> None:
        # On a small network, neither form pays for a first stage under losses or over many periods.
        whole = self._whole
        is_dear = whole.stages is not None and (whole.is_curved or len(whole.windows) > 1)
        if self._family.is_hopeless or (self._is_optional and is_dear):
            return
        problems = problems[np.argsort(self._key[problems], kind="stable")]
        pilots = self._pilots(problems)
        with ThreadPoolExecutor(thread_count(self._options)) as pool:
            try:
                self._solve_groups(problems[pilots], pool, may_decline=False)
                if (self._solution.status[problems[pilots]] != Status.OPTIMAL).sum() > len(
                    pilots
                ) / 2:
                    self._family.is_hopeless = self._options.formulation == "auto"
                if not self._family.is_hopeless and len(rest := np.delete(problems, pilots)):
                    self._solve_groups(rest, pool, self._is_optional)
                    if self._has_experience or len(pilots):
                        self._family.rounds = float(self._solution.rounds[rest].mean())
            finally:
                self._stopped.set()
                pool.shutdown(cancel_futures=True)

    def _pilots(self, problems: Ints) -> Ints:
        """Return a few positions among the sorted problems, to be solved before the others."""
        count, none = max(2, int(LANES / self._size)), np.zeros(0, np.int64)
        is_small = (
            len(self._whole.controls) <= FEW_CONTROLS and len(problems) * self._size <= 3 * LANES
        )
        if len(problems) < 2 * count or is_small or (self._whole.stages and self._has_experience):
            return none
        # The most extreme problems are the slowest, and say little of the others.
        pilots = (np.linspace(0.04, 0.96, count) * len(problems)).astype(np.int64)
        least, most = self._key[problems[pilots[[0, -1]]]]
        known = [sample.net_demand for sample in self._family.samples]
        slack = (most - least) / count
        return (
            none if known and min(known) - slack <= least and most <= max(known) + slack else pilots
        )

    def _solve_groups(self, problems: Ints, pool: ThreadPoolExecutor, may_decline: bool) -> None:
        size = max(1, round(GROUP_BLOCKS / self._size))
        parts = [problems[at : at + size] for at in range(0, len(problems), size)]
        groups = [group for part in parts for group in self._split(self._group(part))]
        groups.sort(key=lambda group: -group.work)  # so that the threads end together
        threads = thread_count(self._options)
        options = replace(self._options, threads=max(1, threads // max(len(groups), 1)))

        def run(group: _Group) -> list[Sample]:
            # A problem that diverges may overflow. It goes to the network form, and harms no other.
            with np.errstate(all="ignore"):
                rounds = Rounds(self._whole, self._solution, options, may_decline)
                rounds.solve(
                    np.sort(group.problems),
                    group.chosen,
                    group.multiplier,
                    group.is_dense,
                    self._interrupt,
                )
            return rounds.samples

        samples = []
        for found in (pool.map if threads > 1 and len(groups) > 1 else map)(run, groups):
            samples += found
            if options.on_solved is not None:
                options.on_solved(len(found))
        self._family.add(samples)  # only now, so that no guess depends on timing

    def _interrupt(self) -> None:
        if self._stopped.is_set():
            raise InterruptedError

    def _split(self, group: _Group) -> list[_Group]:
        """Halve a group for as long as the halves' smaller working sets save work."""
        step = max(1, round(LANES / self._size))
        middle = len(group.problems) // (2 * step) * step
        if not middle or group.work < 4 * PER_GROUP:
            return [group]
        halves = self._group(group.problems[:middle]), self._group(group.problems[middle:])
        if halves[0].work + halves[1].work > group.work:
            return [group]
        return self._split(halves[0]) + self._split(halves[1])

    def _group(self, problems: Ints) -> _Group:
        whole, blocks = self._whole, self._whole.blocks_of(problems)
        families = [family for family in self._families.values() if family.samples]
        found = [family.around(whole.demand[blocks], "demand") for family in families]
        others = [
            sample
            for family, some in zip(families, found, strict=True)
            for sample in some
            if family is not self._family
        ]
        own = self._family.around(whole.net_demand[blocks], "net_demand")
        samples = own + others if whole.stages or not own else own
        # A first stage is priced most nearly by the problems in which its columns were free.
        ahead = found[int(np.argmax([family.freedom for family in families]))] if found else []
        chosen = guess(whole, blocks, samples, ahead, own + others, TIGHT)
        if not (is_dense := is_better_dense(whole, chosen, len(blocks), self._dense_rounds)):
            chosen = guess(whole, blocks, samples, ahead, own + others, WIDE)
        multiplier = max((sample.largest_multiplier for sample in samples), default=0.0)
        work = least_work(whole, chosen, len(blocks), self._dense_rounds)
        return _Group(problems, chosen, multiplier, is_dense, work)
