import hashlib

import numpy as np
import pytest

from oflow.errors import InputError
from oflow.study.sections.scenarios import ScenarioSection
from oflow.study.series.factors import make_scenarios
from tests.scenarios.made_up import nth, scenarios_of, weekly_load


def table(column="factor", low=0.8, high=1.1, hours=range(1, 25)):
    rows = [f"{hour},{low},0.25\n{hour},{high},0.75\n" for hour in hours]
    return f"hour,{column},probability\n" + "".join(rows)


@pytest.fixture
def read(tmp_path):
    def read(text, case_load_mw=200.0, **keys):
        (tmp_path / "own.csv").write_text(text)
        section = ScenarioSection(file="own.csv", **keys)
        return make_scenarios(section, None, None, tmp_path, case_load_mw=case_load_mw)

    return read


@pytest.mark.parametrize(
    "text",
    [
        table(),
        table("MW", 160, 220),
        table("Load (MW)", 160, 220),
        table(hours=range(24, 0, -1)),
        table(hours=range(24)),
        table().replace(",", ";").replace(".", ","),
    ],
)
def test_forms_of_one_table(read, text):
    scenarios = read(text)
    assert scenarios.factor == pytest.approx(np.tile([0.8, 1.1], (24, 1)))
    assert scenarios.probability == pytest.approx(np.tile([0.25, 0.75], (24, 1)))
    assert list(scenarios.sources.values()) == [hashlib.sha256(text.encode()).hexdigest()]


def test_hours_may_differ_in_length_and_round_their_thirds(read):
    scenarios = read(table(hours=range(2, 25)) + "1,0.5,0.3333\n1,0.6,0.3333\n1,0.7,0.3333\n")
    assert scenarios.probability[:2].tolist() == [pytest.approx([1 / 3] * 3), [0.25, 0.75, 0]]
    assert scenarios.factor[1].tolist() == [0.8, 1.1, 1.1]


def test_a_file_can_be_reduced(read):
    scenarios = read(table(), reduce_to=1)
    assert scenarios.factor == pytest.approx(1.1) and scenarios.probability == pytest.approx(1)
    assert scenarios.reduction_distance == pytest.approx(0.25 * 0.3)


def test_with_a_history_mw_are_on_its_scale(tmp_path):
    load = weekly_load(2)  # far too short for a forecast, which is not needed
    keys = {"day": nth(1), "peak": 0.5, "folder": tmp_path, "file": "own.csv"}
    (tmp_path / "own.csv").write_text(table("mw", 900, 1100))
    scenarios = scenarios_of(load, **keys)
    assert scenarios.factor[0] == pytest.approx(0.5 * np.array([900, 1100]) / load[0].max())
    assert scenarios.actual_factor == pytest.approx(0.5 * load[1] / load[0].max())
    (tmp_path / "own.csv").write_text(table("mw", 90, 110))
    with pytest.raises(InputError, match="times those of the history"):
        scenarios_of(load, **keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table().replace("\n3,1.1,0.75", "\n3,1.1,0.7"), "line 6.*hour 3 sum to 0.95, not 1"),
        (table() + "24,1.1,0.75\n", "hour 24 sum to 1.75"),
        (table().replace("0.25", "-0.25").replace("0.75", "1.25"), "line 2.*not a probability"),
        (table(hours=range(1, 23)), "no scenario for hour 23, 24"),
        (table(hours=range(1, 26)), 'line 50.*"25" is not an hour'),
        (table(hours=range(25)), 'line 2.*"0" is not an hour'),
        (table(low=-0.8), "line 2.*negative load"),
        (table(high=110), "line 3.*over 10 times"),
        (table(high="many"), "line 3.*not a number"),
        (table(high=""), "line 3.*empty"),
        (table("kilowatts"), "named factor or mw"),
        (table("load (kW)"), "in kW, not in MW"),
        (table().replace("probability", "chance"), 'no column "probability"'),
        ("hour,factor,probability\n", "no rows"),
    ],
)
def test_bad_input_is_named(read, text, message):
    with pytest.raises(InputError, match=f"own.csv.*{message}"):
        read(text)


def test_mw_need_a_load_to_scale(read):
    with pytest.raises(InputError, match="case has no load"):
        read(table("mw"), case_load_mw=0.0)
