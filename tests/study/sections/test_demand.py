import pytest
from pydantic import ValidationError

from oflow.errors import InputError
from oflow.study.sections.demand import DemandSection, load_history
from tests.series.reading.exports import assert_holds, tidy


@pytest.mark.parametrize(
    "history",
    ["in/*.csv", "**/Load*", ["in/Load [1].csv", "in/Load [2].csv", "in/*"], "in\\*.csv"],
)
def test_lists_and_globs(tmp_path, history):
    lines = tidy()
    (tmp_path / "in").mkdir()
    (tmp_path / "in/Load [1].csv").write_text("\n".join(lines[:50]))
    (tmp_path / "in/Load [2].csv").write_text("\n".join(lines[:1] + lines[50:]))
    (tmp_path / "in/~$Load.csv").write_bytes(b"\0")
    found = load_history(DemandSection.model_validate(history), tmp_path)
    assert_holds(found)
    assert len(found.sources) == 2


def test_a_glob_without_files(tmp_path):
    with pytest.raises(InputError, match="no file matches") as caught:
        load_history(DemandSection(history="*.csv"), tmp_path)
    assert caught.value.key == ("demand", "history")


@pytest.mark.parametrize(
    ("key", "written", "meant"),
    [
        ("column", [1, 2], ("1", "2")),
        ("region", 3, "3"),
        ("unit", "kwh", "kWh"),
        ("unit", "MWmed", "MW"),
        ("zone", "america/sao paulo", "America/Sao_Paulo"),
        ("zone", "UTC-03:00", "Etc/GMT+3"),
    ],
)
def test_keys_as_people_write_them(key, written, meant):
    assert getattr(DemandSection(history="a", **{key: written}), key) == meant


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"zone": "Lisbon"}, "did you mean Europe/Lisbon"),
        ({"zone": "../x"}, "not known"),
        ({"zone": "Europe"}, "not known"),
        ({"region": False}, "quotes"),
        ({"history": []}, "empty"),
        ({"history": " "}, "empty"),
        ({"unit": "kV"}, "MWh"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(ValidationError, match=message):
        DemandSection(**{"history": "a"} | keys)
