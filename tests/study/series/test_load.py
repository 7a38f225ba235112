import numpy as np
import pytest

from oflow.errors import InputError
from oflow.scenarios.load_factors import LoadFactors
from oflow.study.day_series import data_span, peak_warnings
from oflow.study.reader import Reader
from tests.study.series.made_up import (
    AREA_MW,
    ROOT,
    by_area,
    loads,
    nth,
    planned,
    study_in,
    write_series,
)


def bus_loads(found):
    return found.series.load_mw(found.scenarios.value[:, 0])


def test_an_areas_load_is_shared_in_proportion_to_pd(tmp_path):
    forecast = loads(1)
    found = planned(tmp_path, demand=by_area(tmp_path, forecast=forecast, scale=0.5))
    buses = found.grid.buses
    area = np.array(buses.area, int) - 1
    assert bus_loads(found) == pytest.approx(
        0.5 * forecast[0][:, area] * buses.load_mw / AREA_MW[area]
    )
    assert found.scenarios.count == 1
    assert (found.scenarios.actual == found.scenarios.value[:, 0]).all()


def test_regions_may_share_areas_be_left_out_and_areas_kept_fixed(tmp_path):
    forecast = loads(1)
    file = write_series(tmp_path / "f.csv", ("Hills", "Town", "Island"), forecast)
    areas = {"hills": [1, 2], "TOWN": 2}
    demand = {"forecast": file, "areas": areas, "leave_out": "Island", "fixed_areas": 3, "scale": 1}
    found = planned(tmp_path, demand=demand)
    area, load = np.array(found.grid.buses.area), bus_loads(found)
    hills, town = forecast[0, :, 0], forecast[0, :, 1]
    assert load[:, area == "2"].sum(axis=1) == pytest.approx(town + hills * 56.2 / 234.9)
    assert (load[:, area == "3"] == found.grid.buses.load_mw[area == "3"]).all()
    assert found.scenarios.factor[:, 0] == pytest.approx((hills + town + 48.5) / 283.4)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"areas": {1: 1, 2: 2}}, 'region "3".*has no area'),
        ({"areas": {1: 1, 2: 2, 3: 2}}, "area 3 has 48.5 MW.*no region feeds it"),
        ({"areas": {1: 1, 2: 2, 3: 9}}, 'no area "9"'),
        ({"areas": {1: 1, 2: 2, 3: 3, 4: 3}}, 'no region "4"'),
        ({"leave_out": 3}, "fixed_areas: .3."),
        ({"fixed_areas": 3}, "kept fixed"),
        ({"scale": None}, "areas needs scale or reference_mw"),
        ({"peak": 0.9}, "keep one"),
        ({"day": nth(5)}, "lacks 2024-01-06: it runs from 2024-01-01 to 2024-01-02"),
        ({"known_until": "25:00"}, "time of day"),
    ],
)
def test_a_mistake_in_demand_is_named(tmp_path, keys, words):
    with pytest.raises(InputError, match=words) as caught:
        planned(tmp_path, demand=by_area(tmp_path, forecast=loads(2), **keys))
    assert caught.value.key[0] == "demand"


@pytest.mark.parametrize("key", ["scale", "reference_mw", "max"])
def test_one_series_in_true_mw_keeps_its_load_factors(tmp_path, key):
    load = loads(9).sum(axis=2)
    level = {"scale": {"scale": 0.5}, "reference_mw": {"reference_mw": 566.8}}
    demand = {"history": write_series(tmp_path / "l.csv", ["load"], load), "day": nth(8)}
    demand |= level.get(key, {"reference_mw": "max"})
    scenarios = planned(tmp_path, demand=demand, scenarios={"bounds": True}).scenarios
    assert isinstance(scenarios, LoadFactors)
    assert scenarios.actual_factor == pytest.approx(
        load[8] / (load.max() if key == "max" else 566.8)
    )


def test_a_forecast_may_be_a_column_of_the_history_and_peak_still_scales_it(tmp_path):
    history, forecast = loads(9).sum(axis=2), loads(9, seed=1).sum(axis=2)
    file = write_series(tmp_path / "l.csv", ("Actual", "DA"), np.stack([history, forecast], -1))
    demand = {"history": file, "forecast": {"column": "DA"}, "day": nth(8), "peak": 0.9}
    paths = planned(tmp_path, demand=demand).scenarios
    scale = 0.9 * 283.4 / history[7].max()
    assert paths.forecast_mw[:, 0] == pytest.approx(scale * forecast[8])
    assert paths.actual[:, 0] == pytest.approx(scale * history[8])


def test_files_on_different_clocks_are_refused_until_the_zone_is_given(tmp_path):
    demand = by_area(tmp_path, loads(9), loads(9, 1), day=nth(7))
    write_series(tmp_path / demand["forecast"], "123", loads(9, 1), suffix="Z")
    with pytest.raises(InputError, match="clocks disagree"):
        planned(tmp_path, demand=demand)
    paths = planned(tmp_path, demand=demand | {"zone": "Europe/Berlin"}).scenarios
    assert (paths.forecast_mw[1:] == loads(9, 1)[7, :-1]).all()


def test_a_forecast_that_is_hours_off_its_history_is_warned_of(tmp_path):
    late = np.roll(loads(9, 1).reshape(-1, 3), 3, axis=0)
    found = planned(tmp_path, demand=by_area(tmp_path, loads(9), late, day=nth(8)))
    assert any("3 hours earlier" in text for text in found.warnings)


def test_each_guess_is_warned_of_until_its_key_is_written(tmp_path):
    file = write_series(tmp_path / "l.csv", ["load"], loads(60).sum(axis=2))
    plain = {"case": str(ROOT / "cases/ieee30.m")}

    def says(words, **sections):
        return any(words in text for text in planned(tmp_path, **sections).warnings)

    assert says("which plants are hydro", grid=plain, demand=file)
    assert not says("which plants are hydro", grid=plain | {"hydro": {"share": 0.5}}, demand=file)
    assert not says("which plants are hydro", grid=plain)
    assert says("no series for 4 wind or solar plants with 200 MW", demand=file)
    assert not says("no series", demand=file, renewables="none")
    assert says("default model", demand=file)
    assert not says("default model", demand=file, scenarios={"model": "previous_day"})
    assert peak_warnings(study_in(tmp_path, demand=file).on(nth(9)))
    for key in ("peak", "scale", "reference_mw"):
        assert not peak_warnings(study_in(tmp_path, demand={"history": file, key: 1}))


def test_the_span_of_the_data_is_what_all_files_have(tmp_path):
    study = study_in(tmp_path, demand=by_area(tmp_path, loads(7), loads(9)))
    assert data_span(study, Reader()) == (nth(0), nth(6))
    assert Reader().day(study) == nth(7)
