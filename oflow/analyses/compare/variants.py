"""The methods and the objectives that a comparison sets side by side."""

from collections.abc import Mapping
from typing import Any

from oflow.errors import InputError
from oflow.solver.decomposition.names import DECOMPOSITIONS, check_method
from oflow.study.study import Study

Variants = Mapping[str, Mapping[str, Any]]  # by label, the keys of a section that differ

METHODS: Variants = {"SC": {"method": "sc"}, "PC": {"method": "pc"}}
BARRIERS: Variants = {
    f"{label} {barrier}": {**keys, "barrier": barrier}
    for barrier in ("classical", "modified")
    for label, keys in METHODS.items()
}


def solver_variants(barriers: bool, names: str | None) -> tuple[Variants, tuple[str, ...]]:
    """Return SC and PC with the decompositions in `names`, which is a list, `usual` or `all`.

    Also return the labels that were not named one by one, and may be left out if they do not suit.
    """
    if names in ("usual", "all"):
        chosen = optional = tuple(
            name
            for name, method in DECOMPOSITIONS.items()
            if method.accuracy == "exact" or (method.oracle is None) == (names == "usual")
        )
    else:
        named = () if names is None else map(check_method, names.split(","))
        chosen, optional = tuple(name for name in named if name in DECOMPOSITIONS), ()
    interior = BARRIERS if barriers else METHODS
    return {**interior, **{name: {"method": name} for name in chosen}}, optional


def usual_objectives(study: Study) -> Variants:
    """Return generation alone, losses alone, both, and both with weights that follow demand."""
    if not study.objective.loss_price:
        raise InputError(
            "the objectives with losses need a price for them",
            "Set objective.loss_price, as in --set objective.loss_price=30.",
            file=study.file,
        )
    return {
        "generation": {"generation_weight": 1, "loss_price": 0},
        "losses": {"generation_weight": 0},
        "both": {"generation_weight": 1},
        "weighted": {"generation_weight": "demand"},
    }
