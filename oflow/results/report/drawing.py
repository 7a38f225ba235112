"""Draw charts as SVG.

All have one width, about that of a phone or of half a sheet of paper, so that their text keeps its
size wherever they are shown.
"""

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from oflow.results.report.chart import COUNT, Cells, Chart
from oflow.results.report.marks import draw_marks
from oflow.results.report.text import printable

# In points.
_WIDTH, _PLOT_HEIGHT, _ROW, _FONT = 330, 150, 15, 9.5
_BOTTOM, _LEGEND_ROW, _LEGEND_KEY, _LONGEST_NAME = 36, 14, 40, 140
_INK, _RULE = "#30343b", "#e1e4e8"
_SCALES = {0: "", 6: "million", 9: "billion"}
_STYLE = {
    "font.size": _FONT,
    "svg.fonttype": "none",  # text stays text
    "text.parse_math": False,  # and a name with dollar signs is no formula
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.edgecolor": "#8a8f98",
    "axes.xmargin": 0.02,
    "grid.color": _RULE,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 2.2,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.4,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK),
}


def svg(chart: Chart, key: str) -> str:
    """Return a chart as an SVG element. `key` keeps its ids apart from those of other charts."""
    settings: list[Any] = ["default", _STYLE, {"svg.hashsalt": key}]  # whatever a matplotlibrc says
    with matplotlib.style.context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Glyph|Matplotlib currently)")  # the browser has fonts
        stream = io.StringIO()
        nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure(chart).savefig(stream, format="svg", metadata=nothing)
    text = stream.getvalue()
    text = re.sub(r"(?s)<style.*?</style>", "", text[text.index("<svg") :], count=1)
    return re.sub(r"<[^>]+>\s*", lambda tag: _tidy(tag[0], key), text)


def figure(chart: Chart) -> Figure:
    """Return a chart as a matplotlib figure, with margins that fit its labels."""
    drawn = Figure()
    axes = drawn.add_axes((0, 0, 1, 1))
    is_ranking = chart.along.dtype.kind == "U"
    entries = draw_marks(axes, chart, is_ranking)
    names = list(chart.along) if is_ranking else chart.rows
    if not is_ranking:
        _along_axis(axes, chart)
    labels = [_shortened(name, _LONGEST_NAME) for name in names]
    left = max(map(_width, labels), default=0) + 8
    right = 26 if is_ranking or chart.along.dtype.kind == "M" else 14  # half of a last label
    if not chart.rows:
        _value_axis(axes, axes.xaxis if is_ranking else axes.yaxis, chart, _WIDTH - left - right)
    if names:
        axes.set_yticks(range(len(names)), labels)
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        height = len(names) * (_ROW if len(names) > 6 else 1.6 * _ROW)
    else:
        ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))
        left, height = max(map(_width, ticks), default=0) + 28, _PLOT_HEIGHT
    has_legend = len(entries) > 1 or any(isinstance(mark, Cells) for mark in chart.marks)
    total = _BOTTOM + height + 8 + (_legend(drawn, entries) if has_legend and entries else 0)
    drawn.set_size_inches(_WIDTH / 72, total / 72)
    axes.set_position((left / _WIDTH, _BOTTOM / total, 1 - (left + right) / _WIDTH, height / total))
    if is_ranking:  # beside long names, a label under the bars alone would not fit
        centre = min((left + _WIDTH - right) / 2, _WIDTH - _width(axes.get_xlabel()) / 2 - 2)
        axes.xaxis.set_label_coords(centre / _WIDTH, 15 / total, transform=drawn.transFigure)
    return drawn


def _along_axis(axes: Axes, chart: Chart) -> None:
    """Set up the axis of hours, dates or other numbers along which the values are drawn."""
    axes.set_xlabel(chart.along_label)
    first, last = chart.along.min(), chart.along.max()
    if chart.along.dtype.kind == "M":
        days = (last - first) / np.timedelta64(1, "D")
        locator = (
            dates.DayLocator(interval=max(1, math.ceil(days / 5)))
            if days < 100
            else dates.MonthLocator(interval=math.ceil(days / 130))
        )
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.DateFormatter("%d %b" if days < 100 else "%b %Y"))
        margin = np.timedelta64(max(1, round(24 * days / 50)), "h")
        axes.set_xlim(first - margin, last + margin)
        return
    is_whole = chart.along.dtype.kind in "iu"
    if is_whole and last - first < 100:
        axes.set_xlim(first - 0.6, last + 0.6)
    if chart.ticks:
        axes.set_xlim(first - 0.6, last + 0.6)
        axes.set_xticks([place for place, _ in chart.ticks], [label for _, label in chart.ticks])
        return
    if chart.along_label.startswith("Hour") and last - first > 12:
        step = 3 if last - first < 30 else 24 * math.ceil((last - first) / 24 / 8)
        axes.xaxis.set_major_locator(ticker.MultipleLocator(step))
    else:
        whole_ticks = is_whole or last - first > 3
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=whole_ticks, min_n_ticks=1))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def _value_axis(axes: Axes, axis: Axis, chart: Chart, width: float) -> None:
    """Set up the axis of the values: its limits, ticks, and a label with the unit."""
    is_horizontal = axis is axes.xaxis
    set_limits: Callable[..., Any] = axes.set_xlim if is_horizontal else axes.set_ylim
    axis.grid(True)
    unit = "" if chart.unit == COUNT else chart.unit
    if chart.logarithmic:
        (axes.set_xscale if is_horizontal else axes.set_yscale)("log")
        low, high = np.log10(axis.get_data_interval())
        low = math.floor(low + 0.05)
        set_limits(10 ** (low - 0.15), 10 ** (max(math.ceil(high - 0.05), low + 1) + 0.15))
        axis.set_major_locator(ticker.LogLocator(numticks=5))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        low, high = axis.get_view_interval()
        size = max(abs(low), abs(high))
        if chart.unit == COUNT:
            set_limits(0, max(1, 1.05 * high))
        elif high - low < 0.01 * size:  # or a solve's last digits would fill the chart
            set_limits(low - 0.005 * size, high + 0.005 * size)
        power = 0 if 1e-3 <= size < 1e6 else 3 * math.floor(math.log10(size) / 3)
        _number_ticks(axis, 10.0**power, chart.unit == COUNT, width if is_horizontal else np.inf)
        unit = f"{_SCALES.get(power, f'1e{power}')} {unit}".strip()
    label = f"{chart.quantity} ({unit})" if unit else chart.quantity
    axis.set_label_text(_shortened(label, _WIDTH if is_horizontal else _PLOT_HEIGHT + 2 * 16))


def _number_ticks(axis: Axis, scale: float, are_whole: bool, width: float) -> None:
    """Set as many round ticks as fit, with no more decimals than they need."""
    low, high = axis.get_view_interval()
    for most in range(7, 1, -1):
        locator = ticker.MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], integer=are_whole)
        ticks = np.array(locator.tick_values(low, high))
        step = ticks[1] - ticks[0]
        decimals = len(f"{step / scale:.9f}".rstrip("0").partition(".")[2])
        ticks = ticks[(ticks >= low - 1e-6 * step) & (ticks <= high + 1e-6 * step)]
        labels = [f"{tick / scale:z,.{decimals}f}" for tick in ticks]
        if max(map(_width, labels)) + 8 <= width * step / (high - low):
            break
    axis.set_ticks(ticks, labels)


def _legend(drawn: Figure, entries: Sequence[tuple[Any, str]]) -> float:
    """Put the legend on top, in as many columns as fit, and return its height."""
    labels = [_shortened(label, _WIDTH - _LEGEND_KEY) for _, label in entries]
    widths = np.array([_width(label) + _LEGEND_KEY - 4 for label in labels])
    columns = next(
        tried
        for tried in range(len(entries), 0, -1)
        if tried == 1 or sum(widths[first::tried].max() for first in range(tried)) <= _WIDTH
    )
    # matplotlib fills a legend column by column, and people read it row by row.
    order = sorted(range(len(entries)), key=lambda at: at % columns)
    entries, labels = [entries[at] for at in order], [labels[at] for at in order]
    legend = drawn.legend(
        [handle for handle, _ in entries], ["-"] * len(entries), loc="upper left", ncols=columns
    )
    legend.set_bbox_to_anchor((0.01, 0.99))
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # afterwards: matplotlib may drop one that starts with "_"
    return math.ceil(len(entries) / columns) * _LEGEND_ROW + 4


@lru_cache(maxsize=1024)
def _width(text: str) -> float:
    font = FontProperties(family="DejaVu Sans", size=_FONT)
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0])


def _shortened(text: str, most: float) -> str:
    """Return text on one line, cut with an ellipsis if it is wider than `most` points."""
    whole = " ".join(printable(str(text)).split())
    text = whole[:80]
    while _width(text) > most - 8 * (text != whole):
        text = text[: min(len(text) - 1, int(len(text) * most / _width(text)))]
    return text if text == whole else text.rstrip() + "\u2026"


def _tidy(tag: str, key: str) -> str:
    """Return an SVG tag with ids that are unique in a page, and no more digits than can be seen."""
    if tag.startswith("<text"):
        return re.sub(r"'DejaVu Sans',[^;\"]*", "sans-serif", tag)
    tag = re.sub(r'^<g id="[^"]*"', "<g", tag)
    tag = re.sub(r'( id="|href="#|url\(#)', rf"\1{key}-", tag)
    return re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d+", r"\1", tag)).rstrip()
