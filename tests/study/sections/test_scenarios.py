import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import wasserstein_distance

from oflow.errors import InputError
from oflow.series.history import History
from oflow.study.sections.demand import DemandSection
from oflow.study.sections.scenarios import ScenarioSection
from oflow.study.series.factors import make_scenarios, suggest_model
from tests.scenarios.made_up import MONDAY, load_with_ratios, nth, scenarios_of, weekly_load

NORMAL_WEEK = load_with_ratios([0.9, 1.1, 1.0, 0.95, 1.04])


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (7, {"count": 7, "model": "previous_day", "rule": "midpoint", "bounds": False}),
        ({"gap": "0.5 %"}, {"count": 2, "gap": 0.005, "rule": "jensen", "bounds": True}),
        ({"gap": "1e-4", "count": 5}, {"count": 5, "gap": 1e-4}),
        ({"model": "calendar", "holidays": "BR"}, {"holidays": ("BR",), "calibrate": True}),
        ({"model": "calendar", "holidays": ["2023-01-02"]}, {"holidays": (MONDAY,)}),
        ({"file": "own.csv", "reduce_to": 3}, {"count": None, "model": None}),
    ],
)
def test_defaults_are_filled_in_and_survive_being_stored(given, expected):
    section = ScenarioSection.model_validate(given)
    assert {key: getattr(section, key) for key in expected} == expected
    assert ScenarioSection.model_validate_json(section.model_dump_json()) == section


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (0, "greater than"),
        (True, "whole number"),
        (2.5, "integer"),
        ({"gap": 5}, "between 0% and 100%"),
        ({"gap": "much%"}, "not a percentage"),
        ({"gap": "1%", "rule": "midpoint"}, "outside the bounds"),
        ({"gap": "1%", "bounds": False}, "remove bounds"),
        ({"gap": "1%", "reduce_to": 3}, "remove one"),
        ({"model": "calendar", "holidays": "no"}, "in capitals"),
        ({"model": "calendar", "holidays": False}, "in quotes"),
        ({"model": "calendar", "holidays": ["25/12/2023"]}, "2023-12-25"),
        ({"file": "own.csv", "count": 3}, "count has no effect"),
        ({"file": "own.csv", "bounds": True}, "bounds has no effect"),
    ],
)
def test_a_key_that_cannot_take_effect_is_refused(given, message):
    with pytest.raises(ValidationError, match=message):
        ScenarioSection.model_validate(given)


def test_calendars_keys_under_another_model_are_warned_of():
    (warning,) = scenarios_of(NORMAL_WEEK, holidays="BR").warnings
    assert "scenarios.holidays has an effect only with model: calendar" in warning


def test_changing_the_model_drops_what_only_calendar_reads():
    section = ScenarioSection(count=4, model="calendar", holidays="BR")
    assert section.with_model("previous_week") == ScenarioSection(count=4, model="previous_week")
    assert section.with_model("calendar") == section


def test_no_demand_is_one_hour_at_the_cases_load():
    scenarios = make_scenarios(ScenarioSection(), None, None, Path())
    assert scenarios.factor.tolist() == scenarios.probability.tolist() == [[1]]
    assert scenarios.day is None
    with pytest.raises(InputError, match=r"scenarios\.bounds: a study with no demand"):
        make_scenarios(ScenarioSection(bounds=True), None, None, Path())


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "previous_day"},
        {"model": "previous_week"},
        {"model": "calendar", "calibrate": False},
        {"model": "calendar", "holidays": [nth(40), nth(89), nth(95)]},
    ],
)
def test_nothing_from_the_day_itself_or_later_enters(keys):
    load = weekly_load(120)
    before = scenarios_of(load, nth(90), **keys)
    future, past = load.copy(), load.copy()
    future[90:] = 3 * weekly_load(30, seed=1, noise=0.3)
    future[100] = 0
    past[89] *= 1.01
    for changed in (future, load[:90]):
        after = scenarios_of(changed, nth(90), **keys)
        assert (after.factor == before.factor).all()
        assert (after.probability == before.probability).all()
        assert (after.notes, after.warnings) == (before.notes, before.warnings)
    assert (scenarios_of(past, nth(90), **keys).factor != before.factor).any()


def test_the_rule_takes_effect():
    load = NORMAL_WEEK
    left, middle, right = (scenarios_of(load, rule=rule) for rule in ("left", "midpoint", "right"))
    assert (left.factor < middle.factor).all() and (middle.factor < right.factor).all()
    for rule, side in zip(("jensen", "edmundson_madansky"), middle.bracket(10), strict=True):
        assert (scenarios_of(load, rule=rule).factor == side.factor).all()


def test_reduction_reports_each_hours_distance():
    full, reduced = (scenarios_of(NORMAL_WEEK, count=80, reduce_to=to) for to in (None, 4))
    assert reduced.factor.shape == (24, 4) and "from 80 to 4" in reduced.notes[-1]
    assert reduced.probability.sum(axis=1) == pytest.approx(1, abs=1e-14)
    hours = zip(full.factor, reduced.factor, full.probability, reduced.probability, strict=True)
    assert reduced.reduction_distance == pytest.approx([wasserstein_distance(*h) for h in hours])


def test_calendar_is_suggested_only_where_it_would_run():
    def suggestion(days, **keys):
        history = History(MONDAY, weekly_load(days))
        return suggest_model(ScenarioSection(**keys), DemandSection(history="load.csv"), history)

    assert suggestion(55) is None and suggestion(80, model="calendar") is None
    assert "calendar" in suggestion(56) and "%" not in suggestion(56)
    new, old = (float(word.strip("%,")) for word in suggestion(80).split() if "%" in word)
    assert new == pytest.approx(100 * 0.01 * np.sqrt(2 / np.pi), abs=0.2) and old > 5


def test_making_scenarios_imports_nothing_slow():
    script = (
        "import sys; from tests.scenarios.made_up import *\n"
        "scenarios_of(weekly_load(60), reduce_to=3, model='calendar')\n"
        "assert not {'scipy', 'pandas', 'holidays', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[3])
