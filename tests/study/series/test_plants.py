from pathlib import Path

import numpy as np
import pytest

from oflow.errors import InputError
from tests.study.series.made_up import CASE, farms, nth, planned, winds


def available(found):
    """Return each plant's available power in the first scenario, by its name."""
    mw = found.series.available_mw(found.scenarios.value[:, 0])
    return {found.grid.generators.name[at]: mw[:, n] for n, at in enumerate(found.series.plants)}


def test_a_column_starts_its_generator_which_is_capped_and_never_hydro(tmp_path):
    wind = winds(1)
    wind[0, :3, 0] = 95
    stopped = (
        Path(CASE).read_text().replace("100       1     90     0;", "100       0     90    30;")
    )
    (tmp_path / "case.m").write_text(stopped)
    entry = farms(tmp_path, forecast=wind, names=("RIDGE_WIND", "coast wind (MW)"))
    grid = {"case": "case.m", "hydro": {"share": 1}}
    found = planned(tmp_path, grid=grid, renewables=[entry | {"curtailment_cost": 7}])
    generators, plants = found.grid.generators, found.series.plants
    assert (available(found)["Ridge wind"] == np.minimum(wind[0, :, 0], 90)).all()
    assert (available(found)["Coast wind"] == wind[0, :, 1]).all()
    assert generators.pmin[plants].tolist() == [0, 0]
    assert np.flatnonzero(~generators.is_hydro).tolist() == plants.tolist()
    assert found.series.curtailment_cost.tolist() == [7, 7]
    assert any("3 hourly values above pmax" in text for text in found.warnings)
    assert found.scenarios.factor == pytest.approx(1)


@pytest.mark.parametrize(
    ("keys", "divisor"), [({}, 1), ({"per_unit": True}, 90 + 60), ({"scale": 1000}, 1000)]
)
def test_a_selector_shares_one_series_in_proportion_to_pmax(tmp_path, keys, divisor):
    total = winds(1).sum(axis=2)
    entry = farms(tmp_path, forecast=total / divisor, names=["Power"], fuel="WIND", **keys)
    found = available(planned(tmp_path, renewables=[entry]))
    assert found["Ridge wind"] == pytest.approx(0.6 * total[0])
    assert found["Coast wind"] == pytest.approx(0.4 * total[0])


def test_a_plant_that_the_study_takes_out_stays_out_with_its_share(tmp_path):
    total = winds(1).sum(axis=2)
    entry = farms(tmp_path, forecast=total, names=["Power"], fuel="wind")
    grid = {"case": CASE, "generators": [{"unit": "ridge*", "out": True}]}
    found = available(planned(tmp_path, grid=grid, renewables=[entry]))
    assert list(found) == ["Coast wind"]
    assert found["Coast wind"] == pytest.approx(0.4 * total[0])


def test_bus_and_pmax_add_a_plant(tmp_path):
    wind = winds(1)[..., 0]
    entry = farms(tmp_path, forecast=wind, names=["Power"], bus=14, pmax=300, fuel="wind")
    found = planned(tmp_path, renewables=[entry])
    generators = found.grid.generators
    assert (generators.row[-1], generators.pmax[-1]) == (11, 300)
    assert found.grid.buses.number[generators.bus[-1]] == 14
    assert (available(found)["wind at bus 14"] == wind[0]).all()


def test_with_no_forecast_a_plant_takes_its_recent_mean(tmp_path):
    wind = winds(30)
    found = planned(tmp_path, renewables=[farms(tmp_path, wind)])
    assert found.scenarios.day == nth(30)
    assert found.scenarios.forecast_mw == pytest.approx(wind[-14:].mean(axis=0))
    assert any("mean over the last 14 days" in note for note in found.notes)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"names": ("Ridge wind", "Cost wind")}, 'column "Cost wind".*names no generator'),
        ({"fuel": "wind"}, "shares one series"),
        ({"fuel": "tide"}, "no generator has the fuel 'tide'"),
        ({"pmax": 5}, "needs a bus"),
        ({"bus": 99, "pmax": 5}, "no bus 99"),
        ({"curtailment": 5}, "Did you mean curtailment_cost"),
    ],
)
def test_a_mistake_in_an_entry_is_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        planned(tmp_path, renewables=[farms(tmp_path, forecast=winds(1), **keys)])


def test_a_plant_follows_one_entry_only(tmp_path):
    entry = farms(tmp_path, forecast=winds(1))
    with pytest.raises(InputError, match=r"already follows renewables\.0"):
        planned(tmp_path, renewables=[entry, dict(entry)])


def test_shares_that_are_read_as_mw_are_warned_of(tmp_path):
    found = planned(tmp_path, renewables=[farms(tmp_path, forecast=winds(1) / 100)])
    assert any("per_unit: true" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("selector", "rows"),
    [
        ({"unit": "peaker*"}, [5, 6]),
        ({"fuel": ["Coal", "NG"]}, [1, 2, 3]),
        ({"area": 2}, [6, 8]),
        ({"area": [2, 3], "fuel": "wind"}, [7, 8]),
        ("unit,pmax\nCity\u00a0gas,1\n", [3]),
        ("fuel;area;pmax\nsolar;3;1\n", [9]),
        ("row,fuel,pmax\n3,gas natural,1\n", [3]),
    ],
)
def test_edits_pick_by_unit_fuel_and_area(tmp_path, selector, rows):
    if isinstance(selector, str):
        (tmp_path / "edits.csv").write_text(selector)
    edit = "edits.csv" if isinstance(selector, str) else selector | {"pmax": 1}
    generators = planned(tmp_path, grid={"case": CASE, "generators": [edit]}).grid.generators
    assert generators.row[generators.pmax == 1].tolist() == rows
