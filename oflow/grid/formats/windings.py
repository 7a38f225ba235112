"""Three-winding transformers as three branches that meet at a bus of their own."""

from collections.abc import Sequence


def star_impedances(between: Sequence[complex]) -> list[complex]:
    """Return each winding's impedance, from those between windings 1-2, 2-3 and 3-1."""
    half = sum(between) / 2
    return [half - between[1], half - between[2], half - between[0]]


def star_note(numbers: Sequence[float]) -> list[str]:
    if not numbers:
        return []
    return [
        "Each three-winding transformer is three branches that meet at an added bus "
        f"({len(numbers):,} in all, numbered from {numbers[0]:.0f})."
    ]
