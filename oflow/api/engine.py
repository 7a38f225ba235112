"""The engine for anyone's problem: a convex program, a batch of them, or two stages."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from oflow.api.program import MatrixLike, Program, checked_blocks, checked_two_stage
from oflow.api.settings import Settings, check_values
from oflow.arrays import Floats, Ints
from oflow.solver import engine
from oflow.solver.measures import Measures, measures
from oflow.solver.options import Method, Options
from oflow.solver.problem import Blocks
from oflow.solver.solution import Point, Status

_LABELS = np.array([status.label for status in Status])


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to a program. For a batch, every field is an array with the batch's axis first.

    A multiplier is the change in the objective for each unit that its binding bound rises. Where
    the status is not "optimal", `x` and the multipliers are NaN.
    """

    status: Any  # "optimal", "infeasible", "unbounded" or "not_converged"
    objective: Any  # inf if infeasible, -inf if unbounded, NaN if not converged
    x: Floats  # (column,)
    row_dual: Floats  # (row,)
    column_dual: Floats  # (column,)
    iterations: Any


@dataclass(frozen=True, eq=False)
class TwoStageSolution:
    """The answer to a two-stage problem. The measures are NaN unless the status is "optimal"."""

    status: str
    first: Solution  # its objective is the first stage's own cost
    second: Solution  # a batch: each scenario's own cost and multipliers, not weighted
    rp: float  # the optimum: the first stage's cost plus the second's expected cost
    ev: float  # the optimum with the scenarios replaced by their mean
    eev: float  # the expected cost of EV's first stage; inf if it cannot serve every scenario
    ws: float  # the expected optimum with the scenario known beforehand

    @property
    def vss(self) -> float:
        """Return the value of the stochastic solution, EEV - RP."""
        return self.eev - self.rp

    @property
    def evpi(self) -> float:
        """Return the expected value of perfect information, RP - WS."""
        return self.rp - self.ws


def solve_program(
    program: Program, *, method: Method = "pc", **settings: Unpack[Settings]
) -> Solution:
    """Solve a linear or convex quadratic program, or each program of a batch.

    `method` is "pc" (predictor-corrector) or "sc" (path-following).
    Bad input raises an InputError. A program with no optimum does not: look at the status.
    """
    options = _options(method, settings)
    blocks, is_batch = checked_blocks(program)
    count = blocks.count
    status, iterations = np.empty((2, count), np.int64)
    sizes = (blocks.columns, blocks.rows, blocks.columns)
    x, row_dual, column_dual = (np.empty((count, size)) for size in sizes)
    objective = np.empty(count)
    for members in _with_the_same_finite_bounds(blocks):
        solved = engine.solve(blocks if len(members) == count else blocks.select(members), options)
        status[members], iterations[members] = solved.status, solved.iterations
        objective[members], x[members] = solved.objective, solved.blocks.x
        row_dual[members], column_dual[members] = solved.blocks.row_dual, solved.blocks.column_dual
    return _solution(status, iterations, Point(x, row_dual, column_dual, objective), is_batch)


def solve_two_stage(
    first: Program,
    second: Program,
    link: MatrixLike,
    probability: ArrayLike | None = None,
    *,
    method: Method = "pc",
    **settings: Unpack[Settings],
) -> TwoStageSolution:
    """Minimise the cost of a decision made now plus the expected cost of what follows it.

    `second` is a batch with a program for each scenario, whose rows read

        row_lower <= link x_first + matrix x_second <= row_upper

    `link` may differ by scenario too. By default the scenarios are equally likely.
    """
    options = _options(method, settings)
    problem = checked_two_stage(first, second, link, probability)
    solved = engine.solve(problem, options)
    assert solved.first is not None
    found = Measures(np.nan, np.nan, solved.objective.item(), np.nan)
    if solved.all_optimal:
        found = measures(problem, solved, options)
    status, iterations = solved.status[problem.owner], solved.iterations[problem.owner]
    return TwoStageSolution(
        Status(solved.status[0]).label,
        _solution(solved.status, solved.iterations, solved.first, is_batch=False),
        _solution(status, iterations, solved.blocks, is_batch=True),
        rp=found.rp,
        ev=found.ev,
        eev=found.eev,
        ws=found.ws,
    )


def _options(method: Method, settings: Settings) -> Options:
    check_values({"method": method})
    check_values(settings, Settings.__annotations__)
    return Options(method, **settings)


def _with_the_same_finite_bounds(blocks: Blocks) -> list[Ints]:
    """Split a batch into groups that the engine can take: it needs one set of finite bounds."""
    bounds = (blocks.lower, blocks.upper, blocks.row_lower, blocks.row_upper)
    masks = [np.isfinite(bound) for bound in bounds if bound.ndim == 2]
    differing = [mask for mask in masks if (mask != mask[0]).any()]
    if not differing:
        return [np.arange(blocks.count)]
    group = np.unique(np.hstack(differing), axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(group == each) for each in range(group.max() + 1)]


def _solution(status: Ints, iterations: Ints, point: Point, is_batch: bool) -> Solution:
    labels, x, row_dual, column_dual = _LABELS[status], point.x, point.row_dual, point.column_dual
    if is_batch:
        return Solution(labels, point.objective, x, row_dual, column_dual, iterations)
    return Solution(
        labels.item(), point.objective.item(), x[0], row_dual[0], column_dual[0], iterations.item()
    )
