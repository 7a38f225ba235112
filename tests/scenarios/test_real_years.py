"""The scenario models' scores on public histories, each from its 71st day."""

from datetime import timedelta

import pytest

from oflow.scenarios.sample import Past
from oflow.scenarios.scoring import mean_score, score
from oflow.study.sections.demand import DemandSection, load_history
from oflow.study.sections.scenarios import ScenarioSection
from oflow.study.series.factors import forecast_sample

FILES = {
    "BR": "ons_curva_carga_2023.csv",
    "DE": "entsoe_de_2022_15min_mar-oct.csv",
    "CH": "entsoe_ch_2021_hourly.csv",
}
# MAPE, CRPS and hours within the sample's range, in percent, from an outside calculation.
EXPECTED = {
    "BR": [(6.28, 4.90, 88), (4.51, 3.36, 92), (2.02, 1.52, 92)],
    "DE": [(8.32, 6.61, 86), (3.87, 2.93, 92), (2.42, 1.80, 96)],
    "CH": [(5.84, 4.48, 90), (6.23, 4.58, 92), (4.30, 3.15, 94)],
}
PLAIN = [
    {"model": "previous_day"},
    {"model": "previous_week"},
    {"model": "calendar", "calibrate": False},
]


def slow_but(quick):
    return [pytest.param(c, marks=() if c == quick else pytest.mark.slow) for c in FILES]


def year_score(shared, country, **keys):
    history = load_history(DemandSection(history=FILES[country]), shared / "data/demand")
    section, scores = ScenarioSection(**keys), []
    for row in range(70, len(history.load_mw)):
        sample = forecast_sample(section, Past.of(history, history.first_day + timedelta(row)))
        scores.append(score(sample.load_mw, history.load_mw[row]))
    return mean_score(scores)


@pytest.mark.parametrize("country", slow_but("DE"))
def test_the_plain_models_match_an_outside_calculation(shared, country):
    for keys, (mape, crps, in_range) in zip(PLAIN, EXPECTED[country], strict=True):
        found = year_score(shared, country, **keys)
        assert (100 * found.mape, 100 * found.crps) == pytest.approx((mape, crps), abs=0.015)
        assert round(100 * found.in_range) == in_range
        assert found.coverage < 0.84


@pytest.mark.parametrize("country", slow_but("DE"))
def test_with_holidays_calendar_is_accurate_and_its_interval_keeps_its_word(shared, country):
    found = year_score(shared, country, model="calendar", holidays=country)
    assert found.mape < {"BR": 0.017, "DE": 0.020, "CH": 0.044}[country]
    assert 0.87 < found.coverage < 0.93
