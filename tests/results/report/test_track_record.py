"""A backtest's own page, and what it adds to the page of a day."""

import json
from dataclasses import replace

import numpy as np
import pytest

from oflow.analyses import kinds
from oflow.errors import InputError
from tests.results.report.test_pages import changed, marks


def with_study(result, **sections):
    return result.adding(study=json.dumps(json.loads(result.attrs["study"]) | sections))


def test_a_days_page_says_how_much_of_the_promise_was_kept(example):
    day, past = example("ruled"), example("ruled_backtest")
    lost = (past["realised/RP"] - past["realised/RULE"]).sum()  # three scenarios are too few
    page = kinds.describe(day, past)
    assert page.figures[2].value == "none"
    assert f"lost {round(lost, -1):,.0f} against the reserve rule" in page.sections[1].items[0]
    page = kinds.describe(day, changed(past, total__rule_saving=past["total/rule_promised"] / 4))
    assert (page.figures[2].label, page.figures[2].value) == ("Promise kept", "25%")
    assert page.sections[1].items[0].startswith("On 3 past days, from 2024-05-07 to 2024-05-09")
    assert list(page.warnings) == list(day.warnings)


def test_a_backtest_with_other_settings_is_flagged_and_one_of_another_study_refused(example):
    day, past = example("ruled"), example("ruled_backtest")
    other = with_study(past, recourse={"shedding_cost": 5, "spill_cost": 30})
    assert "other settings (recourse.shedding_cost)" in kinds.describe(day, other).warnings[0]
    with pytest.raises(InputError, match="another study, north, which differs in recourse"):
        kinds.describe(day, other.adding(name="north"))
    regridded = replace(past, inputs=dict.fromkeys(past.inputs, "0"))
    assert "the contents of grid.case" in kinds.describe(day, regridded).warnings[0]


@pytest.mark.parametrize(
    ("day", "past", "words"),
    [("ruled", "ruled", "not a backtest"), ("plain", "ruled_backtest", "promises no saving")],
)
def test_the_wrong_kind_of_file_is_refused(example_file, oflow_cli, tmp_path, day, past, words):
    page = tmp_path / "page.html"
    done = oflow_cli("report", example_file(day), "--backtest", example_file(past), "-o", page)
    assert (done.exit_code, words in done.stderr, page.exists()) == (2, True, False)


def test_a_backtest_leads_with_the_rule(example):
    past = example("ruled_backtest")
    assert "the reserve rule's plan" in kinds.describe(past).lead
    curve = marks(past, "The saving as it added up")["Realised"].values
    assert curve[-1] == pytest.approx(past["total/rule_saving"][0])
    inside = marks(past, "Renewables inside")["recent_errors"].values.mean()
    assert inside == pytest.approx(100 * past["total/renewables_coverage"][0])


def test_a_load_that_was_certain_has_no_scores(example):
    past = example("ruled_backtest")
    certain = changed(past, total__mape=np.zeros(1))
    for result, is_scored in ((past, True), (certain, False)):
        shown = str([kinds.blocks(result), kinds.headline(result), kinds.describe(result)])
        assert ("MAPE" in shown, "Renewables: CRPS" in shown) == (is_scored, True)
