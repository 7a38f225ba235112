"""Lets independent searches share the engine's batches.

A small solve costs the same as a batch of them. So each search runs on a thread of its own and
waits whenever it needs a solve, and those that wait for problems of one pattern are served at once.
"""

from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from oflow.arrays import Floats
from oflow.solver.certificates import Solve
from oflow.solver.problem import Blocks, Matrix, Problem, TwoStage
from oflow.solver.recourse import offsets
from oflow.solver.solution import Point, Solution

T = TypeVar("T")
VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")


def run_together(tasks: Sequence[Callable[[Solve], T]], solve: Solve) -> list[T]:
    """Return [task(solve) for task in tasks], with the tasks' solves gathered into batches.

    A task may ask for a batch of blocks, or for a single two-stage problem.
    """
    if len(tasks) == 1:
        return [tasks[0](solve)]
    requests: SimpleQueue[tuple[int, Problem | None]] = SimpleQueue()
    replies: list[SimpleQueue[Solution | None]] = [SimpleQueue() for _ in tasks]

    def ask(task: int, problem: Problem) -> Solution:
        requests.put((task, problem))
        if (solution := replies[task].get()) is None:
            raise CancelledError
        return solution

    def report_end(task: int, _: object) -> None:
        requests.put((task, None))

    with ThreadPoolExecutor(len(tasks)) as pool:
        try:
            futures = [pool.submit(task, partial(ask, k)) for k, task in enumerate(tasks)]
            for k, future in enumerate(futures):
                future.add_done_callback(partial(report_end, k))
            waiting: dict[Hashable, dict[int, Problem]] = {}
            busy = len(tasks)
            while True:
                for k, problem in sorted((requests.get() for _ in range(busy)), key=lambda r: r[0]):
                    if problem is None:
                        futures[k].result()
                    else:
                        waiting.setdefault(_pattern(problem), {})[k] = problem
                if not waiting:
                    return [future.result() for future in futures]
                # Serving the largest group alone brings the searches back into step.
                group = waiting.pop(max(waiting, key=lambda pattern: len(waiting[pattern])))
                for k, solution in zip(group, _solve_all(list(group.values()), solve), strict=True):
                    replies[k].put(solution)
                busy = len(group)
        finally:
            for reply in replies:
                reply.put(None)


def _pattern(problem: Problem | Matrix | None) -> Hashable:
    """Return a key that is equal for problems which the engine can solve in one batch."""
    if problem is None:
        return None
    if isinstance(problem, Matrix):
        return problem.shape, problem.row.tobytes(), problem.col.tobytes()
    if isinstance(problem, TwoStage):
        return _pattern(problem.first), _pattern(problem.second), _pattern(problem.link)
    masks = [np.isfinite(getattr(problem, name)) for name in VECTORS]
    masks += [problem.lower == problem.upper, problem.row_lower == problem.row_upper]
    masks += [] if problem.log_weight is None else [problem.log_weight > 0]
    return (
        _pattern(problem.matrix),
        _pattern(problem.quadratic),
        *(np.atleast_2d(mask).all(axis=0).tobytes() for mask in masks),
        problem.kind,
        # Batches that have generators are solved apart, since each knows only its own blocks.
        None if problem.generator is None else id(problem),
        *(None if hint is None else hint.tobytes() for hint in (problem.pivots, problem.lazy_rows)),
    )


def _solve_all(problems: list[Any], solve: Solve) -> list[Solution]:
    """Solve problems of one pattern as one batch, and return each one's own solution."""
    if isinstance(problems[0], Blocks):
        whole, spans = solve(_stacked(problems)), _spans(problems)
        return [_part(whole, span, span) for span in spans]
    seconds = [problem.second for problem in problems]
    counts = [second.count for second in seconds]
    batch = TwoStage(
        _stacked([problem.first for problem in problems]),
        _stacked(seconds),
        _stacked_matrix([problem.link for problem in problems], counts),
        np.concatenate([problem.weight for problem in problems]),
        np.arange(len(problems)).repeat(counts),
        np.concatenate([problem.window for problem in problems]),
    )
    whole = solve(batch)
    return [_part(whole, slice(k, k + 1), span) for k, span in enumerate(_spans(seconds))]


def _spans(parts: list[Blocks]) -> list[slice]:
    ends = np.cumsum([part.count for part in parts]).tolist()
    return [slice(end - part.count, end) for part, end in zip(parts, ends, strict=True)]


def _stacked(parts: list[Blocks]) -> Blocks:
    model, counts = parts[0], [part.count for part in parts]
    names = VECTORS if model.log_weight is None else (*VECTORS, "log_weight")
    changes: dict[str, Any] = {
        name: _stacked_values([getattr(part, name) for part in parts], counts) for name in names
    }
    for name in ("matrix",) if model.quadratic is None else ("matrix", "quadratic"):
        changes[name] = _stacked_matrix([getattr(part, name) for part in parts], counts)
    offset = np.concatenate([offsets(part) for part in parts])
    return replace(model, count=sum(counts), offset=offset, **changes)


def _stacked_matrix(parts: list[Matrix], counts: list[int]) -> Matrix:
    return replace(parts[0], value=_stacked_values([part.value for part in parts], counts))


def _stacked_values(parts: list[Floats], counts: list[int]) -> Floats:
    if parts[0].ndim == 1 and all(np.array_equal(part, parts[0]) for part in parts):
        return parts[0]
    pairs = zip(parts, counts, strict=True)
    return np.concatenate([np.broadcast_to(part, (n, part.shape[-1])) for part, n in pairs])


def _part(whole: Solution, problems: slice, blocks: slice) -> Solution:
    def cut(point: Point, span: slice) -> Point:
        return Point(*(values[span] for values in vars(point).values()))

    figures: dict[str, Any] = {
        name: values[problems]
        for name, values in vars(whole).items()
        if isinstance(values, np.ndarray)
    }
    first = whole.first and cut(whole.first, problems)
    return Solution(**figures, blocks=cut(whole.blocks, blocks), first=first)
