from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

from oflow.errors import InputError
from oflow.grid.grid import CaseSeries
from oflow.study import case
from tests.study.series.made_up import by_area, farms, loads, nth, planned, winds

TIMES = {
    "hour": lambda hour: hour + 1,
    "Period": lambda hour: hour,
    "time": lambda hour: f"2024-01-20 {hour:02}:00",
    "Timestamp": lambda hour: f"{datetime(2024, 1, 20, 1) + timedelta(hours=hour):%d/%m/%Y %H:%M}",
    "start": lambda hour: f"{hour}:00",
}


def write_paths(folder, names, values, time="hour", probability=()):
    """Write (scenario, 24, series) values, and return the `scenarios` section."""
    lines = [["Scenario", time, *names, *["probability"] * bool(probability)]]
    for hour in range(24):
        for n, path in enumerate(values):
            lines.append([f"s{n}", TIMES[time](hour), *path[hour], *probability[n : n + 1]])
    (folder / "paths.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in lines))
    return {"file": "paths.csv"}


@pytest.mark.parametrize("time", TIMES)
def test_columns_name_areas_and_generators(tmp_path, time):
    values = np.concatenate([loads(2), winds(2)[..., :1]], axis=2)
    names = ("1", "Area 2", "3", "ridge wind")
    found = planned(tmp_path, scenarios=write_paths(tmp_path, names, values, time, (0.25, 0.75)))
    paths = found.scenarios
    assert paths.are_paths
    assert (paths.value == values.transpose(1, 0, 2)).all()
    assert (paths.probability == [0.25, 0.75]).all()
    assert found.grid.generators.row[found.series.plants].tolist() == [7]
    assert found.series.total_load_mw(paths.value) == pytest.approx(values[..., :3].sum(axis=2).T)
    assert paths.day == (nth(19) if time in ("time", "Timestamp") else None)


def test_remarks_and_the_case_of_a_scenarios_name_change_nothing(tmp_path):
    total = loads(2).sum(axis=2, keepdims=True)
    section, path = write_paths(tmp_path, ["load"], total), tmp_path / "paths.csv"
    text = path.read_text().replace("\n", ",checked\n").replace("s1,5,", "S1,5,")
    path.write_text(text)
    assert (planned(tmp_path, scenarios=section).scenarios.value == total.swapaxes(0, 1)).all()


def test_a_series_without_a_column_takes_its_forecast(tmp_path):
    wind = winds(3, seed=2)
    paths = planned(
        tmp_path,
        demand=by_area(tmp_path, forecast=loads(2), day=nth(1)),
        renewables=[farms(tmp_path, winds(2), winds(2, 1))],
        scenarios=write_paths(tmp_path, ["Coast wind"], wind[..., 1:]),
    ).scenarios
    assert (paths.value[..., 4] == wind[..., 1].T).all()
    assert (paths.value[:, 2, :4] == np.hstack([loads(2)[1], winds(2, 1)[1, :, :1]])).all()
    assert (paths.actual[:, 3:] == winds(2)[1]).all()


def test_paths_of_the_total_load_are_on_the_historys_scale(tmp_path):
    total = loads(8).sum(axis=2, keepdims=True)
    demand = by_area(tmp_path, loads(8), areas=None, scale=0.5)
    paths = planned(tmp_path, demand=demand, scenarios=write_paths(tmp_path, ["MW"], total[:2]))
    assert paths.scenarios.value == pytest.approx(0.5 * total[:2].transpose(1, 0, 2))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Ridge wind", "Rige wind", "names no series"),
        ("Ridge wind", "1", "same load twice"),
        ("load", "1", "no column for area"),
        ("s1,24,", "s1,23,", "has the same scenario and time"),
        ("s1,24,", "s1,25,", "not a period of the study"),
        ("s1,24,5.0,5.0,0.5\n", "", '"s1" has no row for period 24'),
        ("s1,24,5.0,5.0,0.5", "s1,24,5.0,5.0,0.4", "differs from"),
        ("s1,24,5.0", "s1,24,-5.0", "is negative"),
        ("0.5", "0.4", "sum to 0.8"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, old, new, words):
    values = np.full((2, 24, 2), 5.0)
    section = write_paths(tmp_path, ("load", "Ridge wind"), values, probability=(0.5, 0.5))
    path = tmp_path / "paths.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=words) as caught:
        planned(tmp_path, scenarios=section)
    assert caught.value.file == str(path)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("hour,factor,probability", ["1,1,0"] * 10_000 + [f"{h},1,1" for h in range(1, 25)]),
        ("hour,factor,probability", ["1,1,0"] * 300_000),
        ("scenario,hour,load", [f"{n},1,200" for n in range(10_001)]),
    ],
    ids=["one hour", "long", "paths"],
)
def test_a_file_cannot_pass_the_limit_on_scenarios(tmp_path, header, rows):
    (tmp_path / "many.csv").write_text("\n".join([header, *rows]))
    with pytest.raises(InputError, match="the limit is 10,000 scenarios"):
        planned(tmp_path, scenarios={"file": "many.csv"})


@pytest.fixture
def snapshots(monkeypatch):
    """Gives the case two days of half-hours, for the load of bus 5 and for generator 7."""
    start = tuple(datetime(2024, 1, 1) + timedelta(minutes=30 * n) for n in range(96))
    values = np.arange(96.0)
    series = CaseSeries(start, np.full(96, 0.5), {5: values}, {7: values})
    read = case.read_case
    monkeypatch.setattr(case, "read_case", lambda *a: replace(read(*a), series=series))
    return values


def test_a_cases_own_snapshots_are_the_studys_series(tmp_path, snapshots):
    found = planned(tmp_path)
    value = found.scenarios.value[:, 0]
    assert (found.scenarios.periods.hours == 0.5).all()
    assert found.series.total_load_mw(value) == pytest.approx(283.4 - 94.2 + snapshots)
    assert (found.series.available_mw(value)[:, 0] == np.minimum(snapshots, 90)).all()


def test_a_day_of_the_snapshots_is_averaged_over_the_studys_periods(tmp_path, snapshots):
    paths = planned(tmp_path, demand={"day": nth(1)}).scenarios
    assert paths.value[:, 0, 0] == pytest.approx(snapshots[48:].reshape(24, 2).mean(axis=1))
    with pytest.raises(InputError, match="no snapshot for 2024-01-03"):
        planned(tmp_path, demand={"day": nth(2)})
    with pytest.raises(InputError, match="finer than the case's snapshots"):
        planned(tmp_path, horizon={"step": "15min"})
