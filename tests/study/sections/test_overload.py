import json

import pytest

import oflow
from oflow.study.schema import json_schema
from tests.grid.made_up import bus, gen, line, matpower, study_file
from tests.stressed import inputs_of


def rated(start, end, rate, emergency):
    return [*line(start, end, rate=rate)[:7], emergency, *line(start, end)[8:]]


CASE = matpower(
    [bus(1, kind=3), bus(2, 100), bus(3)],
    [gen(1, 200), gen(3, 50), gen(2, 0)],
    [rated(1, 2, 60, 75), rated(2, 3, 40, 0), rated(1, 3, 0, 0), rated(1, 2, 50, 50)],
)


@pytest.mark.parametrize(
    ("section", "generators", "lines"),
    [
        ({"generators": "10%", "lines": "30 %"}, [20, 5, 0], [18, 12, 0, 15]),
        ({"generators": "5mw", "lines": 0}, [5, 5, 0], [0, 0, 0, 0]),
        ({"generators": "none", "lines": "Emergency"}, [0, 0, 0], [15, 0, 0, 0]),
        ({"lines": ["10%", "emergency"]}, [0, 0, 0], [15, 4, 0, 5]),
        ({"lines": {"from": 2, "to": 1, "allowance": "50%"}}, [0, 0, 0], [30, 0, 0, 25]),
        ({"lines": ["10%", {"row": 2, "allowance": 0}]}, [0, 0, 0], [6, 0, 0, 5]),
        ({"generators": ["10%", {"bus": 3, "allowance": "2.5 MW"}]}, [20, 2.5, 0], [0, 0, 0, 0]),
    ],
)
def test_allowances(tmp_path, section, generators, lines):
    inputs = inputs_of(tmp_path, CASE, overload=section)
    assert inputs.settings.overload.generator_mw == pytest.approx(generators)
    assert inputs.settings.overload.branch_mw == pytest.approx(lines)
    stored = json.loads(inputs.study.resolved())["overload"]
    again = inputs_of(tmp_path, CASE, overload=stored).settings.overload
    assert (again.generator_mw.tolist(), again.branch_mw.tolist()) == (generators, lines)


@pytest.mark.parametrize(
    ("recourse", "price", "expected"),
    [("none", None, 3000), ({}, None, 300), ({"shedding_cost": 90}, None, 45), ({}, 0, 0)],
)
def test_the_default_price(tmp_path, recourse, price, expected):
    """The highest marginal cost is 30."""
    inputs = inputs_of(tmp_path, CASE, recourse=recourse, overload={"lines": "5%", "price": price})
    assert inputs.settings.overload.price == expected
    assert json.loads(inputs.study.resolved())["overload"]["price"] == expected


def test_a_price_above_that_of_shedding_is_pointed_out(tmp_path):
    inputs = inputs_of(tmp_path, CASE, recourse={}, overload={"lines": "5%", "price": 1e4})
    assert any("not below the shedding cost" in warning for warning in inputs.warnings)


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("{lines: 0.3}", ["overload.lines", "fraction", "30%", "0.3 MW"]),
        ("{lines: 1.3}", ["1.3%", "For 1.3 times the rating, write 30%"]),
        ("{generators: 10}", ["overload.generators", "10%", "10 MW"]),
        ("{lines: [5%, {row: 1, allowance: 1}]}", ["overload.lines.1.allowance", "1%"]),
        ("{lines: -5%}", ["negative", "(10%)"]),
        ("{lines: '2,5%'}", ["decimal point"]),
        ("{lines: .inf}", ["not an allowance"]),
        ("{lines: 1e300%}", ["too large"]),
        ("{lines: true}", ["not an allowance"]),
        ("{lines: }", ["not an allowance"]),
        ("{lines: [{row: 1}]}", ["allowance is missing"]),
        ("{lines: [{row: 1, allowence: 5%}]}", ["Did you mean allowance"]),
        ("{lines: [{from: 1, to: 9, allowance: 5%}]}", ["no branch between bus 1 and bus 9"]),
        ("{generators: [{row: 7, allowance: 5%}]}", ["no generator", "row 7"]),
        ("{lines: [{row: 3, allowance: 5%}]}", ["has no limit"]),
        ("{lines: [{row: 2, allowance: emergency}]}", ["no emergency rating", "30%"]),
        ("{generators: emergency}", ["no emergency ratings for generators"]),
        ("{lines: 5%, price: -1}", ["overload.price", "at least 0"]),
        ("{price: 100}", ["no allowance", "lines: 30%"]),
        ("{branches: 5%}", ["unknown key", "lines"]),
        ("10%", ["generators, lines"]),
    ],
)
def test_bad_input_shows_the_right_form(tmp_path, oflow_cli, section, words):
    path = study_file(tmp_path, CASE)
    path.write_text(f"grid: case.m\noverload: {section}\n")
    run = oflow_cli("check", path)
    assert run.exit_code == 2
    for word in ("study.yaml, line 2", *words):
        assert word in " ".join(run.stderr.split())


@pytest.mark.parametrize(("allowance", "count"), [("100%", 1), ("none", 0)])
def test_the_list_is_shown_stored_and_exported(tmp_path, oflow_cli, allowance, count):
    case = matpower(lines=[line(1, 2, rate=60 if count else 200)])
    path = study_file(tmp_path, case, overload={"lines": allowance, "price": 100})
    run = oflow_cli("solve", path, "-o", tmp_path / "run.h5")
    shown = oflow_cli("show", tmp_path / "run.h5").stdout
    assert shown.strip() in run.stdout and max(map(len, shown.splitlines())) <= 80
    row = "branch 1 (1-2) 1 1 100.0% 40.00 66.7 300.00 300.00"
    assert (row if count else "Nothing is overloaded") in " ".join(shown.split())
    assert (
        len(json.loads(oflow_cli("show", tmp_path / "run.h5", "--json").stdout)["overloads"])
        == count
    )
    assert oflow.open_result(tmp_path / "run.h5").attrs["overload_price"] == 100
    assert oflow_cli("export", tmp_path / "run.h5", "-o", tmp_path / "csv").exit_code == 0


def test_the_schema_for_editors_has_every_form():
    forms = json.dumps(json_schema()["$defs"]["OverloadSection"]["properties"]["lines"])
    assert all(word in forms for word in ("BranchAllowance", "string", "array"))
