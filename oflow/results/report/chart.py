"""Describe a chart as plain data. No mark differs from another by its colour alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, BLACK, GREY = "#e69f00", "#56b4e9", "#1a1a1a", "#8a8f98"
PALE, TINT = "#dcebf5", "#9cc6e2"  # of BLUE


@frozen
class Style:
    colour: str
    dashes: tuple[float, ...] = ()
    hatch: str = ""
    marker: str = "o"


STYLES = (
    Style(BLUE),
    Style(VERMILION, (4, 2), "////", "s"),
    Style(GREEN, (1, 1.4), "++", "^"),
    Style(PURPLE, (6, 1.5, 1, 1.5), "\\\\\\\\", "D"),
    Style(ORANGE, (2, 1), "xxxx", "v"),
    Style(SKY, (9, 2), "----", "P"),
    Style(GREY, (4, 1, 1, 1, 1, 1), "||||", "X"),
)
STOCHASTIC, MEAN = STYLES[:2]  # RP and EV look the same on every page
ACTUAL, REFERENCE = Style(BLACK), Style(GREY, (1, 1.4), marker="x")
MOST_RANKED = 12
_FEWEST_FOR_QUANTILES = 5  # scenarios
COUNT = "count"  # the unit of whole things, which an axis does not print


@frozen
class Line:
    """A line through values. Here as in every mark, a value that is not finite leaves a gap."""

    label: str
    values: Floats
    style: Style = STOCHASTIC


@frozen
class Points:
    """A marker at each value, with an error bar if there is an `interval`."""

    label: str
    values: Floats
    style: Style = STOCHASTIC
    interval: tuple[Floats, Floats] | None = None


@frozen
class Bars:
    """A chart's bars are stacked: the positive ones up from zero, and the negative ones down."""

    label: str
    values: Floats
    style: Style = STOCHASTIC


@frozen
class Band:
    label: str
    low: Floats
    high: Floats
    colour: str = PALE


@frozen
class Level:
    """A dashed rule across the chart at one value."""

    label: str
    value: float


@frozen
class Shade:
    """A hatched background at the places along a chart where something holds."""

    label: str
    where: Bools


@frozen
class Cells:
    """The filled cells of a timetable, such as the hours in which each unit runs."""

    label: str
    where: Bools  # (along, row)
    style: Style = STOCHASTIC


Mark = Line | Points | Bars | Band | Level | Shade | Cells


@frozen
class Chart:
    title: str
    along: NDArray[Any]  # numbers or dates run to the right, and names run down
    along_label: str
    quantity: str
    unit: str
    marks: Sequence[Mark]
    caption: str = ""
    rows: Sequence[str] = ()  # of Cells
    logarithmic: bool = False
    ticks: Sequence[tuple[float, str]] = ()  # places and labels, instead of the values of `along`


def hourly(
    title: str, hours: Ints, quantity: str, unit: str, marks: Sequence[Mark], caption: str = ""
) -> Chart:
    return Chart(title, hours, "Hour (1 is 00:00 to 01:00)", quantity, unit, marks, caption)


def ranking(
    title: str, names: Sequence[str], quantity: str, unit: str, *marks: Mark, caption: str = ""
) -> Chart:
    """Return a chart with a row for each name, and values that run to the right."""
    return Chart(title, np.array(names, dtype=str), "", quantity, unit, marks, caption)


def timetable(
    title: str, hours: Ints, rows: Sequence[str], cells: Sequence[Cells], caption: str = ""
) -> Chart:
    """Return a chart with a row for each name, and a cell for each hour."""
    used = [each for each in cells if each.where.any()]
    return Chart(title, hours, "Hour", "", "", used, caption, rows)


def quantiles(values: Floats, probability: Floats, levels: tuple[float, ...]) -> Floats:
    """Return, by level and period, the least value with that probability at or below it."""
    order = np.argsort(np.where(probability > 0, values, np.inf), axis=1)
    values, probability = (np.take_along_axis(each, order, 1) for each in (values, probability))
    below, last = np.cumsum(probability, axis=1), (probability > 0).sum(axis=1) - 1
    places = [
        last if level == 1 else np.minimum((below < level - 1e-12).sum(axis=1), last)
        for level in levels
    ]
    return np.array([values[np.arange(len(values)), place] for place in places])


def fan_marks(values: Floats, probability: Floats) -> list[Mark]:
    """Return the range, the middle half and the mean of some (period, scenario) values."""
    low, first, third, high = quantiles(values, probability, (0, 0.25, 0.75, 1))
    marks: list[Mark] = []
    if (high > low).any():
        marks.append(Band("All scenarios", low, high))
        if values.shape[1] >= _FEWEST_FOR_QUANTILES:
            marks.append(Band("Their middle half", first, third, TINT))
    return [*marks, Line("Mean", (values * probability).sum(axis=1))]


def styled(index: int) -> Style:
    return STYLES[index % len(STYLES)]


def largest(values: Floats, above: float = -np.inf, most: int = MOST_RANKED) -> Ints:
    """Return the positions of the largest values, largest first."""
    candidates = np.flatnonzero(values > above)
    return candidates[np.argsort(-values[candidates], kind="stable")[:most]]


def thinned(size: int, most: int = 300) -> Ints:
    """Return enough positions to draw a sorted curve, densest at its ends, where it bends."""
    ends = np.geomspace(1, size, most // 3) - 1
    even = np.linspace(0, size - 1, most // 3)
    chosen = np.unique(np.rint(np.concatenate([ends, size - 1 - ends, even])).astype(np.int64))
    return chosen if size > most else np.arange(size)
