import csv

import numpy as np
import pytest

import oflow
from oflow.results.export import inert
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
    [("+1", "'+1"), (" =1", "' =1"), ("a;=1", "a;'=1"), ("\t@a", "'\t'@a"), ("A-B=C", "A-B=C")],
)
def test_a_formula_is_disarmed_wherever_a_cell_could_start(text, written):
    assert inert(text) == written


def test_a_table_never_replaces_an_input(oflow_cli, write_study, tmp_path):
    assert oflow_cli("solve", write_study(), "-o", tmp_path / "day.h5").exit_code == 0
    history = (tmp_path / "load.csv").read_bytes()
    assert oflow_cli("export", tmp_path / "day.h5", "-o", tmp_path / "load.csv").exit_code == 2
    assert (tmp_path / "load.csv").read_bytes() == history
