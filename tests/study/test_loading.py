import json
from datetime import date

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import oflow
from oflow.errors import InputError
from oflow.study import document
from oflow.study.loading import read_study
from oflow.study.overrides import parse_settings
from oflow.study.schema import json_schema
from tests.conftest import ROOT

FULL = """\
name: night
grid:
  case: cases/ieee30.m
  hydro: {share: 0.5}
  generators:
    - {row: 1, pmax: 120%}
    - row: 2
      out: yes
demand:
  history: load.csv
  day: 2020-10-01
scenarios: {count: 4, model: previous_week}
solver:
  tolerance: 1e-7
"""
MARKS = " \t\n\r:,-?[]{}#&*!|>'\"%@`\\.0a\x00\x85\u2028\ufeff\u00e9"


@pytest.fixture
def load(tmp_path):
    def read(text, *settings):
        path = tmp_path / "study.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        ((_, overrides),) = parse_settings(settings)
        return read_study(path, overrides)

    return read


def test_three_lines_stand_for_the_full_form(load):
    short = load("grid: a.m\ndemand: b.csv\nscenarios: 7\n")
    full = load("grid: {case: a.m}\ndemand: {history: b.csv}\nscenarios: {count: 7}\n")
    assert short.resolved() == full.resolved()
    assert (short.name, short.grid.case, short.scenarios.count) == ("study", "a.m", 7)


def test_values_mean_what_was_typed(load):
    study = load(FULL + "recourse: no\n")
    assert study.solver.tolerance == 1e-7
    assert study.demand.day == date(2020, 10, 1)
    assert study.grid.generators[1].out is True
    assert study.recourse is None
    assert load("grid: a.m\nscenarios: 010\n").scenarios.count == 10


@pytest.mark.parametrize("text", ["no", "ON", "01", "1.10", "2020-10-01", "1e3", "12:30"])
def test_text_that_looks_like_something_else_stays_text(load, text):
    study = load(f"name: {text}\ndemand:\n  history: {text}\n  region: {text}\n")
    assert (study.name, study.demand.history, study.demand.region) == (text, text, text)


def test_recourse_is_on_by_default_except_in_a_plain_opf(load):
    assert load("grid: a.m\ndemand: b.csv").recourse is not None
    assert load("grid: a.m").recourse is None
    assert load("grid: a.m\nrecourse: {}").recourse is not None


@pytest.mark.parametrize(
    "saved",
    [
        FULL.replace("\n", "\r\n").encode("utf-8-sig"),
        FULL.replace("\n", "\r\n").encode("utf-16"),
        ("# previs\u00e3o\n" + FULL).encode("cp1252"),
        FULL.replace("\n", "\r").encode(),
        FULL.replace("cases/", "cases\\").encode(),
        FULL.replace("      ", "\t\t  ").replace("    ", "\t\t").replace("\n  ", "\n\t").encode(),
        FULL.replace(": ", ":\t").replace("\n", "\t\n").encode(),
        FULL.replace(" ", "\u00a0").encode(),
        f"```yaml\n{FULL}```\n".encode(),
        f"---\n{FULL}...\n---\n".encode(),
    ],
)
def test_a_study_is_the_same_however_it_was_saved(load, saved):
    assert load(saved).resolved() == load(FULL).resolved()


def test_a_guessed_code_page_is_said_only_if_it_matters(load):
    assert not load("# previs\u00e3o\ngrid: a.m".encode("cp1252")).warnings
    assert not load("name: S\u00e3o \U0001f469\u200d\U0001f527").warnings
    assert "windows-1252" in load("name: S\u00e3o".encode("cp1252")).warnings[0]


def test_the_resolved_study_loads_as_itself(load):
    resolved = load(FULL + "recourse: none\n").resolved()
    assert json.loads(load(resolved).resolved()) == json.loads(resolved)


def test_aliases_and_merges_work(load):
    text = "grid:\n  case: a.m\n  generators:\n  - &a {row: 1, pmin: 5}\n  - {<<: *a, row: 2}\n"
    assert [(edit.row, edit.pmin) for edit in load(text).grid.generators] == [(1, 5), (2, 5)]


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("grid: a.m\nscenario: 10", "line 2", "Did you mean scenarios?"),
        ("grid:\n  csae: a.m", "line 2", "Did you mean case?"),
        ("grid:\n  case: a.m\n  branches:\n  - {form: 1, to: 2}", "line 4", "Did you mean from?"),
        ("grid: a.m\npeak: 0.9", "line 2", "It belongs at demand.peak"),
        ("grid:\n  case: a.m\n  demand: b.csv", "line 3", "on the top level"),
        ("grid: a.m\nsolver.method: sc", "line 2", "Nest"),
        ("grid:\n  dc_model: series", "line 1", "the key case is missing"),
        ("grid: a.m\ndemand:\nsolver:", "line 2", "the key history is missing"),
        ("grid: a.m\nscenarios: ten", "line 2", "a whole number"),
        ("grid: a.m\nscenarios: 0", "line 2", "at least 1"),
        ("grid: a.m\nscenarios: 1000000000", "line 2", "at most 10,000"),
        ("grid: a.m\nsolver:\n  barrier: log", "line 3", "classical or modified"),
        ("grid: a.m\nsolver: {tolerance: .nan}", "line 2", "number"),
        ("demand:\n  history: b\n  peak: true", "line 3", "Give a number"),
        ("demand:\n  history: b\n  peak: 0,9", "line 3", "decimal point"),
        ("demand: {history: b, peak: 1,5}", "line 1", "with a point"),
        ("demand:\n  history: b\n  day: 01/10/2020", "line 3", "a date such as 2020-10-01"),
        ("demand:\n  history: b\n  day: 2020-02-30", "line 3", "a date such as"),
        ("demand:\n  history: b\n  day: 1601510400", "line 3", "a date such as"),
        ("grid: a.m\nrecourse: 5", "line 2", "shedding_cost, spill_cost"),
        ("grid: a.m\nobjective: {generation_weight: -1}", "line 2", "not negative"),
        ("grid: a.m\ngrid: b.m", "line 2", "repeated; it is first on line 1"),
        ("solver:\n  method: sc\n\ttolerance: 1", "line 3", "tab"),
        ('grid: "C:\\data\\case.m"', "line 1", "single quotes"),
        ("grid: {case: a.m\ndemand: b.csv", "line 1", "closed"),
        ("grid: a.m\ndemand: *.csv", "line 2", "quotes"),
        ("grid: a.m\noutput: {name}", "line 2", "quotes"),
        ("grid: a.m\noutput: {name}.h5", "line 2", "quotes"),
        ("grid: a.m\n---\ngrid: b.m", "line 3", "a second study"),
        ("grid: !!python/name:os.getcwd ''", "line 1", "no tags"),
        ("grid: &a [*a]", "line 1", "alias"),
        ("grid: a.m\nname: \x01x", "line 2", "not allowed"),
        ("grid: " + "[" * 5000, "line 1", "nested"),
        ("", "study.yaml", "empty"),
        ("- grid", "study.yaml", "not a study"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_remedy(load, text, place, words):
    with pytest.raises(InputError) as caught:
        load(text)
    assert "study.yaml" in str(caught.value)
    assert place in str(caught.value)
    assert words in str(caught.value)


def test_aliases_cannot_multiply_without_limit(load, monkeypatch):
    monkeypatch.setattr(document, "MAX_VALUES", 20_000)
    lines = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="aliases written out"):
        load("\n".join(["a0: &a0 [1]", *lines]))
    with pytest.raises(InputError, match="10,000 aliases"):
        monkeypatch.undo()
        load("a: &a 1\nb: [" + "*a, " * 10_001 + "]")


def test_a_huge_file_is_refused(load):
    with pytest.raises(InputError, match="limit of 4 MB"):
        load(b"#" * (document.MAX_BYTES + 1))


@given(
    st.lists(st.tuples(st.integers(0, len(FULL)), st.integers(0, 6), st.text(MARKS, max_size=3)))
)
def test_damaged_text_raises_only_input_errors(tmp_path_factory, edits):
    text = FULL
    for at, length, insert in edits:
        text = text[:at] + insert + text[at + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(text, encoding="utf-8")
    try:
        assert json.loads(read_study(path).resolved())["name"]
    except InputError as error:
        assert error.file == path


def test_set_reaches_short_forms_lists_and_absent_sections(load):
    study = load(
        FULL.replace("grid:\n", "recourse: none\ngrid:\n"),
        "scenarios=9",
        "grid.generators.0.pmax=5",
        "grid.hydro={generators: [1, 2]}",
        "objective.loss_price=3e1",
        "recourse.spill_cost=2",
        "demand.day=null",
        "overload=null",
        "demand.history=*.csv",
    )
    assert (study.scenarios.count, study.scenarios.model) == (9, "previous_week")
    assert study.grid.generators[0].pmax == 5
    assert study.grid.hydro.generators == (1, 2)
    assert (study.objective.loss_price, study.recourse.spill_cost) == (30, 2)
    assert (study.demand.day, study.demand.history) == (None, "*.csv")
    assert load("grid: a.m", "grid.dc_model=series").grid.case == "a.m"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (["solver.metod=sc"], "--set solver.metod=sc: unknown key `metod`\nDid you mean method?"),
        (["solver.metod=null"], "Did you mean method?"),
        (["demand.peak=high"], "--set demand.peak=high: `high` is not valid"),
        (["grid.generators.5.pmax=1"], "no entry 5"),
        (["grid.case.x=1"], "--set grid.case.x=1"),
        (["peak"], "key.path=value"),
        (["scenarios=2", "scenarios=3"], "set twice"),
    ],
)
def test_a_bad_set_is_blamed_and_not_the_file(load, settings, words):
    with pytest.raises(InputError) as caught:
        load(FULL, *settings)
    assert words in str(caught.value)
    assert "line" not in str(caught.value)


def test_commas_outside_brackets_and_quotes_sweep():
    sweep = parse_settings(["demand.peak=0.8,0.9", "a.b=[1,2]", "name='x,y'", "solver=sc,pc"])
    assert [label for label, _ in sweep] == [
        f"-peak={peak}-solver={method}" for peak in ("0.8", "0.9") for method in ("sc", "pc")
    ]
    assert [each.value for each in sweep[1][1]] == [0.8, [1, 2], "x,y", "pc"]


def test_the_json_schema_takes_the_examples_and_refuses_a_typo():
    validator = jsonschema.Draft202012Validator(json_schema())
    validator.check_schema(validator.schema)
    for path in sorted((ROOT / "configs").glob("*.yaml")):
        validator.validate(document.parse(path.read_text(), path).value)
        assert oflow.load_study(path).sections
    assert not validator.is_valid(yaml.safe_load("grid: {csae: a.m}"))
    assert not validator.is_valid(yaml.safe_load("scenario: 3"))


def test_a_fault_inside_a_short_form_has_its_own_line(load):
    with pytest.raises(InputError, match=r"line 4, reservoirs\.plants\.1"):
        load("reservoirs:\n  - {name: a, storage: [0, 1], initial: 1}\n\n  - {nmae: b}\n")
