"""Chooses between the two forms of a network, and runs groups of problems on threads."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver.batch import blank_solution, thread_count
from oflow.solver.certificates import has_crossed_bounds
from oflow.solver.experience import Experience, Family, Sample
from oflow.solver.kernels.layout import LANES
from oflow.solver.merging import merge
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Kind, Problem, second_stage, sum_by
from oflow.solver.solution import Solution, Status
from oflow.solver.working_set.rounds import Rounds
from oflow.solver.working_set.sets import WorkingSet, guess
from oflow.solver.working_set.whole import Unsuited, Whole

LEAST_PAIRS = 1000
GROUP_BLOCKS = 40
# An iteration of the network form costs as much as this many dense multiplications for each pair.
NETWORK_WORK = 4000
LINKS_PER_DOUBLING = 200  # of that cost, by the Schur complement


def is_worth_trying(blocks: Blocks, options: Options) -> bool:
    """Return whether the engine will try working sets on these blocks."""
    if blocks.kind is not Kind.NETWORK or options.formulation == "network" or not blocks.count:
        return False
    assert blocks.pivots is not None
    return options.formulation == "working_set" or len(blocks.pivots) >= LEAST_PAIRS


def solve_on_working_sets(
    problem: Problem, options: Options, solve_as_given: Callable[[Problem], Solution]
) -> Solution:
    """Solve on working sets what suits them, and leave the rest to `solve_as_given`."""
    if not is_worth_trying(second_stage(problem), options):
        return solve_as_given(problem)
    try:
        whole = Whole(problem)
    except Unsuited:
        return solve_as_given(problem)
    solution = blank_solution(problem)
    solution.status[:] = Status.NOT_CONVERGED
    _Batch(whole, solution, options).solve(np.flatnonzero(~has_crossed_bounds(problem)))
    left = np.flatnonzero(solution.status != Status.OPTIMAL)
    if len(left):
        merge(problem, solution, left, solve_as_given(problem.select(left)))
    return solution


class _Batch:
    def __init__(self, whole: Whole, solution: Solution, options: Options) -> None:
        self._whole, self._solution, self._options = whole, solution, options
        experience = whole.blocks.experience or Experience()
        self._families = experience.of(whole.equations.factor.fingerprint)
        freedom = int(whole.is_control[: whole.columns].sum())
        self._family = self._families.setdefault((freedom, whole.links), Family(freedom))
        sizes = np.bincount(whole.owner, minlength=whole.count)
        self._size = float(sizes.mean())
        self._key: Floats = sum_by(whole.owner, whole.net_demand, whole.count) / np.maximum(
            sizes, 1
        )
        self._stopped = threading.Event()

    def solve(self, problems: Ints) -> None:
        problems = problems[np.argsort(self._key[problems], kind="stable")]
        pilots = self._pilots(problems)
        with ThreadPoolExecutor(thread_count(self._options)) as pool:
            try:
                for some in (problems[pilots], np.delete(problems, pilots)):
                    self._solve_groups(some, pool)
            finally:
                self._stopped.set()
                pool.shutdown(cancel_futures=True)

    def _pilots(self, problems: Ints) -> Ints:
        """Return a few positions among the sorted problems, to be solved before the others."""
        keys, count = self._key[problems], max(2, int(LANES / self._size))
        known = [sample.net_demand for sample in self._family.samples]
        if len(problems) < 2 * count or (
            self._whole.stages and any(f.samples for f in self._families.values())
        ):
            return np.zeros(0, np.int64)
        if known and min(known) <= keys[0] and keys[-1] <= max(known):
            return np.zeros(0, np.int64)
        found = np.searchsorted(keys, np.linspace(keys[0], keys[-1], count))
        return np.flatnonzero(np.bincount(np.minimum(found, len(keys) - 1)))

    def _solve_groups(self, problems: Ints, pool: ThreadPoolExecutor) -> None:
        size = max(1, round(GROUP_BLOCKS / self._size))
        groups = [np.sort(problems[at : at + size]) for at in range(0, len(problems), size)]
        threads = thread_count(self._options)
        options = replace(self._options, threads=max(1, threads // max(len(groups), 1)))

        def run(group: Ints) -> list[Sample]:
            # A problem that diverges may overflow. It goes to the network form, and harms no other.
            with np.errstate(all="ignore"):
                rounds = Rounds(self._whole, self._solution, options, self._is_too_large)
                rounds.solve(group, self._guess(group), self._interrupt)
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

    def _guess(self, problems: Ints) -> WorkingSet:
        whole, blocks = self._whole, self._whole.blocks_of(problems)
        samples = ahead = self._family.around(whole.net_demand[blocks], "net_demand")
        if not samples or whole.stages:
            families = [family for family in self._families.values() if family.samples]
            found = [family.around(whole.demand[blocks], "demand") for family in families]
            samples = [sample for some in found for sample in some]
            if found:  # a first stage is priced most nearly where its columns were free
                ahead = found[int(np.argmax([family.freedom for family in families]))]
        return guess(whole, blocks, samples, ahead)

    def _is_too_large(self, chosen: WorkingSet) -> bool:
        whole = self._whole
        if self._options.formulation == "working_set":
            return False
        columns = int(chosen.columns[: whole.columns].sum())
        rows = int((chosen.rows & whole.equations.is_dense).sum())
        size = rows + columns * whole.is_curved
        work = rows * columns * size / 2 + size**3 * (
            1 / 6 + whole.is_curved / 6 + bool(whole.links) / 2
        )
        network = (
            NETWORK_WORK * len(whole.equations.state_row) * (1 + whole.links / LINKS_PER_DOUBLING)
        )
        return work > network
