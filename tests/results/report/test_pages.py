"""What pages say, against figures worked out by hand or taken from elsewhere in the result."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oflow.analyses import kinds
from oflow.analyses.kinds import KINDS, describe, render
from oflow.results.report.chart import Bars, Chart, quantiles, thinned
from oflow.results.report.page import Folded
from oflow.results.result import Variable
from oflow.results.views import TextTable
from tests.results.report.examples import AWKWARD, EXAMPLES


def items(result, kind):
    def inside(found):
        for item in found:
            yield from inside(item.items) if isinstance(item, Folded) else [item]

    every = inside(item for section in describe(result).sections for item in section.items)
    return [item for item in every if isinstance(item, kind)]


def chart(result, title):
    return next(each for each in items(result, Chart) if each.title.startswith(title))


def marks(result, title):
    return {mark.label: mark for mark in chart(result, title).marks}


def table(result, title):
    return next(each for each in items(result, TextTable) if each.title.startswith(title))


def changed(result, **arrays):
    paths = {name.replace("__", "/"): data for name, data in arrays.items()}
    return result.adding({at: replace(result.variables[at], data=paths[at]) for at in paths})


def test_every_kind_and_group_has_a_page_and_an_example(example):
    results = [example(name) for name in EXAMPLES]
    assert set(KINDS) == set(kinds.KINDS) == {result.kind for result in results}
    assert [group for group in kinds.GROUPS if not any(group in each for each in results)] == []


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_page_leads_briefly_and_keeps_its_warnings_and_inputs(example, name):
    result = example(name)
    page = describe(result)
    assert 1 <= page.lead.count(". ") + 1 <= 2
    assert list(page.warnings) == list(result.warnings)
    shown = str([page.lead, page.figures, [each.rows for each in items(result, TextTable)]])
    assert "nan" not in shown.replace("nance", "")
    assert all(digest in shown for digest in result.inputs.values())
    assert all(each.quantity or each.rows for each in items(result, Chart))


def test_a_day_by_hand(example):
    """Hydro at 10, thermal at 50, and 80 or 120 MW of load over a line of 110 MW.

    EV schedules 100 MW and spills 20 half of the time; RP schedules 80. Both shed 10 MW half of
    the time. In an hour RP pays 800 + 750 for generation and EEV 1000 + 250, and 1000 for spill.
    """
    result = example("by_hand")
    causes = marks(result, "VSS by hour")
    assert list(causes) == ["Generation", "Spill", "Their sum"]
    for label, saved in zip(causes, (-300, 1000, 700), strict=True):
        assert causes[label].values == pytest.approx(saved, abs=0.01)
    assert "is expected to save about 16,800 a day" in describe(result).lead

    fan = marks(result, "Demand")
    assert (fan["All scenarios"].low, fan["All scenarios"].high) == tuple(
        map(pytest.approx, (80, 120))
    )
    assert "Occurred" not in fan
    hydro = marks(result, "Hydro output")
    assert hydro["This plan (RP)"].values == pytest.approx(80, abs=1e-3)
    assert hydro["For the mean (EV)"].values == pytest.approx(100, abs=1e-3)

    # At 120 MW the load's price is that of shedding, and a wider line saves 1000 - 50.
    assert marks(result, "Price across scenarios")["All scenarios"].high == pytest.approx(1000)
    ((line, *figures),) = table(result, "Most congested").rows
    assert line == f"branch 1 (1-2)\n{AWKWARD[0]} \u2013 {AWKWARD[1]}"
    assert figures == ["110.0", "100.0", "12.00", "11,400"]
    assert marks(result, "Where load is shed")[""].values == pytest.approx([120], abs=0.01)


@pytest.mark.parametrize("name", ["overloaded", "coupled", "river", "risk", "bounds", "wind"])
def test_the_causes_add_up_to_vss(example, name):
    result = example(name)
    causes = [mark.values for mark in chart(result, "VSS by hour").marks if isinstance(mark, Bars)]
    vss = result["hourly/VSS"]
    assert np.sum(causes, axis=0) == pytest.approx(vss, abs=1e-3 * np.abs(vss).max())


def test_infinite_hours_are_marked_and_a_vss_of_nothing_is_not_drawn(example):
    result = example("partly_infinite")
    assert "infinite" in describe(result).lead
    assert marks(result, "VSS by hour")["Infinite"].where.tolist() == [False] * 12 + [True] * 12
    assert marks(result, "VSS by hour")["Their sum"].values[:12].tolist() == [0] * 12
    result = example("no_hydro")
    assert describe(result).figures[1].value == "none"
    assert not any(each.title.startswith("VSS") for each in items(result, Chart))


def test_the_fan_is_in_the_historys_mw_and_says_where_demand_left_it(example):
    result = example("overloaded")
    fan = marks(result, "Demand")
    occurred = result["scenarios/actual_factor"] * result["scenarios/mw_per_factor"]
    assert fan["Occurred"].values == pytest.approx(occurred)
    actual = fan["Mean"].values.copy()
    actual[[2, 3]], actual[9] = fan["All scenarios"].high[[2, 3]] + 1, np.nan
    caption = chart(changed(result, demand__actual_mw=actual), "Demand").caption
    assert "outside all scenarios in hours 3-4." in caption


def test_a_lines_saving_is_that_of_the_overload_analysis(example):
    result = example("overloaded")
    found, savings = result.group("overloads"), chart(result, "Where more capacity pays")
    first = np.where(found["kind"] == "branch", found["saving"], 0).argmax()
    assert savings.along[0].startswith(f"branch {found['row'][first]} ")
    assert savings.marks[0].values[0] == pytest.approx(found["saving"][first])


def test_a_bus_with_no_price_is_left_out_and_counted(example):
    result = example("plain")
    price = result["dispatch/price"].copy()
    price[..., :2] = np.nan
    result = changed(result, dispatch__price=price)
    assert len(chart(result, "Price across buses").along) == 28
    assert any("want of a price: 2 buses" in text for text in items(result, str))


def test_a_page_does_not_grow_with_the_grid(example):
    small, copies = example("overloaded"), 400
    variables = {}
    for path, variable in small.variables.items():
        if variable.dims[-1:] in (("bus",), ("branch",), ("hydro",)):
            data = np.tile(variable.values, copies)
            is_label = path.endswith(f"/{variable.dims[-1]}")
            variables[path] = replace(
                variable, data=np.arange(1, data.size + 1) if is_label else data
            )
    large = small.adding(variables)
    assert "12,000 buses" in describe(large).subtitle
    assert max(len(each.rows) for each in items(large, TextTable)) <= 24
    assert max(len(each.along) for each in items(large, Chart)) <= 24


def test_a_backtests_curves_end_at_its_totals(example):
    result = example("backtest")
    totals = result.group("total")
    best = totals["RP"].argmin()
    curves = marks(result, "The saving as it added up")
    assert curves["Realised"].values[-1] == pytest.approx(totals["saving"][best])
    assert curves["Promised"].values[-1] == pytest.approx(totals["promised"][best])
    assert describe(result).lead.startswith(f"Under the scenario model {totals['model'][best]},")
    for at, model in enumerate(totals["model"]):
        regret = marks(result, "The price of not knowing")[model].values[-1]
        assert regret == pytest.approx(totals["RP"][at] - totals["REAL"][at])
        inside = marks(result, "Demand inside")[model].values.mean()
        assert inside == pytest.approx(100 * totals["coverage"][at])
    assert any("2023-10-23" in text for text in items(result, str))


def test_days_that_a_backtest_left_out_are_gaps(example):
    days = np.array(["2023-10-01", "2023-10-02", "2023-10-05", "2023-10-06"])
    drawn = chart(changed(example("backtest"), days__day=days), "Forecast error")
    assert str(drawn.along[2]) == "2023-10-03"
    assert np.isnan(drawn.marks[0].values).tolist() == [False, False, True, True, False, False]


def test_a_contingency_leads_with_its_worst_outage_or_with_one_that_has_no_answer(example):
    result = example("contingency")
    shed = result["effects/shed_mw"]
    hour, outage = np.unravel_index(shed.argmax(), shed.shape)
    name = f"{result['outages/kind'][outage]} {result['outages/row'][outage]} "
    lead = describe(result).lead
    assert name in lead
    assert f"in hour {result['intact/hour'][hour]}: {shed.max():.1f} MW shed" in lead
    status = result["effects/status"].astype(object)
    status[0, -1] = "not_converged"
    page = describe(changed(result, effects__status=status).adding(status="not_converged"))
    assert "1 has no answer" in page.lead
    assert page.warnings[0] == "The run ended with the status: not converged."


def test_what_the_intact_grid_already_suffers_is_not_laid_to_an_outage(example):
    result = example("contingency")
    raised = {f"{at}__shed_mw": result[f"{at}/shed_mw"] + 100 for at in ("intact", "effects")}
    worse, title = changed(result, **raised), "Outages that shed most"
    assert "(with nothing out, 100.0 and 0.0)" in describe(worse).lead
    assert marks(worse, title)[""].values == pytest.approx(marks(result, title)[""].values)


def test_a_method_that_failed_is_marked_and_is_not_the_fastest(example):
    result = example("comparison")
    rp, status = result["hourly/RP"].copy(), result["methods/status"].astype(object)
    rp[2], status[2] = np.nan, "not_converged"
    seconds = np.array([3.0, 2, 1, 4])
    result = changed(result, hourly__RP=rp, methods__status=status, methods__seconds=seconds)
    assert describe(result).figures[0].value == "PC classical"
    assert "SC modified (failed)" in render(result)


def test_a_commitment_shows_where_it_differs_from_that_for_mean_demand(example):
    """110 MW of hydro serve the mean of 100 MW, but not 120."""
    result = example("commitment")
    cells = marks(result, "Which units run")
    assert list(cells) == ["On, though off for mean demand"]
    capacity = marks(result, "Capacity and load")
    assert (capacity["Other plants"].values[0], capacity["Units that are on"].values[0]) == (
        110,
        200,
    )


def test_many_reservoirs_still_add_up_to_the_whole_output(example):
    result = example("cascade")
    output = marks(result, "Output")
    assert (len(output), "All others" in output) == (7, True)
    stacked = np.sum([mark.values for mark in output.values()], axis=0)
    assert stacked == pytest.approx(
        result["reservoirs/power"].sum(axis=1), abs=1e-5
    )  # drawn to the watt


def test_the_farmers_page_has_the_textbooks_values(example):
    result = example("program")
    assert describe(result).lead.startswith(
        "The minimum is -108,390. Planning for all scenarios gains 1,150 "
    )
    assert marks(result, "Largest variables")[""].values == pytest.approx([250, 170, 80], abs=1e-3)


def test_a_group_with_a_view_but_no_chart_gets_a_section(example, monkeypatch):
    monkeypatch.setitem(kinds.GROUPS, "later", "oflow.analyses.groups.growth")
    result = example("plain").adding({"later/x": Variable(1.0, ())}, growth_summary="It grew.")
    assert "It grew." in items(result, str)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 4)), min_size=1, max_size=8))
def test_quantiles_are_those_of_the_repeated_values(pairs):
    values, weights = np.array([*pairs, (0, 1)], dtype=float).T
    levels = (0, 0.25, 0.75, 1)
    expected = np.quantile(np.repeat(values, weights.astype(int)), levels, method="inverted_cdf")
    assert (
        quantiles(values[None], weights[None] / weights.sum(), levels)[:, 0].tolist()
        == expected.tolist()
    )


@given(st.integers(1, 10**5))
def test_a_thinned_curve_keeps_its_ends(size):
    at = thinned(size)
    assert (at[0], at[-1], len(at) <= 300, (np.diff(at) > 0).all()) == (0, size - 1, True, True)
