"""The overloaded elements of a solved day, as a group of its result."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.grid.wording import branch_label, count, generator_label
from oflow.model.outcome import Day
from oflow.model.overloaded import find_overloads, ratings_mw
from oflow.model.settings import Overload
from oflow.model.system import System
from oflow.results.result import MONEY, PRICE, Result, Variable

ENTRY = ("overload",)


def record_overloads(system: System, day: Day, result: Result) -> Result:
    grid, overload = day.grid, day.settings.overload
    assert overload is not None
    probability = day.scenarios.probability
    cost_weights = day.averse.weights if day.averse else probability
    periods = day.scenarios.periods
    shape = len(periods), len(grid.branches)
    rating = np.broadcast_to(system.idle_points(len(periods)).rating_mw(grid), shape)
    found = find_overloads(
        grid, day.dispatch, probability, cost_weights * periods.hours[:, None], rating
    )
    in_force = np.hstack([np.tile(grid.generators.pmax, (len(periods), 1)), rating])[
        found.hour, found.element
    ]
    worst = "In the hour's worst scenario"
    variables = {
        **element_variables(grid, found.element, ENTRY),
        "hour_number": Variable(periods.hour[found.hour] + 1, ENTRY),
        **({"period_number": Variable(found.hour + 1, ENTRY)} if periods.follows_clock else {}),
        "probability": Variable(found.probability, ENTRY, "1", "Of being overloaded in the hour"),
        **excess_variables(
            grid, found.element, found.mw, ENTRY, f"{worst}, beyond the rating", in_force
        ),
        "expected_mw": Variable(found.expected_mw, ENTRY, "MW"),
        "multiplier": Variable(found.multiplier, ENTRY, PRICE, worst),
        "saving": Variable(
            found.saving, ENTRY, f"{MONEY}/MW", "In the day's RP, from one more MW of rating"
        ),
    }
    warnings: tuple[str, ...] = ()
    if len(found.element):
        elements, largest = len(set(found.element.tolist())), found.mw.argmax()
        warnings = (
            f"{count(elements, 'element')} {'is' if elements == 1 else 'are'} overloaded, by up to "
            f"{found.mw[largest]:,.2f} MW on {element_label(grid, found.element[largest])}.",
        )
    return result.adding(
        {f"overloads/{name}": variable for name, variable in variables.items()}
        | allowance_variables(overload),
        warnings=warnings,
        overload_price=overload.price,
    )


def allowance_variables(overload: Overload) -> dict[str, Variable]:
    prices = {"generator": overload.generator_prices, "branch": overload.branch_prices}
    return {
        **{
            f"grid/{dim}_overload_price": Variable(prices[dim], (dim,), PRICE)
            for dim in prices
            if overload.own_prices
        },
        "grid/generator_allowance_mw": Variable(overload.generator_mw, ("generator",), "MW"),
        "grid/branch_allowance_mw": Variable(overload.branch_mw, ("branch",), "MW"),
    }


def element_variables(grid: Grid, elements: Ints, dims: tuple[str, ...]) -> dict[str, Variable]:
    """Return the variables that name some elements.

    Elements are numbered with the generators first and then the branches.
    """
    generators, branches, number = grid.generators, grid.branches, grid.buses.number
    columns = {
        "row": (generators.row, branches.row, "In the case's table of its kind"),
        "from_bus": (number[generators.bus], number[branches.from_bus], "A generator's own bus"),
        "to_bus": (number[generators.bus], number[branches.to_bus], "A generator's own bus"),
    }
    return {
        "kind": Variable(np.where(elements < len(generators), "generator", "branch"), dims),
        **{
            name: Variable(np.concatenate(parts)[elements], dims, "1", meaning)
            for name, (*parts, meaning) in columns.items()
        },
    }


def excess_variables(
    grid: Grid,
    elements: Ints,
    mw: Floats,
    dims: tuple[str, ...],
    meaning: str,
    rating: Floats | None = None,
) -> dict[str, Variable]:
    rating = ratings_mw(grid)[elements] if rating is None else rating
    percent = np.divide(100 * mw, rating, out=np.full(len(rating), np.nan), where=rating > 0)
    return {
        "rating_mw": Variable(rating, dims, "MW"),
        "mw": Variable(mw, dims, "MW", meaning),
        "percent": Variable(percent, dims, "%", meaning),
    }


def element_label(grid: Grid, element: int) -> str:
    branch = element - len(grid.generators)
    return generator_label(grid, element) if branch < 0 else branch_label(grid, branch)
