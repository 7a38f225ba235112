"""One attempt at a batch: scale it, cut it into groups that fit the cache, run them on threads."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise, repeat

import numpy as np

from oflow.solver.ipm.loop import Result, interior_point
from oflow.solver.ipm.tuning import Tuning
from oflow.solver.kernels.layout import LANES
from oflow.solver.kernels.table import Arena
from oflow.solver.newton.schur import Schur
from oflow.solver.newton.standard import StandardForm
from oflow.solver.newton.system import KernelSystem
from oflow.solver.newton.workspace import WORTH_A_THREAD, Workers, Workspace
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Kind, Matrix, Problem, TwoStage, sum_by
from oflow.solver.scaling import Scaling, cost_scale, equilibrate, scaled
from oflow.solver.solution import Point, Solution, Status

GROUP_SIZE = 200_000  # vectors that a thread works on at once: about its share of the cache
_arena = Arena()


def attempt(
    problem: Problem,
    options: Options,
    tuning: Tuning,
    on_iteration: Callable[[], None] | None = None,
) -> Solution:
    """Run the loop once. Each problem ends optimal or not converged, at its last iterate."""
    boost = tuning.cost_boost
    batch = (
        _BlockBatch(problem, boost)
        if isinstance(problem, Blocks)
        else _TwoStageBatch(problem, boost)
    )
    threads = thread_count(options)
    groups = _groups(batch.first_block, batch.second.chunk_size, threads)
    solution = blank_solution(problem)
    stopped = threading.Event()

    def interrupt() -> None:
        if stopped.is_set():
            raise InterruptedError
        if on_iteration is not None:
            on_iteration()

    def run(group: slice, workers: Workers) -> slice:
        started = time.perf_counter()
        _arena.reset()
        settings = options if group.start == 0 else replace(options, log=None)
        # A problem that diverges may overflow. It ends as not converged, and harms no other.
        with np.errstate(all="ignore"):
            blocks, schur = batch.load(group, workers)
            system = KernelSystem(blocks, schur, options.tolerance, tuning)
            result = interior_point(system, settings, interrupt)
            batch.store(blocks, schur, solution)
            _store_result(result, solution, group, time.perf_counter() - started)
        return group

    with ThreadPoolExecutor(threads) as pool:  # starts threads only when given work
        try:
            ended: Iterator[slice]
            if threads == 1 or len(groups) < threads:
                ended = map(run, groups, repeat(Workers(threads, pool)))
            else:
                ended = pool.map(run, groups, repeat(Workers()))
            for group in ended:
                if options.on_solved is not None:
                    sizes = np.diff(batch.first_block[group.start : group.stop + 1])
                    options.on_solved(int(sizes[solution.status[group] == Status.OPTIMAL].sum()))
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
    return solution


def thread_count(options: Options) -> int:
    if options.threads:
        return options.threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _groups(first_block: np.ndarray, chunk_size: int, threads: int) -> list[slice]:
    """Return runs of whole problems, with few spare lanes. `first_block` ends with the total."""
    chunks = -(-first_block[-1] // LANES)
    per_thread = max(-(-chunks // threads), WORTH_A_THREAD // chunk_size)
    wanted = LANES * max(1, min(GROUP_SIZE // chunk_size, per_thread))
    edges, problems = [0], len(first_block) - 1
    while edges[-1] < problems:
        start = first_block[edges[-1]]
        least = min(int(np.searchsorted(first_block, start + wanted)), problems)
        blocks = first_block[least : least + LANES] - start
        edges.append(least + int(np.argmax(-blocks % LANES <= blocks // 16)))
    return [slice(*edge) for edge in pairwise(edges)]


class _BlockBatch:
    def __init__(self, blocks: Blocks, boost: float) -> None:
        scaling = Scaling.none(blocks)
        if blocks.kind is Kind.GENERAL:
            scaling = Scaling(*equilibrate(blocks.matrix))
        self.blocks = blocks
        cost = boost * cost_scale((blocks, scaling))
        self.second = StandardForm(blocks, replace(scaling, cost=cost))
        self.first_block = np.arange(blocks.count + 1)

    def load(self, group: slice, workers: Workers) -> tuple[Workspace, None]:
        return Workspace(self.second, group, _arena, workers), None

    def store(self, space: Workspace, schur: Schur | None, solution: Solution) -> None:
        _store_point(space, space.point(), solution.blocks)
        solution.objective[space.members] = solution.blocks.objective[space.members]


class _TwoStageBatch:
    def __init__(self, problem: TwoStage, boost: float) -> None:
        first, second, link = problem.first, problem.second, problem.link
        self.problem = problem
        self.first_block = np.searchsorted(problem.owner, np.arange(first.count + 1))
        if (np.diff(self.first_block) == 0).any():
            raise ValueError("every first stage must own a second-stage block")
        self.seen = np.arange(link.shape[1])
        windows = np.flatnonzero(np.bincount(problem.window))
        stage = np.full(first.columns, -1)
        stage[windows[:, None] + self.seen] = np.arange(len(windows))[:, None]

        inner, link_scale = Scaling.none(second), np.ones(len(self.seen))
        if second.kind is Kind.GENERAL:
            row, column = equilibrate(_side_by_side(second.matrix, link))
            inner, link_scale = Scaling(row, column[: second.columns]), column[second.columns :]
        given = np.full(first.columns, np.nan)
        given[windows[:, None] + self.seen] = link_scale
        own = Scaling(*equilibrate(first.matrix, given))
        cost = boost * cost_scale((first, own), (second, inner))
        link = scaled(link, inner.row, link_scale)
        self.first = StandardForm(first, replace(own, cost=cost), stage=stage)
        self.second = StandardForm(second, replace(inner, cost=cost), link)

    def load(self, group: slice, workers: Workers) -> tuple[Workspace, Schur]:
        members = slice(int(self.first_block[group.start]), int(self.first_block[group.stop]))
        owner, window = self.problem.owner[members], self.problem.window[members]
        activity = None
        if len(self.first.fixed):
            x = np.where(self.first.kinds.fixed, self.first.blocks.lower, 0.0)
            x = np.broadcast_to(x, (self.problem.first.count, x.shape[-1]))
            seen = x[owner[:, None], window[:, None] + self.seen]
            activity = self.second.link.select(members).times(seen)
        first = Workspace(self.first, group, _arena, Workers())
        weight = self.problem.weight[members]
        second = Workspace(
            self.second, members, _arena, workers, owner - group.start, weight, activity
        )
        return second, Schur(first, second, window, _arena, workers)

    def store(self, second: Workspace, schur: Schur | None, solution: Solution) -> None:
        assert schur is not None
        first = schur.first
        own, inner = first.point(), second.point()
        owner, weight = second.owner[: second.count], second.weight[: second.count]
        if len(self.first.fixed):  # their multipliers include what the blocks would gain
            pull = self.second.link.select(second.members).transposed.times(inner.row_dual)
            columns = self.problem.window[second.members, None] + self.seen
            cells = (owner[:, None] * own.x.shape[1] + columns).ravel()
            total = sum_by(cells, (weight[:, None] * pull).ravel(), own.x.size)
            own.column_dual[:, self.first.fixed] -= total.reshape(own.x.shape)[:, self.first.fixed]
        assert solution.first is not None
        _store_point(first, own, solution.first)
        _store_point(second, inner, solution.blocks)
        expected = sum_by(owner, weight * solution.blocks.objective[second.members], first.count)
        solution.objective[first.members] = solution.first.objective[first.members] + expected


def _side_by_side(left: Matrix, right: Matrix) -> Matrix:
    sizes = [np.abs(m.value).max(axis=0) if m.value.ndim == 2 else m.value for m in (left, right)]
    return Matrix(
        (left.shape[0], left.shape[1] + right.shape[1]),
        np.concatenate([left.row, right.row]),
        np.concatenate([left.col, left.shape[1] + right.col]),
        np.concatenate(sizes),
    )


def _store_point(space: Workspace, scaled_point: Point, whole: Point) -> None:
    point = space.form.scaling.undo(scaled_point)
    for name, values in vars(point).items():
        getattr(whole, name)[space.members] = values
    if space.form.log_bounds:
        whole.objective[space.members] += space.log_charge() / space.form.scaling.cost


def _store_result(result: Result, solution: Solution, group: slice, seconds: float) -> None:
    state = result.state
    solution.status[group] = np.where(result.converged, Status.OPTIMAL, Status.NOT_CONVERGED)
    solution.dual_objective[group] = solution.objective[group] - (
        state.objective - state.dual_objective
    )
    solution.iterations[group] = result.iterations
    solution.primal_residual[group] = state.primal_residual
    solution.dual_residual[group] = state.dual_residual
    solution.gap[group] = state.gap
    solution.seconds[group] = seconds * (1 + result.iterations) / (1 + result.iterations).sum()


def _blank_point(blocks: Blocks) -> Point:
    by_column, by_row = (blocks.count, blocks.columns), (blocks.count, blocks.rows)
    return Point(np.empty(by_column), np.empty(by_row), np.empty(by_column), np.empty(blocks.count))


def blank_solution(problem: Problem) -> Solution:
    if isinstance(problem, Blocks):
        count, blocks, first = problem.count, _blank_point(problem), None
    else:
        count = problem.first.count
        blocks, first = _blank_point(problem.second), _blank_point(problem.first)
    status, iterations = np.zeros((2, count), np.int64)
    objective, dual_objective, primal, dual, gap = np.full((5, count), np.nan)
    seconds = np.zeros(count)
    return Solution(
        status,
        objective,
        dual_objective,
        iterations,
        primal,
        dual,
        gap,
        seconds,
        blocks,
        first,
        rounds=np.zeros(count, np.int64),
        on_working_set=np.zeros(count, bool),
    )
