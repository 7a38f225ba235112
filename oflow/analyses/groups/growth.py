"""The growth that a study took from a long-term forecast."""

from typing import Any

from oflow.results.result import Result
from oflow.results.views import Block

TITLE = "Growth of demand"


def blocks(result: Result) -> list[Block]:
    return [str(result.attrs["growth_summary"])]


def summary(result: Result) -> dict[str, Any]:
    return {"growth": result.group("growth")}
