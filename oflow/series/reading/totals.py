"""Tell a total from its parts, so that no load is counted twice."""

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.io.table import listed, quoted
from oflow.series.reading.hints import Findings
from oflow.series.reading.words import is_compass_point, says, unit_in, words

_ROUNDING = 0.005
_LOSSES = 0.06  # a total may hold losses, or small regions that are not listed
_ALIKE = 0.05  # a forecast, or another measure, stays this near the load
_FEW = 4  # among more regions, two may be alike by chance
_TIMES = 2000
_MOST_FITTED = 150


def without_parts(
    names: Sequence[str], loads: Floats, asked: bool, key: str, file: str, findings: Findings
) -> list[int]:
    """Return rows of `loads`, (series, time), such that no load is counted twice.

    For a sum, a total replaces its parts. Where each series is wanted, the parts replace a total
    that they add up to.
    """
    everything = list(range(len(names)))
    loads = loads[:, np.isfinite(loads).sum(axis=0) > 1]
    if not loads.size:
        return everything
    loads = np.nan_to_num(loads[:, :: 1 + loads.shape[1] // _TIMES])
    sizes = loads.sum(axis=1) / np.maximum((loads != 0).sum(axis=1), 1)
    top, *rest = np.argsort(-sizes, kind="stable").tolist()
    own = _own_words(names)
    called = [i for i in everything if says(own[i], "total") and not is_compass_point(own[i])]
    top = next((index for index in called if sizes[index] >= 0.999 * sizes[top]), top)
    rest = [index for index in everything if index != top]
    may_be_total = len(rest) > 1 and not _only_compass(own[top])

    def note(total: int, parts: Sequence[int], keep_parts: bool = False) -> None:
        shown = listed([names[index] for index in parts])
        if keep_parts:
            findings.notes.append(f"{quoted(names[total])} is not read: it totals {shown}.")
            return
        findings.notes.append(
            f"{quoted(names[total])} is a total, so these are not added: {shown}."
        )

    adds_up = (may_be_total or top in called) and _is_sum(loads[top], loads[rest], _ROUNDING)
    kept = everything
    if adds_up and len(rest) > 1 and not findings.summed:
        note(top, rest, keep_parts=True)
        kept = rest
    elif adds_up or (top in called and findings.summed):
        note(top, rest)
        return [top]
    for total, parts in _subtotals(loads, sizes):
        if total in kept:
            note(total, parts, keep_parts=not findings.summed)
            dropped = parts if findings.summed else [total]
            kept = [index for index in kept if index not in dropped]
    if top in called and top in kept:  # the other series are only some of its parts
        note(top, rest)
        return [top]
    remedy = f"Set {key} to the one to use, or to a list of those to sum."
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
        if np.ptp(loads[index]) and not is_compass_point(own[index]):
            twin = twins.setdefault(loads[index].tobytes(), names[index])
            if twin != names[index]:
                raise InputError(
                    f"{quoted(twin)} and {quoted(names[index])} hold the same load",
                    remedy,
                    file=file,
                )
    return kept


def refuse_near_twins(names: Sequence[str], loads: Floats, key: str, file: str) -> None:
    """Refuse to sum two series that are almost equal, as a load and its forecast are."""
    own, known = _own_words(names), loads[:, np.isfinite(loads).all(axis=0)]
    if len(names) > _FEW or known.shape[1] < 24 or _are_numbered(own):
        return
    for one, other in combinations(range(len(names)), 2):
        are_places = is_compass_point(own[one]) and is_compass_point(own[other])
        if not are_places and _is_sum(known[one], known[[other]], _ALIKE):
            raise InputError(
                f"{quoted(names[one])} and {quoted(names[other])} are so alike that they may be "
                "one load, as measured and as forecast",
                f"Set {key} to the one to use, or to a list of those to sum.",
                file=file,
            )


def doubt_largest(names: Sequence[str], loads: Floats, file: str, findings: Findings) -> None:
    """Warn of a series that always exceeds the rest together, since it may be their total."""
    own, known = _own_words(names), loads[:, np.isfinite(loads).all(axis=0)]
    if not known.size or _are_numbered(own):
        return
    top = int(known.sum(axis=1).argmax())
    if is_compass_point(own[top]) or (2 * known[top] >= known.sum(axis=0)).mean() < 0.99:
        return
    rest = [index for index in range(len(names)) if index != top]
    doubt = (
        f"{quoted(names[top])} may be a total that includes "
        f"{listed([names[index] for index in rest])}"
    )
    hints = findings.hints
    remedy = f"Set {hints.key('region')} to the one to use, or to a list of those to sum."
    if len(rest) > 1 and all(_only_compass(own[index]) for index in rest):
        raise InputError(doubt, remedy, file=file)
    findings.sum_warnings.append(
        f"The regions of {hints.subject} are summed, but {doubt}. {remedy}"
    )


def _only_compass(name: str) -> bool:
    return all(map(is_compass_point, name.split(" ")))


def _are_numbered(own: Sequence[str]) -> bool:
    """Zone 1 and Zone 2, or A and B, are of one rank."""
    return all(word.isdecimal() or len(word) == 1 for word in own)


def are_measures(names: Sequence[str]) -> bool:
    """Return whether the names are measures of one load, as Demand and Net demand are."""
    if any(says(own, "variant", "total", "load") for own in _own_words(names)):
        return True
    if len({unit_in(name) for name in names}) > 1 or len(set(names)) < len(names):
        return True
    pairs = permutations([set(words(name)) for name in names[:_MOST_FITTED]], 2)
    return any(one <= other and not is_compass_point(" ".join(one)) for one, other in pairs)


def _own_words(names: Sequence[str]) -> list[str]:
    """Return each name without the words that all of them have."""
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
