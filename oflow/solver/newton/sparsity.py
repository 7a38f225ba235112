"""Index arithmetic on sparsity patterns, and the symbolic factorisation."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.solver.kernels.layout import Graph
from oflow.solver.kernels.table import Table
from oflow.solver.problem import sum_by

T = TypeVar("T")
Key = TypeVar("Key", np.int64, np.float64)


def starts(counts: Ints | Bools) -> Ints:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def ranges(first: Ints, counts: Ints) -> Ints:
    """Return range(first[i], first[i] + counts[i]) for each i, end to end."""
    return np.repeat(first - starts(counts)[:-1], counts) + np.arange(counts.sum())


def positions(members: Ints, size: int) -> Ints:
    """Return where each of range(size) stands among `members`; -1 if it is not one."""
    position = np.full(size, -1)
    position[members] = np.arange(len(members))
    return position


def distinct(keys: NDArray[Key]) -> tuple[NDArray[Key], Ints]:
    """Return the distinct keys in ascending order, and where each key stands among them."""
    order = np.argsort(keys, kind="stable")  # keys come in long sorted runs
    ordered = keys[order]
    is_new = np.ones(len(keys), bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    where = np.empty(len(keys), np.int64)
    where[order] = np.cumsum(is_new) - 1
    return ordered[is_new], where


@frozen
class Packed:
    """Some triplets of a matrix, compressed along one axis, with repeated entries merged."""

    start: Ints
    major: Ints
    minor: Ints
    source: Ints  # the triplets taken
    target: Ints  # the entry that each adds to

    @classmethod
    def of(cls, major: Ints, minor: Ints, majors: int) -> Self:
        """Triplets with a negative index are left out."""
        source = np.flatnonzero((major >= 0) & (minor >= 0))
        width = minor.max(initial=0) + 1
        keys, target = distinct(major[source] * width + minor[source])
        start = starts(np.bincount(keys // width, minlength=majors))
        return cls(start, keys // width, keys % width, source, target)

    def __len__(self) -> int:
        return len(self.minor)

    def values(self, triplet_values: Floats) -> Floats:
        return sum_by(self.target, triplet_values[..., self.source], len(self))

    def entry_pairs(self) -> tuple[Ints, Ints]:
        """Return every ordered pair of entries that share their major index."""
        counts = np.diff(self.start)[self.major]
        return np.repeat(np.arange(len(self)), counts), ranges(self.start[self.major], counts)


class PatternCache(Generic[T]):
    """Keeps the last few analyses, by the content of the index arrays that they depend on."""

    SIZE = 8

    def __init__(self) -> None:
        self._kept: OrderedDict[bytes, T] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, arrays: tuple[Any, ...], analyse: Callable[[], T]) -> T:
        digest = hashlib.sha256()
        for array in arrays:
            digest.update(repr(np.shape(array)).encode())
            digest.update(b"none" if array is None else np.ascontiguousarray(array).tobytes())
        key = digest.digest()
        with self._lock:
            self._kept[key] = found = self._kept.pop(key) if key in self._kept else analyse()
            if len(self._kept) > self.SIZE:
                self._kept.popitem(last=False)
        return found


@frozen
class FactorPattern:
    """The entries of L, diagonal included, with nodes numbered in the order of elimination."""

    rank: Ints  # of each original node
    parent: Ints  # in the elimination tree, which is postordered; -1 at a root
    start: Ints
    row: Ints
    update_start: Ints
    update_entry: Ints
    update_node: Ints


_factor_patterns: PatternCache[FactorPattern] = PatternCache()


def factor_pattern(nodes: int, a: Ints, b: Ints, goes_last: Bools) -> FactorPattern:
    """Order the graph with edges (a, b) by minimum degree, and analyse its factor."""
    graph = _symmetric(nodes, a, b)
    return _factor_patterns.get(
        (graph.start, graph.minor, goes_last), lambda: _analyse(graph, goes_last)
    )


def _symmetric(nodes: int, a: Ints, b: Ints) -> Packed:
    a, b = a[a != b], b[a != b]
    return Packed.of(np.concatenate([a, b]), np.concatenate([b, a]), nodes)


def _graph_table(graph: Packed, **arrays: Any) -> Table:
    nodes = len(graph.start) - 1
    shared = {"nodes": nodes, "start": graph.start, "neighbour": graph.minor}
    return Table(Graph, shared | {"work": np.zeros(7 * nodes + 1)} | arrays)


def _minimum_degree(graph: Packed, goes_last: Bools) -> Ints:
    nodes = len(goes_last)
    # Updating the list of a node that touches nearly all others would take quadratic time.
    goes_last = goes_last | (np.diff(graph.start) > max(100, 10 * np.sqrt(nodes)))
    order = np.zeros(nodes, np.int32)
    size = 16 * len(graph) + 16
    while True:
        pool = np.empty(size, np.int32)
        table = _graph_table(graph, goes_last=goes_last, order=order, pool=pool, pool_size=size)
        if table.call("order_graph"):
            return order.astype(np.int64)
        size *= 4


def _analyse(graph: Packed, goes_last: Bools) -> FactorPattern:
    nodes = len(goes_last)
    parent, postorder = np.zeros((2, nodes), np.int32)
    start, update_start = np.zeros((2, nodes + 1), np.int32)

    def grow_tree(order: Ints) -> Table:
        rank = positions(order, nodes)
        ranked = Packed.of(rank[graph.major], rank[graph.minor], nodes)
        table = _graph_table(
            ranked, order=postorder, parent=parent, l_start=start, update_start=update_start
        )
        table.call("analyse_graph")
        return table

    order = _minimum_degree(graph, goes_last)
    grow_tree(order)
    order = order[postorder]
    table = grow_tree(order)
    if start.sum(dtype=np.int64) >= 2**29:  # indices are 32 bits, and an entry may be 2 x 2
        raise MemoryError("the factor of the Newton system is too large")
    start[:], update_start[:] = np.cumsum(start), np.cumsum(update_start)
    row = np.zeros(start[-1], np.int32)
    entry, node = np.zeros((2, update_start[-1]), np.int32)
    table.update({"l_row": row, "update_entry": entry, "update_node": node})
    table.call("analyse_graph", argument=1)
    arrays = (parent, start, row, update_start, entry, node)
    return FactorPattern(positions(order, nodes), *(array.astype(np.int64) for array in arrays))
