"""The names by which users choose a method: LOOP[-ACCURACY[:ORACLE]], or sc or pc."""

from difflib import get_close_matches

from oflow.errors import InputError
from oflow.frozen import frozen

INTERIOR_POINT = ("pc", "sc")
BUNDLE_LOOPS = ("cutting-planes", "proximal", "level")
ORACLES = {
    "partial": ("pool", "collinear", "cluster"),
    "inexact": ("pool", "collinear", "cluster", "sequential", "successive"),
}


@frozen
class Decomposition:
    """A method: its main loop, how accurately it evaluates a decision, and with which oracle."""

    loop: str
    accuracy: str = "exact"
    oracle: str | None = None  # None: the best that suits the problem

    @property
    def name(self) -> str:
        accuracy = "" if self.accuracy == "exact" else f"-{self.accuracy}"
        return self.loop + accuracy + (f":{self.oracle}" if self.oracle else "")


DECOMPOSITIONS = {
    method.name: method
    for method in (
        *(Decomposition(loop) for loop in (*BUNDLE_LOOPS, "projection")),
        *(
            Decomposition(loop, accuracy, oracle)
            for accuracy, oracles in ORACLES.items()
            for oracle in (None, *oracles)
            for loop in BUNDLE_LOOPS
        ),
    )
}
METHODS = (*INTERIOR_POINT, *DECOMPOSITIONS)
SUMMARY = (
    "pc, sc, projection, cutting-planes, proximal or level; "
    "the last three may end in -partial or -inexact, and then in :ORACLE"
)


def check_method(name: str) -> str:
    """Return a method's name in lower case, or refuse it with a hint."""
    known = name.strip().lower()
    if known in METHODS:
        return known
    stem, _, oracle = known.partition(":")
    if stem in INTERIOR_POINT or stem in DECOMPOSITIONS:
        accuracy = DECOMPOSITIONS[stem].accuracy if stem in DECOMPOSITIONS else "exact"
        if accuracy == "exact":
            remedy = f"An oracle follows -partial or -inexact, as in level-inexact:{oracle}."
            raise InputError(f"{stem} solves every scenario, so it takes no oracle", remedy)
        remedy = f"Use one of {', '.join(ORACLES[accuracy])}."
        if oracle in ORACLES["inexact"]:
            problem = f"{stem} needs cuts below the true cost, and {oracle} reduction can overshoot"
            raise InputError(problem, remedy)
        raise InputError(f"unknown oracle {oracle!r}", remedy)
    hint = "".join(f"Did you mean {near}? " for near in get_close_matches(known, METHODS, 1))
    raise InputError(f"unknown method {name!r}", f"{hint}Use {SUMMARY}.")


def is_exact(name: str) -> bool:
    """Return whether the method ends at the optimum, and not merely near it."""
    return name in INTERIOR_POINT or DECOMPOSITIONS[name].accuracy != "inexact"
