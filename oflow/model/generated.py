"""Carries the rows that one problem of a study had to generate over to the next."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, cast

import numpy as np

from oflow.arrays import Ints
from oflow.solver.generation import extended, solve_with_generator
from oflow.solver.problem import Blocks, Extension, Generator, Problem, second_stage
from oflow.solver.solution import Solution


class RowGenerator(Generator, Protocol):
    """A generator that adds no columns, and can build any of its rows again."""

    def rows(self, labels: Ints, first_row: int) -> Extension:
        """Return the rows that have these labels, numbered from `first_row`."""


def row_generator(problem: Problem) -> RowGenerator | None:
    """Return the generator of a problem that a formulation made, if it has one."""
    return cast(RowGenerator | None, second_stage(problem).generator)


class GeneratedRows:
    """The labels of the rows that have been needed so far. Only speed depends on them."""

    def __init__(self) -> None:
        self.labels: Ints = np.zeros(0, np.int64)

    def solve(self, problem: Problem, solve: Callable[[Problem], Solution]) -> Solution:
        """Solve a problem with all its rows. `solve` is only given problems with no generator."""
        if (generator := row_generator(problem)) is None:
            return solve(problem)
        known = generator.rows(self.labels, second_stage(problem).rows)
        solution = solve_with_generator(problem, solve, known)
        assert solution.added is not None
        self.labels = solution.added.row_labels
        return solution


def with_rows(problem: Problem, labels: Ints) -> Problem:
    """Return the problem with some of its generator's rows built, and without the generator."""
    generator, blocks = row_generator(problem), replace(second_stage(problem), generator=None)
    assert generator is not None
    plain = blocks if isinstance(problem, Blocks) else replace(problem, second=blocks)
    return extended(plain, generator.rows(labels, blocks.rows))
