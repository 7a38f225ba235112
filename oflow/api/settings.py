"""The keywords that tune the engine, and the check of their values."""

import math
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any, TypedDict, get_args

from oflow.errors import InputError
from oflow.solver.options import Barrier, Method

Rule = tuple[Callable[[Any], bool], str]  # a test of a value, and what passes it, in words


class Settings(TypedDict, total=False):
    """The engine's settings, beside its method."""

    barrier: Barrier  # "classical" (the default) or "modified"
    tolerance: float  # on the relative residuals and gap; by default 1e-8
    max_iterations: int  # by default 200
    threads: int | None  # by default every core


def _one_of(choices: tuple[str, ...]) -> Rule:
    return lambda v: isinstance(v, str) and v in choices, " or ".join(map(repr, choices))


def _whole(least: int, most: int) -> Rule:
    words = f"a whole number from {least} to {most:,}"
    return lambda v: isinstance(v, Integral) and least <= int(v) <= most, words


def _positive(most: float, words: str) -> Rule:
    return lambda v: isinstance(v, Real) and 0 < float(v) <= most, words


_RULES = {
    "method": _one_of(get_args(Method)),
    "barrier": _one_of(get_args(Barrier)),
    "tolerance": _positive(1e-2, "above 0 and at most 0.01"),
    "max_iterations": _whole(1, 100_000),
    "threads": _whole(1, 1024),
    "samples": _whole(1, 2**63 - 1),
    "seed": _whole(0, 2**63 - 1),
    "gap": _positive(1, "above 0 and at most 1"),
    "time_limit": _positive(math.inf, "a number of seconds above 0"),
}
_OPTIONAL = ("threads", "samples", "gap", "time_limit")


def check_values(values: Mapping[str, Any], known: Collection[str] = tuple(_RULES)) -> None:
    """Refuse a keyword that is not `known`, or whose value is out of range."""
    for name, value in values.items():
        if name not in known:
            remedy = f"The settings are {', '.join(known)}."
            raise InputError("there is no such setting", remedy, place=name)
        passes, words = _RULES[name]
        if not (passes(value) or (value is None and name in _OPTIONAL)):
            raise InputError(f"{value!r} is not allowed", f"It must be {words}.", place=name)
