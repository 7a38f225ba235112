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
    excess = "The excess over the rating in the hour's worst scenario"
    entries = "One entry for each element and hour with an excess of at least 0.001 MW"
    variables = {
        "overload": Variable(np.arange(1, len(found.element) + 1), ENTRY, "1", entries),
        **element_variables(grid, found.element, ENTRY),
        "hour_number": Variable(
            periods.hour[found.hour] + 1, ENTRY, "1", "The hour, counted from 1"
        ),
        **(
            {"period_number": Variable(found.hour + 1, ENTRY, "1", "The period, counted from 1")}
            if periods.follows_clock
            else {}
        ),
        "probability": Variable(
            found.probability, ENTRY, "1", "The probability of an overload in that hour"
        ),
        **excess_variables(grid, found.element, found.mw, ENTRY, excess, in_force),
        "expected_mw": Variable(
            found.expected_mw, ENTRY, "MW", "The mean excess over the scenarios"
        ),
        "multiplier": Variable(
            found.multiplier,
            ENTRY,
            PRICE,
            "The saving from one more MW of rating in the worst scenario",
        ),
        "saving": Variable(
            found.saving,
            ENTRY,
            f"{MONEY}/MW",
            "What one more MW of rating takes off the day's RP, with the same MW of allowance",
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
            f"grid/{dim}_overload_price": Variable(
                prices[dim], (dim,), PRICE, "The price of the first MW of overload"
            )
            for dim in prices
            if overload.own_prices
        },
        "grid/generator_allowance_mw": Variable(
            overload.generator_mw, ("generator",), "MW", "The output allowed beyond pmax"
        ),
        "grid/branch_allowance_mw": Variable(
            overload.branch_mw, ("branch",), "MW", "The flow allowed beyond the rating"
        ),
    }


def element_variables(grid: Grid, elements: Ints, dims: tuple[str, ...]) -> dict[str, Variable]:
    """Return the variables that name some elements.

    Elements are numbered with the generators first and then the branches.
    """
    generators, branches, number = grid.generators, grid.branches, grid.buses.number
    columns = {
        "row": (generators.row, branches.row, "The element's row in the case"),
        "from_bus": (
            number[generators.bus],
            number[branches.from_bus],
            "A branch's first bus, or a generator's bus",
        ),
        "to_bus": (
            number[generators.bus],
            number[branches.to_bus],
            "A branch's second bus, or a generator's bus",
        ),
    }
    return {
        "kind": Variable(
            np.where(elements < len(generators), "generator", "branch"),
            dims,
            "1",
            "`generator` or `branch`",
        ),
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
        "rating_mw": Variable(rating, dims, "MW", "The continuous rating"),
        "mw": Variable(mw, dims, "MW", meaning),
        "percent": Variable(percent, dims, "%", meaning),
    }


def element_label(grid: Grid, element: int) -> str:
    branch = element - len(grid.generators)
    return generator_label(grid, element) if branch < 0 else branch_label(grid, branch)
