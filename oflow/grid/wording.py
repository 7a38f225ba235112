"""Phrases that messages about grids share."""

from collections.abc import Iterable

from oflow.grid.grid import Grid


def count(number: int, noun: str) -> str:
    """Return a number with its noun, as in `1 bus` or `2,000 buses`."""
    ending = "" if number == 1 else "es" if noun.endswith(("s", "ch")) else "s"
    return f"{number:,} {noun}{ending}"


def some(items: Iterable[object], shown: int = 5) -> str:
    """Return the first few items, and how many more there are."""
    listed = list(items)
    head = ", ".join(map(str, listed[:shown]))
    return head if len(listed) <= shown else f"{head} and {len(listed) - shown:,} more"


def generator_label(grid: Grid, position: int) -> str:
    bus = grid.buses.number[grid.generators.bus[position]]
    return f"generator {grid.generators.row[position]} (bus {bus})"


def branch_label(grid: Grid, position: int) -> str:
    branches, number = grid.branches, grid.buses.number
    ends = f"{number[branches.from_bus[position]]}-{number[branches.to_bus[position]]}"
    return f"branch {branches.row[position]} ({ends})"
