"""Draw the marks of a chart on matplotlib's axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from oflow.arrays import Bools, Floats
from oflow.results.report.chart import (
    BLACK,
    Band,
    Bars,
    Cells,
    Chart,
    Level,
    Line,
    Points,
    Shade,
    Style,
)
from oflow.results.views import runs

_MOST_SEPARATE_BARS = 60  # more bars than this are drawn as one outline
_SHADE: dict[str, Any] = {
    "facecolor": "#f1f2f4",
    "edgecolor": "#b9bec6",
    "hatch": "///",
    "linewidth": 0,
}


def draw_marks(axes: Axes, chart: Chart, is_ranking: bool) -> list[tuple[Any, str]]:
    """Draw every mark, and return the legend's entries as pairs of a handle and a label."""
    at = np.arange(len(chart.along)) if is_ranking else chart.along
    stack = np.zeros((2, len(at)))  # the top of the positive bars, and the foot of the negative
    entries = []
    for mark in chart.marks:
        match mark:
            case Line():
                handle = _line(axes, at, _finite(mark.values, chart), mark.style)
            case Points():
                handle = _points(axes, at, _finite(mark.values, chart), mark, is_ranking)
            case Bars():
                handle = _bars(axes, at, mark, stack, is_ranking)
            case Band():
                handle = _band(axes, at, _finite(mark.low, chart), _finite(mark.high, chart), mark)
            case Level():
                rule = axes.axvline if is_ranking else axes.axhline
                handle = rule(mark.value, color=BLACK, linewidth=0.9, dashes=(5, 3), zorder=2.5)
            case Shade():
                for first, last in runs(np.flatnonzero(mark.where).tolist()):
                    axes.axvspan(at[first] - 0.5, at[last] + 0.5, zorder=0, **_SHADE)
                handle = Patch(**_SHADE)
            case Cells():
                handle = _cells(axes, at, mark)
        if mark.label:
            entries.append((handle, mark.label))
    return entries


def _finite(values: Floats, chart: Chart) -> Floats:
    values = np.asarray(values, dtype=float)
    return np.where(np.isfinite(values) & ((values > 0) | (not chart.logarithmic)), values, np.nan)


def _isolated(values: Floats) -> Bools:
    """Return which values stand between two gaps, where no line can show them."""
    known = np.pad(np.isfinite(values), 1)
    return known[1:-1] & ~known[:-2] & ~known[2:]


def _line(axes: Axes, at: Any, values: Floats, style: Style) -> Any:
    alone = _isolated(values)
    dots: dict[str, Any] = {}
    if alone.any():
        dots = {"marker": style.marker, "markersize": 4, "markevery": alone}
    width = 1.7 if len(at) <= 200 else 1.2
    dashes = (0, style.dashes) if style.dashes else "-"
    return axes.plot(at, values, color=style.colour, linestyle=dashes, linewidth=width, **dots)[0]


def _points(axes: Axes, at: Any, values: Floats, mark: Points, is_ranking: bool) -> Any:
    colour = mark.style.colour
    if mark.interval is not None:
        (axes.hlines if is_ranking else axes.vlines)(at, *mark.interval, color=colour, linewidth=2)
    x, y = (values, at) if is_ranking else (at, values)
    look: dict[str, Any] = {"markersize": 6 if is_ranking else 3.5 if len(at) <= 100 else 2}
    if is_ranking and mark.style.marker != "o":  # open, so that it hides no other point
        look = {"markersize": 9, "markerfacecolor": "none", "markeredgewidth": 1.5}
    return axes.plot(x, y, mark.style.marker, color=colour, zorder=3, clip_on=False, **look)[0]


def _band(axes: Axes, at: Any, low: Floats, high: Floats, mark: Band) -> Any:
    if (alone := _isolated(low + high)).any():
        axes.vlines(at[alone], low[alone], high[alone], color=mark.colour, linewidth=9, zorder=1)
    return axes.fill_between(at, low, high, color=mark.colour, linewidth=0)


def _bars(axes: Axes, at: Any, mark: Bars, stack: Floats, is_ranking: bool) -> Any:
    values = np.where(np.isfinite(mark.values), mark.values, 0.0)
    side, places = (values < 0).astype(int), np.arange(len(values))
    base = stack[side, places]
    stack[side, places] += values
    style = mark.style if mark.label else Style(mark.style.colour)  # alone, it needs no hatching
    boxes = np.column_stack([at - 0.36, at + 0.36, base, base + values])
    if is_ranking:
        bars = _boxes(axes, boxes[:, [2, 3, 0, 1]], style)
    elif len(at) <= _MOST_SEPARATE_BARS:
        bars = _boxes(axes, boxes, style)
    else:
        edges = np.column_stack([at - 0.5, at + 0.5]).ravel()
        bars = axes.fill_between(edges, *np.repeat([base, base + values], 2, 1), **_fill(style))
    (bars.sticky_edges.x if is_ranking else bars.sticky_edges.y).append(0)
    axes.autoscale_view()
    return bars


def _cells(axes: Axes, at: Any, mark: Cells) -> Any:
    boxes = [
        (at[first] - 0.5, at[last] + 0.5, row - 0.42, row + 0.42)
        for row, where in enumerate(mark.where.T)
        for first, last in runs(np.flatnonzero(where).tolist())
    ]
    cells = _boxes(axes, np.array(boxes), mark.style)
    axes.set_xlim(at[0] - 0.5, at[-1] + 0.5)
    return cells


def _boxes(axes: Axes, boxes: Floats, style: Style) -> PolyCollection:
    """Draw rectangles, each given as left, right, bottom and top."""
    corners = boxes[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]
    drawn = PolyCollection(list(corners), **_fill(style))
    axes.add_collection(drawn)
    return drawn


def _fill(style: Style) -> dict[str, Any]:
    return {"facecolor": style.colour, "edgecolor": "white", "linewidth": 0, "hatch": style.hatch}
