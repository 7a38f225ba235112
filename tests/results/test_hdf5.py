import json
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import oflow
from oflow.analyses import kinds
from oflow.errors import InputError
from oflow.results.hdf5 import write_hdf5
from oflow.results.output import claim
from oflow.results.result import Result, Variable

# Written by oflow 0.1.0. Every later version must open it, so it is never regenerated.
FORMAT_1 = Path(__file__).with_name("format1.h5")

MIXED = Result(
    "mixed",
    {
        "a/bus": Variable([7, 400, 2], ("bus",)),
        "a/name": Variable(["S\u00e3o Jo\u00e3o", "", "=1"], ("bus",)),
        "a/on": Variable([True, False, True], ("bus",)),
        "b/c/mw": Variable([[1.5, np.inf, np.nan]], ("hour", "bus"), "MW", "Power"),
        "b/c/large": Variable(np.arange(60_000.0).reshape(3, -1).T, ("step", "bus")),
        "b/none": Variable(np.zeros((1, 0)), ("hour", "hydro")),
        "count": Variable(3, ()),
    },
    {"name": "caf\u00e9", "gap": 0.5},
    ("a note",),
    ("a warning",),
    {"file": "00"},
)


@pytest.fixture
def mixed(tmp_path):
    write_hdf5(MIXED, tmp_path / "mixed.h5")
    return tmp_path / "mixed.h5"


def test_any_tree_comes_back_as_it_was(mixed):
    for back in (oflow.open_result(mixed), pickle.loads(pickle.dumps(oflow.open_result(mixed)))):
        for path, variable in MIXED.variables.items():
            np.testing.assert_array_equal(back[path], variable.values, strict=True)
            assert back.variables[path].dims == variable.dims
            assert back.variables[path].units == variable.units
        assert (back.kind, back.notes, back.warnings) == ("mixed", ("a note",), ("a warning",))
        assert MIXED.attrs.items() <= back.attrs.items()
        assert back.inputs == MIXED.inputs


def test_every_path_of_the_file_also_works_before_it_is_written(mixed):
    for path, variable in oflow.open_result(mixed).variables.items():
        np.testing.assert_array_equal(MIXED[path], variable.values)
    with pytest.raises(KeyError):
        MIXED["a/hour"]


def test_arrays_that_disagree_on_a_dimension_are_not_written(tmp_path):
    with pytest.raises(ValueError, match="b/short"):
        write_hdf5(MIXED.adding({"b/short": Variable([1], ("bus",))}), tmp_path / "x.h5")


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_xarray_finds_dimensions_and_labels(mixed, engine):
    with xarray.open_dataset(mixed, group="b/c", engine=engine) as group:
        assert group.mw.sel(hour=1, bus=7) == 1.5
        assert group.mw.units == "MW"
    with xarray.open_datatree(mixed, engine=engine) as tree:
        assert tree["a"]["name"].sel(bus=7) == "S\u00e3o Jo\u00e3o"


def test_a_study_has_the_documented_layout_for_h5py_alone(write_study, tmp_path):
    oflow.solve(write_study(), output=tmp_path / "day.h5")
    layout = {
        **{f"hourly/{name}": "hour" for name in ("hour", "EV", "EEV", "RP", "WS", "REAL", "VSS")},
        **{
            f"costs/{name}/{part}": "hour"
            for name in ("RP", "EEV")
            for part in ("generation", "losses", "shedding", "spill", "overload")
        },
        "demand/baseline_mw": "hour",
        "demand/actual_mw": "hour",
        "scenarios/factor": "hour scenario",
        "scenarios/probability": "hour scenario",
        "scenarios/shapiro_p": "hour",
        "schedule/RP": "hour hydro",
        "schedule/EV": "hour hydro",
        "dispatch/generation": "hour scenario generator",
        "dispatch/flow": "hour scenario branch",
        "dispatch/price": "hour scenario bus",
        "dispatch/shed": "hour scenario bus",
        "dispatch/spill": "hour scenario hydro",
        "grid/bus": "bus",
        "solver/RP/iterations": "hour",
    }
    with h5py.File(tmp_path / "day.h5") as file:
        for path, dims in layout.items():
            assert [dim.label for dim in file[path].dims] == dims.split()
        units = []
        file.visititems(
            lambda _, node: units.append(node.attrs["units"]) if hasattr(node, "dims") else None
        )
        assert all(units)
        root = dict(file.attrs)
        assert oflow.open_result(tmp_path / "day.h5").kind == "study"  # while h5py has it open
    assert (root["format_version"], root["status"], root["day"]) == (1, "optimal", "2020-10-01")
    names = {Path(name).name for name in json.loads(root["input_sha256"])}
    assert names == {"study.yaml", "ieee30.m", "load.csv"}
    with xarray.open_datatree(tmp_path / "day.h5") as tree:
        assert dict(tree["dispatch"].flow.sizes) == {"hour": 24, "scenario": 3, "branch": 41}


def test_the_stored_format_1_result_still_opens():
    result = oflow.open_result(FORMAT_1)
    assert result.attrs["oflow_version"] == "0.1.0"
    assert kinds.summary(result)["total"]["VSS"] == pytest.approx(24 * 200, rel=1e-6)
    assert result["dispatch/flow"].ravel() == pytest.approx([80, 120] * 24, rel=1e-6)
    assert any("save about 4,800 a day" in str(block) for block in kinds.blocks(result))


def test_a_reader_keeps_the_old_result_while_a_new_one_replaces_it(mixed):
    old = oflow.open_result(mixed)
    with claim(mixed) as output:
        output.save(MIXED.adding({"b/c/large": Variable(np.zeros((20_000, 3)), ("step", "bus"))}))
    assert old["b/c/large"].max() == 59_999
    assert oflow.open_result(mixed)["b/c/large"].max() == 0


@pytest.mark.parametrize("keep", [0, 4, 50, 3000, -1])
def test_a_truncated_file_is_called_so(mixed, keep):
    mixed.write_bytes(mixed.read_bytes()[:keep])
    with pytest.raises(InputError, match=r"truncated|empty"):
        oflow.open_result(mixed)


def test_foreign_and_newer_files_are_told_apart(mixed, tmp_path):
    with h5py.File(mixed, "r+") as file:
        file.attrs["format_version"] = 2
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["x"] = [1]
    (tmp_path / "text.h5").write_text("hour,RP\n")
    for name, words in {
        "mixed.h5": "newer format 2",
        "foreign.h5": "HDF5 file, but not a result",
        "text.h5": "not an HDF5 file",
        "absent.h5": "no such file",
        "": "not a file",
    }.items():
        with pytest.raises(InputError, match=words):
            oflow.open_result(tmp_path / name)
