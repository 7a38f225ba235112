"""How much a reduction of the scenarios gave away."""

from typing import Any

from oflow.results.result import Result
from oflow.results.views import Block

DISTANCE = "scenarios/reduction_distance"


def blocks(result: Result) -> list[Block]:
    distance = result[DISTANCE]
    return [
        f"Reduction moved the scenarios by {distance.mean():.2g} in load factor on average, and by "
        f"{distance.max():.2g} at most, in hour {distance.argmax() + 1} (Kantorovich distance)."
    ]


def summary(result: Result) -> dict[str, Any]:
    return {"reduction_distance": result[DISTANCE]}
