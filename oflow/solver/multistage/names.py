"""The names by which users choose a method for a problem of many stages."""

from difflib import get_close_matches

from oflow.errors import InputError
from oflow.solver.decomposition import names
from oflow.solver.decomposition.names import BUNDLE_LOOPS, Decomposition

_BUNDLES = [
    Decomposition(loop, accuracy)
    for loop in BUNDLE_LOOPS
    for accuracy in ("exact", "partial", "inexact")
]
DUAL_METHODS = {"dual": Decomposition("level")} | {f"dual-{each.name}": each for each in _BUNDLES}
TREE_METHODS = ("nested", "sddp", *DUAL_METHODS)
SUMMARY = f"{names.SUMMARY}; for any number of stages, nested, sddp or dual"


def check_method(name: str) -> str:
    """Return the name in lower case, if it is that of a method for two stages or for many."""
    if (known := name.strip().lower()) in TREE_METHODS:
        return known
    try:
        return names.check_method(name)
    except InputError as error:
        if not error.problem.startswith("unknown method"):
            raise
        near = get_close_matches(known, (*names.METHODS, *TREE_METHODS), 1)
        hint = "".join(f"Did you mean {each}? " for each in near)
        raise InputError(error.problem, f"{hint}Use {SUMMARY}.") from None
