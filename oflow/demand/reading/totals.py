"""Tell a total from its parts, so that no load is counted twice."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from oflow.arrays import Floats
from oflow.demand.reading.hints import Findings
from oflow.demand.reading.words import says, unit_in, words
from oflow.errors import InputError
from oflow.table import listed, quoted

_ROUNDING = 0.005
_LOSSES = 0.06  # a total may hold losses, or small regions that are not listed
_TIMES = 2000
_MOST_FITTED = 150


def without_parts(
    names: Sequence[str], loads: Floats, asked: bool, key: str, file: str, findings: Findings
) -> list[int]:
    """The rows of `loads`, (series, time), that are not already counted in another."""
    everything = list(range(len(names)))
    loads = loads[:, np.isfinite(loads).sum(axis=0) > 1]
    if not loads.size:
        return everything
    loads = np.nan_to_num(loads[:, :: 1 + loads.shape[1] // _TIMES])
    sizes = loads.sum(axis=1) / np.maximum((loads != 0).sum(axis=1), 1)
    top, *rest = np.argsort(-sizes, kind="stable").tolist()
    own = _own_words(names)
    called = [i for i in everything if says(own[i], "total") and not says(own[i], "compass")]
    top = next((index for index in called if sizes[index] >= 0.999 * sizes[top]), top)
    rest = [index for index in everything if index != top]
    may_be_total = len(rest) > 1 and not all(says(word, "compass") for word in own[top].split(" "))

    def note(total: int, parts: Sequence[int]) -> None:
        shown = listed([names[index] for index in parts])
        findings.notes.append(
            f"{quoted(names[total])} is a total, so these are not added: {shown}."
        )

    if top in called or (may_be_total and _is_sum(loads[top], loads[rest], _ROUNDING)):
        note(top, rest)
        return [top]
    kept = everything
    for total, parts in _subtotals(loads, sizes):
        if total in kept:
            note(total, parts)
            kept = [index for index in kept if index not in parts]
    remedy = f"Set demand.{key} to the one to use, or to a list of those to sum."
    nearly = may_be_total and kept == everything and _is_sum(loads[top], loads[rest], _LOSSES)
    doubtful = top if nearly else next((index for index in called if index in kept), None)
    if doubtful is not None and len(kept) > 1 and not asked:
        raise InputError(
            f"{quoted(names[doubtful])} may be a total of others among {listed(names)}",
            remedy,
            file=file,
        )
    # Two points of the compass are two regions, however alike.
    twins: dict[bytes, str] = {}
    for index in () if asked else kept:
        if np.ptp(loads[index]) and not says(names[index], "compass"):
            twin = twins.setdefault(loads[index].tobytes(), names[index])
            if twin != names[index]:
                raise InputError(
                    f"{quoted(twin)} and {quoted(names[index])} hold the same load",
                    remedy,
                    file=file,
                )
    return kept


def are_measures(names: Sequence[str]) -> bool:
    """Whether the names tell of one load measured in several ways, as Demand and Net demand."""
    if any(says(own, "variant", "total", "load") for own in _own_words(names)):
        return True
    if len({unit_in(name) for name in names}) > 1 or len(set(names)) < len(names):
        return True
    pairs = permutations([set(words(name)) for name in names], 2)
    return any(one <= other and not says(" ".join(one), "compass") for one, other in pairs)


def _own_words(names: Sequence[str]) -> list[str]:
    """Each name without the words that all of them have."""
    shared = set.intersection(*(set(words(name)) for name in names))
    return [" ".join(word for word in words(name) if word not in shared) for name in names]


def _is_sum(total: Floats, parts: Floats, tolerance: float) -> bool:
    known = total != 0
    errors = np.abs(total - parts.sum(axis=0))[known]
    return bool(known.any() and (errors <= tolerance * np.abs(total[known])).mean() >= 0.9)


def _subtotals(loads: Floats, sizes: Floats) -> list[tuple[int, list[int]]]:
    """Series that are the sum of some smaller ones, the largest first."""
    order = np.argsort(-sizes, kind="stable")[:_MOST_FITTED]
    if len(order) < 4 or loads.shape[1] < 2 * len(order):
        return []
    found: list[tuple[int, list[int]]] = []
    basis: list[int] = []
    for index in order[::-1].tolist():
        if len(basis) > 1:
            weights = np.linalg.lstsq(loads[basis].T, loads[index])[0]
            parts = [part for part, weight in zip(basis, weights, strict=True) if weight > 0.5]
            whole = np.abs(weights - (weights > 0.5)).max() < 0.1
            if whole and len(parts) > 1 and _is_sum(loads[index], loads[parts], _ROUNDING / 5):
                inner = [total for total, its in found if set(its) <= set(parts)]
                found.append((index, parts + inner))
                continue
        basis.append(index)
    return found[::-1]
