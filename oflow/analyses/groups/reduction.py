"""How much a reduction of the scenarios gave away."""

from typing import Any

from oflow.results.result import Result
from oflow.results.timeline import Timeline
from oflow.results.views import Block

TITLE = "Scenario reduction"
DISTANCE = "scenarios/reduction_distance"


def blocks(result: Result) -> list[Block]:
    distance = result[DISTANCE]
    if "scenarios/mw" in result:  # whole paths were reduced, so there is one distance
        mw = distance[0] * result["scenarios/mw_per_factor"]
        return [f"Reduction moved the paths by {mw:,.3g} MW a period (Kantorovich distance)."]
    return [
        f"Reduction moved the scenarios by {distance.mean():.2g} in load factor on average, and by "
        f"{distance.max():.2g} at most, in {Timeline.of(result).noun} {distance.argmax() + 1} "
        "(Kantorovich distance)."
    ]


def summary(result: Result) -> dict[str, Any]:
    return {"reduction_distance": result[DISTANCE]}
