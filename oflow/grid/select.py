"""Picking generators and branches the way a study names them."""

import re
from collections.abc import Callable, Sequence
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
    unit: str | None = None,
    fuel: Sequence[str] | None = None,
    area: Sequence[str] | None = None,
    key: Key = (),
) -> Bools:
    """Return a mask of the generators that match everything given.

    `name` is a pattern on the name of the generator's bus, and `unit` one on its own name.
    Matching no generator is an error at `key`.
    """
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
        picked &= _at_named_bus(grid, name, (*key, "name"))
    if unit is not None:
        picked &= _named(grid, unit, (*key, "unit"))
    if fuel is not None:
        picked &= _labelled(generators.fuel, fuel, "fuel", key)
    if area is not None:
        areas = [grid.buses.area[position] for position in generators.bus.tolist()]
        picked &= _labelled(areas, area, "area", key)
    if not picked.any():
        raise InputError(
            "no generator matches all of these",
            "A generator must match every key of the entry. Remove one of them.",
            key=key,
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
    """Pick the branch of a row, or those between two buses in either order, or one circuit."""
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


def label_key(label: str) -> str:
    """Return the form in which areas and fuels are compared: 01 is 1, and Wind is wind."""
    text = " ".join(label.split()).casefold()
    return str(int(text.removesuffix(".0"))) if re.fullmatch(r"\d{1,15}(\.0)?", text) else text


def match_labels(
    labels: Sequence[str], wanted: Sequence[str], unknown: Callable[[str, str], InputError]
) -> Bools:
    """Return a mask of the labels, such as areas or fuels, that are among `wanted`.

    If a wanted one does not occur, `unknown` makes the error from it and a list of those that do.
    """
    keys = {label: label_key(label) for label in dict.fromkeys(labels) if label}
    for each in wanted:
        if label_key(each) not in keys.values():
            raise unknown(each, some(map(repr, keys), 20))
    asked = set(map(label_key, wanted))
    return np.array([keys.get(label) in asked for label in labels], dtype=bool)


def _labelled(labels: Sequence[str], wanted: Sequence[str], kind: str, key: Key) -> Bools:
    """Return a mask of the generators whose fuel or area is one of `wanted`."""

    def unknown(label: str, known: str) -> InputError:
        no_labels = f"The case gives no {kind}s: pick generators by row, bus or name."
        remedy = f"The generators' {kind}s are {known}." if known else no_labels
        return InputError(f"no generator has the {kind} {label!r}", remedy, key=(*key, kind))

    return match_labels(labels, wanted, unknown)


@lru_cache(maxsize=2)
def _folded(names: tuple[str, ...]) -> np.ndarray:
    """Return the names in lower case, with single spaces. A table asks for them in each row."""
    return np.array([" ".join(name.split()).casefold() for name in names], dtype=object)


def _matching(names: tuple[str, ...], pattern: str) -> Bools:
    """Match names against a pattern with * and ?, in any letter case."""
    from fnmatch import translate

    folded, pattern = _folded(names), " ".join(pattern.split()).casefold()
    if "*" not in pattern and "?" not in pattern:
        return np.asarray(folded == pattern)
    matches = re.compile(translate(pattern.replace("[", "[[]"))).match
    return np.array([bool(matches(name)) for name in folded.tolist()], dtype=bool)


def similar_names(names: Sequence[str], pattern: str) -> str:
    """Return a few of the names for a message, those like `pattern` if there are any."""
    from difflib import get_close_matches

    known = [name for name in dict.fromkeys(names) if name]
    near = get_close_matches(pattern.strip().strip("*").upper(), known, cutoff=0.4) or known[:3]
    return some(map(repr, near))


def _named(grid: Grid, pattern: str, key: Key) -> Bools:
    names = grid.generators.name
    if (picked := _matching(names, pattern)).any():
        return picked
    raise InputError(
        f"no generator has a name that matches {pattern.strip()!r}",
        f"Names are like {similar_names(names, pattern)}; * stands for any text."
        if any(names)
        else "The case does not name its generators: pick them by row or bus.",
        key=key,
    )


def _at_named_bus(grid: Grid, pattern: str, key: Key) -> Bools:
    if (picked := _matching(grid.buses.name, pattern)[grid.generators.bus]).any():
        return picked
    names = [grid.buses.name[position] for position in grid.generators.bus.tolist()]
    remedy = (
        f"Names are like {similar_names(names, pattern)}; * stands for any text."
        if any(names)
        else "The case has no bus names: pick generators by row or bus."
    )
    if _matching(grid.generators.name, pattern).any():
        remedy = "To pick generators by their own names, write `unit` in place of `name`."
    raise InputError(
        f"no generator is at a bus whose name matches {pattern.strip()!r}", remedy, key=key
    )
