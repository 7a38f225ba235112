import csv
import hashlib
import json
import shutil
from pathlib import Path

import pytest

from oflow.results.hdf5 import read_hdf5

CASES = Path(__file__).resolve().parents[2] / "cases"
DISPATCH, FARMER = CASES / "dispatch.qps", CASES / "farmer.cor"
LISTED = ["lands2", "pgp2", "cep", "baa99", "farmer", "pltexpA2_6", "fxm2_6", "ieee30_ed"]
# Linderoth, Shapiro and Wright (2006), table 4: the outer ends of the 95% intervals.
PUBLISHED = {
    "lands3": (225.60, 225.629),
    "20term": (254_259.83, 254_317.11),
    "ssn": (9.74, 9.935),
    "storm": (15_498_583.9, 15_498_758.52),
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.fixture
def optimize(oflow_cli):
    def run(*args, exit_code=0):
        done = oflow_cli("optimize", *args, "--json")
        assert done.exit_code == exit_code, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture
def edited(tmp_path):
    def write(*changes):
        text = DISPATCH.read_text()
        for old, new in changes:
            text = text.replace(old, new)
        (tmp_path / "edited.mps").write_text(text)
        return tmp_path / "edited.mps"

    return write


def rows_of(path):
    with open(path, newline="") as stream:
        return {(row["name"], row["scenario"]): row for row in csv.DictReader(stream)}


@pytest.mark.parametrize("method", ["pc", "sc"])
@pytest.mark.parametrize("barrier", ["classical", "modified"])
def test_a_quadratic_program_by_hand(optimize, tmp_path, method, barrier):
    found = optimize(DISPATCH, "--method", method, "--barrier", barrier, "-o", tmp_path / "x.csv")
    assert (found["status"], found["objective"]) == ("optimal", pytest.approx(3110, rel=1e-7))
    assert found["iterations"] > 0
    rows = rows_of(tmp_path / "x.csv")
    for name, expected in {"CHEAP": (80, 0), "DEMAND": (150, 34), "LINE": (80, -16)}.items():
        row = rows[name, ""]
        assert (float(row["value"]), float(row["dual"])) == pytest.approx(expected, abs=1e-4)


def test_a_maximum_keeps_its_own_signs(optimize, edited, tmp_path):
    path = edited(("ROWS", "OBJSENSE MAX\nROWS"), ("0.1\n", "0\n"), ("0.2\n", "0\n"))
    assert optimize(path, "-o", tmp_path / "x.json")["objective"] == pytest.approx(2600)
    duals = {
        row["name"]: row["dual"]
        for row in json.loads((tmp_path / "x.json").read_text())["solution"]
    }
    assert (duals["DEMAND"], duals["DEAR"]) == pytest.approx((10, 10), abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "flags", "status", "exit_code"),
    [
        ([("150", "181")], [], "infeasible", 3),
        ([("UP BND       DEAR      100", "UP BND DEAR 1\n LO BND DEAR 2")], [], "infeasible", 3),
        ([("RHS\n", "    GIFT      COST      -1\nRHS\n")], [], "unbounded", 3),
        ([], ["--max-iterations", 1], "not_converged", 4),
        ([], ["--time-limit", 1e-9], "not_converged", 4),
    ],
)
def test_no_optimum_gives_no_number(optimize, edited, tmp_path, changes, flags, status, exit_code):
    (earlier := tmp_path / "x.csv").write_text("earlier")
    found = optimize(edited(*changes), *flags, "-o", earlier, exit_code=exit_code)
    assert (found["status"], found["objective"], earlier.read_text()) == (status, None, "earlier")
    assert "iterations" in found


def test_integers_need_the_relaxation_flag(optimize, edited):
    path = edited((" UP BND       DEAR", " UI BND       DEAR"))
    assert "'DEAR'" in optimize(path, exit_code=2)["error"]
    assert optimize(path, "--relax")["relaxed"] is True


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ([CASES / "absent.mps"], "absent.mps"),
        ([CASES / "absent.cor"], "absent.cor"),
        ([CASES], "folder"),
        ([CASES / "ieee30.m"], "MPS"),
        ([DISPATCH, "--method", "level"], "two-stage"),
        ([DISPATCH, "--samples", 5], "two-stage"),
        ([DISPATCH, "--tolerance", "nan"], "above 0"),
        ([FARMER, "--method", "simplex"], "unknown method"),
        ([FARMER, "--method", "projection"], "smooth"),
        ([FARMER, "--seed", 1], "--samples"),
        ([FARMER, "--samples", 10**9], "at most"),
        ([FARMER, "--samples", 9, "--method", "level-inexact"], "level-partial"),
    ],
)
def test_bad_requests(optimize, args, message):
    assert message in optimize(*args, exit_code=2)["error"]


def test_no_input_is_overwritten(optimize, tmp_path):
    for path in CASES.glob("farmer.*"):
        shutil.copy(path, tmp_path)
    optimize(tmp_path / "farmer.cor", "-o", tmp_path / "farmer.sto", exit_code=2)
    assert (tmp_path / "farmer.sto").read_text() == (CASES / "farmer.sto").read_text()


def test_names_stay_text(oflow_cli, edited, tmp_path):
    path = edited(("DEAR", "=1+1"), ("DISPATCH", "\x1b[31mRED"))
    assert "\x1b" not in oflow_cli("optimize", path, "-o", tmp_path / "x.csv").stdout
    assert ("'=1+1", "") in rows_of(tmp_path / "x.csv")


@pytest.mark.parametrize(("file", "method"), [(DISPATCH, "pc"), (FARMER, "proximal")])
def test_the_log_has_a_line_for_each_iteration(oflow_cli, file, method):
    done = oflow_cli("optimize", file, "--method", method, "--verbose", "--json")
    heading, *lines = done.stderr.splitlines()
    assert heading.split()[:2] == ["Iter", "Objective"]
    assert 0 <= len(lines) - json.loads(done.stdout)["iterations"] + 1 <= 2


def test_the_textbook_farmer(optimize, oflow_cli, tmp_path):
    found = optimize(FARMER, "-o", tmp_path / "x.h5")
    expected = {"EV": -118_600, "EEV": -107_240, "RP": -108_390, "WS": -115_405.56}
    expected |= {"VSS": 1150, "EVPI": 7015.56, "objective": -108_390}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.01)
    stored = read_hdf5(tmp_path / "x.h5")
    digest = hashlib.sha256(FARMER.read_bytes()).hexdigest()
    assert (len(stored.inputs), stored.inputs[str(FARMER)]) == (3, digest)
    assert stored["columns/value"] == pytest.approx([170, 80, 250], abs=1e-3)
    assert stored["rows/dual"] == pytest.approx([-275], abs=1e-3)
    assert stored["recourse_rows/dual"][:, 0] == pytest.approx([170] * 3, abs=1e-3)
    assert "EVPI" in oflow_cli("show", tmp_path / "x.h5").stdout
    optimize(FARMER, "-o", tmp_path / "x.csv")
    assert float(rows_of(tmp_path / "x.csv")["BUYC", "1"]["value"]) == pytest.approx(48, abs=1e-3)


def test_a_core_solved_alone_says_so(optimize, tmp_path):
    for path in CASES.glob("farmer.*"):
        shutil.copy(path, tmp_path / path.name.replace(".cor", ".mps"))
    alone = optimize(tmp_path / "farmer.mps")
    assert alone["objective"] == pytest.approx(-118_600) and "farmer.sto" in alone["warnings"][0]
    assert optimize(tmp_path / "farmer.sto")["objective"] == pytest.approx(-108_390)


def test_an_inexact_answer_says_so(optimize):
    found = optimize(FARMER, "--method", "proximal-inexact:sequential")
    assert found["bound"] <= -108_390 <= found["objective"] + 0.01
    assert "inexact" in found["warnings"][0]


def test_bounds_of_a_maximum_change_places(optimize, tmp_path):
    for path in CASES.glob("farmer.*"):
        text = path.read_text().replace("COST      ", "COST      -").replace("--", "")
        (tmp_path / path.name).write_text(text.replace("ROWS", "OBJSENSE MAX\nROWS"))
    least, most = (
        optimize(path, "--samples", 20, "--seed", 4) for path in (FARMER, tmp_path / "farmer.cor")
    )
    assert most["sampling"]["lower"] == pytest.approx(-least["sampling"]["upper"])
    assert (most["objective"], most["VSS"]) == pytest.approx((-least["objective"], least["VSS"]))
    assert optimize(FARMER, "--samples", 20, "--seed", 5)["objective"] != least["objective"]


@pytest.mark.parametrize("name", LISTED)
@pytest.mark.parametrize(
    "method", ["pc", *map(slow, ["sc", "cutting-planes", "proximal", "level", "level-partial"])]
)
def test_public_problems(optimize, shared, name, method):
    with open(shared / "data/smps/optima.csv") as stream:
        optimum = next(
            float(row["objective"]) for row in csv.DictReader(stream) if row["name"] == name
        )
    found = optimize(shared / f"data/smps/{name}.cor", "--relax", "--method", method)
    assert found["objective"] == pytest.approx(optimum, rel=1e-6)
    assert None not in (found["EV"], found["EEV"], found["WS"])


@pytest.mark.parametrize("name", PUBLISHED)
def test_too_many_scenarios_are_refused_at_once(optimize, shared, name):
    assert "--samples" in optimize(shared / f"data/smps/{name}.cor", exit_code=2)["error"]


@pytest.mark.parametrize("name", ["lands3", *map(slow, ["20term", "ssn", "storm"])])
def test_sampled_bounds_meet_the_published_ones(optimize, shared, name):
    found = optimize(shared / f"data/smps/{name}.cor", "--samples", 100, "--seed", 1)["sampling"]
    lower, upper = found["lower"] - found["lower_margin"], found["upper"] + found["upper_margin"]
    assert lower <= PUBLISHED[name][1] and PUBLISHED[name][0] <= upper
    assert upper - lower < (0.9 if name == "ssn" else 0.005) * upper
