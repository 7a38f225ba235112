"""Judge a long column without looking at each of its cells."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.io.packed import PackedColumn, plain_numbers

SAMPLE = 400  # cells of a column that are looked at
_COUNTS = 2401  # years, days, periods and times such as 2400 are all below it


def spread(cells: Sequence[str]) -> Sequence[str]:
    """Return cells from all over a column, at a prime stride so that no daily cycle hides."""
    if len(cells) <= SAMPLE:
        return cells
    rows = _sampled_rows(len(cells))
    return cells[rows] if isinstance(cells, PackedColumn) else [cells[row] for row in rows]


def sample(cells: Sequence[str]) -> list[str]:
    """Return the cells of `spread` as a list."""
    return list(spread(cells))


@lru_cache
def _sampled_rows(count: int) -> Ints:
    return np.array(sorted({n * 7919 % count for n in range(SAMPLE)}))


def mapped(cells: Sequence[str], read: Callable[[str], float]) -> Floats:
    """Return what `read` makes of each cell, calling it once for each different text."""
    plain = plain_numbers(cells)
    if plain and not plain.mark and plain.values.min() >= 0 and plain.values.max() < _COUNTS:
        numbers = plain.values.astype(np.int64)
        row_of = np.full(_COUNTS, -1)
        row_of[numbers] = np.arange(len(cells))
        meaning = np.zeros(_COUNTS)
        meaning[row_of >= 0] = [read(cells[row]) for row in row_of[row_of >= 0].tolist()]
        return meaning[numbers]
    cells = list(cells)
    known = {cell: read(cell) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), float, len(cells))
