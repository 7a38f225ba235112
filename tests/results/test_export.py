import csv

import numpy as np
import pytest

import oflow
from oflow.results.export import inert, tables
from oflow.results.hdf5 import write_hdf5
from oflow.results.result import Result, Variable


def rows(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_tables_are_tidy_and_exact(oflow_cli, write_study, tmp_path):
    result = oflow.solve(write_study(), output=tmp_path / "day.h5")
    assert oflow_cli("export", tmp_path / "day.h5").exit_code == 0
    hourly = rows(tmp_path / "day-csv/hourly.csv")
    assert list(hourly[0])[:8] == ["hour", "EV", "EEV", "RP", "WS", "REAL", "VSS", "EVPI"]
    assert [float(row["RP"]) for row in hourly] == result["hourly/RP"].tolist()
    flows = rows(tmp_path / "day-csv/dispatch_branch.csv")
    assert len(flows) == 24 * 3 * 41
    row = next(r for r in flows if (r["hour"], r["scenario"], r["branch"]) == ("5", "2", "17"))
    assert float(row["flow"]) == result["dispatch/flow"][4, 1, 16]
    columns = {
        (r["table"], r["column"]): r["units"] for r in rows(tmp_path / "day-csv/columns.csv")
    }
    assert columns["dispatch_branch", "flow"] == "MW"

    assert oflow_cli("export", tmp_path / "day.h5", "-o", tmp_path / "one.csv").exit_code == 0
    assert rows(tmp_path / "one.csv") == hourly
    unknown = oflow_cli("export", tmp_path / "day.h5", "--table", "flows")
    assert unknown.exit_code == 2
    assert "dispatch_branch" in unknown.stderr


def test_text_is_no_formula_and_numbers_stay_numbers(oflow_cli, tmp_path):
    variables = {
        "t/bus": Variable([7, 400, 2], ("bus",)),
        "t/name": Variable(["=SUM(A1)", 'a,"b"\nc', "-x"], ("bus",)),
        "t/mw": Variable([-1.5, np.inf, np.nan], ("bus",)),
    }
    write_hdf5(Result("any", variables, {"name": "@me"}), tmp_path / "any.h5")
    assert oflow_cli("export", tmp_path / "any.h5", "-o", tmp_path).exit_code == 0
    assert [list(row.values()) for row in rows(tmp_path / "t.csv")] == [
        ["7", "'=SUM(A1)", "-1.5"],
        ["400", 'a,"b"\nc', "inf"],
        ["2", "'-x", ""],
    ]
    assert {"key": "name", "value": "'@me"} in rows(tmp_path / "run.csv")


@pytest.mark.parametrize(
    ("text", "written"),
    [("+1", "'+1"), (" =1", "' =1"), ("a;=1", "a;'=1"), ("a\n@a", "a\n'@a"), ("A-B=C", "A-B=C")],
)
def test_a_formula_is_disarmed_wherever_a_cell_could_start(text, written):
    assert inert(text) == written


def test_a_table_never_replaces_an_input(oflow_cli, write_study, tmp_path):
    assert oflow_cli("solve", write_study(), "-o", tmp_path / "day.h5").exit_code == 0
    history = (tmp_path / "load.csv").read_bytes()
    assert oflow_cli("export", tmp_path / "day.h5", "-o", tmp_path / "load.csv").exit_code == 2
    assert (tmp_path / "load.csv").read_bytes() == history


def test_control_characters_are_spelled_out():
    assert inert("a\x1b[2J\x00\t=1\r\x9b\u202e") == r"a\x1b[2J\x00\t=1\r\x9b\u202e"


def test_rows_carry_names_and_times_after_their_own_columns(tmp_path):
    variables = {
        "grid/bus": Variable([7, 400], ("bus",)),
        "grid/bus_name": Variable(["North", "=South"], ("bus",)),
        "grid/bus_area": Variable([1, 2], ("bus",)),
        "grid/bus_load_mw": Variable([5.0, 6.0], ("bus",)),
        "periods/start": Variable(["00:00", "00:15", "00:30"], ("period",)),
        "dispatch/price": Variable(np.arange(6.0).reshape(3, 2), ("period", "bus")),
        "hourly/RP": Variable([9.0], ("hour",)),
        "count": Variable(3, ()),
    }
    found = tables(Result("any", variables))
    assert [(name, each.tolist()) for name, each in found["dispatch"].arrays().items()] == [
        ("period", [1, 1, 2, 2, 3, 3]),
        ("bus", [7, 400] * 3),
        ("price", [0, 1, 2, 3, 4, 5]),
        ("time", ["00:00", "00:00", "00:15", "00:15", "00:30", "00:30"]),
        ("bus_name", ["North", "=South"] * 3),
        ("bus_area", [1, 2] * 3),
    ]
    assert list(found["grid"].arrays()) == ["bus", "bus_name", "bus_area", "bus_load_mw"]
    assert list(found["hourly"].arrays()) == ["hour", "RP"]
    assert found["values"].arrays()["count"].tolist() == [3]
    for name in ("dispatch", "values"):
        found[name].write(tmp_path / name)
    assert ",".join(rows(tmp_path / "dispatch")[3].values()) == "2,400,3.0,00:15,'=South,2"
    assert rows(tmp_path / "values") == [{"count": "3"}]
