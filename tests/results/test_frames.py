"""A result as pandas and xarray objects, saved, and in a notebook."""

import gzip
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import oflow
from oflow.results.export import tables
from oflow.results.result import Result, Variable
from tests.conftest import ROOT

STORED = sorted((ROOT / "tests/promises/437afbf").glob("*.h5.gz"))


@pytest.fixture(scope="module")
def day():
    return oflow.solve(oflow.load_study(ROOT / "configs/ieee30.yaml", {"scenarios": 3}))


def made_up(starts, names):
    variables = {
        "hourly/start": Variable(np.array(starts), ("hour",)),
        "grid/bus": Variable(np.array([7, 9]), ("bus",)),
        "grid/bus_name": Variable(np.array(names), ("bus",)),
        "dispatch/price": Variable(np.array([[1.0, 2], [3, 4]]), ("hour", "bus"), "currency/MWh"),
    }
    return Result("study", variables)


def test_every_table_is_the_one_that_export_writes(day, tmp_path, oflow_cli):
    day.save(tmp_path / "day.h5")
    assert oflow_cli("export", tmp_path / "day.h5").exit_code == 0
    for name in tables(day).keys() - {"run", "columns"}:
        frame, written = day.to_pandas(name), pd.read_csv(tmp_path / f"day-csv/{name}.csv")
        assert list(frame) == list(written)
        numbers = frame.select_dtypes(["number", "bool"])
        np.testing.assert_allclose(numbers.astype(float), written[list(numbers)], rtol=1e-12)


def test_one_array_is_labelled_with_times_and_names():
    result = made_up(["2024-03-01T00:00", "2024-03-01T01:00"], ["North", "South"])
    prices = result.to_pandas("dispatch/price")
    assert prices.loc["2024-03-01 01:00", "North"] == 3
    assert prices.attrs["units"] == "currency/MWh"
    assert result.to_pandas("dispatch")["time"].dt.hour.tolist() == [0, 0, 1, 1]
    prices.iloc[0, 0] = 99
    assert result["dispatch/price"][0, 0] == 1


def test_names_that_repeat_give_way_to_numbers_and_a_repeated_hour_stays_apart():
    result = made_up(["2024-10-27T02:00+02:00", "2024-10-27T02:00+01:00"], ["Twin", "Twin"])
    prices = result.to_pandas("dispatch/price")
    assert list(prices) == [7, 9]
    assert prices.index[1] - prices.index[0] == pd.Timedelta(hours=1)
    assert result.to_xarray()["dispatch/price"].time[0] == np.datetime64("2024-10-27T00:00")


def test_an_unknown_table_is_answered_with_the_known_ones(day):
    with pytest.raises(oflow.InputError, match="Its tables are hourly, "):
        day.to_pandas("prices")


@pytest.mark.parametrize("packed", STORED, ids=lambda path: path.name)
def test_a_stored_result_of_any_kind_converts_whole_and_saves_again(packed, tmp_path):
    (tmp_path / "old.h5").write_bytes(gzip.decompress(packed.read_bytes()))
    result = oflow.open_result(tmp_path / "old.h5")
    tree = result.to_xarray()
    result.save(tmp_path / "old.h5")
    again = oflow.open_result(tmp_path / "old.h5")
    assert isinstance(tree, xr.DataTree) and tree.attrs["kind"] == result.kind
    for path, variable in result.variables.items():
        assert tree[path].dims == variable.dims
        np.testing.assert_array_equal(tree[path], variable.values)
        np.testing.assert_array_equal(again[path], variable.values)
    for name in tables(result):
        assert len(result.to_pandas(name).columns)
    assert next(iter(result.headline(result).values())) in result._repr_html_()


def test_save_replaces_neither_an_input_nor_a_file_of_another_kind(day, tmp_path):
    (kept := tmp_path / "load.csv").write_text("kept")
    with pytest.raises(oflow.InputError, match="HDF5"):
        day.save(kept)
    with pytest.raises(oflow.InputError, match="inputs"):
        replace(day, inputs={str(tmp_path / "units.h5"): ""}).save(tmp_path / "units.h5")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_notebook_shows_the_main_figures_and_users_text_as_text(day):
    page = day.adding(name="<script>a</script>", warnings=("<img src=x>\x1b",))._repr_html_()
    assert f"{day['hourly/RP'].sum():,.0f}" in page
    assert "&lt;script&gt;" in page and "&lt;img src=x&gt;\\x1b" in page
    assert "<script" not in page and "<img" not in page


@pytest.mark.parametrize("library", ["pandas", "xarray"])
def test_a_missing_extra_is_named_with_its_install_command(day, library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(
        oflow.InputError, match=rf"extra `{library}`\n.*pip install 'oflow\[{library}]'"
    ):
        day.to_pandas("hourly") if library == "pandas" else day.to_xarray()


def test_a_plain_run_imports_no_extra():
    program = (
        "import oflow, sys\n"
        "oflow.solve({'grid': 'cases/ieee30.m'})._repr_html_()\n"
        "print({'pandas', 'xarray', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT) == b"set()\n"
