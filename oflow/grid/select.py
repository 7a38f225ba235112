"""Picking generators and branches the way a study names them."""

import re
from functools import lru_cache

import numpy as np

from oflow.arrays import Bools
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.wording import some

Key = tuple[str | int, ...]


def pick_generators(
    grid: Grid,
    *,
    row: int | None = None,
    bus: int | None = None,
    name: str | None = None,
    key: Key = (),
) -> Bools:
    """The generators that match everything given. Matching none is an error at `key`."""
    generators = grid.generators
    numbers = grid.buses.number[generators.bus]
    picked = np.ones(len(generators), dtype=bool)
    if row is not None:
        picked = _row(generators.row == row, "generator", row, some(generators.row[-1:]), key)
    if bus is not None:
        if not (numbers == bus).any():
            raise InputError(
                f"the grid has no generator at bus {bus}",
                f"Its generators are at bus {some(np.unique(numbers), 12)}.",
                key=(*key, "bus"),
            )
        picked &= numbers == bus
    if name is not None:
        picked &= _named(grid, name, (*key, "name"))
    if not picked.any():
        raise InputError(
            "no generator matches all of these", "Give one of row, bus and name.", key=key
        )
    return picked


def pick_branches(
    grid: Grid,
    *,
    row: int | None = None,
    from_bus: int | None = None,
    to_bus: int | None = None,
    circuit: int | None = None,
    key: Key = (),
) -> Bools:
    """The branches of a row, or between two buses in either order: all of them, or one circuit."""
    branches = grid.branches
    if row is not None:
        return _row(branches.row == row, "branch", row, some(branches.row[-1:]), key)
    start, end = grid.buses.number[branches.from_bus], grid.buses.number[branches.to_bus]
    picked = ((start == from_bus) & (end == to_bus)) | ((start == to_bus) & (end == from_bus))
    if not picked.any():
        near = np.union1d(end[start == from_bus], start[end == from_bus])
        raise InputError(
            f"the grid has no branch between bus {from_bus} and bus {to_bus}",
            f"Bus {from_bus} has branches to {some(near, 12)}."
            if len(near)
            else f"No branch reaches bus {from_bus}; use the case's own bus numbers.",
            key=key,
        )
    if circuit is None:
        return picked
    if circuit not in branches.circuit[picked]:
        raise InputError(
            f"there is no circuit {circuit} between bus {from_bus} and bus {to_bus}",
            f"Choose among circuit {some(branches.circuit[picked], 12)}.",
            key=(*key, "circuit"),
        )
    return picked & (branches.circuit == circuit)


def _row(picked: Bools, kind: str, row: int, last: str, key: Key) -> Bools:
    if not picked.any():
        raise InputError(
            f"the grid has no {kind} in service in row {row}",
            f"Rows count from 1 in the case's order; the last is {last or 0}.",
            key=(*key, "row"),
        )
    return picked


@lru_cache(maxsize=1)
def _generator_names(names: tuple[str, ...], buses: bytes) -> tuple[list[str], np.ndarray]:
    """Kept, since a table asks once for each of its rows."""
    written = [names[bus] for bus in np.frombuffer(buses, int).tolist()]
    return written, np.array([name.casefold() for name in written], dtype=object)


def _named(grid: Grid, pattern: str, key: Key) -> Bools:
    """Match bus names against a pattern with * and ?, in any letter case."""
    from fnmatch import translate

    names, folded = _generator_names(grid.buses.name, grid.generators.bus.astype(int).tobytes())
    pattern = pattern.strip()
    if "*" in pattern or "?" in pattern:
        matches = re.compile(translate(pattern.casefold().replace("[", "[[]"))).match
        picked = np.array([bool(matches(name)) for name in folded.tolist()], dtype=bool)
    else:
        picked = folded == pattern.casefold()
    if picked.any():
        return picked
    from difflib import get_close_matches

    known = [name for name in dict.fromkeys(names) if name]
    near = get_close_matches(pattern.strip("*").upper(), known, cutoff=0.4) or known[:3]
    raise InputError(
        f"no generator is at a bus whose name matches {pattern!r}",
        f"Names are like {some(map(repr, near))}; * stands for any text."
        if known
        else "The case has no bus names: pick generators by row or bus.",
        key=key,
    )
