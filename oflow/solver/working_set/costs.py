"""Estimates the work of an iteration, to choose the form of a restricted problem and its size.

The unit is one multiplication on eight blocks in the dense kernels. The constants were fitted to
days on PGLib's grids of 1,000 to 10,000 buses. Only speed depends on them.
"""

from oflow.solver.kernels.layout import LANES
from oflow.solver.working_set.sets import WorkingSet
from oflow.solver.working_set.whole import Whole

PER_PAIR = 2800  # to factor and solve the network's equations
PER_COLUMN = 600  # for the passes over a column and its bounds
LINKS_PER_DOUBLING = 130  # of the sparse form's work, by the Schur complement
PER_GROUP = 3_000_000  # for the Python around the kernels
PER_GROUP_AND_PAIR = 2400  # for the sparse form's analysis, spread over its iterations


def dense_work(whole: Whole, chosen: WorkingSet, blocks: int) -> float:
    """Return the work of an iteration on this many blocks, with the states eliminated."""
    columns, links = _columns(whole, chosen)
    rows = int((chosen.rows & whole.equations.is_dense).sum())
    size = rows + columns * whole.is_curved
    work = PER_COLUMN * columns + rows * columns * size / 2 + size**3 * (2 + whole.is_curved) / 6
    sparse_rows = int(chosen.rows.sum()) - rows
    work += 1.5 * sparse_rows * size**2
    if whole.stages:
        work += size * (size + sparse_rows) * (size / 2 + 1.5 * sparse_rows)
        # Each entry of the first stage's matrix is also analysed and assembled one by one.
        work += links * (size + links * whole.is_curved) * (size / 16 + 60)
    return PER_GROUP + work * -(-blocks // LANES)


def sparse_work(whole: Whole, chosen: WorkingSet, blocks: int) -> float:
    """Return the work of an iteration on this many blocks, with the network's equations kept."""
    columns, links = (
        len(whole.controls),
        whole.links if whole.is_small else _columns(whole, chosen)[1],
    )
    pairs = len(whole.equations.state_row)
    work = PER_COLUMN * columns + PER_PAIR * pairs * (1 + links / LINKS_PER_DOUBLING)
    return PER_GROUP + PER_GROUP_AND_PAIR * pairs + work * -(-blocks // LANES)


def is_better_dense(whole: Whole, chosen: WorkingSet, blocks: int, rounds: float) -> bool:
    """Return whether this many dense rounds cost less than one in the sparse form."""
    return rounds * dense_work(whole, chosen, blocks) < sparse_work(whole, chosen, blocks)


def least_work(whole: Whole, chosen: WorkingSet, blocks: int, rounds: float) -> float:
    return min(rounds * dense_work(whole, chosen, blocks), sparse_work(whole, chosen, blocks))


def _columns(whole: Whole, chosen: WorkingSet) -> tuple[int, int]:
    return int(chosen.columns[: whole.columns].sum()), int(chosen.columns[whole.columns :].sum())
