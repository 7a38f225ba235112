"""The HTML and its charts, without a browser."""

import re
from html.parser import HTMLParser
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oflow.results.report.chart import STYLES, Bars, Line, Points, hourly, ranking
from oflow.results.report.drawing import figure, svg
from oflow.results.report.markup import document
from oflow.results.report.page import Figure, Folded, Listing, Page, PageSection
from oflow.results.views import TextTable
from tests.results.report.examples import AWKWARD, SCRIPT, TO_DRAW

HOURS = np.arange(1, 4)
PIECES = (*AWKWARD, "</svg>", "</style>", "</title>", "<!--", "'", "&lt;", "\x00", "\udc80", "id=")


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.texts.append(data)


def page_of(name):
    chart = ranking(
        name, [name], name, name, Bars(name, np.ones(1)), Points("b", np.ones(1)), caption=name
    )
    table = TextTable([name], [[name], [f"a\n{name}"]], name, [name])
    section = PageSection(name, [name, f"- {name}", table, chart, Folded(name, [Listing(name)])])
    return document(Page(name, name, name, [Figure(name, name, name)], [section], [name]))


@settings(max_examples=12)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map("".join))
def test_no_name_changes_the_structure_of_a_page(name):
    html = page_of(name)
    html.encode()
    plain, found = Parsed(PLAIN), Parsed(html)
    drawn = {"g", "use", "path", "text", "defs"}  # a longer name leaves room for fewer ticks
    assert [t for t in found.tags if t not in drawn] == [t for t in plain.tags if t not in drawn]
    assert {key for key, _ in found.attributes} <= {key for key, _ in plain.attributes}


PLAIN = page_of("plain")


@pytest.mark.parametrize("name", TO_DRAW)
def test_a_page_refers_only_to_its_own_unique_ids(example_html, name):
    html = example_html(name)
    parsed = Parsed(html)
    ids = [value for key, value in parsed.attributes if key == "id"]
    links = [value for key, value in parsed.attributes if key.endswith(("href", "src"))]
    links += re.findall(r"url\((.*?)\)", html)
    assert len(ids) == len(set(ids))
    assert set(links) - {f"#{each}" for each in ids} == {"data:,"}
    assert "script" not in parsed.tags


def test_a_bus_named_with_a_script_tag_is_text(example_html):
    assert any(SCRIPT in text for text in Parsed(example_html("overloaded")).texts)


def test_names_in_a_legend_are_not_taken_for_matplotlibs_own_signs():
    lines = [Line(name, np.ones(3)) for name in ("_first $x^$", "a\u202eb 1.2345")]
    texts = Parsed(svg(hourly("", HOURS, "Load", "MW", lines), "c")).texts
    assert {"_first $x^$", "a\\u202eb 1.2345", "Load (MW)"} <= set(texts)


def test_a_users_matplotlib_settings_change_nothing():
    chart = hourly("", HOURS, "Load", "MW", [Line("", np.arange(3.0))])
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "axes.facecolor": "k"}):
        odd = svg(chart, "c")
    assert odd == svg(chart, "c")


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([0, 1, 1 + 1e-9, 1.3, -7, np.nan, np.inf]), min_size=3, max_size=3),
    st.integers(-12, 18),
)
def test_ticks_times_the_axis_unit_are_the_values(values, power):
    marks = [Line("", np.array(values) * 10.0**power)]
    axis = figure(hourly("", HOURS, "Cost", "x", marks)).axes[0].yaxis
    prefix = re.fullmatch(r"Cost \((.*?) ?x\)", axis.get_label_text())[1]
    scale = float({"": 1, "million": 1e6, "billion": 1e9}.get(prefix, prefix))
    shown = [float(text.get_text().replace(",", "")) * scale for text in axis.get_ticklabels()]
    assert len(set(shown)) == len(shown) >= 2
    assert shown == pytest.approx(axis.get_ticklocs(), rel=1e-9, abs=1e-12 * scale)


def test_bars_stack_up_and_down_from_zero():
    bars = [Bars("a", np.array([2.0, -1, np.inf])), Bars("b", np.array([3.0, 4, -5]))]
    bars.append(Bars("c", np.array([-1.0, -2, -1])))
    drawn = figure(hourly("", HOURS, "", "", bars)).axes[0].collections
    spans = [[tuple(path.vertices[[0, 2], 1]) for path in each.get_paths()] for each in drawn]
    assert spans == [
        [(0, 2), (0, -1), (0, 0)],
        [(2, 5), (0, 4), (0, -5)],
        [(0, -1), (-1, -3), (-5, -6)],
    ]


def test_styles_differ_without_their_colours():
    for one, other in combinations(STYLES, 2):
        assert (
            one.dashes != other.dashes and one.hatch != other.hatch and one.marker != other.marker
        )
